"""What is kept of a run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels.arrays import real_array
from madscore.kernels.evaluator import output_rows
from madscore.kernels.ranking import BestSoFar, violations

Cost: TypeAlias = Literal["evaluations", "iterations", "batches", "seconds"]
COSTS: tuple[Cost, ...] = ("evaluations", "iterations", "batches", "seconds")
# Campaign files hold these records as they are.
IMPROVEMENT = np.dtype(
    [
        ("evaluations", "<i8"),
        ("iterations", "<i8"),
        ("batches", "<i8"),
        ("seconds", "<f8"),
        ("f", "<f8"),
        ("violation", "<f8"),
    ]
)


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """One run of a method on a problem. A campaign returns these; `from_values` makes one.

    Parameters
    ----------
    problem, method : str
        Their names.
    n, instance : int
        The problem's dimension and instance.
    improvements : structured ndarray
        A record for each point that was the best so far: the `evaluations`, `iterations`,
        `batches` and `seconds` spent by then, its `f`, and its `violation`, which is the sum of the
        squares of the constraints' excesses, and 0 if it is feasible.
    spent : dict
        The same four costs, for the whole run.
    f0, optimum : float
        f at the start, or NaN if that is not feasible; the least f, or NaN if it is not known.
    status : str
        Why the run ended.

    Examples
    --------
    >>> import madscore as mc
    >>> [trace] = mc.campaign([1], {"default": mc.Mads()}, dimensions=[2], max_evals=50)
    >>> trace.spent["evaluations"], round(trace.fun - trace.optimum, 6)
    (50, 0.0)
    """

    problem: str
    n: int
    instance: int
    method: str
    improvements: NDArray[np.void] = field(repr=False)
    spent: Mapping[Cost, float] = field(repr=False)
    f0: float = field(repr=False)
    optimum: float = field(repr=False)
    status: str

    @property
    def fun(self) -> float:
        """The least feasible f; infinity if no point was feasible."""
        feasible = feasible_part(self)
        return float(feasible["f"][-1]) if len(feasible) else math.inf

    @classmethod
    @plain_signature
    def from_values(
        cls,
        f: ArrayLike,
        c: ArrayLike | None = None,
        *,
        problem: str,
        n: int,
        method: str,
        instance: int = 1,
        iterations: ArrayLike | None = None,
        batches: ArrayLike | None = None,
        seconds: ArrayLike | None = None,
        f0: float | None = None,
        optimum: float | None = None,
        constraint_tol: float = 0.0,
    ) -> Self:
        """The trace of a run made elsewhere.

        Parameters
        ----------
        f, c : array_like
            The objective at each evaluation; and a row of constraints for each, if there are any.
        problem, method : str
            Their names.
        n, instance : int
            The problem's dimension and instance.
        iterations, batches, seconds : array_like, optional
            What had been spent by each evaluation. By default each is an iteration and a batch, and
            the times are unknown.
        f0, optimum : float, optional
            The objective at the start, by default the first evaluation; and the least one.
        constraint_tol : float, default 0
            A point is feasible if `c <= constraint_tol`.

        Returns
        -------
        Trace
            With the improvements only.

        Examples
        --------
        >>> import madscore as mc
        >>> trace = mc.profiles.Trace.from_values([9, 12, 4], problem="bowl", n=1, method="mine")
        >>> trace.improvements["evaluations"], trace.fun
        (array([1, 3]), 4.0)
        """
        count = real_array(f, "f").size
        outputs = output_rows(f, c, count, "f", "c")
        tolerance = check.number(constraint_tol, "constraint_tol", 0)
        numbers = np.arange(1.0, count + 1)
        costs = [
            numbers,
            numbers if iterations is None else _running(iterations, "iterations", count),
            numbers if batches is None else _running(batches, "batches", count),
            numbers * np.nan if seconds is None else _running(seconds, "seconds", count),
        ]
        rows = np.column_stack([*costs, outputs[:, 0], violations(outputs, tolerance)])
        improvements = as_records(rows[BestSoFar(tolerance).offer(outputs)])
        return cls(
            problem=str(problem),
            n=check.integer(n, "n", 1),
            instance=check.integer(instance, "instance"),
            method=str(method),
            improvements=improvements,
            spent=as_spent(*(cost[-1] if count else 0 for cost in costs)),
            f0=first_value(improvements) if f0 is None else _value(f0, "f0"),
            optimum=_value(optimum, "optimum"),
            status="",
        )


def as_records(table: Floats) -> NDArray[np.void]:
    records = np.empty(len(table), IMPROVEMENT)
    for name, column in zip(IMPROVEMENT.names or (), table.T, strict=True):
        records[name] = column
    return records


def as_spent(evaluations: Any, iterations: Any, batches: Any, seconds: Any) -> dict[Cost, float]:
    totals = int(evaluations), int(iterations), int(batches), float(seconds)
    return dict(zip(COSTS, totals, strict=True))


def first_value(improvements: NDArray[np.void]) -> float:
    """f at the first evaluation, or NaN if that was not feasible."""
    for first in improvements[:1]:
        if first["evaluations"] == 1 and first["violation"] == 0:
            return float(first["f"])
    return math.nan


def feasible_part(trace: Trace) -> NDArray[np.void]:
    """Violations only fall, so the feasible improvements are the last ones."""
    return trace.improvements[np.count_nonzero(trace.improvements["violation"]) :]


def name_of(problem: str, n: int, instance: int) -> str:
    return f"{problem} (n = {n}, instance {instance})"


def read_traces(traces: Iterable[Trace]) -> list[Trace]:
    if not isinstance(traces, Iterable):
        raise TypeError(f"traces must be a list of traces, not {type(traces).__name__}")
    items = list(traces)
    for k, item in enumerate(items):
        if not isinstance(item, Trace):
            raise TypeError(f"traces[{k}] must be a Trace, not {type(item).__name__}")
    return items


def _running(given: ArrayLike, name: str, count: int) -> Floats:
    values = check.sizes(given, name)
    if values.shape != (count,):
        raise ValueError(f"{name} must have {count} values, one per evaluation, not {values.shape}")
    check.require(np.diff(values, prepend=0) >= 0, values, name, "no less than the one before")
    return values


def _value(value: float | None, name: str) -> float:
    return math.nan if value is None or value != value else check.number(value, name)
