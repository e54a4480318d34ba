"""Numba functions behind the C signature of NativeFunction.

The adapter finds the function's address and its extra arguments in a block of memory, so it is
compiled once per signature, not per function. It calls by Numba's own convention, in which an
exception is a return value that can be turned back into the Python exception.
"""

import inspect
import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload

from madscore._utils.numba_cache import specialized, with_cache
from madscore.kernels.native import (
    MISCOUNTED_CODE,
    OUTPUT_LIMIT,
    PARK_ERROR,
    RAISED_CODE,
    NativeFunction,
)

POINT, POINTS = types.float64[::1], types.float64[:, ::1]
DOUBLES = types.CPointer(types.float64)
C_SIGNATURE = types.intc(types.intc, DOUBLES, DOUBLES, types.voidptr)
NOTHING = types.Tuple(())
SCALARS = (types.Integer, types.Float, types.Boolean)

# The block, in words: three addresses, then the extra arguments.
FUNCTION, PARK, OWNER, ARGUMENTS = 0, 1, 2, 4


def _compile(dispatcher: Any, point: Any, args: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """The version of the function for these arguments, or None; the arguments with the defaults;
    and their types."""
    try:
        bound = inspect.signature(dispatcher.py_func).bind(None, *args)
    except TypeError as error:
        raise TypeError(
            f"{dispatcher.__name__} cannot be called with x and args: {error}"
        ) from None
    bound.apply_defaults()
    if any(p.kind != p.POSITIONAL_OR_KEYWORD for p in bound.signature.parameters.values()):
        return None, args, ()
    args = bound.args[1:]
    given = (point, *map(dispatcher.typeof_pyval, args))
    if given not in dispatcher.overloads:
        dispatcher.get_call_template(given, {})  # compiles, unless its signatures are fixed
    compiled = dispatcher.overloads.get(given)
    if compiled is None:
        match = cpu_target.typing_context.resolve_overload(
            dispatcher, dispatcher.nopython_signatures, given, {}
        )
        compiled = match and dispatcher.overloads[match.args]
    return compiled, args, given[1:]


def shares_workqueue(dispatcher: Any, args: tuple[Any, ...], vectorized: bool) -> bool:
    compiled = _compile(dispatcher, POINTS if vectorized else POINT, args)[0]
    return _uses_workqueue(compiled and compiled.library, dispatcher.targetoptions.get("parallel"))


def _uses_workqueue(library: Any, is_parallel: object = False) -> bool:
    """Numba's plainest threading layer aborts if two threads enter parallel loops at once."""
    try:
        layer = numba.threading_layer()
    except ValueError:  # no parallel loop has been compiled yet
        return bool(is_parallel) and not library
    if layer != "workqueue" or not library:
        return layer == "workqueue" and bool(is_parallel)
    functions = library._get_module_for_linking().functions  # with those that it calls
    return any(function.name == "numba_parallel_for" for function in functions)


def from_dispatcher(
    dispatcher: Any, args: tuple[Any, ...], objectives: int, is_ours: bool = False
) -> NativeFunction | None:
    """None if the function needs Python after all, or returns what only Python can judge.

    A constraint has 0 `objectives`. The adapters of our own problems are kept on disk, since the
    names of their types tell all.
    """
    compiled, args, kinds = _compile(dispatcher, POINT, args)
    if (
        not compiled
        or compiled.objectmode
        or not _is_output(compiled.signature.return_type, objectives)
    ):
        return None
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    packed = types.BaseTuple.from_types(kinds)
    adapter, retain = _point_adapter(compiled.signature, packed, objectives, is_ours)
    return _bind(adapter, address, dispatcher, retain, args, packed)


def from_cfunc(cfunc: Any) -> NativeFunction:
    if cfunc._sig != C_SIGNATURE:
        raise TypeError(
            "fun must have the signature intc(intc, CPointer(float64), CPointer(float64), voidptr),"
            f" not {cfunc._sig}"
        )
    # The C wrapper would print an exception and drop it, so call what it wraps.
    address = cfunc._library.get_pointer_to_function(cfunc.native_name.removeprefix("cfunc."))
    native = _bind(_c_adapter(), address, cfunc, None, (), NOTHING)
    native.thread_safe = not _uses_workqueue(cfunc._library)
    return native


@cache
def _words_in(packed: Any) -> int:
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(packed))) // 8 + 1


def _bind(
    adapter: Any, address: int, owner: object, retain: Any, args: tuple[Any, ...], packed: Any
) -> NativeFunction:
    native, block = NativeFunction(), np.zeros(ARGUMENTS + _words_in(packed), np.uintp)
    block[[FUNCTION, PARK, OWNER]] = address, PARK_ERROR, id(native)
    if args:
        retain(block.ctypes.data, args, True)
        weakref.finalize(native, lambda: retain(block.ctypes.data, args, False))
    native.bind(adapter.address, block.ctypes.data)
    native.owner = owner, block
    return native


def _word(builder: Any, block: Any, position: int, kind: Any) -> Any:
    return cgutils.pointer_add(builder, block, 8 * position, kind.as_pointer())


@intrinsic
def _keep_in_block(typing: Any, address: Any, args: Any, keep: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = builder.inttoptr(values[0], cgutils.voidptr_t)
        slot = _word(builder, block, ARGUMENTS, values[1].type)
        with builder.if_else(values[2]) as (keeping, releasing):
            with keeping:
                context.nrt.incref(builder, args, values[1])
                builder.store(values[1], slot)
            with releasing:
                context.nrt.decref(builder, args, builder.load(slot))
        return context.get_dummy_value()

    return types.none(address, args, keep), generate


def _retain(address: int, args: tuple[Any, ...], keep: bool) -> None:
    """Put the arguments in the block at `address`, or release the ones that it holds."""
    _keep_in_block(address, args, keep)


def _borrow(context: Any, builder: Any, extra: Any, packed: Any) -> list[Any]:
    """The extra arguments. Arrays come without their atomic reference counts, which are slow and
    which threads would fight over, unless another argument could keep them past the run."""
    values = cgutils.unpack_tuple(builder, extra, len(packed))
    if all(isinstance(kind, (types.Array, *SCALARS)) for kind in packed):
        for k, kind in enumerate(packed):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, values[k])
                array.meminfo = cgutils.get_null_value(array.meminfo.type)
                values[k] = array._getvalue()
    return list(values)


def _caller(callee: Any, packed: Any) -> Any:
    """An intrinsic, (block, leading arguments) -> (whether it raised, its value)."""
    outcome = types.Tuple([types.boolean, callee.return_type])

    @intrinsic
    def call(typing: Any, block: Any, leading: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def load(position: int, kind: Any) -> Any:
                return builder.load(_word(builder, values[0], position, kind))

            extra = load(ARGUMENTS, context.get_value_type(packed))
            given = [*cgutils.unpack_tuple(builder, values[1], len(leading))]
            given += _borrow(context, builder, extra, packed)
            kinds = zip(given, [*leading, *packed], callee.args, strict=True)
            convention = context.call_conv
            prototype = convention.get_function_type(callee.return_type, callee.args)
            status, value = convention.call_function(
                builder,
                load(FUNCTION, prototype.as_pointer()),
                callee.return_type,
                callee.args,
                [context.cast(builder, *kind) for kind in kinds],
            )
            with cgutils.if_unlikely(builder, status.is_error):
                python = context.get_python_api(builder)
                gil = python.gil_ensure()
                convention.raise_error(builder, python, status)
                park = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
                builder.call(load(PARK, park.as_pointer()), [load(OWNER, cgutils.voidptr_t)])
                python.gil_release(gil)
            return context.make_tuple(builder, outcome, [status.is_error, value])

        return outcome(block, leading), generate

    return call


_call: Any = None  # each copy of `_adapt` has its own
_objectives = 0


def _adapt(n: int, x: Any, out: Any, block: Any) -> int:
    raised, value = _call(block, (numba.carray(x, n),))
    if raised:
        return RAISED_CODE
    if _objectives > 1 and _write(_objectives_in(value), out, 0) != _objectives:
        return MISCOUNTED_CODE
    return _write(value, out, 0)


@cache
def _point_adapter(callee: Any, packed: Any, objectives: int, on_disk: bool) -> tuple[Any, Any]:
    """The adapter, and the compiled `_retain` for its arguments."""
    description = f"{callee} {packed} {objectives} {RAISED_CODE} {OUTPUT_LIMIT}"
    function = specialized(
        _adapt, description, _call=_caller(callee, packed), _objectives=objectives
    )
    adapter = CFunc(function, (C_SIGNATURE.args, C_SIGNATURE.return_type), {}, {})
    retain = numba.njit(specialized(_retain, description))
    if on_disk:
        adapter, retain = with_cache(adapter), with_cache(retain)
    adapter.compile()
    return adapter, retain


@cache
def _c_adapter() -> Any:
    call = _caller(C_SIGNATURE, NOTHING)

    def adapter(n: int, x: Any, out: Any, block: Any) -> int:
        raised, count = call(block, (n, x, out, 0))
        return RAISED_CODE if raised else int(count)

    return numba.cfunc(C_SIGNATURE)(adapter)


def _is_output(kind: Any, objectives: int) -> bool:
    """For one objective, whether this is `f` or `(f, c)`; otherwise, any numbers."""
    objective = objectives == 1
    if isinstance(kind, types.BaseTuple):
        shaped = not objective or (len(kind) == 2 and isinstance(kind[0], SCALARS))
        return shaped and all(_is_output(part, 0) for part in kind)
    if isinstance(kind, types.Array | types.List):
        return not objective and isinstance(kind.dtype, SCALARS)
    return isinstance(kind, SCALARS)


def _objectives_in(value: Any) -> Any:
    """The first part of `(F, c)`, or all of `F`. Compiled code only."""
    raise NotImplementedError


@overload(_objectives_in, strict=False)
def _objectives_in_for(kind: Any) -> Callable[[Any], Any]:
    is_pair = isinstance(kind, types.BaseTuple) and len(kind) == 2
    return (
        (lambda value: value[0])
        if is_pair and not isinstance(kind[0], SCALARS)
        else lambda value: value
    )


def _write(value: Any, out: Any, count: int) -> int:
    """Append the numbers in `value` to `out` and return the new count. Compiled code only."""
    raise NotImplementedError


@overload(_write, strict=False)
def _write_for(kind: Any, out: Any, count: Any) -> Callable[[Any, Any, int], int]:
    def scalar(value: Any, out: Any, count: int) -> int:
        if count < OUTPUT_LIMIT:
            out[count] = value
        return count + 1

    def items(value: Any, out: Any, count: int) -> int:
        for item in value:
            count = _write(item, out, count)
        return count

    def array(value: Any, out: Any, count: int) -> int:
        for item in value.flat:
            count = _write(item, out, count)
        return count

    def mixed(value: Any, out: Any, count: int) -> int:
        return _write(value[1:], out, _write(value[0], out, count))

    def nothing(value: Any, out: Any, count: int) -> int:
        return count

    if isinstance(kind, types.Tuple):
        return mixed if len(kind) else nothing
    return (
        scalar if isinstance(kind, SCALARS) else array if isinstance(kind, types.Array) else items
    )
