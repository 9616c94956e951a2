"""Least squares for maps that bands see through different beams, by conjugate gradients.

The maps are held at the narrowest beam. What is finer than the widest has a Gaussian prior, which is
diagonal in harmonic space and leaves the maps' level free.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from zododask.sampling.linear.pixel_system import Design, PixelSystem, covariance_root
from zododask.sampling.linear.solvers import conjugate_gradients
from zododask.sky.profile import filtered, mixed

MOST_ITERATIONS = 1000
_TOLERANCE = 1e-6  # in χ²
# A pixel is part of the model if a band's smoothed coverage reaches this there.
_LEAST_COVERAGE = 0.02


class BeamSystem:
    """The unknowns are one vector: the maps (map, pixel), and then the shared amplitudes of the `design`.

    Band b has the window `windows[beams[b]]`. `precision` is that of the amplitudes' prior.
    """

    def __init__(
        self,
        design: Design,
        weights: np.ndarray,
        fixed: Sequence[np.ndarray],
        beams: Sequence[int],
        windows: Sequence[np.ndarray],
        prior_rms: float,
        precision: np.ndarray,
    ) -> None:
        self.design, self.weights, self.fixed, self.beams = design, weights, fixed, beams
        self.windows, self.prior_rms, self.precision = windows, prior_rms, precision
        self.shape = design.mixing.shape[1], weights.shape[1]
        self.active, self._spread = np.zeros(self.shape[1], bool), np.empty(weights.shape, np.float32)
        for row, own, beam in zip(self._spread, weights, beams, strict=True):
            covered = filtered(own > 0, windows[beam]) > _LEAST_COVERAGE
            row[:] = np.maximum(filtered(own, windows[beam]), 0) * covered
            self.active |= covered
        self._prepare_maps()
        self._levels = PixelSystem(self._spread, design.mixing, design.floor)
        marginal = design.marginal(self._spread, np.broadcast_to(0.0, weights.shape), fixed)
        self._root = covariance_root(marginal.matrix + precision, marginal.diagonal + np.diag(precision))

    def _prepare_maps(self) -> None:
        """The preconditioner has each pixel's own block, and between its two factors a filter in harmonic
        space that is right for evenly spread weights.
        """
        mixing, modes = self.design.mixing, 2 * np.arange(len(self.windows[0])) + 1.0
        power = np.array([self.windows[beam] ** 2 for beam in self.beams])
        prior = (1 - self.windows[-1]) ** 2 / self.prior_rms**2
        share, ridge = np.average(power, axis=1, weights=modes), float(np.average(prior, weights=modes))
        self._pixels = PixelSystem(self._spread, mixing * np.sqrt(share)[:, None], 1e-3 * ridge, ridge)
        mean = self._spread[:, self.active].mean(axis=1, dtype=float)
        by_mode = np.einsum("b,bl,bm,bn->lmn", mean, power, mixing, mixing)
        by_mode += prior[:, None, None] * np.eye(self.shape[0])
        unit = np.linalg.inv(np.linalg.cholesky(np.average(by_mode, axis=0, weights=modes)))
        values, axes = np.linalg.eigh(unit @ by_mode @ unit.T)
        self._filter = np.einsum("lmk,lk,lnk->mnl", axes, np.clip(values, 1e-4, 1e4) ** -0.5, axes)

    def unpack(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.shape[0] * self.shape[1]
        return vector[:size].reshape(self.shape), vector[size:]

    def _through(self, maps: np.ndarray, beam: int) -> np.ndarray:
        return np.array([filtered(row, self.windows[beam]) for row in maps]) if beam else maps

    def _transposed(self, weighted: Iterable[np.ndarray], of_prior: np.ndarray) -> np.ndarray:
        """The transposed model times a map for each band, and the prior's root times `of_prior`."""
        design = self.design
        by_beam, shared = np.zeros((len(self.windows), *self.shape)), np.zeros(len(design.slopes))
        for band, row in enumerate(weighted):
            by_beam[self.beams[band]] += design.mixing[band][:, None] * row
            shared += design.slopes[:, band] @ (self.fixed[band] @ row)
        by_beam[0] += of_prior / self.prior_rms
        by_beam[-1] -= of_prior / self.prior_rms
        maps = sum(self._through(one, beam) for beam, one in enumerate(by_beam))
        return np.append(maps * self.active, shared)

    def apply(self, vector: np.ndarray) -> np.ndarray:
        (maps, shared), design = self.unpack(vector), self.design
        seen = [self._through(maps, beam) for beam in range(len(self.windows))]
        weighted = (
            self.weights[b] * (design.mixing[b] @ seen[beam] + design.shared_light(shared, self.fixed, b))
            for b, beam in enumerate(self.beams)
        )
        result = self._transposed(weighted, (maps - seen[-1]) / self.prior_rms)
        self.unpack(result)[1][:] += self.precision @ shared
        return result

    def precondition(self, vector: np.ndarray) -> np.ndarray:
        """The amplitudes move with the change of the maps that takes them up."""
        (maps, shared), design = self.unpack(vector), self.design
        levels = self._levels.solve(maps)
        for b, weight in enumerate(self._spread):
            shared = shared - design.slopes[:, b] @ (self.fixed[b] @ (weight * (design.mixing[b] @ levels)))
        shared, taken = self._root @ (self._root.T @ shared), np.zeros(self.shape)
        for b, weight in enumerate(self._spread):
            taken += design.mixing[b][:, None] * (weight * design.shared_light(shared, self.fixed, b))
        # Twice its root, because the transform's errors could make the filter itself indefinite.
        own = self._pixels.unwhiten(mixed(mixed(self._pixels.whiten(maps), self._filter), self._filter))
        return np.append((own - self._levels.solve(taken)) * self.active, shared)

    def change(
        self, maps: np.ndarray, weighted: np.ndarray, prior_pull: np.ndarray, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, bool]:
        """The change from `maps` to a draw, or with no `rng` to the mean; and whether it converged.

        `prior_pull` is the amplitudes' prior's, with its own fluctuation.
        """

        def normals(shape: Any) -> Any:
            return rng.standard_normal(shape) if rng else 0.0

        rough = (maps - self._through(maps, len(self.windows) - 1)) / self.prior_rms
        pairs = zip(weighted, self.weights, strict=True)
        right = self._transposed(
            (r + np.sqrt(w) * normals(len(w)) for r, w in pairs), normals(self.shape) - rough
        )
        self.unpack(right)[1][:] += prior_pull
        return conjugate_gradients(self.apply, self.precondition, right, _TOLERANCE, 1e-22, MOST_ITERATIONS)
