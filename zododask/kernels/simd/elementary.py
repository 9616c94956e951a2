"""exp2, log2 and arctangent on vectors: range reduction by bit operations, then a polynomial.

Each polynomial interpolates at Chebyshev points and is good to about the rounding error in float32,
and to 1e-11 in float64.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir

if TYPE_CHECKING:
    from zododask.kernels.simd.lanes import Emitter


_MANTISSA = {32: 23, 64: 52}
# Far enough from underflow that a product of a few results is never a (slow) denormal number.
_LOWEST_EXPONENT = {32: -36.0, 64: -250.0}


@cache
def _interpolate(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int
) -> np.ndarray:
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
    return series.convert(kind=np.polynomial.Polynomial).coef


def _exp2_ratio(x: np.ndarray) -> np.ndarray:
    return np.log(2) * np.exp2(x / 2) * np.sinc(x * np.log(2) / (2j * np.pi)).real


def _log2_ratio(x: np.ndarray) -> np.ndarray:
    return np.log1p(x) / (x * np.log(2))


def _arctan_ratio(square: np.ndarray) -> np.ndarray:
    return np.arctan(np.sqrt(square)) / np.sqrt(square)


def exp2(e: "Emitter", x: ir.Value) -> ir.Value:
    b = e.builder
    x = e.pick(">", x, e.constant(_LOWEST_EXPONENT[e.bits]))
    # Adding 1.5 * 2^mantissa rounds to a whole number, and leaves that number in the low bits.
    shifter = e.constant(1.5 * 2.0 ** _MANTISSA[e.bits])
    shifted = b.fadd(x, shifter)
    fraction = b.fsub(x, b.fsub(shifted, shifter))
    power = e.polynomial(fraction, [1.0, *_interpolate(_exp2_ratio, -0.5, 0.5, 4 if e.bits == 32 else 8)])
    exponent = b.shl(b.bitcast(shifted, e.integers), e.integer(_MANTISSA[e.bits]))
    return b.bitcast(b.add(b.bitcast(power, e.integers), exponent), e.floats)


def log2(e: "Emitter", x: ir.Value) -> ir.Value:
    b = e.builder
    shift = e.integer(_MANTISSA[e.bits])
    bits = b.bitcast(x, e.integers)
    # Counting from 1/√2 leaves a mantissa between 1/√2 and √2.
    exponent = b.ashr(b.sub(bits, b.bitcast(e.constant(0.5**0.5), e.integers)), shift)
    excess = b.fsub(b.bitcast(b.sub(bits, b.shl(exponent, shift)), e.floats), e.constant(1))
    ratio = e.polynomial(
        excess, _interpolate(_log2_ratio, 0.5**0.5 - 1, 2**0.5 - 1, 7 if e.bits == 32 else 13)
    )
    return e.call("fmuladd", ratio, excess, b.sitofp(exponent, e.floats))


def angle(e: "Emitter", y: ir.Value, x: ir.Value) -> ir.Value:
    b = e.builder
    across, along = e.call("fabs", y), e.call("fabs", x)
    larger = e.pick(">", e.pick(">", across, along), e.constant(1e-18))
    tangent = b.fdiv(e.pick("<", across, along), larger)
    series = _interpolate(_arctan_ratio, 0.0, 1.0, 7 if e.bits == 32 else 13)
    result = b.fmul(tangent, e.polynomial(b.fmul(tangent, tangent), series))
    result = b.select(b.fcmp_ordered(">", across, along), b.fsub(e.constant(np.pi / 2), result), result)
    return b.select(b.fcmp_ordered("<", x, e.constant(0)), b.fsub(e.constant(np.pi), result), result)
