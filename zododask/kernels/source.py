"""The light of a panel's dust in each band: thermal, scattered, and their derivatives."""

import numpy as np

from zododask.kernels import layout
from zododask.kernels.compiler import inline
from zododask.kernels.panels import ANGLE, COSINE, LIGHT, LOG_R, LOG_TAN, PHASE, R2, SUNLIT, TERMS, WEIGHT, Q
from zododask.kernels.simd import LN_2, LOG2_E, Vector, angle, exp2, full_like, log2, maximum, minimum, sqrt
from zododask.kernels.simd.lanes import load, store

_BASIS_CENTRE = 0.5 * (layout.BASIS_RANGE[1] + layout.BASIS_RANGE[0])
_BASIS_SCALE = 2.0 / (layout.BASIS_RANGE[1] - layout.BASIS_RANGE[0])


@inline
def add(sums: np.ndarray, row: int, value: Vector) -> None:
    store(sums, row, load(sums, row) + value)


@inline
def _zero(nodes: np.ndarray) -> Vector:
    return full_like(load(nodes, Q), 0.0)


@inline
def thermal_light(nodes: np.ndarray, count: int, c: np.ndarray) -> Vector:
    """Σ weight × B, with B relative to 1 AU and log2 B the polynomial `c` in log2 r. LIGHT keeps each."""
    total = _zero(nodes)
    c0, c1, c2, c3, c4, c5 = c[0], c[1], c[2], c[3], c[4], c[5]
    for node in range(count):
        x = load(nodes, LOG_R + node)
        top = full_like(x, c5)
        if len(c) > 6:
            top = full_like(x, 0.0)
            for power in range(len(c) - 1, 4, -1):
                top = top * x + c[power]
        # The cap is reached in visible light near the Sun, where the amplitude at 1 AU is nothing.
        light = load(nodes, WEIGHT + node) * exp2(
            minimum(((((top * x + c4) * x + c3) * x + c2) * x + c1) * x + c0, 100.0)
        )
        store(nodes, LIGHT + node, light)
        total += light
    return total


@inline
def thermal_slopes(nodes: np.ndarray, count: int, c: np.ndarray) -> tuple[Vector, Vector]:
    """Σ LIGHT × d ln B / d ln r, and the same times ln r."""
    plain = by_log = _zero(nodes)
    d0, d1, d2, d3, d4 = c[1], 2 * c[2], 3 * c[3], 4 * c[4], 5 * c[5]
    for node in range(count):
        x = load(nodes, LOG_R + node)
        top = full_like(x, d4)
        if len(c) > 6:
            top = full_like(x, 0.0)
            for power in range(len(c) - 1, 4, -1):
                top = top * x + c[power] * power
        sloped = load(nodes, LIGHT + node) * ((((top * x + d3) * x + d2) * x + d1) * x + d0)
        plain += sloped
        by_log += sloped * x
    return plain, by_log * LN_2


@inline
def light_by_sun(nodes: np.ndarray, count: int, b: Vector, with_angle: bool, with_cosine: bool) -> None:
    """What scattering needs in all bands. The angle has cos Θ = −q/r and sin Θ = b/r."""
    for node in range(count):
        q, inverse_r2 = load(nodes, Q + node), 1.0 / load(nodes, R2 + node)
        store(nodes, SUNLIT + node, load(nodes, WEIGHT + node) * inverse_r2)
        if with_angle:
            store(nodes, ANGLE + node, angle(b, -q))
        if with_cosine:
            store(nodes, COSINE + node, -q * sqrt(inverse_r2))


@inline
def exponential_phase(nodes: np.ndarray, count: int, row: np.ndarray) -> None:
    """K98's phase function, or a mixture of two of them."""
    c0, c1, a1, k1, a2, k2 = row[-6], row[-5], row[-4], row[-3] * LOG2_E, row[-2], row[-1] * LOG2_E
    for node in range(count):
        theta = load(nodes, ANGLE + node)
        phase = theta * c1 + c0 + exp2(theta * k1) * a1
        store(nodes, PHASE + node, phase + exp2(theta * k2) * a2 if a2 != 0.0 else phase)


@inline
def add_lobe(nodes: np.ndarray, count: int, g: float, w: float, differentiate: bool) -> tuple[Vector, Vector]:
    """Add w (1 − g²) / (1 + g² − 2 g cos Θ)^1.5 to PHASE; if asked, give Σ SUNLIT × its slopes by g, w."""
    by_g = by_w = _zero(nodes)
    side, floor = 1.0 if g > 0.0 else -1.0, (1.0 - abs(g)) ** 2 + 1e-12
    for node in range(count):
        cosine = load(nodes, COSINE + node)
        # A sum of two terms that are not negative: no rounding takes it below zero as |g| nears 1.
        base = (1.0 - minimum(cosine * side, 1.0)) * (2.0 * abs(g)) + floor
        inverse_cube = 1.0 / (base * sqrt(base))
        lobe = inverse_cube * (1.0 - g * g)
        add(nodes, PHASE + node, lobe * w)
        if differentiate:
            sunlit = load(nodes, SUNLIT + node)
            by_g += sunlit * (lobe * (cosine - g) * 3.0 / base - inverse_cube * (2.0 * g))
            by_w += sunlit * lobe
    return by_g * w, by_w


@inline
def scattered_light(nodes: np.ndarray, count: int) -> Vector:
    total = _zero(nodes)
    for node in range(count):
        total += load(nodes, SUNLIT + node) * load(nodes, PHASE + node)
    return total


@inline
def place_in_basis(nodes: np.ndarray, count: int, b: Vector) -> None:
    """tan(Θ/2) = (r + q) / b."""
    inverse_b = 1.0 / maximum(b, 1e-3)
    for node in range(count):
        tangent = (sqrt(load(nodes, R2 + node)) + load(nodes, Q + node)) * inverse_b
        store(nodes, LOG_TAN + node, log2(maximum(tangent, 1e-3)))


@inline
def add_phase_basis(sums: np.ndarray, first: int, nodes: np.ndarray, count: int, amplitude: float) -> None:
    for node in range(count):
        y = minimum(maximum((load(nodes, LOG_TAN + node) - _BASIS_CENTRE) * _BASIS_SCALE, -1.0), 1.0)
        current = load(nodes, SUNLIT + node) * amplitude
        previous = current * y
        for order in range(layout.BASIS_SIZE):
            add(sums, first + order, current)
            current, previous = (y + y) * current - previous, current


@inline
def add_terms(
    sums: np.ndarray, first: int, nodes: np.ndarray, count: int, thermal: float, scattered: float
) -> None:
    """Σ light × each term of a kind's derivatives, for a band with these amplitudes."""
    if scattered != 0.0:
        for node in range(count):
            reflected = load(nodes, SUNLIT + node) * load(nodes, PHASE + node) * scattered
            store(nodes, LIGHT + node, load(nodes, LIGHT + node) * thermal + reflected)
        thermal = 1.0
    for term in range(0, layout.MOST_TERMS, 2):
        one = other = _zero(nodes)
        row = TERMS + term * layout.MOST_NODES
        for node in range(count):
            light = load(nodes, LIGHT + node)
            one += light * load(nodes, row + node)
            other += light * load(nodes, row + layout.MOST_NODES + node)
        add(sums, first + term, one * thermal)
        add(sums, first + term + 1, other * thermal)
