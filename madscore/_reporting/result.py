"""The result of a run."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madscore._methods.answers import Answer, answers_for
from madscore._problem.history import History
from madscore._problem.outcomes import NOT_FINITE
from madscore._reporting.messages import message_of
from madscore._reporting.summary import (
    Section,
    answer_sections,
    as_html,
    as_text,
    failure_section,
    residual_section,
)
from madscore.kernels.fit import jacobian_at_best, residuals_at
from madscore.kernels.loop import Solver
from madscore.kernels.run import Run

NOTABLE_FAILURES = 10  # in a row, at the end of a run


class Result(OptimizeResult):
    """It prints as a summary."""

    def _sections(self) -> list[Section]:
        counts: list[tuple[str, ...]] = [
            ("success", str(self["success"])),
            ("evaluations", f"{self['nfev']:,}"),
            ("iterations", f"{self['nit']:,}"),
        ]
        return [
            Section(self["message"].partition("\n")[0], counts),
            *answer_sections(self["history"]._labels, answer_of(self)),
            residual_section(self["history"]._labels, self.get("residuals")),
            failure_section(self["failures"]),
        ]

    def __repr__(self) -> str:
        try:
            return as_text(self._sections())
        except KeyError:  # the user has taken a field out
            return dict.__repr__(self)

    def _repr_html_(self) -> str | None:
        try:
            return as_html(self._sections())
        except KeyError:
            return None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def answer_of(result: OptimizeResult) -> Answer:
    errors = np.append(result["fun_error"], result["c_error"]) if "fun_error" in result else None
    return Answer(result["x"], result["fun"], result["c"], result["feasible"], errors)


def result_of(solver: Solver, answer: Answer, history: History) -> OptimizeResult:
    (x, f, c, feasible, errors, remark), labels = answer, history._labels
    run, status = solver.run, solver.status
    message = message_of(status, labels)
    if solver.had_converged():
        message += f" {answers_for(labels).had_converged}"
    if run.best < 0:
        message += " Every evaluation failed." if run.nfev else ""
        message += f" The first: {run.failure}" if run.failure else ""
    elif not feasible:
        message += " No feasible point was found."
    if run.best >= 0 and (last_failures := run.last_failures) >= NOTABLE_FAILURES:
        message += f" The last {last_failures:,} evaluations failed."
    result = Result()
    result.update(
        x=labels.point(x),
        fun=f,
        c=c,
        maxcv=math.nan if run.best < 0 else max([0.0, *c.ravel().tolist()]),
        feasible=feasible,
        success=feasible and solver.has_solved(),
        status=status,
        message=message + remark,
        nfev=run.nfev,
        nit=run.nit,
        frame_size=solver.method.step_sizes(),
        nfailed=run.nfailed,
        failures=_failures(run),
        nbatches=run.nbatches,
        history=history,
    )
    if errors is not None:
        result.update(fun_error=float(errors[0]), c_error=errors[1:])
    if labels.residuals:
        result.update(fit_fields(run))
    return result


def fit_fields(run: Run) -> dict[str, Any]:
    """Either is None if the run does not know it."""
    if not run.residuals:
        return {}
    return {"residuals": residuals_at(run, run.best), "jac": jacobian_at_best(run)}


def _failures(run: Run) -> dict[str, int]:
    """How many points failed for each reason, the commonest first."""
    if not run.nfailed:
        return {}
    counts = Counter(run.failures)
    counts[NOT_FINITE] += run.nfailed - counts.total()  # nothing else fails without a note
    return dict((+counts).most_common())
