"""What the line-of-sight kernel reads and writes. No numba here: the model imports it freely."""

from dataclasses import dataclass

import numpy as np

# A row of `Scene.geometry` has the plane's normal, its derivatives by i and by Ω, and the kind's shape.
NORMAL, NORMAL_BY_I, NORMAL_BY_NODE, SHAPE = 0, 3, 6, 9

# The first number in a row of `Scene.phase`. Six more follow it:
#   EXPONENTIAL: c0, c1, a1, k1, a2, k2 of c0 + c1 Θ + a1 exp(k1 Θ) + a2 exp(k2 Θ)
#   HENYEY_GREENSTEIN: g1, g2, g3, w1, w2, w3 of Σ w (1 − g²) / (1 + g² − 2 g cos Θ)^1.5
# A row may have twelve: the lobes' six, and then the exponential's. MIXED is the sum of the two.
NO_SCATTERING, EXPONENTIAL, HENYEY_GREENSTEIN, MIXED = range(4)
PHASE_SIZE = 7

# Columns: what the kernel can give for each band besides the total.
#   SLOPE: the thermal light weighted by d ln B / d ln r, and by that times ln r
#   SHAPE_COLUMNS: the total's derivatives by the first component whose kind has `derivatives`
#   PHASE_COLUMNS: the total's derivatives by the six Henyey-Greenstein numbers
#   PHASE_BASIS: the scattered light for phase functions that are Chebyshev polynomials in log2 tan(Θ/2)
#     over BASIS_RANGE. In that variable even the narrowest lobe is smooth.
#   PARTS + 2 c, PARTS + 2 c + 1: component c's thermal and scattered light at unit amplitude
MOST_DERIVATIVES, MOST_TERMS = 9, 8
BASIS_SIZE = 14
BASIS_RANGE = tuple(np.log2(np.tan(np.radians([60.0, 175.0]) / 2)).tolist())
SLOPE, SHAPE_COLUMNS = 0, 2
PHASE_COLUMNS = SHAPE_COLUMNS + MOST_DERIVATIVES
PHASE_BASIS = PHASE_COLUMNS + 6
PARTS = PHASE_BASIS + BASIS_SIZE

# The most nodes in one panel. It is odd, so that one node's scratch rows fall in different cache sets.
MOST_NODES = 97
# Rays in one call of the kernel: few enough for their arrays to stay in the cache.
# Callers cut their work to this size, which spares a copy of the output.
BATCH = 8192
SOLAR_RADIUS = 0.00465


@dataclass(frozen=True)
class Scene:
    """A model in a set of bands, as plain arrays in AU, radians and MJy/sr."""

    kinds: np.ndarray  # (component,): each one's number in `dust.CODES`
    geometry: np.ndarray  # (component, number)
    amplitude: np.ndarray  # (component, band, 2): thermal and scattered light per AU at unit density, at 1 AU
    phase: np.ndarray  # (band, PHASE_SIZE), or six more
    # For each of `quadrature.SOURCE_RULES`, (component, band, degree + 1): log2 of the thermal source
    # relative to 1 AU, as a polynomial in log2 r with its coefficients in rising order.
    source: tuple[np.ndarray, ...]
    cutoff: float  # the distance from the Sun at which the dust ends
