"""The adaptive searches, and the default method that they make up."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from scipy.optimize import minimize as scipy_minimize
from scipy.stats import ortho_group

import madscore as mc
from cases import sphere
from madscore.kernels.polytope import nearest_point
from madscore.kernels.quadratic import QuadraticFit
from madscore.search import Axes, Covariance, Model, NelderMead, QuasiNewton

seeds = st.integers(0, 10**6)
by_derivatives = pytest.mark.parametrize("search", [Model(), QuasiNewton()], ids=["model", "bfgs"])


def alone(search):
    return mc.Mads(searches=[search])


def ellipsoid(n, condition):
    axes = ortho_group.rvs(n, random_state=n) * np.geomspace(1, condition**0.5, n)
    return lambda x: float(np.sum(((x - 0.7) @ axes) ** 2))


@given(st.integers(1, 6), st.integers(0, 15), seeds)
def test_the_nearest_point_of_a_polytope_meets_the_kkt_conditions(n, count, seed):
    rng = np.random.default_rng(seed)
    goal, rows = 3 * rng.normal(size=n), rng.normal(size=(count, n))
    rows[count // 2 :] = 2 * rows[: count - count // 2]  # dependent rows
    limits = rows @ rng.normal(size=n) + rng.random(count)
    point, multipliers = nearest_point(goal, rows, limits, 1e-12)
    np.testing.assert_allclose(point + multipliers @ rows, goal, atol=1e-9)
    assert (rows @ point <= limits + 1e-7).all()
    assert all(value >= 0 for value in multipliers)
    np.testing.assert_allclose(multipliers * (rows @ point - limits), 0, atol=1e-6)


def test_an_empty_polytope_gives_the_compromise():
    point, _ = nearest_point([9.0], [[1.0], [-1.0]], [-1.0, -3.0], 1e-9)
    assert point[0] == pytest.approx(1, abs=1e-6)


@given(st.integers(1, 5), seeds)
def test_enough_points_recover_a_quadratic(n, seed):
    rng = np.random.default_rng(seed)
    g, h = rng.normal(size=n), rng.normal(size=(n, n))
    z, elsewhere = rng.uniform(-1, 1, (2, (n + 1) * (n + 2), n))

    def outputs(z):
        return np.column_stack([7 + z @ g + np.sum(z @ h * z, axis=1), z[:, 0]])

    fit = QuadraticFit(z, outputs(z), np.array([7.0, 0]), passes=6)
    np.testing.assert_allclose(fit.predict(elsewhere), outputs(elsewhere), atol=1e-4)


def test_too_few_points_give_the_model_of_least_curvature():
    z = np.vstack([np.eye(3), -np.eye(3)])
    fit = QuadraticFit(z, (z @ [1, 2, 3] + z**2 @ [4, 5, 6])[:, None], np.zeros(1))
    assert fit.predict(np.ones((1, 3)))[0, 0] == pytest.approx(21, abs=1e-4)  # no cross terms


def test_a_fit_withstands_a_huge_value_and_points_in_a_line():
    z = np.outer(np.linspace(0.1, 1, 9), [1, 1])
    y = z[:, :1] ** 2
    y[-1] = 1e15
    fit = QuadraticFit(z, y, np.zeros(1))
    assert fit.predict(z[2:3])[0, 0] == pytest.approx(y[2, 0], rel=0.01)


@pytest.mark.parametrize(
    ("search", "budget", "target"),
    [(Model(), 250, 1e-8), (QuasiNewton(), 350, 1e-4), (Covariance(), 4000, 1e-8)],
)
def test_a_search_learns_the_metric_of_a_narrow_ellipsoid(search, budget, target):
    """Forward differences err in proportion to the curvature, which limits BFGS."""
    result = mc.minimize(
        ellipsoid(6, 1e6), np.full(6, 3.0), method=alone(search), target=target, max_evals=budget
    )
    assert result.status == mc.Status.TARGET


@by_derivatives
def test_a_curved_valley(search):
    assert mc.minimize(rosen, [-1.2, 1], method=alone(search), max_evals=250).fun < 1e-8


@by_derivatives
def test_equalities_inequalities_and_bounds_at_once(search):
    """Problem 71 of Hock and Schittkowski."""
    constraints = [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ]
    options = {"bounds": [(1, 5)] * 4, "constraints": constraints, "max_evals": 200}
    result = mc.minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2], [1, 5, 5, 1], method=alone(search), **options
    )
    assert result.feasible
    assert result.fun == pytest.approx(17.0140173, abs=1e-5)


@by_derivatives
def test_a_vertex_of_linear_constraints(search):
    constraints = LinearConstraint([[1, 2], [3, 1]], -np.inf, [4, 7])
    result = mc.minimize(
        lambda x: -x.sum(), [0, 0], constraints=constraints, method=alone(search), max_evals=40
    )
    np.testing.assert_allclose(result.x, [2, 1], atol=1e-6)


def test_the_model_follows_a_hidden_constraint():
    def fun(x):
        return 1e20 if x.sum() < 3 else sphere(x)

    assert mc.minimize(fun, [4, 1, 3], method=alone(Model()), max_evals=400).fun < 1.47 * 1.01


def test_the_simplex_takes_the_steps_of_nelder_and_mead():
    ours = mc.minimize(rosen, [3.0, 2.0, 4.0], method=alone(NelderMead()), max_evals=40).history.x
    theirs = []
    options = {"initial_simplex": ours[:4], "adaptive": True, "maxfev": 40}
    scipy_minimize(
        lambda x: theirs.append(x) or rosen(x), ours[0], method="Nelder-Mead", options=options
    )
    np.testing.assert_allclose(ours, theirs[:40], atol=1e-9)


def test_the_covariance_search_depends_on_ranks_alone():
    runs = [
        mc.minimize(
            lambda x, power=power: sphere(x) ** power,
            np.ones(4),
            method=alone(Covariance()),
            max_evals=200,
        )
        for power in (1, 3)
    ]
    np.testing.assert_array_equal(runs[0].history.x, runs[1].history.x)


def test_the_axis_search_solves_a_separable_multimodal_problem():
    problem = mc.problems.bbob(3, 5, 7)
    result = mc.minimize(problem.fun, bounds=problem.bounds, method=alone(Axes()), max_evals=800)
    assert result.fun - problem.optimum < 0.1


@pytest.mark.parametrize("batch_size", [1, 32])
@pytest.mark.parametrize("function", [4, 7, 13, 21])
def test_the_default_solves_kinks_plateaus_and_many_minima(function, batch_size):
    problem = mc.problems.bbob(function, 3, 11)
    options = {"target": problem.optimum + 1e-5, "max_evals": 20_000, "batch_size": batch_size}
    assert mc.minimize(problem.fun, bounds=problem.bounds, **options).status == mc.Status.TARGET


def test_the_default_on_mixed_integers():
    options = {"bounds": [(-20, 20)] * 4, "integrality": [1, 1, 0, 0], "max_evals": 300}
    result = mc.minimize(lambda x: sphere(x - [7, -3, 0, 0]) + (x[2] - x[0]) ** 2, **options)
    np.testing.assert_allclose(result.x, [5, -3, 2.65, 0.3], atol=1e-4)


def test_searches_that_give_up_on_rounded_values_are_no_success():
    result = mc.minimize(lambda x: round(sphere(x) / 1e4), np.full(10, 5.0), max_evals=60)
    assert not result.success


def test_without_a_budget_the_default_stops_soon_after_converging():
    result = mc.minimize(sphere, np.ones(5))
    assert (result.status, result.fun < 1e-18, result.nfev < 600) == (
        mc.Status.CONVERGED,
        True,
        True,
    )


@pytest.mark.parametrize("search", [mc.search.Model(), mc.search.Surrogate()])
def test_known_points_train_the_models(search):
    def fun(x):
        return (x[0] - 0.3) ** 2 + 3 * (x[1] + 0.2) ** 2 + 2 * x[0] * x[1]

    def gap(points):
        method = mc.Mads(searches=[search], initial_frame_size=1, restarts=False)
        known = points, [fun(x) for x in points]
        return mc.minimize(fun, known=known, method=method, max_evals=6).fun + 0.285

    rng = np.random.default_rng(0)
    near, far = rng.uniform(-2, 2, (12, 2)), rng.uniform(500, 900, (300, 2))
    # The useful points are not among the latest.
    assert gap(np.vstack([near, far])) < 0.1 * gap([min(near, key=fun)])


@pytest.mark.parametrize(
    ("searches", "problem", "message"),
    [
        ([mc.search.Model()], {"x0": np.ones(70), "m": 900}, r"Model.*too large"),
        ([mc.search.QuasiNewton()], {"integrality": True}, r"QuasiNewton.*on a grid"),
        (
            [mc.search.NelderMead()],
            {"integrality": True, "objectives": 2},
            r"NelderMead.*on a grid",
        ),
        ([mc.search.Neighbors()], {}, r"Neighbors.*no variable is on a grid"),
        ([*mc.Mads().searches, mc.search.Speculative()], {"x0": np.ones(60)}, r"Model.*too slow"),
        (mc.Mads().searches, {"x0": np.ones(60), "integrality": True}, None),
    ],
)
def test_a_named_search_that_cannot_run_says_so_once(caplog, searches, problem, message):
    options = {"x0": [3.0, 4.0], "max_evals": 300} | problem
    c, count = -np.ones(options.pop("m", 0)), options.get("objectives", 1)
    mc.minimize(lambda x: ([x @ x, x[0]][:count], c), method=mc.Mads(searches=searches), **options)
    assert [bool(re.search(message, text)) for text in caplog.messages] == [True] * bool(message)
