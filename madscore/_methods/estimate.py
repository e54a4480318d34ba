"""What repeated evaluations say of a noisy function."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from madscore._problem.history import History
from madscore._utils.checks import Floats
from madscore.kernels.ranking import best_first

CONFIDENCE = 0.95  # with which each constraint of a feasible answer is met
WITHIN_TWO = 0.975  # the quantile that two standard errors are to reach
WILD = 10  # deviations from the median, as its absolute deviation measures them
MAD_TO_DEVIATION = 1.4826
# Errors by which a point is marked down for luck, if the run has not picked one: one that was
# repeated, and one that is merely the best of many single draws.
LUCK, SINGLE_LUCK = 2.5, 4.0
RECENT_POINTS = 30  # whose repeats tell the present size of the noise

Positions = NDArray[np.intp]


class Estimate(NamedTuple):
    center: float  # the mean or the median
    error: float
    upper: float  # a bound on the center


def believed_best(history: History) -> Positions:
    """The evaluations that the answer rests on, all of one point: those of the last estimate. A run
    that has not come to that has its best repeated point. None if nothing was repeated."""
    is_estimate = history.origin == "estimate"
    others = np.flatnonzero(~is_estimate)
    last = np.flatnonzero(is_estimate & history._succeeded)
    last = last[last > (others[-1] if len(others) else -1)]
    if len(last):
        points = history._x_at(last)
        return np.compress((points == points[-1]).all(axis=1), last)
    groups = _repeats(history)
    if not groups:
        return last
    latest = max(group[-1] for group in groups)
    singles = latest + 1 + np.flatnonzero(history._succeeded[latest + 1 :])
    values = history._labels.sign * history.f
    excess = history.c[singles] - history._labels.tolerance
    singles = singles[best_first(np.column_stack([values[singles], excess]))[:1]]
    center = np.median if history._labels.is_median else np.mean
    with np.errstate(all="ignore"):
        recent = [
            np.var(values[group], ddof=1) for group in groups[-RECENT_POINTS:] if group[1:].size
        ]
        noise = math.sqrt(center(recent)) if recent else 0.0

        def rank(group: Positions) -> tuple[float, float]:
            excess = center(history.c[group], axis=0) - history._labels.tolerance
            luck = LUCK / math.sqrt(len(group)) if len(group) > 1 else SINGLE_LUCK
            return float(np.sum(np.maximum(excess, 0) ** 2)), center(values[group]) + luck * noise

        return min([*groups, *singles[:, None]], key=rank)


def _repeats(history: History) -> list[Positions]:
    """The successful repeats of each point that has any, in the order of their first."""
    is_repeat = (history.origin == "repeat") | (history.origin == "estimate")
    positions = np.flatnonzero(is_repeat & history._succeeded)
    groups: dict[bytes, list[int]] = {}
    for position, x in zip(positions.tolist(), history._x_at(positions), strict=True):
        groups.setdefault(x.tobytes(), []).append(position)
    return [np.array(group) for group in groups.values()]


def estimates(history: History, positions: Positions) -> list[Estimate]:
    """Of f and of each constraint, from these evaluations of one point."""
    outputs, found = np.column_stack([history.f, history.c]), []
    groups: list[Positions] | None = None
    for j, column in enumerate(outputs.T):
        values = column[positions]
        values = values[np.isfinite(values)] if np.isfinite(values).any() else values  # -inf is met
        if (values != values[0]).any():
            found.append(_median_of(values) if history._labels.is_median else _mean_of(values))
            continue
        groups = _repeats(history) if groups is None else groups
        jump = _greatest_difference(column, groups)
        if j == 0 and not jump:
            jump = _gap_if_discrete(history, positions)
        found.append(_of_equal_draws(values, jump, history._labels.is_median))
    return found


def _greatest_difference(column: Floats, groups: list[Positions]) -> float:
    """Between two evaluations of one point."""
    with np.errstate(all="ignore"):
        differences = np.array([np.ptp(column[group]) for group in groups])
    return float(differences[np.isfinite(differences)].max(initial=0))


def _gap_if_discrete(history: History, positions: Positions) -> float:
    """If other points have the very same f, as when it counts events: the gap to the next value."""
    value, values = history.f[positions[0]], history.f[history._succeeded]
    alike = history._x_at(np.flatnonzero(history.f == value))
    gaps = np.abs(values[values != value] - value)
    is_shared = (alike != history._x_at(positions[:1])).any()
    is_discrete = is_shared and 2 * len(np.unique(values)) <= len(values)
    return float(gaps.min()) if is_discrete and len(gaps) else 0.0


def _of_equal_draws(values: Floats, jump: float, is_median: bool) -> Estimate:
    """They prove only that other values are rare. `jump` is how far off those have been seen."""
    count, value = len(values), float(values[0])
    if count == 1:
        return Estimate(value, math.nan, value)
    # The greatest chance of another value, given that so many draws have had none.
    two_errors, bound = (1 - (1 - level) ** (1 / count) for level in (WITHIN_TWO, CONFIDENCE))
    if is_median and two_errors < 0.5:
        return Estimate(value, 0.0, value)
    return Estimate(value, jump * two_errors / 2, value + jump * bound)


def _mean_of(values: Floats) -> Estimate:
    """The error is widened for a small sample."""
    from scipy.special import stdtrit

    scale = np.abs(values).max()  # so that the squares neither overflow nor vanish
    mean = scale * np.mean(values / scale)
    error = scale * (np.std(values / scale, ddof=1) / math.sqrt(len(values)))
    t_two, t_one = stdtrit(len(values) - 1, [WITHIN_TWO, CONFIDENCE])
    return Estimate(float(mean), float(error * max(t_two / 2, 1)), float(mean + t_one * error))


def _median_of(values: Floats) -> Estimate:
    """By order statistics, which assume nothing of the distribution."""
    from scipy.special import ndtri

    two_errors, bound = ndtri([WITHIN_TWO, CONFIDENCE]) / (2 * math.sqrt(len(values)))
    shares = np.clip(0.5 + np.array([0, -two_errors, two_errors, bound]), 0, 1)
    median, low, high, upper = np.quantile(values, shares, method="hazen").tolist()
    return Estimate(median, max(high - median, median - low) / 2, upper)


def has_wild_values(values: Floats) -> bool:
    distances = np.abs(values - np.median(values))
    deviation = MAD_TO_DEVIATION * np.median(distances)
    return bool(len(values) >= WILD and deviation and distances.max() > WILD * deviation)
