"""Least squares for the static solar-centric maps, in which pixels are independent."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.sampling.passes.sums import SolarSums
from zododask.sampling.posterior.context import Context


@dataclass(frozen=True)
class StaticSolver:
    """Least squares for one band's map. With `zero_mean`, its mean over the seen pixels stays 0."""

    weights: np.ndarray
    zero_mean: bool

    @classmethod
    def of(cls, context: Context, band: str, weights: np.ndarray) -> "StaticSolver":
        """A band with no static map gets a solver whose answer is always 0."""
        return cls(weights * (band in context.static_bands), context.has_free_level(band))

    def solve(self, sums: np.ndarray) -> np.ndarray:
        """The best map for each column of `sums` (pixel, column), which are of weight × residual."""
        inverse = np.divide(1, self.weights, out=np.zeros_like(self.weights), where=self.weights > 0)[:, None]
        solved = inverse * sums
        if self.zero_mean and inverse.any():
            solved -= inverse * solved.sum(axis=0) / inverse.sum()
        return solved


def marginal_chi2(context: Context, sums: Mapping[str, SolarSums]) -> float:
    """χ² with the static maps integrated out, up to a constant that depends on the noise alone."""
    total = 0.0
    for band, (by_pixel, chi2) in sums.items():
        best = StaticSolver.of(context, band, by_pixel[:, 0]).solve(by_pixel[:, 1:])
        total += chi2 - float(best[:, 0] @ by_pixel[:, 1])
    return total
