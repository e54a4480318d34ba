"""`Evolution`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from madscore._methods.base import Method, Setting
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels import evolution
from madscore.kernels.method import Method as Machine

RuleName: TypeAlias = Literal["cumulative", "self-adaptive", "one-fifth"]
MAX_POPULATION = 100_000


@plain_signature
@dataclass(frozen=True, kw_only=True, repr=False)
class Evolution(Method):
    """An evolution strategy with one parent: (1, λ), or (1, 1*τ) if `max_age` is given.

    Parameters
    ----------
    offspring : int, optional
        λ: the children of a generation, whose best is the next parent. By default
        4 + 3 ln(n), or the batch size if that is more.
    max_age : int, optional
        τ: children come one by one, and the parent is the best of the last τ to come back.
        Nothing ever waits for a generation, which suits `asynchronous=True`.
    rule : str or callable, optional
        How the step size adapts: "cumulative", "self-adaptive" or "one-fifth"; or a function
        `rule(x, sigma)` of the parent and the step size, which returns the next. By default
        "self-adaptive" for (1, λ), and "one-fifth" for (1, 1*τ).
    sigma : float, optional
        The first step size, for all variables. By default each has its own, its first frame size.
    restarts, initial_frame_size, min_frame_size : optional
        As in `Mads`.

    Notes
    -----
    The strategies and their rules follow Teytaud (2008).

    Examples
    --------
    >>> import madscore as mc
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=mc.Evolution(), max_evals=1000)
    >>> result.fun < 1e-6
    True
    """

    offspring: int | None = None
    max_age: int | None = None
    rule: RuleName | Callable[[Floats, float], float] | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.offspring is not None and self.max_age is not None:
            raise ValueError("give offspring for (1, λ) or max_age for (1, 1*τ), not both")
        for name in ("offspring", "max_age"):
            if getattr(self, name) is not None:
                self._set(name, check.integer(getattr(self, name), name, 2, MAX_POPULATION))
        if self.rule is not None and not callable(self.rule):
            check.choice(self.rule, "rule", evolution.RULES)
        if self.sigma is not None:
            check.number(self.sigma, "sigma", 1e-300, 1e300)

    @property
    def _is_compiled(self) -> bool:
        return not callable(self.rule)

    def _build(self, setting: Setting) -> Machine:
        usual = 4 + int(3 * math.log(setting.space.domain.n))
        size = self.max_age or self.offspring or max(usual, setting.batch_size)
        custom = self.rule or ("one-fifth" if self.max_age else "self-adaptive")

        def checked(x: Floats, sigma: float) -> float:
            return check.number(custom(x, sigma), "the step size from rule", 0)  # type: ignore[operator]

        # A rule of the user's speaks of one step size, so the variables must share it.
        sigma = self.sigma or (1.0 if callable(custom) else 0.0)
        rule = checked if callable(custom) else custom
        state = self._state(setting)
        return evolution.Evolution(state, self.restarts, size, bool(self.max_age), rule, sigma)
