"""The function that a descent minimizes, and its derivatives, in units of the first frame.

With constraints it is the augmented Lagrangian (Rockafellar 1974).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from madscore._methods.line_descent.line_search import Evaluating
from madscore._problem.constraint import EQUALITY_TOL
from madscore._utils.checks import Floats

FIRST_STEP, SECOND_STEP = 6e-6, 1e-4  # the cube root and the fourth root of the precision


@dataclass
class Merit:
    lower: Floats
    upper: Floats
    scale: Floats
    m: int
    gradient_of_f: Callable[[Floats], Floats] | None
    hessian_of_f: Callable[[Floats], Floats] | None
    multipliers: Floats = field(init=False)
    stiffness: Floats = field(init=False)  # 0 until the first gradient gives the constraints' units
    margins: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.multipliers, self.stiffness, self.margins = np.zeros((3, self.m))

    def prices(self, outputs: Floats) -> Floats:
        return np.maximum(self.multipliers + self.stiffness * (outputs[..., 1:] + self.margins), 0)

    def values(self, points: Floats) -> Evaluating[list[float]]:
        _, outputs = yield points
        with np.errstate(over="ignore"):
            penalties = self.prices(outputs) ** 2 / np.where(self.stiffness, 2 * self.stiffness, 1)
        return list(np.nan_to_num(outputs[:, 0] + penalties.sum(axis=1), nan=np.inf, posinf=np.inf))

    def gradient(self, x: Floats) -> Evaluating[Floats]:
        if self.gradient_of_f and not self.m:
            return self.gradient_of_f(x) * self.scale
        outputs, jacobian, _ = yield from self._differences(x, second=False)
        if self.m and not self.stiffness.all():
            steepness = np.linalg.norm(jacobian, axis=1)
            steepness[steepness == 0] = 1
            self.stiffness = 3 * steepness[0] / steepness[1:] ** 2
            self.margins = np.minimum(1e-9 * steepness[1:], EQUALITY_TOL / 2)
        gradient: Floats = jacobian[0] + self.prices(outputs) @ jacobian[1:]
        return gradient

    def hessian(self, x: Floats) -> Evaluating[Floats]:
        given = self.hessian_of_f and self.hessian_of_f(x) * np.outer(self.scale, self.scale)
        if isinstance(given, np.ndarray) and not self.m:
            return given
        outputs, jacobian, hessians = yield from self._differences(x, second=True)
        prices, normals = self.prices(outputs), jacobian[1:]
        hessian = given if isinstance(given, np.ndarray) else hessians[0]
        hessian = hessian + np.tensordot(prices, hessians[1:], 1)
        total: Floats = hessian + (normals.T * (self.stiffness * (prices > 0))) @ normals
        return total

    def _differences(self, x: Floats, second: bool) -> Evaluating[tuple[Floats, Floats, Floats]]:
        """The outputs, their gradients and their Hessians, from one batch.

        Each variable has a parabola through three points: both ways, or twice away from a bound.
        """
        n, axes = len(x), np.arange(len(x))
        up, down = self.upper - x, x - self.lower
        step = (SECOND_STEP if second else FIRST_STEP) * np.maximum(self.scale, np.abs(x))
        step = np.minimum(step, np.maximum(up, down) / 2)
        ahead = np.where(up >= down, step, -step)
        behind = np.where(np.minimum(up, down) >= step, -ahead, 2 * ahead)
        rows, columns = np.triu_indices(n if second else 0, 1)
        moves = np.diag(ahead)
        points, outputs = yield x + np.vstack(
            [0 * x, moves, np.diag(behind), moves[rows] + moves[columns]]
        )
        with np.errstate(all="ignore"):  # a failed point leaves a one-sided difference, or none
            a, b = ((points[first + axes, axes] - x) / self.scale for first in (1, 1 + n))
            rises = (outputs[1:] - outputs[0]).T
            toward_a, toward_b = rises[:, :n] / a, rises[:, n : 2 * n] / b
            bends = _finite((toward_a - toward_b) / (a - b))
            jacobian = _finite(np.where(np.isfinite(toward_a), toward_a - bends * a, toward_b))
            hessians = np.zeros((1 + self.m, n, n) if second else 0)
            if second:
                hessians[:, axes, axes] = 2 * bends
                mixed = (rises[:, 2 * n :] - rises[:, rows] - rises[:, columns]) / (
                    a[rows] * a[columns]
                )
                hessians[:, rows, columns] = hessians[:, columns, rows] = _finite(mixed)
        if self.gradient_of_f:
            jacobian[0] = self.gradient_of_f(x) * self.scale
        return outputs[0], jacobian, hessians


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
