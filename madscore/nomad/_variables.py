"""The variables of a NOMAD problem: bounds, types, fixed values and starts."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from madscore._utils.checks import Floats
from madscore.nomad._parameters import MAX_DIMENSION, Parameters
from madscore.nomad._syntax import read_vectors

MAX_STARTS = 1000
MAX_SAMPLE = 10_000_000  # coordinates
INPUT_TYPES = {
    name: name[0]
    for name in [
        "R",
        "REAL",
        "I",
        "INT",
        "INTEGER",
        "B",
        "BIN",
        "BINARY",
        "C",
        "CAT",
        "CATEGORICAL",
    ]
}


@dataclass
class Variables:
    lower: Floats
    upper: Floats
    granularity: Floats
    starts: Floats  # (k, n); k may be 0
    categorical: Collection[int] = ()


def read_dimension(parameters: Parameters) -> int:
    return parameters.require("DIMENSION").count(None, 1, MAX_DIMENSION) or 0


def read_variables(
    parameters: Parameters, given: Variables, seed: int, fallback: Floats | None
) -> Variables:
    """`given` comes from a call's arguments; `fallback` is the start if there is no other."""
    n = len(given.lower)
    lower, upper = parameters.vector("LOWER_BOUND", n), parameters.vector("UPPER_BOUND", n)
    lower = np.where(np.isfinite(lower), lower, given.lower)
    upper = np.where(np.isfinite(upper), upper, given.upper)
    granularity = np.nan_to_num(parameters.vector("GRANULARITY", n), posinf=-1)
    if (granularity < 0).any():
        raise parameters.require("GRANULARITY").error("must be finite, and 0 or more")
    categorical = parameters.marked("CAT_GROUP", n)
    for line in parameters.all("BB_INPUT_TYPE"):
        where, words = line.entries(n)
        kinds = np.array([INPUT_TYPES.get(word.upper(), "?") for word in words])
        if "?" in kinds:
            raise line.error("takes R, I, B and C")
        categorical[where] |= kinds == "C"
        granularity[where] = np.where(
            kinds == "R", granularity[where], np.maximum(granularity[where], 1)
        )
        lower[where], upper[where] = (
            np.where(kinds == "B", 0, lower[where]),
            np.where(kinds == "B", 1, upper[where]),
        )
    granularity[categorical] = 1
    if (lower > upper).any():
        i = (lower > upper).argmax()
        raise ValueError(f"{parameters.source}: variable {i} has LOWER_BOUND above UPPER_BOUND")
    starts = np.vstack([given.starts, _read_starts(parameters, lower, upper)])
    _fix(parameters, lower, upper, starts[0] if len(starts) else fallback)
    starts = np.where(lower == upper, lower, starts)
    sampling = parameters.get("LH_EVAL")
    if sampling and sampling.count(None, 0, MAX_SAMPLE // n):
        starts = np.empty((0, n))
    elif not len(starts):
        sampling = parameters.get("LH_SEARCH")
    if (
        sampling
        and not len(starts)
        and (count := sampling.count(sampling.words[0], 0, MAX_SAMPLE // n))
    ):
        if not np.isfinite(upper - lower).all():
            raise sampling.error("needs both bounds on every variable")
        from scipy.stats import qmc  # slow to import

        starts = np.clip(
            lower + (upper - lower) * qmc.LatinHypercube(n, seed=seed).random(count), lower, upper
        )
    return Variables(lower, upper, granularity, starts, np.flatnonzero(categorical).tolist())


def _read_starts(parameters: Parameters, lower: Floats, upper: Floats) -> Floats:
    n = len(lower)
    numbered: dict[int, Floats] = {}
    listed: list[Floats] = []
    for line in parameters.all("X0"):
        if path := parameters.data_file(line):
            listed += list(read_vectors(path, n, MAX_STARTS + 1))
        else:
            tokens, k = line.tokens, 0
            if (
                len(tokens) > 2
                and tokens[0] != "("
                and (tokens[1] in "(*" or len(tokens) == 3 != n)
            ):
                k, tokens = line.count(tokens[0], 0, MAX_STARTS - 1) or 0, tokens[1:]
            where, words = line.entries(n, tokens)
            start = numbered.setdefault(k, np.full(n, np.nan))
            if np.isfinite(start).all() and len(start[where]) == n:
                parameters.warnings.append(
                    f"{line.place}: this X0 replaces the one before; to have both, number them, "
                    "as in X0 1 ( ... )"
                )
            start[where] = [line.number(word) for word in words]
        if len(listed) > MAX_STARTS:
            raise line.error(f"has more than {MAX_STARTS} starts")
    starts = np.reshape([*(numbered[k] for k in sorted(numbered)), *listed], (-1, n))
    valid = np.isfinite(starts) & (lower <= starts) & (starts <= upper)
    if not valid.all():
        k, i = map(int, np.argwhere(~valid)[0])
        outside = f"= {starts[k, i]}, outside its bounds ({lower[i]}, {upper[i]})"
        problem = (
            "undefined; write all values in parentheses" if np.isnan(starts[k, i]) else outside
        )
        raise parameters.require("X0").error(f"has variable {i} {problem}")
    return starts


def _fix(parameters: Parameters, lower: Floats, upper: Floats, start: Floats | None) -> None:
    n = len(lower)
    for line in parameters.all("FIXED_VARIABLE"):
        if path := parameters.data_file(line):
            where, values = slice(0, n), read_vectors(path, n, most=1)[0]
        elif len(line.tokens) > 1:
            where, words = line.entries(n)
            values = np.array([line.number(word) for word in words])
        elif start is None:
            raise line.error("needs X0, whose values it holds")
        else:
            where = line.span(line.text, n)
            values = start[where]
        if (np.isinf(values) | (values < lower[where]) | (values > upper[where])).any():
            raise line.error("has a value outside the bounds")
        lower[where] = np.where(np.isnan(values), lower[where], values)
        upper[where] = np.where(np.isnan(values), upper[where], values)
