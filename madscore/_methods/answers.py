"""What a run has found: its best point, its front, or the estimate at the point believed best.

Each kind is read from a method at work, or from the history that a checkpoint holds."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from madscore._methods.estimate import believed_best, estimates, has_wild_values
from madscore._problem.history import History
from madscore._problem.labels import Labels
from madscore._utils.checks import Floats
from madscore.kernels.loop import Solver

RECENT = 4000  # evaluations, which hold all of the last estimate
HAD_SETTLED = "The run had all but stopped gaining."
WILD_HINT = ' A few values lie far from the rest; if they are errors, use noisy="median".'


class Answer(NamedTuple):
    """With several objectives, the first three have a row for each point."""

    x: Floats
    f: Any
    c: Floats
    feasible: bool
    errors: Floats | None = None  # under noise, the standard errors of f and then of c
    remark: str = ""  # for the message


Found: TypeAlias = tuple[Any, Answer]  # with the positions of its points in a history
Note: TypeAlias = tuple[list[float], bool] | None  # a point, and whether it is feasible


class BestPoint:
    # For a message: why the run has converged; and that it had, before a limit ended it.
    converged = "The mesh has converged."
    had_converged = "The best point had converged, and the rest went to restarts."

    def __init__(self, solver: Solver, labels: Labels) -> None:
        self._solver, self._run, self._labels = solver, solver.run, labels

    def __call__(self) -> Answer:
        """So far."""
        indices, feasible = self._solver.answer()
        return Answer(*self._run.evaluation(indices[0] if indices else -1), feasible)

    def note(self) -> Note:
        """What a checkpoint must store of the answer, beside its evaluations."""
        return None

    @classmethod
    def found_in(cls, history: History, note: Note) -> Found | None:
        best = history._best
        return None if best is None else _point_at(history, best, bool(history._feasible[best]))


def _point_at(history: History, k: int, feasible: bool) -> Found:
    return [k], Answer(history._x_at([k])[0], float(history.f[k]), history.c[k], feasible)


class ClearPoint(BestPoint):
    """The best that keeps clear of cliffs. The evaluations alone would take long to tell it."""

    def note(self) -> Note:
        answer = self()
        return (answer.x.tolist(), answer.feasible) if self._run.best >= 0 else None

    @classmethod
    def found_in(cls, history: History, note: Note) -> Found | None:
        if not note:
            return super().found_in(history, note)
        positions = np.flatnonzero((history.x == note[0]).all(axis=1))  # none for a known point
        return _point_at(history, int(positions[0]), note[1]) if len(positions) else None


class Front(BestPoint):
    converged, had_converged = "The front has all but stopped growing.", HAD_SETTLED

    def __call__(self) -> Answer:
        indices, feasible = self._solver.answer()
        f, c = np.hsplit(self._run.outputs(indices), [self._labels.objectives])
        order = np.argsort(f[:, 0], kind="stable")
        return Answer(self._run.points(np.take(indices, order)), f[order], c[order], feasible)

    @classmethod
    def found_in(cls, history: History, note: Note) -> Found | None:
        if history._best is None:
            return None
        feasible = bool(history._feasible[history._best])
        front = history._front if feasible else np.array([history._best])
        return front, Answer(history._x_at(front), history.f[front], history.c[front], feasible)


class NoisyEstimate(BestPoint):
    """Each call looks at the new points, some recent ones, and those of its last answer."""

    converged, had_converged = "No step can be told from noise.", HAD_SETTLED

    def __init__(self, solver: Solver, labels: Labels) -> None:
        super().__init__(solver, labels)
        self._seen, self._kept = 0, np.empty(0, np.intp)

    def __call__(self) -> Answer:
        claimed = len(self._run.cache)
        recent = np.arange(max(min(self._seen, claimed - RECENT), 0), claimed)
        history = History(self._run, self._labels)._among(np.union1d(self._kept, recent))
        self._seen = claimed
        if len(positions := believed_best(history)):
            self._kept = history._indices[positions]
            return _estimate(history, positions)
        best = super().__call__()
        return best._replace(errors=np.full(1 + len(best.c), math.nan))

    @classmethod
    def found_in(cls, history: History, note: Note) -> Found | None:
        if len(positions := believed_best(history)):
            return positions[:1], _estimate(history, positions)
        return super().found_in(history, note)


def _estimate(history: History, positions: Any) -> Answer:
    centers, errors, bounds = np.array(estimates(history, positions)).T
    feasible = bool((bounds[1:] <= history._labels.tolerance).all())
    is_wild = not history._labels.is_median and has_wild_values(history.f[positions])
    (x,) = history._x_at(positions[:1])
    return Answer(x, float(centers[0]), centers[1:], feasible, errors, WILD_HINT if is_wild else "")


def answers_for(labels: Labels) -> type[BestPoint]:
    if labels.objectives > 1:
        return Front
    if labels.noisy:
        return NoisyEstimate
    return ClearPoint if labels.has_cliffs else BestPoint
