"""The one place that calls Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, *, inline: bool = False) -> Any:
    """Compile on first use, and cache on disk wherever a cache can be written."""
    if function is None:
        return numba.njit(inline="always" if inline else "never")
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return numba.njit(nogil=True)(function)
