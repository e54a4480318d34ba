"""Problems whose first steps are of the wrong size, and what may be called a success."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen

import madscore as mc
from cases import FOR_REALS, METHODS, sphere

EVERY = METHODS | FOR_REALS
every_method = pytest.mark.parametrize("method", EVERY.values(), ids=EVERY)


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 5) ** 2


@every_method
@pytest.mark.parametrize(
    ("x0", "bounds"), [([1e-17, 1], None), ([1e-60, -1e-15], None), ([1, 0], [(-1e18, 1e18)] * 2)]
)
def test_no_method_takes_steps_of_the_wrong_size_for_convergence(method, x0, bounds):
    result = mc.minimize(
        bowl, x0, bounds=bounds, method=replace(method, restarts=False), max_evals=20_000
    )
    assert result.fun < 1e-6 or not result.success
    assert result.success or isinstance(method, mc.PsdMads | mc.Islands)


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize(
    ("x0", "bounds"),
    [
        ([1e-17, 1, 1e-9], None),
        ([1e-12, 1e-30, 0.5], [(0, None)] * 3),
        ([1e-17, 1e-30, 0.5], [(0, 3)] * 3),
        ([-1.2, 1, 0.5], [(-1e6, 1e6)] * 3),
        ([-1.2, 1, 0], [(-1e18, 1e18)] * 3),
        ([-1.2, 1, 0.5], [(-1e15, None)] * 3),
    ],
)
def test_a_far_bound_or_a_tiny_start_costs_the_default_little(x0, bounds, batch_size):
    options = {"target": 1e-8, "max_evals": 5000, "batch_size": batch_size}
    usual = mc.minimize(rosen, [-1.2, 1, 0.5], bounds=[(-3, 3)] * 3, **options).nfev
    result = mc.minimize(rosen, x0, bounds=bounds, **options)
    assert result.status == mc.Status.TARGET
    assert result.nfev < 2.5 * usual


@pytest.mark.parametrize("unit", [1e-15, 1e9])
def test_a_start_at_zero_tells_nothing_of_the_unit(unit):
    result = mc.minimize(lambda x: bowl(x / [unit, 1]), [0, 0], target=1e-8, max_evals=60)
    assert result.status == mc.Status.TARGET


def test_sound_guesses_are_tested_for_free():
    with_test = mc.minimize(sphere, [1.0, 2.0], max_evals=20).history
    assert with_test.origin[1:3].tolist() == ["calibration"] * 2
    np.testing.assert_allclose(
        with_test.x[1:5] - [1, 2], [[0.47, 0], [0, 0.94], [-0.47, 0], [0, -0.94]]
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_failed_start_of_the_wrong_magnitude(seed):
    def cost(x):
        return np.log(x[0] / 2e-5) ** 2 + (x[1] - 2) ** 2 if 0 < x[0] < 3e-5 else np.nan

    assert mc.minimize(cost, [1, 1], bounds=[(0, None)] * 2, seed=seed).fun < 1e-6


@pytest.mark.parametrize("width", [3, 100, 1e4])
def test_a_solved_problem_stops_soon(width):
    result = mc.minimize(rosen, [-1.2, 1, 0.5], bounds=[(-width, width)] * 3)
    assert result.success
    assert result.nfev < 2.5 * np.argmax(result.history.f < 1e-10) < 1000


@every_method
def test_the_result_has_the_last_step_sizes(method):
    options = {"bounds": [(-5, 5), (7, 7), (-5e6, 5e6)], "method": replace(method, restarts=False)}
    sizes = mc.minimize(lambda x: sphere(x / [1, 1, 1e6]), [2, 7, 2e6], **options).frame_size
    assert sizes[1] == 0
    assert (sizes[::2] > 0).all()
    assert (sizes[::2] < [1e-3, 1e3]).all()


def test_a_budget_that_ends_after_convergence_is_a_success_and_before_it_is_not():
    assert mc.minimize(sphere, [1.0, 2.0], max_evals=120).success
    assert not mc.minimize(rosen, [-1.2, 1], max_evals=60).success


def test_a_method_that_keeps_stopping_on_a_slope_has_stalled():
    blind = mc.Mads(poll=lambda state: None, searches=())
    result = mc.minimize(rosen, [-1.2, 1], method=blind)
    assert (result.status, result.success) == (mc.Status.STALLED, False)


@pytest.mark.parametrize(
    "written", [np.float32, lambda f: float(f"{f:.6g}")], ids=["single", "six"]
)
def test_differences_grow_past_the_rounding_of_f(written):
    method = mc.Mads(searches=[mc.search.QuasiNewton()])
    result = mc.minimize(
        lambda x: written(100 + sphere(x)), np.arange(1.0, 9), method=method, max_evals=150
    )
    assert result.fun < 100.01


def test_a_search_that_was_asked_for_runs_at_any_size():
    def origins(method):
        return set(
            mc.minimize(sphere, np.arange(1.0, 52), method=method, max_evals=120).history.origin
        )

    assert "Model" in origins(mc.Mads(searches=[mc.search.Model()])) - origins(mc.Mads())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("lower", [0, 1e-12])
def test_a_valley_through_many_decades_needs_no_log(seed, lower):
    """Far from the answer, only the ratio of the rate to the saturation matters."""
    doses = np.geomspace(1e-6, 1e-2, 12)

    def misfit(x):
        with np.errstate(all="ignore"):
            return np.sum(np.log(x[0] / (x[1] + doses) * (3e-4 + doses) / 7e5) ** 2)

    box = [(lower, 1e12), (lower, 1e3)]
    assert mc.minimize(misfit, [10, 10], bounds=box, max_evals=600, seed=seed).fun < 1e-6


def test_logarithms_do_not_keep_a_variable_from_0():
    method = mc.Mads(searches=[mc.search.QuasiNewton()], restarts=False)
    result = mc.minimize(
        lambda x: x[0] + (x[1] - 2) ** 2, [1e-4, 1e-6], bounds=[(0, 9)] * 2, method=method
    )
    assert result.x == pytest.approx([0, 2], abs=1e-6) and result.nfev < 600
