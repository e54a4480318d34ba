"""`residuals=True` with each way of evaluating, storing and showing a run."""

import base64
import pickle
import re
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import LowLevelCallable

import madscore as mc
from cases import DATA, Spy, assert_same_run, cases, landscape, run_python
from madscore._cli import main

TIMES = np.linspace(0, 5, 16)
SIGNAL = 2 * np.exp(-0.8 * TIMES) + 0.3 + 0.02 * np.random.default_rng(0).standard_normal(16)
OPTIONS = {"x0": [1, 1, 0.5], "bounds": [(0, 5), (0.05, 5), (-1, 2)], "residuals": True}
C_TYPES = "intc(intc, CPointer(float64), CPointer(float64), voidptr)"


@numba.njit
def decay(x, signal):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - signal


def fun(x):
    return decay(x, SIGNAL)


@numba.njit
def terrain(x, center, scale, hole):
    f, c = landscape(x, center, scale, hole)
    return np.append((x - center) / scale, f), c


@pytest.mark.sanitized
@settings(max_examples=120)
@given(cases())
def test_every_evaluator_gives_the_same_run_of_admissible_points(case):
    def one(x):
        return terrain(x, *case.args)

    def block(points):
        return tuple(map(np.array, zip(*map(one, points), strict=True)))

    spy, options = Spy(one), case.keywords(residuals=True)
    result, optimizer = mc.minimize(spy, **options), mc.Optimizer(**options)
    while not optimizer.done:
        for x in optimizer.ask()[::-1]:
            optimizer.tell(x, *one(x))
    assert_same_run(result, optimizer.result)
    assert_same_run(result, mc.minimize(terrain, args=case.args, workers=2, **options))
    assert_same_run(result, mc.minimize(terrain, args=case.args, duration=np.sum, **options))
    with ThreadPoolExecutor(3) as pool:
        assert_same_run(result, mc.minimize(block, vectorized=True, workers=pool, **options))
    seen = np.array(spy.seen)
    assert np.isfinite(seen).all() and ((case.lower <= seen) & (seen <= case.upper)).all()
    assert len(np.unique(seen, axis=0)) == len(seen) == result.nfev <= options["max_evals"]
    np.testing.assert_allclose(result.history.f, (block(seen)[0] ** 2).sum(axis=1), rtol=1e-14)
    if result.nfailed < result.nfev:
        np.testing.assert_array_equal(result.residuals, one(result.x)[0])


@numba.cfunc(C_TYPES)
def c_decay(n, x, out, data):
    numba.carray(out, len(TIMES))[:] = decay(numba.carray(x, n), SIGNAL)
    return len(TIMES)


@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 1.9 - x[0]}])
@pytest.mark.parametrize(
    ("other", "options"),
    [
        (c_decay, {}),
        (LowLevelCallable(c_decay.ctypes), {"workers": 2}),
        (fun, {"workers": 2}),
        (lambda x: fun(x).reshape(4, 4), {}),
        (lambda x: list(fun(x)), {}),
        (numba.njit(lambda x: decay(x, SIGNAL).reshape(2, 8)), {}),
    ],
    ids=["cfunc", "scipy", "processes", "matrix", "list", "compiled matrix"],
)
def test_other_kinds_of_function(other, options, constraints):
    shared = OPTIONS | {"batch_size": 2, "max_evals": 60, "constraints": constraints}
    assert_same_run(mc.minimize(other, **shared, **options), mc.minimize(fun, **shared))


@pytest.mark.parametrize("compile_it", [lambda fun: fun, numba.njit], ids=["python", "numba"])
def test_a_tuple_of_two_numbers_is_two_residuals(compile_it):
    result = mc.minimize(compile_it(lambda x: (x[0] - 1, x[0] - 3)), [0], residuals=True)
    assert result.fun == pytest.approx(2) and len(result.c) == 0


@pytest.mark.parametrize("compile_it", [lambda fun: fun, numba.njit], ids=["python", "numba"])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda x: np.ones(3 + (x[0] != 1)), "gave 4 residuals, but earlier .* have 3"),
        (lambda x: (np.ones(3 + (x[0] != 1)), np.zeros(2 - (x[0] != 1))), "gave 4 residuals"),
        (lambda x: np.ones(0), "gave 0 residuals"),
        (lambda x: (x * x).sum(), "must return a vector"),
        (lambda x: ((x * x).sum(), x), "residuals that fun returns"),
        (lambda x: [x, 2 * x], "a list of two vectors"),
    ],
)
def test_wrong_outputs_are_a_clear_error(compile_it, wrong, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.minimize(compile_it(wrong), [1.0, 1.0], residuals=True)


@pytest.mark.parametrize("bad", [np.nan, [np.nan], [1, np.inf, 1], [1e200, 0, 0], [0, -np.inf, 0]])
def test_one_value_that_is_not_finite_fails_the_point(bad):
    result = mc.minimize(lambda x: bad if x[0] > 2 else [*(x - 1), 0], [3, 3], residuals=True)
    assert result.nfailed and not np.isfinite(result.history.f[0]) and result.fun < 1e-20


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"noisy": True}, "noisy"),
        ({"objectives": 2}, "several objectives"),
        ({"maximize": True}, "maximize"),
        ({"method": mc.Mads(cliffs=mc.Cliffs(0.1))}, "cliffs"),
    ],
)
def test_other_goals_are_refused_by_name(options, name):
    with pytest.raises(ValueError, match=f"residuals cannot be used with {name}"):
        mc.minimize(fun, **OPTIONS, **options)


def test_a_vector_without_the_option_gets_a_hint():
    with pytest.raises(ValueError, match="pass residuals=True"):
        mc.minimize(fun, OPTIONS["x0"])


def test_too_many_from_compiled_code():
    with pytest.raises(ValueError, match="1,000,000 residuals"):
        mc.minimize(numba.njit(lambda x: np.ones(1_000_001)), [1], residuals=True)


def test_the_search_needs_residuals():
    with pytest.raises(ValueError, match="needs residuals=True"):
        mc.minimize(sum, [1], method=mc.Mads(searches=[mc.search.GaussNewton()]))


def test_a_surrogate_gives_residuals_too():
    method = mc.Mads(searches=[mc.search.Surrogate(fun)])
    assert mc.minimize(fun, **OPTIONS, method=method, max_evals=10).fun < 0.1


def test_prepared_solves_equal_minimize():
    signals = SIGNAL * np.linspace(0.5, 1.5, 40)[:, None]
    solve = mc.prepare(decay, bounds=OPTIONS["bounds"], residuals=True)
    x0, rows = np.array(OPTIONS["x0"]), solve.map(OPTIONS["x0"], signals, workers=2)
    in_numba = numba.njit(lambda solve, x0, signal: solve(x0, signal).fun)
    for k in (0, 17, 39):
        expected, one = mc.minimize(decay, args=(signals[k],), **OPTIONS), solve(x0, signals[k])
        assert expected.fun == rows.fun[k] == one.fun == in_numba(solve, x0, signals[k])
        np.testing.assert_array_equal(one.residuals, expected.residuals)
        np.testing.assert_array_equal(one.jac, expected.jac)
    in_c = mc.prepare(c_decay, bounds=OPTIONS["bounds"], residuals=True).map([x0, x0])
    assert in_c.fun.tolist() == [mc.minimize(fun, **OPTIONS).fun] * 2


def test_the_rows_of_a_map_may_differ_in_their_number_of_residuals():
    solve = mc.prepare(numba.njit(lambda x, k: x[0] - np.arange(k)), residuals=True)
    counts = np.array([3, 5000, 2, 41])
    np.testing.assert_allclose(solve.map([1.0], counts).x[:, 0], (counts - 1) / 2, rtol=1e-6)


def test_known_points_come_with_their_residuals():
    first = mc.minimize(fun, **OPTIONS)
    points = first.history.x
    for known in [(points, list(map(fun, points))), pickle.loads(pickle.dumps(first.history))]:
        result = mc.Optimizer(**OPTIONS, known=known).result
        assert result.fun == first.fun
        np.testing.assert_array_equal(result.residuals, first.residuals)
    with pytest.raises(ValueError, match="a row of residuals for each"):
        mc.minimize(fun, **OPTIONS, known=(points, first.history.f))
    with pytest.raises(ValueError, match=r"gave 16 residuals, but .* known points have 2"):
        mc.minimize(fun, **OPTIONS, known=([[2, 2, 2]], [[7, 7]]))


def test_it_goes_on_from_a_history_of_sums():
    earlier = mc.minimize(lambda x: fun(x) @ fun(x), **OPTIONS | {"residuals": False}, max_evals=20)
    result = mc.minimize(fun, **OPTIONS | {"x0": None}, known=earlier.history, max_evals=20)
    assert result.fun == pytest.approx(mc.minimize(fun, **OPTIONS).fun, rel=1e-6)


def test_an_optimizer_refuses_a_wrong_count_and_records_nothing():
    optimizer = mc.Optimizer(**OPTIONS)
    optimizer.add_known([1, 2, 1], fun(np.array([1, 2, 1.0])))
    (x,) = optimizer.ask()
    with pytest.raises(ValueError, match="gave 3 residuals"):
        optimizer.tell(x, [1, 2, 3])
    with pytest.raises(ValueError, match="gives 3 residuals"):
        optimizer.add_known([2, 2, 2], [0, 0, 0])
    optimizer = pickle.loads(pickle.dumps(optimizer))
    assert optimizer.result.nfev == 0 and optimizer.result.x.tolist() == [1, 2, 1]
    assert len(optimizer.result.residuals) == 16


LONG = np.linspace(0, 5, 100_000)


@numba.njit
def long_decay(x):
    return x[0] * np.exp(-x[1] * LONG) + x[2] - 2 / (1 + LONG)


def test_memory_holds_the_models_points_and_not_the_run_s():
    growth = run_python(
        """
        import resource, numpy as np, madscore as mc

        times = np.linspace(0, 5, 100_000)
        def peak(evals):
            fun = lambda x: x[0] / (1 + x[1] * times) - np.sqrt(times + 1) * x[2] - 1 + times / 9
            result = mc.minimize(fun, [1, 1, 0.5], residuals=True, max_evals=evals)
            assert result.nfev == evals and np.array_equal(result.residuals, fun(result.x))
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        early = peak(60)
        print(peak(500) - early)
        """
    )
    assert int(growth) < 40_000  # kilobytes, where all the residuals would take 350,000


@pytest.mark.parametrize(("workers", "batch_size"), [(1, 1), (2, 30)])
def test_a_checkpoint_has_the_residuals_that_memory_has_lost(tmp_path, workers, batch_size):
    options = OPTIONS | {"workers": workers, "batch_size": batch_size, "max_evals": 120}
    path, expected = tmp_path / "run.db", mc.minimize(long_decay, **options)
    assert_same_run(mc.minimize(long_decay, checkpoint=path, **options), expected)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM residuals").fetchone() == (120,)
    resumed = mc.minimize(lambda x: 1 / 0, checkpoint=path, **options | {"workers": 1})
    assert_same_run(resumed, expected)


def test_a_checkpoint_of_format_4(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v4.db", tmp_path)
    stored, spy = mc.read_checkpoint(path), Spy(fun)
    known = mc.Optimizer(**OPTIONS, known=stored).result
    np.testing.assert_allclose(known.residuals, fun(known.x), atol=1e-14)
    assert len(stored) == 7 and known.fun == stored.f.min()
    result = mc.minimize(spy, **OPTIONS, checkpoint=path, max_evals=25)
    assert len(spy.seen) == 18 and result.fun == pytest.approx(mc.minimize(fun, **OPTIONS).fun)


def test_a_checkpoint_refuses_another_mode_and_damage(tmp_path):
    path = tmp_path / "run.db"
    mc.minimize(fun, **OPTIONS, checkpoint=path, max_evals=9)
    with pytest.raises(ValueError, match="it has residuals=True"):
        mc.minimize(sum, **OPTIONS | {"residuals": False}, checkpoint=path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE residuals SET r = zeroblob(128) WHERE rowid = 2")
    with pytest.raises(ValueError, match="damaged"):
        mc.minimize(fun, **OPTIONS, checkpoint=path)


def test_the_result_the_status_and_the_report_show_the_residuals(tmp_path, capsys):
    path, page = tmp_path / "run.db", tmp_path / "run.html"
    result = mc.minimize(fun, **OPTIONS, checkpoint=path)
    r = result.residuals
    largest = np.abs(r).argmax()
    row = rf"Residuals\n.*\n +16 +{np.sqrt(np.mean(r**2)):.4g} +{r[largest]:.4g} +{largest}"
    assert re.search(row, str(result))
    assert main(["status", str(path)]) == 0 and re.search(row, capsys.readouterr().out)
    assert main(["report", str(path), "-o", str(page)]) == 0
    figure = re.search(r'alt="Residuals" src="[^,]*,([^"]*)"', page.read_text("utf-8"))[1]
    assert b"position" in base64.b64decode(figure)
