"""The keywords that say more of a variable than its bounds and its grid."""

import numpy as np

from madscore._problem import variables as named
from madscore._problem.labels import plain_names
from madscore._problem.space import on_grids
from madscore.nomad._parameters import Parameters
from madscore.nomad._variables import Variables


def read_named(parameters: Parameters, variables: Variables) -> named.Variables | None:
    """None if the file has no such keyword."""
    n = len(variables.lower)
    names, values = _read_names(parameters, n), _read_values(parameters, variables)
    is_log = parameters.marked("LOG_VARIABLE", n)
    is_periodic = parameters.marked("PERIODIC_VARIABLE", n)
    if variables.categorical:  # choices need no switch
        parameters.boolean("CATMADS_OPTIMIZATION"), parameters.boolean("CATADS_OPTIMIZATION")
    elif not (names or is_log.any() or is_periodic.any()):
        return None
    lower, upper = on_grids(variables.lower, variables.upper, variables.granularity).tolist()
    declared: dict[str, named.Variable] = {}
    for j, name in enumerate(names or plain_names(n)):
        try:
            if j in variables.categorical:
                if is_log[j] or is_periodic[j]:
                    raise ValueError("a categorical variable cannot be periodic, or on a log scale")
                declared[name] = _choice(lower[j], upper[j], values.get(j))
            else:
                step = float(variables.granularity[j]) or None
                wraps = is_periodic[j] and lower[j] < upper[j]
                declared[name] = named.Real(
                    lower[j], upper[j], log=is_log[j], step=step, periodic=wraps
                )
                if step and step.is_integer() and not wraps:
                    bounds = [
                        bound if np.isfinite(bound) else None for bound in (lower[j], upper[j])
                    ]
                    declared[name] = named.Integer(*bounds, log=is_log[j], step=int(step))
        except ValueError as error:
            raise ValueError(f"{parameters.source}: variable {j}: {error}") from None
    return named.Variables(declared, by_name=False)


def _choice(lower: float, upper: float, values: list[str] | None) -> named.Choice:
    if not np.isfinite(upper - lower):
        raise ValueError("a categorical variable needs both bounds, which number its values")
    codes = range(int(lower), int(upper) + 1)
    return named.Choice(codes if values is None else values)._numbered_from(codes[0])


def _read_names(parameters: Parameters, n: int) -> list[str]:
    if not (line := parameters.get("VARIABLE_NAMES")):
        return []
    names = [token for token in line.tokens if token not in "()"]
    if not len(set(names)) == len(names) == n:
        raise line.error(f"must have {n} different names, one per variable")
    return names


def _read_values(parameters: Parameters, variables: Variables) -> dict[int, list[str]]:
    """What placeholders write for the codes of categorical variables. A fixed one has one left."""
    n, values = len(variables.lower), {}
    first = parameters.vector("LOWER_BOUND", n) if parameters.get("CAT_VALUES") else variables.lower
    last = parameters.vector("UPPER_BOUND", n) if parameters.get("CAT_VALUES") else variables.upper
    for line in parameters.all("CAT_VALUES"):
        for j in range(n)[line.span(line.words[0], n)]:
            if j not in variables.categorical:
                raise line.error(f"is for categorical variables, and {j} is not one")
            if len(line.words) - 1 != last[j] - first[j] + 1:
                raise line.error(
                    f"must have a value for each code within the bounds of variable {j}"
                )
            start, end = (int(bound[j] - first[j]) for bound in (variables.lower, variables.upper))
            values[j] = list(line.words[1:][start : end + 1])
    return values
