"""One band's sums for the surrogate, with its static map integrated out."""

import numpy as np

from zododask.sampling.linear.static_maps import StaticSolver
from zododask.sampling.posterior.context import Context
from zododask.sampling.surrogate.column_sums import ColumnSums


class BandColumns:
    """One band's sums, with the best-fitting static map subtracted from each vector."""

    def __init__(self, context: Context, band: str, sums: ColumnSums) -> None:
        assert sums.pairs is not None
        self.pairs, self.weights = sums.pairs, sums.pairs.sum(axis=1)
        self.static = StaticSolver.of(context, band, sums.pairs.sum(axis=0))
        self.by_solar = sums.by_solar[:, :-1]

    def reduced(self, sums: ColumnSums) -> tuple[np.ndarray, np.ndarray]:
        """The products and the sums by sky pixel, after that subtraction."""
        static = self.static.solve(sums.by_solar)
        return sums.products - self.by_solar.T @ static, sums.by_sky - self.pairs @ static

    def weigh(self, maps: np.ndarray) -> np.ndarray:
        """The weighted sums by sky pixel of sky maps (pixel, column), after that subtraction."""
        weighed = self.weights[:, None] * maps
        if self.static.weights.any():
            weighed -= self.pairs @ self.static.solve(self.pairs.T @ maps)
        return weighed
