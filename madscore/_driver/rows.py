"""A solve for each row of some tables, in this process."""

import itertools
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from madscore._driver.minimize import TICK, blackbox_for
from madscore._driver.repeated import RepeatedCall
from madscore._driver.solutions import Solutions
from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.compiled import as_native, is_compiled, is_dispatcher
from madscore._problem.space import check_starts, read_starts
from madscore._reporting.listener import Listener
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array
from madscore.kernels.rows import CompiledRows
from madscore.kernels.run import Status

NUMBERS = "biufcmM"  # the kinds of array whose rows compiled code can take by itself

Progress = Callable[[int], object]  # it is told how many rows are done


class Rows(NamedTuple):
    starts: Floats  # one for all rows, or one each
    tables: tuple[Any, ...]
    size: int
    first: int = 0  # of a chunk, among all

    def chunk(self, first: int, size: int) -> "Rows":
        size = min(size, self.size - first)
        rows = slice(first, first + size)
        starts = self.starts[rows] if len(self.starts) > 1 else self.starts
        return Rows(starts, tuple(table[rows] for table in self.tables), size, self.first + first)


def read_rows(prepared: RepeatedCall, x0: Any, data: tuple[Any, ...]) -> Rows:
    fun = prepared._call.fun
    tables = tuple(_read_table(table, f"data[{k}]", fun) for k, table in enumerate(data))
    counts = {f"data[{k}]": len(table) for k, table in enumerate(tables)}
    if x0 is None or prepared._call.variables is not None:
        starts = read_starts(prepared._stock_for(0).plan.problem.space, x0)
        has_rows = isinstance(x0, list | tuple)
    else:
        starts = real_array(x0, "x0")
        if starts.ndim > 2 or 0 in starts.shape[-1:]:
            raise ValueError(f"x0 must have shape (n,) or (k, n), not {starts.shape}")
        has_rows = starts.ndim == 2
        starts = starts if has_rows else real_array(starts, "x0", finite=True).reshape(-1)
        check_starts(prepared._stock_for(starts.shape[-1]).plan.problem.space, starts)
    counts = ({"x0": len(starts)} if has_rows else {}) | counts
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"each array must have a row per problem, but {listed}")
    return Rows(np.atleast_2d(starts), tables, next(iter(counts.values()), 1))


def _read_table(table: Any, name: str, fun: Any) -> Any:
    """A list stays one for a function in Python, or if its rows differ in shape."""
    if isinstance(table, list | tuple):
        try:
            array = np.asarray(table) if is_compiled(fun) else None
        except ValueError:
            return table
        return array if array is not None and array.dtype.kind in NUMBERS else table
    if not hasattr(table, "__array__") or not np.ndim(table):
        raise TypeError(
            f"{name} must be an array or a list with a row per problem, not {type(table).__name__};"
            " what all problems share goes in the args of prepare"
        )
    return np.asanyarray(table)


def new_solutions(prepared: RepeatedCall, rows: Rows) -> Solutions:
    problem = prepared._stock_for(rows.starts.shape[1]).plan.problem
    return Solutions(rows.size, problem.space.n, problem.labels)


def _first_blackbox(prepared: RepeatedCall, rows: Rows) -> Blackbox:
    args = (*(table[0] for table in rows.tables), *prepared._call.args)
    return blackbox_for(
        prepared._call, args, prepared._stock_for(rows.starts.shape[1]).plan.problem
    )


def suits_threads(prepared: RepeatedCall, rows: Rows) -> bool:
    blackbox = _first_blackbox(prepared, rows)
    return bool(not blackbox.timeout and blackbox.native_parts() and blackbox.is_thread_safe)


def compiled_rows(prepared: RepeatedCall, rows: Rows, solutions: Solutions) -> CompiledRows | None:
    """None if each solve needs Python."""
    fun, args = prepared._call.fun, prepared._call.args
    if prepared._obstacle() or _first_blackbox(prepared, rows).constraint_parts() is None:
        return None
    if not rows.tables:
        native = as_native(fun, args, prepared._leading_outputs)
        return CompiledRows(prepared, native, None, rows.starts, solutions) if native else None
    are_plain = all(_is_plain_array(table) for table in rows.tables)
    if not (are_plain and is_dispatcher(fun)):
        return None
    from madscore._numba.calls import over_tables

    bound = over_tables(fun, rows.tables, args, prepared._leading_outputs)
    return bound and CompiledRows(prepared, *bound, rows.starts, solutions)


def _is_plain_array(table: Any) -> bool:
    is_plain = type(table) in (np.ndarray, np.memmap)
    return is_plain and table.dtype.kind in NUMBERS and table.dtype.isnative


class PythonRows(Listener):
    """What CompiledRows does, for solves that need Python."""

    def __init__(
        self, prepared: RepeatedCall, rows: Rows, solutions: Solutions, progress: Progress
    ) -> None:
        self._prepared, self._rows, self._solutions = prepared, rows, solutions
        self._progress, self._next, self._is_cancelled = progress, itertools.count(), False
        self._domain = prepared._stock_for(rows.starts.shape[1]).plan.problem.space.domain
        self.done = 0

    def work(self) -> None:
        while not self._is_cancelled and (k := next(self._next)) < self._rows.size:
            self._solve(k)
            self.done += 1
            self._progress(self.done)

    def _solve(self, k: int) -> None:
        starts, tables, *_ = self._rows
        start = starts[k if len(starts) > 1 else 0]
        if not np.isfinite(start).all():
            self._solutions.put(k, {"status": Status.ALL_FAILED})
            return
        data, keep = tuple(table[k] for table in tables), partial(self._solutions.put, k)
        try:
            self._prepared._solve(self._domain.nearest(start), data, keep, self)
        except Exception as error:
            if not self._is_cancelled:
                self._solutions.note_error(k, error)

    def update(self) -> None:
        if self._is_cancelled:
            raise CancelledError

    def cancel(self) -> None:
        self._is_cancelled = True


def solve_here(
    prepared: RepeatedCall, rows: Rows, threads: int, solutions: Solutions, progress: Progress
) -> None:
    if compiled := compiled_rows(prepared, rows, solutions):
        _on_threads(compiled, threads, progress)
    elif threads > 1:
        _on_threads(PythonRows(prepared, rows, solutions, ignore), threads, progress)
    else:
        PythonRows(prepared, rows, solutions, progress).work()


def ignore(done: int) -> None:
    pass


def _on_threads(solver: CompiledRows | PythonRows, count: int, progress: Progress) -> None:
    """This thread only waits, and so hears Ctrl-C."""
    with ThreadPoolExecutor(count, "madscore") as threads:
        try:
            futures = [threads.submit(solver.work) for _ in range(count)]
            while wait(futures, TICK).not_done:
                progress(solver.done)
        finally:
            solver.cancel()
    progress(solver.done)
    for future in futures:
        future.result()
