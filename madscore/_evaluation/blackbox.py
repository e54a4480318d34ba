"""The user's functions, seen as one function from a point to f and all the constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np

from madscore import _checks as check
from madscore._checks import Floats
from madscore._constraints import Constraint
from madscore._evaluation.compiled import as_native, is_foreign
from madscore._job import constraint_values, output_rows
from madscore.kernels.evaluator import flatten_outputs
from madscore.kernels.native import NativeFunction, Sides


class Blackbox:
    def __init__(
        self,
        fun: Any,
        args: Any,
        constraints: tuple[Constraint, ...],
        vectorized: bool,
        skip_errors: bool,
    ) -> None:
        self.args = args if isinstance(args, tuple) else (args,)
        self.constraints, self.skip_errors = constraints, skip_errors
        self.vectorized = check.flag(vectorized, "vectorized")
        self.fun = fun
        if is_foreign(fun):
            if self.args or vectorized:
                raise ValueError("a cfunc or LowLevelCallable takes no args and is not vectorized")
            self.fun = as_native(fun, (), objective=True)
        check.function(self.fun, "fun")

    def native_parts(self) -> list[NativeFunction | Sides]:
        """What NativeEvaluator needs; nothing unless every function is compiled."""
        objective = None if self.vectorized else as_native(self.fun, self.args, objective=True)
        if objective is None:
            return []
        parts: list[NativeFunction | Sides] = [objective]
        for constraint in self.constraints:
            function = as_native(constraint.fun, constraint.args, objective=False)
            if function is None:
                return []
            parts += [function, constraint.sides]
        return parts

    def single(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """The shortest way to call for one point: a function and its extra arguments."""
        return (self, ()) if self.constraints else (self.fun, self.args)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        value = self.fun(x.copy(), *self.args)
        outputs = value if isinstance(self.fun, NativeFunction) else flatten_outputs(value)
        return outputs[0], np.concatenate([outputs[1:], *(c(x) for c in self.constraints)])

    def block(self, points: Floats) -> Floats:
        value = self.fun(points.copy(), *self.args)
        is_pair = isinstance(value, tuple | list) and len(value) == 2 and np.ndim(value[0]) > 0
        f, c = value if is_pair else (value, None)
        outputs = output_rows(f, c, len(points), "the f of a vectorized fun", "its C")
        if self.constraints:
            outputs = np.hstack([outputs, constraint_values(self.constraints, points)])
        return outputs
