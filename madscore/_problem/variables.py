"""Named variables, and their values as numbers."""

import enum
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature

MAX_LEVELS = 100_000
MAX_INTEGER = 2**53  # past it, doubles skip whole numbers


@dataclass(frozen=True)
class Real:
    """A real variable.

    Parameters
    ----------
    lower, upper : float, optional
        Its bounds, or None. Equal bounds fix it.
    log : bool, default False
        Search it by its logarithm, as suits one that spans decades. The bounds must be positive.
    step : float, optional
        It takes only the values `lower + k * step`.
    periodic : bool, default False
        `upper` is `lower` again, as for an angle, and the search may pass from one to the other.

    Examples
    --------
    >>> import madscore as mc
    >>> gap = mc.Real(0, 2, step=0.05)
    >>> mc.minimize(lambda p: abs(p["gap"] - 0.34), variables={"gap": gap}).x
    {'gap': 0.35}
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    periodic: bool = False

    def __post_init__(self) -> None:
        lower, upper = _check_range(self)
        if self.step is not None:
            check.number(check.positive(self.step, "step"), "step", 1e-300, 1e300)
        if check.flag(self.periodic, "periodic"):
            if self.log:
                raise ValueError("a variable cannot have both log and periodic")
            if not 0 < upper - lower < math.inf:
                raise ValueError(f"periodic needs finite bounds that differ, not {lower, upper}")


@dataclass(frozen=True)
class Integer:
    """A variable that is a whole number.

    Parameters
    ----------
    lower, upper : int, optional
        Its bounds, both included; or None.
    log : bool, default False
        Search it by its logarithm. The bounds must be positive.
    step : int, default 1
        It takes only the values `lower + k * step`.

    Examples
    --------
    >>> import madscore as mc
    >>> plies = mc.Integer(2, 40, step=2)
    >>> mc.minimize(lambda p: abs(p["plies"] - 12.7), variables={"plies": plies}).x
    {'plies': 12}
    """

    lower: int | None = None
    upper: int | None = None
    _: KW_ONLY
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        for name, bound in zip(("lower", "upper"), _check_range(self), strict=True):
            if math.isfinite(bound):
                check.integer(getattr(self, name), name, -MAX_INTEGER, MAX_INTEGER)
        check.integer(self.step, "step", 1, MAX_INTEGER)


@plain_signature
@dataclass(frozen=True, init=False)
class Choice:
    """A variable that takes one of some values.

    Parameters
    ----------
    values : iterable
        From 1 to 100,000 objects of any kind, all different. A dict gives its keys. Numbers
        of different kinds differ, so 1, 1.0 and True are three values.
    ordered : bool, default False
        Neighbors in the list are alike, as stock sizes are. Every method then searches it by its
        position, like an integer.

    Examples
    --------
    >>> import madscore as mc
    >>> price = {"steel": 3, "brass": 8, "nylon": 2}
    >>> mc.minimize(lambda p: price[p["alloy"]], variables={"alloy": mc.Choice(price)}).x
    {'alloy': 'nylon'}
    """

    values: tuple[Any, ...]
    ordered: bool = False
    _first = 0  # the number that stands for the first value

    def __init__(self, values: Iterable[Any], *, ordered: bool = False) -> None:
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise TypeError(f"values must be a list of the choice's values, not {values!r}")
        if isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        elif isinstance(values, set | frozenset):  # whose order varies from process to process
            if ordered:
                raise TypeError("an ordered Choice needs a list, since a set has no order")
            values = sorted(values, key=lasting_name)
        listed = [value for value, _ in zip(values, range(MAX_LEVELS + 1), strict=False)]
        if not 1 <= len(listed) <= MAX_LEVELS:
            raise ValueError(f"a Choice must have 1 to {MAX_LEVELS} values")
        positions: dict[object, int] = {}
        for k, value in enumerate(listed):
            if positions.setdefault(_key(value), k) != k:
                raise ValueError(f"values[{k}] repeats {reprlib.repr(value)}")
        object.__setattr__(self, "values", tuple(listed))
        object.__setattr__(self, "ordered", check.flag(ordered, "ordered"))

    def _numbered_from(self, first: int) -> "Choice":
        """In NOMAD's files, a choice's numbers start at its lower bound."""
        object.__setattr__(self, "_first", first)
        return self


Variable: TypeAlias = Real | Integer | Choice
Point: TypeAlias = Mapping[str, Any]


def bounds_of(variable: Variable) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return float(variable._first), variable._first + len(variable.values) - 1.0
    return (
        -math.inf if variable.lower is None else check.number(variable.lower, "lower"),
        math.inf if variable.upper is None else check.number(variable.upper, "upper"),
    )


def _check_range(variable: Real | Integer) -> tuple[float, float]:
    lower, upper = bounds_of(variable)
    if lower > upper or math.inf in (lower, -upper):
        raise ValueError(f"the bounds must be a range, lower <= upper, not {lower, upper}")
    if check.flag(variable.log, "log") and not 0 < lower <= upper < math.inf:
        raise ValueError(f"log needs bounds that are positive and finite, not {lower, upper}")
    return lower, upper


def is_number(value: object) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool)


def lasting_name(value: object) -> str:
    """A name that is the same in every process. Objects that have none share that of their type."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, enum.Enum | str | bytes | Number | complex):
        return repr(value)
    if isinstance(value, tuple | list):
        return f"({', '.join(map(lasting_name, value))})"
    if isinstance(value, dict):
        return lasting_name(sorted(map(lasting_name, value.items())))
    if name := getattr(value, "__qualname__", getattr(value, "__name__", None)):
        return str(name)
    text = repr(value)
    return type(value).__name__ if " at 0x" in text or "{" in text else text


def _key(value: object) -> object:
    """Equal for a value and its copy, as far as that can be told; but 1 is not 1.0 or True."""
    try:
        hash(value)
    except TypeError:
        return id(value)
    return isinstance(value, bool | np.bool_), isinstance(value, float | np.floating), value


class Variables:
    """Turns a point's numbers, in which a choice is its index, into a dict; and back.

    Unless `by_name`, the caller's own points stay arrays, and the names serve decks and tables.
    """

    def __init__(self, declared: Any, by_name: bool = True) -> None:
        if not isinstance(declared, Mapping) or not declared:
            raise TypeError(
                f"variables must be a dict such as {{'width': Real(0, 1)}}, not {declared!r}"
            )
        for name, variable in declared.items():
            if not isinstance(name, str) or not name:
                raise TypeError(f"the names in variables must be strings, not {name!r}")
            if not isinstance(variable, Variable):
                raise TypeError(
                    f"variables[{name!r}] must be a Real, an Integer or a Choice, not {variable!r}"
                )
        self.declared: dict[str, Variable] = dict(declared)
        self.names, self.by_name = list(declared), by_name
        self._integers = [k for k, v in declared.items() if isinstance(v, Integer)]
        self._choices = {k: v for k, v in declared.items() if isinstance(v, Choice)}
        self._positions: dict[str, dict[object, int]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Variables, (self.declared, self.by_name)

    def as_dict(self, x: Floats) -> dict[str, Any]:
        point: dict[str, Any] = dict(zip(self.names, x.tolist(), strict=True))
        if math.isnan(x[0]):  # of a run that has no point yet
            return point
        for name in self._integers:
            point[name] = int(point[name])
        for name, choice in self._choices.items():
            point[name] = choice.values[int(point[name]) - choice._first]
        return point

    def as_rows(self, points: Any, argument: str, partial: bool = False) -> Floats:
        """From a dict or a list of dicts. If `partial`, a variable may be missing, and is NaN."""
        if not (self.by_name or isinstance(points, Mapping)):
            return check.points(points, argument, len(self.names)).copy()
        if isinstance(points, Mapping):
            return np.array([self._as_row(points, argument, partial)])
        if not are_dicts(points):
            raise TypeError(
                f"with variables, {argument} must be a dict or a list of dicts, not "
                f"{reprlib.repr(points)}"
            )
        rows = [self._as_row(point, f"{argument}[{k}]", partial) for k, point in enumerate(points)]
        return np.reshape(rows, (-1, len(self.names)))

    def _as_row(self, point: Mapping[str, Any], argument: str, partial: bool) -> list[float]:
        for name in point:
            if name not in self.declared:
                raise ValueError(f"{argument} has {name!r}, which is not one of the variables")
        row = []
        for name in self.names:
            where = f"{argument}[{name!r}]"
            if name not in point and not partial:
                raise ValueError(f"{where} is missing")
            if name not in point:
                row.append(math.nan)
            elif name in self._choices:
                row.append(self._index_of(name, point[name], where))
            elif math.isfinite(check.number(point[name], where)):
                row.append(float(point[name]))
            else:
                raise ValueError(f"{where} must be finite, not {point[name]}")
        return row

    def _index_of(self, name: str, value: object, where: str) -> int:
        if (index := self.position_of(name, value)) is None:
            values = reprlib.repr(self._choices[name].values)
            raise ValueError(f"{where} must be one of {values}, not {value!r}")
        return index

    def position_of(self, name: str, value: object) -> int | None:
        """Among the values of that choice."""
        values = self._choices[name].values
        if name not in self._positions:
            self._positions[name] = {_key(item): k for k, item in enumerate(values)}
        if (index := self._positions[name].get(_key(value))) is not None:
            return index
        for k, item in enumerate(values):  # a copy of a list or an array; 2.0 for 2
            if _are_equal(item, value):
                return k
        return None


def _are_equal(a: Any, b: Any) -> bool:
    try:
        if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
            return np.array_equal(a, b)
        return bool(a == b)
    except (TypeError, ValueError):
        return False


def are_dicts(points: object) -> bool:
    if isinstance(points, Mapping):
        return True
    is_list = isinstance(points, Sequence) and not isinstance(points, str)
    return is_list and all(isinstance(point, Mapping) for point in points)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class ByName:
    """A function of a dict, as a function of numbers."""

    fun: Callable[..., Any]
    variables: Variables

    def __call__(self, x: Floats, *args: Any) -> Any:
        return self.fun(self.variables.as_dict(x), *args)
