"""The solver's own time and memory."""

import ctypes
import subprocess
import sys
from pathlib import Path
from statistics import median

import numba
import numpy as np
import pytest

import madscore as mc
from timing import (
    TEXTBOOK,
    microseconds,
    nomad_own_time,
    ratio,
    report_speed_up,
    rosenbrock,
    seconds,
    start,
    take_turns,
    two_copies,
)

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


def textbook_run(fun, n):
    assert mc.minimize(fun, method=TEXTBOOK, max_evals=EVALS, **start(n)).nfev == EVALS


def bare_poll(n, folder):
    """bare_poll.c, with all that the compiler can do for this processor and this n."""
    source, library = Path(__file__).with_name("bare_poll.c"), folder / "bare_poll.so"
    flags = ["-O3", "-march=native", "-ffinite-math-only", "-fno-signed-zeros", "-fno-math-errno"]
    build = ["cc", *flags, f"-DN={n}", "-shared", "-fPIC", source, "-o", library, "-lm"]
    subprocess.run(build, check=True)
    solve, x0 = ctypes.CDLL(library).solve, start(n)["x0"]
    solve.restype, solve.argtypes = ctypes.c_double, [ctypes.c_void_p, ctypes.c_long]
    assert solve(x0.ctypes.data, EVALS) < rosenbrock(x0) / 10
    return lambda: solve(x0.ctypes.data, EVALS)


@pytest.mark.parametrize("n", [8, 32])
def test_textbook_run_beside_nomad(benchmark, report, tmp_path, n):
    """Ours is a single solve, after NOMAD has had the processor's caches and the heap."""
    bare = bare_poll(n, tmp_path)
    textbook_run(rosenbrock, n)
    nomad, single, repeated, limit = take_turns(
        benchmark,
        5,
        lambda: nomad_own_time(rosenbrock, **start(n), parameters=NOMAD_TEXTBOOK),
        lambda: seconds(lambda: textbook_run(rosenbrock, n)) / EVALS,
        lambda: seconds(lambda: textbook_run(rosenbrock, n), 20) / EVALS,
        lambda: seconds(bare, 20) / EVALS,
    )
    for kind, ours in [("a single solve", single), ("20 in a row", repeated)]:
        measure = f"NOMAD's own time ÷ our whole time, n = {n}, {kind}"
        report(measure, ratio(nomad, ours), ">=", 1000, microseconds(nomad, ours))
    measure = f"Ours ÷ the bare C loop, n = {n}"
    report(measure, ratio(repeated, limit), "<=", 1.3, microseconds(repeated, limit))


@pytest.mark.parametrize("n", [8, 32])
def test_textbook_run_beside_a_python_loop(benchmark, report, n):
    """The function is about as cheap as one in Python can be: it only calls a compiled one."""
    points = mc.minimize(rosenbrock, method=TEXTBOOK, max_evals=EVALS, **start(n)).history.x

    def fun(x):
        return rosenbrock(x)

    loop, whole = take_turns(
        benchmark,
        21,
        lambda: seconds(lambda: [fun(x) for x in points]) / EVALS,
        lambda: seconds(lambda: textbook_run(fun, n)) / EVALS,
    )
    measure = f"Our own time ÷ a Python loop's over the same points, n = {n}"
    report(measure, ratio(whole - loop, loop), "<=", 1, microseconds(whole - loop, loop))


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

    def run(workers=1):
        options = {"method": method, "max_evals": evals, "workers": workers, "batch_size": 16}
        return seconds(lambda: mc.minimize(laborious, args=(turns,), **options, **start(8)))

    run(2)
    one, two, apart = take_turns(benchmark, 21, run, lambda: run(2), lambda: two_copies(run))
    kind = "batches of 16" if opportunistic else "whole polls"
    measure = f"Two threads against one, {cost * 1e6:g} µs objective, {kind}"
    detail = f"{median(one) / evals * 1e6:.2f} µs per evaluation on one"
    if cost:
        report_speed_up(report, measure, target, one, two, apart, detail)
    else:
        report(measure, ratio(one, two), ">=", target, detail)


def test_two_threads_on_wide_polls(benchmark, report):
    problem = mc.problems.bbob(15, 16, 1)
    method = mc.Mads(poll=mc.poll.Enriched(64), searches=(), opportunistic=False)

    def run(workers=1):
        options = {"bounds": problem.bounds, "method": method, "max_evals": 1_000_000}
        return seconds(lambda: mc.minimize(problem.fun, problem.x0, workers=workers, **options))

    run(2)
    times = take_turns(benchmark, 11, run, lambda: run(2), lambda: two_copies(run))
    measure = "Two threads against one, Enriched(64) on rotated Rastrigin, n = 16"
    report_speed_up(report, measure, 1.6, *times)


SHARED_CORE = """
import os, sys
os.sched_setaffinity(0, {{min(os.sched_getaffinity(0))}})
import madscore as mc
from timing import seconds

problem = mc.problems.bbob(15, 16, 1)

def run(workers):
    options = {{"bounds": problem.bounds, "max_evals": 50_000, "batch_size": {batch_size}}}
    return seconds(lambda: mc.minimize(problem.fun, problem.x0, workers=workers, **options))

run(2)
print(*(run(2) / run(1) for _ in range(7)))
"""


@pytest.mark.parametrize("batch_size", [8, 64])
def test_two_threads_on_one_core(report, batch_size):
    command = [sys.executable, "-c", SHARED_CORE.format(batch_size=batch_size)]
    ratios = subprocess.check_output(command, cwd=Path(__file__).parent).split()
    measure = f"Time of two threads on one core ÷ of one thread, batches of {batch_size}"
    report(measure, median(map(float, ratios)), "<=", 1.5)


def test_time_does_not_grow_with_the_cache(benchmark, report):
    """Both runs are repeated. A virtual machine's host takes idle memory back within seconds, and
    a single long run would be charged for getting it again, where the short ones are not."""

    def run(evals, repeats):
        options = {"method": ENRICHED, "max_evals": evals, **start(8)}
        return seconds(lambda: mc.minimize(rosenbrock, **options), repeats) / evals

    run(10, 1)
    small, large = take_turns(benchmark, 5, lambda: run(10**6, 10), lambda: run(10**7, 5))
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


FIRST_SOLVE = """
import time, madscore as mc
minimize, bbob, began = mc.minimize, mc.problems.bbob, time.perf_counter()
problem = bbob(15, 10)
problem.fun(problem.x0)
called = time.perf_counter()
minimize(problem.fun, problem.x0, bounds=problem.bounds, max_evals=100)
print(called - began, time.perf_counter() - began)
"""


def test_first_solve_in_a_process(report):
    """The limit is Numba's own start, which the first call of any cached function pays."""
    runs = [subprocess.check_output([sys.executable, "-c", FIRST_SOLVE]).split() for _ in range(6)]
    call, solve = np.array(runs[1:], float).T
    detail = f"{median(solve):.2f} s against {median(call):.2f} s"
    report("The first BBOB solve ÷ the first plain call", ratio(solve, call), "<=", 1.3, detail)


def test_shaped_beside_enriched(report):
    """The objective's own time, from a loop over as many points, is taken off."""

    @numba.njit
    def total(points):
        return sum([rosenbrock(x) for x in points])

    def cost(poll):
        options = {"method": mc.Mads(poll=poll, searches=(), opportunistic=False), **start(16)}
        whole = seconds(lambda: mc.minimize(rosenbrock, max_evals=EVALS, **options), 5)
        return (whole - seconds(lambda: total(points), 5)) / EVALS

    points = mc.minimize(rosenbrock, method=ENRICHED, max_evals=EVALS, **start(16)).history.x
    total(points)
    for bases in (4, 33):
        shaped, enriched = np.array(
            [(cost(mc.poll.Shaped(bases)), cost(mc.poll.Enriched(bases))) for _ in range(21)]
        ).T
        measure = f"Own time per point, Shaped ÷ Enriched, {bases} bases, n = 16"
        report(measure, ratio(shaped, enriched), "<=", 3, microseconds(shaped, enriched))
