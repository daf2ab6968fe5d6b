"""Arithmetic on eight numbers at a time in a kernel (SIMD), for loops too short for the compiler.

The compiler vectorises a loop over thousands of samples well, but not one over 14 sensors or 32
phases. Such a loop goes `for j in range(0, n, LANES)`, and uses `load`, the operators, and `store`.
All lanes are rounded alike, so a result does not depend on the lane it had. Such a loop also
compiles in a fraction of the time, as the compiler has nothing to vectorise.

Arrays that are padded for it are read quicker by `load_whole`. Of float32 that gives sixteen lanes.

Each function is given twice: in NumPy, which says what it does, and as the code to generate.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8  # Of float64.
SINGLE_LANES, VECTOR_BYTES = 2 * LANES, LANES * np.dtype(float).itemsize


def load(array: np.ndarray, index: tuple[int, ...]) -> Any:
    """The elements from `index` on along the last axis, and 0 past its end."""
    some = array[index[:-1]][index[-1] :][:LANES]
    return np.append(some, np.zeros(LANES - len(some)))


def store(array: np.ndarray, index: tuple[int, ...], lanes: Any) -> None:
    """Write from `index` on along the last axis, as far as it goes."""
    some = array[index[:-1]][index[-1] :][:LANES]
    some[:] = lanes[: len(some)]


def load_whole(array: np.ndarray, index: tuple[int, ...]) -> Any:
    """As many elements as there are lanes of the array's own type. It must have them all."""
    return array[index[:-1]][index[-1] :][: VECTOR_BYTES // array.itemsize].copy()


def store_whole(array: np.ndarray, index: tuple[int, ...], lanes: Any) -> None:
    array[index[:-1]][index[-1] :][: len(lanes)] = lanes


def whole_lanes(count: int) -> int:
    """The least length from `count` on that lanes of either type fill."""
    return count + -count % SINGLE_LANES


def in_sets(rows: np.ndarray) -> np.ndarray:
    """The columns of `rows` in sets of lanes, over (set, row and lane).

    A loop then finds all that it needs of one set at fixed offsets, each in one cache line.
    """
    (count, width), lanes = rows.shape, VECTOR_BYTES // rows.itemsize
    room = np.empty(rows.size + lanes, rows.dtype)
    first = -room.__array_interface__["data"][0] % VECTOR_BYTES // rows.itemsize
    out = room[first : first + rows.size].reshape(-1, count, lanes)
    out[:] = rows.reshape(count, -1, lanes).swapaxes(0, 1)
    return out.reshape(width // lanes, -1)


def spread(number: float) -> Any:
    return np.full(LANES, float(number))


def spread_singles(number: float) -> Any:
    return np.full(SINGLE_LANES, number, np.float32)


def lesser(a: Any, b: Any) -> Any:
    """In each lane; `b` if either is NaN."""
    return np.where(a < b, a, b)


def least(lanes: Any) -> float:
    return float(np.min(lanes))


def bits(singles: Any, minus: int, mask: int) -> Any:
    """The bits of each as an integer, less a number and under a mask, as float32 again."""
    return ((singles.view(np.int32) - minus) & mask).astype(np.float32)


def if_greater(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return np.where(a > b, then, otherwise)


def root(lanes: Any) -> Any:
    """The square root of the magnitude."""
    return np.sqrt(abs(lanes))


def total(lanes: Any) -> float:
    return float(np.sum(lanes))


class _Lanes(types.Type):
    """Numba's type for them."""

    def __init__(self, dtype: Any, vector: Any) -> None:
        super().__init__(f"lanes of {dtype}")
        self.dtype, self.vector = dtype, vector


_TYPE = _Lanes(types.float64, _VECTOR := ir.VectorType(ir.DoubleType(), LANES))
_SINGLES = _Lanes(types.float32, ir.VectorType(ir.FloatType(), SINGLE_LANES))
_NUMBERS = ir.Constant(ir.VectorType(cgutils.intp_t, LANES), list(range(LANES)))
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _lanes_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Lanes)), None)


_OF_DTYPE = {own.dtype: own for own in (_TYPE, _SINGLES)}
type_callable(load)(lambda _: lambda array, index: _TYPE)
type_callable(load_whole)(lambda _: lambda array, index: _OF_DTYPE[array.dtype])
type_callable(store)(lambda _: lambda array, index, lanes: types.none)
type_callable(store_whole)(lambda _: lambda array, index, lanes: types.none)
type_callable(spread)(lambda _: lambda number: _TYPE)
type_callable(spread_singles)(lambda _: lambda number: _SINGLES)
type_callable(if_greater)(lambda _: lambda a, b, then, other: _lanes_among(a, b, then, other))
type_callable(lesser)(lambda _: lambda a, b: _lanes_among(a, b))
type_callable(root)(lambda _: lambda lanes: lanes)
type_callable(total)(lambda _: lambda lanes: lanes.dtype)
type_callable(least)(lambda _: lambda lanes: lanes.dtype)
type_callable(bits)(lambda _: lambda singles, minus, mask: _SINGLES)


def _generates(function: Callable[..., Any], *kinds: Any) -> Callable[..., None]:
    """Register code for a function of lanes. A number among its arguments fills all lanes."""

    def register(generate: Callable[..., Any]) -> None:
        @lower_builtin(function, *kinds)
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            own = _lanes_among(signature.return_type, *signature.args)
            vectors = (
                argument
                if kind == own
                else _repeated(
                    builder, context.cast(builder, argument, kind, own.dtype), own.vector.count
                )
                for argument, kind in zip(arguments, signature.args, strict=True)
            )
            return generate(builder, *vectors)

    return register


def _repeated(builder: Any, scalar: Any, count: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), None)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, count)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _arithmetic(instruction: Callable[..., Any], builder: Any, a: Any, b: Any) -> Any:
    """Only in float64 may a product and a sum be rounded as one."""
    return instruction(builder, a, b, flags=["contract"] * (a.type == _VECTOR))


for _operator, _instruction in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    type_callable(_operator)(lambda _: lambda a, b: _lanes_among(a, b))
    for _kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        _generates(_operator, *_kinds)(partial(_arithmetic, _instruction))

for _function in (spread, spread_singles):
    _generates(_function, types.Number)(lambda builder, lanes: lanes)


@_generates(if_greater, *[types.Any] * 4)
def _if_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_generates(root, _Lanes)
def _root(builder: Any, lanes: Any) -> Any:
    suffix = f"v{lanes.type.count}{lanes.type.element.intrinsic_name}"
    magnitude = _call(builder, f"llvm.fabs.{suffix}", lanes.type, lanes)
    return _call(builder, f"llvm.sqrt.{suffix}", lanes.type, magnitude)


def _folded(combine: Callable[..., Any], builder: Any, lanes: Any) -> Any:
    """Each lane is combined with its mirror image, until one is left."""
    count = lanes.type.count
    while count > 1:
        positions = ir.VectorType(cgutils.int32_t, count // 2)
        halves = range(count // 2), range(count - 1, count // 2 - 1, -1)
        pair = (builder.shuffle_vector(lanes, lanes, positions(list(half))) for half in halves)
        lanes, count = combine(builder, *pair), count // 2
    return builder.extract_element(lanes, cgutils.int32_t(0))


_generates(lesser, types.Any, types.Any)(_lesser)
_generates(least, _Lanes)(partial(_folded, _lesser))
_generates(total, _Lanes)(partial(_folded, ir.IRBuilder.fadd))


@lower_builtin(bits, _Lanes, types.Integer, types.Integer)
def _bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    minus, mask = (
        _repeated(builder, context.cast(builder, number, kind, types.int32), SINGLE_LANES)
        for number, kind in zip(arguments[1:], signature.args[1:], strict=True)
    )
    integers = builder.sub(builder.bitcast(arguments[0], minus.type), minus)
    return builder.sitofp(builder.and_(integers, mask), _SINGLES.vector)


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address of an index, the elements from there to the end of the axis, and their stride."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    index = [context.cast(builder, part, its, types.intp) for part, its in parts]
    address = cgutils.get_item_pointer(
        context, builder, kind, array, index, boundscheck=context.enable_boundscheck
    )
    length = builder.extract_value(array.shape, kind.ndim - 1)
    stride = builder.extract_value(array.strides, kind.ndim - 1)
    return address, builder.sub(length, index[-1]), stride


def _whole(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of the lanes at an index. Where bounds are checked, that of the last one is."""
    kind = signature.args[0]
    vector, (address, left, _) = (
        _OF_DTYPE[kind.dtype].vector,
        _locate(context, builder, signature, arguments),
    )
    assert kind.layout == "C"
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, left.type(vector.count - 1), left)
    return builder.bitcast(address, vector.as_pointer())


@lower_builtin(load_whole, types.Array, types.BaseTuple)
def _load_whole(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_whole(context, builder, signature, arguments), align=1)


@lower_builtin(store_whole, types.Array, types.BaseTuple, _Lanes)
def _store_whole(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _whole(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()


@lower_builtin(load, types.Array, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, left, stride = _locate(context, builder, signature, arguments)
    kind, vector = signature.args[0], ir.VectorType(address.type.pointee, LANES)
    inside, zeros = builder.icmp_signed("<", _NUMBERS, _repeated(builder, left)), vector(None)
    if kind.layout == "C":
        name = f"llvm.masked.load.v8f{kind.dtype.bitwidth}.p0"
        address = builder.bitcast(address, vector.as_pointer())
        found = _call(builder, name, vector, address, cgutils.int32_t(1), inside, zeros)
    else:
        found, last = zeros, builder.sub(left, left.type(1))
        for k in map(left.type, range(LANES)):
            offset = builder.mul(builder.select(builder.icmp_signed("<", k, last), k, last), stride)
            element = builder.load(cgutils.pointer_add(builder, address, offset))
            found = builder.insert_element(found, element, k)
        found = builder.select(inside, found, zeros)
    return builder.fpext(found, _VECTOR)


@lower_builtin(store, types.Array, types.BaseTuple, _Lanes)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, left, _ = _locate(context, builder, signature, arguments)
    kind, lanes = signature.args[0], arguments[2]
    assert kind.layout == "C" and kind.dtype in (types.float64, types.int8)
    if kind.dtype == types.int8:
        lanes = builder.fptosi(lanes, ir.VectorType(cgutils.int8_t, LANES))
    inside = builder.icmp_signed("<", _NUMBERS, _repeated(builder, left))
    name = f"llvm.masked.store.v8{lanes.type.element.intrinsic_name}.p0"
    address = builder.bitcast(address, lanes.type.as_pointer())
    # A masked store is slow on many processors, and so is loading what it wrote.
    with builder.if_else(builder.icmp_signed(">=", left, left.type(LANES))) as (whole, partly):
        with whole:
            builder.store(lanes, address, align=1)
        with partly:
            _call(builder, name, ir.VoidType(), lanes, address, cgutils.int32_t(1), inside)
    return context.get_dummy_value()
