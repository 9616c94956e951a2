"""Choose where the light is interpolated, and check that against direct integration.

The choice depends on the rays and the model alone, so it is the same on every worker.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from zododask.errors import ZododaskError
from zododask.light_paths import current_path
from zododask.model.light.runs import Rays, Run, find_runs

if TYPE_CHECKING:
    from zododask.model.light.grid import Grid, Table

# (direction, observer, Earth, accuracy) -> (channel, ray)
Integrator = Callable[[np.ndarray, np.ndarray, np.ndarray, str], np.ndarray]

# For each node in time, a grid around a survey's scan has 10,000 points. With fewer rays it cannot pay.
FEWEST_RAYS = 35_000
# Tried in turn: the grid's density, its quadrature, and about how many rays a point must spare to pay.
_TRIALS = ((1, "fine", 2.5), (1, "finest", 4.5), (2, "finest", 4.5), (4, "finest", 4.5))
# On the probes. It leaves a margin to 2e-4 for the rays that are not probed.
_TOLERANCE = 1.3e-4
_PROBES = 768
# Derivatives only steer a search and size its errors. This is the rms error of each, over its own rms.
# For the presets it is 1.5 % at most, and 5 % in the highest terms of the phase function's basis.
_SLOPE_TOLERANCE = 0.08
_SLOPE_PROBES = 192


class Interpolant(NamedTuple):
    """Channels on a grid that has passed its check."""

    grid: "Grid"
    table: "Table"

    def between(self, start: int, stop: int) -> np.ndarray:
        return self.grid.interpolate(self.table, start, stop)


def dense_runs(rays: Rays, accuracy: str) -> list[Run]:
    """The runs in which a grid is worth trying."""
    path = current_path()
    if path == "direct" or accuracy == "high":
        return []
    return find_runs(rays[1], 1 if path == "grid" else FEWEST_RAYS)


def interpolant(
    rays: Rays, run: Run, integrate: Integrator, accuracy: str, checked: int
) -> Interpolant | None:
    """For one run, or None if it is better integrated. The first `checked` channels are total light."""
    from zododask.model.light.grid import Grid

    is_forced, dtype = current_path() == "grid", np.float32 if accuracy == "fast" else np.float64
    direction, observer, earth = (vectors[run.start : run.stop] for vectors in rays)
    grid = Grid((direction, observer, earth), run)
    if len(grid.strays) == len(direction):
        return None
    probes, exact = _probes(grid, _PROBES), None
    for density, nodes, cost in _TRIALS:
        grid = grid.with_density(density) if density > 1 else grid
        if not is_forced and cost * grid.n_points > len(direction):
            return None
        if exact is None:
            exact = integrate(direction[probes], observer[probes], earth[probes], f"{accuracy} finest")[
                :checked
            ]
        table = grid.unbiased(grid.table(integrate(*grid.points(), f"{accuracy} {nodes}"), dtype))
        if np.all(np.abs(grid.at(table, probes)[:checked] - exact) <= _TOLERANCE * np.abs(exact)):
            return Interpolant(grid, table)
    if is_forced:
        raise ZododaskError(
            'light path "grid": this model is too sharp to interpolate within 2e-4, even on the finest grid. '
            'Use "auto" or "direct".'
        )
    return None


def slopes_at_points(grid: "Grid", integrate: Integrator, accuracy: str) -> tuple["Grid", np.ndarray] | None:
    """Derivatives (channel, point) on the coarsest grid that serves, or None if not even this one does."""
    probes = _probes(grid, _SLOPE_PROBES)
    direction, observer, earth = (vectors[probes] for vectors in grid.rays)
    exact = integrate(direction, observer, earth, accuracy)
    for trial in (grid.with_density(0.5), grid):
        values = integrate(*trial.points(), accuracy)
        error = trial.at(trial.table(values), probes) - exact
        # Against all the points too, since a narrow component may miss nearly every probe.
        size = np.maximum(np.mean(exact**2, axis=1), np.einsum("cn,cn->c", values, values) / trial.n_points)
        if np.all(np.mean(error**2, axis=1) <= _SLOPE_TOLERANCE**2 * size):
            return trial, values
    return None


def _probes(grid: "Grid", count: int) -> np.ndarray:
    """Rays spread over the cells, which are smallest where the light is sharpest."""
    rays = grid.ray_in_each_cell
    golden = np.arange(min(count, len(rays))) * (5**0.5 - 1) / 2 % 1
    return rays[(golden * len(rays)).astype(int)] if len(rays) > count else rays
