"""Why a run has ended, in words. Reading a checkpoint needs these, and not SciPy."""

from madscore._methods.answers import answers_for
from madscore._problem.labels import Labels
from madscore.kernels.run import Status

MESSAGES = {
    Status.TARGET: "The target has been reached.",
    Status.EXHAUSTED: "Every point of the domain has been evaluated.",
    Status.MAX_EVALS: "The budget of evaluations is spent.",
    Status.MAX_ITERS: "The limit on iterations has been reached.",
    Status.MAX_TIME: "The time limit has been reached.",
    Status.CALLBACK: "The callback raised StopIteration.",
    Status.DIVERGED: "The iterates grow without bound.",
    Status.ALL_FAILED: "The function keeps failing.",
    Status.OUT_OF_MEMORY: "The evaluated points fill the machine's memory.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.RUNNING: "The run is in progress.",
    Status.STALLED: "The method keeps stopping where a step along one variable still leads down.",
}


def message_of(status: Status, labels: Labels) -> str:
    return answers_for(labels).converged if status == Status.CONVERGED else MESSAGES[status]
