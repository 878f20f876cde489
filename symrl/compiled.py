"""The one place that calls Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and cache on disk wherever a cache can be written."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def in_place(function: Callable[..., Any]) -> Any:
    """As `compiled`, for a function that makes no array, and so need count no references."""
    return compiled(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of compiled functions that makes no array."""
    return compiled(function, _nrt=False, forceinline=True)
