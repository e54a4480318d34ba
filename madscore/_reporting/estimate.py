"""The estimate at the end of a noisy run."""

import math
from typing import Any

import numpy as np

from madscore._utils.checks import Floats

CONFIDENCE = 0.95  # with which each constraint of a feasible answer is met
WITHIN_TWO = 0.975  # the quantile of Student's t that two standard errors are to reach
OUTLIER = 10  # deviations from the median, as its absolute deviation measures them
MAD_TO_DEVIATION = 1.4826


def last_estimate(origins: Any, succeeded: Any) -> Any:
    """The positions of the last stretch of fresh evaluations. A run that has not come to that has
    only its last repeats, which may be of several points."""
    for origin in ("estimate", "repeat"):
        if len(positions := np.flatnonzero((origins == origin) & succeeded)):
            breaks = np.flatnonzero(origins[: positions[-1]] != origin)
            return positions[positions > (breaks[-1] if len(breaks) else -1)]
    return np.empty(0, np.intp)


def mean_and_error(values: Floats) -> tuple[float, float, float]:
    """The mean, its standard error, and an upper bound on it. Gross outliers are left out, and the
    error is widened for a small sample."""
    from scipy.special import stdtrit

    if (values == values[0]).all():
        return values[0], (0.0 if len(values) > 1 else math.nan), values[0]
    if not np.isfinite(values).all():  # a constraint of -inf is simply met
        return mean_and_error(values[np.isfinite(values)])
    distances = np.abs(values - np.median(values))
    deviation = MAD_TO_DEVIATION * np.median(distances)
    if deviation and len(values) >= OUTLIER:
        values = values[distances <= OUTLIER * deviation]
    scale = np.abs(values).max()  # so that the squares neither overflow nor vanish
    mean, error = (
        scale * np.mean(values / scale),
        scale * np.std(values / scale, ddof=1) / math.sqrt(len(values)),
    )
    t_two, t_one = stdtrit(len(values) - 1, [WITHIN_TWO, CONFIDENCE])
    return float(mean), float(error * max(t_two / 2, 1)), float(mean + t_one * error)
