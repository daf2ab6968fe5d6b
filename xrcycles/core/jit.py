"""How kernels are compiled: on first use, cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write a cache, as in a read-only container.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so a result never depends on the chunking."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """Compile with sums reordered, so they vectorise. Full fastmath would break `isnan`."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})
