"""Points that were evaluated before a run."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from madscore._driver.matching import Mismatch, match_outputs, match_points
from madscore._evaluation.programs.outputs import Layout
from madscore._problem.constraint import constraint_values
from madscore._problem.history import History
from madscore._problem.outcomes import is_success, split_residuals, summed
from madscore._problem.problem import Problem
from madscore._problem.variables import Variables, are_dicts
from madscore._utils.checks import Floats
from madscore._utils.text import printable
from madscore.kernels.arrays import real_array
from madscore.kernels.evaluator import output_rows
from madscore.kernels.fit import add_residuals
from madscore.kernels.residual_store import RESIDUALS_CODE
from madscore.kernels.run import Run


@dataclass(frozen=True)
class Known:
    points: Floats
    outputs: Floats  # f, then c
    are_own: bool  # no columns of earlier `constraints` follow those of the objective
    misfits: Counter[str] = field(default_factory=Counter)  # how many were left out, by reason
    is_history: bool = False
    residuals: NDArray[np.object_] | None = None  # of each point a vector, or None

    @classmethod
    def of(cls, points: Floats, rows: Floats, leading: int, are_own: bool) -> Self:
        """From rows of outputs as an evaluation gives them."""
        if leading != RESIDUALS_CODE or not len(rows):
            return cls(points, rows, are_own)
        residuals = np.fromiter(split_residuals(rows)[0], object)
        return cls(points, summed(rows), are_own, residuals=residuals)

    def where(self, is_kept: NDArray[np.bool_]) -> "Known":
        residuals = None if self.residuals is None else self.residuals[is_kept]
        points, outputs = self.points[is_kept], self.outputs[is_kept]
        return replace(self, points=points, outputs=outputs, residuals=residuals)

    def as_evaluated(self, k: int) -> Floats:
        """The outputs of a point, as an evaluation gives them."""
        if self.residuals is None:
            return np.asarray(self.outputs[k])
        return np.concatenate([[len(self.residuals[k])], self.residuals[k], self.outputs[k, 1:]])

    def give_residuals(self, run: Run) -> None:
        """To a run that has recorded the points. One that had another value already keeps it."""
        if self.residuals is None or not len(self.points):
            return
        indices = run.find(self.points)
        is_ours = is_success(self.outputs) & (run.table(indices).f == self.outputs[:, 0])
        for index, residuals in zip(indices[is_ours], self.residuals[is_ours], strict=True):
            if residuals is not None:
                add_residuals(run, index, residuals)

    def fitted_to(self, problem: Problem) -> "Known":
        """Those that the problem admits, with its `constraints` computed anew. The log is told of
        the others."""
        known, misfits, n = self, self.misfits.copy(), problem.space.n
        if len(self.points) and self.points.shape[1] != n:
            if not self.is_history:
                raise ValueError(f"known[0] must have {n} columns, not {self.points.shape[1]}")
            misfits[f"they have {self.points.shape[1]} variables"] += len(self.points)
            known = self.where(np.zeros(len(self.points), bool))
        elif len(self.points):
            points, is_admitted = problem.space.admit(self.points)
            misfits["they are outside the bounds or off the grid"] += int((~is_admitted).sum())
            known = replace(self, points=points).where(is_admitted)
        if misfits := +misfits:
            reasons = "; ".join(f"{count}, since {why}" for why, count in misfits.most_common(10))
            total = misfits.total()
            logging.getLogger("madscore").warning(
                "%d of %d known points do not fit this problem, and are left out: %s",
                *(total, total + len(known.points), printable(reasons)),
            )
        return known._with_constraints(problem)

    def _with_constraints(self, problem: Problem) -> "Known":
        has_values = is_success(self.outputs)
        if not (problem.constraints and has_values.any()):
            return self
        values = constraint_values(problem.constraints, self.points[has_values])
        added = np.full((len(self.points), values.shape[1]), np.nan)
        added[has_values] = values
        own = self.outputs.shape[1]
        if not self.are_own and own - added.shape[1] >= problem.labels.objectives:
            own -= added.shape[1]
        return replace(self, outputs=np.hstack([self.outputs[:, :own], added]), are_own=False)


def read_known(
    known: Any, variables: Variables | None, leading: int, layout: Layout | None
) -> Known:
    """`leading` is as `Labels.leading_outputs`."""
    if isinstance(known, History) and leading == RESIDUALS_CODE:
        return _from_history(known, variables, 1, layout, known._best_residuals())
    if isinstance(known, History):
        return _from_history(known, variables, leading, layout)
    if not isinstance(known, tuple | list) or len(known) not in (2, 3):
        raise TypeError("known must be (X, f), (X, f, c) or a history, such as result.history")
    given = known[0]
    if variables and are_dicts(given):
        given = variables.as_rows(given, "known[0]")
    points = np.atleast_2d(real_array(given, "known[0]", finite=True))
    if points.ndim != 2:
        raise ValueError(f"known[0] must have shape (k, n), not {points.shape}")
    points = points if points.size else points[:0]
    c = known[2] if len(known) == 3 else None
    outputs = output_rows(known[1], c, len(points), "known[1]", "known[2]", leading)
    return Known.of(points, outputs, leading, are_own=c is None)


def _from_history(
    history: History,
    variables: Variables | None,
    objectives: int,
    layout: Layout | None,
    best_residuals: Floats | None = None,
) -> Known:
    misfits: Counter[str] = Counter()
    try:
        points = match_points(history, variables, misfits)
        outputs, are_own = match_outputs(history, objectives, layout)
    except Mismatch as mismatch:
        nothing = history.x[:0], np.empty((0, objectives))
        return Known(*nothing, True, Counter({str(mismatch): len(history)}), is_history=True)
    is_kept = np.asarray(~np.isnan(points).any(axis=1))
    is_kept[[k for k, note in history._notes.items() if note.get("retry")]] = False
    residuals = None
    if best_residuals is not None:
        residuals = np.full(len(points), None)
        residuals[history._best] = best_residuals
    return Known(points, outputs, are_own, misfits, True, residuals).where(is_kept)
