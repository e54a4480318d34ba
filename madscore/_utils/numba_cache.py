"""Compiling with Numba's cache on disk, where there can be one."""

import contextlib
import hashlib
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba


def with_cache(compilable: Any) -> Any:
    """Numba's `cache=True`, for a read-only installation and a full disk too."""
    try:
        compilable.enable_caching()
    except (RuntimeError, AttributeError):  # no folder is writable; NUMBA_DISABLE_JIT
        return compilable
    save = compilable._cache.save_overload

    def save_if_possible(*compiled: Any) -> None:
        with contextlib.suppress(OSError):
            save(*compiled)

    compilable._cache.save_overload = save_if_possible
    return compilable


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    return lambda function: with_cache(numba.njit(**options)(function))


def specialized(function: Any, description: str, **names: Any) -> FunctionType:
    """A copy that sees these global names, and has a cache of its own for each description.

    A closure would never hit the cache. And processes that save different signatures of one
    function at the same time may leave its index pointing at the wrong code.
    """
    copy = FunctionType(function.__code__, function.__globals__ | names)
    copy.__qualname__ += "_" + hashlib.sha256(description.encode()).hexdigest()[:16]
    return copy
