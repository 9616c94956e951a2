"""The amplitude step: the sky's maps, the templates' amplitudes and the monopoles, in one Gaussian draw."""

from collections.abc import Mapping, Sequence

import numpy as np

from zododask.errors import ZododaskError
from zododask.likelihood.white import check_finite
from zododask.model.instrument.bands import Band
from zododask.sampling.linear.sky_maps import MapSystem
from zododask.sampling.linear.solvers import conjugate_gradients
from zododask.sampling.passes.binned import BinnedLikelihood
from zododask.sampling.passes.sums import seen_pixels, sky_sums
from zododask.sampling.posterior.context import CoupledMaps
from zododask.sampling.posterior.sky_model import SkyModel
from zododask.sampling.posterior.state import Record
from zododask.sampling.settings.sky import LARGEST_NSIDE, SkySetup, SkySpec
from zododask.sampling.steps.step import Arrays, RunInputs, Setup, State, Step, Sweep
from zododask.sky.nside import check_nside

_MOST_ITERATIONS = 5000


class AmplitudeStep(Step):
    """The state's "sky" is (map, pixel): the components and then the free maps.

    They are in the data's units, gain included, and 0 where nothing was seen.
    """

    key, schema = "sky", SkySpec

    @classmethod
    def resolve(cls, section: SkySpec, inputs: RunInputs) -> SkySetup:
        return section.resolve(inputs)

    @classmethod
    def check(cls, setup: Setup, bands: Sequence[Band]) -> None:
        sky, components = setup.sky, setup.model.definition.components
        check_nside(sky.nside, LARGEST_NSIDE, "sky.nside")
        tied = {*(band.name for band in bands), *(sky.fine.outside if sky.fine else ())} - set(sky.free_maps)
        if sky.components and not tied:
            raise ZododaskError("sky: every band has a free map, so no band is left for the components.")
        reserved = ("gain", "monopole", "phase", "albedo", "emissivity", *components)
        for name in (*sky.components, *sky.templates):
            if name in reserved or (name in sky.components and name in sky.templates):
                raise ZododaskError(f"sky: the name {name!r} is taken; give this component another.")
        for name, template in sky.templates.items() if "amplitudes" in setup.steps else ():
            left_out = tied.difference(template.bands)
            free_by_band = not template.spectrum and template.amplitude.is_flat and left_out != tied
            if free_by_band and len(left_out) < len(sky.components):
                raise ZododaskError(
                    f"sky.templates.{name}: the maps of {', '.join(sky.components)} could take up any "
                    f"multiple of it. Leave {len(sky.components)} of their brightest bands out of its "
                    "`bands`, or give it a spectrum, or its amplitude a sigma."
                )

    def start(self) -> Arrays:
        sky = self.context.sky
        self._seen = self.blocks.reduce(seen_pixels, "sky_pixel", sky.n_pixels)
        shape = sky.n_components + len(sky.free_maps), sky.n_pixels
        return {"sky": (("sky_map", "sky_pixel"), np.zeros(shape))}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        return draw_amplitudes(sweep.binned(state), state, rng, sweep.record)

    def approach(self, sweep: Sweep, state: State) -> State:
        """A start of the burn-in, brought near enough to the peak for Gauss-Newton steps."""
        return state

    def best(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        """The state at the peak of this step's density, or nearer to it, for the burn-in."""
        sums = sweep.reduce(sky_sums, state)
        check_finite(sum(band.products.sum() for band in sums.values()))
        return draw_amplitudes(BinnedLikelihood(self.context, state, sums), state, None)

    def settle(self, state: State) -> None:
        """Take up what the burn-in left in a state for the whole run."""

    def output(self, state: State) -> Arrays:
        """Calibrated RING maps in MJy/sr, NaN where unseen.

        A component's map is at its reference wavelength. A band's map is all its sky but the monopole.
        """
        sky, values = self.context.sky, state.values
        seen = np.any([self._seen[band] for band in sky.names if band not in sky.free_maps], axis=0)
        scaled = state["sky"][: sky.n_components] * sky.component_scales(values)[:, None]
        maps = dict(zip(sky.setup.components, np.where(seen, scaled, np.nan), strict=True))
        for band, whole in zip(sky.names, sky.band_maps(values, state["sky"]), strict=True):
            calibrated = whole / values[f"gain.{band}"] - values[f"monopole.{band}"]
            if sky.nside:
                maps[band] = np.where(self._seen[band], calibrated, np.nan)
        return {f"maps/sky.{name}": ("sky_pixel", one, {"units": "MJy/sr"}) for name, one in maps.items()}


def draw_amplitudes(
    likelihood: BinnedLikelihood,
    state: State,
    rng: np.random.Generator | None,
    record: Record | None = None,
) -> State:
    """The state with its amplitudes drawn. With no `rng`, they are the conditional mean.

    A joint draw that puts an amplitude outside its bounds is dropped, and the `record` gains its name.
    The bounded amplitudes are then drawn one by one, and the rest given those. Whether that happens does not
    depend on the values that are being replaced, so the draw stays exact. A draw that has not converged is
    dropped too, and the maps stay as they were.
    """
    context, residual = likelihood.context, likelihood.residual(state.values)
    free, priors = context.free_by_step["amplitudes"], context.priors
    for coupled in context.coupled_maps():
        drawn, names, converged = _draw_coupled(
            likelihood, state, coupled, residual[coupled.bands], free, rng
        )
        if beyond := [n for n in names if not priors[n].low <= drawn.values[n] <= priors[n].high]:
            rest = [n for n in names if (priors[n].low, priors[n].high) == (-np.inf, np.inf)]
            for name in (name for name in names if name not in rest):
                edge = {name: np.clip(drawn.values[name], priors[name].low, priors[name].high)}
                state = state.with_values(edge) if rng is None else likelihood.draw(state, name, rng)
            residual = likelihood.residual(state.values)
            drawn, _, converged = _draw_coupled(
                likelihood, state, coupled, residual[coupled.bands], rest, rng
            )
            if record:
                record.out_of_bounds.extend(beyond)
        if converged or rng is None:
            state = drawn
        elif record:
            record.unconverged = True
    return state


def amplitude_slopes(
    sky: SkyModel, values: Mapping[str, float], coupled: CoupledMaps, free: Sequence[str]
) -> tuple[list[str], np.ndarray]:
    """Those of `free` that multiply a template or the constant here, and by what: (name, band, map)."""
    now, count = sky.coefficients(values), len(sky.setup.templates) + 1
    slopes = {
        name: (sky.coefficients({**values, name: values[name] + 1}) - now)[coupled.bands, -count:]
        for name in free
    }
    names = [name for name, slope in slopes.items() if slope.any()]
    return names, np.reshape([slopes[name] for name in names], (len(names), len(coupled.bands), count))


def _draw_coupled(
    likelihood: BinnedLikelihood,
    state: State,
    coupled: CoupledMaps,
    residual: np.ndarray,
    free: Sequence[str],
    rng: np.random.Generator | None,
) -> tuple[State, list[str], bool]:
    """The state with these maps drawn, and those of the amplitudes `free` that go with them, with no bounds.

    It solves (AᵀN⁻¹A + S⁻¹) Δ = Aᵀ(N⁻¹r + N^−½ ξ) − S⁻¹(x − mean) + S^−½ η for the change Δ, and says whether
    that converged.
    """
    context, weights = likelihood.context, likelihood.weights[coupled.bands]
    basis = context.sky.fixed_basis
    names, slope = amplitude_slopes(context.sky, state.values, coupled, free)
    priors = [context.priors[name] for name in names]
    values = np.array([state.values[name] for name in names])
    precision = np.array([prior.sigma**-2 for prior in priors])
    system, maps = MapSystem(context, state, coupled, weights), state["sky"][coupled.maps]

    def unpack(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[: maps.size].reshape(*maps.shape, 1), vector[maps.size :, 0]

    def from_bands(band_maps: np.ndarray) -> np.ndarray:
        linear = np.einsum("kbt,bt->k", slope, band_maps @ basis.T)
        return np.concatenate([system.from_bands(band_maps[..., None]).ravel(), linear])[:, None]

    prior_precision = np.concatenate([np.full(maps.size, system.prior_precision), precision])[:, None]

    def apply(vector: np.ndarray) -> np.ndarray:
        map_part, linear = unpack(vector)
        seen = system.to_bands(map_part)[..., 0] + np.tensordot(linear, slope, 1) @ basis
        return from_bands(weights * seen) + prior_precision * vector

    gram = np.einsum("kbt,btu,lbu->kl", slope, [(basis * row) @ basis.T for row in weights], slope)
    inverse = np.linalg.pinv(gram + np.diag(precision), rcond=1e-30, hermitian=True) if names else gram

    def precondition(vector: np.ndarray) -> np.ndarray:
        map_part, linear = unpack(vector)
        return np.concatenate([system.precondition(map_part).ravel(), inverse @ linear])[:, None]

    offset = np.concatenate([maps.ravel(), values - [prior.value for prior in priors]])[:, None]
    right = from_bands(residual) - prior_precision * offset
    if rng is not None:
        right += from_bands(np.sqrt(weights) * rng.standard_normal(weights.shape))
        right += np.sqrt(prior_precision) * rng.standard_normal(right.shape)
    change, converged = conjugate_gradients(apply, precondition, right, 1e-9, 1e-22, _MOST_ITERATIONS)
    map_change, linear_change = unpack(change)
    all_maps = state["sky"].copy()
    all_maps[coupled.maps] += map_change[..., 0]
    moved = dict(zip(names, values + linear_change, strict=True))
    return state.with_arrays(sky=all_maps).with_values(moved), names, converged


STEP = AmplitudeStep
