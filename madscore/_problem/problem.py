"""All that decides what a point and its values mean."""

from dataclasses import dataclass
from typing import Any

from madscore._problem.constraint import Constraint
from madscore._problem.labels import Labels
from madscore._problem.space import Space


@dataclass(frozen=True, slots=True)
class Problem:
    """Checked once. It has no start, method, seed or budget: those belong to a run.

    A checkpoint's identity is derived from these fields and from those of the labels, in
    `_checkpoint/identity.py`, which must know of each.
    """

    fun: Any  # as the user gave it; None if the user evaluates
    args: tuple[Any, ...]
    space: Space
    constraints: tuple[Constraint, ...]
    barrier: Any
    labels: Labels
