"""The result of a run."""

import math
from collections import Counter
from typing import Any

from scipy.optimize import OptimizeResult

from madscore._evaluation.history import History
from madscore._problem.labels import Labels
from madscore._problem.outcomes import NOT_FINITE
from madscore._reporting.messages import MESSAGES
from madscore._reporting.summary import Section, as_html, as_text, failure_section, point_sections
from madscore._utils.checks import Floats
from madscore.kernels.run import Run, Status

SOLVED = {Status.CONVERGED, Status.TARGET, Status.EXHAUSTED}
LIMITS = {Status.MAX_EVALS, Status.MAX_ITERS, Status.MAX_TIME, Status.OUT_OF_MEMORY}


class Result(OptimizeResult):
    """It prints as a summary."""

    def _sections(self) -> list[Section]:
        counts: list[tuple[str, ...]] = [
            ("success", str(self["success"])),
            ("evaluations", f"{self['nfev']:,}"),
            ("iterations", f"{self['nit']:,}"),
        ]
        best = self["x"], self["fun"], self["c"], self["feasible"]
        return [
            Section(self["message"].partition("\n")[0], counts),
            *point_sections(self["history"]._labels, *best),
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


def result_of(run: Run, frame_size: Floats, labels: Labels) -> OptimizeResult:
    x, f, c = run.best_point()
    status, message = run.status, MESSAGES[run.status]
    restarted = status in LIMITS and run.has_converged
    if restarted:
        message += " The best point had converged, and the rest went to restarts."
    if run.best < 0:
        message += " Every evaluation failed." if run.nfev else ""
        message += f" The first: {run.failure}" if run.failure else ""
    elif not run.feasible:
        message += " No feasible point was found."
    result = Result()
    result.update(
        x=labels.point(x),
        fun=f,
        c=c,
        maxcv=math.nan if run.best < 0 else max([0.0, *c.tolist()]),
        feasible=run.feasible,
        success=run.feasible and (status in SOLVED or restarted),
        status=status,
        message=message,
        nfev=run.nfev,
        nit=run.nit,
        frame_size=frame_size,
        nfailed=run.nfailed,
        failures=_failures(run),
        nbatches=run.nbatches,
        history=History(run, labels),
    )
    return result


def _failures(run: Run) -> dict[str, int]:
    """How many points failed for each reason, the commonest first."""
    if not run.nfailed:
        return {}
    counts = Counter(run.failures)
    counts[NOT_FINITE] += run.nfailed - counts.total()  # nothing else fails without a note
    return dict((+counts).most_common())
