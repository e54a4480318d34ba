"""A prepared solver inside `numba.njit` functions."""

import numba
import numpy as np
import pytest
from numba import types

import madscore as mc
from cases import run_python

pytestmark = pytest.mark.sanitized

BOX, START = [(-4, 4)] * 2, np.ones(2)
GOALS = np.random.default_rng(0).uniform(-3, 3, (40, 2))
WEIGHTS = np.array([1.0, 3.0])


@numba.njit
def distance(x, goal, weights, offset=0.5):
    if goal[0] == 99:
        raise ZeroDivisionError("no such goal")
    return offset + (weights * np.abs(x - goal)).sum(), (x[0] - 2.5,)


SOLVE = mc.prepare(distance, bounds=BOX, args=(WEIGHTS,), max_evals=200)


@numba.njit
def call(solve, x0, *data):
    return solve(x0, *data)


@numba.njit(parallel=True)
def in_parallel(solve, goals):
    rows = np.empty((len(goals), 3))
    for k in numba.prange(len(goals)):
        result = solve(START, goals[k])
        rows[k, 0], rows[k, 1] = result.fun, result.x[1]
        rows[k, 2] = result.status == mc.Status.INTERRUPTED
    return rows


def assert_same(solution, expected):
    for name, value in solution._asdict().items():
        np.testing.assert_array_equal(value, expected[name], err_msg=name)


@pytest.mark.parametrize("x0", [START, (1, 1), np.ones((2, 2))[:, 0]])
def test_as_an_argument(x0):
    assert_same(call(SOLVE, x0, GOALS[0]), SOLVE(START, GOALS[0]))


def test_as_a_global():
    solution = numba.njit(lambda goal: SOLVE([1, 1], goal))(GOALS[0])
    assert_same(solution, SOLVE(START, GOALS[0]))


def test_solvers_of_one_type_keep_their_own_arguments():
    other = mc.prepare(distance, args=(2 * WEIGHTS,), max_evals=7)
    assert numba.typeof(other) == numba.typeof(SOLVE)
    assert_same(call(other, START, GOALS[0]), other(START, GOALS[0]))


def test_in_a_parallel_loop():
    many = SOLVE.map(START, GOALS)
    np.testing.assert_array_equal(in_parallel(SOLVE, GOALS).T, [many.fun, many.x[:, 1], [0] * 40])


def test_c_functions_and_test_problems():
    doubles = types.CPointer(types.float64)

    @numba.cfunc(types.intc(types.intc, doubles, doubles, types.voidptr))
    def bowl(n, x, out, data):
        out[0] = (x[0] - 2) ** 2 + x[1] ** 2
        return 1

    for fun in (bowl, mc.problems.bbob(8, 2).fun, numba.njit(lambda x: x.sum())):
        solve = mc.prepare(fun, bounds=BOX)
        assert_same(call(solve, START), mc.minimize(fun, START, bounds=BOX))


def test_exceptions_reach_the_caller():
    with pytest.raises(ZeroDivisionError, match="no such goal"):
        call(SOLVE, START, np.array([99.0, 0]))
    with pytest.raises(ValueError, match=r"x0\[1\] must be finite and within its bounds"):
        call(SOLVE, np.array([0.0, 5.0]), GOALS[0])
    with pytest.raises(ValueError, match="x0 must have 2 values, not 3"):
        call(SOLVE, np.ones(3), GOALS[0])


def test_compiled_code_can_catch_them():
    @numba.njit
    def guarded(solve, goal):
        try:
            return solve(START, goal).fun
        except Exception:
            return -1.0

    assert guarded(SOLVE, np.array([99.0, 0])) == -1


def test_in_a_parallel_loop_they_are_logged_once_and_spoil_no_other_solve(caplog):
    solve, goals = mc.prepare(distance, bounds=BOX, args=(WEIGHTS,), max_evals=200), GOALS.copy()
    goals[::13, 0] = 99
    rows, is_bad = in_parallel(solve, goals), goals[:, 0] == 99
    np.testing.assert_array_equal(rows[:, 2], is_bad)
    np.testing.assert_array_equal(rows[~is_bad], in_parallel(solve, GOALS)[~is_bad])
    assert caplog.text.count("ZeroDivisionError: no such goal") == 1


def test_so_is_an_exception_of_a_search_on_a_thread_that_python_does_not_know(caplog):
    method = mc.Mads(searches=[lambda state: {}["missing"]])
    solve = mc.prepare(distance, bounds=BOX, args=(WEIGHTS,), method=method)
    assert in_parallel(solve, GOALS)[:, 2].all() and "KeyError: 'missing'" in caplog.text


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"fun": distance.py_func}, "fun is not compiled"),
        ({"noisy": True}, "it is noisy"),
        ({"objectives": 2}, "several objectives"),
        ({"constraints": {"type": "ineq", "fun": np.sum}}, "a constraint is not compiled"),
    ],
)
def test_a_solver_that_needs_python_is_refused(options, why):
    solve = mc.prepare(**{"fun": distance, "args": (WEIGHTS,)} | options)
    with pytest.raises(TypeError, match=why):
        call(solve, START, GOALS[0])


@pytest.mark.slow
def test_ctrl_c_stops_a_compiled_loop_of_solves():
    program = """
        import signal, numba, numpy as np, madscore as mc

        @numba.njit
        def repeat(solve, count):
            for _ in range(count):
                solve(np.ones(2))

        solve = mc.prepare(numba.njit(lambda x: (x * x).sum()), max_evals=50)
        repeat(solve, 1)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        try:
            repeat(solve, 10**9)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert run_python(program) == "stopped"
