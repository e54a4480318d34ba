"""Numba's internals, for calling a function. `guard.py` does without them if they change.

They serve to call a function by Numba's own convention, in which an exception is a return value
that can be turned back into the Python exception. The adapter finds the function's address and its
extra arguments in a block of memory, so it is compiled once per signature, not per function.
"""

import contextlib
import hashlib
import operator
from functools import cache, partial
from types import FunctionType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from madscore._numba.outputs import C_SIGNATURE, POINT, SCALARS, is_output, write_outputs
from madscore.kernels.arrays import address_of
from madscore.kernels.native import OUTPUT_LIMIT, PARK_ERROR, RAISED_CODE, NativeFunction

NOTHING = types.Tuple(())
_TYPIST = numba.njit(lambda: None)  # a dispatcher, which tells the types that it would dispatch on

# The block, in words: three addresses; the row, if some arguments are tables; the extra arguments.
FUNCTION, PARK, OWNER, ROW, ARGUMENTS = 0, 1, 2, 3, 4


def allow_as_global(kind: type) -> None:
    """Let compiled code name a global of this Numba type, which has no value at run time."""
    lower_constant(kind)(lambda context, builder, kind, value: context.get_dummy_value())


def enable_cache(compilable: Any) -> None:
    """Numba's `cache=True`, for a read-only installation and a full disk too."""
    try:
        compilable.enable_caching()
    except RuntimeError:  # no folder is writable
        return
    save = compilable._cache.save_overload

    def save_if_possible(*compiled: Any) -> None:
        with contextlib.suppress(OSError):
            save(*compiled)

    compilable._cache.save_overload = save_if_possible


def _compile(dispatcher: Any, given: tuple[Any, ...]) -> Any:
    """The version of the function for arguments of these types, or None."""
    if given not in dispatcher.overloads:
        dispatcher.get_call_template(given, {})  # compiles, unless its signatures are fixed
    compiled = dispatcher.overloads.get(given)
    if compiled is None:
        match = cpu_target.typing_context.resolve_overload(
            dispatcher, dispatcher.nopython_signatures, given, {}
        )
        compiled = match and dispatcher.overloads[match.args]
    return compiled


def types_of(args: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(_TYPIST.typeof_pyval, args))


def _row_of(table: Any) -> Any:
    if table.ndim == 1:
        return table.dtype
    is_contiguous = table.layout == "C"
    return table.copy(ndim=table.ndim - 1, layout="C" if is_contiguous else "A")


def has_parallel_loops(function: Any, point: Any, args: tuple[Any, ...] | None) -> bool:
    """In it or in what it calls. Without a version for `args`, only its own option tells."""
    if isinstance(function, CFunc):
        library = function._library
    elif args is not None and (compiled := _compile(function, (point, *types_of(args)))):
        library = compiled.library
    else:
        return bool(function.targetoptions.get("parallel"))
    linked = library._get_module_for_linking().functions
    return any(callee.name == "numba_parallel_for" for callee in linked)


class Layout(NamedTuple):
    """Of extra arguments in a block."""

    words: int
    retain: Any  # the compiled `_retain` for them; None if there are none


class Entry(NamedTuple):
    compiled: Any
    address: int  # of that function
    adapter: Any
    layout: Layout


NO_ARGUMENTS = Layout(0, None)
# By dispatcher, since making Numba's types for a call takes as long as a small solve.
_entries: WeakKeyDictionary[Any, dict[Any, Entry]] = WeakKeyDictionary()


def from_dispatcher(
    dispatcher: Any, args: tuple[Any, ...], objectives: int, is_ours: bool, tables: int = 0
) -> NativeFunction | None:
    """Of the first so many arguments, the `tables`, it gets the row that the block names."""
    known = _entries.setdefault(dispatcher, {})
    key = _fingerprint(args) or types_of(args), objectives, tables
    entry = known.get(key)
    if not (entry and any(entry.compiled is each for each in dispatcher.overloads.values())):
        if not (entry := _entry_of(dispatcher, types_of(args), objectives, is_ours, tables)):
            return None
        known[key] = entry
    return _bind(entry.adapter, entry.address, dispatcher, Block(args, entry.layout))


def _fingerprint(args: tuple[Any, ...]) -> bytes | None:
    """Equal for arguments of equal types. Only arrays and numbers are trusted to it."""
    if not all(type(arg) in (np.ndarray, np.float64, float, bool) for arg in args):
        return None
    try:
        return bytes(compute_fingerprint(args))
    except (NotImplementedError, ValueError):
        return None


def _entry_of(
    dispatcher: Any, kinds: tuple[Any, ...], objectives: int, is_ours: bool, tables: int
) -> Entry | None:
    """The adapters of our own problems are kept on disk, as the names of their types tell all."""
    compiled = _compile(dispatcher, (POINT, *map(_row_of, kinds[:tables]), *kinds[tables:]))
    if not compiled or compiled.objectmode:
        return None
    if not is_output(compiled.signature.return_type, objectives):
        return None
    address = _address_of(compiled.library, compiled.fndesc.llvm_func_name)
    adapter = _point_adapter(compiled.signature, kinds, tables, objectives, is_ours)
    return Entry(compiled, address, adapter, layout_of(kinds, is_ours))


def without_arguments(
    dispatcher: Any, kinds: tuple[Any, ...], objectives: int
) -> NativeFunction | None:
    """For a caller that makes each block itself, from the head of this one's."""
    entry = _entry_of(dispatcher, kinds, objectives, is_ours=False, tables=0)
    return entry and _bind(entry.adapter, entry.address, dispatcher, Block((), NO_ARGUMENTS))


def copy_for_thread(native: NativeFunction) -> tuple[Any, Any]:
    """Its block, and the word in that which names the row."""
    words = native.owner[1].words.copy()  # type: ignore[index]
    return words, words[ROW:]


def from_cfunc(cfunc: Any) -> NativeFunction:
    # The C wrapper would print an exception and drop it, so call what it wraps.
    wrapper, _, wrapped = cfunc.native_name.partition(".")
    if wrapper != "cfunc":
        raise LookupError(f"no function is known to be behind {cfunc.native_name}")
    return _bind(_c_adapter(), _address_of(cfunc._library, wrapped), cfunc, Block((), NO_ARGUMENTS))


def _address_of(library: Any, name: str) -> int:
    if address := library.get_pointer_to_function(name):
        return int(address)
    raise LookupError(f"{name} is not in its library")


class Block:
    """It holds these arguments for as long as it lives."""

    _release: Any = None

    def __init__(self, args: tuple[Any, ...], layout: Layout) -> None:
        self.words = np.zeros(ARGUMENTS + layout.words, np.uintp)
        self.address = address_of(self.words)
        if args:
            layout.retain(self.address, args, True)
            self._release = partial(layout.retain, self.address, args, False)

    def __del__(self) -> None:
        if self._release:
            self._release()


@cache
def layout_of(kinds: tuple[Any, ...], on_disk: bool = False) -> Layout:
    context, packed = cpu_target.target_context, types.BaseTuple.from_types(kinds)
    retain = numba.njit(_specialized(_retain, str(packed)))
    if on_disk:
        enable_cache(retain)
    return Layout(int(context.get_abi_sizeof(context.get_value_type(packed))) // 8 + 1, retain)


def _bind(adapter: Any, address: int, owner: object, block: Block) -> NativeFunction:
    native, words = NativeFunction(), block.words
    words[FUNCTION], words[PARK], words[OWNER] = address, PARK_ERROR, id(native)
    native.bind(adapter.address, block.address)
    native.owner = owner, block
    return native


def word_of(builder: Any, block: Any, position: int, kind: Any) -> Any:
    return cgutils.pointer_add(builder, block, 8 * position, kind.as_pointer())


@intrinsic
def _keep_in_block(typing: Any, address: Any, args: Any, keep: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = builder.inttoptr(values[0], cgutils.voidptr_t)
        slot = word_of(builder, block, ARGUMENTS, values[1].type)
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


def _take_row(context: Any, builder: Any, table: Any, kind: Any, row: Any) -> Any:
    signature = _row_of(kind)(kind, types.intp)
    return context.get_function(operator.getitem, signature)(builder, (table, row))


def _caller(callee: Any, packed: Any, tables: int = 0) -> Any:
    """An intrinsic, (block, leading arguments) -> (whether it raised, its value)."""
    outcome = types.Tuple([types.boolean, callee.return_type])

    @intrinsic
    def call(typing: Any, block: Any, leading: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def load(position: int, kind: Any) -> Any:
                return builder.load(word_of(builder, values[0], position, kind))

            extra = load(ARGUMENTS, context.get_value_type(packed))
            given = [*cgutils.unpack_tuple(builder, values[1], len(leading))]
            borrowed, own = _borrow(context, builder, extra, packed), list(packed)
            for k in range(tables):
                row = load(ROW, cgutils.intp_t)
                borrowed[k] = _take_row(context, builder, borrowed[k], own[k], row)
                own[k] = _row_of(own[k])
            kinds = zip(given + borrowed, [*leading, *own], callee.args, strict=True)
            convention = context.call_conv
            prototype = convention.get_function_type(callee.return_type, callee.args)
            status, value = convention.call_function(
                builder,
                load(FUNCTION, prototype.as_pointer()),
                callee.return_type,
                callee.args,
                [context.cast(builder, *kind) for kind in kinds],
            )
            for row, kind in zip(borrowed[:tables], own, strict=False):
                context.nrt.decref(builder, kind, row)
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
    return RAISED_CODE if raised else int(write_outputs(value, out, _objectives))


def _specialized(function: Any, description: str, **names: Any) -> FunctionType:
    """A copy that sees these global names, and has a cache of its own for each description.

    A closure would never hit the cache. And processes that save different signatures of one
    function at the same time may leave its index pointing at the wrong code.
    """
    copy = FunctionType(function.__code__, function.__globals__ | names)
    copy.__qualname__ += "_" + hashlib.sha256(description.encode()).hexdigest()[:16]
    return copy


@cache
def _point_adapter(
    callee: Any, kinds: tuple[Any, ...], tables: int, objectives: int, on_disk: bool
) -> Any:
    packed = types.BaseTuple.from_types(kinds)
    description = f"{callee} {packed} {tables} {objectives} {RAISED_CODE} {OUTPUT_LIMIT}"
    function = _specialized(
        _adapt, description, _call=_caller(callee, packed, tables), _objectives=objectives
    )
    adapter = CFunc(function, (C_SIGNATURE.args, C_SIGNATURE.return_type), {}, {})
    if on_disk:
        enable_cache(adapter)
    adapter.compile()
    return adapter


@cache
def _c_adapter() -> Any:
    call = _caller(C_SIGNATURE, NOTHING)

    def adapter(n: int, x: Any, out: Any, block: Any) -> int:
        raised, count = call(block, (n, x, out, 0))
        return RAISED_CODE if raised else int(count)

    return numba.cfunc(C_SIGNATURE)(adapter)
