"""Geometry along a vector of rays, and the clipping of an interval on each.

A point on a ray is `nearest + q * direction`, where `nearest` is the line's closest point to the Sun.
Its distance from the Sun is then r² = b² + q², with b = |nearest|.
"""

from typing import NamedTuple

from zododask.kernels.simd import Vector, absolute, copysign, maximum, minimum, sqrt, where

Triple = tuple[Vector, Vector, Vector]
Interval = tuple[Vector, Vector]


class Ray(NamedTuple):
    """A vector of rays, as one component sees them. Vectors are heliocentric ecliptic, in AU."""

    direction: Triple
    nearest: Triple
    b2: Vector
    normal: Triple  # of the component's plane
    height: Vector  # above that plane, at q = 0
    rise: Vector  # the height gained along one AU
    earth: Interval  # Earth's x and y


def dot(a: Triple, b: Triple) -> Vector:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def advance(start: Triple, distance: Vector, direction: Triple) -> Triple:
    return (
        start[0] + distance * direction[0],
        start[1] + distance * direction[1],
        start[2] + distance * direction[2],
    )


def nonzero(value: Vector) -> Vector:
    """Safe to divide by."""
    return copysign(maximum(absolute(value), 1e-12), value)


def plane_crossing(height: Vector, rise: Vector) -> Vector:
    """The q at which height + rise q is zero."""
    return -height / nonzero(rise)


def half_chord(radius: float, b2: Vector) -> Vector:
    """The q at which a ray leaves a sphere about the Sun; 0 if it misses."""
    return sqrt(maximum(radius * radius - b2, 0.0))


def without_gap(start: Vector, end: Vector, gap_start: Vector, gap_end: Vector) -> Interval:
    """Trim the ends that lie in a gap. A gap in the middle stays."""
    return (
        where(start > gap_start, maximum(start, gap_end), start),
        where(end < gap_end, minimum(end, gap_start), end),
    )


def within_shell(start: Vector, end: Vector, b2: Vector, inner: float, outer: float) -> Interval:
    edge, hole = half_chord(outer, b2), half_chord(max(inner, 0.0), b2)
    return without_gap(maximum(start, -edge), minimum(end, edge), -hole, hole)


def where_positive(start: Vector, end: Vector, offset: Vector, slope: Vector) -> Interval:
    """Where offset + slope q > 0."""
    slope = nonzero(slope)
    root = -offset / slope
    return where(slope > 0.0, maximum(start, root), start), where(slope < 0.0, minimum(end, root), end)


def within_fan(start: Vector, end: Vector, b2: Vector, height: Vector, rise: Vector, sine: float) -> Interval:
    """Where |height + rise q| < sine r, which is a quadratic inequality in q."""
    square = nonzero(rise * rise - sine * sine)
    half_linear = height * rise
    constant = height * height - sine * sine * b2
    discriminant = maximum(half_linear * half_linear - square * constant, 0.0)
    pivot = nonzero(-(half_linear + copysign(sqrt(discriminant), half_linear)))
    one, other = pivot / square, constant / pivot
    other = where(discriminant > 0.0, other, one)
    first, second = minimum(one, other), maximum(one, other)
    # A steep ray is inside between the roots; a shallow one is outside there.
    shallow_start, shallow_end = without_gap(start, end, first, second)
    steep = square > 0.0
    return where(steep, maximum(start, first), shallow_start), where(steep, minimum(end, second), shallow_end)
