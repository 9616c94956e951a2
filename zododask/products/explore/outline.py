"""From a line that was drawn on the map to the corners of a region."""

from itertools import pairwise

import numpy as np

from zododask.geometry.mollweide import unproject

_TOLERANCE = 0.004  # of the drawing's size
_LONGEST_EDGE_DEG = 170


def corners_of(x: np.ndarray, y: np.ndarray) -> list[tuple[float, float]]:
    """A few (longitude, latitude) that follow the closed line. What is off the sky moves to its edge."""
    steps = np.linspace(0, len(x), 16 * len(x) + 64)
    x, y = (np.interp(steps, np.arange(len(one) + 1), [*one, one[0]]) for one in (x, y))
    y = np.clip(y, -1 + 1e-9, 1 - 1e-9)
    edge = 2 * np.sqrt(1 - y * y) * (1 - 1e-6)
    longitude, latitude = unproject(np.clip(x, -edge, edge), y)
    points = np.column_stack([(longitude + 180) % 360 - 180, latitude])
    # The first and last points on the sky's edge stay, or a sliver beside it would be missed.
    off = np.abs(x) >= edge
    fixed = sorted({0, *np.flatnonzero(off & ~(np.roll(off, 1) & np.roll(off, -1))).tolist(), x.size - 1})
    tolerance = _TOLERANCE * np.ptp(points, axis=0).max()
    kept = [place for ends in pairwise(fixed) for place in _needed(points, *ends, tolerance)]
    return [(round(lon, 2) + 0.0, round(lat, 2) + 0.0) for lon, lat in points[kept].tolist()]


def _needed(points: np.ndarray, first: int, last: int, tolerance: float) -> list[int]:
    """The Douglas-Peucker simplification. It also splits edges that would take the other way round."""
    kept, waiting = [], [(first, last)]
    while waiting:
        first, last = waiting.pop()
        offsets, chord = points[first:last] - points[first], points[last] - points[first]
        along = np.clip(offsets @ chord / (chord @ chord or 1), 0, 1)
        distance = np.hypot(*(offsets - along[:, None] * chord).T)
        split = first + int(distance.argmax()) if distance.max() > tolerance else first
        if split == first and abs(chord[0]) > _LONGEST_EDGE_DEG:
            split = (first + last) // 2
        if split > first:
            waiting += [(split, last), (first, split)]
        else:
            kept.append(first)
    return kept
