"""Stars through a round beam, at each sample's true offset: their light, and the draw of their amplitudes."""

import math
from typing import NamedTuple

import numpy as np

from zododask.kernels.compiler import inline, kernel

# A disc touches at most four rows of a grid, and each may wrap round.
MOST_RANGES = 8


class Grid(NamedTuple):
    """Unit vectors, sorted into rows of colatitude at least `reach` high, and then into columns."""

    vectors: np.ndarray  # (n, 3) float32
    starts: np.ndarray  # (rows × columns + 1,) the first vector of each cell
    rows: int
    columns: int
    reach: float  # radians


@inline
def _near(grid: Grid, x: float, y: float, z: float, ranges: np.ndarray) -> int:
    """Fill `ranges` with runs of the grid's vectors that hold all within its reach, and count them."""
    sine = math.hypot(x, y)
    theta, turn = math.atan2(sine, z), math.atan2(y, x) / (2 * math.pi) + 0.5
    first, last = 0, grid.columns - 1
    if grid.reach < theta < math.pi - grid.reach:
        half = math.asin(min(math.sin(grid.reach) / sine, 1.0)) / (2 * math.pi)
        first, last = math.floor((turn - half) * grid.columns), math.floor((turn + half) * grid.columns)
    top = max(math.floor((theta - grid.reach) / math.pi * grid.rows), 0)
    bottom = min(math.floor((theta + grid.reach) / math.pi * grid.rows), grid.rows - 1)
    count = 0
    for row in range(top, bottom + 1):
        for shift in (0, grid.columns if first < 0 else -grid.columns):
            low, high = max(first + shift, 0), min(last + shift, grid.columns - 1)
            if low <= high:
                ranges[count, 0] = grid.starts[row * grid.columns + low]
                ranges[count, 1] = grid.starts[row * grid.columns + high + 1]
                count += 1
    return count


@inline
def _squared_chord(vectors: np.ndarray, k: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = vectors[k, 0] - x, vectors[k, 1] - y, vectors[k, 2] - z
    return dx * dx + dy * dy + dz * dz


@inline
def _response(table: np.ndarray, place: float, band: int) -> float:
    row = int(place)
    return table[row, band] + (place - row) * (table[row + 1, band] - table[row, band])


@kernel
def add_star_light(
    stars: Grid,
    flux: np.ndarray,
    table: np.ndarray,
    direction: np.ndarray,
    light: np.ndarray,
    ranges: np.ndarray,
) -> None:
    """light[sample, band] += Σ flux[star, band] × response.

    `table` (step, band) has the response in even steps of the squared chord, from 0 to the grid's reach.
    """
    end = len(table) - 1
    scale = end / (2 * math.sin(stars.reach / 2)) ** 2
    for t in range(len(direction)):
        x, y, z = float(direction[t, 0]), float(direction[t, 1]), float(direction[t, 2])
        for run in range(_near(stars, x, y, z, ranges)):
            for s in range(ranges[run, 0], ranges[run, 1]):
                place = scale * _squared_chord(stars.vectors, s, x, y, z)
                if place < end:
                    for b in range(flux.shape[1]):
                        light[t, b] += flux[s, b] * _response(table, place, b)


class StarSweep(NamedTuple):
    """The stars that one sweep draws. Those that it changes are `amplitude` and the samples' `weighted`."""

    vectors: np.ndarray  # (star, 3)
    flux: np.ndarray  # (star, band)
    amplitude: np.ndarray
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    normals: np.ndarray
    weight: np.ndarray  # (sample, band)
    weighted: np.ndarray  # (sample, band): weight × residual


@kernel
def draw_stars(
    sweep: StarSweep,
    samples: Grid,
    table: np.ndarray,
    hits: np.ndarray,
    places: np.ndarray,
    ranges: np.ndarray,
) -> None:
    """Draw each amplitude in turn, given all the others. `hits` and `places` are room for every sample."""
    end, bands = len(table) - 1, table.shape[1]
    scale = end / (2 * math.sin(samples.reach / 2)) ** 2
    for s in range(len(sweep.vectors)):
        x, y, z = float(sweep.vectors[s, 0]), float(sweep.vectors[s, 1]), float(sweep.vectors[s, 2])
        count = 0
        for run in range(_near(samples, x, y, z, ranges)):
            for t in range(ranges[run, 0], ranges[run, 1]):
                place = scale * _squared_chord(samples.vectors, t, x, y, z)
                if place < end:
                    hits[count], places[count] = t, place
                    count += 1
        precision = sweep.prior_precision[s]
        pull = precision * (sweep.prior_mean[s] - sweep.amplitude[s])
        for k in range(count):
            for b in range(bands):
                light = sweep.flux[s, b] * _response(table, places[k], b)
                precision += sweep.weight[hits[k], b] * light * light
                pull += sweep.weighted[hits[k], b] * light
        change = pull / precision + sweep.normals[s] / math.sqrt(precision)
        sweep.amplitude[s] += change
        for k in range(count):
            for b in range(bands):
                light = sweep.flux[s, b] * _response(table, places[k], b)
                sweep.weighted[hits[k], b] -= change * light * sweep.weight[hits[k], b]
