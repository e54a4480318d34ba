"""Scratch arrays on the stack. Numba's allocator costs more than most formulas do."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from madscore._utils.checks import Floats

STACK_DOUBLES = 128

# The stack frame must be the caller's, so whatever returns a scratch array is inlined by Numba.
in_caller = numba.njit(inline="always")


@intrinsic
def _reserve(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.DoubleType(), STACK_DOUBLES)
        room.align = 64
        return room

    return types.CPointer(types.float64)(), generate


@in_caller
def scratch(n: int) -> Floats:
    return numba.carray(_reserve(), n) if n <= STACK_DOUBLES else np.empty(n)
