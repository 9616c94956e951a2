"""The linear problem for a set of sky maps."""

import numpy as np

from zododask.sampling.context import Context, MapSet
from zododask.sampling.state import State
from zododask.sky.beam import smooth


def through_beam(maps: np.ndarray, fwhm_deg: float) -> np.ndarray:
    """For maps of shape (map, pixel, column)."""
    return smooth(maps.transpose(0, 2, 1), fwhm_deg).transpose(0, 2, 1) if fwhm_deg and maps.size else maps


class MapSystem:
    """Band b sees Σ_m mixing[b, m] × beam(map m). Maps are (map, pixel, column): many problems at once."""

    def __init__(
        self, context: Context, state: State, chosen: MapSet, weights: np.ndarray, with_beam: bool = True
    ) -> None:
        """`weights` is (band of the set, pixel): the sum of 1/σ² in each."""
        self.mixing = context.sky.coefficients(state.values)[chosen.bands, chosen.maps]
        self.fwhm = context.setup.sky.beam_fwhm_deg if with_beam else 0.0
        if chosen.is_free_map:
            self.mixing, self.fwhm = np.ones((1, 1)), 0.0
        self.weights = weights
        # A coarse pixel stands for several of the sky's own, each with its prior.
        self.prior_precision = context.sky.n_pixels / weights.shape[1] / context.setup.sky.prior_rms**2
        seen = (weights > 0).any(axis=0).astype(float)
        spread = np.maximum(smooth(weights, self.fwhm), 0) if self.fwhm else weights
        reach = smooth(seen, self.fwhm) if self.fwhm else seen
        self.active = reach > 1e-3
        blocks = np.einsum("bp,bm,bn->pmn", spread, self.mixing, self.mixing)
        self._inverse = (
            np.linalg.inv(blocks + self.prior_precision * np.eye(blocks.shape[1]))
            * self.active[:, None, None]
        )
        self._mean = reach * self.active if chosen.zero_mean and self.mixing.size else None
        if self._mean is not None:
            self._mean_inverse = np.linalg.inv(np.einsum("p,pmn->mn", self._mean**2, self._inverse))

    def to_bands(self, maps: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mixing, through_beam(maps, self.fwhm), 1)

    def from_bands(self, band_maps: np.ndarray) -> np.ndarray:
        return through_beam(np.tensordot(self.mixing.T, band_maps, 1), self.fwhm)

    def from_band(self, band: int, band_map: np.ndarray) -> np.ndarray:
        return through_beam(self.mixing[band][:, None, None] * band_map, self.fwhm)

    def precondition(self, maps: np.ndarray) -> np.ndarray:
        """The solution if pixels were independent; of zero mean where the monopoles carry the mean.

        The part of `maps` that only pushes against that constraint is taken out of it, in place.
        """
        solved = np.einsum("pmn,npr->mpr", self._inverse, maps)
        if self._mean is None:
            return solved
        maps -= self._mean[:, None] * (self._mean_inverse @ (self._mean @ solved))[:, None, :]
        return np.einsum("pmn,npr->mpr", self._inverse, maps)
