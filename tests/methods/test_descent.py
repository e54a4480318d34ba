"""Descent methods against their theory."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

import madscore as mc
from cases import Spy, sphere

DIRECTIONS = ["gradient", "conjugate", "newton", "bfgs"]
LINE_SEARCHES = ["armijo", "wolfe", "golden", "dichotomy"]


def iterates(fun, x0, gradient, max_iters=30, **options):
    """Where each line search ended: the last point whose gradient was asked for."""
    asked, accepted = [], [np.array(x0, float)]
    method = mc.Descent(
        gradient=lambda x: asked.append(x) or gradient(x),
        initial_frame_size=1,
        restarts=False,
        **options,
    )
    mc.minimize(
        fun, x0, method=method, max_iters=max_iters, callback=lambda x: accepted.append(asked[-1])
    )
    return [x for k, x in enumerate(accepted) if k == 0 or (x != accepted[k - 1]).any()]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_accepted_steps_meet_wolfe_s_conditions(direction):
    path = iterates(rosen, [-1.2, 1, 0.5], rosen_der, 15, direction=direction)
    assert len(path) > 10
    for x, following in itertools.pairwise(path):
        slope = rosen_der(x) @ (following - x)
        assert rosen(following) <= rosen(x) + 1e-4 * slope < rosen(x)
        assert rosen_der(following) @ (following - x) >= 0.9 * slope


@pytest.mark.parametrize("line_search", ["golden", "dichotomy"])
def test_conjugate_gradients_end_a_quadratic_in_n_steps(line_search):
    a = np.random.default_rng(0).normal(size=(5, 5))
    a = a @ a.T + np.eye(5)
    path = iterates(
        lambda x: x @ a @ x / 2, np.ones(5), a.dot, direction="conjugate", line_search=line_search
    )
    assert np.linalg.norm(path[5]) < 1e-5 < 1e-3 < np.linalg.norm(path[4])


def test_newton_converges_quadratically():
    options = {"direction": "newton", "hessian": lambda x: np.diag(np.exp(x))}
    path = iterates(lambda x: np.sum(np.expm1(x) - x), [1.0, 0.8], np.expm1, **options)
    errors = np.abs(path).max(axis=1)
    assert errors[5] < 1e-11
    assert (errors[1:6] <= errors[:5] ** 2).all()


def test_newton_leaves_a_saddle():
    method = mc.Descent(direction="newton")
    assert (
        mc.minimize(lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2, [1, 0.1], method=method).fun < 1e-15
    )


@pytest.mark.parametrize("line_search", LINE_SEARCHES)
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_bounds_and_fixed_variables(direction, line_search):
    method = mc.Descent(direction=direction, line_search=line_search)
    result = mc.minimize(
        lambda x: sphere(x) + x[0] * x[2],
        [3, 2, 4],
        bounds=[(1, 5), (2, 2), (-9, 9)],
        method=method,
    )
    assert result.success
    np.testing.assert_allclose(result.x, [1, 2, -0.2], atol=1e-6)


@pytest.mark.parametrize("direction", ["newton", "bfgs"])
def test_constraints(direction):
    constraints = {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]}
    result = mc.minimize(
        lambda x: (x.sum(), x @ x - 5),
        [1, 3],
        constraints=constraints,
        method=mc.Descent(direction=direction),
    )
    assert result.feasible
    np.testing.assert_allclose(result.x, [-2, -1], atol=1e-5)


def test_differences_go_out_in_one_batch():
    batches = np.bincount(
        mc.minimize(rosen, np.full(6, 2.0), method=mc.Descent(), max_iters=1).history.batch
    )
    assert batches[2] == 12


def test_as_a_search_of_mads():
    search = mc.Descent(direction="newton", gradient=rosen_der, hessian=rosen_hess)
    assert (
        mc.minimize(rosen, [-1.2, 1], method=mc.Mads(searches=[search]), max_evals=50).fun < 1e-15
    )


def test_what_cannot_apply_is_refused():
    with pytest.raises(ValueError, match="variable 1 is on a grid"):
        mc.minimize(sphere, [1, 1], integrality=[0, 1], method=mc.Descent())
    with pytest.raises(ValueError, match=r"gradient must have shape \(2,\)"):
        mc.minimize(sphere, [1, 1], method=mc.Descent(gradient=np.sum))


def test_the_gradient_is_asked_for_once_per_point():
    gradient = Spy(rosen_der)
    mc.minimize(rosen, [-1.2, 1], method=mc.Descent(gradient=gradient), max_iters=15)
    assert len(np.unique(gradient.seen, axis=0)) == len(gradient.seen) > 15
