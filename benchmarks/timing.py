"""Timing on a noisy machine: rivals take turns, and ratios are medians over the rounds."""

import multiprocessing
import time
from pathlib import Path
from statistics import median

import numba
import numpy as np

import madscore as mc

PLOTS = Path(__file__).parents[1] / "docs" / "plots"
TEXTBOOK = mc.Mads(
    poll=mc.poll.Classic(), searches=(), opportunistic=False, anisotropic=False, restarts=False
)


@numba.njit
def rosenbrock(x):
    total = 0.0
    for i in range(x.size - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def start(n):
    return {"x0": np.resize([-1.2, 1.0], n), "bounds": [(-5, 5)] * n}


def seconds(call, repeats=1):
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def take_turns(benchmark, rounds, *measures):
    """Call each measure once per round; return the rows of their values."""
    rows = []
    benchmark.pedantic(lambda: rows.append([measure() for measure in measures]), rounds=rounds)
    return np.array(rows).T


def two_copies(run):
    """Seconds for each of two runs in processes that share nothing: the limit of two cores."""
    copy = multiprocessing.get_context("fork").Process(target=run)
    return seconds(lambda: (copy.start(), run(), copy.join())) / 2


def report_speed_up(report, measure, goal, one, two, apart, detail=""):
    cores = ratio(one, apart)
    detail = "; ".join(filter(None, [f"two separate copies gave {cores:.2f}", detail]))
    report(measure, ratio(one, two), ">=", goal, detail, cores)


def ratio(above, below):
    return median(above / below)


def microseconds(theirs, ours):
    return f"{median(theirs) * 1e6:.3g} µs against {median(ours) * 1e6:.3g} µs"


class Stopwatch:
    """A function that adds up the time spent inside it, so that a solver's own time is the rest."""

    def __init__(self, fun):
        self.fun, self.inside, self.calls = fun, 0.0, 0

    def __call__(self, *args):
        began = time.perf_counter()
        value = self.fun(*args)
        self.calls += 1
        self.inside += time.perf_counter() - began
        return value


def own_time(solve, fun):
    """Seconds per evaluation that `solve(fun)` spends outside `fun`."""
    watch = Stopwatch(fun)
    return (seconds(lambda: solve(watch)) - watch.inside) / watch.calls


def nomad_own_time(fun, x0, bounds, parameters):
    """NOMAD's time per evaluation. All that its callback does counts as the objective's."""
    import PyNomad

    def blackbox(point):
        outputs = fun(np.array([point.get_coord(i) for i in range(len(x0))]))
        point.setBBO(" ".join(map(repr, np.hstack([outputs]).tolist())).encode())
        return 1

    lower, upper = np.array(bounds, float).T.tolist()
    lines = [f"DIMENSION {len(x0)}", "DISPLAY_DEGREE 0", *parameters]
    return own_time(lambda f: PyNomad.optimize(f, list(x0), lower, upper, lines), blackbox)
