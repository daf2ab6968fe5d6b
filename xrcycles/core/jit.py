"""How kernels are compiled: on first use, cached on disk, and without the GIL.

Compiling is what a new user waits for, and it takes as long as the code is. So a kernel gets its
arrays from its caller, and uses `less`, `more` and `signed` for `min`, `max` and `int`: numba
compiles each of those, and each allocation, as a further function for every type.
"""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])
signed = cast(Callable[[Any], int], np.int64)
# The check for a negative index keeps a loop from vectorising, and this type has none.
unsigned = cast(Callable[[Any], int], np.uint64)
COPIED_VALUES = 2**18  # Up to this many, a copy costs less than a kernel for another type saves.


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects. Collecting among them would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options.setdefault("_nrt", False)  # Without allocations, arrays need no reference counts.
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere to write a cache, as in a read-only container.
        compiled = numba.njit(**options)(function)
    with suppress(AttributeError):  # It is a plain function where the JIT is switched off.
        compiled.compile = collector_paused()(compiled.compile)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so a result never depends on the chunking."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """Compile with sums reordered, so they vectorise. Full fastmath would break `isnan`.

    No other kernel may call it: that would hold a second copy, with its sums in another order, and
    which of the two runs depends on whether they came from the cache.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays of its own."""
    return _compile(function, _nrt=True)


def kernel_part(function: Function) -> Function:
    """A part of a kernel, which is compiled with it and not on its own."""
    return _compile(function, inline="always")


def inlined(function: Function) -> Function:
    """A kernel's helper whose call would cost as much as its work. Python cannot call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous, read-only view, so that a kernel is compiled for one array type only."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def standard_if_small(values: np.ndarray) -> np.ndarray:
    """Read-only; and float64 in C order, unless it is large enough to earn a kernel of its own."""
    view = (np.ascontiguousarray(values, float) if values.size <= COPIED_VALUES else values).view()
    view.flags.writeable = False
    return view


def less(a: Any, b: Any) -> Any:
    """The lesser of two numbers, or `b` if either is NaN. In a kernel it is one instruction."""
    return a if a < b else b


def more(a: Any, b: Any) -> Any:
    """The greater of two numbers, or `b` if either is NaN."""
    return a if a > b else b


def _compile_as_choice(function: Callable[..., Any], comparison: Callable[..., Any]) -> None:
    @type_callable(function)
    def result_type(typing: Any) -> Callable[..., Any]:
        return lambda a, b: typing.unify_types(*map(numba.types.unliteral, (a, b)))

    @lower_builtin(function, numba.types.Number, numba.types.Number)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, typed = signature.return_type, zip(arguments, signature.args, strict=True)
        a, b = (context.cast(builder, value, value_type, kind) for value, value_type in typed)
        compare = context.get_function(comparison, numba.boolean(kind, kind))
        return builder.select(compare(builder, (a, b)), a, b)


_compile_as_choice(less, operator.lt)
_compile_as_choice(more, operator.gt)


def prefetch(array: np.ndarray, position: int) -> None:
    """In a kernel: have the memory at this position fetched meanwhile. A hint, valid anywhere."""


type_callable(prefetch)(lambda _: lambda array, position: numba.void)


@lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
def _llvm_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # Read, keep, data.
    return context.get_dummy_value()
