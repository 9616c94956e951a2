"""One pass of a robust fit's search for each pixel's level."""

import math

import numpy as np

from zododask.kernels.compiler import kernel


@kernel
def level_sums(
    excess: np.ndarray,
    valid: np.ndarray,
    pixel: np.ndarray,
    sigma: float,
    level: np.ndarray,
    hits: np.ndarray,
    scatter: float,
    fewest_hits: int,
    log_edges: np.ndarray,
    sums: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """Add (1, w, w × excess) to each pixel's `sums`. The weight w falls with the distance from `level`.

    The distances in pixels with `fewest_hits` are counted in the `histogram`, whose edges are even.
    """
    low, high, per_bin = log_edges[1], log_edges[-2], len(histogram) / (log_edges[-1] - log_edges[0])
    for t in range(len(excess)):
        if not valid[t]:
            continue
        p = np.uint32(pixel[t])
        distance = abs(excess[t] - level[p]) / sigma
        weight = 1 / (sigma * sigma * (1 + (distance / (2 * scatter)) ** 2))
        sums[p, 0] += 1
        sums[p, 1] += weight
        sums[p, 2] += weight * excess[t]
        if hits[p] >= fewest_hits and not math.isnan(distance):
            # The level follows each sample a little, which hides some of its distance.
            log = 0.5 * math.log(distance * distance * hits[p] / (hits[p] - 1))
            histogram[int((min(max(log, low), high) - log_edges[0]) * per_bin)] += 1
