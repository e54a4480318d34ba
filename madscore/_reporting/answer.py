"""What a run has found: its best point, its front, or the estimate at the point believed best."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from madscore._checkpoint.reader import StoredHistory
from madscore._checkpoint.sitting import Sitting
from madscore._evaluation.history import History
from madscore._problem.labels import Labels
from madscore._problem.outcomes import violations
from madscore._reporting.estimate import believed_best, estimates, has_wild_values
from madscore._utils.checks import Floats
from madscore.kernels.archive import Archive
from madscore.kernels.cliffs import DiscoMads
from madscore.kernels.run import Run
from madscore.kernels.solver import Solver

RECENT = 4000  # evaluations, which hold all of the last estimate
WILD_HINT = ' A few values lie far from the rest; if they are errors, use noisy="median".'


class Answer(NamedTuple):
    """With several objectives, the first three have a row for each point."""

    x: Floats
    f: Any
    c: Floats
    feasible: bool
    errors: Floats | None = None  # under noise, the standard errors of f and then of c
    remark: str = ""  # for the message


def answering(solver: Solver, labels: Labels) -> Callable[[], Answer]:
    """A function that gives the answer so far."""
    run = solver.run
    if labels.has_cliffs:
        return partial(clear_point, solver)
    if labels.objectives > 1:
        return LiveFront(run, labels).answer
    return LiveEstimate(run, labels).answer if labels.noisy else partial(best_point, run)


def best_point(run: Run) -> Answer:
    return Answer(*run.best_point(), run.feasible)


def clear_point(solver: Solver) -> Answer:
    run, method = solver.run, solver.method
    if not isinstance(method, DiscoMads) or method.best < 0:
        return best_point(run)
    (x,), (outputs,) = run.points([method.best]), run.outputs([method.best])
    return Answer(x, float(outputs[0]), outputs[1:], method.is_clear)


class LiveEstimate:
    """Each call looks at the new points, some recent ones, and those of its last answer."""

    def __init__(self, run: Run, labels: Labels) -> None:
        self._run, self._labels = run, labels
        self._seen, self._kept = 0, np.empty(0, np.intp)

    def answer(self) -> Answer:
        run, claimed = self._run, len(self._run.cache)
        recent = np.arange(max(min(self._seen, claimed - RECENT), 0), claimed)
        history = History(run, self._labels)._among(np.union1d(self._kept, recent))
        self._seen = claimed
        if estimated := _estimate(history):
            self._kept = history._indices[estimated[0]]
            return estimated[1]
        x, f, c = run.best_point()
        return Answer(x, f, c, run.feasible, np.full(1 + len(c), math.nan))


def _estimate(history: History) -> tuple[Any, Answer] | None:
    positions = believed_best(history)
    if not len(positions):
        return None
    centers, errors, bounds = np.array(estimates(history, positions)).T
    feasible = bool((bounds[1:] <= history._labels.tolerance).all())
    is_wild = not history._labels.is_median and has_wild_values(history.f[positions])
    (x,) = history._x_at(positions[:1])
    return positions, Answer(
        x, float(centers[0]), centers[1:], feasible, errors, WILD_HINT * is_wild
    )


class LiveFront:
    """Each call looks at the new points only, since a callback may ask at every iteration."""

    def __init__(self, run: Run, labels: Labels) -> None:
        self._run, self._labels, self._archive = run, labels, Archive(labels.objectives)
        self._seen, self._pending = 0, np.empty(0, np.intp)

    def answer(self) -> Answer:
        run, k = self._run, self._labels.objectives
        new = np.append(self._pending, np.arange(self._seen, len(run.cache)))
        self._seen, self._pending = len(run.cache), np.array(run.pending(), np.intp)
        outputs = run.outputs(new)
        is_feasible = violations(outputs[:, k - 1 :], run.tolerance) == 0
        self._archive.offer(self._labels.signs * outputs[is_feasible, :k], new[is_feasible])
        indices = (
            self._archive.indices() if run.feasible else np.array([run.best] * (run.best >= 0), int)
        )
        f, c = np.hsplit(run.outputs(indices), [k])
        order = np.argsort(f[:, 0], kind="stable")
        return Answer(run.points(indices[order]), f[order], c[order], run.feasible)


def stored_answer(history: StoredHistory) -> tuple[Any, Answer] | None:
    """The positions of its points, and the answer; None if no evaluation has succeeded."""
    labels, best = history._labels, history._best
    if best is None:
        return None
    if labels.noisy and (estimated := _estimate(history)):
        return estimated[0][:1], estimated[1]
    feasible, sitting = bool(history._feasible[best]), Sitting.of(history._description)
    if sitting and sitting.clear_point:
        best, feasible = history._position_of(sitting.clear_point[0]), sitting.clear_point[1]
        if best is None:
            return None
    if labels.objectives == 1:
        return [best], Answer(
            history._x_at([best])[0], float(history.f[best]), history.c[best], feasible
        )
    front = history._front if feasible else np.array([best])
    return front, Answer(history._x_at(front), history.f[front], history.c[front], feasible)
