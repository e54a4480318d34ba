"""Whole campaigns."""

import warnings
from dataclasses import replace
from statistics import median

import numpy as np
import scipy.optimize

import madscore as mc
from peers import SOLVERS
from tasks import Task
from timing import PLOTS, TEXTBOOK, ratio, report_speed_up, seconds, take_turns, two_copies


def polls(n):
    shapes = (
        mc.poll.Classic(),
        mc.poll.Multi(),
        mc.poll.Onion(2 * n + 1),
        mc.poll.Enriched(2 * n + 1),
    )
    return {type(shape).__name__: replace(TEXTBOOK, poll=shape) for shape in shapes}


def simplex(problem, max_evals, seed):
    options = {"maxfev": max_evals, "xatol": 0, "fatol": 0}
    scipy.optimize.minimize(
        problem.fun, problem.x0, method="Nelder-Mead", bounds=problem.bounds, options=options
    )


def campaign(methods, **options):
    mc.campaign(range(1, 25), {"warm": TEXTBOOK}, dimensions=[2], max_evals=1)
    return lambda workers: seconds(
        lambda: mc.campaign(range(1, 25), methods, workers=workers, **options)
    )


def test_compiled_campaign_on_two_cores(benchmark, report):
    timed = campaign(polls, dimensions=[2, 4, 8], max_iters=500)
    one, two, apart = take_turns(
        benchmark, 11, lambda: timed(1), lambda: timed(2), lambda: two_copies(lambda: timed(1))
    )
    measure = "A campaign on two cores against one, threads"
    detail = f"{median(one):.1f} s against {median(two):.1f} s"
    report_speed_up(report, measure, 1.8, one, two, apart, detail)


def test_python_campaign_on_two_cores(benchmark, report):
    timed = campaign({"simplex": simplex}, dimensions=[8], instances=range(1, 6), max_evals=3000)
    one, two = take_turns(benchmark, 3, lambda: timed(1), lambda: timed(2))
    detail = f"{median(one):.1f} s against {median(two):.1f} s, start of the processes included"
    report("The same for a solver in Python", ratio(one, two), detail=detail)


def peer(name):
    with warnings.catch_warnings(action="ignore"):
        import cma
    import PyNomad

    def solve(problem, max_evals, seed, loaded=(cma, PyNomad)):  # a worker imports them untimed
        task = Task(problem.fun, problem.x0, problem.bounds.lb, problem.bounds.ub)
        with warnings.catch_warnings(action="ignore"):
            SOLVERS[name](task, lambda points: problem.fun(np.array(points))[:, None], max_evals, 1)

    return solve


def test_the_picture_of_the_readme(report):
    """Every solver calls the problem through Python, and so pays the same for it."""
    methods = {
        name: peer(name) for name in ("madscore", "NOMAD", "COBYQA", "CMA-ES", "Nelder–Mead")
    }
    traces = mc.campaign(
        range(1, 25), methods, dimensions=[2, 5], instances=[11], max_evals=lambda n: 100 * (n + 1)
    )
    panels = {
        f"By {by}": mc.profiles.data(traces, 1e-3, by=by) for by in ("evaluations", "seconds")
    }
    mc.profiles.plot(panels, PLOTS / "peers.png")
    for name, share in panels["By seconds"]().items():
        spent = sum(trace.spent["seconds"] for trace in traces if trace.method == name)
        report(f"% of BBOB solved, n = 2 and 5, {name}", 100 * share, detail=f"{spent:.1f} s")
