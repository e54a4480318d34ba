"""The values that a variable may take, as kernels/geometry/encoding.pxd describes them."""

import decimal
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from madscore._problem.variables import Choice, Real, Variable, bounds_of, lasting_name

# A value on a log scale is rounded to these digits, which its logarithm still tells apart.
LOG_DIGITS = 12
MAX_LOG_STEPS = 1e11  # for the same reason
EXACT_DIGITS = 15  # a double holds so many
FEW_VALUES = 1000  # up to which a format's decimals make a real variable one on a grid
STEP_ROUNDING = Fraction(1, 10**9)  # of a step, by which a bound may miss the grid


class Precision(NamedTuple):
    """What a program is told of a value; None for all of it."""

    digits: int | None = None  # significant
    decimals: int | None = None


@dataclass(frozen=True)
class Encoding:
    lower: float
    upper: float
    is_log: bool = False
    start: float = 0.0
    period: float = 0.0
    grid: tuple[float, float, float] = (0.0, 0.0, 1.0)  # origin, step, denominator
    digits: int = 0
    levels: tuple[int, ...] = ()  # the index of each level of a choice


class Encoded(NamedTuple):
    granularity: float
    encoding: Encoding | None  # None if bounds and granularity say it all


def encode(variable: Variable, precision: Precision) -> Encoded:
    lower, upper = bounds_of(variable)
    if isinstance(variable, Choice) and variable.ordered:
        return Encoded(1, None)
    if isinstance(variable, Choice):
        # Sorted, so that the order of the list has no effect on the run.
        names = list(map(lasting_name, variable.values))
        levels = tuple(sorted(range(len(names)), key=names.__getitem__))
        encoding = Encoding(lower, upper, grid=(0.0, 1.0, 1.0), levels=levels)
        return Encoded(1, encoding if lower < upper else None)
    if lower == upper:
        _require_exact([_exact(lower)], precision)
        return Encoded(0, None)
    encoding = Encoding(lower, upper, is_log=bool(variable.log))
    if isinstance(variable, Real) and variable.periodic:
        last = math.nextafter(upper, -math.inf)
        encoding = replace(encoding, upper=last, start=lower, period=upper - lower)
    if variable.step:
        return _on_steps(encoding, float(variable.step), precision)
    return _rounded(encoding, precision)


def _exact(value: float) -> Fraction:
    """The decimal that was meant."""
    return Fraction(repr(value))


def _on_steps(encoding: Encoding, size: float, precision: Precision) -> Encoded:
    step, lower, upper = _exact(size), encoding.lower, encoding.upper
    origin = _exact(lower) if math.isfinite(lower) else Fraction(0)
    ends = [origin, origin + step]
    if math.isfinite(upper):
        count = math.floor((_exact(upper) - origin) / step + STEP_ROUNDING)
        if encoding.period:
            if abs(count * size - encoding.period) > 2 * STEP_ROUNDING * size:
                raise ValueError(f"its step, {size:g}, must divide its period")
            count -= 1
        ends = [origin + k * step for k in (0, min(1, count), max(count - 1, 0), count)]
        encoding = replace(encoding, upper=min(float(ends[-1]), upper))
    if precision.digits and not math.isfinite(upper - lower):
        raise ValueError("a format with few digits needs bounds, within which it is exact")
    _require_exact(ends, precision)
    if encoding.is_log and upper / size > MAX_LOG_STEPS:
        raise ValueError(f"with log, upper may be {MAX_LOG_STEPS:g} steps at most")
    if not (encoding.is_log or encoding.period or origin % step):
        return Encoded(size, None)
    denominator = math.lcm(origin.denominator, step.denominator)
    grid = float(origin), size, 1.0
    if denominator < 10**EXACT_DIGITS:
        grid = float(origin * denominator), float(step * denominator), float(denominator)
    return Encoded(size, replace(encoding, grid=grid))


def _rounded(encoding: Encoding, precision: Precision) -> Encoded:
    """A real variable takes only values that its format writes exactly."""
    digits = precision.digits if (precision.digits or math.inf) <= EXACT_DIGITS else None
    if encoding.is_log:
        digits = min(digits or LOG_DIGITS, LOG_DIGITS)
    precision = Precision(digits, precision.decimals)
    if precision == Precision():
        return Encoded(0, encoding if encoding.period else None)
    lower = _round(encoding.lower, precision, decimal.ROUND_CEILING)
    upper = _round(encoding.upper, precision, decimal.ROUND_FLOOR)
    if lower > upper:
        raise ValueError("no value within its bounds has few enough digits")
    encoding = replace(encoding, lower=lower, upper=upper, digits=digits or 0)
    if precision.decimals is None:
        return Encoded(0, encoding)
    denominator = 10.0**precision.decimals
    is_coarse = (upper - lower) * denominator <= FEW_VALUES and not precision.digits
    return Encoded(is_coarse / denominator, replace(encoding, grid=(0.0, 1.0, denominator)))


def _round(value: float, precision: Precision, direction: str) -> float:
    if not math.isfinite(value):
        return value
    number, exponents = decimal.Decimal(repr(value)), []
    if precision.digits:
        exponents.append(number.adjusted() + 1 - precision.digits)
    if precision.decimals is not None:
        exponents.append(-precision.decimals)
    if not exponents:
        return value
    unit = decimal.Decimal((0, (1,), max(exponents)))
    return float(number.quantize(unit, direction, decimal.Context(prec=decimal.MAX_PREC)))


def _require_exact(values: list[Fraction], precision: Precision) -> None:
    for value in map(float, values):
        if _round(value, precision, decimal.ROUND_HALF_EVEN) != value:
            raise ValueError(f"its format has too few digits for its value {value!r}")
