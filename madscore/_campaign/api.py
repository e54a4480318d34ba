"""Campaigns: many methods on many problems."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from madscore._campaign import store
from madscore._campaign.plan import Limit, plan
from madscore._campaign.task import Solver, Task
from madscore._campaign.workers import perform
from madscore._evaluation.choice import read_workers
from madscore._reporting.progress import at_terminal
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore._utils.sqlite import Writer
from madscore.profiles import Trace


@plain_signature
def campaign(
    problems: Iterable[Any],
    methods: Mapping[str, Solver] | Callable[[int], Mapping[str, Solver]],
    *,
    dimensions: Iterable[int] = (),
    instances: Iterable[int] = (1,),
    max_evals: Limit = None,
    max_iters: Limit = None,
    max_time: Limit = None,
    batch_size: int = 1,
    constraint_tol: float = 0.0,
    seed: int = 0,
    on_error: Literal["raise", "skip"] = "raise",
    workers: Any = -1,
    path: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> list[Trace]:
    """Run every method on every problem, dimension and instance, and keep the improvements.

    Parameters
    ----------
    problems : iterable
        Each is the number of a BBOB function; a function of `n`, and perhaps of `instance`, that
        returns a `madscore.problems.Problem`; or a `Problem`, which has its own dimension.
    methods : dict or callable
        By name: methods such as `Mads()`, and other solvers. One of those is called as
        `solver(problem, max_evals, seed)`, and evaluates a point, or the rows of an array, by
        `problem.fun`. The mapping may also be given as a function of n.
    dimensions, instances : iterable of int
        Of each problem that is a number or a function. Instances also repeat one that has none.
    max_evals, max_iters, max_time : number or callable, optional
        The budget of each run: a number, or a function of n.
    batch_size : int, default 1
        How many processors a run is taken to have. It sets how batches are counted.
    constraint_tol : float, default 0
        A point is feasible if `c <= constraint_tol`.
    seed : int, default 0
        A run's seed is this plus its instance.
    on_error : {"raise", "skip"}, default "raise"
        "skip" counts an exception in a problem as a failed point, and one in another solver, or
        the crash of a worker process, as the end of that run.
    workers : int, Executor, Client or callable, default -1
        How many runs go on at once, -1 for all cores; or an executor, a Dask client or a `map`.
    path : path, optional
        A file that receives each run as it ends. Runs that it holds are not made again.
    progress : bool, optional
        Show a progress bar; by default only at a terminal.

    Returns
    -------
    list of madscore.profiles.Trace
        One per run. An exception, Ctrl-C included, carries the finished ones as its `result`.

    See Also
    --------
    madscore.profiles.data : Compare the methods by their traces.

    Examples
    --------
    >>> import madscore as mc
    >>> methods = {"default": mc.Mads(), "evolution": mc.Evolution()}
    >>> traces = mc.campaign([1, 8], methods, dimensions=[2], max_evals=300)
    >>> len(traces), mc.profiles.data(traces)()["default"]
    (4, 1.0)
    """
    from tqdm import tqdm

    shown = at_terminal() if progress is None else check.flag(progress, "progress")
    check.choice(on_error, "on_error", ("raise", "skip"))
    chosen_workers = read_workers(workers, None)
    file = None if path is None else store.CAMPAIGN.checked_path(path, "path")
    tasks = plan(
        problems,
        methods,
        dimensions,
        instances,
        {"max_evals": max_evals, "max_iters": max_iters, "max_time": max_time},
        seed=check.integer(seed, "seed"),
        batch_size=check.integer(batch_size, "batch_size", 1),
        constraint_tol=check.number(constraint_tol, "constraint_tol", 0, 1e300),
        on_error=on_error,
    )
    done = store.finished(file, store.read(file), tasks) if file and file.exists() else {}
    try:
        with contextlib.ExitStack() as stack:
            writer = None
            if file and len(done) < len(tasks):
                writer = stack.enter_context(Writer(store.CAMPAIGN, file))
                # Another process may have added runs before this one had the lock.
                done = store.finished(file, writer.read(store.load) or {}, tasks)
                writer.start()
            bar = tqdm(total=len(tasks), initial=len(done), unit=" runs", disable=not shown)
            stack.callback(bar.close)

            def keep(task: Task, trace: Trace) -> None:
                done[task] = trace
                if writer:
                    store.save(writer, task, trace)
                bar.update()

            # The largest go first, so that the workers end together.
            if left := sorted((task for task in tasks if task not in done), key=lambda t: -t.n):
                perform(left, chosen_workers, keep)
    except BaseException as error:
        with contextlib.suppress(AttributeError):
            error.result = [done[task] for task in tasks if task in done]  # type: ignore[attr-defined]
        raise
    return [done[task] for task in tasks]


def read_campaign(path: str | os.PathLike[str]) -> list[Trace]:
    """The runs in a campaign's file. The campaign may still be going.

    Parameters
    ----------
    path : path
        The file that was given to `campaign`.

    Returns
    -------
    list of madscore.profiles.Trace
        By problem and method.

    Examples
    --------
    >>> import madscore as mc
    >>> methods = {"default": mc.Mads()}
    >>> _ = mc.campaign([1], methods, dimensions=[2, 3], max_evals=50, path="campaign.db")
    >>> [trace.n for trace in mc.read_campaign("campaign.db")]
    [2, 3]
    """
    stored = store.read(store.CAMPAIGN.checked_path(path, "path"))
    return [trace for _, (trace, _) in sorted(stored.items())]
