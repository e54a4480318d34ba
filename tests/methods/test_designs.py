"""The default method under constraints as engineers pose them, and beside points that fail."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madscore as mc

SQP = mc.Mads(searches=[mc.search.QuasiNewton()])
MODEL = mc.Mads(searches=[mc.search.Model()])


def first_within(result, f, tolerance):
    """How many evaluations it took to find a feasible point that near to f, relatively."""
    history = result.history
    is_near = (history.c <= 0).all(axis=1) & (history.f <= f + tolerance * abs(f))
    return 1 + np.argmax(is_near) if is_near.any() else math.inf


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lower", [0.01, 1e-4])
def test_a_constraint_that_soars_near_a_bound_does_not_mislead(seed, lower):
    rng = np.random.default_rng(seed)
    loads = 10 ** rng.uniform(0, 2, 4)
    options = {"bounds": [(lower, 100)] * 4, "max_evals": 500}
    result = mc.minimize(
        lambda x: (x.sum(), [loads @ x**-3.0 - 1]), rng.uniform(10, 90, 4), **options
    )
    assert result.feasible
    assert result.fun == pytest.approx(np.sum(loads**0.25) ** (4 / 3), rel=1e-6)


@pytest.mark.parametrize("size", [1, 1e3, 1e5])
def test_sqp_meets_an_equality_of_large_terms(size):
    circle = NonlinearConstraint(lambda x: size * (x @ x - 2), 0, 0)
    result = mc.minimize(lambda x: x.sum(), [0.3, -2], constraints=circle, method=SQP)
    assert result.feasible and result.fun == pytest.approx(-2, rel=1e-6)


def test_sqp_has_feasible_points_on_its_way_along_an_equality():
    n = 12
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    weights, x0 = np.arange(1, n + 1), np.full(n, n**-0.5)
    result = mc.minimize(lambda x: weights @ x**2, x0, constraints=sphere, method=SQP)
    assert result.fun == pytest.approx(1, rel=1e-6)
    assert first_within(result, 1, 0.1) < 0.8 * first_within(result, 1, 1e-6)


def test_sqp_reaches_feasibility_from_where_the_tangents_conflict():
    def fun(x):
        return 100 * x.sum(), [4 - x[0] * x[1], x[0] - 3, x[1] - 3]

    result = mc.minimize(fun, [0.1, 0.1], bounds=[(0, None)] * 2, method=SQP)
    assert result.feasible and result.x == pytest.approx([2, 2], abs=1e-3)


def test_a_flow_of_a_balance_can_vanish():
    balance = NonlinearConstraint(lambda x: x.sum(), 1, 1)
    options = {"bounds": [(0, 1)] * 3, "constraints": balance, "method": SQP}
    result = mc.minimize(lambda x: x[0] + 2 * x[1], [0.5, 1e-5, 0.5], **options)
    assert result.feasible and result.fun < 1e-12 and result.nfev < 200


def test_the_reals_follow_a_step_of_an_integer_that_a_constraint_ties_to_them():
    def fun(x):
        return (x[1] - 6.2) ** 2 + x[2] ** 2, [abs(x[1] + x[2] - x[0]) - 0.1]

    options = {"bounds": [(0, 9)] * 3, "integrality": [True, False, False], "method": SQP}
    result = mc.minimize(fun, [1, 1, 0], max_evals=3000, **options)
    assert result.x[0] == 6 and result.fun == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("n", [2, 4, 6])
def test_the_model_slides_along_a_border_of_failures(n):
    def gap(seed):
        rng = np.random.default_rng(seed)
        normal, matrix = rng.uniform(1, 5, n), rng.standard_normal((n, n))

        def fun(x):
            return np.sum((matrix @ x) ** 2) + normal @ x if normal @ x >= 0 else math.nan

        x0 = rng.uniform(1, 3, n)
        return mc.minimize(fun, x0, method=MODEL, max_evals=60 * (n + 1)).fun / fun(x0)

    assert np.median([gap(seed) for seed in range(9)]) < 1e-6


@pytest.mark.parametrize("mode", ["noise", "front", "small budget", "integers"])
def test_a_mixture_is_found_in_every_mode(mode):
    n, rng = 4, np.random.default_rng(0)
    best = np.array([0.1, 0.2, 0.3, 0.4])
    options = {"bounds": [(0, 1)] * n, "constraints": LinearConstraint(np.ones(n), 1, 1)}

    def miss(x):
        return np.sum((x - best) ** 2)

    if mode == "noise":
        result = mc.minimize(
            lambda x: miss(x) + 0.003 * rng.normal(), noisy=True, max_evals=1500, **options
        )
    elif mode == "front":
        result = mc.minimize(lambda x: [miss(x), x[0]], objectives=2, max_evals=600, **options)
        assert len(result.x) > 100
    elif mode == "small budget":
        result = mc.minimize(miss, max_evals=60, **options)
    else:
        result = mc.minimize(miss, granularity=[0.1] * n, max_evals=600, **options)
    points = np.atleast_2d(result.x)
    assert points.sum(axis=1) == pytest.approx(1, abs=2e-7)
    assert min(map(miss, points)) < 2e-3


def test_linear_equalities_that_conflict_give_an_infeasible_result():
    conflict = LinearConstraint([[1, 1], [1, 1]], [0, 1], [0, 1])
    result = mc.minimize(lambda x: x @ x, bounds=[(-2, 2)] * 2, constraints=conflict, max_evals=900)
    assert not result.success and result.nfev == 900
    assert result.x.sum() == pytest.approx(0.5, abs=1e-3)
