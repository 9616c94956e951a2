"""Least squares for maps whose pixels are independent, together with amplitudes that all pixels share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_PIECE = 2**14


class PixelSystem:
    """The Cholesky factor L of each pixel's matrix Σ_b weight[b] × mixing[b] mixing[b]ᵀ + `ridge`.

    A map whose pivot is under `floor` in a pixel is not `drawn` there: its solution is 0. Vectors have the
    map along their first axis, and the pixel along their last.
    """

    def __init__(self, weights: np.ndarray, mixing: np.ndarray, floor: float, ridge: float = 0.0) -> None:
        matrix: np.ndarray = np.tensordot(mixing[:, :, None] * mixing[:, None, :], weights, (0, 0))
        self._lower = np.zeros_like(matrix)
        self._inverse: np.ndarray = np.zeros(matrix.shape[1:])
        for j in range(len(matrix)):
            column = matrix[j:, j] - np.einsum("ikp,kp->ip", self._lower[j:, :j], self._lower[j, :j])
            column[0] += ridge
            self._inverse[j] = (column[0] > floor) / np.sqrt(np.maximum(column[0], floor))
            self._lower[j:, j] = column * self._inverse[j]

    @property
    def drawn(self) -> np.ndarray:
        return self._inverse > 0

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """L⁻¹ times them."""
        result = np.empty((*vectors.shape[:-1], self._inverse.shape[1]))
        for j, row in enumerate(vectors):
            result[j] = (row - sum(self._lower[j, k] * result[k] for k in range(j))) * self._inverse[j]
        return result

    def unwhiten(self, vectors: np.ndarray) -> np.ndarray:
        """L⁻ᵀ times them."""
        result, count = np.empty(vectors.shape), len(vectors)
        for j in reversed(range(count)):
            later = sum(self._lower[k, j] * result[k] for k in range(j + 1, count))
            result[j] = (vectors[j] - later) * self._inverse[j]
        return result

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        return self.unwhiten(self.whiten(vectors))


class Marginal(NamedTuple):
    """The shared amplitudes' normal equations, with the maps integrated out, and the diagonal before that."""

    matrix: np.ndarray
    pull: np.ndarray
    diagonal: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """Band b sees Σ_m mixing[b, m] × map m + Σ_kt amplitude[k] × slopes[k, b, t] × fixed[b][t].

    A band's `fixed` maps (t, pixel) are the templates through its beam, and a constant.
    """

    mixing: np.ndarray
    slopes: np.ndarray
    floor: float

    def shared_light(self, amplitudes: np.ndarray, fixed: Sequence[np.ndarray], band: int) -> np.ndarray:
        return amplitudes @ self.slopes[:, band] @ fixed[band]

    def marginal(self, weights: np.ndarray, weighted: np.ndarray, fixed: Sequence[np.ndarray]) -> Marginal:
        """`weighted` is (band, pixel): the sums of weight × residual."""
        bands, terms = np.nonzero(self.slopes.any(axis=0))
        direct, absorbed, pull = *np.zeros((2, len(bands), len(bands))), np.zeros(len(bands))
        for start in range(0, weights.shape[1] if len(bands) else 0, _PIECE):
            piece = slice(start, start + _PIECE)
            columns = np.array(
                [fixed[b][t, piece] for b, t in zip(bands.tolist(), terms, strict=True)], np.float64
            )
            weighed = columns * weights[bands, piece]
            direct += (weighed @ columns.T) * (bands[:, None] == bands)
            pull += np.einsum("jp,jp->j", columns, weighted[bands, piece])
            system = PixelSystem(weights[:, piece], self.mixing, self.floor)
            by_band, maps = system.whiten(self.mixing.T[..., None]), self.mixing.T @ weighted[:, piece]
            for mixed, best in zip(by_band, system.whiten(maps), strict=True):
                cross = weighed * mixed[bands]
                absorbed += cross @ cross.T
                pull -= cross @ best
        slopes = self.slopes[:, bands, terms]
        return Marginal(
            slopes @ (direct - absorbed) @ slopes.T, slopes @ pull, np.diag(slopes @ direct @ slopes.T)
        )


def covariance_root(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """R with R Rᵀ the inverse of `matrix`. It leaves out directions that are rounding beside `diagonal`."""
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    values, axes = np.linalg.eigh(matrix * scale * scale[:, None])
    kept = values > 1e-13
    return scale[:, None] * axes * kept / np.sqrt(np.where(kept, values, 1.0))
