"""The robust step: each stream's drifting gain and offset. A run that has it is also screened first."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from zododask.fitting.robust.drift_prior import DriftSpec
from zododask.likelihood.robust.drift import TERMS, DriftSums
from zododask.parallel.worker import total
from zododask.sampling.passes.block import ResidualBlock
from zododask.sampling.passes.sums import seen_pixels
from zododask.sampling.posterior.context import BandTerms
from zododask.sampling.settings.section import Section
from zododask.sampling.steps.step import Arrays, RunInputs, State, Step, Sweep
from zododask.sky.nside import parent_pixels

# The maps can take up much of a slow drift, but only by their large scales.
_SHIFT_NSIDE = 8


class RobustSetup(Section):
    drift: DriftSpec = DriftSpec()


class RobustStep(Step):
    """The state's "drift" is whitened: (stream, gain or offset, knot).

    A band's free map is shifted along with its drift, by the least-squares amount. That shift is a shear, and
    the density along it is Gaussian, so the draw is exact.
    """

    key, schema = "robust", RobustSetup

    @classmethod
    def resolve(cls, section: RobustSetup, inputs: RunInputs) -> RobustSetup:
        section.drift.check(inputs.stored_band_names(), "robust.drift")
        return section

    def doubts(self) -> list[str]:
        if self.context.screening and self.context.screening.converged:
            return []
        return [
            "The robust fit that chooses the samples did not settle, so it may have left out good ones. "
            "Look at what was left out, and at the residuals."
        ]

    def start(self) -> Arrays:
        assert self.context.screening is not None, "a robust run is screened before it starts"
        self._model, sky = self.context.screening.drift_model, self.context.sky
        self._coarse = parent_pixels(sky.nside, _SHIFT_NSIDE)
        self._seen = self.blocks.reduce(seen_pixels, "sky_pixel", sky.n_pixels)
        return {"drift": (("stream", "drift_term", "knot"), self.context.screening.whitened)}

    def draw(self, sweep: Sweep, state: State, rng: np.random.Generator) -> State:
        whitened, sky = state["drift"].copy(), state["sky"].copy()
        for band, (sums, by_drift, by_sky) in sweep.reduce(_sums, state, self._coarse).items():
            rows, root = self._model.rows(band), self._model.root(band)
            products, place = sums.products.toarray(), self.context.free_map_place(band)
            if place is not None:
                shift, by_sky = self._map_shift(band, sums, by_sky, sky[place])
                products, by_drift = products - sums.by_sky.T @ shift, by_drift - shift.T @ by_sky
            lower = cholesky(np.eye(len(root)) + root @ products @ root, lower=True)
            pull = solve_triangular(lower, root @ by_drift - whitened[rows].ravel(), lower=True)
            change = solve_triangular(lower.T, pull + rng.standard_normal(len(root)))
            whitened[rows] += change.reshape(len(rows), 2, -1)
            if place is not None:
                sky[place] -= (shift @ (root @ change))[self._coarse] * self._seen[band]
        return state.with_arrays(drift=whitened, sky=sky)

    def _map_shift(
        self, band: str, sums: DriftSums, by_sky: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The map (coarse pixel, knot value) that takes up each drift, and `by_sky` with the map's prior."""
        precision, seen = self.context.sky.prior_precision, np.bincount(self._coarse, self._seen[band])
        inverse = np.divide(1, sums.weights + precision * seen, out=np.zeros_like(seen), where=seen > 0)
        shift = sums.by_sky.toarray() * inverse[:, None]
        if self.context.has_free_monopole(band):  # the map's mean then stays 0
            shift -= np.outer(inverse * seen, seen @ shift) / (inverse @ seen**2)
        return shift, by_sky - precision * np.bincount(self._coarse, values * self._seen[band])

    def output(self, state: State) -> Arrays:
        drift = self._model.drift(state["drift"]).dataset()
        return {f"drift/{term}": drift[term].variable for term in TERMS}


def _sums(block: ResidualBlock, terms: BandTerms, coarse: np.ndarray) -> dict[str, tuple]:
    """By band: the drift's own sums, and the weighted residual's sums by knot value and by coarse pixel."""
    pixel, size = coarse[block.sky_pixel], int(coarse.max()) + 1
    sums: dict[str, tuple] = {}
    for row, (weight, residual) in enumerate(zip(block.weights(), block.residuals(terms), strict=True)):
        band, columns, weighted = (
            block.data.streams[row][0],
            block.drift_columns(row, terms),
            weight * residual,
        )
        own = (
            DriftSums.of(columns, weight, pixel, size),
            weighted @ columns,
            np.bincount(pixel, weighted, size),
        )
        sums[band] = total(sums.get(band), own)
    return sums


STEP = RobustStep
