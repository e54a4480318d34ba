"""The functions of `internals.py` by Numba's public interface alone: a `cfunc` per function."""

import contextlib
import ctypes
import weakref
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from madscore._numba.outputs import C_SIGNATURE, POINT, is_output, write_outputs
from madscore.kernels.native import RAISED_CODE, NativeFunction

POINT_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.POINTER(ctypes.c_double))


def has_parallel_loops(function: Any, point: Any, args: tuple[Any, ...] | None) -> bool:
    """Whether any function has, since what this one calls cannot be seen."""
    if is_jitted(function) and args is not None:
        _compile(function, point, args)
    try:
        numba.threading_layer()
    except ValueError:  # the first parallel loop to be compiled chooses one
        return False
    return True


def _compile(dispatcher: Any, point: Any, args: tuple[Any, ...]) -> None:
    with contextlib.suppress(RuntimeError):  # its signatures are fixed
        dispatcher.compile((point, *map(numba.typeof, args)))


def from_dispatcher(
    dispatcher: Any, args: tuple[Any, ...], objectives: int, is_ours: bool
) -> NativeFunction | None:
    _compile(dispatcher, POINT, args)
    returned = [signature.return_type for signature in dispatcher.nopython_signatures]
    if not returned or not all(is_output(kind, objectives) for kind in returned):
        return None
    native = NativeFunction()
    fetch_error = _error_fetcher(native, dispatcher, args)

    @numba.njit
    def evaluate(x: Any, out: Any) -> int:
        return int(write_outputs(dispatcher(x, *args), out, objectives))

    def adapter(n: int, x: Any, out: Any, data: Any) -> int:
        try:  # on a copy, since the point is needed again if it raises
            return int(evaluate(numba.carray(x, n).copy(), out))
        except Exception:
            pass
        fetch_error(n, x)
        return RAISED_CODE

    try:
        compiled = numba.cfunc(C_SIGNATURE)(adapter)
    except Exception:  # `args` cannot be constants: a typed list, or an array that is written to
        return None
    native.bind(compiled.address, 0)
    native.owner = compiled, fetch_error, args
    return native


def _error_fetcher(native: NativeFunction, dispatcher: Any, args: tuple[Any, ...]) -> Any:
    """Compiled code can catch an exception but not hold it, so Python calls the function again."""
    owner = weakref.proxy(native)

    def fetch(n: int, x: Any) -> None:
        try:
            dispatcher(np.array(x[:n]), *args)
            raise RuntimeError("the compiled function raised an exception, but not a second time")
        except BaseException as error:
            owner.leave_error(error)

    return POINT_CALLBACK(fetch)


def from_cfunc(cfunc: Any) -> NativeFunction:
    """Numba prints an exception in it and returns 0, which ends the run with an error of ours."""
    native = NativeFunction()
    native.bind(cfunc.address, 0)
    native.owner = cfunc
    return native
