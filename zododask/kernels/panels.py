"""One panel of a vector of rays, and its nodes.

The nodes live in a scratch array with MOST_NODES rows for each of the fields below. Every stage is a
short loop of its own, which keeps its constants in registers.
"""

import numpy as np

from zododask.kernels.compiler import inline
from zododask.kernels.layout import MOST_NODES, MOST_TERMS
from zododask.kernels.simd import Vector, exp2, log2, maximum
from zododask.kernels.simd.lanes import load, store

# Along the ray; weight × density; r²; log2 r; the light in one band; weight × density / r²; the scattering
# angle; its cosine; log2 tan of half of it; the phase function; and the terms of a kind's derivatives.
Q, WEIGHT, R2, LOG_R, LIGHT, SUNLIT, ANGLE, COSINE, LOG_TAN, PHASE, TERMS = range(
    0, 11 * MOST_NODES, MOST_NODES
)
NODE_ROWS = TERMS + MOST_NODES * MOST_TERMS


@inline
def place_nodes(
    nodes: np.ndarray, table: np.ndarray, count: int, stretch: float, start: Vector, end: Vector, b2: Vector
) -> None:
    length, b2 = end - start, maximum(b2, 1e-6)
    if stretch == 0.0:
        for node in range(count):
            store(nodes, Q + node, start + length * table[node, 0])
            store(nodes, WEIGHT + node, length * table[node, 1])
    else:
        kappa = exp2(log2((b2 + end * end) / (b2 + start * start)) * (0.5 * stretch))
        slope, scale = 1.0 - kappa, length * kappa
        for node in range(count):
            inverse = 1.0 / (kappa + slope * table[node, 0])
            store(nodes, Q + node, start + length * inverse * table[node, 0])
            store(nodes, WEIGHT + node, scale * table[node, 1] * inverse * inverse)
    for node in range(count):
        q = load(nodes, Q + node)
        r2 = q * q + b2
        store(nodes, R2 + node, r2)
        store(nodes, LOG_R + node, log2(r2) * 0.5)
