"""Compiling with Numba's cache on disk, where there can be one."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import is_jitted

from madscore._numba.guard import try_internals


def cached_njit(**options: Any) -> Callable[[Any], Any]:
    def compile_lazily(function: Any) -> Any:
        jitted = numba.njit(**options)(function)
        if is_jitted(jitted):  # not so under NUMBA_DISABLE_JIT
            try_internals("enable_cache", jitted)
        return jitted

    return compile_lazily
