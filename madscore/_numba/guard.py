"""Going on when a release of Numba has changed its internals."""

import logging
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numba


def try_internals(name: str, *args: Any, otherwise: Callable[..., Any] | None = None) -> Any:
    """Call this function of `internals.py`; if that fails, `otherwise` with the same arguments."""
    try:
        return getattr(import_module("madscore._numba.internals"), name)(*args)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    result = otherwise and otherwise(*args)  # a fault in the user's code is raised by this too
    _warn_once(cause)
    return result


@cache
def _warn_once(cause: str) -> None:
    logging.getLogger("madscore").warning(
        "Numba %s differs from the releases that madscore knows (%s), so it uses the public cfunc "
        "route. The results are the same, but compiling takes longer, and a point on which a "
        "function raises is tried once more to get the exception. Upgrading madscore may help",
        *(numba.__version__, cause),
    )
