"""Methods for harder problems, which run the user's method on simpler views of them."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from madscore._methods.base import FRAME_SIZES, Method, Setting
from madscore._methods.mads import Mads
from madscore._problem.labels import Labels
from madscore.kernels import cliffs, noisy, pareto
from madscore.kernels.arrays import require_memory
from madscore.kernels.constants import Constants
from madscore.kernels.loop import Solver
from madscore.kernels.method import Method as Machine

BYTES_PER_PAIR = 48.0  # of variables, in the covariances of two populations


@dataclass(frozen=True, kw_only=True)
class Layer(Method):
    inner: Method
    _argument: ClassVar[str]  # that asks for it
    _takes_target: ClassVar[bool] = False

    @classmethod
    def around(cls, inner: Method) -> Self:
        if part := inner._informed_part:
            raise ValueError(
                f"{part} cannot be used with {cls._argument}, which changes the f that it sees"
            )
        sizes: dict[str, Any] = {name: getattr(inner, name) for name in FRAME_SIZES}
        return cls(inner=inner, restarts=inner.restarts, **sizes)

    @property
    def _changes_few_variables(self) -> bool:
        return self.inner._changes_few_variables

    @property
    def _constants(self) -> Constants:
        return self.inner._constants

    def _outermost(self, setting: Setting) -> Machine:
        return self._build(setting)

    def _inner_solver(self, setting: Setting, batch_size: int) -> Solver:
        part = replace(setting, run=setting.run.inner_run(), batch_size=batch_size)
        return Solver(self.inner._confirmed(part), batch_size, setting.asynchronous)


@dataclass(frozen=True, kw_only=True)
class Pareto(Layer):
    _argument = "several objectives"

    def _build(self, setting: Setting) -> Machine:
        width = min(setting.batch_size, setting.space.domain.n + 1)  # the moves fill the rest
        brief = replace(setting, is_brief=True)
        local, wide = self._inner_solver(brief, width), self._inner_solver(brief, width)
        return pareto.Pareto(self._state(setting), self.restarts, local, wide)


@dataclass(frozen=True, kw_only=True)
class NoisyMean(Layer):
    _argument = "noisy"
    _is_median: ClassVar[bool] = False

    def _build(self, setting: Setting) -> Machine:
        n = setting.space.domain.n
        require_memory(BYTES_PER_PAIR * n * n, f"noisy on {n} variables")
        solver = self._inner_solver(setting, setting.batch_size)
        return noisy.Noisy(self._state(setting), self.restarts, solver, self._is_median)


class NoisyMedian(NoisyMean):
    _is_median = True


@dataclass(frozen=True, kw_only=True)
class DiscoMads(Layer):
    _argument = "cliffs"
    _takes_target = True

    def _build(self, setting: Setting) -> Machine:
        assert isinstance(self.inner, Mads) and self.inner.cliffs
        solver = self._inner_solver(setting, setting.batch_size)
        options = self.inner.cliffs._options
        return cliffs.DiscoMads(self._state(setting), self.restarts, solver, options)


def layered(method: Method, labels: Labels, has_target: bool) -> Method:
    """The method for this kind of problem."""
    if labels.is_plain:
        return method
    wanted: dict[type[Layer], bool] = {
        Pareto: labels.objectives > 1,
        NoisyMedian if labels.is_median else NoisyMean: labels.noisy,
        DiscoMads: labels.has_cliffs,
    }
    layer, *others = (layer for layer, is_wanted in wanted.items() if is_wanted)
    if others:
        raise ValueError(f"{others[0]._argument} cannot be used with {layer._argument}")
    if has_target and not layer._takes_target:
        raise ValueError(
            f"target cannot be used with {layer._argument}; a callback can stop the run"
        )
    return layer.around(method)
