"""The variables of a problem: bounds, grids and starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from madscore._problem.encoding import LOG_DIGITS, Encoding, Precision, encode
from madscore._problem.labels import plain_names
from madscore._problem.variables import Integer, Real, Variable, Variables, bounds_of
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import first_empty_range, first_outside, real_array
from madscore.kernels.domain import Domain

MAX_VARIABLES = 1_000_000
GRID_ROUNDING = 1e-9  # steps by which a known point may miss its grid


@dataclass(frozen=True, slots=True)
class Space:
    """In the user's order and units, with a choice as its index."""

    lower: Floats
    upper: Floats
    granularity: Floats
    encodings: dict[int, Encoding]
    domain: Domain
    variables: Variables | None

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def names(self) -> list[str]:
        return self.variables.names if self.variables else plain_names(self.n)

    @property
    def is_boxed(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.lower) & np.isfinite(self.upper))

    @property
    def has_choices(self) -> bool:
        return self.domain.n_ordered < self.domain.n

    def with_own_domain(self) -> "Space":
        """For a run that will restrict it."""
        domain = Domain(self.lower, self.upper, self.granularity, self.encodings)
        return replace(self, domain=domain)

    def as_variables(self) -> Variables:
        """With plain names, if they have none. Those on a grid of whole numbers are integers."""
        if self.variables:
            return self.variables
        declared: dict[str, Variable] = {}
        for j, name in enumerate(self.names):
            step = float(self.granularity[j])
            is_whole = step > 0 and step.is_integer()
            declared[name] = Integer() if is_whole else Real(self.lower[j], self.upper[j])
        return Variables(declared, by_name=False)

    def admit(self, points: Floats) -> tuple[Floats, Any]:
        """The nearest admissible points, and which of them differ by a rounding error at most."""
        nearest = self.domain.nearest(points)
        errors, allowed = np.abs(nearest - points), GRID_ROUNDING * self.granularity + 0 * points
        for j, encoding in self.encodings.items():
            if encoding.is_log:
                allowed[:, j] += 10.0 ** (1 - LOG_DIGITS) * np.abs(points[:, j])
            if encoding.period:
                errors[points[:, j] == self.upper[j], j] -= encoding.period
        return nearest, (errors <= allowed).all(axis=1)


def read_space(
    x0: Any,
    bounds: Any,
    integrality: Any,
    granularity: Any,
    known: Floats | None,
    precisions: Mapping[str, Precision],
) -> tuple[Space, Floats]:
    """With the starts, as admissible rows. There are none if the known points stand in for x0."""
    n = size_of_start(x0) or (None if known is None else known.shape[1])
    lower, upper = read_bounds(bounds, n)
    steps = _read_granularity(integrality, granularity, len(lower))
    encodings = _round_plain(lower, upper, steps, precisions) if precisions else {}
    space = Space(lower, upper, steps, encodings, Domain(lower, upper, steps, encodings), None)
    return space, _starts_or_none(space, x0, known)


def read_named_space(
    x0: Any, variables: Variables, known: Floats | None, precisions: Mapping[str, Precision]
) -> tuple[Space, Floats]:
    lower, upper = np.array(list(map(bounds_of, variables.declared.values()))).T.copy()
    steps, encodings = _encode_all(variables.declared, precisions)
    space = Space(lower, upper, steps, encodings, Domain(lower, upper, steps, encodings), variables)
    return space, _starts_or_none(space, x0, known)


def _starts_or_none(space: Space, x0: Any, known: Floats | None) -> Floats:
    if x0 is None and known is not None and len(known) and not space.is_boxed.all():
        return np.empty((0, space.n))
    return read_starts(space, x0)


def read_starts(space: Space, x0: Any) -> Floats:
    """As admissible rows."""
    if space.variables:
        return space.domain.nearest(_named_starts(space, space.variables, x0))
    if x0 is None:
        if not space.is_boxed.all():
            raise ValueError(f"x0 is needed, since bounds[{space.is_boxed.argmin()}] is not finite")
        return space.domain.nearest(space.lower / 2 + space.upper / 2)
    starts = _plain_starts(x0)
    check_starts(space, starts)
    return space.domain.nearest(starts)


def check_starts(space: Space, starts: Floats) -> None:
    """One, or a row for each."""
    lower, upper = space.lower, space.upper
    if starts.shape[-1] != len(lower):
        raise ValueError(f"x0 must have {len(lower)} values, not {starts.shape[-1]}")
    if (position := first_outside(starts, lower, upper)) >= 0:
        k, i = divmod(position, len(lower))
        raise ValueError(
            f"x0[{f'{k}, ' if starts.ndim == 2 else ''}{i}] must be within its bounds "
            f"({lower[i]}, {upper[i]}), not {starts.flat[position]}"
        )


def _named_starts(space: Space, variables: Variables, x0: Any) -> Floats:
    lower, upper, is_boxed = space.lower, space.upper, space.is_boxed
    starts = variables.as_rows({} if x0 is None else x0, "x0", partial=True)
    if not len(starts):
        raise ValueError("x0 must not be an empty list")
    for j, name in enumerate(variables.names):
        is_given = ~np.isnan(starts[:, j])
        for value in starts[is_given, j]:
            if not lower[j] <= value <= upper[j]:
                raise ValueError(
                    f"x0[{name!r}] must be within its bounds ({lower[j]}, {upper[j]}), not {value}"
                )
        if not (is_given.all() or is_boxed[j]):
            raise ValueError(f"x0[{name!r}] is needed, since the variable lacks a bound")
        starts[~is_given, j] = _middle(float(lower[j]), float(upper[j]), space.encodings.get(j))
    return starts


def _middle(lower: float, upper: float, encoding: Encoding | None) -> float:
    if encoding and encoding.levels:
        return lower + encoding.levels[0]
    if encoding and encoding.is_log:
        return math.sqrt(lower) * math.sqrt(upper)
    return lower / 2 + upper / 2


def _encode_all(
    declared: Mapping[str, Variable], precisions: Mapping[str, Precision]
) -> tuple[Floats, dict[int, Encoding]]:
    steps, encodings = np.zeros(len(declared)), {}
    for j, (name, variable) in enumerate(declared.items()):
        try:
            steps[j], encoding = encode(variable, precisions.get(name, Precision()))
        except ValueError as error:
            raise ValueError(f"the variable {name!r} cannot be used: {error}") from None
        if encoding:
            encodings[j] = encoding
    return steps, encodings


def on_grids(lower: Floats, upper: Floats, steps: Floats) -> Floats:
    """The bounds, moved inward to multiples of the steps."""
    box = np.array([lower, upper])
    return np.where(np.isfinite(box), Domain(lower, upper, steps, {}).nearest(box), box)


def _round_plain(
    lower: Floats, upper: Floats, steps: Floats, precisions: Mapping[str, Precision]
) -> dict[int, Encoding]:
    """For variables without names. `steps` gains the grids that the precisions make."""
    low, high = on_grids(lower, upper, steps)
    declared = {
        name: Real(low[j], high[j], step=steps[j] or None)
        for j, name in enumerate(plain_names(len(lower)))
    }
    is_real = steps == 0
    new_steps, encodings = _encode_all(declared, precisions)
    steps[is_real] = new_steps[is_real]
    return {j: encoding for j, encoding in encodings.items() if is_real[j]}


def size_of_start(x0: Any) -> int:
    """0 for None."""
    return 0 if x0 is None else _plain_starts(x0).shape[-1]


def _plain_starts(x0: Any) -> Floats:
    if type(x0) is not np.ndarray and isinstance(x0, Mapping):  # the second test is slow
        raise TypeError("x0 may be a dict only with variables")
    starts = real_array(x0, "x0", finite=True)
    if starts.ndim > 2 or starts.size == 0:
        raise ValueError(f"x0 must have shape (n,) or (k, n), and not be empty: {starts.shape}")
    return starts if starts.ndim else starts.reshape(1)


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
        steps += check.per_variable(check.sizes(granularity, "granularity"), "granularity", n)
    if integrality is not None:
        flags = check.per_variable(integrality, "integrality", n)
        check.require((flags == 0) | (flags == 1), flags, "integrality", "True or False")
        whole = (flags == 0) | (steps == np.round(steps))
        check.require(whole, steps, "granularity", "a whole number for an integer variable")
        steps = np.maximum(steps, flags)
    return steps
