"""The Gibbs chain: its burn-in, and one iteration through the six steps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from zododask.errors import ZododaskError
from zododask.fitting.lobes import in_order
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import band_set
from zododask.model.model import Model
from zododask.parallel.progress import progress_bar
from zododask.parallel.worker import on_one_thread
from zododask.sampling import passes
from zododask.sampling.binned import BinnedLikelihood
from zododask.sampling.burn_in import climb, with_light
from zododask.sampling.context import Context, check_setup, static_bands
from zododask.sampling.located import Located, locate
from zododask.sampling.rounding import MOST_ROUNDING, rounding_noise
from zododask.sampling.setup import Setup
from zododask.sampling.state import ALPHA, F_KNEE, SIGMA, Record, State
from zododask.sampling.steps.amplitudes import draw_amplitudes
from zododask.sampling.steps.gain import draw_gains
from zododask.sampling.steps.spectra import draw_spectra
from zododask.sampling.steps.static import draw_static
from zododask.sampling.steps.zodi.exact import ExactSampler
from zododask.sampling.steps.zodi.hybrid import draw_hybrid
from zododask.sampling.surrogate.surrogate import Surrogate

__all__ = ["Gibbs", "check_setup"]

# The burn-in of a large run finds its way on about this many pointings, or so many a pixel.
_SCOUTING_POINTINGS = 300_000
_SCOUTING_HITS = 20
_START_SCATTER = 0.05
_NOISE_DRAWS = 8
# From here on a draw of the noise is costly, and has little scatter to average.
_MANY_POINTINGS = 3_000_000
_ROUNDING_POINTINGS = 100_000
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _describe(at: Located) -> tuple:
    block = at.block
    return band_set(block), at.places, block.sigma, block.valid.sum(axis=1), len(block.mjd)


def _seen(at: Located, n_sky: int, n_solar: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    seen = {band: (np.zeros(n_sky, bool), np.zeros(n_solar, bool)) for band in band_set(at.block)}
    for (band, _), valid in zip(at.block.streams, at.block.valid, strict=True):
        seen[band][0][at.sky_pixel[valid]] = seen[band][1][at.solar_pixel[valid]] = True
    return seen


def _child(seed: np.random.SeedSequence, *path: int) -> np.random.SeedSequence:
    """Unlike `spawn`, the same however often it is asked for."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def _on_one_thread(method: _Method) -> _Method:
    """The driver's matrices are small, and its sums must not depend on the number of cores."""

    @wraps(method)
    def limited(self: "Gibbs", *args: Any) -> Any:
        return on_one_thread(method, self, args)

    return cast(_Method, limited)


class Gibbs:
    """`burn_in` once, `adapt` to its result, then `iterate` each chain from its `first_state`."""

    def __init__(self, blocks: Blocks, setup: Setup) -> None:
        check_setup(setup, blocks.bands)
        self.blocks, self.setup = blocks, setup
        has_maps = (
            setup.sky.components or setup.sky.templates or set(setup.sky.free_maps) & set(blocks.counts)
        )
        self._nsides = (
            setup.sky.nside if has_maps else 0,
            setup.static.nside if static_bands(setup, blocks.bands) else 0,
        )
        self._located = self._locate(1)
        noise = np.ones((len(blocks.streams), len(blocks.days), 3))
        noise[..., F_KNEE], noise[..., ALPHA] = setup.noise.f_knee.value, setup.noise.alpha.value
        covered, by_stream = np.zeros(noise.shape[:2], int), np.zeros(len(blocks.streams))
        described = self._located.map(_describe)
        for _, places, sigma, used, _ in described:
            noise[(*places, SIGMA)] = sigma[:, None]
            covered[places] += 1
            by_stream[places[0].ravel()] += used / sigma**2
        if covered.max() > 1:
            band = blocks.streams[np.argwhere(covered > 1)[0, 0]][0]
            raise ZododaskError(f"Two stores have {band} on the same day. Give the band another name in one.")
        weights = np.array(
            [by_stream[[s[0] == band.name for s in blocks.streams]].sum() for band in blocks.bands]
        )
        self._pointings = sum(entry[-1] for entry in described)
        self.context = context = Context(
            setup, blocks.bands, list(dict.fromkeys(e[0] for e in described)), weights
        )
        self.groups = context.groups
        self.priors = {name: (context.priors[name].low, context.priors[name].high) for name in context.free}
        sky = np.zeros((context.sky.n_components + len(context.sky.free_maps), context.sky.n_pixels))
        static = np.zeros((len(context.static_bands), 12 * context.static_nside**2 or 1))
        self.initial = State(
            {name: prior.value for name, prior in context.priors.items()}, sky, static, noise
        )
        self._seen = self._located.reduce(_seen, sky.shape[1], static.shape[1])
        self._exact: ExactSampler | None = None
        self.accuracy, self.rounding = "fast", 0.0

    def __enter__(self) -> "Gibbs":
        return self

    def __exit__(self, *_: object) -> None:
        self._located.close()

    def _locate(self, stride: int) -> Blocks:
        return self.blocks.derive(locate, self.blocks.streams, self.blocks.days, *self._nsides, stride)

    def _begin(
        self, state: State, seed: np.random.SeedSequence
    ) -> tuple[Blocks, State, Mapping[str, passes.SkySums]]:
        """One pass: the zodiacal light, the noise step, and the sums for the three steps after it."""
        signal, prepared = self.context.signal(state), self.context.prepare(state.values)
        noise_setup = self.setup.noise if "noise" in self.setup.steps else None
        working = self._located.derive(
            passes.begin, prepared, self.accuracy, signal, state.noise, noise_setup, seed
        )
        try:
            sums, drawn = working.reduce(passes.sky_sums, signal)
        except BaseException:
            working.close()
            raise
        noise = state.noise.copy()
        for places, values in drawn.values():
            noise[places] = values
        return working, replace(state, noise=noise), sums

    def _scattered(self, rng: np.random.Generator) -> State:
        context = self.context
        point = np.array([self.initial.values[name] for name in context.free])
        point[: len(context.zodi_names)] *= 1 + _START_SCATTER * rng.standard_normal(len(context.zodi_names))
        return self.initial.with_values(dict(zip(context.free, context.bounds.project(point), strict=True)))

    @_on_one_thread
    def burn_in(self, seed: np.random.SeedSequence) -> State:
        """The posterior's peak, as the best of several optimisations, with the noise that goes with it."""
        context, rng = self.context, np.random.default_rng(_child(seed, 0))
        several = self.setup.zodi.sampler == "exact" and context.zodi_names
        starts = [
            self.initial,
            *(self._scattered(rng) for _ in range(self.setup.zodi.starts - 1 if several else 0)),
        ]
        pixels = max(self.initial.sky.shape[1], self.initial.static.shape[1])
        stride = max(self._pointings // max(_SCOUTING_POINTINGS, _SCOUTING_HITS * pixels), 1)
        # An odd stride that 3 and 5 do not divide stays out of step with the 75-second spin.
        while math.gcd(stride, 30) > 1:
            stride -= 1
        with progress_bar(None, "burn-in") as bar:

            def tick(score: float) -> None:
                bar.set_postfix_str(f"χ² {score:.7g}", refresh=False)
                bar.update()

            with self._locate(stride) as scouts:
                state, _ = min(
                    (climb(context, scouts, start, rng, tick) for start in starts), key=lambda end: end[1]
                )
            if "noise" in self.setup.steps:
                state = self._with_mean_noise(state, seed)
            return climb(context, self._located, state, rng, tick)[0]

    def _with_mean_noise(self, state: State, seed: np.random.SeedSequence) -> State:
        """The maps are drawn too: at their peak they have taken up some of the noise."""
        drawn, sigmas = state, []
        for draw in range(_NOISE_DRAWS if self._pointings < _MANY_POINTINGS else _NOISE_DRAWS // 2):
            drawn, _ = self._sweep(drawn, _child(seed, 1, draw), with_zodi=False)
            sigmas.append(drawn.noise[..., SIGMA])
        noise = drawn.noise.copy()
        noise[..., SIGMA] = np.mean(sigmas[len(sigmas) // 2 :], axis=0)
        return replace(state, noise=noise)

    @_on_one_thread
    def adapt(self, reference: State) -> None:
        """Build the exact sampler's surrogate about the reference, and choose the precision, for good."""
        context = self.context
        if not (self.groups and self.setup.zodi.sampler == "exact"):
            return
        with with_light(context, self._located, reference) as working:
            self._exact = ExactSampler(Surrogate(context, working, reference))
        # Most runs are far too small for rounding to matter, and need not compile the float64 kernel.
        if self.blocks.n_samples > 10 * _ROUNDING_POINTINGS:
            rng = np.random.default_rng(0)
            states = [reference, *(self._wander(reference, rng, 1.0) for _ in range(2))]
            stride = self._pointings // _ROUNDING_POINTINGS | 1
            self.rounding = rounding_noise(context, self._located, states, stride)
        self.accuracy = "double" if self.rounding > MOST_ROUNDING else "fast"

    def _wander(self, reference: State, rng: np.random.Generator, heat: float) -> State:
        assert self._exact is not None
        surrogate = self._exact.surrogate
        return surrogate.moved(
            reference, self._exact.propose(surrogate.offsets(reference), surrogate.gradient, rng, heat)
        )

    @_on_one_thread
    def first_state(self, reference: State, seed: np.random.SeedSequence) -> State:
        """A start that is scattered more widely than the posterior, so that R-hat means something."""
        if self._exact is None:
            return reference
        context, rng = self.context, np.random.default_rng(seed)
        state = self._wander(reference, rng, 1.5)
        if not context.static_bands:
            return state
        # The walk integrates the static maps out, so they have yet to follow it.
        with with_light(context, self._located, state) as working:
            sums = working.reduce(passes.solar_sums, context.signal(state))
        return draw_static(context, state, sums, rng)[0]

    @_on_one_thread
    def iterate(self, state: State, seed: np.random.SeedSequence) -> tuple[State, Record]:
        """Noise, gains, spectra, amplitudes, zodiacal parameters, static maps."""
        return self._sweep(state, seed, with_zodi=bool(self.groups))

    def _sweep(self, state: State, seed: np.random.SeedSequence, with_zodi: bool) -> tuple[State, Record]:
        context, rng = self.context, np.random.default_rng(_child(seed, 0))
        working, state, sky_sums = self._begin(state, _child(seed, 1))
        with working:
            binned = BinnedLikelihood(context, state, sky_sums)
            state = draw_spectra(binned, draw_gains(binned, state, rng), rng)
            if "amplitudes" in self.setup.steps:
                state = draw_amplitudes(binned, state, rng)
            if with_zodi:
                state, solar_sums, record = self._draw_zodi(working, state, rng)
            else:
                solar_sums, record = working.reduce(passes.solar_sums, context.signal(state)), Record({})
        state, chi2 = draw_static(context, state, solar_sums, rng)
        return state, replace(record, chi2=chi2)

    def _draw_zodi(
        self, working: Blocks, state: State, rng: np.random.Generator
    ) -> tuple[State, Mapping[str, passes.SolarSums], Record]:
        context = self.context
        if self.setup.zodi.sampler == "exact":
            if self._exact is None:
                raise RuntimeError("call adapt() before iterate()")
            state, sums, moved = self._exact.step(working, state, self.accuracy, rng)
            return state, sums, Record({}, dict.fromkeys(self.groups, moved))
        signal = context.signal(state)
        monopoles = {band: state.values[f"monopole.{band}"] for band in context.names}

        def cleaned(bands: Sequence[str]) -> Blocks:
            return working.derive(passes.cleaned_block, signal, monopoles, tuple(bands))

        free = [band for band in context.names if context.has_free_monopole(band)]
        model, levels, accepted, evaluations = draw_hybrid(
            cleaned, context.model_at(state.values), dict(monopoles), free, self.groups, self.setup.zodi, rng
        )
        state = state.with_values({name: model[name] for name in context.zodi_names})
        state = state.with_values({f"monopole.{band}": levels[band] for band in free})
        sums = working.reduce(
            passes.solar_sums, context.signal(state), context.prepare(state.values), self.accuracy
        )
        return state, sums, Record({}, accepted, evaluations)

    def parameters(self, state: State) -> dict[str, float]:
        """The free parameters, with the phase function's lobes in their conventional order."""
        return in_order({name: state.values[name] for name in self.context.free}, self.setup.model.priors)

    def model_at(self, values: Mapping[str, float]) -> Model:
        return self.context.model_at(values)

    def maps(self, state: State) -> dict[str, np.ndarray]:
        """Calibrated RING maps in MJy/sr, NaN where unseen.

        A component's is at its reference wavelength; a band's is all its sky but the monopole.
        """
        context, sky = self.context, self.context.sky
        gains = dict(zip(context.names, sky.gains(state.values), strict=True))
        tied = np.any([self._seen[band][0] for band in context.names if band not in sky.free_maps], axis=0)
        maps = {}
        for name, values, scale in zip(
            sky.setup.components, state.sky, sky.component_scales(state.values), strict=False
        ):
            maps[f"sky.{name}"] = np.where(tied, values * scale, np.nan)
        for band, values in zip(
            context.names if sky.nside else (), sky.band_maps(state.values, state.sky), strict=False
        ):
            calibrated = values / gains[band] - state.values[f"monopole.{band}"]
            maps[f"sky.{band}"] = np.where(self._seen[band][0], calibrated, np.nan)
        for band, values in zip(context.static_bands, state.static, strict=True):
            maps[f"static.{band}"] = np.where(self._seen[band][1], values / gains[band], np.nan)
        return maps
