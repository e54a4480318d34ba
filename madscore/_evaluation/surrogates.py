"""Evaluating a surrogate that is a function or a program."""

from collections.abc import Callable
from typing import Any

from madscore._evaluation.cleanup import ProcessCleanup
from madscore._evaluation.compiled import by_name
from madscore._evaluation.programs.command import Command
from madscore._evaluation.programs.process import Launch
from madscore._problem.outcomes import Reading
from madscore._problem.space import Space
from madscore._utils.checks import Floats
from madscore.kernels.evaluator import flatten_outputs


def fixed_surrogate(model: Any, space: Space, points: Floats) -> list[Floats | None]:
    """The outputs of each point; None where a program fails."""
    if not isinstance(model, Command):
        function: Callable[[Floats], Any] = by_name(model, space.variables)
        return [flatten_outputs(function(x.copy())) for x in points]
    program = model._on(space)
    with ProcessCleanup() as cleanup:  # one for all, since it is a process
        outcomes = [program._evaluate([0], x[None], Launch(cleanup=cleanup))[0] for x in points]
    return [outcome.outputs if isinstance(outcome, Reading) else None for outcome in outcomes]
