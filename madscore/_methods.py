"""Methods: frozen options that build a compiled state machine for each run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from madscore import _checks as check
from madscore._checks import Floats
from madscore._history import History
from madscore._space import Space
from madscore.kernels import mads
from madscore.kernels.arrays import real_array
from madscore.kernels.descent import Descent, Step
from madscore.kernels.mesh import Mesh
from madscore.kernels.method import Method as Machine
from madscore.kernels.run import Run
from madscore.kernels.steps import PythonStep
from madscore.poll import Classic, _Poll
from madscore.search import Speculative, State, _Search

UserStep: TypeAlias = Callable[[State], Any]


@dataclass(frozen=True)
class Setting:
    """What a method needs to know of its run."""

    run: Run
    space: Space
    origin: Floats  # the first start, which sets the scale of unbounded variables
    seed: int
    batch_size: int
    asynchronous: bool


class Method:
    def _build(self, setting: Setting) -> Machine:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Mads(Method):
    """Mesh adaptive direct search.

    Parameters
    ----------
    poll
        One of `madscore.poll`, or a function of a `madscore.search.State` that returns points.
        By default the classic poll, with as many more points as fill a batch.
    searches
        Searches of `madscore.search`, or such functions, tried in order before the poll.
    opportunistic
        End an iteration at its first success, and poll first near the last successful direction.
    anisotropic
        After a success, enlarge the frame of only those variables that moved.
    restarts
        Spend what is left of a budget, after convergence, on descents from new starts.
    tau
        Shrink the frame by this factor, in place of the 1-2-5 ladder.
    initial_frame_size, min_frame_size
        One size for all variables, or one each; 0 or None for the default. A descent has
        converged when a poll fails with every frame at its minimum.
    """

    poll: _Poll | UserStep | None = None
    searches: Sequence[_Search | UserStep] = (Speculative(),)
    opportunistic: bool = True
    anisotropic: bool = True
    restarts: bool = True
    tau: float | None = None
    initial_frame_size: float | Sequence[float] | None = None
    min_frame_size: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.poll is not None:
            _check_step(self.poll, _Poll, "poll", "madscore.poll.Classic()")
        if not isinstance(self.searches, list | tuple):
            raise TypeError(f"searches must be a list or a tuple, not {self.searches!r}")
        object.__setattr__(self, "searches", tuple(self.searches))
        for k, search in enumerate(self.searches):
            _check_step(search, _Search, f"searches[{k}]", "madscore.search.Speculative()")
        for name in ("opportunistic", "anisotropic", "restarts"):
            check.flag(getattr(self, name), name)
        if self.tau is not None:
            check.number(self.tau, "tau", 0.001, 0.999)
        for name in ("initial_frame_size", "min_frame_size"):
            if getattr(self, name) is not None:
                sizes = check.sizes(getattr(self, name), name)
                object.__setattr__(
                    self, name, tuple(sizes.tolist()) if sizes.ndim else float(sizes)
                )

    def _build(self, setting: Setting) -> Machine:
        space = setting.space
        mesh = Mesh(
            space.domain,
            setting.origin,
            check.per_variable(self.initial_frame_size or 0.0, "initial_frame_size", space.n),
            check.per_variable(self.min_frame_size or 0.0, "min_frame_size", space.n),
            self.tau or 0.0,
            self.anisotropic,
        )
        steps = [*self.searches, Classic() if self.poll is None else self.poll]
        return mads.Mads(
            Descent(setting.run, mesh, setting.origin, setting.seed),
            space.starts,
            [_build_step(step, position, setting) for position, step in enumerate(steps)],
            opportunistic=self.opportunistic,
            restarts=self.restarts,
            fills=self.poll is None and setting.batch_size > 1,
            asynchronous=setting.asynchronous,
        )


def _check_step(step: object, kind: type, name: str, example: str) -> None:
    if isinstance(step, type) or not (isinstance(step, kind) or callable(step)):
        raise TypeError(f"{name} must be like {example}, or a function of a State, not {step!r}")


def _build_step(step: _Poll | _Search | UserStep, position: int, setting: Setting) -> Step:
    space = setting.space
    if isinstance(step, _Poll | _Search):
        return step._step(space.domain.n)
    rng = np.random.default_rng([setting.seed, position])
    name = f"the points of {getattr(step, '__name__', step)}"

    def propose(descent: Descent) -> Floats:
        bounds = space.lower.copy(), space.upper.copy()
        given = step(
            State(*descent.snapshot(), *bounds, descent.run.nit, History(descent.run), rng)
        )
        points = real_array([] if given is None else given, name, finite=True)
        if points.size and (points.ndim > 2 or np.atleast_1d(points).shape[-1] != space.n):
            raise ValueError(f"{name} must have shape (k, {space.n}), not {points.shape}")
        return points.reshape(-1, space.n)

    return PythonStep(propose)
