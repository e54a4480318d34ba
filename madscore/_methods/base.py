"""What all methods share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from madscore._problem.outcomes import NoticeLog
from madscore._problem.space import Space
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.confirmation import confirmed
from madscore.kernels.constants import DEFAULT_CONSTANTS, Constants
from madscore.kernels.iteration import IterationState
from madscore.kernels.mesh import Mesh
from madscore.kernels.method import Method as Machine
from madscore.kernels.run import Run

Sizes: TypeAlias = float | Sequence[float] | None
FRAME_SIZES = "initial_frame_size", "min_frame_size"
UNLIMITED = 2**62


class Budget(NamedTuple):
    """As in kernels/run/run.pxd."""

    max_evals: int
    max_iters: int = UNLIMITED
    target: float = -math.inf
    is_given: bool = True


@dataclass(slots=True)
class Setting:
    """What a method is built for. The starts, the seed and the budget come with each solve."""

    run: Run
    space: Space
    batch_size: int
    asynchronous: bool
    # The outputs of a surrogate that is a function or a program, at each of these points.
    fixed_surrogate: Callable[[Any, Space, Floats], list[Floats | None]]
    log: NoticeLog = field(default_factory=NoticeLog)
    is_brief: bool = False  # a part of a run, whose small budget says nothing of what points cost


def refuse_choices(what: str, space: Space) -> NoReturn:
    name = space.names[space.domain.free_variables[-1]]
    raise ValueError(
        f"{what} cannot be used with the Choice {name!r}, since it needs an order among the "
        "values; the default method can, and so can any if the Choice has ordered=True"
    )


@dataclass(frozen=True, kw_only=True)
class Method:
    restarts: bool = True
    initial_frame_size: Sizes = None
    min_frame_size: Sizes = None

    def __post_init__(self) -> None:
        check.flag(self.restarts, "restarts")
        for name in FRAME_SIZES:
            if getattr(self, name) is not None:
                sizes = check.sizes(getattr(self, name), name)
                self._set(name, tuple(np.ravel(sizes).tolist()) if sizes.ndim else float(sizes))

    def __repr__(self) -> str:
        """With the options that are not the default."""
        shown = {option: repr(getattr(self, option.name)) for option in fields(self)}
        options = (f"{f.name}={text}" for f, text in shown.items() if text != repr(f.default))
        return f"{type(self).__name__}({', '.join(options)})"

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _for(self, space: Space) -> "Method":
        """The method to run on this space."""
        if space.has_choices:
            refuse_choices(f"{type(self).__name__}()", space)
        return self

    def _for_fit(self, space: Space) -> "Method":
        """The same, with residuals."""
        return self._for(space)

    @property
    def _changes_few_variables(self) -> bool:
        return False

    @property
    def _is_compiled(self) -> bool:
        """Whether it runs without Python."""
        return True

    @property
    def _constants(self) -> Constants:
        return DEFAULT_CONSTANTS

    @property
    def _informed_part(self) -> str | None:
        """The name of a part that has its own knowledge of f and the constraints, if any has."""
        return None

    def _build(self, setting: Setting) -> Machine:
        raise NotImplementedError

    def _confirmed(self, setting: Setting) -> Machine:
        """The machine for a whole run, whose claim to have converged is tested."""
        return confirmed(self._build(setting))

    def _outermost(self, setting: Setting) -> Machine:
        """The same, for the run that the user sees."""
        return self._confirmed(setting)

    def _state(
        self,
        setting: Setting,
        tau: float | None = None,
        anisotropic: bool = False,
        fineness: float = 1,
    ) -> IterationState:
        space = setting.space
        first = check.per_variable(self.initial_frame_size or 0.0, "initial_frame_size", space.n)
        least = check.per_variable(self.min_frame_size or 0.0, "min_frame_size", space.n)
        mesh = Mesh(space.domain, first, least, tau or 0.0, anisotropic, fineness)
        return IterationState(
            setting.run, mesh, setting.batch_size, setting.asynchronous, self._constants
        )
