"""Descent along the gradient, conjugate gradients, Newton's direction or that of BFGS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from madscore._methods.line_descent.line_search import LINE_SEARCHES, Evaluating, Line
from madscore._methods.line_descent.merit import Merit
from madscore._utils.checks import Floats

MAX_UPDATES = 30  # of the multipliers
LEAST_STEP = 1e-13


@dataclass
class LineDescent:
    merit: Merit
    direction: str
    line_search: str
    least_step: Floats  # per variable; a shorter step ends the descent

    def __call__(self, x: Floats) -> Evaluating[None]:
        merit, error = self.merit, np.inf
        for _ in range(MAX_UPDATES):
            x = yield from self._descend(x)
            _, (outputs,) = yield x[None]
            prices = merit.prices(outputs)
            changes = np.abs(prices - merit.multipliers) / merit.stiffness
            if (outputs[1:] <= 0).all() and (changes <= 100 * merit.margins).all():
                return
            previous, error = error, (changes / merit.margins).max()
            merit.multipliers = prices
            merit.stiffness *= 10 if error > previous / 10 else 1

    def _descend(self, x: Floats) -> Evaluating[Floats]:
        merit = self.merit
        gradient = yield from merit.gradient(x)
        (value,) = yield from merit.values(x[None])
        inverse = last = None  # the inverse Hessian of BFGS; the last gradient and direction
        gain, straight = 0.0, False  # the last step's gain, and whether it met no curvature
        while np.isfinite(gradient).all():
            free = ~self._blocked(x, -gradient)
            downhill = -gradient * free
            d = downhill
            if self.direction == "newton":
                d = newton_direction((yield from merit.hessian(x)), downhill, free)
            elif inverse is not None:
                d = free * (inverse @ downhill)
            elif last is not None:  # Polak and Ribière 1969
                d = d + free * last[1] * max(float(d @ (d - last[0]) / (last[0] @ last[0])), 0)
            steepest = d is downhill
            d = d * ~self._blocked(x, d)
            with np.errstate(all="ignore"):
                if not 0 < d @ downhill < np.inf:
                    d, steepest = downhill, True
                if not 0 < d @ downhill < np.inf:
                    break
            line = self._line(x, d, value, float(d @ gradient))
            # A unit step for Newton's kind; else Fletcher's, which expects the last gain again.
            scaled = not steepest and self.direction in ("newton", "bfgs")
            t = -2 * gain / line.slope if gain else 1 / np.abs(d).max()
            if scaled:
                t = max(t, 1) if straight else 1
            t = yield from LINE_SEARCHES[self.line_search](line, min(float(t), line.limit))
            if t * np.abs(d).max() < LEAST_STEP:
                if steepest or self.direction == "newton":
                    break
                inverse = last = None
                continue
            (moved,), _ = yield self._along(x, d, [t])
            (reached,) = yield from merit.values(moved[None])
            following = yield from merit.gradient(moved)
            yield None
            if self.direction == "bfgs":
                inverse = bfgs_update(
                    inverse, (moved - x) / merit.scale, (following - gradient) * free
                )
            elif self.direction == "conjugate":
                last = downhill, d
            x, gradient, value, gain = moved, following, reached, value - reached
            straight = gain > -0.99 * t * line.slope
            if gain <= 1e-15 * abs(value) or (np.abs(t * d) < self.least_step).all():
                break
        return x

    def _blocked(self, x: Floats, d: Floats) -> NDArray[np.bool_]:
        room = np.where(d > 0, self.merit.upper - x, x - self.merit.lower)
        return room <= LEAST_STEP * 100 * self.merit.scale

    def _along(self, x: Floats, d: Floats, steps: Sequence[float]) -> Floats:
        return x + np.outer(steps, d * self.merit.scale)

    def _line(self, x: Floats, d: Floats, value: float, slope: float) -> Line:
        def values(*steps: float) -> Evaluating[list[float]]:
            return self.merit.values(self._along(x, d, steps))

        def derivative(t: float) -> Evaluating[float]:
            (point,), _ = yield self._along(x, d, [t])
            return float((yield from self.merit.gradient(point)) @ d)

        room = np.where(d > 0, self.merit.upper - x, x - self.merit.lower)[d != 0]
        limit = (room / np.abs(d * self.merit.scale)[d != 0]).min() * (1 + 1e-15)
        flatness = 0.1 if self.direction == "conjugate" else 0.9
        return Line(values, derivative, value, slope, float(limit), flatness)


def newton_direction(hessian: Floats, downhill: Floats, free: NDArray[np.bool_]) -> Floats:
    """Negative eigenvalues are turned over, so that the direction descends and leaves a saddle."""
    d = np.zeros_like(downhill)
    if free.any() and np.isfinite(hessian).all():
        values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        values = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
        if values.all():
            d[free] = vectors @ (vectors.T @ downhill[free] / values)
    return d


def bfgs_update(inverse: Floats | None, s: Floats, y: Floats) -> Floats | None:
    sy = s @ y
    if not sy > 1e-12 * np.linalg.norm(s) * np.linalg.norm(y):
        return inverse
    if inverse is None:
        inverse = np.eye(len(s)) * sy / (y @ y)
    hy = inverse @ y
    return inverse + (np.outer(s, (1 + y @ hy / sy) * s - hy) - np.outer(hy, s)) / sy
