"""Equalities, sums of integers, and constraints that no point may violate."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madscore as mc
from cases import FOR_REALS, METHODS, SLOW, Spy, sphere

EVERY = METHODS | FOR_REALS | SLOW
KEPT = {
    "linear": LinearConstraint(
        [[1, 2, 1], [1, -1, 0]], [-np.inf, -0.5], [1, 0.5], keep_feasible=True
    ),
    "equality": LinearConstraint([[1, 2, 1]], 0.4, 0.4, keep_feasible=True),
    "ball": NonlinearConstraint(lambda x: x @ x, 0, 0.5, keep_feasible=True),
}


def far_corner(x):
    return float(((x - 2) ** 2).sum())


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("kind", KEPT)
def test_fun_never_sees_a_point_against_a_kept_constraint(name, kind):
    grid = [0, 0, 0 if name in FOR_REALS else 0.1]
    options = {"bounds": [(-1, 1)] * 3, "granularity": grid, "batch_size": 3, "max_evals": 150}
    result = mc.minimize(
        far_corner, [0.1] * 3, constraints=KEPT[kind], method=EVERY[name], **options
    )
    assert result.history.c.max() <= 0
    assert result.fun < far_corner(np.full(3, 0.1))


@pytest.mark.parametrize("kind", KEPT)
def test_keeping_a_constraint_does_not_cost_the_solution(kind):
    options = {"bounds": [(-1, 1)] * 3, "max_evals": 300}
    kept = mc.minimize(far_corner, [0.1] * 3, constraints=KEPT[kind], **options)
    free = type(KEPT[kind])(
        getattr(KEPT[kind], "A", None) if kind != "ball" else KEPT[kind].fun,
        KEPT[kind].lb,
        KEPT[kind].ub,
    )
    assert kept.fun == pytest.approx(
        mc.minimize(far_corner, [0.1] * 3, constraints=free, **options).fun, rel=1e-4
    )


def test_only_the_marked_rows_are_kept():
    rows = LinearConstraint(np.eye(2), -np.inf, 1, keep_feasible=[True, False])
    result = mc.minimize(
        far_corner, [0.9, 0.9], bounds=[(0, 9)] * 2, constraints=rows, max_evals=60
    )
    assert result.history.x[:, 0].max() <= 1 < result.history.x[:, 1].max()


def test_a_start_outside_is_projected_if_it_can_be_and_else_refused():
    spy = Spy(sphere)
    mc.minimize(spy, [1.0, 1, 1], constraints=KEPT["equality"], max_evals=1)
    assert spy.seen[0] @ [1, 2, 1] == pytest.approx(0.4, abs=1e-6)
    with pytest.raises(ValueError, match="x0 must meet the constraints that have keep_feasible"):
        mc.minimize(sphere, [1.0, 1, 1], constraints=KEPT["ball"])


def test_an_exception_in_a_kept_constraint_reaches_the_caller():
    fragile = NonlinearConstraint(lambda x: 1 / int(x[0] < 1.2), 0, 2, keep_feasible=True)
    with pytest.raises(ZeroDivisionError) as caught:
        mc.minimize(far_corner, [1.0], constraints=fragile)
    assert caught.value.result.nfev == 1


@pytest.mark.parametrize("total", [1.0, 3e4, 1e10])
def test_a_total_in_any_unit(total):
    weights = np.arange(1.0, 6)
    result = mc.minimize(
        lambda x: weights @ (x / total) ** 2,
        np.full(5, total / 5),
        bounds=[(0, total)] * 5,
        constraints={"type": "eq", "fun": lambda x: x.sum() - total},
        max_evals=600,
    )
    assert result.feasible
    assert result.fun == pytest.approx(1 / (1 / weights).sum(), rel=1e-6)


def test_an_equality_written_as_two_inequalities():
    def fun(x):
        return float(x @ x), [x @ [1, 2, 3] - 7, 7 - x @ [1, 2, 3]]

    result = mc.minimize(fun, [7.0, 0, 0], bounds=[(0, 10)] * 3, max_evals=400)
    assert result.feasible
    np.testing.assert_allclose(result.x, [0.5, 1, 1.5], atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_whole_units_with_a_fixed_total(seed):
    goal = np.array([20, 3, 11, 9, 1, 16])
    options = {"bounds": [(0, 60)] * 6, "integrality": True, "seed": seed, "max_evals": 700}
    total = LinearConstraint(np.ones((1, 6)), 60, 60)
    result = mc.minimize(
        lambda x: np.abs(x - goal - 0.3).sum(), [10] * 6, constraints=total, **options
    )
    assert result.x.tolist() == goal.tolist()


def test_the_reals_follow_an_integer_along_a_narrow_valley():
    def valley(x):
        return 1e5 * (x[1] - 1 / x[0]) ** 2 + np.log(x[0] / 7) ** 2

    result = mc.minimize(valley, [60, 0.5], bounds=[(1, 100), (0, 1)], integrality=[True, False])
    assert (result.x[0], result.success) == (7, True)
