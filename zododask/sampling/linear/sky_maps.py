"""Least squares for a set of coupled sky maps."""

import numpy as np

from zododask.sampling.posterior.context import Context, CoupledMaps
from zododask.sampling.posterior.state import State
from zododask.sky.beam import smooth


def _through_beam(maps: np.ndarray, fwhm_deg: float) -> np.ndarray:
    """Smooth maps of shape (map, pixel, column)."""
    return smooth(maps.transpose(0, 2, 1), fwhm_deg).transpose(0, 2, 1) if fwhm_deg and maps.size else maps


class MapSystem:
    """The linear model in which band b sees Σ_m mixing[b, m] × beam(map m).

    Maps have the shape (map, pixel, column), and each column is a problem of its own.
    """

    def __init__(
        self,
        context: Context,
        state: State,
        coupled: CoupledMaps,
        weights: np.ndarray,
        with_beam: bool = True,
    ) -> None:
        """`weights` is (band of the set, pixel): the sum of 1/σ² in each."""
        self.mixing = context.sky.coefficients(state.values)[coupled.bands, coupled.maps]
        self.fwhm = context.setup.sky.beam_fwhm_deg if with_beam else 0.0
        if coupled.is_free_map:
            self.mixing, self.fwhm = np.ones((1, 1)), 0.0
        self.weights = weights
        # A coarse pixel stands for several of the sky's own, each with its prior.
        self.prior_precision = context.sky.n_pixels / weights.shape[1] / context.sky.pixel_rms**2
        seen = (weights > 0).any(axis=0).astype(float)
        spread = np.maximum(smooth(weights, self.fwhm), 0) if self.fwhm else weights
        reach = smooth(seen, self.fwhm) if self.fwhm else seen
        active = reach > 1e-3
        blocks = np.einsum("bp,bm,bn->pmn", spread, self.mixing, self.mixing)
        blocks = blocks + self.prior_precision * np.eye(blocks.shape[1])
        self._inverse = np.linalg.inv(blocks) * active[:, None, None]
        self._mean = reach * active if coupled.zero_mean and self.mixing.size else None
        if self._mean is not None:
            self._mean_inverse = np.linalg.inv(np.einsum("p,pmn->mn", self._mean**2, self._inverse))

    def to_bands(self, maps: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mixing, _through_beam(maps, self.fwhm), 1)

    def to_band(self, band: int, maps: np.ndarray) -> np.ndarray:
        return _through_beam(np.tensordot(self.mixing[band], maps, 1)[None], self.fwhm)[0]

    def from_bands(self, band_maps: np.ndarray) -> np.ndarray:
        return _through_beam(np.tensordot(self.mixing.T, band_maps, 1), self.fwhm)

    def from_band(self, band: int, band_map: np.ndarray) -> np.ndarray:
        return _through_beam(self.mixing[band][:, None, None] * band_map, self.fwhm)

    def precondition(self, maps: np.ndarray) -> np.ndarray:
        """The solution if pixels were independent, with a mean of 0 where the monopoles take the mean.

        In that case `maps` is changed in place: its part along the constraint on the mean is removed.
        """
        solved = np.einsum("pmn,npr->mpr", self._inverse, maps)
        if self._mean is None:
            return solved
        maps -= self._mean[:, None] * (self._mean_inverse @ (self._mean @ solved))[:, None, :]
        return np.einsum("pmn,npr->mpr", self._inverse, maps)
