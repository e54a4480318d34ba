"""PSD-MADS on the problems of Alarie et al. (2018), and its kernels."""

import math
import subprocess
import sys
from pathlib import Path
from statistics import mean, median

import numba
import numpy as np
import pytest

import madscore as mc
from timing import nomad_own_time, own_time, ratio, seconds, take_turns

# The paper's best mean among its three variants.
PAPER = {
    ("g2", 500): -0.2555,
    ("g2", 1000): -0.25318,
    ("g2", 2000): -0.23985,
    ("g2", 4000): -0.27681,
    ("crescent", 500): -27.401,
    ("crescent", 1000): -88.469,
    ("crescent", 2000): -137.266,
    ("disk", 500): -49.422,
    ("disk", 1000): -61.922,
    ("disk", 2000): -32.45,
}
every_problem = pytest.mark.parametrize(("name", "n"), PAPER)


COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


@numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")
def quick_g2(x):
    """G2 on [0, 10] with no call to libm in its loop, so that the table takes minutes."""
    fourths, product, weighted, logarithms, total = 0.0, 1.0, 0.0, 0.0, 0.0
    for first in range(0, x.size, 128):
        block, volume = x[first : first + 128], 1.0
        for i in range(block.size):
            r, cosine = block[i] - math.pi * np.rint(block[i] * (1 / math.pi)), 0.0
            for k in range(len(COSINE)):
                cosine = cosine * (r * r) + COSINE[k]
            fourths += cosine**4
            product *= cosine**2
            weighted += (first + i + 1) * block[i] ** 2
            volume *= block[i]
            total += block[i]
        product *= product > 1e-200
        logarithms += (
            math.log(volume) if volume > 1e-150 else np.log(np.maximum(block, 1e-300)).sum()
        )
    f = -abs(fourths - 2 * product) / math.sqrt(weighted)
    return f, (math.log(0.75) - logarithms, total - 7.5 * x.size)


def solve(name, n, **options):
    problem = getattr(mc.problems, name)(n)
    options = {"bounds": problem.bounds, "max_evals": 100 * n, **options}
    result = mc.minimize(quick_g2 if name == "g2" else problem.fun, problem.x0, **options)
    f, c = problem.fun(result.x)
    assert result.feasible
    np.testing.assert_allclose([f, *c], [result.fun, *result.c], atol=1e-9)
    return result.fun


@every_problem
@pytest.mark.parametrize("batch_size", [1, 500])
def test_defaults_beside_the_paper(report, name, n, batch_size):
    target = PAPER[name, n]
    if batch_size == 1:
        target = -0.9 * 3**0.5 * n if name == "disk" else -0.35 if n == 4000 else target
    best = mean(solve(name, n, batch_size=batch_size, seed=seed) for seed in range(5))
    report(f"{name}-{n}, default, batches of {batch_size}", best, "<=", target)


@every_problem
@pytest.mark.parametrize("selection", ["random", "kmeans", "hybrid"])
def test_published_variants(report, name, n, selection):
    tuned = {"size": 5, "budget": 20, "ranges": 1000, "strategy": "S1"} if n < 4000 else {}
    published = {"merge": False, "models": False, "remember_steps": False}
    method = mc.PsdMads(selection=selection, **published, **tuned)
    report(f"{name}-{n}, {selection}", solve(name, n, method=method))


LARGE_RUN = """
import re, madscore as mc
from timing import Stopwatch, seconds

problem = mc.problems.g2(4000)
problem.fun(problem.x0)
watch = Stopwatch(problem.fun)
whole = seconds(lambda: mc.minimize(watch, problem.x0, bounds=problem.bounds, max_evals=400_000))
# Not getrusage, whose peak a child inherits from its parent.
peak = int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1024
print(peak, (whole - watch.inside) / watch.calls, watch.inside / watch.calls)
"""


def test_memory_and_time_at_4000_variables(report):
    output = subprocess.check_output([sys.executable, "-c", LARGE_RUN], cwd=Path(__file__).parent)
    peak, own, fun = map(float, output.split())
    report("g2-4000, peak MiB of the process", peak, "<=", 1000)
    detail = f"{own * 1e6:.0f} µs against {fun * 1e6:.0f} µs"
    report("g2-4000, own time ÷ the objective's", own / fun, "<=", 1, detail)


def test_own_time_beside_nomad(benchmark, report):
    problem, bounds = mc.problems.g2(500), [(0, 10)] * 500
    parameters = [
        "BB_OUTPUT_TYPE OBJ PB PB",
        "MAX_BB_EVAL 500",
        "PSD_MADS_OPTIMIZATION yes",
        "PSD_MADS_NB_VAR_IN_SUBPROBLEM 2",
        "PSD_MADS_SUBPROBLEM_MAX_BB_EVAL 10",
        "PSD_MADS_NB_SUBPROBLEM 2",
    ]
    problem.fun(problem.x0)
    nomad, ours = take_turns(
        benchmark,
        3,
        lambda: nomad_own_time(lambda x: np.hstack(problem.fun(x)), problem.x0, bounds, parameters),
        lambda: own_time(
            lambda fun: mc.minimize(fun, problem.x0, bounds=bounds, max_evals=50_000), problem.fun
        ),
    )
    detail = f"{median(nomad) * 1e3:.1f} ms against {median(ours) * 1e6:.1f} µs"
    report("g2-500, own time of NOMAD's PSD ÷ ours", ratio(nomad, ours), ">=", 1000, detail)


def numpy_sensitivity(points, outputs, ranges):
    """One `bincount` per output, over all variables at once."""
    n = points.shape[1]
    labels = np.minimum((points * ranges).astype(np.intp), ranges - 1) + ranges * np.arange(n)
    labels, centered = labels.ravel(), outputs - outputs.mean(axis=0)
    sizes = np.maximum(np.bincount(labels, minlength=n * ranges), 1)
    sums = [np.bincount(labels, np.repeat(y, n), n * ranges) for y in centered.T]
    between = (np.square(sums) / sizes).reshape(-1, n, ranges).sum(axis=2)
    return between.T / (centered**2).sum(axis=0)


@pytest.mark.parametrize("ranges", [100, 10_000])
def test_sensitivity_beside_numpy(benchmark, report, ranges):
    rng = np.random.default_rng(0)
    points, outputs = rng.random((10_000, 500)), rng.random((10_000, 3))

    def ours():
        return mc.kernels.sensitivity_matrix(points, outputs, 0, 1, ranges)

    np.testing.assert_allclose(ours(), numpy_sensitivity(points, outputs, ranges), atol=1e-12)
    theirs, mine = take_turns(
        benchmark,
        7,
        lambda: seconds(lambda: numpy_sensitivity(points, outputs, ranges)),
        lambda: seconds(ours),
    )
    measure = f"NumPy ÷ `sensitivity_matrix`, 10,000 × 500, {ranges} ranges"
    report(measure, ratio(theirs, mine), ">=", 5)


def test_kmeans_beside_scikit_learn(benchmark, report):
    from sklearn.cluster import KMeans

    points, seeds = np.random.default_rng(0).random((4000, 3)), range(5)

    def reference(seed):
        return KMeans(63, init="random", n_init=1, tol=0, random_state=seed).fit(points)

    theirs, mine = take_turns(
        benchmark,
        7,
        lambda: seconds(lambda: [reference(seed) for seed in seeds]),
        lambda: seconds(lambda: [mc.kernels.kmeans(points, 63, seed) for seed in seeds]),
    )
    report("scikit-learn ÷ `kmeans`, 4,000 × 3, k = 63", ratio(theirs, mine), ">=", 1)
