"""An asteroidal band: (3/r) exp(−x⁶) (1 + x^p / v) (1 − exp(−(r/δr)²⁰)), with x = |Z| / (r δζ)."""

import math
from typing import Annotated, NamedTuple

from zododask.kernels.dust.kind import Kind, Nodes, Parameter
from zododask.kernels.rays import Ray, Triple, half_chord, within_fan, within_shell
from zododask.kernels.simd import LOG2_E, Vector, exp2, log2, maximum, minimum, one_minus_exp2, sqrt


class Shape(NamedTuple):
    delta_zeta: Annotated[float, Parameter(0.05, 90.0, degrees=True)]
    v: Annotated[float, Parameter(1e-4, 1e4)]
    p: Annotated[float, Parameter(0.1, 10.0)]
    delta_r: Annotated[float, Parameter(1e-3, 100.0)]


def density(shape: Shape, ray: Ray, q: Vector, r2: Vector) -> Vector:
    inverse_r = 1.0 / sqrt(r2)
    x = (ray.height + ray.rise * q) * inverse_r * (1.0 / shape.delta_zeta)
    x2 = x * x
    x4 = x2 * x2
    x_p = x4 if shape.p == 4.0 else exp2(log2(maximum(x2, 1e-12)) * (0.5 * shape.p))
    y2 = minimum(r2 * (1.0 / (shape.delta_r * shape.delta_r)), 2.0)
    y4 = y2 * y2
    y8 = y4 * y4
    inner_edge = one_minus_exp2(y8 * y8 * y4 * -LOG2_E)
    return inverse_r * exp2(x4 * x2 * -LOG2_E) * (x_p * (3.0 / shape.v) + 3.0) * inner_edge


def extent(shape: Shape, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool) -> Triple:
    start, end = within_shell(start, end, ray.b2, shape.delta_r * math.exp(-reach / 20.0), 1e6)
    # The factor x^p / v lifts the tail by a few e-folds.
    sine = shape.delta_zeta * (reach + 2.0) ** (1.0 / 6.0)
    start, end = within_fan(start, end, ray.b2, ray.height, ray.rise, sine)
    # The sharpest feature is the inner edge, which ends just beyond δr.
    return start, half_chord(1.12 * shape.delta_r, ray.b2) * (-1.0 if inbound else 1.0), end


_NODES = {
    "flat": Nodes(legs=1, halves=2, count=11),
    "steep": Nodes(legs=1, halves=2, count=7),
    "general": Nodes(legs=2, halves=2, count=20, stretch=1.0),
    "converged": Nodes(legs=2, halves=2, count=64, stretch=1.0),
}
KIND = Kind(Shape, density, _NODES, extent)
