"""The solver's own time and memory."""

import subprocess
import sys
from statistics import median

import numba
import numpy as np
import pytest
import scipy.optimize

import madscore as mc
from timing import TEXTBOOK, nomad_own_time, own_time, ratio, rosenbrock, seconds, start, take_turns

EVALS = 50_000
NOMAD_TEXTBOOK = [
    "BB_OUTPUT_TYPE OBJ",
    f"MAX_BB_EVAL {EVALS}",
    "DIRECTION_TYPE ORTHO 2N",
    "QUAD_MODEL_SEARCH no",
    "NM_SEARCH no",
    "SPECULATIVE_SEARCH no",
    "EVAL_OPPORTUNISTIC no",
    "ANISOTROPIC_MESH no",
    "EVAL_QUEUE_SORT LEXICOGRAPHICAL",  # its cheapest order, since a complete poll needs none
]
ENRICHED = mc.Mads(poll=mc.poll.Enriched(8), searches=(), opportunistic=False)


@pytest.mark.parametrize("n", [8, 32])
def test_textbook_run_beside_nomad(benchmark, report, n):
    def solve(fun):
        assert mc.minimize(fun, method=TEXTBOOK, max_evals=EVALS, **start(n)).nfev == EVALS

    solve(rosenbrock)
    nomad, compiled, python = take_turns(
        benchmark,
        5,
        lambda: nomad_own_time(rosenbrock, **start(n), parameters=NOMAD_TEXTBOOK),
        lambda: seconds(lambda: solve(rosenbrock), 200) / EVALS,
        lambda: median(own_time(solve, rosenbrock) for _ in range(15)),
    )
    for kind, ours, target in [("whole, compiled", compiled, 500), ("own, Python", python, 50)]:
        detail = f"{median(nomad) * 1e6:.0f} µs against {median(ours) * 1e6:.2f} µs"
        report(
            f"NOMAD's own time ÷ ours ({kind}), n = {n}", ratio(nomad, ours), ">=", target, detail
        )


@numba.njit
def laborious(x, turns):
    y = x[0]
    for _ in range(turns):
        y = np.sqrt(y * y + 1e-30)
    return rosenbrock(x) + 0 * y


@pytest.mark.parametrize("opportunistic", [False, True])
@pytest.mark.parametrize(("cost", "evals", "target"), [(10e-6, 20_000, 1.7), (0, 300_000, 0.9)])
def test_two_threads(benchmark, report, cost, evals, target, opportunistic):
    laborious(np.ones(8), 1)
    turns = int(
        cost / median(seconds(lambda: laborious(np.ones(8), 10**6)) / 1e6 for _ in range(9))
    )
    method = mc.Mads(poll=mc.poll.Enriched(8), searches=(), opportunistic=opportunistic)

    def run(workers):
        options = {"method": method, "max_evals": evals, "workers": workers, "batch_size": 16}
        return seconds(lambda: mc.minimize(laborious, args=(turns,), **options, **start(8)))

    run(2)
    one, two = take_turns(benchmark, 31, lambda: run(1), lambda: run(2))
    kind = "batches of 16" if opportunistic else "whole polls"
    detail = f"{median(one) / evals * 1e6:.2f} µs per evaluation on one"
    report(
        f"Two threads against one, {cost * 1e6:g} µs objective, {kind}",
        ratio(one, two),
        ">=",
        target,
        detail,
    )


def test_time_does_not_grow_with_the_cache(benchmark, report):
    def run(evals, repeats):
        options = {"method": ENRICHED, "max_evals": evals, **start(8)}
        return seconds(lambda: mc.minimize(rosenbrock, **options), repeats) / evals

    run(10, 1)
    small, large = take_turns(benchmark, 7, lambda: run(10**6, 10), lambda: run(10**7, 1))
    detail = f"{median(large) * 1e6:.2f} µs against {median(small) * 1e6:.2f} µs"
    report("Time per evaluation at 10⁷ points ÷ at 10⁶", ratio(large, small), "<=", 1.5, detail)


PEAK_MEMORY = """
import numba, madscore as mc

def kilobytes(key):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(key))

fun = numba.njit(lambda x: ((x * x).sum(), (x[0] - 9, x[1] - 9)))
method = mc.Mads(poll=mc.poll.Enriched(8), searches=(), opportunistic=False)
mc.minimize(fun, [1.0] * 8, max_evals=1)
before = kilobytes("VmRSS")
result = mc.minimize(fun, [1.0] * 8, method=method, max_evals={evals})
print(1024 * (kilobytes("VmHWM") - before) / result.nfev)
"""


# The worst case is the moment at which the hash table doubles, at two thirds of a power of two.
@pytest.mark.parametrize("evals", [10**6, 2**23 * 2 // 3 + 1, 10**7])
def test_memory_per_point(report, evals):
    peak = float(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY.format(evals=evals)]))
    report(f"Peak bytes per point beyond 8(n + m + 1), {evals:,} points", peak - 8 * 11, "<=", 48)


def test_tiny_solve_beside_nelder_mead(benchmark, report):
    def fun(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    def ours():
        assert mc.minimize(fun, [-1.2, 1.0], method=TEXTBOOK, max_evals=50).nfev == 50

    def theirs():
        options = {"method": "Nelder-Mead", "options": {"maxfev": 50}}
        assert scipy.optimize.minimize(fun, [-1.2, 1.0], **options).nfev == 50

    simplex, mads = take_turns(
        benchmark, 21, lambda: seconds(theirs, 30), lambda: seconds(ours, 30)
    )
    detail = f"{median(simplex) * 1e6:.0f} µs against {median(mads) * 1e6:.0f} µs"
    report(
        "SciPy's Nelder–Mead ÷ ours, 50 evaluations, n = 2", ratio(simplex, mads), ">=", 1, detail
    )
