"""The own time of the default method and of `Evolution`."""

import warnings
from functools import partial
from statistics import median

import numpy as np
import pytest

import madscore as mc
from timing import (
    PLOTS,
    TEXTBOOK,
    microseconds,
    nomad_own_time,
    own_time,
    ratio,
    rosenbrock,
    seconds,
    start,
    take_turns,
)


def ours(evals, x0, bounds, **options):
    return lambda fun: mc.minimize(fun, x0, bounds=bounds, max_evals=evals, **options)


def bobyqa(evals, x0, bounds):
    import nlopt

    def solve(fun):
        solver = nlopt.opt(nlopt.LN_BOBYQA, len(x0))
        solver.set_min_objective(lambda x, gradient: fun(x))
        solver.set_lower_bounds([low for low, _ in bounds])
        solver.set_upper_bounds([high for _, high in bounds])
        solver.set_maxeval(evals)
        try:
            solver.optimize(x0)
        except nlopt.RoundoffLimited:  # how it says that it has converged
            return

    return solve


def pycma(evals, x0, bounds=None):
    with warnings.catch_warnings(action="ignore"):
        import cma

    def solve(fun):
        options = {"maxfevals": evals, "seed": 1, "verbose": -9, "verb_log": 0}
        options |= {"bounds": np.transpose(bounds).tolist()} if bounds else {}
        with warnings.catch_warnings(action="ignore"):
            cma.fmin2(fun, x0, 2.0, options, restarts=9)

    return solve


def fcmaes(evals, x0, bounds):
    from fcmaes import cmaescpp
    from scipy.optimize import Bounds

    box, rng = Bounds(*np.array(bounds, float).T), np.random.default_rng(1)
    return lambda fun: cmaescpp.minimize(fun, box, x0, max_evaluations=evals, rg=rng)


def biteopt(evals, x0, bounds):
    from fcmaes_rust import optimize_bite

    lower, upper = np.array(bounds, float).T.copy()
    return lambda fun: optimize_bite(fun, x0, lower, upper, seed=1, max_evaluations=evals)


def nomad(evals, n):
    parameters = ["BB_OUTPUT_TYPE OBJ", f"MAX_BB_EVAL {evals}"]
    return lambda: nomad_own_time(rosenbrock, **start(n), parameters=parameters)


def on_rosenbrock(solver, evals, n):
    rosenbrock(np.ones(n))
    return lambda: own_time(solver(evals, **start(n)), rosenbrock)


@pytest.mark.parametrize("n", [8, 16])
def test_defaults_beside_nomad(benchmark, report, n):
    once = on_rosenbrock(ours, 600, n)
    theirs, mine = take_turns(benchmark, 3, nomad(600, n), lambda: median(once() for _ in range(9)))
    measure = f"Own time, NOMAD ÷ ours, 600 evaluations of Rosenbrock, n = {n}"
    report(measure, ratio(theirs, mine), ">=", 1000, microseconds(theirs, mine))


@pytest.mark.parametrize("n", [8, 16, 32, 50])
def test_defaults_beside_bobyqa(benchmark, report, n):
    rivals = (on_rosenbrock(solver, 30 * n, n) for solver in (bobyqa, ours))
    theirs, mine = take_turns(benchmark, 31 if n <= 16 else 5, *rivals)
    measure = f"Own time, NLopt's BOBYQA ÷ ours, 30n evaluations of Rosenbrock, n = {n}"
    report(measure, ratio(theirs, mine), ">=", 2, microseconds(theirs, mine))


def test_tiny_solve_beside_bobyqa(benchmark, report):
    def fun(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def whole(solver):
        solve = solver(100, **start(2))
        return lambda: seconds(lambda: solve(fun), 30)

    theirs, mine = take_turns(benchmark, 31, whole(bobyqa), whole(ours))
    measure = "A whole solve, NLopt's BOBYQA ÷ ours, 100 evaluations, n = 2"
    report(measure, ratio(theirs, mine), ">=", 1.5, microseconds(theirs, mine))


def test_plot_of_own_times(report):
    """NOMAD takes too long beyond 16 variables."""
    import matplotlib.pyplot as plt

    sizes = [2, 4, 8, 16, 32, 50]
    solvers = {
        "pycma": pycma,
        "NLopt's BOBYQA": bobyqa,
        "fcmaes's CMA-ES": fcmaes,
        "madscore": ours,
        "madscore's classic poll": partial(ours, method=TEXTBOOK),
    }
    times = {"NOMAD": [nomad(30 * n, n)() for n in sizes[:4]]} | {name: [] for name in solvers}
    for n in sizes:
        rivals = [on_rosenbrock(solver, 30 * n, n) for solver in solvers.values()]
        rounds = [[rival() for rival in rivals] for _ in range(5)]
        for name, time in zip(solvers, np.median(rounds, axis=0), strict=True):
            times[name].append(time)
    figure, axes = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    for name, values in times.items():
        axes.loglog(sizes[: len(values)], np.array(values) * 1e6, "o-", label=name)
    axes.set(xlabel="Variables", ylabel="Own time per evaluation (µs)")
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PLOTS / "own-time.png", dpi=100)
    report("Own µs per evaluation in the plot, n = 2", times["madscore"][0] * 1e6)


def test_long_runs_beside_cma(benchmark, report):
    """Three rounds for one function of each BBOB group."""
    setting = 20_000, np.full(10, 1.0), [(-5, 5)] * 10
    solvers = {
        "pycma": pycma(*setting[:2]),
        "pycma with bounds": pycma(*setting),
        "NLopt's BOBYQA": bobyqa(*setting),
        "fcmaes": fcmaes(*setting),
        "BiteOpt": biteopt(*setting),
        "ours": ours(*setting),
        "Evolution": ours(*setting, method=mc.Evolution()),
    }

    def measure(solve):
        functions = (mc.problems.bbob(number, 10, 1).fun for number in (3, 8, 12, 17, 22) * 3)

        def next_round():
            fun = next(functions)
            fun(setting[1])
            return own_time(solve, fun)

        return next_round

    times = dict(
        zip(solvers, take_turns(benchmark, 15, *map(measure, solvers.values())), strict=True)
    )
    for peer, mine, target in [
        ("pycma", "ours", (">=", 10)),
        ("pycma with bounds", "ours", (">=", 10)),
        ("NLopt's BOBYQA", "ours", ()),
        ("fcmaes", "ours", (">=", 1)),
        ("BiteOpt", "ours", (">=", 1)),
        ("pycma", "Evolution", (">=", 50)),
    ]:
        pair = times[peer], times[mine]
        name = f"Own time, {peer} ÷ {mine}, BBOB, n = 10"
        report(name, ratio(*pair), *target, detail=microseconds(*pair))


def test_a_million_evaluations(benchmark, report):
    problem = mc.problems.bbob(15, 10, 1)

    def run(evals):
        return seconds(lambda: ours(evals, problem.x0, problem.bounds)(problem.fun)) / evals

    run(10)
    short, long = take_turns(benchmark, 3, lambda: run(10**5), lambda: run(10**6))
    measure = "Time per evaluation over 10⁶ ÷ over 10⁵, rotated Rastrigin, n = 10"
    report(measure, ratio(long, short), "<=", 1.5, microseconds(long, short))


@pytest.mark.parametrize("n", [50, 200])
def test_progress_in_many_variables(report, n):
    problem, results = mc.problems.bbob(10, n, 1), []
    solve = ours(400 * n, problem.x0, problem.bounds)
    problem.fun(problem.x0)
    cost = own_time(lambda fun: results.append(solve(fun)), problem.fun)
    gaps = np.minimum.accumulate(results[0].history.f)[[0, 25 * n, 100 * n, -1]] - problem.optimum
    detail = "f − f* after 1, 25n, 100n, 400n evaluations: " + ", ".join(f"{g:.0e}" for g in gaps)
    report(f"Own µs per evaluation, rotated ellipsoid, n = {n}", cost * 1e6, detail=detail)


def test_surrogate_does_not_slow_down(benchmark, report):
    method = mc.Mads(searches=[mc.search.Surrogate(evals=50)], opportunistic=False)

    def run(evals):
        return seconds(lambda: ours(evals, **start(8), method=method)(rosenbrock)) / evals

    run(10)
    short, long = take_turns(benchmark, 3, lambda: run(5000), lambda: run(25_000))
    measure = "Time per evaluation with `Surrogate`, over 25,000 ÷ over 5,000"
    report(measure, ratio(long, short), "<=", 1.3, microseconds(long, short))
