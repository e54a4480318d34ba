"""Surrogates: a search that picks a batch from one, and the order of a poll by one."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from madscore._methods.base import Budget, Method, Setting
from madscore._methods.state import State
from madscore._problem.history import History
from madscore._problem.outcomes import is_success
from madscore._problem.space import read_space
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array
from madscore.kernels.filters import Filters
from madscore.kernels.loop import Solver
from madscore.kernels.quadratic import QuadraticFit
from madscore.kernels.ranking import best_first
from madscore.kernels.run import Run

REACH = 2  # frames around the center within which a fitted surrogate is trusted
MAX_TRAINING = 500  # nearest points for a surrogate of the user's
MAX_RECENT = 2000  # points that a search looks at, so that its time does not grow with the run
MAX_KEPT = 10_000  # points of a fixed surrogate, from one search to the next


def check_surrogate(model: Any, name: str) -> None:
    if isinstance(model, type) or not (model == "quadratic" or is_fitted(model) or callable(model)):
        raise TypeError(
            f"{name} must be 'quadratic', a function, a Command, or an object with fit and "
            f"predict, not {model!r}"
        )


def is_fitted(model: Any) -> bool:
    return hasattr(model, "fit") and hasattr(model, "predict")


def is_fixed(model: Any) -> bool:
    return callable(model) and not is_fitted(model)


def _in_frames(points: Floats, state: State) -> Floats:
    free = state.frame_size > 0
    return (points - state.x)[:, free] / state.frame_size[free]


def predictor(
    model: Any, state: State, history: History, setting: Setting
) -> Callable[[Floats], Floats] | None:
    """A function from points to rows of c after f, which is to be minimized; None while there is
    nothing to fit."""
    predict = _in_own_sign(model, state, history, setting)
    signs = np.append(setting.run.sign, np.ones(history.c.shape[1]))
    return predict and (lambda points: signs * predict(points))


def _in_own_sign(
    model: Any, state: State, history: History, setting: Setting
) -> Callable[[Floats], Floats] | None:
    width = 1 + history.c.shape[1]
    if is_fixed(model):
        return lambda points: _rows(setting.fixed_surrogate(model, setting.space, points), width)
    valid = np.flatnonzero(np.isfinite(history.f))
    z = _in_frames(history.x[valid], state)
    n = z.shape[1]
    most = MAX_TRAINING if is_fitted(model) else min((n + 1) * (n + 4) // 2, 3 * n + 70)
    nearest = np.argsort((z * z).sum(axis=1), kind="stable")[:most]
    outputs = np.column_stack([history.f, history.c])[valid[nearest]]
    if len(nearest) <= n:
        return None
    least = outputs.min(axis=0, initial=0, where=outputs > -np.inf)
    outputs = np.where(outputs > -np.inf, outputs, least)  # no model can fit -inf
    if is_fitted(model):
        model.fit(history.x[valid[nearest]], outputs if width > 1 else outputs[:, 0])
        return lambda points: _checked(model.predict(points.copy()), len(points), width)
    z = z[nearest]
    fit = QuadraticFit(z[1:] - z[0], outputs[1:], outputs[0])
    return (lambda points: fit.predict(_in_frames(points, state) - z[0])) if fit.succeeded else None


def _rows(outputs: list[Floats | None], width: int) -> Floats:
    rows = np.full((len(outputs), width), np.nan)
    for row, values in zip(rows, outputs, strict=True):
        if values is not None and np.isfinite(values[0]):
            row[:] = _checked(values, 1, width)[0]
    return rows


def _checked(values: Any, count: int, width: int) -> Floats:
    outputs = real_array(values, "the surrogate's values")
    if outputs.size != count * width:
        raise ValueError(
            f"the surrogate must give f and {width - 1} constraints for each of {count} points, "
            f"not {outputs.size} values"
        )
    return outputs.reshape(count, width)


def rank(model: Any, state: State, setting: Setting, points: Floats) -> Floats:
    """The place of each point, by the surrogate's violation and then its f."""
    predict = predictor(model, state, state.history._latest(MAX_RECENT), setting)
    if predict is None:
        return np.zeros(len(points))
    outputs = np.clip(np.nan_to_num(predict(points), nan=1e150), -1e150, 1e150)
    return np.argsort(best_first(outputs)).astype(float)


@dataclass
class SurrogateSearch:
    """Algorithm 2.2 of Lameynardie (2020), with the filters taken in turn."""

    model: Any
    count: int
    evals: int
    filters: Sequence[str]
    setting: Setting
    explorer: Method
    kept: tuple[Floats, Floats] | None = None  # points of a fixed surrogate, and their outputs

    def __call__(self, state: State) -> Floats | None:
        recent = state.history._latest(MAX_RECENT)
        predict = predictor(self.model, state, recent, self.setting)
        if predict is None:
            return None
        points, outputs = self._explore(predict, state)
        valid = is_success(outputs)
        points, outputs = points[valid], np.clip(outputs[valid], -1e150, 1e150)
        filters = Filters(_in_frames(points, state), outputs, _in_frames(recent.x, state))
        picked: list[int] = []
        misses, turns = 0, itertools.cycle(self.filters)
        while len(picked) < self.count and misses < len(self.filters):
            index = filters.pick(next(turns))
            misses += 1
            if index >= 0:
                picked.append(index)
                misses = 0
        return points[picked]

    def _explore(self, predict: Callable[[Floats], Floats], state: State) -> tuple[Floats, Floats]:
        """Sample the surrogate and minimize it; return all its points and their outputs."""
        space, width = self.setting.space, 1 + max(self.setting.run.m, 0)
        solver = self._start_explorer(state)
        while not solver.ask(1):
            indices = solver.run.pending()
            points = solver.run.points(indices)
            rows = predict(space.domain.nearest(points) if space.domain.is_encoded else points)
            for index, row in zip(indices, rows, strict=True):
                solver.run.tell(index, row)
        history = History(solver.run)
        points, outputs = history.x, np.full((len(history), width), np.nan)
        outputs[:, : 1 + history.c.shape[1]] = np.column_stack([history.f, history.c])
        if self.kept:
            points, outputs = np.vstack([self.kept[0], points]), np.vstack([self.kept[1], outputs])
        if is_fixed(self.model):
            self.kept = points[-MAX_KEPT:], outputs[-MAX_KEPT:]
        return points, outputs

    def _start_explorer(self, state: State) -> Solver:
        """Its bounds move with the center, so it is built for each search."""
        reach = np.inf if is_fixed(self.model) else REACH * state.frame_size
        bounds = np.maximum(state.lower, state.x - reach), np.minimum(state.upper, state.x + reach)
        steps = self.setting.space.granularity.copy()
        steps[list(self.setting.space.encodings)] = 0  # `_explore` rounds these
        box, starts = read_space(state.x, np.transpose(bounds), None, steps, None, {})
        setting = replace(
            self.setting, run=Run(box.domain), space=box, batch_size=1, asynchronous=False
        )
        solver = Solver(self.explorer._outermost(setting), 1, False)
        seed, known = int(state.rng.integers(2**63)), self.kept or (starts[:0], starts[:0])
        solver.start(starts, seed, Budget(self.evals), *known)
        return solver
