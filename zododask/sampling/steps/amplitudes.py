"""Step 4: the sky's maps, the templates' amplitudes and the monopoles, in one Gaussian draw."""

import warnings
from dataclasses import replace

import numpy as np

from zododask.errors import ZododaskWarning
from zododask.sampling.binned import BinnedLikelihood
from zododask.sampling.context import Context, MapSet
from zododask.sampling.map_system import MapSystem
from zododask.sampling.solvers import conjugate_gradients
from zododask.sampling.state import State

_MOST_ITERATIONS = 5000


def draw_amplitudes(likelihood: BinnedLikelihood, state: State, rng: np.random.Generator | None) -> State:
    """With no `rng`, the conditional mean."""
    residual = likelihood.residual(state.values)
    for chosen in likelihood.context.map_sets():
        weights = likelihood.weights[chosen.bands]
        state = _draw_set(likelihood.context, state, chosen, weights, residual[chosen.bands], rng)
    return state


def _draw_set(
    context: Context,
    state: State,
    chosen: MapSet,
    weights: np.ndarray,
    residual: np.ndarray,
    rng: np.random.Generator | None,
) -> State:
    """Solve (AᵀN⁻¹A + S⁻¹) Δ = Aᵀ(N⁻¹r + N^−½ ξ) − S⁻¹(x − mean) + S^−½ η for the change Δ."""
    sky, basis = context.sky, context.sky.fixed_basis
    now = sky.coefficients(state.values)
    slopes = {
        name: (sky.coefficients({**state.values, name: state.values[name] + 1}) - now)[
            chosen.bands, -len(basis) :
        ]
        for name in context.free_by_step["amplitudes"]
    }
    names = [name for name, slope in slopes.items() if slope.any()]
    slope = np.reshape([slopes[name] for name in names], (len(names), len(chosen.bands), len(basis)))
    priors = [context.priors[name] for name in names]
    values = np.array([state.values[name] for name in names])
    precision = np.array([prior.sigma**-2 for prior in priors])
    system, maps = MapSystem(context, state, chosen, weights), state.sky[chosen.maps]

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
    if not converged:
        warnings.warn(
            f"The sky's maps did not converge in {_MOST_ITERATIONS} iterations, so their smallest scales are "
            "not sampled fully. Lower sky.nside towards the beam's size, or sky.prior_rms.",
            ZododaskWarning,
            stacklevel=2,
        )
    map_change, linear_change = unpack(change)
    drawn = values + linear_change
    inside = np.clip(drawn, [prior.low for prior in priors], [prior.high for prior in priors])
    if rng is not None and np.any(inside != drawn):
        return state  # a Metropolis-Hastings rejection, which keeps the draw true under a bounded prior
    all_maps = state.sky.copy()
    all_maps[chosen.maps] += map_change[..., 0]
    return replace(state, sky=all_maps).with_values(dict(zip(names, inside, strict=True)))
