"""How each solver is set up, as `solve(task, evaluate, budget, width)`.

`evaluate` maps rows of x to rows of outputs, and ends the run past the budget. On a noisy task a
solver returns its answer. `peer_results/README.md` has the versions.
"""

import functools
import importlib
import itertools

import numpy as np
from scipy import optimize

import madscore as mc

FAILED = 1e30  # for solvers that take no NaN


def box(task):
    return optimize.Bounds(task.lower, task.upper)


def integrality(task):
    return np.arange(len(task.x0)) < task.integers


def objective(evaluate):
    return lambda x, *_: float(np.nan_to_num(evaluate([x])[0, 0], nan=FAILED, posinf=FAILED))


def once_per_point(evaluate):
    """For solvers that ask for f and for the constraints apart."""
    outputs = functools.cache(lambda x: evaluate([np.frombuffer(x)])[0])
    return lambda points: np.array([outputs(x.tobytes()) for x in points])


def scipy_constraints(task, evaluate):
    ends = np.cumsum([1, task.inequalities, task.equalities])
    return [
        optimize.NonlinearConstraint(lambda x, part=slice(a, b): evaluate([x])[0, part], lower, 0)
        for (a, b), lower in zip(itertools.pairwise(ends), [-np.inf, 0], strict=True)
        if a < b
    ]


def first_steps(task):
    """A fifth of the range; or half the start, and at least 1/2."""
    span = task.upper - task.lower
    return np.where(np.isfinite(span), span / 5, np.abs(task.x0).clip(1) / 2)


def restarts(task):
    """The start; then uniform points where there are bounds, and normal ones elsewhere."""
    yield task.x0
    rng, steps, n = np.random.default_rng(1), first_steps(task), len(task.x0)
    while True:
        uniform = task.lower + 5 * steps * rng.random(n)
        normal = task.x0 + 2 * steps * rng.standard_normal(n)
        x = np.where(np.isfinite(task.upper - task.lower), uniform, normal)
        yield x.clip(task.lower, task.upper)


def variable(task, i):
    lower, upper = task.lower[i], task.upper[i]
    if i < task.choices:
        return mc.Choice(range(int(upper) + 1))
    return mc.Integer(int(lower), int(upper)) if i < task.integers else mc.Real(lower, upper)


def madscore(task, evaluate, budget, width, seed=1):
    k, x0 = task.objectives, task.x0
    options = {"bounds": box(task), "integrality": integrality(task)}
    if task.choices:
        variables = {f"x{i}": variable(task, i) for i in range(len(x0))}
        options, x0 = {"variables": variables}, dict(zip(variables, x0.tolist(), strict=True))
    if task.equalities:
        evaluate = once_per_point(evaluate)
        options["constraints"] = scipy_constraints(task, evaluate)

    def fun(points):
        f, c = np.hsplit(evaluate(points), [k])
        f = f if k > 1 else f[:, 0]
        return f if task.equalities else (f, c)

    options |= {"objectives": k, "noisy": bool(task.true_gap), "max_evals": budget, "seed": seed}
    return mc.minimize(fun, x0, vectorized=True, batch_size=width, **options).x


def nomad(task, evaluate, budget, width):
    """Its defaults. Its answer under noise is its best draw."""
    import PyNomad

    n, drawn = len(task.x0), []

    def answer(points):
        rows = [[point.get_coord(i) for i in range(n)] for point in points]
        outputs = evaluate(rows)
        drawn.extend(zip(outputs[:, 0].tolist(), rows, strict=True))
        for point, row in zip(points, outputs.tolist(), strict=True):
            point.setBBO(" ".join(map(repr, row)).encode())
        return np.isfinite(outputs).all(axis=1).tolist()

    lines = [f"DIMENSION {n}", f"MAX_BB_EVAL {budget}", "DISPLAY_DEGREE 0"]
    lines += ["BB_OUTPUT_TYPE" + task.objectives * " OBJ" + task.inequalities * " PB"]
    lines += ["BB_INPUT_TYPE ( " + " ".join(np.where(integrality(task), "I", "R")) + " )"]
    for keyword, bounds in [("LOWER_BOUND", task.lower), ("UPPER_BOUND", task.upper)]:
        if np.isfinite(bounds).any():  # as a vector: NOMAD drops a negative bound after an index
            words = (repr(bound) if np.isfinite(bound) else "-" for bound in bounds.tolist())
            lines.append(f"{keyword} ( {' '.join(words)} )")
    if width > 1:
        lines += [f"BB_MAX_BLOCK_SIZE {width}", "MEGA_SEARCH_POLL yes"]
    if task.objectives > 1:
        lines += ["DMULTIMADS_OPTIMIZATION yes", "DIRECTION_TYPE ORTHO N+1 NEG"]

    def blackbox(given):
        if width == 1:
            return int(answer([given])[0])
        return answer([given.get_x(k) for k in range(given.size())])

    PyNomad.optimize(blackbox, task.x0.tolist(), [], [], lines)
    return min(drawn)[1]


def pycma_options(task, budget):
    return {
        "CMA_stds": first_steps(task),
        "bounds": [task.lower.tolist(), task.upper.tolist()],
        "integer_variables": list(range(task.integers)),
        "maxfevals": budget,
        "seed": 1,
        "verbose": -9,
    }


def cma_es(task, evaluate, budget, width):
    """BIPOP restarts; a population of one batch; or under noise, twice the usual one."""
    import cma

    options = pycma_options(task, budget)

    def values(points):
        return evaluate(points)[:, 0].tolist()

    if task.true_gap:
        size = 2 * (4 + int(3 * np.log(len(task.x0))))
        strategy = cma.CMAEvolutionStrategy(task.x0, 1, options | {"popsize": size})
        for _ in range(budget // size):
            strategy.tell(points := strategy.ask(), values(points))
        return strategy.result.xfavorite
    if width == 1:
        return cma.fmin2(objective(evaluate), task.x0, 1, options, restarts=9, bipop=True)[0]
    options |= {"popsize": width, "eval_final_mean": False}
    wide = {"restarts": 9, "incpopsize": 1, "parallel_objective": values}
    return cma.fmin2(None, task.x0, 1, options, **wide)[0]


def lq_cma_es(task, evaluate, budget, width):
    import cma

    cma.fmin_lq_surr2(objective(evaluate), task.x0, 1, pycma_options(task, budget), restarts=9)


def sep_cma_es(task, evaluate, budget, width):
    """A point outside the bounds is clipped, and pays for the distance."""
    import cmaes

    strategy = cmaes.SepCMA(task.x0, float(first_steps(task).mean()), seed=1)
    while True:
        points = np.array([strategy.ask() for _ in range(strategy.population_size)])
        clipped = points.clip(task.lower, task.upper)
        f = np.array(list(map(objective(evaluate), clipped)))
        penalized = f + f.std() * np.mean((points - clipped) ** 2, axis=1)
        strategy.tell(list(zip(points, penalized, strict=True)))


def catcma(task, evaluate, budget, width):
    import cmaes

    reals = np.column_stack([task.lower, task.upper])[task.choices :].tolist()
    counts = [int(top) + 1 for top in task.upper[: task.choices]]
    for seed in itertools.count(1):
        strategy = cmaes.CatCMAwM(x_space=reals, c_space=counts, seed=seed)
        while not strategy.should_stop():
            drawn = [strategy.ask() for _ in range(strategy.population_size)]
            f = [objective(evaluate)(np.append(one.c.argmax(axis=1), one.x)) for one in drawn]
            strategy.tell(list(zip(drawn, f, strict=True)))


def tpe(task, evaluate, budget, width):
    import optuna

    def suggest(trial, i):
        if i < task.choices:
            return trial.suggest_categorical(f"x{i}", range(int(task.upper[i]) + 1))
        if i < task.integers:
            return trial.suggest_int(f"x{i}", int(task.lower[i]), int(task.upper[i]))
        return trial.suggest_float(f"x{i}", task.lower[i], task.upper[i])

    optuna.logging.disable_default_handler()
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    whole = max(task.choices, task.integers)
    study.enqueue_trial({f"x{i}": int(x) if i < whole else x for i, x in enumerate(task.x0)})
    indices = range(len(task.x0))
    study.optimize(lambda trial: objective(evaluate)([suggest(trial, i) for i in indices]), budget)


def random_search(task, evaluate, budget, width):
    rng, is_whole = np.random.default_rng(1), integrality(task)
    evaluate([task.x0])
    for _ in range(budget):
        whole = np.floor(rng.uniform(task.lower, task.upper + 1))
        evaluate([np.where(is_whole, whole, rng.uniform(task.lower, task.upper))])


def from_scipy(method, limit="maxfev", restarted=False, **options):
    def solve(task, evaluate, budget, width):
        evaluate = once_per_point(evaluate)
        for x0 in restarts(task) if restarted else [task.x0]:
            optimize.minimize(
                objective(evaluate),
                x0,
                method=method,
                bounds=box(task),
                constraints=scipy_constraints(task, evaluate),
                options={"maxiter": 10 * budget, limit: budget, **options},
            )

    return solve


def differential_evolution(task, evaluate, budget, width):
    options = {"x0": task.x0, "rng": 1, "tol": 0, "polish": False, "integrality": integrality(task)}
    optimize.differential_evolution(objective(evaluate), box(task), maxiter=budget, **options)


def from_nlopt(algorithm):
    def solve(task, evaluate, budget, width):
        import nlopt

        for x0 in restarts(task):
            local = nlopt.opt(getattr(nlopt, algorithm), len(x0))
            local.set_exceptions_enabled(False)
            local.set_min_objective(objective(evaluate))
            local.set_lower_bounds(task.lower)
            local.set_upper_bounds(task.upper)
            local.set_initial_step(first_steps(task).clip(1e-12))
            local.set_xtol_rel(1e-11)
            local.optimize(x0)

    return solve


def biteopt(task, evaluate, budget, width):
    from fcmaes import bitecpp

    rng = np.random.default_rng(1)
    bitecpp.minimize(objective(evaluate), box(task), task.x0, max_evaluations=budget, rg=rng)


def arrde(task, evaluate, budget, width):
    import minionpy

    def values(points):
        return list(map(objective(evaluate), points))

    bounds = list(zip(task.lower, task.upper, strict=True))
    options = {"x0": [task.x0.tolist()], "algo": "ARRDE", "maxevals": budget, "seed": 1}
    minionpy.Minimizer(values, bounds, **options).optimize()


def pybads(task, evaluate, budget, width):
    """The plausible box is the middle 80%."""
    from pybads import BADS

    margin = (task.upper - task.lower) / 10
    boxes = task.lower, task.upper, task.lower + margin, task.upper - margin
    options = {"max_fun_evals": budget, "uncertainty_handling": False, "random_seed": 1}
    BADS(objective(evaluate), task.x0, *boxes, options=options | {"display": "off"}).optimize()


def from_pymoo(module, name):
    def solve(task, evaluate, budget, width):
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        class Posed(Problem):
            def _evaluate(self, points, out):
                out["F"], c = np.hsplit(evaluate(points), [task.objectives])
                out["G"] = c if task.inequalities else None

        counts = len(task.x0), task.objectives, task.inequalities
        algorithm = getattr(importlib.import_module(f"pymoo.algorithms.moo.{module}"), name)
        problem = Posed(*counts, xl=task.lower, xu=task.upper)
        minimize(problem, algorithm(pop_size=40), ("n_eval", budget), seed=1)

    return solve


SOLVERS = {
    "madscore": madscore,
    "NOMAD": nomad,
    "CMA-ES": cma_es,
    "lq-CMA-ES": lq_cma_es,
    "sep-CMA-ES": sep_cma_es,
    "CatCMA": catcma,
    "TPE": tpe,
    "Random": random_search,
    "COBYQA": from_scipy("COBYQA", final_tr_radius=1e-10),
    "COBYLA": from_scipy("COBYLA", "maxiter", tol=1e-10),
    "Nelder–Mead": from_scipy("Nelder-Mead", adaptive=True, xatol=1e-12, fatol=0),
    "SLSQP": from_scipy("SLSQP", "maxiter", restarted=True, ftol=1e-13),
    "L-BFGS-B": from_scipy("L-BFGS-B", restarted=True, maxfun=10**9, ftol=1e-13),
    "DE": differential_evolution,
    "BOBYQA": from_nlopt("LN_BOBYQA"),
    "Subplex": from_nlopt("LN_SBPLX"),
    "BiteOpt": biteopt,
    "ARRDE": arrde,
    "PyBADS": pybads,
    "NSGA-II": from_pymoo("nsga2", "NSGA2"),
    "SMS-EMOA": from_pymoo("sms", "SMSEMOA"),
}
