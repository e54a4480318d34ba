"""Objectives that run without Python."""

import ctypes
import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba import types
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint, NonlinearConstraint

import madscore as mc
from cases import TEXTBOOK, assert_same_run, run_python
from madscore._evaluation.compiled import as_native

pytestmark = pytest.mark.sanitized

DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.intc(types.intc, DOUBLES, DOUBLES, types.voidptr)
OPTIONS = {"x0": [2.0, 3.0], "max_evals": 200}


def bowl(x):
    return (x[0] - 1) * (x[0] - 1) + abs(x[1])


jitted_bowl = numba.njit(bowl)


@numba.cfunc(SIGNATURE)
def c_bowl(n, x, out, data):
    if x[1] > 3.1:
        return -1
    if x[0] < 0:
        raise OverflowError("negative")
    out[0], out[1] = jitted_bowl(numba.carray(x, n)), 1.5 - x[0]
    return 2


def python_calls(run):
    calls = []
    sys.setprofile(lambda frame, event, arg: calls.append(event))
    try:
        run()
    finally:
        sys.setprofile(None)
    return len(calls)


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x: int(100 * x[0] ** 2), ()),
        (lambda x: (jitted_bowl(x), 1 - x[0]), ()),
        (lambda x: (jitted_bowl(x), (1 - x[0], 0, x[:1] - 9)[:2]), ()),
        (lambda x: (jitted_bowl(x), [x[0] - 5, -x[1]]), ()),
        (lambda x: (jitted_bowl(x), x[::-1]), ()),
        (lambda x, a, k, shift=0.5: abs((a * x).sum() - k - shift), (np.array([1, 2]), 3)),
        (lambda x, name, pair: abs(x[0] - len(name) - pair[1][0]), ("abc", (1, np.ones(1)))),
        (lambda x, *rest: abs(x[0] - rest[0]), (1.0,)),
    ],
)
def test_njit_agrees_with_python(fun, args):
    expected = mc.minimize(fun, args=args, **OPTIONS)
    assert_same_run(mc.minimize(numba.njit(fun), args=args, **OPTIONS), expected)


def test_njit_with_a_fixed_signature():
    typed = numba.njit("float64(float64[:], float64)")(lambda x, k: k * jitted_bowl(x))
    assert_same_run(mc.minimize(typed, args=(1,), **OPTIONS), mc.minimize(bowl, **OPTIONS))


def test_constraints_that_are_compiled_or_linear_need_no_python():
    def circle(x):
        return x[0] * x[0] + x[1] * x[1]

    def run(fun, circle, evals):
        constraints = [LinearConstraint([[1, 0.3]], 1.5, 9), NonlinearConstraint(circle, 4, np.inf)]
        return mc.minimize(fun, [2.0, 3.0], constraints=constraints, max_evals=evals)

    compiled = numba.njit(circle)
    assert_same_run(run(jitted_bowl, compiled, 300), run(bowl, circle, 300))
    assert_same_run(run(jitted_bowl, circle, 300), run(bowl, circle, 300))
    assert python_calls(lambda: run(jitted_bowl, compiled, 20_000)) < 10_000


@pytest.mark.parametrize("fun", [c_bowl, LowLevelCallable(c_bowl.ctypes)], ids=["cfunc", "scipy"])
@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 9 - x[0]}])
def test_the_c_signature(fun, constraints):
    options = OPTIONS | {"bounds": [(0, 9)] * 2, "constraints": constraints, "x0": [2, 4]}
    expected = mc.minimize(lambda x: np.nan if x[1] > 3.1 else (bowl(x), 1.5 - x[0]), **options)
    assert expected.nfailed
    assert_same_run(mc.minimize(fun, **options), expected)


def test_a_low_level_callable_receives_its_data():
    @numba.cfunc(SIGNATURE)
    def shifted(n, x, out, data):
        out[0] = abs(x[0] - numba.carray(data, 1, np.float64)[0])
        return 1

    goal = ctypes.c_double(7)
    fun = LowLevelCallable(shifted.ctypes, ctypes.cast(ctypes.pointer(goal), ctypes.c_void_p))
    assert mc.minimize(fun, [0.0]).x[0] == pytest.approx(7)


def test_a_wrong_c_function_is_refused():
    other = numba.cfunc("float64(float64)")(lambda x: x)
    for fun in (other, LowLevelCallable(other.ctypes)):
        with pytest.raises(TypeError, match="signature"):
            mc.minimize(fun, [0.0])
    with pytest.raises(RuntimeError, match="returned 0"):
        mc.minimize(numba.cfunc(SIGNATURE)(lambda n, x, out, data: 0), [0.0])
    with pytest.raises(TypeError, match="args"):
        mc.minimize(jitted_bowl, [0.0, 0.0], (1,))


@numba.njit
def laborious(x, limit):
    """Slow enough to be shared among threads."""
    if x[0] < limit:
        raise ValueError("too far", x[0] < limit)
    total = 0.0
    for k in range(2000):
        total += np.sin(k * x[1])
    return x[0] + 1e-9 * total


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_in_compiled_code_reaches_the_caller(workers):
    options = {"args": (-3.0,), "method": TEXTBOOK, "workers": workers, "max_evals": 300}
    with pytest.raises(ValueError, match="too far") as caught:
        mc.minimize(laborious, np.ones(4), **options)
    assert caught.value.result.nfailed >= 1
    assert caught.value.result.fun < 1
    skipped = mc.minimize(laborious, np.ones(4), on_error="skip", **options)
    assert skipped.fun == pytest.approx(-3, abs=0.01)


def test_an_exception_in_a_cfunc_reaches_the_caller():
    with pytest.raises(OverflowError, match="negative"):
        mc.minimize(c_bowl, [-1.0, 0.0])


def threaded_run(workers):
    method = mc.Mads(poll=mc.poll.Enriched(8), searches=(), opportunistic=False)
    options = {"workers": workers, "batch_size": 2, "max_evals": 2000}
    return mc.minimize(laborious, np.ones(4), (-np.inf,), method=method, **options)


def test_threads_change_nothing():
    assert_same_run(threaded_run(1), threaded_run(2))
    assert_same_run(threaded_run(1), threaded_run(5))


@pytest.mark.skipif(sys.platform != "linux", reason="needs gettid")
def test_threads_do_share_the_work():
    thread_id = ctypes.CDLL(None).gettid
    thread_id.argtypes = ()
    fun = numba.njit(lambda x: 0 * laborious(x, -np.inf) + thread_id())
    result = mc.minimize(fun, np.ones(50), method=TEXTBOOK, workers=2, max_evals=3000)
    assert len(set(result.history.f)) == 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_after_a_fork():
    expected = threaded_run(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_run(pool.apply_async(threaded_run, (2,)).get(60), expected)


def test_compiled_arguments_are_released():
    data = np.ones(2)
    fun = numba.njit(lambda x, a: np.abs(x - a).sum())
    mc.minimize(fun, [0, 0], (data,), max_evals=1)
    before = sys.getrefcount(data)
    mc.minimize(fun, [0, 0], (data,), max_evals=100)
    assert sys.getrefcount(data) == before


@numba.njit
def raising_late(x):
    total = laborious(x, -np.inf)
    if x[0] != 1 or x[1] != 1:
        raise ValueError("outside", x[0], x[1])
    return total


def test_threads_may_raise_at_once():
    for seed in range(300):
        with pytest.raises(ValueError, match="outside") as caught:
            mc.minimize(raising_late, [1.0, 1.0], workers=2, batch_size=16, seed=seed)
        assert caught.value.args[1:] in map(tuple, caught.value.result.history.x)
        caught.value.result = caught.value.__traceback__ = None
    skipped = mc.minimize(
        raising_late, [1.0, 1.0], workers=2, batch_size=16, max_evals=3000, on_error="skip"
    )
    assert skipped.failures == {"fun raised ValueError": 2999}


def test_each_thread_gets_its_own_exception():
    native = as_native(raising_late, (), objectives=1)

    def call(k):
        with pytest.raises(ValueError) as caught:
            native([k, 0])
        return caught.value.args[1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(call, range(2000))) == list(range(2000))


def test_parallel_loops_stay_off_our_threads_under_the_workqueue():
    program = """
        import numba, numpy as np, madscore as mc
        from concurrent.futures import ThreadPoolExecutor

        @numba.njit(parallel=True)
        def loop(x):
            total = 0.0
            for i in numba.prange(100_000):
                total += (x[0] + i) % 2
            return total

        fun, plain = numba.njit(lambda x: loop(x)), numba.njit(lambda x: x[0])
        print(mc.minimize(fun, [1.0, 2.0], workers=2, max_evals=40).nfev)
        from madscore._evaluation.compiled import is_thread_safe
        print(is_thread_safe(plain))
        constraint = {"type": "eq", "fun": fun}
        try:
            mc.minimize(plain, [1.0], workers=ThreadPoolExecutor(2), constraints=constraint)
        except ValueError as error:
            print("workqueue" in str(error))
    """
    assert run_python(program, NUMBA_THREADING_LAYER="workqueue").split() == ["40", "True", "True"]
