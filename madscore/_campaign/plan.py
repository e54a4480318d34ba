"""From a campaign's arguments to its runs."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import Any, Literal, TypeAlias

from scipy.optimize import Bounds

from madscore._campaign.task import Solver, Task
from madscore._methods.base import Method
from madscore._problem.space import read_space
from madscore._utils import checks as check
from madscore.problems import Problem, bbob
from madscore.profiles._trace import name_of

Limit: TypeAlias = float | Callable[[int], float] | None


def plan(
    problems: Any,
    methods: Any,
    dimensions: Any,
    instances: Any,
    limits: dict[str, Limit],
    *,
    seed: int,
    on_error: Literal["raise", "skip"],
    **options: Any,
) -> list[Task]:
    sizes, numbers = _whole(dimensions, "dimensions"), _whole(instances, "instances")
    solvers_for = cache(lambda n: _read_methods(methods(n) if callable(methods) else methods))
    tasks: dict[Any, Task] = {}
    for k, entry in enumerate(_listed(problems, "problems")):
        for problem, instance in _expand(entry, f"problems[{k}]", sizes, numbers):
            problem = _checked(problem, f"problems[{k}]")
            n = len(problem.x0)
            name = problem.name.removesuffix(f"-i{instance}").removesuffix(f"-n{n}")
            budget = {key: _read_limit(limit, key, n) for key, limit in limits.items()}
            for label, solver in solvers_for(n).items():
                key = name, n, instance, label
                if key in tasks:
                    raise ValueError(f"problems has {name_of(*key[:3])} twice")
                given = {**budget, **options, "seed": seed + instance}
                tasks[key] = Task(key, problem, solver, given, on_error)
    if not tasks:
        raise ValueError("problems, instances and methods must not be empty")
    return list(tasks.values())


def _listed(values: Any, name: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, not {values!r}")
    return list(values)


def _whole(values: Any, name: str) -> list[int]:
    numbers = (check.integer(v, f"{name}[{k}]", 1) for k, v in enumerate(_listed(values, name)))
    return list(dict.fromkeys(numbers))


def _expand(
    entry: Any, name: str, dimensions: list[int], instances: list[int]
) -> Iterator[tuple[Any, int]]:
    if isinstance(entry, Problem):
        yield from ((entry, instance) for instance in instances)
        return
    if isinstance(entry, Integral):
        entry = partial(bbob, check.integer(entry, name, 1, 24))
    if not callable(entry):
        raise TypeError(
            f"{name} must be a BBOB function's number, a Problem or a function of n, not {entry!r}"
        )
    if not dimensions:
        raise ValueError(f"dimensions must be given, since {name} has none of its own")
    varies = "instance" in inspect.signature(entry).parameters
    for n in dimensions:
        for instance in instances:
            yield entry(n, instance=instance) if varies else entry(n), instance


def _checked(problem: Any, name: str) -> Problem:
    if not isinstance(problem, Problem) or not isinstance(problem.name, str):
        raise TypeError(f"{name} must give a Problem with a name, not {problem!r}")
    try:
        space, starts = read_space(problem.x0, problem.bounds, problem.integrality, None, None, {})
        if len(starts) > 1:
            raise ValueError("x0 must be one point")
        if problem.optimum is not None:
            check.number(problem.optimum, "optimum")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}, {problem.name}: {error}") from None
    bounds, integers = Bounds(space.lower, space.upper), space.granularity > 0
    return replace(problem, x0=starts[0], bounds=bounds, integrality=integers)


def _read_methods(methods: Any) -> Mapping[str, Solver]:
    if not isinstance(methods, Mapping) or not all(isinstance(key, str) for key in methods):
        raise TypeError(f"methods must be like {{'default': madscore.Mads()}}, not {methods!r}")
    for label, solver in methods.items():
        if not (isinstance(solver, Method) or _takes_a_problem(solver)):
            raise TypeError(
                f"methods[{label!r}] must be a method such as madscore.Mads(), or a function of "
                f"(problem, max_evals, seed), not {solver!r}"
            )
    return methods


def _takes_a_problem(solver: Any) -> bool:
    try:
        inspect.signature(solver).bind(None, None, None)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True


def _read_limit(limit: Limit, name: str, n: int) -> float | None:
    value = limit(n) if callable(limit) else limit
    if value is None or value == math.inf:
        return None
    return check.positive(value, name) if name == "max_time" else check.integer(value, name, 1)
