"""A quadratic stand-in for χ² in the features, with the sky's and the static maps following the features.

When a feature changes, the maps can absorb much of the change. The static maps are integrated out
exactly. The sky's maps move along by a fixed linear response, which is a shear and so needs no Jacobian:
any response keeps the sampler exact, and a good one makes it fast.
"""

from collections.abc import Mapping
from dataclasses import replace

import healpy as hp
import numpy as np

from zododask.likelihood.blocks import Blocks
from zododask.likelihood.white import check_finite
from zododask.sampling.context import Context, MapSet
from zododask.sampling.map_system import MapSystem
from zododask.sampling.passes import Signal
from zododask.sampling.solvers import solve_together
from zododask.sampling.state import State
from zododask.sampling.steps.static import StaticSolver
from zododask.sampling.surrogate.column_sums import ColumnSums, Reference, column_sums
from zododask.sampling.surrogate.features import Features

# The zodiacal light is smooth, so the response needs no finer pixels than these.
RESPONSE_NSIDE = 32
# Each direction holds 200 kB for each map.
_MOST_DIRECTIONS = 1500
_TOLERANCE = 1e-16


def _coarse_pixels(nside: int) -> np.ndarray:
    pixels = np.arange(12 * nside**2 or 1)
    if nside > RESPONSE_NSIDE:
        pixels = hp.nest2ring(RESPONSE_NSIDE, hp.ring2nest(nside, pixels) // (nside // RESPONSE_NSIDE) ** 2)
    return pixels.astype(np.int32)


class _BandColumns:
    """One band's columns, after the static map has taken what it can."""

    def __init__(self, context: Context, band: str, sums: ColumnSums) -> None:
        assert sums.pairs is not None
        self.pairs, self.weights = sums.pairs, sums.pairs.sum(axis=1)
        self.static = StaticSolver.of(context, band, sums.pairs.sum(axis=0))
        self.by_solar = sums.by_solar[:, :-1]

    def reduced(self, sums: ColumnSums) -> tuple[np.ndarray, np.ndarray]:
        """The products and the sums by sky pixel, of what the static map leaves of each vector."""
        static = self.static.solve(sums.by_solar)
        return sums.products - self.by_solar.T @ static, sums.by_sky - self.pairs @ static

    def weigh(self, maps: np.ndarray) -> np.ndarray:
        """The sums by sky pixel of what the static map leaves of sky maps (pixel, column)."""
        weighed = self.weights[:, None] * maps
        if self.static.weights.any():
            weighed -= self.pairs @ self.static.solve(self.pairs.T @ maps)
        return weighed


class _Response:
    """The least-squares change in a set of maps for each feature of its bands, and last for the residual."""

    def __init__(
        self,
        context: Context,
        state: State,
        chosen: MapSet,
        bands: list[_BandColumns],
        by_sky: list[np.ndarray],
        curvature: np.ndarray,
    ) -> None:
        """`curvature` is each feature's own χ² for a unit change. A response tiny beside it stays 0."""
        weights = np.array([band.weights for band in bands])
        self.chosen = chosen
        self.system = system = MapSystem(context, state, chosen, weights, context.sky.nside <= RESPONSE_NSIDE)
        pulls = [system.from_band(b, sums) for b, sums in enumerate(by_sky)]
        right = np.concatenate(
            [*(pull[..., :-1] for pull in pulls), sum(pull[..., -1:] for pull in pulls)], axis=2
        )

        def apply(flat: np.ndarray) -> np.ndarray:
            seen = system.to_bands(flat.reshape(*right.shape[:2], -1))
            for band, maps in zip(bands, seen, strict=True):
                maps[:] = band.weigh(maps)
            return system.from_bands(seen).reshape(flat.shape) + system.prior_precision * flat

        def precondition(flat: np.ndarray) -> np.ndarray:
            return system.precondition(flat.reshape(*right.shape[:2], -1)).reshape(flat.shape)

        flat = right.reshape(-1, right.shape[2])
        negligible = _TOLERANCE * np.append(curvature, 0.0)
        solved = solve_together(apply, precondition, flat, negligible, _TOLERANCE, _MOST_DIRECTIONS)
        self.maps = solved.reshape(right.shape)
        # Exact for this response whether or not it has converged.
        absorbed = flat.T @ solved
        self.absorbed = (absorbed + absorbed.T - solved.T @ apply(solved))[:-1, :-1]


class Surrogate:
    """χ² ≈ constant − 2 gradient·f + f·matrix·f, where f are the features' changes from the `state` given."""

    def __init__(self, context: Context, working: Blocks, state: State) -> None:
        self.context, self.state = context, state
        self.features = Features(context, state.values)
        coarse = _coarse_pixels(context.sky.nside)
        self.reference = Reference(self.features.prepared(), context.sky.basis(state.sky), coarse)
        sums = working.reduce(column_sums, self.reference, context.signal(state), True)
        self._bands = {band: _BandColumns(context, band, sums[band]) for band in context.names}
        reduced = {band: columns.reduced(sums[band]) for band, columns in self._bands.items()}
        size = len(self.features.polynomials.orders)
        self.matrix = np.zeros((size, size))
        for band, place in self.features.slices.items():
            self.matrix[place, place] = reduced[band][0][:, :-1]
        check_finite(self.matrix.sum())
        self._responses: list[tuple[np.ndarray, list[str], _Response]] = []
        for chosen in context.map_sets() if "amplitudes" in context.setup.steps else ():
            names = [context.names[b] for b in chosen.bands]
            if len(state.sky[chosen.maps]):
                by_sky = [reduced[name][1] for name in names]
                places = np.r_[tuple(self.features.slices[name] for name in names)]
                bands, curvature = [self._bands[name] for name in names], np.diag(self.matrix)[places]
                response = _Response(context, state, chosen, bands, by_sky, curvature)
                self.matrix[np.ix_(places, places)] -= response.absorbed
                self._responses.append((places, names, response))
        self.matrix = (self.matrix + self.matrix.T) / 2
        self.gradient = self.gradient_from(sums)

    def offsets(self, state: State) -> np.ndarray:
        return np.array([state.values[name] for name in self.context.free]) - self.features.origin

    def moved(self, state: State, offsets: np.ndarray, settle: float = 0.0) -> State:
        """The state with other parameters and its maps moved along.

        `settle` is the share to add of the change that fits the maps to the reference's own residual.
        """
        change = self.features.at(offsets)[0] - self.features.at(self.offsets(state))[0]
        sky = state.sky.copy()
        for places, _, response in self._responses:
            shift = response.maps @ np.append(-change[places], settle)
            sky[response.chosen.maps] += shift[:, self.reference.coarse_pixel]
        values = self.context.bounds.project(self.features.origin + offsets)
        return replace(state, sky=sky).with_values(dict(zip(self.context.free, values, strict=True)))

    def signal_at_reference(self, state: State) -> Signal:
        """The state moved back to the reference's parameters, with the reference's static maps.

        It is the same for all states that a move connects, as the surrogate must be.
        """
        back = self.moved(state, np.zeros(len(self.context.free)))
        return self.context.signal(replace(back, static=self.state.static))

    def gradient_from(self, sums: Mapping[str, ColumnSums]) -> np.ndarray:
        reduced = {band: columns.reduced(sums[band]) for band, columns in self._bands.items()}
        gradient = np.concatenate([reduced[band][0][:, -1] for band in self.context.names])
        for places, names, response in self._responses:
            pull = response.system.from_bands(np.array([reduced[name][1][:, -1:] for name in names]))
            gradient[places] -= np.einsum("mpr,mp->r", response.maps[..., :-1], pull[..., 0])
        return gradient
