"""`prepare`: check a problem once, and solve it often."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from madscore._driver.chunks import solve_in_chunks
from madscore._driver.minimize import DEFAULTS, attach
from madscore._driver.repeated import RepeatedCall
from madscore._driver.rows import (
    Progress,
    Rows,
    ignore,
    new_solutions,
    read_rows,
    solve_here,
    suits_threads,
)
from madscore._driver.solutions import Solutions
from madscore._evaluation.choice import Workers, read_workers
from madscore._methods.base import Method
from madscore._methods.mads import Mads
from madscore._problem.space import read_starts, size_of_start
from madscore._problem.variables import Point, Variable
from madscore._reporting.progress import PATIENCE, at_terminal
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature

INSTEAD = {
    "x0": "each solve has its own",
    "workers": "give it to map",
    "progress": "give it to map",
}


@plain_signature
def prepare(
    fun: Any,
    *,
    args: Any = (),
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
    max_evals: int | None = None,
    max_iters: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    vectorized: bool = False,
    batch_size: int | None = None,
    timeout: float | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    **refused: Any,
) -> "PreparedSolver":
    """Check a problem and build its solver once, to solve it from many starts or for many data.

    `solve(x0, *data)` gives the answer of `minimize(fun, x0, args=(*data, *args), ...)`, to the
    last bit. It also works inside `numba.njit` functions, if `fun` is compiled.
    `solve.map(x0, *tables, workers=1, progress=None)` does one solve for each row of the tables.

    Parameters
    ----------
    fun : callable or Command
        `fun(x, *data, *args)`, as for `minimize`.
    args : tuple, optional
        The arguments that all solves share.
    bounds, integrality, granularity, variables : optional
        The variables, as for `minimize`.
    constraints, barrier, constraint_tol : optional
        The constraints, likewise.
    maximize, objectives, noisy, residuals : optional
        The kind of objective, likewise.
    method, seed : optional
        The algorithm. Every solve has the same seed.
    max_evals, max_iters, max_time, target : optional
        When each solve stops.
    vectorized, batch_size, timeout, on_error : optional
        How `fun` is called, as for `minimize`.
    **refused
        The other arguments of `minimize`, such as `checkpoint`, belong to one run.

    Returns
    -------
    callable
        The solver. Its results have `x`, `fun`, `c`, `nfev`, `status`, `success` and `feasible`,
        and no history. Only a single solve from Python has `residuals` and `jac`. Threads may
        share it.

    Examples
    --------
    >>> import numpy as np, madscore as mc
    >>> def misfit(x, y):
    ...     return np.abs(y - x[0]).sum()
    >>> median = mc.prepare(misfit, bounds=[(0, 10)])
    >>> median([5], np.array([1, 2, 9])).x.round(6)
    array([2.])
    >>> median.map([5], np.array([[1, 2, 9], [3, 8, 7]])).x.round(6)
    array([[2.],
           [7.]])
    """
    arguments = {name: value for name, value in locals().items() if name != "refused"}
    for name in refused:
        if name not in DEFAULTS:
            raise TypeError(f"prepare() got an unexpected keyword argument {name!r}")
        advice = INSTEAD.get(name, "it belongs to one run, so use minimize")
        raise TypeError(f"prepare does not take {name}: {advice}")
    return PreparedSolver(arguments)


class PreparedSolver(RepeatedCall):
    """What `prepare` returns."""

    def __repr__(self) -> str:
        fun = self._call.fun
        return f"<prepared solver for {getattr(fun, '__name__', type(fun).__name__)}>"

    @plain_signature
    def __call__(
        self, x0: ArrayLike | Point | Sequence[Point] | None = None, *data: Any
    ) -> OptimizeResult:
        """Minimize `fun(x, *data, *args)` from x0."""
        problem = self._stock_for(self._size or size_of_start(x0)).plan.problem
        starts, result = read_starts(problem.space, x0), OptimizeResult()
        try:
            self._solve(starts, data, result.update, is_single=True)
        except BaseException as error:
            if result:
                attach(error, result)
            raise
        finally:
            if result:
                result["x"] = problem.labels.point(result["x"])
        return result

    @plain_signature
    def map(
        self,
        x0: ArrayLike | Point | Sequence[Point] | None = None,
        *data: Any,
        workers: Any = 1,
        progress: bool | None = None,
    ) -> OptimizeResult:
        """Solve for each row of the data.

        Parameters
        ----------
        x0 : array_like or dict, optional
            One start for all problems, or a row for each. A row with a NaN is not solved, and has
            the status `ALL_FAILED`.
        *data : array_like
            Any number of arrays, each with a row per problem.
        workers : int, Executor, Client or callable, default 1
            How many solves run at once, -1 for all cores: on threads for a compiled `fun`, and in
            processes otherwise. Or an executor, a Dask client or a function like `map`.
        progress : bool, optional
            Show a progress bar. By default there is one at a terminal, after a second.

        Returns
        -------
        scipy.optimize.OptimizeResult
            `x`, `fun`, `c`, `nfev`, `status`, `success` and `feasible`, with a row per problem.
            If `fun` raises an exception, the other rows are still solved, and the exception then
            carries them as its attribute `result`. So does Ctrl-C, with the rows that are done.
        """
        chosen_workers = read_workers(workers, None)
        if progress is not None:
            check.flag(progress, "progress")
        rows = read_rows(self, x0, data)
        solutions = new_solutions(self, rows)
        try:
            with _progress_bar(progress, rows.size) as show:
                self._solve_rows(rows, chosen_workers, solutions, show)
            if solutions.first_error:
                k, first = solutions.first_error
                first.add_note(f"in row {k}; {solutions.errors} of the {rows.size} rows raised")
                raise first
        except BaseException as error:
            attach(error, solutions.result())
            raise
        return solutions.result()

    def _solve_rows(self, rows: Rows, workers: Workers, out: Solutions, show: Progress) -> None:
        count = min(workers.count, rows.size)
        if rows.size == 0:
            return
        if workers.engine is None and (count == 1 or suits_threads(self, rows)):
            solve_here(self, rows, count, out, show)
        else:
            solve_in_chunks(self, rows, workers, out, show)


@contextlib.contextmanager
def _progress_bar(wanted: bool | None, total: int) -> Iterator[Progress]:
    if not (at_terminal() if wanted is None else wanted):
        yield ignore
        return
    from tqdm import tqdm

    delay = 0 if wanted else PATIENCE
    with tqdm(total=total, unit=" solves", dynamic_ncols=True, delay=delay, miniters=0) as bar:
        yield lambda done: bar.update(done - bar.n)
