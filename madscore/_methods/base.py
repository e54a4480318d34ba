"""What all methods share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import NoReturn, TypeAlias

import numpy as np

from madscore._evaluation.history import History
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


@dataclass(slots=True)
class Setting:
    """What a method needs to know of its run."""

    run: Run
    space: Space
    starts: Floats
    origin: Floats  # the first start, which sets the scale of unbounded variables
    seed: int
    batch_size: int
    asynchronous: bool
    # Minimizes a cheap vectorized function of `x0`, with some arguments of `minimize`.
    explore: Callable[..., History]
    log: NoticeLog = field(default_factory=NoticeLog)
    frame: float = 0.0  # if not 0, the first frame is this share of the usual one


def refuse_choices(what: str, space: Space) -> NoReturn:
    name = space.names[space.domain.free_variables[-1]]
    raise ValueError(
        f"{what} cannot be used with the Choice {name!r}, since it needs an order among the "
        "values; the default method can"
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

    def _successor(self, setting: Setting) -> "tuple[Method, int] | None":
        """A method that takes over, and after how many evaluations."""
        return None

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

    def _begin(
        self, setting: Setting, tau: float | None = None, anisotropic: bool = False
    ) -> tuple[IterationState, Floats, bool]:
        """The first three arguments of every state machine."""
        space = setting.space
        mesh = Mesh(
            space.domain,
            setting.origin,
            check.per_variable(self.initial_frame_size or 0.0, "initial_frame_size", space.n),
            check.per_variable(self.min_frame_size or 0.0, "min_frame_size", space.n),
            tau or 0.0,
            anisotropic,
        )
        if setting.frame:
            mesh.shrink_first_frames(setting.frame)
        state = IterationState(
            setting.run,
            mesh,
            setting.origin,
            setting.seed,
            setting.batch_size,
            setting.asynchronous,
            self._constants,
        )
        return state, setting.starts, self.restarts and setting.run.has_budget
