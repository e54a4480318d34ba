"""Problems from public collections, in one form. Each loader imports its own package."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


@dataclass
class Task:
    outputs: Callable  # from x to the objectives, the inequalities and then the equalities
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    objectives: int = 1
    inequalities: int = 0
    equalities: int = 0
    integers: int = 0  # the first variables
    choices: int = 0  # likewise, as codes from 0
    true_gap: Callable | None = None  # f − f* without the noise, if there is any
    has_optimum: bool = True  # or else that gap is f − f(x0)


def in_box(outputs, lower, upper, seed=0, **kind):
    """From a random start, since some solvers and some problems favor the middle."""
    lower, upper = np.array([lower, upper], float)
    shares = np.random.default_rng(seed).uniform(0.1, 0.9, len(lower))
    return Task(outputs, lower + shares * (upper - lower), lower, upper, **kind)


def cutest(name):
    """Through S2MPJ (Gratton and Toint) and OptiProfiler."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    source = s2mpj_load(name)

    def parts(x):
        inequalities = np.append(source.aub @ x - source.bub, source.cub(x))
        return source.fun(x), inequalities, np.append(source.aeq @ x - source.beq, source.ceq(x))

    x0 = source.x0.clip(source.xl, source.xu)
    _, inequalities, equalities = parts(x0)
    counts = {"inequalities": len(inequalities), "equalities": len(equalities)}
    return Task(lambda x: np.hstack(parts(x)), x0, source.xl, source.xu, **counts)


def residuals(name):
    """A CUTEst system of equations, as the sum of its absolute residuals."""
    task = cutest(name)

    def outputs(x):
        return np.abs(task.outputs(x)[-task.equalities :]).sum(keepdims=True)

    return Task(outputs, task.x0, task.lower, task.upper)


def coco(family, function, n):
    """The first instance."""
    import cocoex

    suite = cocoex.Suite(family, "instances:1", f"dimensions:{n} function_indices:{function}")
    source, seed = suite[0], [function, n, 1]
    count = source.number_of_constraints

    def outputs(x, owner=suite):
        return np.append(source(x), source.constraint(x) if count else [])

    if source.number_of_objectives > 1:  # whose own bounds are far outside the region of interest
        return in_box(outputs, [-5] * n, [5] * n, seed, objectives=source.number_of_objectives)
    integers = source.number_of_integer_variables
    task = in_box(outputs, source.lower_bounds, source.upper_bounds, seed, integers=integers)
    task.x0[:integers] = task.x0[:integers].round()
    return replace(task, x0=source.initial_solution, inequalities=count) if count else task


def shuffled(function, n):
    """The levels of each integer are put in a random order."""
    task, rng = coco("bbob-mixint", function, n), np.random.default_rng([function, n, 1])
    orders = [rng.permutation(int(top) + 1) for top in task.upper[: task.integers]]

    def outputs(x):
        levels = [order[int(code)] for order, code in zip(orders, x, strict=False)]
        return task.outputs(np.append(levels, x[task.integers :]))

    return replace(task, outputs=outputs, integers=0, choices=task.integers)


def noisy(function, n):
    """The noise is normal, with a deviation of 0.1 + 0.1 (f − f*)."""
    import cocoex

    task, rng = coco("bbob", function, n), np.random.default_rng([function, n, 1])
    optimum = cocoex.BareProblem("bbob", function, n, 1).best_value()

    def true_gap(x):
        return task.outputs(x)[0] - optimum

    def outputs(x):
        gap = true_gap(x)
        return optimum + gap + 0.1 * (1 + gap) * rng.standard_normal(1)

    return replace(task, outputs=outputs, true_gap=true_gap)


def hidden(loader, *key):
    """It fails wherever it is infeasible, and tells nothing else of its constraints."""
    task = loader(*key)

    def outputs(x):
        values = task.outputs(x)
        return values[:1] if (values[1:] <= 0).all() else np.full(1, np.nan)

    return replace(task, outputs=outputs, inequalities=0)


def pymoo(name, n=None):
    from pymoo.problems import get_problem

    options = {"n_var": n} if n else {}
    source = get_problem(name, **options, **({"n_obj": 3} if name.startswith("wfg") else {}))

    def outputs(x):
        return np.hstack(source.evaluate(x, return_values_of=["F", "G"]))

    counts = {"objectives": source.n_obj, "inequalities": source.n_ieq_constr}
    return in_box(outputs, source.xl, source.xu, **counts)


def cec2011(number):
    import minionpy

    source = minionpy.CEC2011Functions(number)
    return in_box(lambda x: np.array(source([x.tolist()])), *np.transpose(source.get_bounds()))


def gtop(name):
    """The European Space Agency's interplanetary trajectories."""
    from fcmaes import astro

    source = getattr(astro, name)()
    return in_box(lambda x: np.array([source.fun(x)]), source.bounds.lb, source.bounds.ub)
