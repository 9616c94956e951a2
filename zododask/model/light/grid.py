"""A grid of rays around a run of pointings, from which anything smooth along them can be interpolated.

From an orbit, the light depends only on the longitude from the Sun, the latitude and the time, for which the
observer's own longitude stands. A few of the run's own observers are the nodes in time.
"""

import math
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np

from zododask.kernels import grid as kernels
from zododask.kernels.grid_spacing import MIDDLE_COLUMN, MIDDLE_ROW, column_at, row_at
from zododask.kernels.integrate import aligned_rows, same_precision
from zododask.kernels.simd.lanes import NARROW, WIDTH
from zododask.model.light.runs import Rays, Run

# Nearer to the Sun the light is too steep for these steps.
_LEAST_ELONGATION = math.radians(55)
# The ring's density has a cusp in its plane, and so has the light of rays that lie in that plane.
_LEAST_LATITUDE = math.radians(0.9)
# An observer this far off the track, in AU, or Earth in radians, changes the light by up to 2e-5.
_SLACK = np.array([3e-6, 3e-6, 1e-5])
_LATEST = 1.02


@cache
def _axes(density: float) -> list[np.ndarray]:
    """The longitudes of the columns and the latitudes of the rows, by bisection."""
    axes = []
    for place_at, middle in ((column_at, MIDDLE_COLUMN), (row_at, MIDDLE_ROW)):
        places = np.arange(math.ceil(2 * middle * density) + 1) / density - middle
        angles = np.zeros_like(places)
        for step in 2.0 ** np.arange(1, -40, -1):
            angles += step * (place_at(angles + step) <= np.abs(places))
        axes.append(np.copysign(angles, places))
    return axes


@dataclass(frozen=True, eq=False)
class Table:
    """Values in the kernels' order for the nodes, and (channel, stray) for the rays that have no place."""

    nodes: np.ndarray
    strays: np.ndarray

    def terms(self, channel: int) -> np.ndarray:
        """A view (node, power of the time)."""
        return self.nodes[channel // 2, :, channel % 2 * kernels.POWERS :][:, : kernels.POWERS]


class Grid:
    """Its points are the nodes in use at each time, then the `strays`: the rays that it does not serve.

    Rays are counted from the start of the run.
    """

    def __init__(self, rays: Rays, run: Run) -> None:
        self.rays, self._density = rays, 1.0
        self._observers, self._earths = (np.asarray(vectors[run.nodes], float) for vectors in rays[1:])
        x, y, z = self._observers.T
        radius, (earth_x, earth_y, _) = np.hypot(x, y), self._earths.T
        time_scale = 1 / math.tan(max(run.half_width, 1e-5))
        times = np.tan(np.arctan2(y, x) - run.middle) * time_scale
        self._to_powers = np.linalg.inv(np.vander(times, increasing=True))
        lead = (earth_y * x - earth_x * y) / (radius * np.hypot(earth_x, earth_y))
        track = np.zeros((3, kernels.POWERS))
        track[:, : len(times)] = np.array([radius, z, lead]) @ self._to_powers.T
        middle, sunward = (math.cos(run.middle), math.sin(run.middle)), math.cos(_LEAST_ELONGATION)
        layout = kernels.Layout(*middle, time_scale, track, _SLACK, _LATEST, sunward, _LEAST_LATITUDE)
        self._places = aligned_rows(3 * _whole(len(rays[0])) // WIDTH, np.float32)
        scratch = aligned_rows(8, np.float32)
        kernels.locate(*same_precision(*rays), layout, scratch, self._places)
        self._find_nodes()

    def with_density(self, density: float) -> "Grid":
        """With so many times the usual columns and rows: 1/2, 1, 2 or 4."""
        other = copy(self)
        other._density = float(density)
        other._find_nodes()
        return other

    def _find_nodes(self) -> None:
        shape = [len(axis) for axis in _axes(self._density)]
        one_ray, strays = np.full(shape, -1), np.empty(len(self.rays[0]), np.intp)
        self.strays = strays[: kernels.find_cells(self._places, self._density, one_ray, strays)].copy()
        used = one_ray >= 0
        self.ray_in_each_cell = one_ray[used]
        for axis in range(2):
            used = used | np.roll(used, -1, axis) | np.roll(used, 1, axis) | np.roll(used, 2, axis)
        self._used, self._nodes = used, np.nonzero(used)
        self._slots = (np.cumsum(used, dtype=np.int32) - 1).reshape(shape)
        self._n_timed = len(self._to_powers) * len(self._nodes[0])
        self.n_points = self._n_timed + len(self.strays)

    def points(self) -> Rays:
        longitude, latitude = _axes(self._density)
        (column, row), count = self._nodes, len(self._nodes[0])
        direction, observer, earth = points = np.empty((3, self.n_points, 3))
        for k, (x, y, _) in enumerate(self._observers):
            turned, at = longitude + math.atan2(y, x), slice(k * count, (k + 1) * count)
            direction[at, 0] = np.cos(turned)[column] * np.cos(latitude)[row]
            direction[at, 1] = np.sin(turned)[column] * np.cos(latitude)[row]
            direction[at, 2], observer[at], earth[at] = (
                np.sin(latitude)[row],
                self._observers[k],
                self._earths[k],
            )
        points[:, self._n_timed :] = [vectors[self.strays] for vectors in self.rays]
        return direction, observer, earth

    def blank(self, channels: int, dtype: type = np.float32) -> Table:
        pairs, count = -(-channels // 2), len(self._nodes[0])
        nodes = aligned_rows(pairs * count, dtype, NARROW).reshape(pairs, count, NARROW)
        nodes[:] = 0
        return Table(nodes, np.zeros((channels, len(self.strays))))

    def table(self, values: np.ndarray, dtype: type = np.float32) -> Table:
        """For `interpolate`, from values (channel, point)."""
        table, powers = self.blank(len(values), dtype), len(self._to_powers)
        table.strays[:] = values[:, self._n_timed :]
        for channel, row in enumerate(values[:, : self._n_timed]):
            table.terms(channel)[:, :powers] = (self._to_powers @ row.reshape(powers, -1)).T
        return table

    def unbiased(self, table: Table) -> Table:
        """The same table, changed so that the errors of `interpolate` average out."""
        kernels.centre_errors(self._used, self._slots, table.nodes.copy(), table.nodes)
        return table

    def interpolate(self, table: Table, start: int, stop: int) -> np.ndarray:
        """(channel, ray), in float64."""
        vector, skipped = divmod(start, WIDTH)
        out = self._interpolated(table, self._places, vector, skipped + stop - start)[:, skipped:]
        if len(self.strays):
            among = slice(*np.searchsorted(self.strays, (start, stop)))
            out[:, self.strays[among] - start] = table.strays[:, among]
        return out

    def at(self, table: Table, rays: np.ndarray) -> np.ndarray:
        """As `interpolate`, for some of the rays."""
        vector, lane = np.divmod(np.resize(rays, _whole(len(rays))), WIDTH)
        places = self._places.reshape(-1, 3, WIDTH)[vector, :, lane].reshape(-1, WIDTH, 3)
        out = self._interpolated(table, places.mT.reshape(-1, WIDTH).copy(), 0, len(rays))
        is_stray = self._places[3 * vector, lane][: len(rays)] < 0
        out[:, is_stray] = table.strays[:, np.searchsorted(self.strays, rays[is_stray])]
        return out

    def spread(self, table: Table, start: int, values: np.ndarray) -> None:
        """Add values (channel, ray) to a `blank` table, by the transpose of `interpolate`."""
        (vector, skipped), count = divmod(start, WIDTH), values.shape[1]
        padded = np.zeros((len(values), _whole(skipped + count)), np.float32)
        padded[:, skipped : skipped + count] = values
        powers = np.zeros((WIDTH, 3 * kernels.POWERS), np.float32)
        kernels.spread(self._stencil(self._places), vector, table.nodes, powers, padded)
        among = slice(*np.searchsorted(self.strays, (start, start + count)))
        table.strays[:, among] += values[:, self.strays[among] - start]

    def at_points(self, table: Table) -> np.ndarray:
        """What was spread, as (channel, point). Its products with a smooth function sum as the rays' do."""
        powers = len(self._to_powers)
        terms = np.array([table.terms(channel)[:, :powers].T for channel in range(len(table.strays))])
        return np.hstack([(self._to_powers.T @ terms).reshape(len(terms), -1), table.strays])

    def _interpolated(self, table: Table, places: np.ndarray, vector: int, count: int) -> np.ndarray:
        out, terms = (
            np.empty((len(table.strays), _whole(count))),
            np.empty((WIDTH, NARROW), table.nodes.dtype),
        )
        kernels.interpolate(self._stencil(places), vector, table.nodes, terms, out)
        return out[:, :count]

    def _stencil(self, places: np.ndarray) -> kernels.Stencil:
        weights = aligned_rows(kernels.GROUP * 8, np.float32).reshape(kernels.GROUP, 8, WIDTH)
        corners = np.empty((kernels.GROUP, WIDTH, 4), np.int32)
        return kernels.Stencil(places, self._density, self._slots, weights, corners)


def _whole(count: int) -> int:
    """Rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH
