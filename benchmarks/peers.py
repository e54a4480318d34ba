"""Each solver as `solve(task, evaluate, budget, width)`; `evaluate` maps rows of x to outputs."""

import functools

import numpy as np
from scipy import optimize

import madscore as mc


def box(task):
    return optimize.Bounds(task.lower, task.upper)


def integrality(task):
    return np.arange(len(task.x0)) < task.integers


def madscore(task, evaluate, budget, width):
    def fun(points):
        outputs = evaluate(points)
        return outputs[:, 0], outputs[:, 1:]

    options = {"max_evals": budget, "batch_size": width, "vectorized": True, "seed": 1}
    mc.minimize(fun, task.x0, bounds=box(task), integrality=integrality(task), **options)


def nomad(task, evaluate, budget, width):
    import PyNomad

    n, m = len(task.x0), len(task.outputs(task.x0)) - 1

    def answer(points):
        outputs = evaluate(np.array([[point.get_coord(i) for i in range(n)] for point in points]))
        for point, row in zip(points, outputs.tolist(), strict=True):
            point.setBBO(" ".join(map(repr, row)).encode())
        return np.isfinite(outputs).all(axis=1).tolist()

    lines = [f"DIMENSION {n}", f"MAX_BB_EVAL {budget}", "BB_OUTPUT_TYPE OBJ" + m * " PB"]
    lines += ["BB_INPUT_TYPE ( " + " ".join(np.where(integrality(task), "I", "R")) + " )"]
    for keyword, bounds in [("LOWER_BOUND", task.lower), ("UPPER_BOUND", task.upper)]:
        lines += [f"{keyword} {i} {b!r}" for i, b in enumerate(bounds.tolist()) if np.isfinite(b)]
    if width > 1:
        lines += [f"BB_MAX_BLOCK_SIZE {width}", "MEGA_SEARCH_POLL yes"]

    def blackbox(given):
        if width == 1:
            return int(answer([given])[0])
        return answer([given.get_x(k) for k in range(given.size())])

    PyNomad.optimize(blackbox, task.x0.tolist(), [], [], [*lines, "DISPLAY_DEGREE 0"])


def cma_es(task, evaluate, budget, width):
    import cma

    span = task.upper - task.lower
    options = {
        "CMA_stds": np.where(np.isfinite(span), span / 5, np.abs(task.x0).clip(1) / 2),
        "bounds": [task.lower.tolist(), task.upper.tolist()],
        "integer_variables": list(range(task.integers)),
        "maxfevals": budget,
        "seed": 1,
        "verbose": -9,
    }

    def values(points):
        return evaluate(np.array(points))[:, 0].tolist()

    if width == 1:
        cma.fmin2(lambda x: values([x])[0], task.x0, 1, options, restarts=9, bipop=True)
    else:
        options |= {"popsize": width, "eval_final_mean": False}
        cma.fmin2(None, task.x0, 1, options, restarts=9, incpopsize=1, parallel_objective=values)


def from_scipy(method, limit="maxfev", **options):
    def solve(task, evaluate, budget, width):
        outputs = functools.cache(lambda *x: evaluate(np.array([x]))[0])
        constraint = optimize.NonlinearConstraint(lambda x: outputs(*x)[1:], -np.inf, 0)
        optimize.minimize(
            lambda x: outputs(*x)[0],
            task.x0,
            method=method,
            bounds=box(task),
            constraints=[constraint] * (len(task.outputs(task.x0)) > 1),
            options={"maxiter": 10 * budget, limit: budget, **options},
        )

    return solve


def differential_evolution(task, evaluate, budget, width):
    options = {"x0": task.x0, "rng": 1, "tol": 0, "polish": False, "integrality": integrality(task)}
    maxiter = budget // (15 * len(task.x0))
    optimize.differential_evolution(
        lambda x: evaluate(x[None])[0, 0], box(task), maxiter=maxiter, **options
    )


SOLVERS = {
    "madscore": madscore,
    "NOMAD": nomad,
    "CMA-ES": cma_es,
    "DE": differential_evolution,
    "COBYQA": from_scipy("COBYQA", final_tr_radius=1e-10),
    "COBYLA": from_scipy("COBYLA", "maxiter", tol=1e-10),
    "Nelder–Mead": from_scipy("Nelder-Mead", adaptive=True, xatol=1e-12, fatol=0),
}
