"""How a band's drift is shifted with the features, as the sky's maps are.

A drifting gain can stand in for much of the model's change through the year. Were it held fixed while the
dust is drawn, the dust would hardly move.
"""

import numpy as np
from scipy.linalg import solve

from zododask.likelihood.robust.drift import DriftModel
from zododask.sampling.linear.sky_maps import MapSystem
from zododask.sampling.surrogate.band_columns import BandColumns
from zododask.sampling.surrogate.column_sums import ColumnSums


class DriftResponse:
    """The least-squares change `whitened` (knot value, feature) for the features at `places`.

    It is for what the maps' response leaves of each feature, and takes the χ² `absorbed` off the surrogate's
    matrix. If the band has a free map, the drift takes over `from_map` (pixel, feature) of that response.
    """

    def __init__(
        self,
        model: DriftModel,
        band: str,
        columns: BandColumns,
        sums: ColumnSums,
        places: np.ndarray,
        own: slice,
        seen: np.ndarray,
        free_map: MapSystem | None,
    ) -> None:
        """`own` are the band's features among `places`. `seen` (pixel, feature) is its sky's response."""
        assert sums.drift is not None
        self.places, self.rows, self.root, self._columns = places, model.rows(band), model.root(band), columns
        drift_sums, self.by_solar = sums.drift
        static = columns.static.solve(self.by_solar.toarray())
        by_sky = drift_sums.by_sky.toarray() - columns.pairs @ static
        products = drift_sums.products.toarray() - self.by_solar.T @ static
        maps = np.zeros_like(by_sky)
        if free_map is not None:
            maps = free_map.precondition(by_sky[None].copy())[0]
            taken = by_sky.T @ maps
            products += maps.T @ (columns.weigh(maps) + free_map.prior_precision * maps) - taken - taken.T
        cross = -by_sky.T @ seen
        cross[:, own] += self._reduced(sums)[:, :-1]
        cross = self.root @ cross
        self.whitened = solve(np.eye(len(cross)) + self.root @ products @ self.root, cross, assume_a="pos")
        self.absorbed = cross.T @ self.whitened
        self.from_map = maps @ (self.root @ self.whitened)

    def _reduced(self, sums: ColumnSums) -> np.ndarray:
        return sums.by_drift - self.by_solar.T @ self._columns.static.solve(sums.by_solar)

    def gradient(self, sums: ColumnSums, drift: np.ndarray) -> np.ndarray:
        """What the shift adds to the gradient, for the residual of `sums` and a state's whitened `drift`."""
        return (drift[self.rows].ravel() - self.root @ self._reduced(sums)[:, -1]) @ self.whitened
