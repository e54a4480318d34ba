"""Checks of single arguments. Each error names the argument and what was expected."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from madscore.kernels.arrays import per_variable as per_variable
from madscore.kernels.arrays import point_rows, real_array

Floats: TypeAlias = NDArray[np.float64]
points = point_rows


def integer(value: object, name: str, least: int = 0, most: int = 2**62) -> int:
    """A whole number, which may be written as 1e6."""
    if type(value) is int and least <= value <= most:  # the tests of abstract classes are slow
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not (isinstance(value, Integral) or float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    whole = int(value) if isinstance(value, Integral) else int(float(value))
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    if whole > most:
        raise ValueError(f"{name} must be at most {most}, not {value!r}")
    return whole


def number(value: object, name: str, least: float = -math.inf, most: float = math.inf) -> float:
    if type(value) is float and least <= value <= most:
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def positive(value: object, name: str) -> float:
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return number(value, name)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(value: object, name: str, options: Collection[str | None]) -> None:
    if not ((value is None or isinstance(value, str)) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def function(value: object, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r}")


def require(valid: NDArray[np.bool_], values: Floats, name: str, expected: str) -> None:
    """Name the first entry that is not valid."""
    if not valid.all():
        index = np.argwhere(~valid)[0].tolist()
        raise ValueError(f"{name}{index or ''} must be {expected}, not {values[tuple(index)]}")


def sizes(value: Any, name: str) -> Floats:
    """Numbers that are finite and not negative."""
    array = real_array(value, name, finite=True)
    require(array >= 0, array, name, "0 or more")
    return array
