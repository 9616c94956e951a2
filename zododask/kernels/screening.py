"""One pass of a robust fit's search for each pixel's level."""

import numpy as np

from zododask.kernels.compiler import kernel


@kernel
def level_sums(
    excess: np.ndarray,
    valid: np.ndarray,
    pixel: np.ndarray,
    sigma: float,
    level: np.ndarray,
    scatter: float,
    sums: np.ndarray,
) -> None:
    """Add (1, w, w × excess) to each pixel's `sums`. The weight w falls with the distance from `level`."""
    for t in range(len(excess)):
        if valid[t]:
            p = np.uint32(pixel[t])
            distance = abs(excess[t] - level[p]) / sigma
            weight = 1 / (sigma * sigma * (1 + (distance / (2 * scatter)) ** 2))
            sums[p, 0] += 1
            sums[p, 1] += weight
            sums[p, 2] += weight * excess[t]
