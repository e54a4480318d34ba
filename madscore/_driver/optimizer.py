"""Ask and tell."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import starmap
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madscore._driver.arguments import lasting
from madscore._driver.job import Job
from madscore._driver.known import Known
from madscore._driver.minimize import call_with
from madscore._driver.plan import read_call, read_seed
from madscore._methods.base import Method
from madscore._methods.mads import Mads
from madscore._problem.constraint import constraint_values, learn_widths, widths_of
from madscore._problem.history import History
from madscore._problem.outcomes import is_success
from madscore._problem.variables import Point, Variable, are_dicts
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels.cache import Cache
from madscore.kernels.evaluator import output_rows
from madscore.kernels.exchange import Exchange
from madscore.kernels.fit import residuals_at
from madscore.kernels.replay import Replay
from madscore.kernels.run import PointState, Role, Status

PICKLE_FORMAT = 3


class Addition(NamedTuple):
    """One call of `add_known`, as a pickle must repeat it."""

    claimed: int  # points that the run had by then
    points: Floats
    outputs: Floats
    renews: bool  # the method began anew from them
    residuals: Any = None  # as in Known


@plain_signature
class Optimizer:
    """A run whose evaluations are the caller's.

    It asks for the points that `minimize` would evaluate. It can be pickled at any moment, if its
    arguments can. Threads may share one.

    Parameters
    ----------
    x0 : array_like or dict, optional
        A start, or several.
    bounds, integrality, granularity, variables : optional
        The variables, as for `minimize`.
    constraints, barrier, constraint_tol : optional
        The constraints, likewise. The optimizer evaluates those in `constraints` itself.
    maximize, objectives, noisy, residuals : optional
        The kind of objective, likewise.
    method, seed, known : optional
        The algorithm and what it begins with, likewise.
    max_evals, max_iters, max_time, target, callback : optional
        When to stop, likewise.
    batch_size : int, default 1
        How many points to ask for at once.
    asynchronous : bool, default False
        Give new points before the earlier ones have been told.

    Examples
    --------
    >>> import madscore as mc
    >>> optimizer = mc.Optimizer([1.0, 1.0], max_evals=100, batch_size=4)
    >>> while not optimizer.done:
    ...     X = optimizer.ask()
    ...     optimizer.tell(X, (X**2).sum(axis=1))
    >>> optimizer.result.nfev
    100
    """

    def __init__(
        self,
        x0: ArrayLike | Point | Sequence[Point] | None = None,
        *,
        bounds: Any = None,
        constraints: Any = (),
        barrier: str | Sequence[str] = "progressive",
        constraint_tol: float = 0.0,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
        variables: Mapping[str, Variable] | None = None,
        maximize: bool | Sequence[bool] = False,
        objectives: int | None = None,
        noisy: bool | Literal["median"] = False,
        residuals: bool = False,
        method: Method = Mads(),
        seed: int | np.random.Generator | None = 0,
        known: History | tuple[Any, ...] | None = None,
        max_evals: int | None = None,
        max_iters: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        callback: Callable[..., Any] | None = None,
        batch_size: int | None = None,
        asynchronous: bool = False,
    ) -> None:
        arguments = lasting({name: value for name, value in locals().items() if name != "self"})
        arguments.update(seed=read_seed(seed), batch_size=1 if batch_size is None else batch_size)
        self._start(arguments)

    def _start(self, arguments: dict[str, Any]) -> None:
        call = call_with(**arguments)
        plan, instance = read_call(call)
        self._arguments, self._job = arguments, Job(plan)
        self._job.start(instance, call.callback)
        self._additions: list[Addition] = []
        constraints = plan.problem.constraints
        extra = partial(constraint_values, constraints) if constraints else None
        self._exchange = Exchange(self._job.solver, extra)
        if instance.seconds < math.inf:
            self._exchange.is_time_up = self._job.apply_deadline
        space, labels = self._job.space, self._job.labels
        self._variables, self._n, self._leading = space.variables, space.n, labels.leading_outputs

    def ask(self, count: int | None = None) -> Any:
        """The points to evaluate next.

        A synchronous run gives the points of its batch that have not been told, again if asked
        again. An asynchronous one gives new points; fewer if the budget is short or it must wait
        for results.

        Parameters
        ----------
        count : int, optional
            The most points to give. By default a batch.

        Returns
        -------
        ndarray or list of dict
            A row per point, or with `variables` a dict. Empty once the run is done.

        Examples
        --------
        >>> import madscore as mc
        >>> mc.Optimizer([1.0, 2.0]).ask()
        array([[1., 2.]])
        """
        points = self._exchange.ask(0 if count is None else check.integer(count, "count", 1))
        return self._job.labels.point(points) if self._variables else points

    @plain_signature
    def tell(
        self, X: ArrayLike | Point | Sequence[Point], f: ArrayLike, c: ArrayLike | None = None
    ) -> None:
        """Give the values of any of the points asked for, in any order.

        If an argument is wrong, nothing is recorded.

        Parameters
        ----------
        X : array_like, dict or list of dict
            The points, exactly as `ask` gave them.
        f : array_like
            The objective of each, or a row of objectives or of residuals. NaN marks a failed point.
        c : array_like, optional
            A row of constraints for each, feasible where `c <= 0`.

        Examples
        --------
        >>> import madscore as mc
        >>> optimizer = mc.Optimizer([1.0, 2.0])
        >>> optimizer.tell(optimizer.ask(), [5.0], [[-1.0]])
        >>> optimizer.result.fun
        5.0
        """
        self._exchange.tell(*self._read(X, f, c))

    @plain_signature
    def add_known(
        self, X: ArrayLike | Point | Sequence[Point], f: ArrayLike, c: ArrayLike | None = None
    ) -> None:
        """Give the values of points that were not asked for, at any time.

        They cost no budget, can be the result, and are not in the history. The search goes on from
        one that is the best so far, even if it had converged. A point outside the bounds or off
        the grid is left out, with a warning. One that has a value already keeps it, unless `noisy`.

        Parameters
        ----------
        X : array_like, dict or list of dict
            The points.
        f, c : array_like
            Their values, as for `tell`.

        Examples
        --------
        >>> import madscore as mc
        >>> optimizer = mc.Optimizer([1.0, 2.0])
        >>> optimizer.tell(optimizer.ask(), [5.0])
        >>> optimizer.add_known([[0.5, 0.5]], [0.5])
        >>> optimizer.result.fun, optimizer.result.nfev
        (0.5, 1)
        """
        known = Known.of(*self._read(X, f, c, finite=True), self._leading, are_own=True)
        self._exchange.begin_step("add_known")
        try:
            self._add_known(known.fitted_to(self._job.problem))
        finally:
            self._exchange.end_step()

    def _add_known(self, known: Known) -> None:
        run = self._job.run
        self._check_width(known)
        known = self._tell_unsent(known)
        claimed, best = len(run.cache), run.best
        if len(known.points):
            self._record(known)
        if len(run.cache) > claimed:
            renews = run.best != best or not self._job.labels.is_plain
            values = known.points, known.outputs
            self._additions.append(Addition(claimed, *values, renews, known.residuals))
            if renews:
                self._go_on_from_known()

    def _record(self, known: Known) -> None:
        self._job.run.add_known(known.points, known.outputs)
        known.give_residuals(self._job.run)

    def _check_width(self, known: Known) -> None:
        """Before anything is recorded."""
        run, width = self._job.run, known.outputs.shape[1]
        if not is_success(known.outputs).any():
            return
        if run.residuals and known.residuals is not None:
            given, earlier = len(known.residuals[0]), run.residuals.count
            if given == 0 or 0 <= earlier != given:
                others = f", but earlier points have {earlier}" if earlier >= 0 else ""
                raise ValueError(f"f gives {given} residuals{others}")
        if run.m >= 0 and width != 1 + run.m:
            counts = width - run.objectives, 1 + run.m - run.objectives
            raise ValueError(
                "c gives {} constraint values, but earlier points have {}".format(*counts)
            )

    def _tell_unsent(self, known: Known) -> Known:
        """A point that was about to be asked for is simply told. Returns the others."""
        run = self._job.run
        if run.has_repeats or not len(known.points):
            return known
        indices = run.find(known.points)
        if np.isin(indices, list(self._exchange.out)).any():
            raise ValueError("X has a point that was asked for; give its values to tell")
        is_unsent = np.isin(indices, run.pending())
        for index in np.unique(indices[is_unsent]):
            run.tell(index, known.as_evaluated(int(np.argmax(indices == index))))
        return known.where(~is_unsent)

    def _go_on_from_known(self) -> None:
        solver = self._job.solver
        solver.renew(solver.method, solver.batch_size)

    def _read(self, X: Any, f: Any, c: Any, finite: bool = False) -> tuple[Floats, Floats]:
        numbers = self._variables.as_rows(X, "X") if self._variables and are_dicts(X) else X
        points = check.points(numbers, "X", self._n, finite)
        return points, output_rows(f, c, len(points), "f", "c", self._leading)

    @property
    def done(self) -> bool:
        """Whether the run is over and every point asked for has been told."""
        return self._exchange.is_done()

    @property
    def result(self) -> OptimizeResult:
        """The result so far."""
        with self._exchange.lock:
            _ = self.done  # the status may be known only from the next step
            return self._job.result()

    def __getstate__(self) -> dict[str, Any]:
        with self._exchange.lock:
            return self._state()

    def _state(self) -> dict[str, Any]:
        # The evaluations, not the solver's state: a later release can then go on from them too.
        run = self._job.run
        records = run.table(np.arange(len(run.cache)))
        kept = np.flatnonzero((records.role != Role.KNOWN) & (records.state != PointState.DROPPED))
        return {
            "format": PICKLE_FORMAT,
            "arguments": self._arguments,
            "time_left": self._job.time_left(),
            "status": int(self._job.solver.status),
            "points": run.keys(kept),
            "outputs": run.outputs(kept),
            "pending": records.state[kept] == PointState.PENDING,
            "origins": [run.origins[code] for code in records.origin[kept].tolist()],
            "out": run.points(sorted(self._exchange.out)),
            "additions": list(map(tuple, self._additions)),
            "widths": widths_of(self._job.problem.constraints),
            "residuals": [residuals_at(run, k) for k in kept.tolist()] if run.residuals else None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError("this Optimizer was pickled by a later release of madscore")
        self._start(state["arguments"])
        job, run = self._job, self._job.run
        listener, run.on_iteration = run.on_iteration, None  # it has seen these iterations
        points = Cache(job.space.n + run.has_repeats)
        points.add(state["points"])
        origins = state.get("origins") or ["unknown"] * len(points)
        replay = Replay(run, points, state["outputs"], state["pending"], origins, {})
        if residuals := state.get("residuals"):
            replay.residuals_at = lambda x: residuals[points.find(x)]
        job.solver.replay = replay
        learn_widths(job.problem.constraints, state.get("widths"))
        for addition in starmap(Addition, state.get("additions", ())):
            while replay.left and len(run.cache) < addition.claimed:
                job.solver.request_batch()
            self._record(
                Known(addition.points, addition.outputs, True, residuals=addition.residuals)
            )
            self._additions.append(addition)
            if addition.renews:
                self._go_on_from_known()
        while replay.left:
            job.solver.request_batch()
        self._exchange.out = set(
            self._exchange.find_pending(check.points(state["out"], "X", self._n))
        )
        if state["status"] != Status.RUNNING:
            if state["status"] not in (Status.CALLBACK, Status.MAX_TIME):
                job.solver.request_batch()  # the iterations that followed the last evaluation
            job.solver.end(Status(state["status"]))
            run.drop_pending(self._exchange.unsent())
            job.solver.request_batch()
        run.on_iteration = listener
        job.deadline = time.monotonic() + state["time_left"]
