"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk. A kernel cannot allocate arrays: its caller passes them in.

    That spares it reference counting, which costs more than the work when kernels pass tuples of arrays around.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def inline_kernel(function: Function) -> Function:
    """A small kernel for inner loops, where a call would cost more than its body."""
    return cast(
        Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, forceinline=True)(function)
    )


def numeric_kernel(function: Function) -> Function:
    """An inline kernel whose sums may be reordered and fused."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(fastmath={"contract", "reassoc", "arcp", "nsz"}, **options)(function))
