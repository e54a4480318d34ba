"""The options of the searches, which `madscore.search` makes public."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

from madscore._methods import surrogate
from madscore._methods.base import Setting
from madscore._methods.state import State
from madscore._problem.space import Space
from madscore._utils import checks as check
from madscore.kernels import (
    axes,
    covariance,
    cross_entropy,
    levels,
    neighbors,
    quasi_newton,
    simplex,
    steps,
    trust_region,
)
from madscore.kernels import filters as filter_kernels
from madscore.kernels.arrays import require_memory
from madscore.kernels.iteration import IterationState, Step
from madscore.kernels.search import Search


@dataclass(frozen=True)
class SimpleSearch:
    def _step(self, n: int) -> Step:
        raise NotImplementedError


@dataclass(frozen=True)
class Speculative(SimpleSearch):
    """After a successful step, try `factor` times that step from where it began."""

    factor: float = 4.0

    def __post_init__(self) -> None:
        check.number(self.factor, "factor", 1, 1e6)

    def _step(self, n: int) -> Step:
        return steps.Speculative(self.factor)


@dataclass(frozen=True)
class LatinHypercube(SimpleSearch):
    """A Latin hypercube of `initial` points beside the starts, and another at each iteration.

    It covers the bounds; a variable that lacks one is sampled around the incumbent.
    """

    initial: int = 10
    per_iteration: int = 0

    def __post_init__(self) -> None:
        check.integer(self.initial, "initial")
        check.integer(self.per_iteration, "per_iteration")

    def _step(self, n: int) -> Step:
        return steps.LatinHypercube(n, int(self.initial), int(self.per_iteration))


@dataclass(frozen=True, kw_only=True)
class CrossEntropy(SimpleSearch):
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
        check.integer(self.elite, "elite", 2)
        check.integer(self.samples, "samples")
        check.flag(self.reset, "reset")
        check.flag(self.initial, "initial")
        check.choice(self.condition, "condition", ("halving", "decrease"))
        check.integer(self.until or 0, "until")
        check.number(self.min_spread, "min_spread", 0)

    def _step(self, n: int) -> Step:
        shrink = 0.5 if self.condition == "halving" else 1.0
        until = 2**62 if self.until is None else int(self.until)
        counts, flags = (int(self.elite), int(self.samples)), (self.initial, self.reset)
        return cross_entropy.CrossEntropy(n, *counts, *flags, shrink, until, self.min_spread)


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
    filters: Sequence[str] = filter_kernels.NAMES

    def __post_init__(self) -> None:
        surrogate.check_surrogate(self.model, "model")
        for name in ("points", "evals"):
            if getattr(self, name) is not None:
                check.integer(getattr(self, name), name, 1, 10**7)
        if not isinstance(self.filters, list | tuple) or not self.filters:
            raise TypeError(f"filters must be a list of names, not {self.filters!r}")
        for k, name in enumerate(self.filters):
            check.choice(name, f"filters[{k}]", filter_kernels.NAMES)
        object.__setattr__(self, "filters", tuple(self.filters))

    def _function(self, setting: Setting) -> Callable[[State], Any]:
        count = int(self.points or setting.batch_size)
        evals = int(self.evals or max(100 * setting.space.domain.n, 10 * count))
        return surrogate.SurrogateSearch(self.model, count, evals, self.filters, setting)


@dataclass(frozen=True)
class AdaptiveSearch:
    """A search with a state of its own. These share the budget by their gains."""

    _kernel: ClassVar[type[Search]]
    # Beyond so many it would cost more time than it saves, and is left out of the default.
    _max_variables: ClassVar[int]
    _bytes_per_pair: ClassVar[float] = 300  # of variables, at most

    def _search(self, state: IterationState, setting: Setting) -> Search:
        n = setting.space.domain.n
        require_memory(self._bytes_per_pair * n * n, f"{type(self).__name__}() on {n} variables")
        return self._kernel(state)

    def _suits(self, space: Space) -> bool:
        """Whether it is part of the default method there."""
        return space.domain.n <= self._max_variables


@dataclass(frozen=True)
class Model(AdaptiveSearch):
    """Quadratic models of f and the constraints in a trust region."""

    _kernel = trust_region.TrustRegion
    _max_variables = 50


@dataclass(frozen=True)
class QuasiNewton(AdaptiveSearch):
    """SQP with BFGS and finite differences. It needs at least half the variables to be real."""

    _kernel = quasi_newton.QuasiNewton
    _max_variables = 2000


@dataclass(frozen=True)
class NelderMead(AdaptiveSearch):
    """The simplex method, with feasible points first. It needs at least half real variables."""

    _kernel = simplex.Simplex
    _max_variables = 200


@dataclass(frozen=True)
class Covariance(AdaptiveSearch):
    """CMA-ES, restarted with ever larger populations."""

    _kernel = covariance.Covariance
    _max_variables = 1000


@dataclass(frozen=True)
class Axes(AdaptiveSearch):
    """A global search along each variable in turn."""

    _kernel = axes.Axes
    _max_variables = 10_000
    _bytes_per_pair = 0


@dataclass(frozen=True)
class Neighbors(AdaptiveSearch):
    """Steps on the grid, in pairs that keep the constraints, or with the reals optimized again."""

    _kernel = neighbors.Neighbors
    _max_variables = 200

    def _suits(self, space: Space) -> bool:
        return space.domain.has_grid and super()._suits(space)


@dataclass(frozen=True)
class Levels(AdaptiveSearch):
    """The poll over the levels of the choices, which `Mads` adds wherever there are any."""

    _kernel = levels.Levels
    _bytes_per_pair = 0
