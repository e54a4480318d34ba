"""Whole campaigns."""

from dataclasses import replace
from statistics import median

import scipy.optimize

import madscore as mc
from timing import TEXTBOOK, ratio, seconds, take_turns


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


def one_and_two(benchmark, rounds, methods, **options):
    def measure(workers):
        return lambda: seconds(
            lambda: mc.campaign(range(1, 25), methods, workers=workers, **options)
        )

    mc.campaign(range(1, 25), {"warm": TEXTBOOK}, dimensions=[2], max_evals=1)
    one, two = take_turns(benchmark, rounds, measure(1), measure(2))
    return ratio(one, two), f"{median(one):.1f} s against {median(two):.1f} s"


def test_compiled_campaign_on_two_cores(benchmark, report):
    gain, detail = one_and_two(benchmark, 7, polls, dimensions=[2, 4, 8], max_iters=500)
    report("A campaign on two cores against one, threads", gain, ">=", 1.8, detail)


def test_python_campaign_on_two_cores(benchmark, report):
    options = {"dimensions": [8], "instances": range(1, 6), "max_evals": 3000}
    gain, detail = one_and_two(benchmark, 3, {"simplex": simplex}, **options)
    report("The same for a solver in Python, start of the processes included", gain, detail=detail)
