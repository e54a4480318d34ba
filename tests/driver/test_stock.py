"""`minimize` keeps its solvers from one call to the next, and nothing shows it."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import madscore as mc
from cases import assert_same_run, sphere
from madscore._driver import stock
from madscore._driver.job import Job


def afresh(*args, **options):
    stock._kept.clear()
    return mc.minimize(*args, **options)


def test_a_second_call_builds_no_solver(monkeypatch):
    afresh(sphere, [1, 2], max_evals=30)
    monkeypatch.setattr(Job, "__init__", None)
    assert mc.minimize(np.linalg.norm, [3, 4], max_evals=30, seed=5).nfev == 30


@pytest.mark.parametrize("mode", [{}, {"maximize": True}, {"noisy": True}, {"batch_size": 4}])
def test_earlier_results_keep_their_histories(mode):
    def failing(x):
        return (1 / 0 if x[0] > 1.5 else sphere(x)), [x[1] - 1]

    options = mode | {"bounds": [(-2, 2)] * 2, "max_evals": 80, "on_error": "skip"}
    calls = [(failing, [1, 1]), (sphere, [2, 0]), (failing, [0, 1])]
    results = [mc.minimize(*call, **options) for call in calls]
    for result, call in zip(results, calls, strict=True):
        expected = afresh(*call, **options)
        assert_same_run(result, expected)
        tables = result.history.to_pandas(), expected.history.to_pandas()
        assert tables[0].failure.equals(tables[1].failure) and (tables[0].seconds >= 0).all()


def test_bounds_that_change_in_place_are_read_again():
    bounds = np.array([[1.0, 2.0]])
    for lower in (1, 1.5):
        bounds[0, 0] = lower
        assert mc.minimize(sphere, [2], bounds=bounds).x == lower


def test_an_argument_that_equals_a_good_one_is_still_checked():
    mc.minimize(sphere, [1], maximize=False, max_evals=5)
    with pytest.raises(TypeError, match="maximize"):
        mc.minimize(sphere, [1], maximize=0, max_evals=5)
    with pytest.raises(ValueError, match="finite"):
        mc.minimize(sphere, [np.nan], maximize=False, max_evals=5)


def test_each_call_gives_its_warnings(caplog):
    method = mc.Mads(searches=[mc.search.QuasiNewton()])
    for _ in range(2):
        mc.minimize(sphere, [1, 2], integrality=True, method=method, max_evals=20)
    assert caplog.text.count("is left out") == 2


def test_the_function_and_its_data_are_let_go():
    fun, data = lambda x, y: sphere(x - y), np.ones(2)
    links = weakref.ref(fun), weakref.ref(data)
    afresh(fun, [1, 2], (data,), max_evals=5)
    del fun, data
    gc.collect()
    assert [link() for link in links] == [None, None]


def test_a_long_run_is_not_kept():
    afresh(sphere, [1, 2], max_evals=20_000)
    assert not any(kept._idle for kept in stock._kept.values())


def test_threads_get_solvers_of_their_own():
    def solve(seed):
        return mc.minimize(fun, [1, 2], max_evals=300, seed=seed % 2)

    fun = numba.njit(lambda x: np.abs(x - 0.3).sum())
    expected = [solve(0), solve(1)]
    with ThreadPoolExecutor(4) as threads:
        for k, result in enumerate(threads.map(solve, range(100))):
            assert_same_run(result, expected[k % 2])


def test_a_function_that_is_compiled_again_is_found_again():
    scale = np.ones(1)
    fun = numba.njit(lambda x, y: scale[0] + y)
    assert mc.minimize(fun, [0], 1.0, max_evals=1).fun == 2
    scale[0] = 5
    fun.recompile()
    assert mc.minimize(fun, [0], 1.0, max_evals=1).fun == 6
