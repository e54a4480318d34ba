"""The survey of the landscape, and what the default method does on a rugged one."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madscore as mc
from madscore._methods.mads import TunedMads

N = 6
BOX = [(-5, 5)] * N
SHIFT = np.linspace(-2, 3, N)
ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((N, N)))[0]
RASTRIGINS = [mc.problems.bbob(15, N, instance) for instance in range(1, 16)]


def bowl(x):
    return np.arange(1, N + 1) @ (ROTATION @ (x - SHIFT)) ** 2


def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def kinks(x):
    return np.abs(ROTATION @ (x - SHIFT)).sum()


def separable_ripples(x):
    z = 2 * (x - SHIFT)
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def ripples(x):
    return separable_ripples(ROTATION @ (x - SHIFT) + SHIFT)


def terraces(x):
    return np.floor(bowl(x) / 3)


def solve(fun, groups=100, seed=0, **options):
    return mc.minimize(fun, [4] * N, bounds=BOX, max_evals=groups * (N + 1), seed=seed, **options)


@pytest.mark.parametrize("fun", [bowl, valley, kinks])
def test_a_function_with_one_basin_stays_with_the_local_searches(fun):
    spent = Counter(solve(fun, 20).history.origin)
    assert spent["Covariance"] == 0
    assert spent["survey"] <= (32 if fun is valley else 8)


def test_a_population_leads_on_ripples_and_the_local_searches_close():
    origin = solve(ripples).history.origin
    assert np.mean(origin[:600] == "Covariance") > 0.7
    assert np.mean(np.isin(origin[600:], ["Model", "QuasiNewton"])) > 0.5


def test_separable_ripples_go_to_the_axis_search():
    result = solve(separable_ripples)
    assert np.mean(result.history.origin[:200] == "Axes") > 0.4
    assert result.fun < 1e-3  # the other minima are above 0.99


def test_terraces_are_descended():
    assert np.median([solve(terraces, 100, seed).fun for seed in range(15)]) == 0


def median_gap_on_ripples(groups, **constants):
    """Over many functions, since the local searches take the same path on one from any seed."""
    method = TunedMads(constants=constants)
    return np.median([solve(p.fun, groups, method=method).fun - p.optimum for p in RASTRIGINS])


def test_the_survey_pays_on_ripples():
    assert median_gap_on_ripples(100) < 0.7 * median_gap_on_ripples(100, survey_after=1e9)


def test_kriging_pays_on_a_small_budget():
    assert median_gap_on_ripples(30) < 0.7 * median_gap_on_ripples(30, kriging_points=1)


def test_a_population_works_within_linear_equalities():
    rows = np.array([np.ones(N), np.arange(N)])
    sides = rows @ SHIFT

    def median(balances):
        results = [solve(ripples, 300, seed, constraints=balances) for seed in range(9)]
        assert all(result.feasible for result in results)
        return np.median([result.fun for result in results])

    unknown = NonlinearConstraint(lambda x: rows @ x, sides, sides)
    assert median(LinearConstraint(rows, sides, sides)) < median(unknown) / 2
    history = solve(ripples, constraints=LinearConstraint(rows, sides, sides)).history
    assert history.x[0].tolist() == [4] * N
    assert (history.c[history.origin == "Covariance"] <= 0).all(axis=1).mean() > 0.99


def test_a_population_does_not_lead_under_a_curved_equality():
    result = solve(ripples, constraints=NonlinearConstraint(lambda x: x @ x, 9, 9))
    assert result.x @ result.x == pytest.approx(9, abs=1e-5)
    assert np.mean(result.history.origin == "Covariance") < 0.25


def test_the_middle_of_the_box_is_a_second_start_only_in_a_global_run():
    assert solve(bowl, 1).history.x[:2].tolist() == [[4] * N, [0] * N]
    assert solve(bowl, max_iters=0).nfev == 1
    several = mc.minimize(bowl, [[4] * N, [3] * N], bounds=BOX, max_evals=5)
    assert Counter(several.history.origin)["start"] == 2
    for method in (mc.Mads(restarts=False), mc.Mads(initial_frame_size=0.1)):
        assert Counter(solve(bowl, 1, method=method).history.origin)["start"] == 1


def test_no_survey_comes_too_late_to_act_on():
    assert "survey" not in solve(ripples, 5).history.origin
