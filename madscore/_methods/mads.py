"""`Mads`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from madscore._methods import searches as search
from madscore._methods import surrogate
from madscore._methods.base import FRAME_SIZES, Method, Setting, refuse_choices
from madscore._methods.cliffs import Cliffs
from madscore._methods.descent import Descent
from madscore._methods.polls import Classic, Poll
from madscore._methods.psd import PsdMads
from madscore._methods.searches import AdaptiveSearch, SimpleSearch, Surrogate
from madscore._methods.state import State
from madscore._problem.history import History
from madscore._problem.outcomes import Notice
from madscore._problem.space import Space
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels import mads
from madscore.kernels.constants import Constants
from madscore.kernels.iteration import IterationState, Step
from madscore.kernels.method import Method as Machine
from madscore.kernels.search import Search
from madscore.kernels.steps import PythonStep
from madscore.kernels.succession import succession

UserStep: TypeAlias = Callable[[State], Any]
Adaptive: TypeAlias = AdaptiveSearch | Descent

DEFAULT_SEARCHES = (
    search.Model(),
    search.QuasiNewton(),
    search.NelderMead(),
    search.Neighbors(),
    search.Covariance(),
    search.Axes(),
)
GAUSS_NEWTON = search.GaussNewton()  # which joins them where there are residuals
GLOBAL_MODEL = search.GlobalModel()  # and which does where the budget is small
CLASSIC = Classic()
DECOMPOSE_ABOVE = 200  # free variables
MAX_ADAPTIVE = 16
DECOMPOSED_SHARE = 0.25  # of the budget: enough for a function that is nearly separable
MAX_DENSE_BYTES = 2**28  # of points that change all variables, which are stored whole


@plain_signature
@dataclass(frozen=True, kw_only=True, repr=False)
class Mads(Method):
    """Mesh adaptive direct search, the default method.

    With no options, above 200 variables it begins with `PsdMads`.

    Parameters
    ----------
    poll : poll or callable, optional
        One of `madscore.poll`, or a function of a `madscore.search.State` that returns points.
        By default the classic poll, and other points fill the batch.
    searches : list, optional
        Searches of `madscore.search`, a `Descent`, or such functions. The simple ones are tried in
        order at each iteration; the adaptive ones share the budget with the poll. By default, those
        of the adaptive ones that suit the problem.
    opportunistic : bool, default True
        End an iteration at its first success, and poll first near the last successful direction.
    order : surrogate, optional
        Order an opportunistic poll by a surrogate instead: any `model` of `search.Surrogate`.
    anisotropic : bool, default True
        After a success, enlarge the frame of only those variables that moved.
    tau : float, optional
        Shrink the frame by this factor, in place of the 1-2-5 ladder.
    cliffs : Cliffs, optional
        Keep the solution clear of jumps, or of points that fail.
    restarts : bool, default True
        Spend what is left of a budget, after convergence, on new starts and global searches.
    initial_frame_size, min_frame_size : float or array_like, optional
        One size for all variables, or one each; 0 or None for the default. A descent has
        converged when a poll fails with every frame at its minimum.

    Notes
    -----
    The method is that of Audet and Dennis (2006), with their progressive barrier (2009).

    Examples
    --------
    The textbook method, with no search:

    >>> import madscore as mc
    >>> method = mc.Mads(poll=mc.poll.Classic(), searches=(), restarts=False)
    >>> mc.minimize(lambda x: abs(x - 1).sum(), [5, 5], method=method).x.round(6)
    array([1., 1.])
    """

    poll: Poll | UserStep | None = None
    searches: Sequence[SimpleSearch | Surrogate | Adaptive | UserStep] = DEFAULT_SEARCHES
    opportunistic: bool = True
    order: Any = None
    anisotropic: bool = True
    tau: float | None = None
    cliffs: Cliffs | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.poll is not None:
            _check_step(self.poll, Poll, "poll", "madscore.poll.Classic()")
        if not isinstance(self.searches, list | tuple):
            raise TypeError(f"searches must be a list or a tuple, not {self.searches!r}")
        self._set("searches", tuple(self.searches))
        for k, item in enumerate(self.searches):
            kinds = SimpleSearch | Surrogate | Adaptive
            _check_step(item, kinds, f"searches[{k}]", "madscore.search.Model()")
        if sum(isinstance(item, Adaptive) for item in self.searches) > MAX_ADAPTIVE:
            raise ValueError(f"searches may hold {MAX_ADAPTIVE} adaptive searches at most")
        check.flag(self.opportunistic, "opportunistic")
        check.flag(self.anisotropic, "anisotropic")
        if self.order is not None:
            surrogate.check_surrogate(self.order, "order")
        if self.tau is not None:
            check.number(self.tau, "tau", 0.001, 0.999)
        if not isinstance(self.cliffs, Cliffs | None):
            raise TypeError(f"cliffs must be like madscore.Cliffs(0.1), not {self.cliffs!r}")

    def _for(self, space: Space) -> Method:
        if space.has_choices:
            if self.cliffs is not None:
                refuse_choices("cliffs", space)
            if self.order is not None:
                refuse_choices("the order of a poll by a surrogate", space)
            for item in self.searches:
                if isinstance(item, Surrogate | search.CrossEntropy):
                    refuse_choices(f"search.{type(item).__name__}()", space)
                if isinstance(item, Descent):
                    item._for(space)
        if space.domain.n <= DECOMPOSE_ABOVE or space.has_choices:
            return self
        sizes = {name: getattr(self, name) for name in FRAME_SIZES}
        usual = Mads(**sizes)
        is_default = all(getattr(self, f.name) == getattr(usual, f.name) for f in fields(Mads))
        return PsdFirst(**sizes, constants=getattr(self, "constants", {})) if is_default else self

    def _for_fit(self, space: Space) -> Method:
        usual = self._for(space)
        return usual if GAUSS_NEWTON._obstacle(space, True) else self

    def _searches_for(self, setting: Setting) -> Sequence[Any]:
        """Of the full set, only those that suit; a subset runs as it is. With choices, the poll's
        part among the levels is a search too."""
        space = setting.space
        chosen: list[Any]
        if self.searches is DEFAULT_SEARCHES:
            chosen = [item for item in DEFAULT_SEARCHES if not item._obstacle(space, True)]
        else:
            chosen = self._named_searches_for(setting)
        is_default_fit = setting.run.residuals and not self._names_searches
        if is_default_fit and not GAUSS_NEWTON._obstacle(space, True):
            chosen.insert(0, GAUSS_NEWTON)
        elif not (self._names_searches or setting.is_brief or GLOBAL_MODEL._obstacle(space, True)):
            chosen.append(GLOBAL_MODEL)
        return [search.Levels(), *chosen] if space.has_choices else chosen

    def _named_searches_for(self, setting: Setting) -> list[Any]:
        """The log is told of those that are left out."""
        chosen, is_full_set = [], all(item in self.searches for item in DEFAULT_SEARCHES)
        for item in self.searches:
            why = (
                item._obstacle(setting.space, is_full_set)
                if isinstance(item, AdaptiveSearch)
                else ""
            )
            if not why:
                chosen.append(item)
            elif not is_full_set or (self._names_searches and why == search.TOO_MANY):
                _warn_of_idle(setting, item, why)
        return chosen

    @property
    def _names_searches(self) -> bool:
        return self.searches is not DEFAULT_SEARCHES and self.searches != DEFAULT_SEARCHES

    @property
    def _is_compiled(self) -> bool:
        compiled = Poll | SimpleSearch | AdaptiveSearch | None
        return all(isinstance(part, compiled) for part in (self.poll, self.order, *self.searches))

    @property
    def _informed_part(self) -> str | None:
        models = [item.model for item in self.searches if isinstance(item, Surrogate)]
        if any(surrogate.is_fixed(model) for model in (self.order, *models)):
            return "a surrogate that is a function or a Command"
        parts = (item._informed_part for item in self.searches if isinstance(item, Descent))
        return next(filter(None, parts), None)

    def _build(self, setting: Setting) -> Machine:
        fineness = self.poll._fineness if isinstance(self.poll, Poll) else 1
        state = self._state(setting, self.tau, self.anisotropic, fineness)
        searches: list[Search] = []
        steps: list[Step] = []
        is_named = self._names_searches
        for item in self._searches_for(setting):
            kernel: Search | Step
            if isinstance(item, Adaptive):
                searches.append(kernel := item._search(state, setting))
                if is_named:
                    kernel.on_decline = partial(_warn_of_idle, setting, item)
            else:
                steps.append(kernel := _build_step(item, len(steps), setting))
            kernel.origin = setting.run.origin_code(_name_of(item))
        steps.append(_build_step(CLASSIC if self.poll is None else self.poll, len(steps), setting))
        steps[-1].origin = setting.run.origin_code("poll")
        return mads.Mads(
            state,
            self.restarts,
            steps,
            searches,
            None if self.order is None else partial(_begin_order, self.order, setting),
            self.opportunistic,
            self.poll is None and setting.batch_size > 1,
        )


@dataclass(frozen=True, kw_only=True)
class PsdFirst(PsdMads):
    """The default in many variables. Searches in the whole space follow, if the points fit."""

    constants: Mapping[str, float]  # for those searches, as in TunedMads

    def _outermost(self, setting: Setting) -> Machine:
        domain, early = setting.space.domain, self._confirmed(setting)
        searches = search.QuasiNewton(), search.Covariance()
        if domain.has_grid or any(item._obstacle(setting.space, True) for item in searches):
            return early
        sizes = {name: getattr(self, name) for name in FRAME_SIZES}
        late = TunedMads(searches=searches, constants=self.constants, **sizes)._confirmed(setting)
        return succession(early, late, DECOMPOSED_SHARE, MAX_DENSE_BYTES // (8 * domain.n))


@dataclass(frozen=True, kw_only=True)
class TunedMads(Mads):
    """For experiments: with other values for some of madscore/kernels/_constants.py."""

    constants: Mapping[str, float] = field(default_factory=dict)

    @property
    def _constants(self) -> Constants:
        return Constants(dict(self.constants))


def _warn_of_idle(setting: Setting, item: object, why: str) -> None:
    setting.log.add([Notice(f"the search {_name_of(item)}() is left out, since {why}")])


def _name_of(search: object) -> str:
    return str(getattr(search, "__name__", type(search).__name__))


def _check_step(step: object, kinds: Any, name: str, example: str) -> None:
    if isinstance(step, type) or not (isinstance(step, kinds) or callable(step)):
        raise TypeError(f"{name} must be like {example}, or a function of a State, not {step!r}")


def _state_maker(setting: Setting, seed: int, stream: int) -> Callable[[IterationState], State]:
    rng, space = np.random.default_rng([seed, stream]), setting.space

    def state_of(state: IterationState) -> State:
        run, bounds = state.run, (space.lower.copy(), space.upper.copy())
        return State(*state.snapshot(), *bounds, run.nit, History(run), rng)

    return state_of


def _begin_order(
    model: Any, setting: Setting, seed: int
) -> Callable[[IterationState, Floats], Floats]:
    state_of = _state_maker(setting, seed, 0)
    return lambda state, points: surrogate.rank(model, state_of(state), setting, points)


def _build_step(
    step: Poll | SimpleSearch | Surrogate | UserStep, position: int, setting: Setting
) -> Step:
    if isinstance(step, Poll):
        return step._step(setting.space.domain)
    if isinstance(step, SimpleSearch):
        return step._step(setting.space.domain.n)
    return PythonStep(partial(_begin_step, step, position, setting))


def _begin_step(
    step: Surrogate | UserStep, position: int, setting: Setting, seed: int
) -> Callable[[IterationState], Floats]:
    function = step._function(setting, _explorer) if isinstance(step, Surrogate) else step
    state_of = _state_maker(setting, seed, position)
    name = f"the points of {getattr(function, '__name__', step)}"

    def propose(state: IterationState) -> Floats:
        given = function(state_of(state))
        return check.points([] if given is None else given, name, setting.space.n, finite=True)

    return propose


def _explorer(evals: int) -> Method:
    """It samples a surrogate with a third of the budget, and minimizes it with the rest."""
    sampling = search.LatinHypercube(initial=evals // 3)
    return Mads(poll=CLASSIC, searches=[sampling], opportunistic=False)
