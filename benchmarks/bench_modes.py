"""The own time with several objectives, beside NOMAD and pymoo; and with cliffs."""

import numba
import numpy as np
import pytest

import madscore as mc
from timing import microseconds, nomad_own_time, own_time, ratio, seconds, take_turns

N, EVALS = 10, 2000
BOX = {"x0": np.full(N, 0.4), "bounds": [(0, 1)] * N}


def zdt1(x):
    """Zitzler, Deb and Thiele (2000)."""
    g = 1 + 9 * x[..., 1:].mean(axis=-1)
    return np.stack([x[..., 0], g * (1 - np.sqrt(x[..., 0] / g))], axis=-1)


def ours(evals):
    return own_time(lambda fun: mc.minimize(fun, **BOX, objectives=2, max_evals=evals), zdt1)


def nsga2():
    """With its usual population, and a whole generation in each call."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    def solve(fun):
        class Zdt1(Problem):
            def _evaluate(self, x, out):
                out["F"] = fun(x)

        minimize(Zdt1(n_var=N, n_obj=2, xl=0, xu=1), NSGA2(pop_size=100), ("n_eval", EVALS), seed=1)

    return own_time(solve, zdt1) / 100


def test_objectives_beside_pymoo(benchmark, report):
    nsga2(), ours(EVALS)
    theirs, short, long = take_turns(
        benchmark, 9, nsga2, lambda: ours(EVALS), lambda: ours(10 * EVALS)
    )
    report(
        "Own time, NSGA-II ÷ ours, ZDT1", ratio(theirs, short), ">=", 5, microseconds(theirs, short)
    )
    report("Ours at 20,000 evaluations ÷ at 2,000", ratio(long, short), "<=", 2)


def test_objectives_beside_nomad(benchmark, report):
    lines = [
        "BB_OUTPUT_TYPE OBJ OBJ",
        "DMULTIMADS_OPTIMIZATION yes",
        "DIRECTION_TYPE ORTHO N+1 NEG",
    ]
    lines.append(f"MAX_BB_EVAL {EVALS}")
    theirs, mine = take_turns(
        benchmark, 1, lambda: nomad_own_time(zdt1, **BOX, parameters=lines), lambda: ours(EVALS)
    )
    report(
        "Own time, DMulti-MADS ÷ ours, ZDT1",
        ratio(theirs, mine),
        ">=",
        100,
        microseconds(theirs, mine),
    )


def walled(x):
    return np.nan if x.sum() < 1 else x @ x - 3 * np.cos(6 * x).sum()


def stepped(x):
    return x @ x - 3 * np.cos(6 * x).sum() + 50 * (x.sum() < 1)


@pytest.mark.parametrize(
    ("kind", "fun", "cliffs"),
    [("failures", walled, mc.Cliffs(0.2)), ("jumps", stepped, mc.Cliffs(0.2, limit_rate=100))],
)
def test_cliffs_in_a_long_run(benchmark, report, kind, fun, cliffs):
    """Compiled, so that the function's time hides nothing."""
    options = {"bounds": [(-5, 4)] * 5, "method": mc.Mads(cliffs=cliffs)}
    compiled = numba.njit(fun)

    def run(evals):
        return seconds(lambda: mc.minimize(compiled, [2] * 5, max_evals=evals, **options))

    run(10)
    short, long = take_turns(benchmark, 7, lambda: run(5000), lambda: run(50_000))
    measure = f"`Cliffs` of {kind}: the time of 50,000 evaluations ÷ of 5,000"
    report(measure, ratio(long, short), "<=", 15, microseconds(long / 50_000, short / 5000))
