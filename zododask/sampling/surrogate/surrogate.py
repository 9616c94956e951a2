"""A quadratic stand-in for χ² in the features, in which the maps are shifted with the features.

When a feature changes, the maps can absorb much of the change. The static maps are integrated out
exactly. The sky's maps are shifted by a fixed linear response: maps → maps − response · Δfeatures. That is a
shear, so it needs no Jacobian. Any response keeps the sampler exact, and a good one makes it fast.
A robust run's drifts are shifted in the same way.
"""

from collections.abc import Mapping
from copy import copy

import numpy as np

from zododask.kernels.surrogate_walk import Priors
from zododask.likelihood.pieces import odd_stride
from zododask.likelihood.white import check_finite
from zododask.sampling.linear.sky_maps import MapSystem
from zododask.sampling.linear.solvers import solve_together
from zododask.sampling.passes.sweep import Sweep
from zododask.sampling.posterior.context import Context, CoupledMaps
from zododask.sampling.posterior.fine_model import STARS
from zododask.sampling.posterior.state import SIGMA, State
from zododask.sampling.surrogate.band_columns import BandColumns
from zododask.sampling.surrogate.column_sums import ColumnSums, Reference, column_sums, sampled_sums
from zododask.sampling.surrogate.drift_response import DriftResponse
from zododask.sampling.surrogate.features import Features
from zododask.sampling.surrogate.outside_sums import outside_columns
from zododask.sky.nside import count_pixels, parent_pixels

# The zodiacal light is smooth, so the response needs no finer pixels than these.
RESPONSE_NSIDE = 32
# Each direction holds 200 kB for each map.
_MOST_DIRECTIONS = 1500
_TOLERANCE = 1e-16
# With this many samples in a pixel, the matrix and the response are good to about one part in as many.
_HITS = 150


def _stride(context: Context, pointings: int) -> int:
    """Only the gradient needs every sample. A fine sky's sums rest on too few bright stars to be thinned."""
    if context.is_fine or context.setup.zodi.selection is not None:
        return 1
    return odd_stride(pointings // (_HITS * count_pixels(max(RESPONSE_NSIDE, context.static_nside))))


class _Response:
    """The least-squares change in a set of maps for each feature of its bands, and last for the residual."""

    def __init__(
        self,
        context: Context,
        state: State,
        coupled: CoupledMaps,
        bands: list[BandColumns],
        by_sky: list[np.ndarray],
        curvature: np.ndarray,
        given: np.ndarray | None,
    ) -> None:
        """`curvature` is each feature's own χ² for a unit change. A response far smaller is left at 0.

        Maps that are `given` take the place of the least-squares ones, and fit none of the residual.
        """
        weights = np.array([band.weights for band in bands])
        self.coupled = coupled
        self.system = system = MapSystem(
            context, state, coupled, weights, context.sky.nside <= RESPONSE_NSIDE
        )
        pulls = [system.from_band(b, sums) for b, sums in enumerate(by_sky)]
        right = np.dstack([*(pull[..., :-1] for pull in pulls), sum(pull[..., -1:] for pull in pulls)])

        def apply(flat: np.ndarray) -> np.ndarray:
            seen = system.to_bands(flat.reshape(*right.shape[:2], -1))
            for band, maps in zip(bands, seen, strict=True):
                maps[:] = band.weigh(maps)
            return system.from_bands(seen).reshape(flat.shape) + system.prior_precision * flat

        def precondition(flat: np.ndarray) -> np.ndarray:
            return system.precondition(flat.reshape(*right.shape[:2], -1)).reshape(flat.shape)

        flat = right.reshape(-1, right.shape[2])
        negligible = _TOLERANCE * np.append(curvature, 0.0)
        if given is None:
            solved = solve_together(apply, precondition, flat, negligible, _TOLERANCE, _MOST_DIRECTIONS)
        else:
            solved = given.reshape(flat.shape) * (np.arange(flat.shape[1]) < len(curvature))
        self.maps = solved.reshape(right.shape)
        # The χ² that the maps absorb. This form is exact for this response, even if it has not converged.
        absorbed = flat.T @ solved
        self.absorbed = (absorbed + absorbed.T - solved.T @ apply(solved))[:-1, :-1]


class Surrogate:
    """χ² ≈ constant − 2 gradient·f + f·matrix·f, where f are the features' changes from the `state` given."""

    def __init__(
        self, sweep: Sweep, state: State, guide: "Surrogate | None" = None, is_rough: bool = False
    ) -> None:
        """A `guide`, made on samples that cover more of the sky, lends the components' response.

        A rough one may take its matrix from some of the samples. Its gradient is then right only where the
        static maps are at their best, so it suits a search and not a chain.
        """
        context = sweep.context
        self.context, self.state = context, state
        self.features = Features(context, state.values)
        coarse = parent_pixels(context.sky.nside, RESPONSE_NSIDE)
        basis = None if context.is_fine else context.sky.basis(state["sky"])
        self.reference = Reference(self.features.prepared(), basis, coarse)
        if is_rough and (stride := _stride(context, sweep.fewest_samples)) > 1:
            sums, of_residual = sweep.reduce(sampled_sums, state, self.reference, stride)
        else:
            sums = of_residual = sweep.reduce(column_sums, state, self.reference)
        self.outside = self.outside_sums(sweep, state, True)
        self._sums, self._streams = sums | self.outside, sweep.blocks(state).streams
        lent = enumerate(response for *_, response in guide._responses) if guide else ()
        self._assemble(self._sums, {k: one.maps for k, one in lent if not one.coupled.is_free_map})
        self.gradient = self.gradient_from(of_residual | self.outside, state)

    def _assemble(self, sums: Mapping[str, ColumnSums], given: Mapping[int, np.ndarray]) -> None:
        """Make the matrix and the responses. Those that are `given`, by their place, are not solved for."""
        context, state = self.context, self.state
        self._bands = {band: BandColumns(context, band, sums[band]) for band in context.sky.names}
        reduced = {band: columns.reduced(sums[band]) for band, columns in self._bands.items()}
        size = len(self.features.polynomials.orders)
        self.matrix = np.zeros((size, size))
        for band, place in self.features.slices.items():
            self.matrix[place, place] = reduced[band][0][:, :-1]
        check_finite(self.matrix.sum())
        self._responses: list[tuple[np.ndarray, list[str], _Response]] = []
        for coupled in context.coupled_maps() if "amplitudes" in context.setup.steps else ():
            names = [context.sky.names[b] for b in coupled.bands]
            if len(state["sky"][coupled.maps]):
                by_sky = [reduced[name][1] for name in names]
                places = np.r_[tuple(self.features.slices[name] for name in names)]
                bands, curvature = [self._bands[name] for name in names], np.diag(self.matrix)[places]
                maps = given.get(len(self._responses))
                response = _Response(context, state, coupled, bands, by_sky, curvature, maps)
                self.matrix[np.ix_(places, places)] -= response.absorbed
                self._responses.append((places, names, response))
        self._solved = {k: response.maps for k, (*_, response) in enumerate(self._responses)}
        self._drifts = {
            band: self._add_drift(band, sums[band]) for band in context.names if context.drift_model
        }
        self.matrix = (self.matrix + self.matrix.T) / 2

    def for_walk(self, is_lasting: bool = False) -> "Surrogate":
        """Without a fine sky's spectra, which are too far from linear where a component is faint.

        One that lasts for a run also lacks the bands' amplitudes of the stars. They trade against the stars'
        own, far beyond their errors, while its columns keep the stars of the reference.
        """
        context, left_out = self.context, set(self.context.free_by_step["spectra"])
        left_out |= {name for name in context.free if is_lasting and name.startswith(STARS)}
        if not (context.is_fine and left_out):
            return self
        narrow = copy(self)
        narrow.context = context.with_free(set(context.free) - left_out)
        narrow.features = Features(narrow.context, self.state.values)
        return narrow

    def following(self, state: State) -> "Surrogate":
        """With the noise of `state`, and its values of what a walk leaves alone. It needs no data.

        The maps' shift reaches the bands through the present spectra, and what it leaves of a feature is a
        small difference of large terms. No move changes any of these, so both its ends get this surrogate.
        """
        values = {**state.values, **{name: self.state.values[name] for name in self.context.free}}
        new = copy(self)
        new.state, new.features = self.state.with_values(values), Features(self.context, values)
        scaled = {band: sums.scaled(self._weight_ratio(band, state)) for band, sums in self._sums.items()}
        new._assemble(scaled, self._solved)
        return new

    def _weight_ratio(self, band: str, state: State) -> float:
        """How much a band's weight has grown. A day with no data keeps its σ, and does not count."""
        rows = [row for row, (name, _) in enumerate(self._streams) if name == band]
        then, now = (one["noise"][rows, :, SIGMA] ** -2.0 for one in (self.state, state))
        drawn = now != then
        return float(now[drawn].sum() / then[drawn].sum()) if drawn.any() else 1.0

    def outside_sums(self, sweep: Sweep, state: State, with_columns: bool) -> dict[str, ColumnSums]:
        nsides = self.context.setup.sky.nside, self.context.sky.nside
        return sweep.outside(outside_columns, state, nsides, with_columns)

    def outside_matrix(self, changes: np.ndarray) -> np.ndarray:
        """The outside maps' part of the normal matrix, for `changes` (feature, column)."""
        matrix = np.zeros((changes.shape[1],) * 2)
        for name, sums in self.outside.items():
            own, sky = changes[self.features.slices[name]], self.responses_in(name, changes)[0]
            cross = sky.T @ sums.by_sky[:, :-1] @ own
            matrix += (
                own.T @ sums.products[:, :-1] @ own + sky.T @ self._bands[name].weigh(sky) - cross - cross.T
            )
        return matrix

    def _maps_in(self, band: str) -> tuple[np.ndarray, np.ndarray, _Response | None]:
        """The places of the features that shift a band's sky, that shift (pixel, feature), and its source."""
        for places, names, response in self._responses:
            if band in names:
                return places, response.system.to_band(names.index(band), response.maps[..., :-1]), response
        places = np.r_[self.features.slices[band]]
        return places, np.zeros((len(self._bands[band].weights), len(places))), None

    def _add_drift(self, band: str, sums: ColumnSums) -> DriftResponse:
        """Let the band's drift follow the features too, and correct the matrix and the maps' response."""
        (places, seen, response), own = self._maps_in(band), self.features.slices[band]
        assert self.context.drift_model is not None
        first = int(np.searchsorted(places, own.start))
        free_map = response.system if response and response.coupled.is_free_map else None
        among = slice(first, first + own.stop - own.start)
        drift = DriftResponse(
            self.context.drift_model, band, self._bands[band], sums, places, among, seen, free_map
        )
        self.matrix[np.ix_(places, places)] -= drift.absorbed
        if response and free_map:
            response.maps = response.maps - np.pad(drift.from_map, [(0, 0), (0, 1)])
        return drift

    def responses_in(self, band: str, changes: np.ndarray) -> tuple[np.ndarray, ...]:
        """What takes up `changes` (feature, column) in one band: its sky, its static map, and its drift.

        The drift is given both at the knots and whitened.
        """
        (places, seen, _), columns = self._maps_in(band), self._bands[band]
        sky = seen @ changes[places]
        by_solar = columns.by_solar @ changes[self.features.slices[band]] - columns.pairs.T @ sky
        at_knots = whitened = np.zeros((0, changes.shape[1]))
        if drift := self._drifts.get(band):
            whitened = drift.whitened @ changes[places]
            at_knots = drift.root @ whitened
            by_solar -= drift.by_solar @ at_knots
        return sky, columns.static.solve(by_solar), at_knots, whitened

    def priors(self) -> Priors:
        """The priors on the offsets, and for each parameter a scale that bounds the walk's steps."""
        origin, bounds = self.features.origin, self.context.bounds
        priors = [self.context.priors[name] for name in self.context.free]
        precision = np.array([prior.sigma**-2 for prior in priors])
        ranges = bounds.upper - bounds.lower
        jacobian = self.features.at(0 * origin)[1]
        loose = precision + np.minimum(ranges, 1e3 * (np.abs(origin) + 1)) ** -2.0
        curvature = jacobian.T @ self.matrix @ jacobian + np.diag(loose)
        norms = np.sqrt(np.diag(curvature))
        inverse = np.linalg.inv(curvature / np.outer(norms, norms) + 1e-13 * np.eye(len(norms)))
        scale = np.minimum(ranges, 100 * (np.sqrt(np.abs(np.diag(inverse))) / norms))
        mean = np.array([prior.value for prior in priors]) - origin
        return Priors(bounds.lower - origin, bounds.upper - origin, mean, precision, scale)

    def offsets(self, state: State) -> np.ndarray:
        """The free parameters of `state`, minus those of the reference."""
        return np.array([state.values[name] for name in self.context.free]) - self.features.origin

    def moved(self, state: State, offsets: np.ndarray, refit: float = 0.0) -> State:
        """The state with its parameters at `offsets`, and its sky maps and drifts shifted by their response.

        The maps also gain the fraction `refit` of their best fit to the reference's residual.
        """
        change = self.features.at(offsets)[0] - self.features.at(self.offsets(state))[0]
        sky = state["sky"].copy()
        for places, _, response in self._responses:
            shift = response.maps @ np.append(-change[places], refit)
            sky[response.coupled.maps] += shift[:, self.reference.coarse_pixel]
        if self._drifts:
            whitened = state["drift"].copy()
            for drift in self._drifts.values():
                whitened[drift.rows] -= (drift.whitened @ change[drift.places]).reshape(
                    len(drift.rows), 2, -1
                )
            state = state.with_arrays(drift=whitened)
        values = self.context.bounds.project(self.features.origin + offsets)
        return state.with_arrays(sky=sky).with_values(dict(zip(self.context.free, values, strict=True)))

    def at_reference(self, state: State) -> State:
        """The state moved back to the reference's parameters, with the reference's static maps.

        It is the same for any two states that a move connects, so both see the same surrogate.
        """
        return self.moved(state, np.zeros(len(self.context.free))).with_arrays(static=self.state["static"])

    def gradient_from(self, sums: Mapping[str, ColumnSums], state: State) -> np.ndarray:
        """From the sums of the residual of `state`, which has the reference's parameters."""
        reduced = {band: columns.reduced(sums[band]) for band, columns in self._bands.items()}
        gradient = np.concatenate([reduced[band][0][:, -1] for band in self.context.sky.names])
        for places, names, response in self._responses:
            pull = response.system.from_bands(np.array([reduced[name][1][:, -1:] for name in names]))
            gradient[places] -= np.einsum("mpr,mp->r", response.maps[..., :-1], pull[..., 0])
        for band, drift in self._drifts.items():
            gradient[drift.places] += drift.gradient(sums[band], state["drift"])
        return gradient
