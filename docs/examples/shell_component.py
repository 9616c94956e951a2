"""A spherical shell about the Sun: exp(−(r − radius)² / width²)."""

import math
from typing import Annotated, NamedTuple

from zododask.kernels.dust.kind import Kind, Nodes, Parameter
from zododask.kernels.rays import Ray, Triple, half_chord, within_shell
from zododask.kernels.simd import LOG2_E, Vector, exp2, sqrt


class Shape(NamedTuple):
    radius: Annotated[float, Parameter(0.1, 100.0)]
    width: Annotated[float, Parameter(0.01, 10.0)]


def density(shape: Shape, ray: Ray, q: Vector, r2: Vector) -> Vector:
    offset = (sqrt(r2) - shape.radius) / shape.width
    return exp2(offset * offset * -LOG2_E)


def extent(shape: Shape, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool) -> Triple:
    depth = shape.width * math.sqrt(reach)
    start, end = within_shell(start, end, ray.b2, shape.radius - depth, shape.radius + depth)
    return start, half_chord(shape.radius, ray.b2) * (-1.0 if inbound else 1.0), end


_FAST = Nodes(legs=2, halves=2, count=12)
_NODES = {"flat": _FAST, "steep": _FAST, "general": _FAST, "converged": Nodes(legs=2, halves=2, count=48)}
KIND = Kind(Shape, density, _NODES, extent)
