"""Numba functions behind the C signature of NativeFunction."""

import ctypes
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from madscore._numba import public
from madscore._numba.guard import try_internals
from madscore._numba.outputs import POINT, POINTS
from madscore.kernels.native import NativeFunction
from madscore.kernels.residual_store import RESIDUALS_CODE

DOUBLES = ctypes.POINTER(ctypes.c_double)
C_TYPES = (ctypes.c_int, ctypes.c_int, DOUBLES, DOUBLES, ctypes.c_void_p)  # the result first
TAKES_MORE = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


def from_dispatcher(
    dispatcher: Any, args: tuple[Any, ...], objectives: int, is_ours: bool = False
) -> NativeFunction | None:
    """None if the function needs Python after all, or returns what only Python can judge.

    A constraint has 0 `objectives`.
    """
    if (filled := with_defaults(dispatcher, args)) is None:
        return None
    return giving(_call("from_dispatcher", dispatcher, filled, objectives, is_ours), objectives)


def giving(native: NativeFunction | None, objectives: int) -> NativeFunction | None:
    if native and objectives == RESIDUALS_CODE:
        native.give_residuals(needs_count=False)
    return native


def over_tables(
    dispatcher: Any, tables: tuple[Any, ...], args: tuple[Any, ...], objectives: int
) -> tuple[NativeFunction, Callable[[], tuple[Any, Any]]] | None:
    """The function of a row of each table and then `args`; and what CompiledRows needs with it."""
    if (filled := with_defaults(dispatcher, (*tables, *args))) is None:
        return None
    native = try_internals("from_dispatcher", dispatcher, filled, objectives, False, len(tables))
    native = giving(native, objectives)
    return (native, partial(try_internals, "copy_for_thread", native)) if native else None


def from_cfunc(cfunc: Any) -> NativeFunction:
    if (given := (cfunc.ctypes.restype, *cfunc.ctypes.argtypes)) != C_TYPES:
        result, *parameters = (getattr(kind, "__name__", "void") for kind in given)
        raise TypeError(
            "fun must have the signature intc(intc, CPointer(float64), CPointer(float64), voidptr),"
            f" not {result}({', '.join(parameters)})"
        )
    native: NativeFunction = _call("from_cfunc", cfunc)
    native.thread_safe = not _is_on_workqueue(cfunc, None, ())
    return native


def shares_workqueue(dispatcher: Any, args: tuple[Any, ...], vectorized: bool) -> bool:
    point = POINTS if vectorized else POINT
    return _is_on_workqueue(dispatcher, point, with_defaults(dispatcher, args))


def _is_on_workqueue(function: Any, point: Any, args: tuple[Any, ...] | None) -> bool:
    """Numba's plainest threading layer aborts if two threads enter parallel loops at once."""
    if not _call("has_parallel_loops", function, point, args):
        return False
    try:
        return bool(numba.threading_layer() == "workqueue")
    except ValueError:  # Numba has yet to choose
        return True


def with_defaults(dispatcher: Any, args: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """All arguments after x; None if the function has others than plain positional ones."""
    code = dispatcher.py_func.__code__
    is_plain = not (code.co_kwonlyargcount or code.co_flags & TAKES_MORE)
    if is_plain and code.co_argcount == 1 + len(args):  # the rest takes as long as a small solve
        return args
    try:
        bound = inspect.signature(dispatcher.py_func).bind(None, *args)
    except TypeError as error:
        raise TypeError(
            f"{dispatcher.__name__} cannot be called with x and args: {error}"
        ) from None
    bound.apply_defaults()
    if any(p.kind != p.POSITIONAL_OR_KEYWORD for p in bound.signature.parameters.values()):
        return None
    return bound.args[1:]


def _call(name: str, *args: Any) -> Any:
    return try_internals(name, *args, otherwise=getattr(public, name))
