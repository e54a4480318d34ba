"""Searches: trial points, anywhere on the mesh, that MADS tries before it polls."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from madscore import _checks as _check
from madscore import _surrogate
from madscore._history import History as _History
from madscore._methods.base import Setting as _Setting
from madscore.kernels import axes as _axes
from madscore.kernels import covariance as _covariance
from madscore.kernels import cross_entropy as _cross_entropy
from madscore.kernels import filters as _filters
from madscore.kernels import quasi_newton as _quasi_newton
from madscore.kernels import simplex as _simplex
from madscore.kernels import steps as _steps
from madscore.kernels import trust_region as _trust_region
from madscore.kernels.descent import Descent as _Descent
from madscore.kernels.descent import Step as _Step
from madscore.kernels.search import Search as _Kernel

__all__ = [
    "Axes",
    "Covariance",
    "CrossEntropy",
    "LatinHypercube",
    "Model",
    "NelderMead",
    "QuasiNewton",
    "Speculative",
    "State",
    "Surrogate",
]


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


@dataclass(frozen=True, kw_only=True)
class CrossEntropy(_Search):
    """Set the frame size from the spread σ of the `elite` best points, and sample around them.

    It acts whenever |σ| is below its value of the last time ("decrease"), or below half that
    ("halving"); only in the first `until` iterations, and only while |σ| exceeds `min_spread`
    first frames. It then sets the frames to |σ| if `reset`, and draws `samples` points. With
    `initial`, max(n, elite) points are drawn around the start, to give σ a first value.
    """

    elite: int = 4
    samples: int = 0
    reset: bool = True
    initial: bool = True
    condition: Literal["halving", "decrease"] = "halving"
    until: int | None = None
    min_spread: float = 0.0

    def __post_init__(self) -> None:
        _check.integer(self.elite, "elite", 2)
        _check.integer(self.samples, "samples")
        _check.flag(self.reset, "reset")
        _check.flag(self.initial, "initial")
        _check.choice(self.condition, "condition", ("halving", "decrease"))
        _check.integer(self.until or 0, "until")
        _check.number(self.min_spread, "min_spread", 0)

    def _step(self, n: int) -> _Step:
        shrink = 0.5 if self.condition == "halving" else 1.0
        until = 2**62 if self.until is None else int(self.until)
        counts, flags = (int(self.elite), int(self.samples)), (self.initial, self.reset)
        return _cross_entropy.CrossEntropy(n, *counts, *flags, shrink, until, self.min_spread)


@dataclass(frozen=True)
class Surrogate:
    """Minimize a surrogate, and pick a batch from the points that this took.

    Parameters
    ----------
    model
        "quadratic", fitted near the incumbent. Or a cheap function or `Command` with the outputs
        of the problem. Or an object with `fit(X, Y)` and `predict(X)`, where Y is f, or has f and
        the constraints as columns.
    points
        How many to pick; by default the batch size.
    evals
        Evaluations of the surrogate per search; by default 100n, and at least 10 per point.
    filters
        The ways to pick, taken in turn: the "best"; the "farthest" from the points evaluated; the
        best that is "distant" from them; the best "feasible" by a margin; the most "isolated"
        minimum; the middle of the most "populated" region that is yet to be tried.
    """

    model: Any = "quadratic"
    _: KW_ONLY
    points: int | None = None
    evals: int | None = None
    filters: Sequence[str] = _filters.NAMES

    def __post_init__(self) -> None:
        _surrogate.check_surrogate(self.model, "model")
        for name in ("points", "evals"):
            if getattr(self, name) is not None:
                _check.integer(getattr(self, name), name, 1, 10**7)
        if not isinstance(self.filters, list | tuple) or not self.filters:
            raise TypeError(f"filters must be a list of names, not {self.filters!r}")
        for k, name in enumerate(self.filters):
            _check.choice(name, f"filters[{k}]", _filters.NAMES)
        object.__setattr__(self, "filters", tuple(self.filters))

    def _function(self, setting: _Setting) -> "Callable[[State], Any]":
        count = int(self.points or setting.batch_size)
        evals = int(self.evals or max(100 * setting.space.domain.n, 10 * count))
        return _surrogate.SurrogateSearch(self.model, count, evals, self.filters, setting.space)


@dataclass(frozen=True)
class _Adaptive:
    """A search with a state of its own. These share the budget by their gains."""

    _kernel: ClassVar[type[_Kernel]]
    _max_variables: ClassVar[int]  # beyond which it would cost more time than it saves

    def _search(self, descent: _Descent, setting: _Setting) -> _Kernel | None:
        return self._kernel(descent) if setting.space.domain.n <= self._max_variables else None


@dataclass(frozen=True)
class Model(_Adaptive):
    """Quadratic models of f and the constraints in a trust region; up to 50 variables."""

    _kernel = _trust_region.TrustRegion
    _max_variables = 50


@dataclass(frozen=True)
class QuasiNewton(_Adaptive):
    """SQP with BFGS and finite differences; up to 2,000 variables, at least half of them real."""

    _kernel = _quasi_newton.QuasiNewton
    _max_variables = 2000


@dataclass(frozen=True)
class NelderMead(_Adaptive):
    """The simplex method, with feasible points first; up to 200 variables, at least half real."""

    _kernel = _simplex.Simplex
    _max_variables = 200


@dataclass(frozen=True)
class Covariance(_Adaptive):
    """CMA-ES, restarted with ever larger populations; up to 1,000 variables."""

    _kernel = _covariance.Covariance
    _max_variables = 1000


@dataclass(frozen=True)
class Axes(_Adaptive):
    """A global search along each variable in turn; up to 10,000 variables."""

    _kernel = _axes.Axes
    _max_variables = 10_000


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
