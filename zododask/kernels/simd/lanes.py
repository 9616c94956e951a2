"""A vector of floats as a numba type, so that kernels are SIMD by construction.

LLVM's loop vectoriser silently gives up on a library call or an alias check. Here every
operation is a vector instruction from the start, and LLVM only splits it over the registers that the
CPU has. A vector spans several registers, whose independent work hides each instruction's latency.

A scalar that meets a vector takes the vector's precision, so one source serves float32 and float64.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from zododask.kernels import simd
from zododask.kernels.simd import Vector, elementary

WIDTH = 32
# For sums over the channels of one sample, where a full vector would be mostly empty.
NARROW = 8

# numba's own annotation counts the typing context among a call's arguments.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Vector]] = extending.intrinsic


class Lanes(types.Type):
    """`width` floats of one precision, or so many booleans."""

    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


class Emitter:
    """Writes vector instructions of one precision."""

    def __init__(self, context: Any, builder: ir.IRBuilder, lanes: Lanes) -> None:
        self.context, self.builder, self.lanes = context, builder, lanes
        self.bits, self.width = lanes.dtype.bitwidth, lanes.width
        self.floats = context.get_value_type(lanes)
        self.integers = ir.VectorType(ir.IntType(self.bits), self.width)

    def constant(self, value: float) -> ir.Value:
        return ir.Constant(self.floats, [float(value)] * self.width)

    def integer(self, value: int) -> ir.Value:
        return ir.Constant(self.integers, [value] * self.width)

    def spread(self, value: ir.Value, kind: types.Type) -> ir.Value:
        """A scalar copied to every lane; a vector or a mask as it is."""
        if isinstance(kind, Lanes):
            return value
        scalar = self.context.cast(self.builder, value, kind, self.lanes.dtype)
        undefined = ir.Constant(self.floats, ir.Undefined)
        first = self.builder.insert_element(undefined, scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, undefined, ir.VectorType(ir.IntType(32), self.width)(None))

    def call(self, name: str, *arguments: ir.Value) -> ir.Value:
        kind = ir.FunctionType(self.floats, [self.floats] * len(arguments))
        function = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.{name}.v{self.width}f{self.bits}"
        )
        return self.builder.call(function, arguments)

    def pick(self, comparison: str, a: ir.Value, b: ir.Value) -> ir.Value:
        """`a` where the comparison holds, else `b`: one min or max instruction."""
        return self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)

    def polynomial(self, x: ir.Value, coefficients: Any) -> ir.Value:
        """Horner's rule; the coefficients are in rising order."""
        total = self.constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = self.call("fmuladd", total, x, self.constant(coefficient))
        return total


def _precision(kinds: Any) -> Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, Lanes) and kind.dtype != types.boolean), None)


def elementwise(target: Any, emit: Callable[..., ir.Value], mask: bool = False) -> None:
    """Let compiled code call `target` on vectors. `emit(emitter, *vectors)` writes its instructions."""

    class Template(AbstractTemplate):
        key = target

        def generic(self, kinds: Any, keywords: Any) -> Any:
            lanes = _precision(kinds)
            return lanes and signature(Lanes(types.boolean, lanes.width) if mask else lanes, *kinds)

    def lower(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        lanes = _precision(call.args)
        assert lanes is not None
        emitter = Emitter(context, builder, lanes)
        return emit(emitter, *map(emitter.spread, values, call.args))

    infer_global(target, types.Function(Template))
    if target.__module__ == simd.__name__:
        lower_builtin(target, types.VarArg(types.Any))(lower)
    elif emit.__code__.co_argcount == 2:
        lower_builtin(target, Lanes)(lower)
    else:
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(target, *pair)(lower)


# "contract" allows fused multiply-adds and nothing else: no sum is reordered.
_FUSE = ("contract",)
for _operator in (operator.add, operator.iadd):
    elementwise(_operator, lambda e, a, b: e.builder.fadd(a, b, flags=_FUSE))
for _operator in (operator.sub, operator.isub):
    elementwise(_operator, lambda e, a, b: e.builder.fsub(a, b, flags=_FUSE))
for _operator in (operator.mul, operator.imul):
    elementwise(_operator, lambda e, a, b: e.builder.fmul(a, b, flags=_FUSE))
elementwise(operator.truediv, lambda e, a, b: e.builder.fdiv(a, b))
elementwise(operator.neg, lambda e, a: e.builder.fneg(a, flags=_FUSE))
elementwise(operator.lt, lambda e, a, b: e.builder.fcmp_ordered("<", a, b), mask=True)
elementwise(operator.gt, lambda e, a, b: e.builder.fcmp_ordered(">", a, b), mask=True)
elementwise(simd.where, lambda e, mask, a, b: e.builder.select(mask, a, b))
elementwise(simd.minimum, lambda e, a, b: e.pick("<", a, b))
elementwise(simd.maximum, lambda e, a, b: e.pick(">", a, b))
elementwise(simd.absolute, lambda e, a: e.call("fabs", a))
elementwise(simd.copysign, lambda e, a, b: e.call("copysign", a, b))
elementwise(simd.sqrt, lambda e, a: e.call("sqrt", a))
elementwise(simd.floor, lambda e, a: e.call("floor", a))
elementwise(simd.full_like, lambda e, like, value: value)
elementwise(simd.exp2, elementary.exp2)
elementwise(simd.one_minus_exp2, lambda e, x: e.builder.fsub(e.constant(1), elementary.exp2(e, x)))
elementwise(simd.log2, elementary.log2)
elementwise(simd.angle, elementary.angle)


def _row(context: Any, builder: ir.IRBuilder, kind: types.Array, array: Any, row: Any) -> ir.Value:
    vector = context.get_value_type(Lanes(kind.dtype))
    rows = builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
    return builder.gep(rows, [row], source_etype=vector)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-contiguous (rows, WIDTH) array."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        vector = context.get_value_type(call.return_type)
        return builder.load(_row(context, builder, array, *values), typ=vector, align=4)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write row `row` of a C-contiguous (rows, WIDTH) array."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        builder.store(values[2], _row(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, Lanes(array.dtype)), emit


def _narrow(context: Any, builder: ir.IRBuilder, kind: types.Array, array: Any, place: Any) -> ir.Value:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [place])
    return builder.bitcast(first, context.get_value_type(Lanes(kind.dtype, NARROW)).as_pointer())


@intrinsic
def load_narrow(typing: Any, array: Any, place: Any) -> Any:
    """NARROW numbers of a C-contiguous array, from the flat index `place` on."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        vector = context.get_value_type(call.return_type)
        return builder.load(_narrow(context, builder, array, *values), typ=vector, align=4)

    return Lanes(array.dtype, NARROW)(array, types.intp), emit


@intrinsic
def store_narrow(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """Write what `load_narrow` reads."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        builder.store(values[2], _narrow(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, Lanes(array.dtype, NARROW)), emit


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """The same values in float64."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        wide = context.get_value_type(call.return_type)
        return values[0] if values[0].type == wide else builder.fpext(values[0], wide)

    return Lanes(types.float64)(vector), emit


def tuple_reader(first: int, fields: Any) -> Callable[..., Any]:
    """A compiled function that reads the NamedTuple `fields` from a contiguous row, from `first` on."""
    size = len(fields._fields)

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: Any) -> ir.Value:
        row = context.make_array(call.args[0])(context, builder, values[0]).data
        numbers = [builder.load(cgutils.gep(builder, row, first + k)) for k in range(size)]
        return context.make_tuple(builder, call.return_type, numbers)

    return intrinsic(lambda typing, row: (types.NamedUniTuple(row.dtype, size, fields)(row), emit))
