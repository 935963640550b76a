"""The one place that sets how inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, *liberties: str, **more: bool) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": set(liberties), **more}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache directory, as in a read-only container
        return numba.njit(**options)(function)


def compiled(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache on disk where that is possible."""
    return _compile(function, "contract")


def compiled_sums(function: _Function) -> _Function:
    """Like `compiled`, and let the compiler choose the order of a sum, so that it vectorises."""
    return _compile(function, "contract", "reassoc")


def inlined(function: _Function) -> _Function:
    """Like `compiled`, for a step of a loop, which vectorises only if it makes no calls."""
    return _compile(function, "contract", forceinline=True)
