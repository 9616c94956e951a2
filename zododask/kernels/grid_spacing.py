"""Where a grid's columns and rows lie. Plain Python, which the kernel compiles. Angles are in radians."""

import math

from zododask.kernels.simd import LN_2, Vector, log2, sqrt

# Columns are 6° apart, and under 2° where rays graze the ring: about 78° from the Sun.
_WIDEST_STEP, _GRAZING, _GRAZING_WIDTH, _GRAZING_COLUMNS = (
    math.radians(6),
    math.radians(109),
    math.radians(22),
    10.0,
)
# Rows are 0.1° apart at the ecliptic, where the dust bands have sharp edges, and 4.6° at the poles.
_ROW_STEP, _SOFTENING = 0.054, math.radians(1.4)
# Beyond the sphere's edges, for the stencil of a coarse grid.
_MARGIN = 5


def column_at(longitude: Vector) -> Vector:
    """From the middle column, for a longitude from the direction away from the Sun."""
    ahead, behind, width2 = longitude - _GRAZING, longitude + _GRAZING, _GRAZING_WIDTH * _GRAZING_WIDTH
    steps = ahead / sqrt(ahead * ahead + width2) + behind / sqrt(behind * behind + width2)
    return longitude * (1.0 / _WIDEST_STEP) + steps * _GRAZING_COLUMNS


def row_at(latitude: Vector) -> Vector:
    """From the middle row: an asinh, which rounds well only for a latitude above 0."""
    height = latitude * (1.0 / _SOFTENING)
    return log2(height + sqrt(height * height + 1.0)) * (LN_2 / _ROW_STEP)


MIDDLE_COLUMN, MIDDLE_ROW = float(column_at(math.pi)) + _MARGIN, float(row_at(math.pi / 2)) + _MARGIN
