"""Arithmetic on eight numbers at a time in a kernel (SIMD), for loops too short for the compiler.

The compiler vectorises a loop over thousands of samples well, but not one over 14 sensors or 32
phases. Such a loop goes `for j in range(0, n, LANES)`, and uses `load`, the operators, and `store`.
All lanes are rounded alike, so a result does not depend on the lane it had.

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

LANES = 8


def load(array: np.ndarray, index: tuple[int, ...]) -> Any:
    """The elements from `index` on along the last axis, and 0 past its end."""
    some = array[index[:-1]][index[-1] :][:LANES]
    return np.append(some, np.zeros(LANES - len(some)))


def store(array: np.ndarray, index: tuple[int, ...], lanes: Any) -> None:
    """Write from `index` on along the last axis, as far as it goes."""
    some = array[index[:-1]][index[-1] :][:LANES]
    some[:] = lanes[: len(some)]


def spread(number: float) -> Any:
    return np.full(LANES, float(number))


def if_greater(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return np.where(a > b, then, otherwise)


def root(lanes: Any) -> Any:
    """The square root of the magnitude."""
    return np.sqrt(abs(lanes))


def total(lanes: Any) -> float:
    return float(np.sum(lanes))


class _Lanes(types.Type):
    """Numba's type for them."""


_TYPE = _Lanes("lanes")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POSITIONS = ir.VectorType(cgutils.int32_t, LANES)
_NUMBERS = ir.Constant(ir.VectorType(cgutils.intp_t, LANES), list(range(LANES)))
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))

type_callable(load)(lambda _: lambda array, index: _TYPE)
type_callable(store)(lambda _: lambda array, index, lanes: types.none)
type_callable(spread)(lambda _: lambda number: _TYPE)
type_callable(if_greater)(lambda _: lambda a, b, then, otherwise: _TYPE)
type_callable(root)(lambda _: lambda lanes: _TYPE)
type_callable(total)(lambda _: lambda lanes: types.float64)


def _generates(function: Callable[..., Any], *kinds: Any) -> Callable[..., None]:
    """Register code for a function of lanes. A number among its arguments fills all lanes."""

    def register(generate: Callable[..., Any]) -> None:
        @lower_builtin(function, *kinds)
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vectors = (
                argument
                if kind == _TYPE
                else _repeated(builder, context.cast(builder, argument, kind, types.f8))
                for argument, kind in zip(arguments, signature.args, strict=True)
            )
            return generate(builder, *vectors)

    return register


def _repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, _POSITIONS(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


for _operator, _instruction in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    type_callable(_operator)(lambda _: lambda a, b: _TYPE if _TYPE in (a, b) else None)
    for _kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        _generates(_operator, *_kinds)(partial(_instruction, flags=["contract"]))


@_generates(spread, types.Number)
def _spread(builder: Any, lanes: Any) -> Any:
    return lanes


@_generates(if_greater, *[types.Any] * 4)
def _if_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_generates(root, _Lanes)
def _root(builder: Any, lanes: Any) -> Any:
    magnitude = _call(builder, "llvm.fabs.v8f64", _VECTOR, lanes)
    return _call(builder, "llvm.sqrt.v8f64", _VECTOR, magnitude)


@_generates(total, _Lanes)
def _total(builder: Any, lanes: Any) -> Any:
    each = [builder.extract_element(lanes, cgutils.int32_t(k)) for k in range(LANES)]
    while len(each) > 1:
        each = [builder.fadd(each.pop(0), each.pop()) for _ in range(len(each) // 2)]
    return each[0]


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
    return found if vector == _VECTOR else builder.fpext(found, _VECTOR)


@lower_builtin(store, types.Array, types.BaseTuple, _Lanes)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, left, _ = _locate(context, builder, signature, arguments)
    kind, lanes = signature.args[0], arguments[2]
    assert kind.layout == "C" and kind.dtype in (types.float64, types.int8)
    if kind.dtype == types.int8:
        lanes = builder.fptosi(lanes, ir.VectorType(cgutils.int8_t, LANES))
    inside = builder.icmp_signed("<", _NUMBERS, _repeated(builder, left))
    name = f"llvm.masked.store.v8{'i8' if kind.dtype == types.int8 else 'f64'}.p0"
    address = builder.bitcast(address, lanes.type.as_pointer())
    # A masked store is slow on many processors, and so is loading what it wrote.
    with builder.if_else(builder.icmp_signed(">=", left, left.type(LANES))) as (whole, partly):
        with whole:
            builder.store(lanes, address, align=1)
        with partly:
            _call(builder, name, ir.VoidType(), lanes, address, cgutils.int32_t(1), inside)
    return context.get_dummy_value()
