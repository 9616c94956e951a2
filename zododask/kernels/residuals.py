"""Residuals of one detector's samples, and their sums, each in a single sweep with no temporary array.

Indices are unsigned, which spares numba's test for a negative one.
"""

from typing import Any, NamedTuple

import numpy as np

from zododask.kernels.compiler import inline, kernel

_TILE = 64


class Stream(NamedTuple):
    """One detector's samples and its whole data model. A term that it lacks is an empty array."""

    data: np.ndarray
    excess: np.ndarray  # data minus zodiacal light
    gain: float
    sky: np.ndarray
    sky_pixel: np.ndarray
    static: np.ndarray
    solar_pixel: np.ndarray
    correlated: np.ndarray
    valid: np.ndarray  # True or False, or a factor on the day's weight
    day_edges: np.ndarray
    day_weights: np.ndarray


@inline
def _rest(stream: Stream, t: Any) -> float:
    rest = np.float64(stream.data[t]) - stream.sky[np.uint32(stream.sky_pixel[t])]
    if len(stream.static):
        rest -= stream.static[np.uint32(stream.solar_pixel[t])]
    if len(stream.correlated):
        rest -= stream.correlated[t]
    return float(rest)


@inline
def _light(stream: Stream, t: Any) -> float:
    return np.float64(stream.data[t]) - stream.excess[t]


@kernel
def fill_residuals(stream: Stream, residuals: np.ndarray) -> None:
    """0 where a sample is not valid. With a gain of 0, the zodiacal light stays in."""
    for t in range(len(residuals)):
        residuals[t] = _rest(stream, t) - stream.gain * _light(stream, t) if stream.valid[t] else 0.0


@kernel
def bin_residuals(stream: Stream, pixel: np.ndarray, sums: np.ndarray) -> tuple[float, float, float]:
    """With weight w, residual r and light z: add (w, w r, w z) to `sums`; give Σ w r², Σ w z², Σ w z r.

    `sums` with one row take every sample, whatever its pixel.
    """
    rr = zz = zr = 0.0
    for day, weight in enumerate(stream.day_weights):
        day_rr = day_zz = day_zr = 0.0
        for t in range(np.uint64(stream.day_edges[day]), np.uint64(stream.day_edges[day + 1])):
            if stream.valid[t]:
                light = _light(stream, t)
                residual, row = (
                    _rest(stream, t) - stream.gain * light,
                    np.uint32(pixel[t] if len(sums) > 1 else 0),
                )
                share = np.float64(stream.valid[t])
                sums[row, 0] += weight * share
                sums[row, 1] += weight * share * residual
                sums[row, 2] += weight * share * light
                day_rr += share * residual * residual
                day_zz += share * light * light
                day_zr += share * light * residual
        rr, zz, zr = rr + weight * day_rr, zz + weight * day_zz, zr + weight * day_zr
    return rr, zz, zr


@kernel
def weigh_residuals(
    stream: Stream,
    start: int,
    light: np.ndarray,
    pixel: np.ndarray,
    by_pixel: np.ndarray,
    by_solar: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """Fill `weighted` with w r, under another `light` for the samples from `start` on. Add it to the sums."""
    for day, weight in enumerate(stream.day_weights):
        first, last = max(stream.day_edges[day], start), min(stream.day_edges[day + 1], start + len(light))
        for t in range(np.uint64(first), np.uint64(max(first, last))):
            own, place = 0.0, t - np.uint64(start)
            if stream.valid[t]:
                own = weight * np.float64(stream.valid[t]) * (_rest(stream, t) - stream.gain * light[place])
                by_pixel[np.uint32(pixel[t]), 0] += own
                if len(stream.static):
                    by_solar[np.uint32(stream.solar_pixel[t]), 0] += own
            weighted[place] = own


@kernel
def squared_residuals(data: np.ndarray, light: np.ndarray, monopole: float, scale: np.ndarray) -> float:
    """Σ ((data − light − monopole) × scale)²."""
    total = 0.0
    for t in range(len(data)):
        residual = (data[t] - light[t] - monopole) * scale[t]
        total += residual * residual
    return total


@kernel
def add_by_pixel(rows: np.ndarray, weight: np.ndarray, pixel: np.ndarray, sums: np.ndarray) -> None:
    """sums[pixel[t], k] += weight[t] * rows[k, t].

    It goes row by row through a few samples at a time. Rows that are a power of two apart would otherwise
    push each other out of the cache.
    """
    for start in range(0, len(pixel), _TILE):
        for k in range(np.uint64(len(rows))):
            for t in range(np.uint64(start), np.uint64(min(start + _TILE, len(pixel)))):
                if weight[t] != 0.0:
                    sums[np.uint32(pixel[t]), k] += weight[t] * rows[k, t]
