"""Methods for harder problems, which run the user's method on simpler views of them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from madscore._methods.base import FRAME_SIZES, Method, Setting
from madscore._methods.mads import Mads
from madscore._problem.labels import Labels
from madscore._utils.checks import Floats
from madscore.kernels import cliffs, noisy, pareto
from madscore.kernels.arrays import require_memory
from madscore.kernels.constants import Constants
from madscore.kernels.method import Method as Machine
from madscore.kernels.run import Run

SEED_STRIDE = 0x9E3779B97F4A7C15  # from one subrun's seed to the next
BYTES_PER_PAIR = 48.0  # of variables, in the covariances of two populations


@dataclass(frozen=True, kw_only=True)
class Layer(Method):
    inner: Method
    _argument: ClassVar[str]  # that asks for it

    @classmethod
    def around(cls, inner: Method) -> Self:
        if part := inner._informed_part:
            raise ValueError(
                f"{part} cannot be used with {cls._argument}, which changes the f that it sees"
            )
        sizes = {name: getattr(inner, name) for name in FRAME_SIZES}
        return cls(inner=inner, restarts=inner.restarts, **sizes)

    @property
    def _changes_few_variables(self) -> bool:
        return self.inner._changes_few_variables

    @property
    def _constants(self) -> Constants:
        return self.inner._constants

    def _confirmed(self, setting: Setting) -> Machine:
        return self._build(setting)

    def _builder(self, setting: Setting) -> Callable[[Run, Floats, float], Machine]:
        """As kernels/framework/subrun.pxd calls it."""
        numbers = itertools.count()

        def build(run: Run, starts: Floats, frame: float) -> Machine:
            seed = (setting.seed + SEED_STRIDE * next(numbers)) % 2**64
            part = replace(setting, run=run, starts=starts, seed=seed, frame=frame)
            if len(starts) and not frame:  # an unbounded variable takes its scale from the start
                part.origin = starts[0]
            return self.inner._confirmed(part)

        return build


@dataclass(frozen=True, kw_only=True)
class Pareto(Layer):
    _argument = "several objectives"

    def _build(self, setting: Setting) -> Machine:
        # Its moves are drawn. One that is built anew from more known points must draw others.
        setting = replace(setting, seed=(setting.seed - SEED_STRIDE * setting.run.nknown) % 2**64)
        width = min(setting.batch_size, setting.space.domain.n + 1)  # the moves fill the rest
        build = self._builder(replace(setting, batch_size=width))
        return pareto.Pareto(*self._begin(setting), build, width)


@dataclass(frozen=True, kw_only=True)
class Noisy(Layer):
    _argument = "noisy"
    is_median: bool = False

    def _build(self, setting: Setting) -> Machine:
        n = setting.space.domain.n
        require_memory(BYTES_PER_PAIR * n * n, f"noisy on {n} variables")
        return noisy.Noisy(*self._begin(setting), self._builder(setting), self.is_median)


@dataclass(frozen=True, kw_only=True)
class DiscoMads(Layer):
    _argument = "cliffs"
    target: float = -math.inf  # to be minimized

    def _build(self, setting: Setting) -> Machine:
        assert isinstance(self.inner, Mads) and self.inner.cliffs
        build, options = self._builder(setting), self.inner.cliffs._options
        return cliffs.DiscoMads(*self._begin(setting), build, options, self.target)


def layered(method: Method, labels: Labels, target: float | None) -> Method:
    """The method for this kind of problem."""
    wanted: dict[type[Layer], bool] = {
        Pareto: labels.objectives > 1,
        Noisy: labels.noisy,
        DiscoMads: labels.has_cliffs,
    }
    layers = [layer for layer, is_wanted in wanted.items() if is_wanted]
    if not layers:
        return method
    if len(layers) > 1:
        raise ValueError(f"{layers[1]._argument} cannot be used with {layers[0]._argument}")
    if target is None and labels.noisy:
        return replace(Noisy.around(method), is_median=labels.is_median)
    if target is None:
        return layers[0].around(method)
    if labels.has_cliffs:
        return replace(DiscoMads.around(method), target=labels.sign * target)
    raise ValueError(
        f"target cannot be used with {layers[0]._argument}; a callback can stop the run"
    )
