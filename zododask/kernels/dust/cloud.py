"""The smooth cloud: r^−α exp(−β g^γ), with g = ζ² / 2μ below ζ = μ and ζ − μ/2 above.

r is the distance from its centre (x0, y0, z0), Z the height above its plane, and ζ = |Z| / r.
"""

from typing import Annotated, NamedTuple

from zododask.kernels.dust.kind import Derivatives, Kind, Nodes, Parameter
from zododask.kernels.rays import Ray, Triple, dot, plane_crossing
from zododask.kernels.simd import LN_2, LOG2_E, Vector, absolute, copysign, exp2, log2, maximum, minimum, sqrt


class Shape(NamedTuple):
    alpha: Annotated[float, Parameter(-5.0, 8.0)]
    beta: Annotated[float, Parameter(0.0, 100.0)]
    gamma: Annotated[float, Parameter(0.05, 5.0)]
    mu: Annotated[float, Parameter(1e-3, 2.0)]
    x0: Annotated[float, Parameter(-0.5, 0.5)]
    y0: Annotated[float, Parameter(-0.5, 0.5)]
    z0: Annotated[float, Parameter(-0.5, 0.5)]


def _from_centre(shape: Shape, ray: Ray) -> Triple:
    return ray.nearest[0] - shape.x0, ray.nearest[1] - shape.y0, ray.nearest[2] - shape.z0


def density_and_terms(shape: Shape, ray: Ray, q: Vector, _: Vector) -> tuple[Vector, tuple[Vector, ...]]:
    """The density, and the derivatives of its logarithm by α, β, γ and μ.

    Four more terms give those by the plane and the centre. With k = ∂ln n/∂(Z/r), they are k/r and
    (α + k Z/r)/r², each also times q.
    """
    alpha, beta, gamma, mu = shape.alpha, shape.beta, shape.gamma, shape.mu
    centred = _from_centre(shape, ray)
    r2 = maximum((q + dot(centred, ray.direction) * 2.0) * q + dot(centred, centred), 1e-8)
    height = dot(centred, ray.normal) + ray.rise * q
    inverse_r = 1.0 / sqrt(r2)
    log_r2 = log2(r2)
    zeta = maximum(absolute(height) * inverse_r, 1e-6)
    g_slope = minimum(zeta * (1.0 / mu), 1.0)
    g = g_slope * (zeta - g_slope * (0.5 * mu))
    log_g = log2(g)
    g_gamma = exp2(log_g * gamma)
    value = exp2(log_r2 * (-0.5 * alpha) - g_gamma * (beta * LOG2_E))

    steepness = g_gamma * (beta * gamma) / g * g_slope
    tilt = copysign(steepness, -height) * inverse_r
    radial = (alpha - steepness * zeta) * inverse_r * inverse_r
    by_alpha, by_gamma = log_r2 * (-0.5 * LN_2), g_gamma * log_g * (-beta * LN_2)
    by_mu = steepness * g_slope * 0.5
    return value, (by_alpha, -g_gamma, by_gamma, by_mu, tilt, tilt * q, radial, radial * q)


def density(shape: Shape, ray: Ray, q: Vector, r2: Vector) -> Vector:
    # The compiler drops the terms that are not used.
    return density_and_terms(shape, ray, q, r2)[0]


def derivatives(
    shape: Shape, ray: Ray, turns: tuple[Triple, Triple], sums: tuple[Vector, ...]
) -> tuple[Vector, ...]:
    by_alpha, by_beta, by_gamma, by_mu, tilt, tilt_q, radial, radial_q = sums
    centred, direction = _from_centre(shape, ray), ray.direction
    by_i = dot(centred, turns[0]) * tilt + dot(direction, turns[0]) * tilt_q
    by_node = dot(centred, turns[1]) * tilt + dot(direction, turns[1]) * tilt_q
    by_x0 = centred[0] * radial + direction[0] * radial_q - tilt * ray.normal[0]
    by_y0 = centred[1] * radial + direction[1] * radial_q - tilt * ray.normal[1]
    by_z0 = centred[2] * radial + direction[2] * radial_q - tilt * ray.normal[2]
    return by_alpha, by_beta, by_gamma, by_mu, by_i, by_node, by_x0, by_y0, by_z0


def extent(shape: Shape, ray: Ray, reach: float, start: Vector, end: Vector, inbound: bool) -> Triple:
    return start, plane_crossing(dot(_from_centre(shape, ray), ray.normal), ray.rise), end


_NODES = {
    "flat": Nodes(legs=1, halves=1, count=24, stretch=1.2),
    "steep": Nodes(legs=1, halves=1, count=28, stretch=1.4),
    "general": Nodes(legs=2, halves=2, count=24, stretch=0.8),
    "converged": Nodes(legs=2, halves=2, count=96, stretch=0.6),
}
_ANALYTIC = ("alpha", "beta", "gamma", "mu", "i", "Omega", "x0", "y0", "z0")
KIND = Kind(
    Shape, density, _NODES, extent, Derivatives(_ANALYTIC, density_and_terms, derivatives), refinement=2
)
