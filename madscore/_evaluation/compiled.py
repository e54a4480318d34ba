"""Recognizing functions that can be called without Python."""

import sys
from functools import cached_property
from importlib import import_module
from types import FunctionType
from typing import Any

from madscore._problem.variables import ByName, Variables
from madscore.kernels.arrays import real_array
from madscore.kernels.native import NativeFunction
from madscore.kernels.residual_store import RESIDUALS_CODE

SIGNATURE = "int (int, double *, double *, void *)"


class Jitted:
    """A Numba function with its extra arguments, for which one compilation serves all values."""

    def __init__(self, name: str, function: Any, *args: Any) -> None:
        self.name, self.function, self.args = name, function, args

    def __call__(self, x: Any) -> Any:
        point = real_array(x, "x")
        if point.ndim != 1:
            raise ValueError(f"x must be a vector, not of shape {point.shape}")
        return self.function(point, *self.args)

    @cached_property
    def _native(self) -> NativeFunction | None:
        if not is_dispatcher(self.function):  # NUMBA_DISABLE_JIT
            return None
        from madscore._numba.calls import from_dispatcher

        return from_dispatcher(self.function, self.args, objectives=1, is_ours=True)

    def __reduce__(self) -> tuple[Any, ...]:
        # By name: Numba would send the code, and the other process would compile it again.
        home = self.function.__module__, self.function.__name__
        return _import_jitted, (self.name, *home, self.args)


def _import_jitted(name: str, module: str, function: str, args: tuple[Any, ...]) -> Jitted:
    return Jitted(name, getattr(import_module(module), function), *args)


def _is_instance(value: object, module: str, name: str) -> bool:
    # Whoever holds such an object has imported its module; nobody else should have to.
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_command(fun: object) -> bool:
    return _is_instance(fun, "madscore._evaluation.programs.command", "Command")


def is_low_level(fun: Any) -> bool:
    return _is_instance(fun, "scipy", "LowLevelCallable")


def is_foreign(fun: object) -> bool:
    """Whether `fun` has the C signature, and so cannot be called from Python as it is."""
    if type(fun) is FunctionType:  # the commonest case, at once
        return False
    # The class of a cfunc is not public, but its attributes are.
    is_cfunc = type(fun).__module__.startswith("numba.") and hasattr(fun, "native_name")
    return is_cfunc or is_low_level(fun)


def is_dispatcher(fun: object) -> bool:
    extending = sys.modules.get("numba.extending")  # Numba itself imports it
    return type(fun) is not FunctionType and extending is not None and extending.is_jitted(fun)


def is_compiled(fun: object) -> bool:
    return isinstance(fun, Jitted) or is_foreign(fun) or is_dispatcher(fun)


def by_name(fun: Any, variables: Variables | None) -> Any:
    """A function of numbers, from one of the user's. A compiled one takes numbers as it is."""
    if not (variables and variables.by_name):
        return fun
    return fun if is_compiled(fun) or isinstance(fun, NativeFunction) else ByName(fun, variables)


def is_thread_safe(fun: Any, args: tuple[Any, ...] = (), vectorized: bool = False) -> bool:
    """False for a Numba function with parallel loops, if two at once would abort the process."""
    if is_foreign(fun):
        fun = as_native(fun, (), objectives=1)
    if isinstance(fun, NativeFunction):
        return fun.thread_safe
    if not is_dispatcher(fun):
        return True
    from madscore._numba.calls import shares_workqueue

    return not shares_workqueue(fun, args, vectorized)


def as_native(fun: Any, args: tuple[Any, ...], objectives: int) -> NativeFunction | None:
    """`fun` as a C function, or None if only Python can call it."""
    if isinstance(fun, FunctionType):
        return None
    if isinstance(fun, Jitted) and not args:
        return None if objectives == RESIDUALS_CODE else fun._native
    if isinstance(fun, NativeFunction):
        return fun
    if is_foreign(fun):
        native = _from_foreign(fun)
        if objectives == RESIDUALS_CODE:
            native.give_residuals(needs_count=True)
        return native
    if is_dispatcher(fun):
        from madscore._numba.calls import from_dispatcher

        return from_dispatcher(fun, args, objectives)
    return None


def _from_foreign(fun: Any) -> NativeFunction:
    if not is_low_level(fun):
        from madscore._numba.calls import from_cfunc

        return from_cfunc(fun)
    if fun.signature.replace("const ", "").replace(" const", "") != SIGNATURE:
        raise TypeError(f"fun must have the C signature {SIGNATURE}, not {fun.signature}")
    native = NativeFunction()
    native.bind_capsule(tuple.__getitem__(fun, 0))
    native.owner = fun
    return native
