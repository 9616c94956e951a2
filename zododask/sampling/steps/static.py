"""Step 6: each band's static solar-centric map, pixel by pixel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from zododask.sampling.context import Context
from zododask.sampling.passes import SolarSums
from zododask.sampling.state import State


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
        """From sums of weight × residual, (pixel, column)."""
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


def draw_static(
    context: Context, state: State, sums: Mapping[str, SolarSums], rng: np.random.Generator | None
) -> tuple[State, dict[str, float]]:
    """The new state and each band's χ² in it. With no `rng`, the conditional mean."""
    chi2 = {band: float(sums[band].chi2) for band in context.names}
    static = state.static.copy()
    for row, band in enumerate(context.static_bands):
        weights, residual = sums[band].by_pixel.T
        right = residual if rng is None else residual + np.sqrt(weights) * rng.standard_normal(len(weights))
        change = StaticSolver.of(context, band, weights).solve(right[:, None])[:, 0]
        static[row] += change
        chi2[band] += float(change @ (weights * change - 2 * residual))
    return replace(state, static=static), chi2
