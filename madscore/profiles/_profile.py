"""Data and performance profiles (Moré and Wild 2009; by iterations, Lameynardie 2020)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels.arrays import real_array
from madscore.profiles._trace import COSTS, Cost, Trace, feasible_part, name_of, read_traces

Key: TypeAlias = tuple[str, int, int]
Reference: TypeAlias = Literal["best", "optimum"]


@plain_signature
@dataclass(frozen=True, eq=False)
class Profile:
    """The result of `data` or `performance`.

    `profile(x)` gives each method's share of problems solved at x, a number or an array; and
    `profile()` the share that it ever solves.

    Parameters
    ----------
    kind : {"data", "performance"}
        Whether x is a budget, or a factor of the least cost.
    by : str
        The cost that is counted.
    tolerance : float
        Of the test that a problem is solved.
    problems : tuple
        The name, dimension and instance of each problem.
    solved_at : dict
        For each method, the x at which it solves each problem; infinity if it never does.

    Examples
    --------
    >>> import madscore as mc
    >>> traces = [
    ...     mc.profiles.Trace.from_values(f, problem="bowl", n=1, method=name)
    ...     for name, f in {"quick": [9, 0], "slow": [9, 4, 1, 0]}.items()
    ... ]
    >>> mc.profiles.data(traces).solved_at
    {'quick': array([1.]), 'slow': array([2.])}
    """

    kind: Literal["data", "performance"]
    by: Cost
    tolerance: float
    problems: tuple[Key, ...] = field(repr=False)
    solved_at: Mapping[str, Floats] = field(repr=False)

    def __call__(self, x: ArrayLike = math.inf) -> dict[str, Any]:
        limits = real_array(x, "x")
        check.require(~np.isnan(limits), limits, "x", "a number")
        shares = {}
        for method, at in self.solved_at.items():
            share = np.searchsorted(np.sort(at[np.isfinite(at)]), limits, side="right") / len(at)
            shares[method] = share if limits.ndim else float(share)
        return shares


@plain_signature
def data(
    traces: Iterable[Trace],
    tolerance: float = 1e-3,
    *,
    by: Cost = "evaluations",
    reference: Reference = "best",
) -> Profile:
    """The share of problems that each method solves within a budget (Moré and Wild 2009).

    A run has solved its problem at the first feasible point with `f <= f* + tolerance (f0 - f*)`,
    where f0 is f at the start. If the start is not feasible, f0 is the greatest of the runs' first
    feasible values. A problem on which no run is feasible counts as solved by none.

    Parameters
    ----------
    traces : iterable of Trace
        One run of every method on every problem.
    tolerance : float, default 1e-3
        From 0 to 1.
    by : {"evaluations", "iterations", "batches", "seconds"}, default "evaluations"
        The unit of the budget. Evaluations count in groups of n + 1.
    reference : {"best", "optimum"}, default "best"
        `f*` is the least feasible f of all these runs on the problem; or its known optimum.

    Returns
    -------
    Profile
        A function of the budget.

    Examples
    --------
    >>> import madscore as mc
    >>> traces = [
    ...     mc.profiles.Trace.from_values(f, problem="bowl", n=1, method=name)
    ...     for name, f in {"quick": [9, 0], "slow": [9, 4, 1, 0]}.items()
    ... ]
    >>> mc.profiles.data(traces)(1)  # within n + 1 = 2 evaluations
    {'quick': 1.0, 'slow': 0.0}
    """
    problems, methods, costs = _costs(traces, tolerance, by, reference)
    if by == "evaluations":
        costs /= [n + 1 for _, n, _ in problems]
    return Profile("data", by, tolerance, problems, dict(zip(methods, costs, strict=True)))


@plain_signature
def performance(
    traces: Iterable[Trace],
    tolerance: float = 1e-3,
    *,
    by: Cost = "evaluations",
    reference: Reference = "best",
) -> Profile:
    """The share of problems that each method solves within a factor of the cheapest one's cost.

    A cost of 0, such as the start's iteration, counts as the least unit.

    Parameters
    ----------
    traces : iterable of Trace
        One run of every method on every problem.
    tolerance, by, reference : optional
        As for `data`.

    Returns
    -------
    Profile
        A function of the factor.

    Examples
    --------
    >>> import madscore as mc
    >>> traces = [
    ...     mc.profiles.Trace.from_values(f, problem="bowl", n=1, method=name)
    ...     for name, f in {"quick": [9, 0], "slow": [9, 4, 1, 0]}.items()
    ... ]
    >>> mc.profiles.performance(traces)([1, 2])["slow"]
    array([0., 1.])
    """
    problems, methods, costs = _costs(traces, tolerance, by, reference)
    costs = np.maximum(costs, 1e-9 if by == "seconds" else 1)
    ratios = np.divide(costs, costs.min(axis=0), out=costs.copy(), where=np.isfinite(costs))
    return Profile("performance", by, tolerance, problems, dict(zip(methods, ratios, strict=True)))


def _costs(
    traces: Iterable[Trace], tolerance: float, by: Cost, reference: Reference
) -> tuple[tuple[Key, ...], list[str], Floats]:
    """What each method (a row) spends to solve each problem (a column)."""
    check.number(tolerance, "tolerance", 0, 1)
    check.choice(by, "by", COSTS)
    check.choice(reference, "reference", ("best", "optimum"))
    table, methods = _tabulate(read_traces(traces))
    costs = np.full((len(methods), len(table)), np.inf)
    for column, runs in enumerate(table.values()):
        goal = _goal(list(runs.values()), tolerance, reference)
        for row, method in enumerate(methods):
            feasible = feasible_part(runs[method])
            costs[row, column] = np.min(feasible[by][feasible["f"] <= goal] * 1.0, initial=np.inf)
        if np.isnan(costs[:, column]).any():
            method = methods[np.argmax(np.isnan(costs[:, column]))]
            raise ValueError(f"by='seconds' needs times, and the traces of {method!r} have none")
    return tuple(table), methods, costs


def _tabulate(traces: list[Trace]) -> tuple[dict[Key, dict[str, Trace]], list[str]]:
    if not traces:
        raise ValueError("traces must not be empty")
    table: dict[Key, dict[str, Trace]] = {}
    for trace in traces:
        key = trace.problem, trace.n, trace.instance
        if trace.method in table.setdefault(key, {}):
            raise ValueError(f"traces has two runs of {trace.method!r} on {name_of(*key)}")
        table[key][trace.method] = trace
    methods = list(dict.fromkeys(trace.method for trace in traces))
    for key, runs in table.items():
        for method in methods:
            if method not in runs:
                raise ValueError(f"traces has no run of {method!r} on {name_of(*key)}")
    return table, methods


def _goal(runs: list[Trace], tolerance: float, reference: Reference) -> float:
    """The f that solves the problem."""
    least = min(run.fun for run in runs)
    if reference == "optimum":
        least = next((run.optimum for run in runs if not math.isnan(run.optimum)), math.nan)
        if math.isnan(least):
            name = name_of(runs[0].problem, runs[0].n, runs[0].instance)
            raise ValueError(f"reference='optimum' needs the optimum of {name}, which is not known")
    starts = [run.f0 for run in runs if math.isfinite(run.f0)]
    starts = starts or [f for run in runs for f in feasible_part(run)["f"][:1].tolist()]
    if not starts:
        return -math.inf
    least = min(least, max(starts))  # a solver that never tried the start may end above it
    return least + 2 * tolerance * (max(starts) / 2 - least / 2)  # the difference could overflow
