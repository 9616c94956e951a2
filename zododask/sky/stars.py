"""Stars at exact positions, and their light through each band's beam."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zododask.kernels.stars import MOST_RANGES, Grid, add_star_light
from zododask.sky.profile import Beam

MJY_PER_JY = 1e-6
_TABLE_STEPS = 4096
_MOST_ROWS = 1024
_COLUMNS_PER_ROW = 8


def on_grid(vectors: np.ndarray, reach: float) -> tuple[Grid, np.ndarray]:
    """The vectors on a grid for finding those within `reach` of a point, and their order there."""
    vectors = np.asarray(vectors, np.float32)
    rows = int(np.clip(np.pi // reach, 1, _MOST_ROWS))
    columns, (x, y, z) = _COLUMNS_PER_ROW * rows, vectors.T.astype(float)
    row = np.minimum((np.arctan2(np.hypot(x, y), z) / np.pi * rows).astype(np.int32), rows - 1)
    cell = row * columns + ((np.arctan2(y, x) / (2 * np.pi) + 0.5) * columns).astype(np.int32) % columns
    order = np.argsort(cell, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(cell, minlength=rows * columns))).astype(np.int32)
    return Grid(vectors[order], starts, rows, columns, float(reach)), order


def search_room() -> np.ndarray:
    """The kernels cannot allocate."""
    return np.empty((MOST_RANGES, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Stars:
    """A catalog, ready to be seen. `order` gives the catalog's row of each star on the `grid`."""

    bands: tuple[str, ...]
    grid: Grid
    order: np.ndarray
    flux: np.ndarray  # (star on the grid, band), MJy
    table: np.ndarray  # (step of the squared chord, band): the response in 1/sr

    @classmethod
    def of(cls, directions: np.ndarray, flux: np.ndarray, beams: Mapping[str, Beam]) -> "Stars":
        """From ecliptic unit vectors, and fluxes (star, band) in the bands that `beams` names."""
        reach = max(beam.reach for beam in beams.values())
        angle = 2 * np.arcsin(np.sin(reach / 2) * np.sqrt(np.linspace(0, 1, _TABLE_STEPS)))
        table = np.column_stack([beam.at(angle) for beam in beams.values()])
        return cls.tabulated(tuple(beams), directions, flux, table, reach)

    @classmethod
    def tabulated(
        cls, bands: Sequence[str], directions: np.ndarray, flux: np.ndarray, table: np.ndarray, reach: float
    ) -> "Stars":
        grid, order = on_grid(directions, reach)
        flux, table = (np.ascontiguousarray(one, np.float32) for one in (flux[order], table))
        return cls(tuple(bands), grid, order, flux, table)

    @cached_property
    def distinct_beams(self) -> tuple[np.ndarray, np.ndarray]:
        """The responses (beam, step), and each band's place among them: most bands share a beam."""
        profiles, beam = np.unique(self.table.T, axis=0, return_inverse=True)
        return profiles, beam.ravel()

    def light(
        self, direction: np.ndarray, bands: Sequence[str], amplitude: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """In MJy/sr, for those of `bands` that see stars. `amplitude` is by the catalog's rows."""
        flux = self.flux if amplitude is None else self.flux * amplitude[self.order, None].astype(np.float32)
        return self._through_beam(flux, direction, bands)

    def squared_peaks(self, direction: np.ndarray, bands: Sequence[str]) -> dict[str, np.ndarray]:
        """The sum of the stars' squared peak brightnesses, each weighted by the beam's relative response."""
        return self._through_beam(self.flux**2 * self.table.max(axis=0), direction, bands)

    def _through_beam(
        self, flux: np.ndarray, direction: np.ndarray, bands: Sequence[str]
    ) -> dict[str, np.ndarray]:
        columns = [k for k, band in enumerate(self.bands) if band in bands]
        if not columns:
            return {}
        flux, table = (np.ascontiguousarray(one[:, columns]) for one in (flux, self.table))
        rays, light = np.ascontiguousarray(direction, np.float32), np.zeros((len(direction), len(columns)))
        # Taken by zones of latitude, the rays find their stars in the cache.
        order = np.argsort((np.nan_to_num(rays[:, 2]) * 127).astype(np.int8), kind="stable")
        add_star_light(self.grid, flux, table, rays.take(order, 0), light, search_room())
        by_band = np.empty(light.T.shape, np.float32)
        for row, values in zip(by_band, light.T, strict=True):
            row[order] = values
        return {self.bands[k]: row for k, row in zip(columns, by_band, strict=True)}
