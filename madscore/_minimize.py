"""`minimize`: check the arguments, choose an evaluator, and drive the solver."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madscore import _checks as check
from madscore._evaluation import choose_evaluator, count_workers
from madscore._evaluation.blackbox import Blackbox
from madscore._job import Job
from madscore._methods import Mads, Method
from madscore._progress import Progress
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.run import Status

TICK = 0.05  # seconds between returns to Python, for signals, progress and max_time


def minimize(
    fun: Any,
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    barrier: str | Sequence[str] = "progressive",
    constraint_tol: float = 0.0,
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    method: Method = Mads(),
    seed: int | np.random.Generator | None = 0,
    known: tuple[ArrayLike, ...] | None = None,
    max_evals: int | None = None,
    max_iters: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = 1,
    vectorized: bool = False,
    batch_size: int | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
) -> OptimizeResult:
    """Minimize a function that can only be run, under bounds and constraints.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns `f`, or `(f, c)` where `c <= 0` is feasible. NaN or an infinity
        marks a failed point. A `numba.njit` function, a Numba `cfunc` or a
        `scipy.LowLevelCallable` is called with no Python in between.
    x0
        A start, or several as rows. It may be left out if the bounds are finite.
    args
        More arguments for `fun`.
    bounds
        A `scipy.optimize.Bounds`, or a `(lower, upper)` pair per variable with None for no bound.
        Equal bounds fix a variable.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts; one or a list.
    barrier
        "progressive" lets the descent pass through infeasible points, "extreme" rejects them.
        One word for all constraints, or one each.
    constraint_tol
        A point is feasible if `c <= constraint_tol`.
    integrality, granularity
        Per variable: whether it is an integer; the step of which it is a multiple, or 0.
    method
        The algorithm and its options.
    seed
        The same seed and `batch_size` give the same points. None draws a seed.
    known
        `(X, f)` or `(X, f, c)`: points evaluated earlier, which cost no budget.
    max_evals, max_iters, max_time
        The budget; `max_time` is in seconds. Without any, the run stops at convergence.
    target
        Stop at a feasible point with `f <= target`.
    callback
        `callback(x)` or `callback(intermediate_result)`, called after each iteration. It can stop
        the run by raising `StopIteration`.
    workers
        How many evaluations run at once; -1 for all cores.
    vectorized
        `fun` takes an array with a row per point, and returns their `f` or `(f, C)`.
    batch_size
        How many points to ask for at once; by default, as many as there are workers.
    on_error
        "skip" counts an exception in `fun` as a failed point.
    progress
        Show a progress bar; by default only at a terminal, after a second.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `c` and `maxcv` of the best feasible point, else of the least infeasible;
        `feasible`, `success`, `status`, `message`, `nfev`, `nit`, `nfailed`, `nbatches`, and
        `history` with `x`, `f`, `c` and `iteration`. An exception that ends the run, Ctrl-C
        included, carries the result so far as its attribute `result`.
    """
    check.choice(on_error, "on_error", ("raise", "skip"))
    if progress is not None:
        check.flag(progress, "progress")
    count = count_workers(workers)
    job = Job(
        x0,
        bounds=bounds,
        constraints=constraints,
        barrier=barrier,
        constraint_tol=constraint_tol,
        integrality=integrality,
        granularity=granularity,
        method=method,
        seed=seed,
        known=known,
        max_evals=max_evals,
        max_iters=max_iters,
        max_time=max_time,
        target=target,
        callback=callback,
        batch_size=count if batch_size is None else batch_size,
        asynchronous=False,
    )
    blackbox = Blackbox(fun, args, job.constraints, vectorized, skip_errors=on_error == "skip")
    evaluator = choose_evaluator(job.run, blackbox, count)
    bar = Progress(job.run, job.max_evals, progress)
    try:
        with contextlib.closing(bar), contextlib.closing(evaluator):
            _drive(job, evaluator, bar)
    except BaseException as error:
        job.run.status = Status.INTERRUPTED
        with contextlib.suppress(AttributeError):
            error.result = job.result()  # type: ignore[attr-defined]
        raise
    return job.result()


def _drive(job: Job, evaluator: Evaluator, bar: Progress) -> None:
    while not job.solver.advance(evaluator, min(TICK, job.deadline - time.monotonic())):
        bar.update()
        if job.is_late():
            evaluator.stop()
