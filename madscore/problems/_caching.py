"""Compiling with Numba's cache on disk, where there can be one."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    """`njit(cache=True)`, for a read-only installation and a full disk too."""

    def decorate(function: Any) -> Any:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder is writable
            return numba.njit(**options)(function)
        if cache := getattr(dispatcher, "_cache", None):  # none under NUMBA_DISABLE_JIT
            save = cache.save_overload

            def save_if_possible(*compiled: Any) -> None:
                with contextlib.suppress(OSError):
                    save(*compiled)

            cache.save_overload = save_if_possible
        return dispatcher

    return decorate
