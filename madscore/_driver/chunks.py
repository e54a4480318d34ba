"""A solve for each row of some tables, in chunks, in processes or on an executor."""

import contextlib
import math
import pickle
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from madscore._driver.minimize import TICK
from madscore._driver.repeated import RepeatedCall
from madscore._driver.rows import Progress, Rows, ignore, new_solutions, solve_here
from madscore._driver.solutions import Solutions
from madscore._evaluation.blackbox import pickle_for_workers
from madscore._evaluation.choice import Workers
from madscore._evaluation.compiled import is_compiled
from madscore._evaluation.pool import WorkerPool
from madscore._problem.outcomes import Failure, Raised
from madscore.kernels.run import Status

CHUNKS_PER_WORKER = 16  # so that the workers end at nearly the same time
# Rows in a chunk at most, since Ctrl-C loses those that are under way.
MAX_CHUNK, MAX_COMPILED_CHUNK = 64, 4096
AHEAD = 2  # chunks submitted per worker


class Solved(NamedTuple):
    solutions: Solutions
    first_error: tuple[int, Raised] | None


@dataclass(eq=False)
class ChunkSolver:
    """Sent to another process, its solver is unpickled there once."""

    prepared: RepeatedCall | bytes

    @cached_property
    def pickled(self) -> bytes:
        if isinstance(self.prepared, bytes):
            return self.prepared
        return pickle_for_workers(self.prepared, "fun, args and constraints")

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkSolver, (self.pickled,)

    def load(self) -> "ChunkSolver":
        """In a worker process of our own."""
        return ChunkSolver(pickle.loads(self.pickled))

    def __call__(self, rows: Rows) -> Solved | Raised:
        try:
            is_packed = isinstance(self.prepared, bytes)
            prepared: Any = _unpickled(self.prepared) if is_packed else self.prepared
            solutions = new_solutions(prepared, rows)
            solve_here(prepared, rows, 1, solutions, ignore)
        except Exception as error:
            return Raised(error)
        first = solutions.first_error
        return Solved(solutions, first and (first[0], Raised(first[1])))


_unpickled = lru_cache(maxsize=4)(pickle.loads)  # for maps that share an executor


def solve_in_chunks(
    prepared: RepeatedCall,
    rows: Rows,
    workers: Workers,
    solutions: Solutions,
    progress: Progress,
) -> None:
    done, errors = 0, []

    def deliver(chunk: Rows, outcome: Solved | Raised | Failure) -> None:
        nonlocal done
        if isinstance(outcome, Raised):
            errors.append(outcome.error)
        elif isinstance(outcome, Failure) and chunk.size > 1:  # to find the row that is to blame
            pool.queue.extend(chunk.chunk(k, 1) for k in range(chunk.size))
        else:
            _keep(chunk, outcome, solutions, prepared._call.on_error)
            done += chunk.size

    solver, count = ChunkSolver(prepared), min(max(workers.count, 1), rows.size)
    most = MAX_COMPILED_CHUNK if is_compiled(prepared._call.fun) else MAX_CHUNK
    size = min(math.ceil(rows.size / (CHUNKS_PER_WORKER * count)), most)
    if workers.engine is None:
        from madscore._evaluation.processes import ProcessPool

        pool: WorkerPool = ProcessPool(ChunkSolver(solver.pickled).load, deliver, count)
    else:
        pool = workers.pool(solver, deliver, depth=AHEAD)
    with contextlib.closing(pool):
        pool.queue.extend(rows.chunk(first, size) for first in range(0, rows.size, size))
        while done < rows.size:
            pool.serve(TICK)
            progress(done)
            if errors or pool.error:
                raise pool.error or errors[0]


def _keep(chunk: Rows, outcome: Solved | Failure, solutions: Solutions, on_error: str) -> None:
    if isinstance(outcome, Solved):
        solutions.paste(chunk.first, outcome.solutions)
        if outcome.first_error:
            k, raised = outcome.first_error
            solutions.note_error(chunk.first + k, raised.error, outcome.solutions.errors)
    elif on_error == "skip":
        solutions.put(chunk.first, {"status": Status.ALL_FAILED})
    else:
        solutions.note_error(chunk.first, RuntimeError(outcome.reason))
