"""How kernels are compiled: on first use, cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

Function = TypeVar("Function", bound=Callable[..., Any])
signed = cast(Callable[[Any], int], np.int64)  # In a kernel, `int` leaves a value unsigned.


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write a cache, as in a read-only container.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so a result never depends on the chunking."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel's helper whose call would cost as much as its work. It may not allocate."""
    return _compile(function, forceinline=True, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """Compile with sums reordered, so they vectorise. Full fastmath would break `isnan`."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


@inlined
def less(a: Any, b: Any) -> Any:
    """In a kernel: the lesser in one instruction, which `min` with its care for NaN is not."""
    return a if a < b else b


@inlined
def more(a: Any, b: Any) -> Any:
    return a if a > b else b


def prefetch(array: np.ndarray, position: int) -> None:
    """In a kernel: have the memory at this position fetched meanwhile. A hint, valid anywhere."""


@overload(prefetch)
def _compiled_prefetch(array: np.ndarray, position: int) -> Callable[..., None]:
    def hint(array: np.ndarray, position: int) -> None:
        _llvm_prefetch(array, position)  # type: ignore[call-arg]

    return hint


@intrinsic
def _llvm_prefetch(typing: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # Read, keep, data.
        return context.get_dummy_value()

    return numba.void(array, position), generate
