"""The options of the searches, which `madscore.search` makes public."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from typing import Any, ClassVar, Literal

from madscore._methods import surrogate
from madscore._methods.base import Method, Setting
from madscore._methods.state import State
from madscore._problem.space import Space
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore.kernels import (
    axes,
    covariance,
    cross_entropy,
    gauss_newton,
    global_model,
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

TOO_MANY = "it is too slow on so many variables; to run it, name it without the other defaults"


@dataclass(frozen=True)
class SimpleSearch:
    def _step(self, n: int) -> Step:
        raise NotImplementedError


@dataclass(frozen=True)
class Speculative(SimpleSearch):
    """After a successful step, try a longer one in the same direction.

    Parameters
    ----------
    factor : float, default 4
        How many times that step, from where it began.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.Speculative()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "Speculative" in result.history.origin
    True
    """

    factor: float = 4.0

    def __post_init__(self) -> None:
        check.number(self.factor, "factor", 1, 1e6)

    def _step(self, n: int) -> Step:
        return steps.Speculative(self.factor)


@dataclass(frozen=True)
class LatinHypercube(SimpleSearch):
    """Latin hypercube samples of the bounds.

    A variable that lacks a bound is sampled around the incumbent.

    Parameters
    ----------
    initial : int, default 10
        Points beside the starts.
    per_iteration : int, default 0
        Points at each iteration.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.LatinHypercube(initial=0, per_iteration=5)])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "LatinHypercube" in result.history.origin
    True
    """

    initial: int = 10
    per_iteration: int = 0

    def __post_init__(self) -> None:
        check.integer(self.initial, "initial")
        check.integer(self.per_iteration, "per_iteration")

    def _step(self, n: int) -> Step:
        return steps.LatinHypercube(n, int(self.initial), int(self.per_iteration))


@plain_signature
@dataclass(frozen=True, kw_only=True)
class CrossEntropy(SimpleSearch):
    """Set the frame size from the spread σ of the best points, and sample around them.

    Parameters
    ----------
    elite : int, default 4
        How many of the best points give σ.
    samples : int, default 0
        How many points to draw each time that it acts.
    reset : bool, default True
        Whether it then sets the frames to the norm of σ.
    initial : bool, default True
        Draw max(n, elite) points around the start, to give σ a first value.
    condition : {"halving", "decrease"}, default "halving"
        It acts when the norm of σ is below half its value of the last time; or below that value.
    until : int, optional
        It acts in only so many iterations, the first.
    min_spread : float, default 0
        It acts only while the norm of σ exceeds so many first frames.

    Notes
    -----
    The rules are those of Couderc (2020).

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.CrossEntropy(samples=8)])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "CrossEntropy" in result.history.origin
    True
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


@plain_signature
@dataclass(frozen=True)
class Surrogate:
    """Minimize a surrogate, and pick a batch from the points that this took.

    Parameters
    ----------
    model : str, callable, Command or object, default "quadratic"
        "quadratic", fitted near the incumbent. Or a cheap function or `Command` with the outputs
        of the problem. Or an object with `fit(X, Y)` and `predict(X)`, where Y is f, or has f and
        the constraints as columns.
    points : int, optional
        How many to pick; by default the batch size.
    evals : int, optional
        Evaluations of the surrogate per search; by default 100n, and at least 10 per point.
    filters : list of str, optional
        The ways to pick, taken in turn: the "best"; the "farthest" from the points evaluated; the
        best that is "distant" from them; the best "feasible" by a margin; the most "isolated"
        minimum; the middle of the most "populated" region that is yet to be tried.

    Notes
    -----
    The search and its filters follow Lameynardie (2020).

    Examples
    --------
    >>> import numpy as np
    >>> import madscore as mc
    >>> def expensive(x):
    ...     return ((x - 1) ** 2).sum() + 0.01 * np.sin(9 * x).sum()
    >>> cheap = mc.search.Surrogate(lambda x: ((x - 1) ** 2).sum())
    >>> result = mc.minimize(expensive, [4, 4], method=mc.Mads(searches=[cheap]), max_evals=40)
    >>> result.x.round(1)
    array([1., 1.])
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

    def _function(
        self, setting: Setting, explorer: Callable[[int], Method]
    ) -> Callable[[State], Any]:
        count = int(self.points or setting.batch_size)
        evals = int(self.evals or max(100 * setting.space.domain.n, 10 * count))
        return surrogate.SurrogateSearch(
            self.model, count, evals, self.filters, setting, explorer(evals)
        )


@dataclass(frozen=True)
class AdaptiveSearch:
    """A search with a state of its own. These share the budget by their gains."""

    _kernel: ClassVar[type[Search]]
    # Beyond so many it would cost more time than it saves, and is left out of the default.
    _max_variables: ClassVar[int]
    _bytes_per_pair: ClassVar[float] = 300  # of variables, at most
    _needs_order: ClassVar[bool] = True
    _needs_grid: ClassVar[bool] = False
    _is_sized: ClassVar[bool] = False  # see kernels/support/sizes.pxd

    def _search(self, state: IterationState, setting: Setting) -> Search:
        n = setting.space.domain.n
        require_memory(self._bytes_per_pair * n * n, f"{type(self).__name__}() on {n} variables")
        return self._kernel_for(setting.space.domain.n_ordered)(state)

    def _kernel_for(self, n: int) -> type[Search]:
        if not (self._is_sized and n in trust_region.SIZES):
            return self._kernel
        module = import_module(f"{self._kernel.__module__}_{n}")
        sized: type[Search] = getattr(module, self._kernel.__name__)
        return sized

    def _obstacle(self, space: Space, is_in_full_set: bool) -> str:
        """Why it is left out there, if it is."""
        domain = space.domain
        if is_in_full_set and domain.n > self._max_variables:
            return TOO_MANY
        if self._needs_order and domain.n_ordered == 0 < domain.n:
            return "all the variables are choices"
        return "no variable is on a grid" if self._needs_grid and not domain.has_grid else ""


@dataclass(frozen=True)
class Model(AdaptiveSearch):
    """Quadratic models of f and the constraints in a trust region.

    It suits smooth problems, also if they fail beyond a border. The default method uses it on up
    to 50 variables.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.Model()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "Model" in result.history.origin
    True
    """

    _kernel = trust_region.TrustRegion
    _max_variables = 50
    _is_sized = True


@dataclass(frozen=True)
class QuasiNewton(AdaptiveSearch):
    """SQP with BFGS and finite differences.

    It suits kinks, and more variables than `Model`. At least half of them must be real.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.QuasiNewton()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "QuasiNewton" in result.history.origin
    True
    """

    _kernel = quasi_newton.QuasiNewton
    _max_variables = 2000


@dataclass(frozen=True)
class GaussNewton(AdaptiveSearch):
    """A model of each residual, and Gauss–Newton steps in a trust region.

    It needs `residuals=True`. The default method then begins with it, on up to 500 variables.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.GaussNewton()])
    >>> mc.minimize(lambda x: x**2 - [4, 9], [1, 1], residuals=True, method=method).x.round(6)
    array([2., 3.])
    """

    _kernel = gauss_newton.GaussNewton
    _max_variables = 500
    _is_sized = True

    def _search(self, state: IterationState, setting: Setting) -> Search:
        if not setting.run.residuals:
            raise ValueError("search.GaussNewton() needs residuals=True")
        return super()._search(state, setting)


@dataclass(frozen=True)
class NelderMead(AdaptiveSearch):
    """The simplex method, with feasible points first.

    It suits functions that often fail. At least half the variables must be real.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.NelderMead()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> "NelderMead" in result.history.origin
    True
    """

    _kernel = simplex.Simplex
    _max_variables = 200


@dataclass(frozen=True)
class Covariance(AdaptiveSearch):
    """CMA-ES, restarted with ever larger populations.

    It suits rugged functions, integers and wide batches.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.Covariance()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=1000)
    >>> "Covariance" in result.history.origin
    True
    """

    _kernel = covariance.Covariance
    _max_variables = 1000
    _needs_order = False


@dataclass(frozen=True)
class Axes(AdaptiveSearch):
    """A global search along each variable in turn.

    It suits functions with many minima whose variables interact little.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Mads(searches=[mc.search.Axes()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=1000)
    >>> "Axes" in result.history.origin
    True
    """

    _kernel = axes.Axes
    _max_variables = 10_000
    _bytes_per_pair = 0


@dataclass(frozen=True)
class Neighbors(AdaptiveSearch):
    """Steps on the grid, in pairs that keep the constraints, or with the reals optimized again.

    It suits integers under constraints.

    Examples
    --------
    >>> import madscore as mc
    >>> def knapsack(x):
    ...     return -x @ [5, 4, 3], [x @ [4, 3, 2] - 20]
    >>> method = mc.Mads(searches=[mc.search.Neighbors()])
    >>> options = {"bounds": [(0, 4)] * 3, "integrality": [True] * 3, "max_evals": 100}
    >>> mc.minimize(knapsack, method=method, **options).fun
    -28.0
    """

    _kernel = neighbors.Neighbors
    _max_variables = 200
    _needs_grid = True


@dataclass(frozen=True)
class GlobalModel(AdaptiveSearch):
    """A design and a Gaussian process, which the default method adds for small budgets."""

    _kernel = global_model.GlobalModel
    _max_variables = 20
    _needs_order = False


@dataclass(frozen=True)
class Levels(AdaptiveSearch):
    """The poll over the levels of the choices, which `Mads` adds wherever there are any."""

    _kernel = levels.Levels
    _bytes_per_pair = 0
