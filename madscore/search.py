"""Searches: trial points, anywhere on the mesh, that MADS tries before it polls."""

from dataclasses import dataclass

import numpy as np

from madscore import _checks as _check
from madscore._history import History as _History
from madscore.kernels import steps as _steps
from madscore.kernels.descent import Step as _Step

__all__ = ["LatinHypercube", "Speculative", "State"]


@dataclass(frozen=True)
class _Search:
    def _step(self, n: int) -> _Step:
        raise NotImplementedError


@dataclass(frozen=True)
class Speculative(_Search):
    """After a successful step, try `factor` times that step from where it began."""

    factor: float = 4.0

    def __post_init__(self) -> None:
        _check.number(self.factor, "factor", 1, 1e6)

    def _step(self, n: int) -> _Step:
        return _steps.Speculative(self.factor)


@dataclass(frozen=True)
class LatinHypercube(_Search):
    """A Latin hypercube of `initial` points beside the starts, and another at each iteration.

    It covers the bounds; a variable that lacks one is sampled around the incumbent.
    """

    initial: int = 10
    per_iteration: int = 0

    def __post_init__(self) -> None:
        _check.integer(self.initial, "initial")
        _check.integer(self.per_iteration, "per_iteration")

    def _step(self, n: int) -> _Step:
        return _steps.LatinHypercube(n, int(self.initial), int(self.per_iteration))


@dataclass(frozen=True, eq=False)
class State:
    """What a search or a poll written in Python receives, once per iteration.

    It returns a point, an array with a point per row, or None. The points are then rounded to the
    mesh and moved within the bounds, and those seen before are left out.
    """

    x: _check.Floats  # the poll's center
    fun: float  # f there
    mesh_size: _check.Floats  # 0 for a fixed variable
    frame_size: _check.Floats
    lower: _check.Floats
    upper: _check.Floats
    nit: int  # iterations completed
    history: _History
    rng: np.random.Generator  # drawn from the run's seed
