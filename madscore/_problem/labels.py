"""The names of a problem's variables and outputs, and what is sought of those outputs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import accumulate
from typing import Any, Self

import numpy as np

from madscore._problem.variables import (
    Choice,
    Integer,
    Real,
    Variable,
    Variables,
    bounds_of,
    lasting_name,
)
from madscore._utils.checks import Floats
from madscore._utils.fingerprint import fingerprint
from madscore.kernels.residual_store import RESIDUALS_CODE


def count_leading(objectives: int, residuals: bool) -> int:
    """How many outputs an evaluation gives before its constraints; or the code for residuals."""
    return RESIDUALS_CODE if residuals else objectives


@dataclass(frozen=True)
class OutputNames:
    objectives: Sequence[str] = ()
    constraints: Sequence[str] = ()  # of the first so many
    written: Mapping[str, int] = field(default_factory=dict)  # places among a program's values
    count: int = 0  # of those values
    sources: Sequence[str] = ()  # where each is sought, if it is; none if that is not known
    limits: Sequence[Sequence[float]] = ()  # of each named constraint: c = sign * value - slack
    residuals: Sequence[Sequence[Any]] = ()  # of each RES: its name, and how many, or 0 if unknown
    targets: str = ""  # a digest of theirs

    @property
    def titles(self) -> list[str]:
        """The name of each of a program's values, if the user gave any."""
        objectives, by_place = iter(self.objectives), {k: n for n, k in self.written.items()}
        return [by_place.get(k) or next(objectives) for k in range(self.count) if self.objectives]


NO_NAMES = OutputNames()
PLAIN = (str, int, float, bool)  # the types that JSON holds as they are


@dataclass(frozen=True)
class Labels:
    variables: Variables | None = None
    outputs: OutputNames = field(default_factory=OutputNames)
    maximize: tuple[bool, ...] = (False,)  # one per objective
    tolerance: float = 0.0
    noisy: bool = False
    has_cliffs: bool = False
    is_median: bool = False  # under noise the goal is the median, not the mean
    # Only as read from a checkpoint, where a choice has names in place of objects: those of each.
    fingerprints: Mapping[str, list[str]] = field(default_factory=dict)
    residuals: bool = False  # f is the sum of their squares

    def __setstate__(self, state: dict[str, Any] | tuple[None, dict[str, Any]]) -> None:
        """An earlier release had fewer fields, in slots."""
        Labels.__init__(self, **(state if isinstance(state, dict) else state[1]))

    @property
    def is_plain(self) -> bool:
        """The answer is simply the best point."""
        return self.objectives == 1 and not (self.noisy or self.has_cliffs)

    @property
    def sign(self) -> int:
        return self.signs[0]

    @property
    def signs(self) -> list[int]:
        return [-1 if flag else 1 for flag in self.maximize]

    @property
    def objectives(self) -> int:
        return len(self.maximize)

    @property
    def leading_outputs(self) -> int:
        return count_leading(self.objectives, self.residuals)

    @property
    def objective_names(self) -> list[str]:
        plain = [f"f{i}" for i in range(self.objectives)] if self.objectives > 1 else ["f"]
        return list(self.outputs.objectives) or plain

    def point(self, x: Floats) -> Any:
        """As the user gets it; or them, if there are several rows."""
        if not (self.variables and self.variables.by_name):
            return x
        return self.variables.as_dict(x) if x.ndim == 1 else list(map(self.variables.as_dict, x))

    def variable_names(self, n: int) -> list[str]:
        return self.variables.names if self.variables else plain_names(n)

    def constraint_names(self, m: int) -> list[str]:
        named = self.outputs.constraints[:m]
        return [*named, *(f"c{j}" for j in range(len(named), m))]

    def residual_groups(self, count: int) -> dict[str, slice]:
        """The residuals of each of a program's outputs; or all, with no name."""
        names, sizes = zip(*self.outputs.residuals or [("", 0)], strict=True)
        if sizes.count(0) > 1:
            return {"": slice(0, count)}
        ends = list(accumulate(size or count - sum(sizes) for size in sizes))
        return dict(zip(names, map(slice, [0, *ends], ends), strict=False))

    def as_json(self) -> dict[str, Any]:
        declared = self.variables.declared if self.variables else {}
        names = asdict(self.outputs)
        details = {key: names.pop(key) for key in ("sources", "limits", "residuals", "targets")}
        return {
            "variables": {name: _describe(variable) for name, variable in declared.items()},
            "fingerprints": {
                name: list(map(fingerprint, variable.values))
                for name, variable in declared.items()
                if isinstance(variable, Choice) and _is_ambiguous(variable)
            },
            "output_names": names,
            "output_details": details,
            "median": self.is_median,
            "maximize": list(self.maximize),
            "noisy": self.noisy,
            "cliffs": self.has_cliffs,
            "residuals": self.residuals,
            "tolerance": self.tolerance,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """An earlier release stored none of these."""
        declared = {name: _restore(entry) for name, entry in stored.get("variables", {}).items()}
        return cls(
            Variables(declared) if declared else None,
            OutputNames(**stored.get("output_names", {}), **stored.get("output_details", {})),
            tuple(stored.get("maximize", [False])),
            stored.get("tolerance", 0.0),
            stored.get("noisy", False),
            stored.get("cliffs", False),
            stored.get("median", False),
            stored.get("fingerprints", {}),
            stored.get("residuals", False),
        )


def plain_names(n: int) -> list[str]:
    return [f"x{j}" for j in range(n)]


def _describe(variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Choice):
        entry = {"kind": "Choice", "values": storable(variable.values), "first": variable._first}
        return entry | {"ordered": True} if variable.ordered else entry
    lower, upper = (bound if math.isfinite(bound) else None for bound in bounds_of(variable))
    return {
        "kind": "Integer" if isinstance(variable, Integer) else "Real",
        "lower": lower,
        "upper": upper,
        "step": variable.step and float(variable.step),
        "log": bool(variable.log),
        "periodic": isinstance(variable, Real) and bool(variable.periodic),
    }


def has_objects(choice: Choice) -> bool:
    """Whether a checkpoint can hold only the names of some of its values."""
    return not all(value is None or type(value) in PLAIN for value in choice.values)


def _is_ambiguous(choice: Choice) -> bool:
    """Whether its stored values could compare equal to those of another order, as 1 and 1.0 do."""
    return has_objects(choice) or len(set(choice.values)) < len(choice.values)


def storable(values: Sequence[Any]) -> list[Any]:
    """As JSON can hold them, all different: other objects by their names."""
    result: dict[tuple[type, Any], Any] = {}
    for k, given in enumerate(values):
        value = given.item() if isinstance(given, np.generic) else given
        if not (value is None or type(value) in PLAIN) or value != value:
            value = lasting_name(value)
        while (type(value), value) in result:
            value = f"{value} #{k}"
        result[type(value), value] = value
    return list(result.values())


def _restore(entry: Mapping[str, Any]) -> Variable:
    if entry["kind"] == "Choice":
        choice = Choice(entry["values"], ordered=entry.get("ordered", False))
        return choice._numbered_from(entry["first"])
    options = {"log": entry["log"], "step": entry["step"]}
    if entry["kind"] == "Integer":
        return Integer(entry["lower"], entry["upper"], **options)
    return Real(entry["lower"], entry["upper"], periodic=entry["periodic"], **options)
