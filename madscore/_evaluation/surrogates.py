"""Evaluating a surrogate that is a function or a program."""

from collections.abc import Callable
from typing import Any

from madscore._evaluation.cleanup import ProcessCleanup
from madscore._evaluation.compiled import by_name
from madscore._evaluation.programs.command import Command
from madscore._evaluation.programs.process import Launch
from madscore._problem.labels import count_leading
from madscore._problem.outcomes import Reading, summed
from madscore._problem.space import Space
from madscore._utils.checks import Floats
from madscore.kernels.evaluator import flatten_outputs


def fixed_surrogate(
    model: Any, space: Space, points: Floats, residuals: bool = False
) -> list[Floats | None]:
    """f and c of each point; None where a program fails. A function gives `residuals` if the
    problem's does."""
    found: list[Floats | None]
    if isinstance(model, Command):
        program, residuals = model._on(space), bool(model._layout.residuals)
        with ProcessCleanup() as cleanup:  # one for all, since it is a process
            launch = Launch(cleanup=cleanup)
            outcomes = [program._evaluate([0], x[None], launch)[0] for x in points]
        found = [outcome.outputs if isinstance(outcome, Reading) else None for outcome in outcomes]
    else:
        function: Callable[[Floats], Any] = by_name(model, space.variables)
        leading = count_leading(1, residuals)
        found = [flatten_outputs(function(x.copy()), leading) for x in points]
    return [summed(row[None])[0] if residuals and row is not None else row for row in found]
