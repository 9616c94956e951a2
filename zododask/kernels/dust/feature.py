"""The Earth-trailing feature: a ring times exp(−Δ²/σθ²), with Δ the longitude from Earth's plus θ."""

import math
from typing import Annotated, Any, NamedTuple

from zododask.kernels.dust import ring
from zododask.kernels.dust.kind import Kind, Nodes, Parameter
from zododask.kernels.rays import Interval, Ray, Triple, dot, where_positive
from zododask.kernels.simd import LOG2_E, Vector, angle, exp2


class Shape(NamedTuple):
    R: Annotated[float, Parameter(1e-3, 100.0)]
    sigma_r: Annotated[float, Parameter(1e-3, 100.0)]
    sigma_z: Annotated[float, Parameter(1e-3, 100.0)]
    theta: Annotated[float, Parameter(degrees=True)]
    sigma_theta: Annotated[float, Parameter(0.1, 360.0, degrees=True)]


def _in_own_axes(shape: Shape, ray: Ray) -> tuple[Interval, Interval]:
    """The ray towards the feature's centre and at right angles to that, each as (value at q = 0, slope)."""
    cosine, sine = math.cos(shape.theta), math.sin(shape.theta)
    x, y = ray.earth[0] * cosine - ray.earth[1] * sine, ray.earth[1] * cosine + ray.earth[0] * sine
    towards, across = (x, y, x * 0.0), (-y, x, x * 0.0)
    ahead = dot(ray.nearest, towards), dot(ray.direction, towards)
    return ahead, (dot(ray.nearest, across), dot(ray.direction, across))


def density(shape: Any, ray: Ray, q: Vector, r2: Vector) -> Vector:
    ahead, aside = _in_own_axes(shape, ray)
    longitude = angle(aside[0] + aside[1] * q, ahead[0] + ahead[1] * q)
    falloff = longitude * longitude * (-LOG2_E / (shape.sigma_theta * shape.sigma_theta))
    return exp2(ring.log2_density(shape, ray, q, r2) + falloff)


def extent(shape: Any, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool) -> Triple:
    """The ring's, within a wedge of longitudes."""
    opening = shape.sigma_theta * math.sqrt(reach)
    if opening < 0.5 * math.pi:
        ahead, aside = _in_own_axes(shape, ray)
        cosine, sine = math.cos(opening), math.sin(opening)
        for side in (cosine, -cosine):
            offset, slope = ahead[0] * sine + aside[0] * side, ahead[1] * sine + aside[1] * side
            start, end = where_positive(start, end, offset, slope)
    return ring.extent(shape, ray, reach, start, end, inbound)


_NODES = {
    "flat": Nodes(legs=1, halves=2, count=7),
    "steep": Nodes(legs=1, halves=2, count=6),
    "general": Nodes(legs=2, halves=2, count=12),
    "converged": Nodes(legs=2, halves=2, count=40),
}
KIND = Kind(Shape, density, _NODES, extent)
