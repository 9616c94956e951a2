"""Cut a sequence of rays into runs in which the observer moves little. Each run can have one grid."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

Rays = tuple[np.ndarray, np.ndarray, np.ndarray]  # direction, observer and Earth, each (n, 3)

# The most that the observer's longitude may change in a run with 1, 2, 3 and 4 nodes in time.
_WIDTHS = np.radians([1e-4, 1.2, 7.0, 13.0])
_WIDEST_GAP = math.radians(1.5)
# Runs are found from every so many rays, and from at least so many.
_LARGEST_STRIDE, _FEWEST_MARKS = 64, 4096


class Run(NamedTuple):
    start: int
    stop: int
    middle: float  # of the observer's longitudes
    half_width: float
    nodes: np.ndarray  # the rays, counted from `start`, whose observers are the nodes in time


def find_runs(observer: np.ndarray, fewest_rays: int) -> list[Run]:
    """The runs that have `fewest_rays` for each node in time. Rays in no order of time make none."""
    size = len(observer)
    if size < max(fewest_rays, 1):
        return []
    marks = np.unique(np.r_[0 : size : int(np.clip(size // _FEWEST_MARKS, 1, _LARGEST_STRIDE)), size - 1])
    x, y, z = np.asarray(observer[marks], float).T
    known = np.isfinite(x + y + z) & ((x != 0) | (y != 0))
    marks, longitude = marks[known], np.unwrap(np.arctan2(y[known], x[known]))
    if not marks.size:
        return []
    steps, starts = np.abs(np.diff(longitude)), np.r_[marks, size]
    gaps = np.r_[0, 1 + np.flatnonzero(steps > _WIDEST_GAP), len(marks)]
    runs = []
    for k in np.flatnonzero(np.diff(starts[gaps]) >= fewest_rays):
        own = longitude[gaps[k] : gaps[k + 1]]
        travelled = np.maximum.accumulate(own) - np.minimum.accumulate(own)
        count = math.ceil(travelled[-1] / _WIDTHS[-1])
        cuts = gaps[k] + np.searchsorted(travelled, np.linspace(0, travelled[-1], count + 1)[1:-1])
        for first, last in pairwise(np.unique(np.r_[gaps[k], cuts, gaps[k + 1]])):
            run = _run(marks[first:last], longitude[first:last], int(starts[last]))
            runs += [run] * (run.stop - run.start >= fewest_rays * len(run.nodes))
    return runs


def _run(marks: np.ndarray, longitude: np.ndarray, stop: int) -> Run:
    middle, half_width = (longitude.max() + longitude.min()) / 2, np.ptp(longitude) / 2
    count = 1 + int(np.searchsorted(_WIDTHS[:-1], 2 * half_width))
    # At Gauss's points the polynomial's error averages to 0 over the run.
    wanted = middle + half_width * np.polynomial.legendre.leggauss(count)[0]
    # Observers at a few dates give each date one node.
    distinct, firsts = np.unique(longitude, return_index=True)
    nearest = np.unique(np.abs(distinct - wanted[:, None]).argmin(axis=1))
    return Run(int(marks[0]), stop, float(middle), float(half_width), marks[firsts[nearest]] - marks[0])
