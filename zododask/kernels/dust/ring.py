"""The circumsolar ring: exp(−(r − R)²/σr² − |Z|/σz), with Z the height above its plane."""

import math
from typing import Annotated, NamedTuple

from zododask.kernels.dust.kind import Kind, Nodes, Parameter
from zododask.kernels.rays import Ray, Triple, plane_crossing, where_positive, within_shell
from zododask.kernels.simd import LOG2_E, Vector, absolute, exp2, sqrt


class Shape(NamedTuple):
    R: Annotated[float, Parameter(1e-3, 100.0)]
    sigma_r: Annotated[float, Parameter(1e-3, 100.0)]
    sigma_z: Annotated[float, Parameter(1e-3, 100.0)]


def log2_density(shape: Shape, ray: Ray, q: Vector, r2: Vector) -> Vector:
    offset, height = sqrt(r2) - shape.R, absolute(ray.height + ray.rise * q)
    return offset * offset * (-LOG2_E / (shape.sigma_r * shape.sigma_r)) - height * (LOG2_E / shape.sigma_z)


def density(shape: Shape, ray: Ray, q: Vector, r2: Vector) -> Vector:
    return exp2(log2_density(shape, ray, q, r2))


def extent(shape: Shape, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool) -> Triple:
    width, thickness = shape.sigma_r * math.sqrt(reach), shape.sigma_z * reach
    start, end = where_positive(start, end, thickness - ray.height, -ray.rise)
    start, end = where_positive(start, end, thickness + ray.height, ray.rise)
    start, end = within_shell(start, end, ray.b2, shape.R - width, shape.R + width)
    return start, plane_crossing(ray.height, ray.rise), end


_NODES = {
    "flat": Nodes(legs=2, halves=2, count=9),
    "steep": Nodes(legs=1, halves=2, count=10),
    "general": Nodes(legs=2, halves=2, count=12),
    "converged": Nodes(legs=2, halves=2, count=40),
}
KIND = Kind(Shape, density, _NODES, extent)
