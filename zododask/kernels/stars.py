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
    weight: np.ndarray  # (band, sample)
    weighted: np.ndarray  # (band, sample): weight × residual
    beam: np.ndarray  # each band's place among the profiles


@inline
def _fill_response(
    star: np.ndarray, vectors: np.ndarray, profile: np.ndarray, scale: float, response: np.ndarray
) -> None:
    """Half of the samples are out of reach, at random, so a branch would cost more than the work."""
    x, y, z, end = float(star[0]), float(star[1]), float(star[2]), len(profile) - 1
    for t in range(len(response)):
        response[t] = scale * _squared_chord(vectors, t, x, y, z)
    for t in range(len(response)):
        place = response[t]
        row = min(np.uint32(place), np.uint32(end - 1))
        low, high = profile[row], profile[row + np.uint32(1)]
        response[t] = np.float64(place < end) * (low + (place - row) * (high - low))


@inline
def _add_products(sums: np.ndarray, factor: float, one: np.ndarray, other: np.ndarray) -> None:
    """A loop this plain, over runs of neighbouring samples, is compiled to vector instructions."""
    for t in range(len(sums)):
        sums[t] += factor * one[t] * other[t]


@inline
def _sums_in_run(sweep: StarSweep, s: int, beam: int, run: slice, room: np.ndarray) -> tuple[float, float]:
    """The precision and the pull that a run of samples gives a star, in the bands of one beam."""
    response = room[beam, run]
    weight, weighted = room[-2, : len(response)], room[-1, : len(response)]
    for t in range(len(response)):
        weight[t] = weighted[t] = 0.0
    for b in range(len(sweep.beam)):
        if sweep.beam[b] == beam:
            flux = np.float64(sweep.flux[s, b])
            _add_products(weight, flux * flux, sweep.weight[b, run], response)
            _add_products(weighted, flux, sweep.weighted[b, run], response)
    precision = pull = 0.0
    for t in range(len(response)):
        precision += weight[t] * response[t]
        pull += weighted[t]
    return precision, pull


@kernel
def draw_stars(
    sweep: StarSweep, samples: Grid, profiles: np.ndarray, room: np.ndarray, ranges: np.ndarray
) -> None:
    """Draw each amplitude in turn, given all the others.

    `profiles` is (beam, step of the squared chord), and `room` is (beam + 2, sample).
    """
    scale = (profiles.shape[1] - 1) / (2 * math.sin(samples.reach / 2)) ** 2
    for s in range(len(sweep.vectors)):
        star, precision = sweep.vectors[s], sweep.prior_precision[s]
        pull = precision * (sweep.prior_mean[s] - sweep.amplitude[s])
        count = _near(samples, float(star[0]), float(star[1]), float(star[2]), ranges)
        for k in range(count):
            run = slice(ranges[k, 0], ranges[k, 1])
            for beam in range(len(profiles)):
                _fill_response(star, samples.vectors[run], profiles[beam], scale, room[beam, run])
                sums = _sums_in_run(sweep, s, beam, run, room)
                precision, pull = precision + sums[0], pull + sums[1]
        change = pull / precision + sweep.normals[s] / math.sqrt(precision)
        sweep.amplitude[s] += change
        for k in range(count):
            run = slice(ranges[k, 0], ranges[k, 1])
            for b in range(len(sweep.beam)):
                response = room[sweep.beam[b], run]
                _add_products(
                    sweep.weighted[b, run], -change * sweep.flux[s, b], sweep.weight[b, run], response
                )
