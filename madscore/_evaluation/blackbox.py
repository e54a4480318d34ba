"""The user's functions, seen as one function from points to their outcomes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from madscore._evaluation.cleanup import ProcessCleanup
from madscore._evaluation.compiled import as_native, by_name, is_command, is_foreign, is_thread_safe
from madscore._evaluation.programs.process import Launch
from madscore._problem.constraint import Constraint
from madscore._problem.outcomes import (
    Failure,
    NoticeLog,
    Outcome,
    Outcomes,
    Raised,
    Reading,
)
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.evaluator import flatten_outputs, output_rows
from madscore.kernels.native import NativeFunction, Sides

if TYPE_CHECKING:  # it would make each worker import SciPy
    from madscore._problem.space import Space


class Unit(NamedTuple):
    """The points of one call of `fun`, and their indices in the run."""

    indices: list[int]
    points: Floats


class _UserError(Exception):
    """Wraps an exception from the user's code, which `on_error` may skip; ours it may not."""


@dataclass(eq=False)
class Blackbox:
    """Call it on a Unit, in any thread or process, for an Outcome per point."""

    fun: Any
    args: tuple[Any, ...]
    constraints: tuple[Constraint, ...]
    vectorized: bool
    skip_errors: bool
    timeout: float | None
    objectives: int = 1  # as `Labels.leading_outputs`
    cleanup: ProcessCleanup | None = None
    neighbors: int = 1  # as in Launch

    @classmethod
    def checked(
        cls,
        fun: Any,
        args: tuple[Any, ...],
        constraints: tuple[Constraint, ...],
        vectorized: bool,
        on_error: str,
        timeout: float | None,
        space: "Space | None" = None,
        objectives: int = 1,
    ) -> Self:
        check.flag(vectorized, "vectorized")
        check.choice(on_error, "on_error", ("raise", "skip"))
        if timeout is not None:
            timeout = check.positive(timeout, "timeout") if timeout != np.inf else None
        if (is_foreign(fun) or is_command(fun)) and (args or vectorized):
            raise ValueError(f"args and vectorized do not apply to a {type(fun).__name__}")
        if is_foreign(fun):
            fun = as_native(fun, (), objectives)
        check.function(fun, "fun")
        if space and is_command(fun):
            fun = fun._on(space, NoticeLog())
        elif space and not vectorized:
            fun = by_name(fun, space.variables)
        return cls(fun, args, constraints, vectorized, on_error == "skip", timeout, objectives)

    @property
    def is_command(self) -> bool:
        return is_command(self.fun)

    def unit_size(self, count: int, workers: int) -> int:
        """How many of `count` points go into one call, so that every worker has some."""
        share = -(-count // workers)
        if self.is_command:
            return int(min(share, self.fun._block_size))
        return share if self.vectorized else 1

    def native_parts(self) -> list[NativeFunction | Sides]:
        """What NativeEvaluator needs; nothing unless every function is compiled."""
        objective = None if self.vectorized else as_native(self.fun, self.args, self.objectives)
        others = None if objective is None else self.constraint_parts()
        return [] if objective is None or others is None else [objective, *others]

    def constraint_parts(self) -> list[NativeFunction | Sides] | None:
        parts: list[NativeFunction | Sides] = []
        for constraint in self.constraints:
            function = as_native(constraint.fun, constraint.args, objectives=0)
            if function is None:
                return None
            parts += [function, constraint.sides]
        return parts

    @property
    def is_thread_safe(self) -> bool:
        """As far as we can tell, which is for compiled functions only."""
        return is_thread_safe(self.fun, self.args, self.vectorized) and all(
            is_thread_safe(constraint.fun, constraint.args) for constraint in self.constraints
        )

    def without_gil(self) -> Self | None:
        """The same, if `fun` is compiled, in a form that Python's threads can run at once."""
        native = None if self.vectorized else as_native(self.fun, self.args, self.objectives)
        return replace(self, fun=native, args=()) if native else None

    def __call__(self, unit: Unit) -> list[Outcome]:
        try:
            outcomes = self._call_fun(unit)
        except Exception as error:
            return [self._blame(error)] * len(unit.indices)
        if not self.constraints:
            return outcomes
        return list(map(self._add_constraints, unit.points, outcomes))

    def _call_fun(self, unit: Unit) -> list[Any]:
        if self.is_command:
            launch = Launch(self.timeout, self.cleanup, self.neighbors)
            return list(self.fun._evaluate(unit.indices, unit.points, launch))
        argument = unit.points if self.vectorized else unit.points[0]
        value = _call_user(self.fun, argument.copy(), *self.args)
        if isinstance(self.fun, NativeFunction):
            return [value]
        if not self.vectorized:
            return [flatten_outputs(value, self.objectives)]
        if isinstance(value, Outcomes):
            return value
        is_pair = (
            isinstance(value, tuple | list)
            and len(value) == 2
            and np.ndim(value[0]) > (self.objectives != 1)
        )
        f, c = value if is_pair else (value, None)
        names = f"the {'f' if self.objectives > 0 else 'r'} of a vectorized fun", "its C"
        return list(output_rows(f, c, len(argument), *names, self.objectives))

    def _add_constraints(self, x: Floats, outcome: Outcome) -> Outcome:
        if isinstance(outcome, Reading):
            extended = self._add_constraints(x, outcome.outputs)
            if isinstance(extended, Failure):
                return replace(extended, folder=outcome.folder)
            return (
                replace(outcome, outputs=extended) if isinstance(extended, np.ndarray) else extended
            )
        if not isinstance(outcome, np.ndarray):
            return outcome
        try:
            values = [c.sides(_call_user(c.values, x)) for c in self.constraints]
        except Exception as error:
            return self._blame(error)
        return np.concatenate([outcome, *values])

    def _blame(self, error: Exception) -> Outcome:
        if not isinstance(error, _UserError):
            return Raised(error)
        failure = Failure.of(error.args[0]) if self.skip_errors else None
        return failure or Raised(error.args[0])

    @cached_property
    def pickled(self) -> bytes:
        fields = self.fun, self.args, self.constraints, self.vectorized, self.skip_errors
        return pickle_for_workers(
            (*fields, self.timeout, self.objectives), "fun, args and constraints"
        )


def pickle_for_workers(value: object, name: str) -> bytes:
    """By cloudpickle, so that lambdas and closures reach the workers of any executor."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise TypeError(f"{name} must be picklable to reach other processes: {error}") from error


def _call_user(function: Any, *args: Any) -> Any:
    try:
        return function(*args)
    except Exception as error:
        raise _UserError(error) from None
