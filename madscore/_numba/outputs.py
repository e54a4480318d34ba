"""Turning what a Numba function returns into the outputs of a C function."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from madscore.kernels.native import MISCOUNTED_CODE, OUTPUT_LIMIT, RESIDUAL_OUTPUT_LIMIT
from madscore.kernels.residual_store import RESIDUALS_CODE

POINT, POINTS = types.float64[::1], types.float64[:, ::1]
DOUBLES = types.CPointer(types.float64)
C_SIGNATURE = types.intc(types.intc, DOUBLES, DOUBLES, types.voidptr)
SCALARS = (types.Integer, types.Float, types.Boolean)


@register_jitable(inline="always")
def write_outputs(value: Any, out: Any, objectives: int) -> int:
    """What the C function returns."""
    if objectives == RESIDUALS_CODE:  # their number comes first
        out[0] = _write(_objectives_in(value), out, 0, 0)
        return _write(value, out, 1, RESIDUAL_OUTPUT_LIMIT)
    if objectives > 1 and _write(_objectives_in(value), out, 0, 0) != objectives:
        return MISCOUNTED_CODE
    return _write(value, out, 0, OUTPUT_LIMIT)


def is_output(kind: Any, objectives: int) -> bool:
    """For one objective, whether this is `f` or `(f, c)`; for residuals, `r` or `(r, c)`;
    otherwise, any numbers."""
    objective = objectives == 1
    if isinstance(kind, types.BaseTuple):
        shaped = not objective or (len(kind) == 2 and isinstance(kind[0], SCALARS))
        if objectives == RESIDUALS_CODE:
            shaped = _is_pair(kind) or all(isinstance(part, SCALARS) for part in kind)
        return shaped and all(is_output(part, 0) for part in kind)
    if isinstance(kind, types.Array | types.List):
        return not objective and isinstance(kind.dtype, SCALARS)
    return isinstance(kind, SCALARS) and objectives != RESIDUALS_CODE


def _is_pair(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and len(kind) == 2 and not isinstance(kind[0], SCALARS)


def _objectives_in(value: Any) -> Any:
    """The first part of `(F, c)`, or all of `F`. Compiled code only."""
    raise NotImplementedError


@overload(_objectives_in, strict=False)
def _objectives_in_for(kind: Any) -> Callable[[Any], Any]:
    return (lambda value: value[0]) if _is_pair(kind) else lambda value: value


def _write(value: Any, out: Any, count: int, limit: int) -> int:
    """Append the numbers in `value` to `out`, as far as the limit, and return the new count.
    Compiled code only."""
    raise NotImplementedError


@overload(_write, strict=False)
def _write_for(kind: Any, out: Any, count: Any, limit: Any) -> Callable[[Any, Any, int, int], int]:
    def scalar(value: Any, out: Any, count: int, limit: int) -> int:
        if count < limit:
            out[count] = value
        return count + 1

    def items(value: Any, out: Any, count: int, limit: int) -> int:
        for item in value:
            count = _write(item, out, count, limit)
        return count

    def array(value: Any, out: Any, count: int, limit: int) -> int:
        for item in value.flat:
            count = _write(item, out, count, limit)
        return count

    def mixed(value: Any, out: Any, count: int, limit: int) -> int:
        return _write(value[1:], out, _write(value[0], out, count, limit), limit)

    def nothing(value: Any, out: Any, count: int, limit: int) -> int:
        return count

    if isinstance(kind, types.Tuple):
        return mixed if len(kind) else nothing
    return (
        scalar if isinstance(kind, SCALARS) else array if isinstance(kind, types.Array) else items
    )
