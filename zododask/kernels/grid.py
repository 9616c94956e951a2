"""Cubic interpolation on a grid of longitude from the Sun and latitude, and a polynomial in time.

A ray's place is its column, its row and its time, which runs from −1 to 1. `places` has three rows of
WIDTH for each WIDTH rays; a ray that the grid does not serve has the column −1. A table is
(pair of channels, node in use, NARROW), with each channel's cubic in time. `slots` numbers the nodes in use.
"""

from typing import NamedTuple

import numpy as np

from zododask.kernels import grid_spacing as spacing
from zododask.kernels.compiler import inline, inline_all, kernel
from zododask.kernels.simd import Vector, absolute, angle, copysign, floor, full_like, maximum, sqrt, where
from zododask.kernels.simd.lanes import NARROW, WIDTH, load, load_narrow, store, store_narrow

POWERS = 4
# So many vectors of rays visit one pair of channels before the next, which keeps its nodes in the cache.
GROUP = 32

inline_all(spacing)


class Layout(NamedTuple):
    """A run's time, and the rays that its grid serves. Lengths are in AU."""

    # The time is the tangent of the observer's longitude from this direction, times `time_scale`.
    middle_x: float
    middle_y: float
    time_scale: float
    # (3, 4): cubics in time, in rising order, for the observer's distance from the ecliptic's axis, its
    # height, and the sine of Earth's longitude less its own. `slack` has how far a ray may be from each.
    track: np.ndarray
    slack: np.ndarray
    latest: float  # the largest |time|
    sunward: float  # the largest cosine of the elongation
    lowest: float  # the least |latitude|


@inline
def _off_track(layout: Layout, which: int, time: Vector, value: Vector) -> Vector:
    cubic = layout.track[which]
    expected = ((time * cubic[3] + cubic[2]) * time + cubic[1]) * time + cubic[0]
    return absolute(value - expected) * (1.0 / layout.slack[which])


@kernel
def locate(
    direction: np.ndarray,
    observer: np.ndarray,
    earth: np.ndarray,
    layout: Layout,
    scratch: np.ndarray,
    places: np.ndarray,
) -> None:
    """Fill `places`. `scratch` has eight rows."""
    for offset in range(0, len(direction), WIDTH):
        for lane in range(WIDTH):
            ray = min(offset + lane, len(direction) - 1)
            for axis in range(3):
                scratch[axis, lane], scratch[3 + axis, lane] = direction[ray, axis], observer[ray, axis]
            scratch[6, lane], scratch[7, lane] = earth[ray, 0], earth[ray, 1]
        dx, dy, dz = load(scratch, 0), load(scratch, 1), load(scratch, 2)
        x, y, z = load(scratch, 3), load(scratch, 4), load(scratch, 5)
        earth_x, earth_y = load(scratch, 6), load(scratch, 7)
        radius, level2 = sqrt(x * x + y * y), dx * dx + dy * dy
        outward, ahead = dx * x + dy * y, dy * x - dx * y
        column = spacing.column_at(copysign(angle(ahead, outward), ahead)) + spacing.MIDDLE_COLUMN
        latitude = angle(dz, sqrt(level2))
        row = copysign(spacing.row_at(latitude), dz) + spacing.MIDDLE_ROW
        along = x * layout.middle_x + y * layout.middle_y
        time = (y * layout.middle_x - x * layout.middle_y) / along * layout.time_scale

        lead = (earth_y * x - earth_x * y) / (radius * sqrt(earth_x * earth_x + earth_y * earth_y))
        sunward = -(outward + dz * z) / sqrt((level2 + dz * dz) * (radius * radius + z * z))
        off = maximum(_off_track(layout, 0, time, radius), _off_track(layout, 1, time, z))
        # Each test fails on a NaN.
        column = where(sunward < layout.sunward, where(off < 1.0, column, -1.0), -1.0)
        column = where(_off_track(layout, 2, time, lead) < 1.0, where(along > 0.0, column, -1.0), -1.0)
        column = where(latitude > layout.lowest, column, -1.0)
        first = 3 * (offset // WIDTH)
        store(places, first, where(absolute(time) < layout.latest, column, -1.0))
        store(places, first + 1, row)
        store(places, first + 2, time)


@kernel
def find_cells(places: np.ndarray, density: float, one_ray: np.ndarray, strays: np.ndarray) -> int:
    """Give each cell (column, row) one of its rays, at varied times. List and count the strays.

    Here and below, the grid has `density` times the usual columns and rows, which is a power of 2.
    """
    count = 0
    for ray in range(len(strays)):
        first, lane = 3 * (ray // WIDTH), ray % WIDTH
        if places[first, lane] < 0:
            strays[count] = ray
            count += 1
        else:
            column, row = (
                np.uint32(places[first, lane] * density),
                np.uint32(places[first + 1, lane] * density),
            )
            is_taken = (one_ray[column, row] < 0) | (8 * ray < len(strays) * np.intp((column + 3 * row) % 9))
            one_ray[column, row] = ray if is_taken else one_ray[column, row]
    return count


@kernel
def centre_errors(used: np.ndarray, slots: np.ndarray, before: np.ndarray, table: np.ndarray) -> None:
    """Add to a table what makes the cubic's error average to 0 in each cell. `before` is a copy of it.

    Otherwise the error has one sign over whole regions, and biases a large fit. Its mean is 11/720 of the
    fourth difference along each axis. Near an edge that is taken from up to two nodes further in.
    """
    for column in range(used.shape[0]):
        for row in range(used.shape[1]):
            for across in range(2 * used[column, row]):
                up, below, above = 1 - across, 0, 0
                while below < 4 and _is_used(used, column - (below + 1) * across, row - (below + 1) * up):
                    below += 1
                while above < 4 and _is_used(used, column + (above + 1) * across, row + (above + 1) * up):
                    above += 1
                if below + above < 4:
                    continue
                first, place = -min(max(2, 4 - above), below), slots[column, row] * NARROW
                for pair in range(len(table)):
                    centre = load_narrow(before[pair], place)
                    difference = centre * 0.0
                    for k, factor in enumerate((1.0, -4.0, 6.0, -4.0, 1.0)):
                        other = slots[column + (first + k) * across, row + (first + k) * up] * NARROW
                        difference += (load_narrow(before[pair], other) - centre) * factor
                    store_narrow(
                        table[pair], place, load_narrow(table[pair], place) + difference * (11 / 720)
                    )


@inline
def _is_used(used: np.ndarray, column: int, row: int) -> bool:
    return 0 <= column < used.shape[0] and 0 <= row < used.shape[1] and used[column, row]


class Stencil(NamedTuple):
    """A grid's rays and nodes, and room for GROUP vectors of rays."""

    places: np.ndarray
    density: float
    slots: np.ndarray  # (column, row)
    weights: np.ndarray  # (GROUP, 8, WIDTH): of the four columns, then of the four rows
    corners: np.ndarray  # (GROUP, WIDTH, 4): where each column's lowest node starts in a pair's nodes


@inline
def _prepare(stencil: Stencil, first: int, weights: np.ndarray, corners: np.ndarray) -> None:
    """Lagrange's weights of the two nodes on either side, and their corners. A stray gets the first nodes."""
    places, density, slots = stencil.places, stencil.density, stencil.slots
    column, row = maximum(load(places, first), 0.0) * density, load(places, first + 1) * density
    store(weights, 0, column)
    store(weights, 1, row)
    for lane in range(WIDTH):
        is_stray = weights[0, lane] == 0
        # Unsigned indices spare numba's test for a negative one.
        c, r = np.uint64(np.int32(weights[0, lane]) - 1), np.uint64(np.int32(weights[1, lane]) - 1)
        for k in range(4):
            corners[lane, k] = 0 if is_stray else slots[c + np.uint64(k), r] * NARROW
    for axis in range(2):
        place = row if axis else column
        f = place - floor(place)
        inner, outer = f * (f - 1.0), (f + 1.0) * (f - 2.0)
        store(weights, 4 * axis, inner * (f - 2.0) * (-1.0 / 6.0))
        store(weights, 4 * axis + 1, outer * (f - 1.0) * 0.5)
        store(weights, 4 * axis + 2, outer * f * -0.5)
        store(weights, 4 * axis + 3, inner * (f + 1.0) * (1.0 / 6.0))


@inline
def _patch(nodes: np.ndarray, weights: np.ndarray, corners: np.ndarray, lane: int) -> Vector:
    """The sum over a ray's 16 nodes. The small terms come first, to round least."""
    w0, w1, w2, w3 = weights[4, lane], weights[5, lane], weights[6, lane], weights[7, lane]
    total = full_like(load_narrow(nodes, 0), 0.0)
    for column in (0, 3, 1, 2):
        place = np.intp(corners[lane, column])
        outer = load_narrow(nodes, place) * w0 + load_narrow(nodes, place + 3 * NARROW) * w3
        along = outer + load_narrow(nodes, place + NARROW) * w1 + load_narrow(nodes, place + 2 * NARROW) * w2
        total += along * weights[column, lane]
    return total


@kernel
def interpolate(stencil: Stencil, vector: int, table: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (channel, ray) for whole vectors of rays, from `vector` on. A stray's values mean nothing.

    `terms` is scratch, (WIDTH, NARROW).
    """
    count = out.shape[1] // WIDTH
    for start in range(0, count, GROUP):
        size = min(GROUP, count - start)
        for k in range(size):
            _prepare(stencil, 3 * (vector + start + k), stencil.weights[k], stencil.corners[k])
        for pair in range(len(table)):
            for k in range(size):
                nodes, weights, corners = table[pair], stencil.weights[k], stencil.corners[k]
                for lane in range(WIDTH):
                    store_narrow(terms, lane * NARROW, _patch(nodes, weights, corners, lane))
                times, offset = stencil.places[3 * (vector + start + k) + 2], np.uint64((start + k) * WIDTH)
                for channel in range(2 * pair, min(2 * pair + 2, len(out))):
                    row, first = out[channel], np.uint64(POWERS * (channel - 2 * pair))
                    for lane in range(WIDTH):
                        own, time = terms[lane, first:], times[lane]
                        change = ((own[3] * time + own[2]) * time + own[1]) * time
                        row[offset + np.uint64(lane)] = np.float64(own[0]) + change


@kernel
def spread(stencil: Stencil, vector: int, table: np.ndarray, powers: np.ndarray, values: np.ndarray) -> None:
    """The transpose of `interpolate`: add `values` (channel, ray) to the table. Strays add nothing.

    `powers` is scratch, (WIDTH, 3 × POWERS), and starts at 0. Either half of a vector can be read from a row.
    """
    weights, corners, last = stencil.weights[0], stencil.corners[0], len(values) - 1
    for done in range(values.shape[1] // WIDTH):
        first, offset = 3 * (vector + done), np.uint64(done * WIDTH)
        _prepare(stencil, first, weights, corners)
        columns, times = stencil.places[first], stencil.places[first + 2]
        for lane in range(WIDTH):
            time = times[lane]
            powers[lane, 4], powers[lane, 5], powers[lane, 6] = 1, time, time * time
            powers[lane, 7] = time * time * time
        for pair in range(len(table)):
            nodes, one, other = table[pair], values[2 * pair], values[min(2 * pair + 1, last)]
            for lane in range(WIDTH):
                if columns[lane] < 0:
                    continue
                ray, start = offset + np.uint64(lane), 3 * POWERS * lane
                given = (
                    load_narrow(powers, start + POWERS) * one[ray] + load_narrow(powers, start) * other[ray]
                )
                up = weights[4, lane], weights[5, lane], weights[6, lane], weights[7, lane]
                for column in range(4):
                    share, corner = given * weights[column, lane], np.intp(corners[lane, column])
                    for row in range(4):
                        place = corner + row * NARROW
                        store_narrow(nodes, place, load_narrow(nodes, place) + share * up[row])
