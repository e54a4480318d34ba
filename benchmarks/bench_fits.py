"""Least squares, with `residuals=True`."""

import contextlib
import ctypes
import subprocess
from pathlib import Path
from statistics import median

import numba
import numpy as np
import pytest
from bench_solves import BOX, SOLVED, START, TIMES, decays, least_sum, simplex_loop
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import madscore as mc
from timing import microseconds, own_time, ratio, seconds, take_turns

pytestmark = pytest.mark.filterwarnings("ignore")


def ours(fun, x0, lower, upper, budget):
    mc.minimize(fun, x0, bounds=np.column_stack([lower, upper]), residuals=True, max_evals=budget)


def by_sum(fun, x0, lower, upper, budget):
    bounds = np.column_stack([lower, upper])
    mc.minimize(lambda x: np.sum(fun(x) ** 2), x0, bounds=bounds, max_evals=budget)


def in_units_of_start(fun, x0, lower, upper):
    """Both peers need the variables to be of one size, and finite residuals."""
    units = np.where(x0 == 0, 1, np.abs(x0))
    bounds = np.clip([lower / units, upper / units], -1e20, 1e20)
    return lambda u: np.nan_to_num(fun(u * units), nan=1e50).clip(-1e50, 1e50), x0 / units, bounds


def dfols(fun, x0, lower, upper, budget):
    import dfols

    scaled, start, bounds = in_units_of_start(fun, x0, lower, upper)
    options = {"rhobeg": 0.1, "rhoend": 1e-10, "user_params": {"model.abs_tol": 0.0}}
    with contextlib.suppress(np.linalg.LinAlgError):
        dfols.solve(scaled, start, bounds=tuple(bounds), maxfun=budget, do_logging=False, **options)


def scipy_trf(fun, x0, lower, upper, budget):
    scaled, start, bounds = in_units_of_start(fun, x0, lower, upper)
    bounds[np.abs(bounds) == 1e20] *= np.inf
    least_squares(scaled, start, bounds=bounds, ftol=1e-12, xtol=1e-12, gtol=None, max_nfev=budget)


SOLVERS = {"ours": ours, "DFO-LS": dfols, "least_squares": scipy_trf, "the sum alone": by_sum}


def sums_of(solver, fun, x0, lower, upper, budget):
    """At each evaluation within the budget."""
    sums = []

    def counted(x):
        sums.append(np.sum((r := fun(x)) ** 2))
        return r

    solver(counted, x0, lower, upper, budget)
    return np.nan_to_num(sums[:budget], nan=np.inf)


def evaluations_to(level, sums):
    reached = np.flatnonzero(sums <= level)
    return reached[0] + 1 if len(reached) else np.inf


def epidemic(t, y, contact, onset, recovery, first):
    susceptible, exposed, ill = y
    infections = contact * susceptible * (ill + first * np.exp(-recovery * t))
    return -infections, infections - onset * exposed, onset * exposed - recovery * ill


def predators(t, y, growth, loss, gain, death):
    return y[0] * (growth - loss * y[1]), y[1] * (gain * y[0] - death)


def reactions(t, y, k1, k2, k3, k4, k5):
    """A + B <-> C -> D, and A -> E <- D."""
    a, b, c, d, _ = y
    binding = k1 * a * b - k2 * c
    return -binding - k4 * a, -binding, binding - k3 * c, k3 * c - k5 * d, k4 * a + k5 * d


MODELS = {  # the equations, their state at 0, the last time, the true parameters and the noise
    "epidemic": (epidemic, [1, 0, 0], 70, [0.55, 0.25, 0.12, 0.004], 0.005),
    "predators and prey": (predators, [30, 4], 12, [0.55, 0.028, 0.024, 0.8], 1.5),
    "reaction network": (reactions, [1, 0.8, 0, 0, 0], 10, [2, 0.4, 0.7, 0.1, 0.2], 0.005),
}


@pytest.mark.parametrize("name", MODELS)
def test_ode_models(report, name):
    """From starts that are wrong by factors of up to 2, within bounds that allow 10."""
    equations, state, end, truth, noise = MODELS[name]
    rng, truth, times = np.random.default_rng(0), np.array(truth), np.linspace(0, end, 21)[1:]

    def model(x):
        return solve_ivp(equations, (0, end), state, t_eval=times, args=x, rtol=1e-6, atol=1e-9).y

    data = rng.normal(model(truth), noise)

    def sums(solver, x0):
        return sums_of(solver, lambda x: (model(x) - data).ravel(), x0, truth / 10, truth * 10, 150)

    level = 1.01 * sums(scipy_trf, truth).min()
    starts = truth * 2 ** rng.uniform(-1, 1, (5, len(truth)))
    counts = {
        key: median(evaluations_to(level, sums(solver, x0)) for x0 in starts)
        for key, solver in SOLVERS.items()
    }
    detail = "; ".join(f"{key} {count:g}" for key, count in counts.items())
    measure = f"Evaluations to within 1%, ours ÷ DFO-LS's, {name}"
    report(measure, counts["ours"] / counts["DFO-LS"], "<=", 1, detail)


# Those of NIST's reference regressions that S2MPJ has with up to 160 points, from their far starts.
REGRESSIONS = """
BENNETT5 BOXBOD CHWIRUT2 DANWOOD ECKERLE4 LANCZOS1 LANCZOS2 LANCZOS3 MGH09 MGH10 MISRA1A
MISRA1B MISRA1C MISRA1D NELSON RAT42 RAT43 ROSZMAN1 THURBER
"""
TAUS = 1e-5, 1e-9


def test_reference_regressions(report):
    """Scored as in docs/quality.md, at 10⁻⁵ and 10⁻⁹, on a budget of 50(n + 1)."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    passed = {key: [] for key in SOLVERS}
    for source in map(s2mpj_load, REGRESSIONS.split()):
        budget, problem = 50 * (source.n + 1), (source.ceq, source.x0, source.xl, source.xu)
        sums = {key: sums_of(solver, *problem, budget) for key, solver in SOLVERS.items()}
        first, least = sums["ours"][0], min(map(min, sums.values()))
        for key, values in sums.items():
            rough, fine = (evaluations_to(least + tau * (first - least), values) for tau in TAUS)
            passed[key].append([rough <= budget, fine <= budget, rough <= budget / 4])
    scores = {key: 100 * np.mean(tests) for key, tests in passed.items()}
    detail = "; ".join(f"{key} {score:.0f}" for key, score in scores.items())
    lead = scores.pop("ours") - max(scores.values())
    report("Lead over the best peer on NIST's regressions", lead, ">=", 0, detail)


@pytest.mark.parametrize("n", [5, 20])
def test_own_time_beside_dfols(benchmark, report, n):
    """A chained Rosenbrock function, over evaluations in which neither has converged."""

    def valley(x):
        return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x, [0.1]])

    problem = np.resize([-1.2, 1.0], n), np.full(n, -np.inf), np.full(n, np.inf), 6 * (n + 1)

    def cost(solver, repeats):
        return own_time(lambda fun: [solver(fun, *problem) for _ in range(repeats)], valley)

    theirs, own = take_turns(benchmark, 9, lambda: cost(dfols, 1), lambda: cost(ours, 20))
    measure = f"Own time, DFO-LS ÷ ours, 6(n + 1) evaluations, n = {n}"
    report(measure, ratio(theirs, own), ">=", 100, microseconds(theirs, own))


@numba.njit
def decay(x, y):
    r = np.empty(TIMES.size)
    for k in range(TIMES.size):
        r[k] = x[0] * np.exp(-x[1] * TIMES[k]) + x[2] - y[k]
    return r


def lmdif_loop(folder):
    """None without cminpack, which Debian calls libcminpack-dev."""
    source, library = Path(__file__).with_name("lmdif_fits.c"), folder / "lmdif_fits.so"
    flags = ["-O3", "-march=native", "-I/usr/include/cminpack-1", "-shared", "-fPIC"]
    if subprocess.run(["cc", *flags, source, "-o", library, "-lcminpack", "-lm"]).returncode:
        return None
    fit_rows = ctypes.CDLL(library).fit_rows
    fit_rows.argtypes = [ctypes.c_long, *[ctypes.c_void_p] * 3]

    def loop(data):
        sums = np.empty(len(data))
        fit_rows(len(data), data.ctypes.data, START.ctypes.data, sums.ctypes.data)
        return sums

    return loop


def test_fits_in_bulk(benchmark, report, tmp_path):
    data, solve = decays(2000), mc.prepare(decay, bounds=BOX, residuals=True)
    loops = [lambda data: solve.map(START, data).fun, simplex_loop(), lmdif_loop(tmp_path)]
    loops, levels = list(filter(None, loops)), np.array(list(map(least_sum, data))) * (1 + 1e-6)
    solved = [100 * np.mean(loop(data) <= levels) for loop in loops]
    timers = [lambda loop=loop: seconds(lambda: loop(data)) / len(data) for loop in loops]
    own, simplex, *lmdif = take_turns(benchmark, 21, *timers)
    measure = "A fit, QuantEcon's simplex ÷ `map`, with residuals"
    report(measure, ratio(simplex, own), ">=", 2, microseconds(simplex, own))
    detail = f"in {solve.map(START, data).nfev.mean():.0f} evaluations"
    report("% of those fits solved, with residuals", solved[0], ">=", SOLVED, detail)
    for times in lmdif:
        detail = f"{microseconds(times, own)}; it solves {solved[2]:g}%"
        report("A fit, MINPACK's `lmdif` from C ÷ `map`", ratio(times, own), detail=detail)
