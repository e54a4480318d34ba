"""A prepared solver as a value that Numba's code can call. Like `internals.py`, this uses Numba's
internals."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.core.imputils import lower_constant
from numba.extending import NativeValue, intrinsic, lower_builtin, models, register_model, unbox

from madscore._numba.calls import giving, with_defaults
from madscore._numba.internals import (
    ARGUMENTS,
    Block,
    layout_of,
    types_of,
    without_arguments,
    word_of,
)
from madscore.kernels.for_numba import ADDRESSES, LastError
from madscore.kernels.native import NativeFunction
from madscore.kernels.run import Status

ADDRESS = cgutils.voidptr_t
# As in kernels/prepared/slot.pxd.
FIELDS = [("fun", "f8"), ("nfev", "p"), ("m", "p"), ("status", "i4")]
SOLUTION = np.dtype([*FIELDS, ("success", "i4"), ("feasible", "i4")], align=True)

_constants: list[object] = []  # prepared solvers that compiled code refers to


class Solution(NamedTuple):
    x: Any
    fun: float
    c: Any
    nfev: int
    status: Status
    success: bool
    feasible: bool


class PreparedType(types.Callable):  # type: ignore[misc]
    """Solvers of one function, whose `args` have the same types, share their callers' code."""

    def __init__(self, fun: Any, arg_types: tuple[Any, ...], objectives: int) -> None:
        self.fun, self.args = fun, types.BaseTuple.from_types(arg_types)
        self.objectives = objectives
        self._natives: dict[Any, NativeFunction] = {}
        self._solvers: dict[int, Any] = {}  # by the number of data arguments
        super().__init__(f"prepared({getattr(fun, '__name__', 'fun')}, {self.args}, {objectives})")

    @property
    def key(self) -> Any:
        return id(self.fun), self.args, self.objectives

    def native_for(self, arguments: Any) -> NativeFunction:
        if isinstance(self.fun, NativeFunction):
            return self.fun
        if arguments not in self._natives:
            bare = without_arguments(self.fun, tuple(arguments), self.objectives)
            if not (native := giving(bare, self.objectives)):
                wanted = "f or (f, c)" if self.objectives == 1 else "a vector r or (r, c)"
                raise errors.TypingError(f"fun must take {arguments}, and return {wanted}")
            self._natives[arguments] = native
        return self._natives[arguments]

    def solver_for(self, count: int) -> Any:
        if count not in self._solvers:
            self._solvers[count] = _solver(self._defaults_after(count + len(self.args)))
        return self._solvers[count]

    def _defaults_after(self, count: int) -> tuple[Any, ...]:
        if isinstance(self.fun, NativeFunction):
            filled = None if count else ()
        else:
            filled = with_defaults(self.fun, (None,) * count)
        if filled is None:
            raise errors.TypingError("fun cannot take these arguments in compiled code")
        return filled[count:]

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws or not args:
            raise errors.TypingError("a prepared solver takes x0 and then its data, by position")
        given = tuple(map(types.unliteral, args))
        solver, packed = self.solver_for(len(given) - 1), _packed(self, given)
        solver.compile(packed)
        return solver.overloads[packed].signature.return_type(*given).replace(recvr=self)

    def get_call_signatures(self) -> tuple[Any, bool]:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return PreparedType


def _packed(prepared: PreparedType, given: Any) -> tuple[Any, ...]:
    return prepared, given[0], types.BaseTuple.from_types(given[1:])


register_model(PreparedType)(models.OpaqueModel)
unbox(PreparedType)(lambda kind, value, context: NativeValue(value))  # a borrowed reference


@lower_constant(PreparedType)
def _lower_global(context: Any, builder: Any, kind: Any, prepared: Any) -> Any:
    _constants.append(prepared)
    return context.add_dynamic_addr(builder, id(prepared), "a prepared solver")


@lower_builtin(PreparedType, PreparedType, types.VarArg(types.Any))
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    prepared, *given = signature.args
    packed, solver = _packed(prepared, given), prepared.solver_for(len(given) - 1)
    data = context.make_tuple(builder, packed[2], values[2:])
    call = context.get_function(types.Dispatcher(solver), signature.return_type(*packed))
    return call(builder, (*values[:2], data))


def describe(fun: Any, args: tuple[Any, ...], objectives: int) -> tuple[PreparedType, Block]:
    """The type of a solver for this dispatcher or NativeFunction, and its `args` in memory."""
    kinds = types_of(args)
    return PreparedType(fun, kinds, objectives), Block(args, layout_of(kinds))


def _call_kernel(context: Any, builder: Any, name: str, result: Any, *values: Any) -> Any:
    prototype = ir.FunctionType(result, [value.type for value in values])
    address = context.add_dynamic_addr(builder, ADDRESSES[name], name)
    return builder.call(builder.bitcast(address, prototype.as_pointer()), values)


def _data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, ADDRESS)


@intrinsic
def _arguments(typing: Any, prepared: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = _call_kernel(context, builder, "arguments_of", ADDRESS, values[0])
        args = builder.load(
            word_of(builder, block, ARGUMENTS, context.get_value_type(prepared.args))
        )
        context.nrt.incref(builder, prepared.args, args)
        return args

    return prepared.args(prepared), generate


def _block_on_stack(context: Any, builder: Any, native: Any, arguments: Any) -> Any:
    head = native.owner[1]
    words = ir.ArrayType(cgutils.intp_t, ARGUMENTS)
    block = cgutils.alloca_once(builder, ir.LiteralStructType([words, arguments.type]))
    source = context.add_dynamic_addr(builder, head.address, "the head of a block")
    first = builder.load(word_of(builder, source, 0, words))
    builder.store(cgutils.make_anonymous_struct(builder, [first, arguments]), block)
    return builder.bitcast(block, ADDRESS)


@intrinsic
def _begin(typing: Any, prepared: Any, x0: Any, arguments: Any, solution: Any) -> Any:
    native = prepared.native_for(arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = ADDRESS(None)
        if len(arguments):
            block = _block_on_stack(context, builder, native, values[2])
        return _call_kernel(
            *(context, builder, "begin_solve", ADDRESS, values[0]),
            context.add_dynamic_addr(builder, id(native), "the objective"),
            block,
            context.make_array(x0)(context, builder, values[1]).nitems,
            _data_of(context, builder, x0, values[1]),
            _data_of(context, builder, solution, values[3]),
        )

    return types.voidptr(prepared, x0, arguments, solution), generate


@intrinsic
def _end(typing: Any, prepared: Any, slot: Any, x: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = (_data_of(context, builder, x, array) for array in values[2:])
        return _call_kernel(context, builder, "end_solve", cgutils.int32_t, *values[:2], *arrays)

    return types.int32(prepared, slot, x, c), generate


@intrinsic
def _as_status(typing: Any, code: Any) -> Any:
    member = types.IntEnumMember(Status, types.int64)
    return member(types.int64), lambda context, builder, signature, values: values[0]


def _solver(defaults: tuple[Any, ...]) -> Any:
    def solve(prepared: Any, x0: Any, data: Any) -> Solution:
        start = np.ascontiguousarray(np.asarray(x0, np.float64))
        if start.ndim != 1:
            raise ValueError("in compiled code, x0 must be one start")
        found = np.empty(1, SOLUTION)
        slot = _begin(prepared, start, data + _arguments(prepared) + defaults, found)
        row = found[0]
        x, c = np.full(start.size, np.nan), np.full(row.m, np.nan)
        if _end(prepared, slot, x, c):
            raise LastError
        status = _as_status(row.status)
        return Solution(x, row.fun, c, row.nfev, status, row.success != 0, row.feasible != 0)

    return numba.njit(solve)
