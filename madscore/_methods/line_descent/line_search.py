"""Line searches (Carpentier 2020). Each is a generator, as all that evaluates is here."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Evaluating: TypeAlias = Generator[Any, Any, T]

DECREASE = 1e-4  # Armijo's constant
MAX_TRIALS = 60
GOLDEN = (math.sqrt(5) - 1) / 2
EXACT = 1e-9  # relative width at which an exact search ends


@dataclass(frozen=True)
class Line:
    """phi(t) for t in (0, limit], infinite where a point fails. The slope at 0 is negative."""

    values: Callable[..., Evaluating[list[float]]]  # of several steps, as one batch
    derivative: Callable[[float], Evaluating[float]]
    start: float
    slope: float
    limit: float
    flatness: float  # Wolfe's constant

    def decreases(self, t: float, value: float) -> bool:
        return value < self.start and value <= self.start + DECREASE * t * self.slope


def armijo(line: Line, t: float) -> Evaluating[float]:
    """Halve the step until it decreases enough. All searches return 0 if they find none."""
    for _ in range(MAX_TRIALS):
        (value,) = yield from line.values(t)
        if line.decreases(t, value):
            return t
        t /= 2
    return 0.0


def wolfe(line: Line, t: float) -> Evaluating[float]:
    """Fletcher and Lemaréchal: bisect between steps that are too short and too long."""
    short, long = 0.0, math.inf
    for _ in range(MAX_TRIALS):
        (value,) = yield from line.values(t)
        if not line.decreases(t, value):
            long = t
        elif t >= line.limit or (yield from line.derivative(t)) >= line.flatness * line.slope:
            return t
        else:
            short = t
        t = min(2 * t, line.limit) if long == math.inf else (short + long) / 2
    return short


def _bracket(line: Line, t: float) -> Evaluating[tuple[float, float]]:
    """An interval that holds a minimum."""
    t = yield from armijo(line, t)
    before, (value,) = 0.0, (yield from line.values(t))
    for _ in range(MAX_TRIALS):
        after = min(2 * t, line.limit)
        (further,) = yield from line.values(after)
        if further >= value:
            break
        before, t, value = t, after, further
    return before, after


def _best(line: Line, *steps: float) -> Evaluating[float]:
    value, t = min(zip((yield from line.values(*steps)), steps, strict=True))
    return t if value < line.start else 0.0


def golden(line: Line, t: float) -> Evaluating[float]:
    low, high = yield from _bracket(line, t)
    left, right, tolerance = high - GOLDEN * (high - low), low + GOLDEN * (high - low), EXACT * high
    while high - low > tolerance:
        at_left, at_right = yield from line.values(left, right)  # one is in the cache
        if at_left <= at_right:
            high, right, left = right, left, right - GOLDEN * (right - low)
        else:
            low, left, right = left, right, left + GOLDEN * (high - left)
    return (yield from _best(line, left, right, high))


def dichotomy(line: Line, t: float) -> Evaluating[float]:
    """Keep the half that is centered on the best of the three inner quarter points."""
    low, high = yield from _bracket(line, t)
    middle, tolerance = (low + high) / 2, EXACT * high
    while high - low > tolerance:
        left, right = (low + middle) / 2, (middle + high) / 2
        at_left, at_middle, at_right = yield from line.values(left, middle, right)
        if at_left <= min(at_middle, at_right):
            middle, high = left, middle
        elif at_right < at_middle:
            low, middle = middle, right
        else:
            low, high = left, right
    return (yield from _best(line, middle, high))


LINE_SEARCHES = {"armijo": armijo, "wolfe": wolfe, "golden": golden, "dichotomy": dichotomy}
