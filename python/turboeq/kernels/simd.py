"""A 256-bit vector type for kernels, because LLVM does not vectorize loops as short as a filter.

Vectors are LLVM's generic ones, which it maps to AVX, SSE or NEON, whichever the machine has.
They add, subtract and multiply with each other and with scalars. Indices are flat offsets into
a C-contiguous array of any shape, and are checked only under NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
"""Elements in a vector of float32. A vector of float64 has half as many."""

_FLAGS = ("contract", "reassoc", "nsz")
_INDEX = ir.IntType(32)

# `intrinsic` passes a typing context that callers never see; this hides it from type checkers.
_primitive: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def padded(length: int) -> int:
    """Round `length` up to a whole number of float32 vectors."""
    return -(-length // LANES) * LANES


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.lanes = 256 // element.bitwidth
        super().__init__(name=f"vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    array, first = (
        cgutils.create_struct_proxy(signature.args[0])(context, builder, args[0]),
        args[1],
    )
    if config.BOUNDSCHECK:
        for offset in (first, builder.add(first, first.type(pointee.count - 1))):
            cgutils.do_boundscheck(context, builder, offset, array.nitems)
    return builder.bitcast(builder.gep(array.data, [first]), pointee.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    picks = list(picks)
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: _Vector) -> Any:
    if given == vector:
        return value
    scalar = context.cast(builder, value, given, vector.element)
    blank = ir.Constant(context.get_value_type(vector), None)
    first = builder.insert_element(blank, scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * vector.lanes)


@_primitive
def load(_: Any, array: Any, offset: Any) -> Any:
    """Return the vector that starts at `offset`."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, context.get_value_type(vector))
        return builder.load(address, align=4)

    return (vector(array, types.intp), emit) if array.layout == "C" else None


@_primitive
def load_each_twice(_: Any, array: Any, offset: Any) -> Any:
    """Return half a vector from `offset`, with each element repeated: a, a, b, b, ..."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half_type = ir.VectorType(context.get_value_type(array.dtype), vector.lanes // 2)
        half = builder.load(_address(context, builder, signature, args, half_type), align=4)
        return _shuffle(builder, half, half, (lane // 2 for lane in range(vector.lanes)))

    return (vector(array, types.intp), emit) if array.layout == "C" else None


@_primitive
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write `vector` from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=4)
        return context.get_dummy_value()

    fits = array.layout == "C" and vector == _Vector(array.dtype)
    return (types.void(array, types.intp, vector), emit) if fits else None


@_primitive
def filled(_: Any, like: Any, value: Any) -> Any:
    """Return a vector of `value` in every lane, with the element type of the array `like`."""
    vector = _Vector(like.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[1], signature.args[1], vector)

    return vector(like, value), emit


@_primitive
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            low = _shuffle(builder, value, value, range(lanes))
            value = builder.fadd(low, _shuffle(builder, value, value, range(lanes, 2 * lanes)))
        return builder.extract_element(value, _INDEX(0))

    return vector.element(vector), emit


@_primitive
def larger(_: Any, first: Any, second: Any) -> Any:
    """Return the larger of two vectors, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return first(first, second), emit


@_primitive
def pair_sums(_: Any, first: Any, second: Any) -> Any:
    """Return the sums of neighbours along both vectors: a0 + a1, a2 + a3, ..., b0 + b1, ..."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        even = _shuffle(builder, args[0], args[1], range(0, 2 * first.lanes, 2))
        odd = _shuffle(builder, args[0], args[1], range(1, 2 * first.lanes, 2))
        return builder.fadd(even, odd)

    return first(first, second), emit


@_primitive
def times_minus_j(_: Any, vector: Any) -> Any:
    """Multiply each of a vector's interleaved complex numbers by -j."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = _shuffle(builder, args[0], args[0], (lane ^ 1 for lane in range(vector.lanes)))
        return builder.fmul(swapped, ir.Constant(swapped.type, [1.0, -1.0] * (vector.lanes // 2)))

    return vector(vector), emit


def _exchanger(width: int) -> Callable[..., Any]:
    @_primitive
    def exchange(_: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            lanes = range(first.lanes)
            picks = [lane + first.lanes - width if lane & width else lane for lane in lanes]
            evens = _shuffle(builder, args[0], args[1], picks)
            odds = _shuffle(builder, args[0], args[1], (pick + width for pick in picks))
            return context.make_tuple(builder, signature.return_type, [evens, odds])

        return types.UniTuple(first, 2)(first, second), emit

    return exchange


exchange_pairs = _exchanger(2)
"""From pairs of lanes a b c d and A B C D, the vectors a A c C and b B d D."""

exchange_halves = _exchanger(4)
"""From halves a b and A B, the vectors a A and b B."""


def _define_arithmetic(instruction: str, *operators: Any) -> None:
    def result_type(left: Any, right: Any) -> _Vector | None:
        vector, other = (left, right) if isinstance(left, _Vector) else (right, left)
        fits = other == vector or isinstance(other, types.Float | types.Integer)
        return vector if fits and isinstance(vector, _Vector) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        operands = [_as_vector(context, builder, *pair, signature.return_type) for pair in pairs]
        return getattr(builder, instruction)(*operands, flags=_FLAGS)

    for symbol in operators:
        type_callable(symbol)(lambda _: result_type)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(symbol, *kinds)(emit)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
