"""The variables of a problem: bounds, grids and starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import first_empty_range, first_outside, real_array
from madscore.kernels.domain import Domain

MAX_VARIABLES = 1_000_000


@dataclass(slots=True)
class Space:
    lower: Floats
    upper: Floats
    granularity: Floats
    domain: Domain
    starts: Floats  # (k, n), admissible; k is 0 if the run starts from known points

    @property
    def n(self) -> int:
        return len(self.lower)

    def admit(self, points: Floats) -> tuple[Floats, Any]:
        """The nearest admissible points, and which of them differ by a rounding error at most."""
        nearest = self.domain.nearest(points)
        return nearest, (np.abs(nearest - points) <= 1e-9 * self.granularity).all(axis=1)


def read_space(
    x0: Any, bounds: Any, integrality: Any, granularity: Any, known: Floats | None
) -> Space:
    """`known` holds the known points, which can stand in for x0."""
    starts = None if x0 is None else _read_starts(x0)
    sized = known if starts is None else starts
    lower, upper = read_bounds(bounds, None if sized is None else sized.shape[1])
    steps = _read_granularity(integrality, granularity, len(lower))
    domain = Domain(lower, upper, steps)
    if starts is not None:
        if (position := first_outside(starts, lower, upper)) >= 0:
            k, i = divmod(position, len(lower))
            raise ValueError(
                f"x0[{f'{k}, ' if np.ndim(x0) == 2 else ''}{i}] must be within its bounds "
                f"({lower[i]}, {upper[i]}), not {starts[k, i]}"
            )
    elif np.isfinite(lower).all() and np.isfinite(upper).all():
        starts = lower / 2 + upper / 2
    elif known is not None and len(known):
        starts = np.empty((0, len(lower)))
    else:
        i = int(np.argmin(np.isfinite(lower) & np.isfinite(upper)))
        raise ValueError(f"x0 is needed, since bounds[{i}] is not finite")
    return Space(lower, upper, steps, domain, domain.nearest(starts))


def _read_starts(x0: Any) -> Floats:
    starts = real_array(x0, "x0", finite=True)
    if starts.ndim > 2 or starts.size == 0:
        raise ValueError(f"x0 must have shape (n,) or (k, n), and not be empty: {starts.shape}")
    return starts if starts.ndim == 2 else starts.reshape(1, -1)


def read_bounds(bounds: Any, n: int | None) -> tuple[Floats, Floats]:
    if bounds is None:
        if n is None:
            raise ValueError("x0 or finite bounds are needed")
        lower, upper = [-np.inf], [np.inf]
    else:
        lower, upper = _sides(bounds)
        if n is None:
            n = max(len(lower), len(upper))
        elif not isinstance(bounds, Bounds) and len(lower) != n:
            raise ValueError(f"bounds must have {n} pairs, one per variable, not {len(lower)}")
    if not 1 <= n <= MAX_VARIABLES:
        raise ValueError(f"x0 and bounds must have 1 to {MAX_VARIABLES} variables, not {n}")
    low, high = check.per_variable(lower, "bounds", n), check.per_variable(upper, "bounds", n)
    if (i := first_empty_range(low, high)) >= 0:
        raise ValueError(f"bounds[{i}] must be a range, lower <= upper, not ({low[i]}, {high[i]})")
    return low, high


def _sides(bounds: Any) -> tuple[list[Any], list[Any]]:
    try:
        if isinstance(bounds, Bounds):
            lows, highs = np.ravel(bounds.lb).tolist(), np.ravel(bounds.ub).tolist()
        else:
            lows, highs = zip(*bounds, strict=True)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds or a (lower, upper) pair for each variable"
        ) from None
    return [-np.inf if b is None else b for b in lows], [np.inf if b is None else b for b in highs]


def _read_granularity(integrality: Any, granularity: Any, n: int) -> Floats:
    steps = np.zeros(n)
    if granularity is not None:
        steps = check.per_variable(check.sizes(granularity, "granularity"), "granularity", n)
    if integrality is not None:
        flags = check.per_variable(integrality, "integrality", n)
        check.require((flags == 0) | (flags == 1), flags, "integrality", "True or False")
        whole = (flags == 0) | (steps == np.round(steps))
        check.require(whole, steps, "granularity", "a whole number for an integer variable")
        steps = np.maximum(steps, flags)
    return steps
