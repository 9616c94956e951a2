"""The Gibbs chain: its burn-in, and one iteration through the registered steps."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial, reduce
from threading import Event
from typing import Any, cast

import numpy as np
import xarray as xr

from zododask.data.block import Block
from zododask.data.selection import Selection
from zododask.fitting.lobes import with_ordered_lobes
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.pieces import odd_stride
from zododask.model.instrument.bands import Band
from zododask.parallel.progress import progress_bar
from zododask.sampling.chain.quoted import Misfit
from zododask.sampling.gibbs.burn_in import Peak, find_peak
from zododask.sampling.gibbs.misfit import measure_misfit
from zododask.sampling.gibbs.rounding import MOST_ROUNDING, rounding_noise
from zododask.sampling.passes.block import (
    Correction,
    ResidualBlock,
    with_fine_pixels,
    with_pixels,
    with_screening,
)
from zododask.sampling.passes.sweep import BlockUpdate, Sweep, star_scatter
from zododask.sampling.posterior.context import Context
from zododask.sampling.posterior.screening import Screening
from zododask.sampling.posterior.state import SIGMA, Record, State
from zododask.sampling.settings.setup import CORE_STEPS, Setup
from zododask.sampling.steps import STEPS
from zododask.sampling.steps.amplitudes import AmplitudeStep
from zododask.sampling.steps.fine_sky import FineSkyStep
from zododask.sampling.steps.fine_sky.spectra import FineSpectraStep
from zododask.sampling.steps.step import Step, child_seed
from zododask.sampling.steps.zodi import ZodiStep
from zododask.sampling.steps.zodi.exact import ExactSampler
from zododask.sampling.surrogate.column_sums import reference_integrals
from zododask.sampling.surrogate.surrogate import Surrogate
from zododask.sky.nside import count_pixels

# The burn-in of a large run searches on data thinned to about this many pointings, or to so many a pixel.
_THINNED_POINTINGS = 300_000
_THINNED_HITS = 20
_START_SCATTER = 0.05
_NOISE_DRAWS = 8
# With more pointings the burn-in draws the noise half as often: a draw is costly, and scatters little.
_MANY_POINTINGS = 3_000_000
_ROUNDING_POINTINGS = 100_000


def _steps_of(setup: Setup) -> dict[str, type[Step]]:
    """The steps that take part in a run. A core step that is off still has its state and its output."""
    steps = STEPS | ({"spectra": FineSpectraStep, "amplitudes": FineSkyStep} if setup.sky.fine else {})
    return {name: step for name, step in steps.items() if name in setup.steps | CORE_STEPS}


def check_setup(setup: Setup, bands: Sequence[Band]) -> None:
    """Refuse a set-up that cannot be sampled. It needs no cluster."""
    for step in _steps_of(setup).values():
        step.check(setup, bands)


def _indexed(block: Block, grids: tuple, additions: Sequence[BlockUpdate]) -> ResidualBlock:
    return reduce(lambda so_far, addition: addition(so_far), additions, with_pixels(block, *grids))


class AbandonedError(Exception):
    """Another chain has failed, or the run was interrupted."""


class Gibbs:
    """Call `burn_in` once, `adapt` to its result, then `iterate` each chain from its `first_state`.

    A robust run needs its `screening`, and blocks without what that left out. `doubts` collects warnings.
    Close it to free the blocks that it keeps on the workers.
    """

    def __init__(self, blocks: Blocks, setup: Setup, screening: Screening | None = None) -> None:
        check_setup(setup, blocks.bands)
        self.blocks, self.setup, self.context = blocks, setup, Context(setup, blocks, screening)
        self._indexed = self._with_pixels(1)
        self.steps = {name: step(self.context, self._indexed) for name, step in _steps_of(setup).items()}
        self._zodi = cast(ZodiStep, self.steps["zodi"])
        declared = xr.Dataset({key: a for step in self.steps.values() for key, a in step.start().items()})
        self.state_dims = {str(name): array.dims for name, array in declared.variables.items()}
        values = {name: prior.value for name, prior in self.context.priors.items()}
        values |= screening.values if screening else {}
        maps = self.context.held.blank_maps() if self.context.is_fine else ()
        self.initial = State(values, {name: declared[name].values for name in self.state_dims}, maps)
        self._sky_step = cast(AmplitudeStep, self.steps["amplitudes"])
        self._amplitudes = self._sky_step if "amplitudes" in setup.steps else None
        self.accuracy, self.rounding = "fast", 0.0
        self._surrogate: Surrogate | None = None
        self.doubts = [doubt for step in self.steps.values() for doubt in step.doubts()]

    def close(self) -> None:
        self._indexed.close()
        if self._zodi.exact:
            self._zodi.exact.integrals.close()

    def _with_pixels(self, stride: int) -> Blocks:
        context, blocks, fine = self.context, self.blocks, self.setup.sky.fine
        additions: list[BlockUpdate] = []
        if screening := context.screening:
            gains = {band: context.priors[f"gain.{band}"].value for band in context.names}
            prepared = context.prepare(screening.values)
            additions.append(partial(with_screening, screening=screening, prepared=prepared, gains=gains))
        if fine:
            additions.append(partial(with_fine_pixels, nside=self.setup.sky.nside))
        if scatter := star_scatter(context):
            additions.append(scatter)
        nsides = context.sky.nside, context.static_nside
        return blocks.derive(_indexed, (blocks.streams, blocks.days, nsides, stride), additions)

    def _corrections(self, state: State) -> list[Correction]:
        return [correction for step in self.steps.values() if (correction := step.correction(state))]

    def sweep(self, blocks: Blocks | None = None, accuracy: str = "fast", stride: int = 1) -> closing[Sweep]:
        """A sweep over all the blocks, or over thinned ones, for use in a `with` statement."""
        return closing(Sweep(self.context, blocks or self._indexed, self._corrections, accuracy, stride))

    def burn_in(self, seed: np.random.SeedSequence) -> State:
        """The posterior's peak, as the best of several optimisations, with the noise that goes with it."""
        context, zodi, rng = self.context, self.setup.zodi, np.random.default_rng(child_seed(seed, 0))
        n_starts = zodi.starts if zodi.sampler == "exact" and context.zodi_names else 1
        starts = [self.initial, *(self._other_start(rng) for _ in range(n_starts - 1))]
        pixels = max(self.initial["sky"].shape[1], self.initial["static"].shape[1])
        if context.is_fine and context.sky.free_maps:  # components are pinned down by the other bands
            pixels = count_pixels(self.setup.sky.nside)
        stride = odd_stride(context.n_pointings // max(_THINNED_POINTINGS, _THINNED_HITS * pixels))
        with progress_bar(None, "burn-in") as bar:

            def tick(score: float) -> None:
                bar.set_postfix_str(f"χ² {score:.7g}", refresh=False)
                bar.update()

            def peak(blocks: Blocks, start: State, is_far: bool = True, stride: int = 1) -> Peak:
                with self.sweep(blocks, stride=stride) as sweep:
                    start = self._amplitudes.approach(sweep, start) if self._amplitudes and is_far else start
                    return find_peak(sweep, start, rng, tick, self._amplitudes)

            if context.screening:  # its fit has done the search from afar
                state = peak(self._indexed, self.initial).state
            else:
                with self._with_pixels(stride) as thinned:
                    state = min(
                        (peak(thinned, one, True, stride) for one in starts), key=lambda end: end.score
                    ).state
                if context.is_fine and self._amplitudes and stride > 1:  # the thinned data missed many pixels
                    with self.sweep() as sweep:
                        state = self._amplitudes.best(sweep, state, rng)
            if "noise" in self.setup.steps:
                state = self._with_mean_noise(state, seed)
            found = peak(self._indexed, state, is_far=False)
            if zodi.selection is not None and context.groups:
                with self.sweep() as sweep, sweep.for_zodi(found.state) as own:
                    last = find_peak(own, found.state, rng, tick, None, self._guide(sweep, found.state))
                found = last._replace(doubt=last.doubt or found.doubt)
        if found.doubt:
            self.doubts.append(
                f"The burn-in did not reach the posterior's peak: {found.doubt}. Start nearer, for example "
                "from a fit (`start: fit.yaml`), or fix parameters that the data hardly constrain."
            )
        return found.state

    def _other_start(self, rng: np.random.Generator) -> State:
        context = self.context
        point = np.array([self.initial.values[name] for name in context.free])
        point[: len(context.zodi_names)] *= 1 + _START_SCATTER * rng.standard_normal(len(context.zodi_names))
        return self.initial.with_values(dict(zip(context.free, context.bounds.project(point), strict=True)))

    def _with_mean_noise(self, peak: State, seed: np.random.SeedSequence) -> State:
        """The peak with σ averaged over some iterations without the zodiacal step.

        The maps are drawn in these too, because at the peak they have absorbed some of the noise. An added
        step keeps its last draw, since the search for the peak does not move it.
        """
        drawn, sigmas = peak, []
        self._sky_step.settle(peak)
        for draw in range(_NOISE_DRAWS if self.context.n_pointings < _MANY_POINTINGS else _NOISE_DRAWS // 2):
            drawn, _ = self.iterate(drawn, child_seed(seed, 1, draw), skip="zodi")
            sigmas.append(drawn["noise"][..., SIGMA])
        noise = drawn["noise"].copy()
        noise[..., SIGMA] = np.mean(sigmas[len(sigmas) // 2 :], axis=0)
        searched = {name: peak[name] for name in ("sky", "static", "stars") if name in peak.arrays}
        return replace(drawn, values=peak.values, maps=peak.maps).with_arrays(**searched, noise=noise)

    def _guide(self, sweep: Sweep, state: State) -> Surrogate | None:
        """Where the zodiacal step's selection masks the components, they must still follow the monopoles."""
        selection = self.setup.zodi.selection
        if (
            selection is None
            or not self.context.sky.n_components
            or selection == Selection(thin=selection.thin)
        ):
            return None
        with sweep.for_zodi(state, Selection(thin=selection.thin)) as unmasked:
            return Surrogate(unmasked, state)

    def adapt(self, reference: State, follows: bool = False) -> None:
        """Build the exact sampler's surrogate about the reference, and choose the run's precision.

        One that `follows` the chain suits a walk that leaves some parameters alone, but gives other draws.
        """
        self._sky_step.settle(reference)
        if not (self.context.groups and self.setup.zodi.sampler == "exact"):
            return
        with self.sweep() as sweep, sweep.for_zodi(reference) as own:
            self._surrogate = Surrogate(own, reference, self._guide(sweep, reference))
            integrals = own.blocks(reference).derive(reference_integrals, self._surrogate.reference)
            exact = ExactSampler(self._surrogate.for_walk(is_lasting=follows), integrals, follows)
            self._zodi.exact = exact
            # Most runs are far too small for rounding to matter, and need not compile the float64 kernel.
            if self.blocks.n_samples > 10 * _ROUNDING_POINTINGS:
                rng = np.random.default_rng(0)
                states = [reference, *(exact.scattered(rng, 1.0) for _ in range(2))]
                stride = self.context.n_pointings // _ROUNDING_POINTINGS | 1
                self.rounding = rounding_noise(own, states, stride)
        self.accuracy = "double" if self.rounding > MOST_ROUNDING else "fast"

    def misfit(self, reference: State, seed: np.random.SeedSequence) -> Misfit:
        """How well the model fits, measured on a draw of all but the dust. Call `adapt` first."""
        with self.sweep() as sweep:
            surrogate = self._surrogate
            if surrogate is None and self.context.free:
                with sweep.for_zodi(reference) as own:
                    surrogate = Surrogate(own, reference) if own.context.free else None
            return measure_misfit(sweep, self._drawn(sweep, reference, seed, "zodi"), surrogate)

    def first_state(self, reference: State, seed: np.random.SeedSequence) -> State:
        """A start that is scattered more widely than the posterior, so that R-hat can show poor mixing."""
        if self._zodi.exact is None:
            return reference
        rng = np.random.default_rng(seed)
        state = self._zodi.exact.scattered(rng, 1.5)
        # The walk integrates the static maps out, so they are drawn for its end point here.
        with self.sweep() as sweep:
            return self.steps["static"].draw(sweep, state, rng) if self.context.static_bands else state

    def iterate(
        self, state: State, seed: np.random.SeedSequence, skip: str = "", abandoned: Event | None = None
    ) -> tuple[State, Record]:
        """Draw once from each step that is on, in the registered order, but for the step `skip`."""
        with self.sweep(accuracy=self.accuracy) as sweep:
            state = self._drawn(sweep, state, seed, skip, abandoned)
            sums = sweep.solar(state)
            return state, replace(sweep.record, chi2={band: sums[band].chi2 for band in self.context.names})

    def _drawn(
        self,
        sweep: Sweep,
        state: State,
        seed: np.random.SeedSequence,
        skip: str,
        abandoned: Event | None = None,
    ) -> State:
        """The noise has a random stream of its own, and the other core steps share one.

        An added step's stream depends on its name alone, so it changes no other step's random numbers.
        """
        streams = dict.fromkeys(CORE_STEPS, np.random.default_rng(child_seed(seed, 0)))
        streams["noise"] = np.random.default_rng(child_seed(seed, 1))
        for name, step in self.steps.items():
            if abandoned and abandoned.is_set():
                raise AbandonedError
            if name in self.setup.steps and name != skip:
                rng = streams.get(name) or np.random.default_rng(child_seed(seed, 2, *name.encode()))
                state = step.draw(sweep, state, rng)
        return state

    def output(self, state: State) -> dict[str, Any]:
        """What the chain stores of a state: the free parameters, and each step's own output."""
        free = with_ordered_lobes({n: state.values[n] for n in self.context.free}, self.setup.model.priors)
        output = {f"posterior/{name}": value for name, value in free.items()}
        return output | {path: a for step in self.steps.values() for path, a in step.output(state).items()}
