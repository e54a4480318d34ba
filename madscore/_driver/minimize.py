"""`minimize`: check the arguments, choose an evaluator, and drive the solver."""

import contextlib
import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madscore._checkpoint.identity import describe
from madscore._checkpoint.reader import checkpoint_path, stored_seed
from madscore._checkpoint.sitting import Limits
from madscore._checkpoint.writer import checkpointing
from madscore._driver.arguments import Call, as_tuple
from madscore._driver.job import Job
from madscore._driver.stock import stock_for
from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.choice import open_evaluator, read_workers
from madscore._evaluation.compiled import by_name
from madscore._evaluation.dispatch import Dispatcher
from madscore._evaluation.programs.command import Command
from madscore._methods.base import Method
from madscore._methods.mads import Mads
from madscore._problem.history import History
from madscore._problem.problem import Problem
from madscore._problem.variables import Point, Variable
from madscore._reporting.listener import Listener
from madscore._reporting.progress import choose_progress
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore._utils.sqlite import files_of
from madscore.kernels.evaluator import Evaluator
from madscore.kernels.run import Status

TICK = 0.05  # seconds between returns to Python, for listeners and workers
EARLY_FAILURES = 3  # with no success yet, these are worth a warning


@plain_signature
def minimize(
    fun: Any,
    x0: ArrayLike | Point | Sequence[Point] | None = None,
    args: Any = (),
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
    workers: Any = 1,
    vectorized: bool = False,
    batch_size: int | None = None,
    asynchronous: bool = False,
    duration: Callable[[Any], float] | None = None,
    timeout: float | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> OptimizeResult:
    """Minimize a function that can only be run, under bounds and constraints.

    Parameters
    ----------
    fun : callable or Command
        `fun(x, *args)` returns `f`, or `(f, c)` where `c <= 0` is feasible. NaN, a masked
        value or an infinite `f` marks a failed point. A `numba.njit` function, a Numba `cfunc` or a
        `scipy.LowLevelCallable` is called with no Python in between. A `Command` runs a program.
    x0 : array_like or dict, optional
        A start, or several as rows. It may be left out if the bounds are finite.
    args : tuple, optional
        More arguments for `fun`.
    bounds : Bounds or sequence of pairs, optional
        A `scipy.optimize.Bounds`, or a `(lower, upper)` pair per variable with None for no bound.
        Equal bounds fix a variable.
    constraints : constraint or list of them, optional
        SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts; one or a list.
    barrier : {"progressive", "extreme"} or list of them, default "progressive"
        "progressive" lets the descent pass through infeasible points, "extreme" rejects them.
        One word for all constraints, or one each.
    constraint_tol : float, default 0
        A point is feasible if `c <= constraint_tol`.
    integrality, granularity : array_like, optional
        Per variable: whether it is an integer; the step of which it is a multiple, or 0.
    variables : dict, optional
        A dict from names to `Real`, `Integer` and `Choice`, in place of `bounds`, `integrality`
        and `granularity`. A point is then a dict: for `fun`, constraints and callbacks, in `x0`,
        which may leave variables out, and in the result. Compiled and vectorized functions get
        numbers in this order, with a choice as its index.
    maximize : bool or list of bool, default False
        Seek the greatest f; one flag, or one per objective.
    objectives : int, optional
        How many values f has, if more than one. The result is then the front: `x`, `fun` and `c`
        have a row for each feasible point that no other dominates, by the first objective.
    noisy : bool or "median", default False
        f and c vary from call to call, so a point may be evaluated again. `fun` in the result is
        then the mean of fresh evaluations at `x`, and `fun_error` its standard error. "median"
        takes their median instead, for values with wild outliers.
    residuals : bool, default False
        `fun` returns a vector `r`, or `(r, c)`, and f is the sum of its squares. A fit then takes
        far fewer evaluations. The result also has the `residuals` at `x`, and as `jac` an estimate
        of their derivatives there.
    method : Mads, PsdMads, Evolution, Islands or Descent, default Mads()
        The algorithm and its options.
    seed : int, Generator or None, default 0
        The same seed and `batch_size` give the same points. None draws a seed.
    known : history or tuple of arrays, optional
        Points evaluated earlier, which cost no budget: `result.history` or what `read_checkpoint`
        returns, whose variables and outputs are matched by name; or `(X, f)` or `(X, f, c)`.
    max_evals, max_iters, max_time : number, optional
        The budget; `max_time` is in seconds. Without any, the run stops at convergence.
    target : float, optional
        Stop at a feasible point whose f is as good as this.
    callback : callable, optional
        `callback(x)` or `callback(intermediate_result)`, called after each iteration. It can stop
        the run by raising `StopIteration`.
    workers : int, Executor, Client or callable, default 1
        How many evaluations run at once, -1 for all cores: threads for a compiled `fun`, programs
        for a `Command`, processes otherwise. Or a `concurrent.futures.Executor`, a Dask client,
        or a function like `map`.
    vectorized : bool, default False
        `fun` takes an array with a row per point, and returns their `f` or `(f, C)`.
    batch_size : int, optional
        How many points to ask for at once; by default, as many as there are workers.
    asynchronous : bool, default False
        Give a worker a new point as soon as it is free. The points then depend on timing.
    duration : callable, optional
        `duration(x)` is the expected cost of a point; a batch starts with its longest.
    timeout : float, optional
        Seconds after which an evaluation has failed.
    on_error : {"raise", "skip"}, default "raise"
        "skip" counts an exception in `fun` as a failed point.
    checkpoint : path, optional
        A file that receives each evaluation. The same call then resumes where the run stopped.
    progress : bool, optional
        Show a progress bar, or in a log a table of improvements. By default there is a bar at a
        terminal, after a second.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `c` and `maxcv` of the best feasible point, else of the least infeasible;
        `feasible`, `success`, `status`, `message`, `nfev`, `nit`, `nbatches`, `nfailed`, the
        counts of `failures` by reason, `frame_size` and `history`. An exception that ends the run,
        Ctrl-C included, carries the result so far as its attribute `result`.

    Raises
    ------
    ValueError, TypeError
        Before the first evaluation, if an argument is wrong.

    See Also
    --------
    Optimizer : The same run, with the evaluations left to the caller.

    Examples
    --------
    >>> import madscore as mc
    >>> def beam(x):
    ...     width, height = x
    ...     return width * height, [6 / (width * height**2) - 1, height - 4 * width]
    >>> result = mc.minimize(beam, bounds=[(0.1, 5), (0.1, 5)], max_evals=200)
    >>> result.x.round(2), result.feasible
    (array([0.72, 2.88]), True)

    With names, a point is a dict:

    >>> variables = {"rate": mc.Real(1e-6, 1, log=True), "layers": mc.Integer(1, 9)}
    >>> def loss(p):
    ...     return abs(p["rate"] - 0.01) + (p["layers"] - 3) ** 2
    >>> mc.minimize(loss, variables=variables, max_evals=100).x["layers"]
    3
    """
    return solve(Call(**locals()))


DEFAULTS = {"fun": None, "x0": None, "args": (), **(minimize.__kwdefaults__ or {})}


def call_with(**given: Any) -> Call:
    """The other arguments have their defaults."""
    assert given.keys() <= DEFAULTS.keys()
    return Call(**DEFAULTS | given)


def solve(call: Call, listener: Listener | None = None) -> OptimizeResult:
    """A listener takes the place of `progress`."""
    if call.progress is not None:
        check.flag(call.progress, "progress")
    if call.duration is not None:
        check.function(call.duration, "duration")
    workers = read_workers(call.workers, call.batch_size)
    if call.checkpoint is not None:
        call.checkpoint = path = checkpoint_path(call.checkpoint)
        call.seed = stored_seed(path) if call.seed is None else call.seed
        if isinstance(call.fun, Command):
            call.fun = call.fun._ignoring(files_of(path))
    per_worker = 0
    if call.batch_size is None:
        per_worker = points_per_call(call.fun)
        call.batch_size = max(workers.count, 1) * per_worker
    stock, instance = stock_for(call)
    job = stock.take()
    job.start(instance, call.callback)
    blackbox = blackbox_for(call, as_tuple(call.args), job.problem)
    listener = listener or choose_progress(call.progress, job.labels)
    try:
        with contextlib.ExitStack() as stack:
            if call.checkpoint:
                stack.enter_context(_checkpointing(job, call.checkpoint, instance.seed))
            if listener:
                listener.start(job.run, job.max_evals, job.labels, job.answer)
                stack.callback(listener.close)
            duration = call.duration
            duration = None if duration is None else by_name(duration, job.space.variables)
            evaluator = open_evaluator(
                stack, job.run, blackbox, workers, job.plan.asynchronous, duration
            )
            drive(job, evaluator, listener, per_worker)
    except BaseException as error:
        job.solver.end(Status.INTERRUPTED)
        attach(error, job.result())
        raise
    result = job.result()
    stock.give_back(job)
    return result


def points_per_call(fun: Any) -> int:
    return fun._block_size if isinstance(fun, Command) else 1


def blackbox_for(call: Call, args: tuple[Any, ...], problem: Problem) -> Blackbox:
    calling = call.vectorized, call.on_error, call.timeout
    leading = problem.labels.leading_outputs
    return Blackbox.checked(call.fun, args, problem.constraints, *calling, problem.space, leading)


def attach(error: BaseException, result: OptimizeResult) -> None:
    with contextlib.suppress(AttributeError):
        error.result = result  # type: ignore[attr-defined]


def _checkpointing(job: Job, path: Path, seed: int) -> contextlib.AbstractContextManager[Any]:
    problem, limits = job.problem, Limits(job.max_evals, job.time_left())
    return checkpointing(
        path, job.solver, describe(problem, seed), problem.constraints, limits, job.answer.note
    )


def drive(job: Job, evaluator: Evaluator, listener: Listener | None, per_worker: int) -> None:
    """`per_worker` points make the batch follow a cluster's size; 0 leaves it as it is."""
    run, warned = job.run, False
    tick = TICK if listener or not evaluator.native or evaluator.skip_errors else math.inf
    while not job.solver.advance(evaluator, min(tick, job.time_to_close())):
        if listener:
            listener.update()
        if isinstance(evaluator, Dispatcher):
            job.widen(per_worker * evaluator.pool.size)
        if job.apply_deadline():
            evaluator.stop()
        if run.failure and run.best < 0 and run.nfev >= EARLY_FAILURES and not warned:
            warned = True
            logging.getLogger("madscore").warning(
                "the first %d evaluations have all failed: %s", run.nfev, run.failure
            )
