"""Short vectors for Numba kernels, held in SIMD registers.

Numba vectorises only long, simple loops. Sparse products have loops four or eight wide, so they say so themselves.
LLVM maps these vectors on to whatever the processor has. Lanes add, subtract, multiply and divide with one another and
with scalars. Loads and stores index the flattened array and check no bounds: callers pad their arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

Vector = Any  # a value of a `Lanes` type, which exists only inside kernels
_INDEX = ir.IntType(32)
_AHEAD = 3072  # bytes
_FUSE = ("contract",)

intrinsic: Callable[[Any], Callable[..., Any]] = numba.extending.intrinsic
# A plain 64-bit integer. Numba would otherwise compile a helper again for a literal or a narrower type.
signed = cast(Callable[[Any], int], numba.int64)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _shuffle(builder: Any, value: Any, picks: Any) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(picks)), list(picks)))


def _widen(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    """A scalar in every lane; lanes as they are."""
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), _INDEX(0))
    return _shuffle(builder, first, [0] * kind.count)


def _operands(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    return [_widen(context, builder, *pair, call.return_type) for pair in zip(values, call.args, strict=True)]


def _arithmetic(symbols: tuple[Any, ...], instruction: str) -> None:
    def generic(self: Any, given: Any, keywords: Any) -> Any:
        kinds = {kind for kind in given if isinstance(kind, Lanes)}
        return signature(kinds.pop(), *given) if len(kinds) == 1 else None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, call, values), flags=_FUSE)

    for symbol in symbols:
        infer_global(symbol)(type("Arithmetic", (AbstractTemplate,), {"generic": generic}))
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *pair)(lower)


_arithmetic((operator.add, operator.iadd), "fadd")
_arithmetic((operator.sub, operator.isub), "fsub")
_arithmetic((operator.mul, operator.imul), "fmul")
_arithmetic((operator.truediv,), "fdiv")


def _address(context: Any, builder: Any, call: Any, values: Any, kind: Lanes) -> Any:
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], call.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(kind).as_pointer())


def _loader(count: int) -> Callable[..., Vector]:
    def load(typing: Any, array: Any, index: Any) -> Any:
        kind = Lanes(array.dtype, count)

        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, call, values, kind), align=4)

        return kind(array, index), lower

    return intrinsic(load)


def _filler(count: int) -> Callable[..., Vector]:
    def fill(typing: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            return _operands(context, builder, call, values)[0]

        return Lanes(value, count)(value), lower

    return intrinsic(fill)


def _elementary(name: str) -> Callable[..., Vector]:
    def function(typing: Any, kind: Any) -> Any:
        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            shape = ir.FunctionType(values[0].type, [values[0].type])
            symbol = f"llvm.{name}.v{kind.count}f{kind.dtype.bitwidth}"
            return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), values)

        return kind(kind), lower

    return intrinsic(function)


load4, load8 = _loader(4), _loader(8)  # (array, flat index)
fill4, fill8 = _filler(4), _filler(8)  # (float): the same in every lane
root, magnitude = _elementary("sqrt"), _elementary("fabs")


@intrinsic
def store(typing: Any, array: Any, index: Any, kind: Any) -> Any:
    """Write lanes at a flat index of an array of the same precision."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, call, values, kind), align=4)

    return (types.void(array, index, kind), lower) if array.dtype == kind.dtype else None


@intrinsic
def read_ahead(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the memory some way past a flat index, which may lie beyond the array's end.

    Overlapping loads of changing stride hide from the processor that they run through an array in order.
    """

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        place = builder.bitcast(_address(context, builder, call, values, Lanes(array.dtype, 4)), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        prefetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(prefetch, [builder.gep(place, [_INDEX(_AHEAD)]), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, index), lower


@intrinsic
def if_less(typing: Any, kind: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` where the first argument is less than `bound`, else `otherwise`."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        left, right, yes, no = _operands(context, builder, call, values)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return kind(kind, bound, then, otherwise), lower


@intrinsic
def first_lanes(typing: Any, count: Any) -> Any:
    """Eight single-precision lanes: one in the first `count`, and zero in the rest."""
    kind = Lanes(types.float32, 8)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        def constant(numbers: Any) -> Any:
            return ir.Constant(context.get_value_type(kind), [float(number) for number in numbers])

        inside = builder.fcmp_ordered("<", constant(range(8)), _operands(context, builder, call, values)[0])
        return builder.select(inside, constant([1] * 8), constant([0] * 8))

    return kind(count), lower


@intrinsic
def total(typing: Any, kind: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        value, half = values[0], kind.count // 2
        while half:
            value = builder.fadd(_shuffle(builder, value, range(half)), _shuffle(builder, value, range(half, 2 * half)))
            half //= 2
        return builder.extract_element(value, _INDEX(0))

    return kind.dtype(kind), lower


@intrinsic
def single(typing: Any, kind: Any) -> Any:
    """Double-precision lanes rounded to single."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.fptrunc(values[0], context.get_value_type(call.return_type))

    return Lanes(types.float32, kind.count)(kind), lower


@intrinsic
def mantissa_and_exponent(typing: Any, kind: Any) -> Any:
    """(f, e) with f in [1, 2) and f·2^e the given positive double-precision lanes."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        integers, floats = ir.VectorType(ir.IntType(64), kind.count), values[0].type
        bits = builder.bitcast(values[0], integers)

        def each(number: int) -> Any:
            return ir.Constant(integers, [number] * kind.count)

        mantissa = builder.bitcast(builder.or_(builder.and_(bits, each(2**52 - 1)), each(1023 << 52)), floats)
        # Placed under 2^52 the exponent's bits read as a float, which spares a conversion that AVX2 lacks.
        raised = builder.bitcast(builder.or_(builder.lshr(bits, each(52)), each(1075 << 52)), floats)
        exponent = builder.fsub(raised, ir.Constant(floats, [2.0**52 + 1023] * kind.count))
        return context.make_tuple(builder, call.return_type, [mantissa, exponent])

    return types.UniTuple(kind, 2)(kind), lower


@intrinsic
def pack(typing: Any, vector: Any) -> Any:
    """A tuple of three in the first three of four lanes."""
    kind = Lanes(vector.dtype, 4)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        lanes = context.get_constant_null(kind)
        for k in range(3):
            lanes = builder.insert_element(lanes, builder.extract_value(values[0], k), _INDEX(k))
        return lanes

    return kind(vector), lower


@intrinsic
def unpack(typing: Any, kind: Any) -> Any:
    """The first three lanes as a tuple."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], _INDEX(k)) for k in range(3)]
        return context.make_tuple(builder, call.return_type, parts)

    return types.UniTuple(kind.dtype, 3)(kind), lower


@intrinsic
def last_lane(typing: Any, kind: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.extract_element(values[0], _INDEX(kind.count - 1))

    return kind.dtype(kind), lower
