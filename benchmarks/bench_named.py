"""Choices beside Optuna's TPE, and the report of a long run."""

import subprocess
import sys

import numba
import numpy as np
import pytest

import madscore as mc
from timing import microseconds, own_time, ratio, seconds, take_turns


@pytest.mark.parametrize("repeats", [1, 2])
def test_choices_beside_tpe(benchmark, report, repeats):
    """Rosenbrock's function, rotated, with four fifths of its variables as shuffled levels."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, n = np.random.default_rng(0), 5 * repeats
    choices = {
        f"c{k}": rng.permutation(np.linspace(-4, 4, 2 << k % 4)).tolist()
        for k in range(n - repeats)
    }
    reals, evals = [f"x{k}" for k in range(repeats)], 50 * (n + 1)
    variables = {k: mc.Choice(v) for k, v in choices.items()} | dict.fromkeys(reals, mc.Real(-5, 5))
    problem = mc.problems.bbob(9, n, 1)

    def tpe(fun):
        def objective(trial):
            point = {name: trial.suggest_categorical(name, v) for name, v in choices.items()}
            return fun(point | {name: trial.suggest_float(name, -5, 5) for name in reals})

        optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1)).optimize(objective, evals)

    def timed(solve):
        return lambda: own_time(solve, lambda point: problem.fun(list(point.values())))

    ours = timed(lambda fun: mc.minimize(fun, variables=variables, max_evals=evals))
    ours()
    theirs, mine = take_turns(benchmark, 3, timed(tpe), ours)
    measure = f"Own time, Optuna's TPE ÷ ours, {evals} evaluations, n = {n}"
    report(measure, ratio(theirs, mine), ">=", 100, microseconds(theirs, mine))


@numba.njit
def rugged(x):
    f = np.nan if x[0] + x[1] > 7 else ((x - 1) ** 2 + 10 * (1 - np.cos(3 * x))).sum()
    return f, (x[2] - x[3] + 1,)


@pytest.mark.parametrize("n", [5, 10, 20])
def test_own_time_on_a_small_budget(report, n):
    """On the largest budget that gets the global model, and a function that keeps it busy."""
    problem, evals = mc.problems.bbob(15, n, 1), 25 * (n + 1)

    def solve():
        return mc.minimize(problem.fun, bounds=[(-5, 5)] * n, max_evals=evals)

    share = np.mean(solve().history.origin == "GlobalModel")
    cost = np.median([seconds(solve) for _ in range(9)]) / evals
    measure = f"Milliseconds per evaluation of {evals}, n = {n}"
    report(measure, 1e3 * cost, "<=", 0.3, f"the global model chose {share:.0%} of the points")


def test_the_report_of_a_million_evaluations(benchmark, report, tmp_path):
    path = tmp_path / "run.db"
    mc.minimize(rugged, bounds=[(-5, 5)] * 10, max_evals=10**6, batch_size=16, checkpoint=path)
    command = [sys.executable, "-m", "madscore", "report", path]
    (times,) = take_turns(
        benchmark, 3, lambda: seconds(lambda: subprocess.run(command, check=True))
    )
    report("Seconds for `madscore report`, 10⁶ evaluations, n = 10", np.median(times), "<=", 10)
    report("Its size in MB", path.with_suffix(".html").stat().st_size / 1e6, "<=", 5)
