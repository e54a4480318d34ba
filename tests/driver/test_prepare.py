"""A prepared solver gives the answers of `minimize`, one by one or for a table of problems."""

import os
import pickle
import signal
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import madscore as mc
from cases import cases, landscape

pytestmark = pytest.mark.sanitized

FIELDS = "x", "fun", "c", "nfev", "status", "success", "feasible"
BOX, START = [(-4, 4)] * 2, [1.0, 1.0]
GOALS = np.random.default_rng(0).uniform(-3, 3, (7, 2))


@numba.njit
def distance(x, goal, weight=2.0):
    if goal[0] == 99:
        raise ZeroDivisionError("no such goal")
    return weight * np.abs(x - goal).sum(), (x[0] - 2.5,)


def assert_same(answer, expected, row=None, fields=FIELDS):
    for name in fields:
        value = getattr(answer, name) if row is None else answer[name][row]
        if name == "c" and not len(expected.c):  # no point succeeded
            assert np.isnan(value).all()
        else:
            np.testing.assert_equal(value, expected[name], err_msg=name)


def assert_rows(many, fun, starts, *tables, **options):
    for k in range(len(many.fun)):
        args = tuple(table[k] for table in tables)
        assert_same(many, mc.minimize(fun, starts[k], args, **options), k)


@settings(max_examples=60)
@given(cases())
def test_each_way_of_solving_gives_the_answer_of_minimize(case):
    options = case.keywords()
    x0, (center, *shared) = options.pop("x0"), case.args
    centers = np.array([3 * center, center, -center])
    expected = [mc.minimize(landscape, x0, (each, *shared), **options) for each in centers]
    solve = mc.prepare(landscape, args=tuple(shared), **options)
    many = solve.map(x0, centers, workers=2)
    for k, each in enumerate(centers):
        assert_same(solve(x0, each), expected[k])
        assert_same(many, expected[k], k)


@numba.njit
def two_distances(x, goal):
    return np.array([np.abs(x - goal).sum(), (x * x).sum()])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (two_distances, {"objectives": 2}),
        (distance, {"noisy": True}),
        (distance, {"method": mc.Mads(cliffs=mc.Cliffs(0.1, limit_rate=1.5))}),
        (distance, {"maximize": True, "target": 9}),
        (distance, {"constraints": LinearConstraint([[1, 1]], ub=2, keep_feasible=True)}),
        (distance, {"constraints": NonlinearConstraint(np.prod, -1, 1)}),
        (distance, {"constraints": LinearConstraint(np.eye(2), ub=2), "barrier": ["extreme"] * 2}),
        (distance, {"integrality": [0, 1], "max_iters": 3}),
    ],
)
def test_so_it_does_in_each_mode(fun, options, workers):
    options = options | {"bounds": BOX, "max_evals": 200}
    many = mc.prepare(fun, **options).map(START, GOALS[:3], workers=workers)
    assert_rows(many, fun, [START] * 3, GOALS, **options)


def test_a_noisy_answer_has_its_errors():
    def noisy(x, goal):
        return np.abs(x - goal).sum() + rng.normal(0, 0.1), [x[0] - 9]

    rng = np.random.default_rng(0)
    many = mc.prepare(noisy, bounds=BOX, noisy=True, max_evals=300).map(START, GOALS[:2])
    assert (many.fun_error > 0.005).all() and many.c_error.shape == (2, 1)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_named_variables(is_compiled):
    def by_name(p, goal):
        return abs(p["size"] - goal) + (p["kind"] != "b")

    fun = numba.njit(lambda x, goal: abs(x[0] - goal) + (x[1] != 1)) if is_compiled else by_name
    variables = {"size": mc.Integer(1, None), "kind": mc.Choice(["a", "b"])}
    solve = mc.prepare(fun, variables=variables, max_evals=100)
    assert solve({"size": 2}, 5).x == {"size": 5, "kind": "b"}
    many = solve.map([{"size": 2}, {"size": 9}], [3, 4])
    assert many.x == [{"size": 3, "kind": "b"}, {"size": 4, "kind": "b"}]


@pytest.mark.parametrize("fun", [distance, distance.py_func])
@pytest.mark.parametrize("engine", [2, map, ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_workers_give_the_same_rows(fun, engine):
    solve = mc.prepare(fun, bounds=BOX, max_evals=60)
    if engine not in (2, map):
        with engine(2) as pool:
            many = solve.map(GOALS[::-1], GOALS, workers=pool)
    else:
        many = solve.map(GOALS[::-1], GOALS, workers=engine)
    assert_rows(many, fun, GOALS[::-1], GOALS, bounds=BOX, max_evals=60)


@numba.njit
def of_many_kinds(x, matrix, count, column):
    return np.abs(x - matrix[1] * count).sum() + column.sum()


def test_tables_of_any_shape_type_and_layout():
    matrices = np.arange(18, dtype=np.float32).reshape(3, 3, 2)
    counts, columns = np.array([1, 0, -1], np.int16), np.arange(6.0).reshape(2, 3).T
    matrices.flags.writeable = False
    many = mc.prepare(of_many_kinds, max_evals=50).map(START, matrices, counts, columns)
    assert_rows(many, of_many_kinds, [START] * 3, matrices, counts, columns, max_evals=50)


def test_rows_of_different_lengths():
    fun = numba.njit(lambda x, y: np.abs(y - x[0]).sum())
    many = mc.prepare(fun).map([0], [np.array([1.0]), np.array([2.0, 3.0, 9.0])], workers=2)
    np.testing.assert_allclose(many.x, [[1], [3]])


@pytest.mark.parametrize("fun", [mc.problems.bbob(21, 2).fun, np.linalg.norm])
def test_many_starts_of_one_problem(fun):
    many = mc.prepare(fun, bounds=BOX, max_evals=40).map(GOALS)
    assert_rows(many, fun, GOALS, bounds=BOX, max_evals=40)


def test_no_rows():
    many = mc.prepare(distance, bounds=BOX).map(START, GOALS[:0], workers=2)
    assert many.x.shape == (0, 2) and many.success.shape == (0,)


@pytest.mark.parametrize("bounds", [None, Bounds(-4, 4)])
def test_the_start_may_tell_the_size(bounds):
    solve = mc.prepare(distance, bounds=bounds, max_evals=50)
    for n in (1, 3, 1):
        expected = mc.minimize(distance, np.ones(n), np.zeros(n), bounds=bounds, max_evals=50)
        assert_same(solve(np.ones(n), np.zeros(n)), expected)
        assert_same(solve.map(np.ones(n), np.zeros((1, n))), expected, 0)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("fun", [distance, distance.py_func])
def test_bad_rows_spoil_no_others(fun, workers):
    solve, goals, starts = mc.prepare(fun, bounds=BOX), GOALS.copy(), np.ones((7, 2))
    good = solve.map(starts, goals)
    goals[0, 1], starts[1, 0], goals[[3, 5], 0] = np.nan, np.nan, 99
    with pytest.raises(ZeroDivisionError, match="no such goal") as caught:
        solve.map(starts, goals, workers=workers)
    assert caught.value.__notes__ == ["in row 3; 2 of the 7 rows raised"]
    skipped = mc.prepare(fun, bounds=BOX, on_error="skip").map(starts, goals, workers=workers)
    for many, raised in [(caught.value.result, "INTERRUPTED"), (skipped, "ALL_FAILED")]:
        bad = [mc.Status(code).name for code in many.status[[0, 1, 3, 5]]]
        assert bad == ["ALL_FAILED", "ALL_FAILED", raised, raised]
        assert np.flatnonzero(many.success).tolist() == [2, 4, 6]
        for name in FIELDS:
            np.testing.assert_array_equal(many[name][2::2], good[name][2::2])


def test_a_row_that_kills_its_process_spoils_no_others():
    def fatal(x, k):
        return os._exit(1) if k == 40 else abs(x[0] - k)

    with pytest.raises(RuntimeError, match="exit status 1") as caught:
        mc.prepare(fatal, max_evals=3).map([0], range_ := np.arange(100), workers=2)
    np.testing.assert_array_equal(caught.value.result.nfev, 3 * (range_ != 40))


def test_rows_may_have_different_numbers_of_constraints():
    fun = numba.njit(lambda x, m: (x[0] ** 2, np.full(m, -1.0)))
    many = mc.prepare(fun, max_evals=5).map([1], [1, 0, 2])
    np.testing.assert_array_equal(many.c, [[-1, np.nan], [np.nan, np.nan], [-1, -1]])


def test_an_exception_carries_the_answer_and_leaves_the_solver_sound():
    solve = mc.prepare(distance, bounds=BOX)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(START, np.array([99.0, 0]))
    assert (caught.value.result.status, caught.value.result.nfev) == (mc.Status.INTERRUPTED, 1)
    assert_same(solve(START, GOALS[0]), mc.minimize(distance, START, GOALS[0], bounds=BOX))


@numba.njit
def endless_after_three(x, k):
    return abs(x[0]) if k >= 3 else -1.0


@pytest.mark.skipif(os.name != "posix", reason="it signals its own process")
@pytest.mark.parametrize("fun", [endless_after_three, endless_after_three.py_func])
def test_ctrl_c_keeps_the_rows_that_are_done(fun):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    solve = mc.prepare(fun, max_time=100, target=-1)
    solve.map([1], [0])
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        solve.map([1], np.arange(6))
    many = caught.value.result
    assert many.success.tolist() == [True] * 3 + [False] * 3
    assert (many.status[3:] == mc.Status.INTERRUPTED).all() and many.nfev[3] > 0 == many.nfev[4]


def test_max_time_is_for_each_row():
    began = time.monotonic()
    many = mc.prepare(endless_after_three, max_time=0.05).map([1], [3, 4, 5])
    assert (many.status == mc.Status.MAX_TIME).all() and time.monotonic() - began > 0.1


def test_threads_may_share_a_solver_and_a_function_may_use_it():
    def nested(x, depth):
        return abs(x[0] - (solve([0], depth - 1).fun if depth else 1))

    solve = mc.prepare(nested, max_evals=9)
    with ThreadPoolExecutor(4) as threads:
        values = set(threads.map(lambda _: solve([0], 1).fun, range(20)))
    assert values == {mc.minimize(nested, [0], 1, max_evals=9).fun}


def test_it_keeps_its_own_arguments_and_can_be_pickled():
    bounds = [[-4, 4], [-4, 4]]
    solve = mc.prepare(distance, bounds=bounds, seed=None, max_evals=150)
    bounds[0][1] = 0
    assert_same(pickle.loads(pickle.dumps(solve))(START, GOALS[0]), solve(START, GOALS[0]))


def test_it_holds_on_to_no_data():
    solve, goals = mc.prepare(distance, bounds=BOX), GOALS.copy()
    link = weakref.ref(goals)
    solve(START, goals[0]), solve.map(START, goals)
    del goals
    assert link() is None


def test_progress(capsys):
    mc.prepare(distance, bounds=BOX).map(START, GOALS, progress=True)
    assert "7/7" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name",
    ["x0", "known", "checkpoint", "callback", "workers", "progress", "asynchronous", "duration"],
)
def test_what_belongs_to_one_run_is_refused_by_name(name):
    with pytest.raises(TypeError, match=f"prepare does not take {name}"):
        mc.prepare(distance, **{name: None})


@pytest.mark.parametrize("bounds", [BOX, None])
@pytest.mark.parametrize(
    "bad", [{"max_evals": 0}, {"method": "x"}, {"on_error": 1}, {"seed": -1}, {"budget": 1}]
)
def test_bad_options_are_refused_at_once(bad, bounds):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        mc.prepare(distance, bounds=bounds, **bad)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 1, 1], GOALS), "x0 must have 2 values, not 3"),
        (([[1, 1], [1, 5]], GOALS[:2]), r"x0\[1, 1\] must be within its bounds"),
        (([1, np.nan], GOALS), r"x0\[1\] must be finite"),
        ((GOALS[:1], GOALS), "x0 has 1, data.0. has 7"),
        ((START, GOALS, 2.0), r"data\[1\] must be an array"),
        ((START, GOALS, GOALS, GOALS), "distance cannot be called with"),
    ],
)
def test_bad_tables_are_refused_before_any_solve(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.prepare(distance, bounds=BOX).map(*arguments)
