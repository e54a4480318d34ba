"""Whole solves of small problems."""

import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.optimize import least_squares

import madscore as mc
from timing import microseconds, ratio, report_speed_up, seconds, take_turns, two_copies

TIMES = np.linspace(0, 5, 16)
START, BOX = np.array([1, 1, 0.5]), np.array([(0, 5), (0.05, 5), (-1, 2)], float)
SOLVED = 99.8  # % of the fits, which must come within 10⁻⁶ of the least sum of squares
METHODS = {"default": mc.Mads(), "quasi-Newton": mc.Mads(searches=[mc.search.QuasiNewton()])}


@numba.njit
def misfit(x, y):
    total = 0.0
    for k in range(TIMES.size):
        total += (x[0] * np.exp(-x[1] * TIMES[k]) + x[2] - y[k]) ** 2
    return total


@numba.njit
def likeness(x, y):
    return -misfit(x, y)


def decays(count):
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform((0.5, 0.3, 0), (3, 2, 1), (count, 3)).T[..., None]
    return a * np.exp(-b * TIMES) + c + 0.02 * rng.standard_normal((count, TIMES.size))


def least_sum(y):
    def residuals(x):
        return x[0] * np.exp(-x[1] * TIMES) + x[2] - y

    return 2 * least_squares(residuals, START, bounds=BOX.T, xtol=1e-15, ftol=1e-15, gtol=None).cost


@pytest.fixture(scope="module")
def fits():
    """The data, and a function that gives the percentage of them that some sums have solved."""
    data = decays(2000)
    least = np.array([least_sum(y) for y in data])
    return data, lambda sums: 100 * np.mean(sums <= least * (1 + 1e-6))


def simplex_loop():
    """QuantEcon's Nelder–Mead, which maximizes, with its own tolerances."""
    from quantecon.optimize import nelder_mead

    @numba.njit
    def loop(data):
        sums = np.empty(len(data))
        for k in range(len(data)):
            sums[k] = -nelder_mead(likeness, START.copy(), BOX.copy(), (data[k],)).fun
        return sums

    return loop


@pytest.mark.parametrize(("name", "goal"), [("default", 0.5), ("quasi-Newton", 1)])
def test_fits_beside_quantecon(benchmark, report, fits, name, goal):
    data, percent_solved = fits
    solve, simplex = mc.prepare(misfit, bounds=BOX, method=METHODS[name]), simplex_loop()
    result, peers = solve.map(START, data), simplex(data)
    theirs, ours = take_turns(
        benchmark,
        15,
        lambda: seconds(lambda: simplex(data)) / len(data),
        lambda: seconds(lambda: solve.map(START, data)) / len(data),
    )
    measure = f"A fit, QuantEcon's simplex ÷ `map`, {name}"
    report(measure, ratio(theirs, ours), ">=", goal, microseconds(theirs, ours))
    detail = f"in {result.nfev.mean():.0f} evaluations; the simplex, {percent_solved(peers):g}%"
    report(f"% of those fits solved, {name}", percent_solved(result.fun), ">=", SOLVED, detail)


def test_map_on_two_threads(benchmark, report):
    data, solve = decays(4000), mc.prepare(misfit, bounds=BOX)

    def run(workers=1):
        return seconds(lambda: solve.map(START, data, workers=workers))

    run(2)
    times = take_turns(benchmark, 9, run, lambda: run(2), lambda: two_copies(run))
    report_speed_up(report, "`map` on two threads against one", 1.8, *times)


MEMORY_OF_MAP = """
import numpy as np, madscore as mc
from bench_solves import BOX, METHODS, START, decays, misfit

def kilobytes(key):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(key))

solve = mc.prepare(misfit, bounds=BOX, method=METHODS["quasi-Newton"])
data = np.tile(decays(1000), ({count} // 1000, 1))
solve.map(START, data[:1000], workers=2)
with open("/proc/self/clear_refs", "w") as file:
    file.write("5")  # forget the peak so far
before = kilobytes("VmRSS")
result = solve.map(START, data, workers=2)
print(kilobytes("VmHWM") - before - sum(column.nbytes for column in result.values()) / 1024)
"""


def test_memory_of_map(report):
    def megabytes(count):
        command = [sys.executable, "-c", MEMORY_OF_MAP.format(count=count)]
        return float(subprocess.check_output(command, cwd=Path(__file__).parent)) / 1000

    few, many = megabytes(10**4), megabytes(10**6)
    measure = "MB beyond the data and the results, 10⁶ solves by `map` less 10⁴"
    report(measure, many - few, "<=", 1, f"{many:.1f} MB against {few:.1f} MB")


def test_ask_and_tell(benchmark, report):
    """The function's own time is on both sides."""
    evals = 2000
    options = {"method": mc.Mads(searches=()), "max_evals": evals}

    def fun(x):
        return x @ x

    def by_rounds():
        optimizer = mc.Optimizer(np.ones(5), **options)
        for _ in range(evals):
            points = optimizer.ask()
            optimizer.tell(points, [fun(points[0])])
        assert optimizer.done

    rounds, direct = take_turns(
        benchmark,
        31,
        lambda: seconds(by_rounds) / evals,
        lambda: seconds(lambda: mc.minimize(fun, np.ones(5), **options)) / evals,
    )
    measure = "A round of `ask` and `tell` ÷ an evaluation in `minimize`, n = 5"
    report(measure, ratio(rounds, direct), "<=", 4, microseconds(rounds, direct))
