"""The result of a run."""

import math
from collections import Counter, UserDict

from scipy.optimize import OptimizeResult

from madscore._evaluation.history import History
from madscore._problem.outcomes import NOT_FINITE
from madscore._utils.checks import Floats
from madscore.kernels.run import Run, Status

MESSAGES = {
    Status.CONVERGED: "The mesh has converged.",
    Status.TARGET: "The target has been reached.",
    Status.EXHAUSTED: "Every point of the domain has been evaluated.",
    Status.MAX_EVALS: "The budget of evaluations is spent.",
    Status.MAX_ITERS: "The limit on iterations has been reached.",
    Status.MAX_TIME: "The time limit has been reached.",
    Status.CALLBACK: "The callback raised StopIteration.",
    Status.DIVERGED: "The iterates grow without bound.",
    Status.ALL_FAILED: "No start could be found.",
    Status.OUT_OF_MEMORY: "The evaluated points fill the machine's memory.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.RUNNING: "The run is in progress.",
    Status.STALLED: "The method keeps stopping where a step along one variable still leads down.",
}
SOLVED = {Status.CONVERGED, Status.TARGET, Status.EXHAUSTED}
LIMITS = {Status.MAX_EVALS, Status.MAX_ITERS, Status.MAX_TIME, Status.OUT_OF_MEMORY}


def result_of(run: Run, frame_size: Floats) -> OptimizeResult:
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
    result = OptimizeResult()
    result.update(
        x=x,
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
        failures=UserDict(_failures(run)),  # SciPy cannot print a result with an empty dict
        nbatches=run.nbatches,
        history=History(run),
    )
    return result


def _failures(run: Run) -> dict[str, int]:
    """How many points failed for each reason, the commonest first."""
    if not run.nfailed:
        return {}
    counts = Counter(run.failures)
    counts[NOT_FINITE] += run.nfailed - counts.total()  # nothing else fails without a note
    return dict((+counts).most_common())
