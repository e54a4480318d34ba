"""A solver is built once and started often. Once built, a compiled solve needs no GIL."""

import contextlib
import ctypes
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import madscore as mc
import trajectories as pinned
from cases import FOR_REALS, METHODS, SLOW, assert_same_run, wait_until
from madscore._driver.job import Job
from madscore._driver.minimize import call_with, drive
from madscore._driver.plan import read_call
from madscore._evaluation.compiled import by_name
from madscore.kernels.evaluator import SerialEvaluator

pytestmark = pytest.mark.sanitized

BOX = [(-3, 4)] * 3
SPACES = {
    "box": {"bounds": BOX},
    "free": {},
    "grid": {"bounds": BOX, "granularity": [0, 0.25, 0]},
    "small grid": {"bounds": BOX, "integrality": [1, 1, 1]},
    "kept": {"bounds": BOX, "constraints": pinned.KEPT},
    "choices": {"variables": pinned.MIXED},
}
MODES = {
    "plain": {},
    "front": {"objectives": 2},
    "mean": {"noisy": True},
    "median": {"noisy": "median"},
    "cliffs": {},
    "fit": {"residuals": True},
}
FUNCTIONS = [pinned.valley, pinned.ripples, pinned.kinks, pinned.holes, pinned.cliff]


@st.composite
def plans(draw):
    """The arguments that a solver is built from."""
    space, mode = draw(st.sampled_from(list(SPACES))), draw(st.sampled_from(list(MODES)))
    methods = METHODS | SLOW | (FOR_REALS if space in ("box", "free", "kept") else {})
    if space == "choices":
        methods = {name: METHODS[name] for name in ("default", "textbook", "covariance")}
    method = draw(st.one_of(st.just(mc.Mads()), st.sampled_from(list(methods.values()))))
    if mode == "cliffs" and space != "choices" and isinstance(method, mc.Mads):
        method = replace(method, cliffs=pinned.CLIFFS.cliffs)
    width = draw(st.sampled_from([1, 1, 3, 16]))
    return SPACES[space] | MODES[mode] | {"method": method, "batch_size": width}


@st.composite
def solves(draw, plan):
    """What makes a function, and the arguments of one solve. The functions differ in their number
    of constraints and of residuals too."""
    function, rare_cost = draw(st.sampled_from(FUNCTIONS)), draw(st.sampled_from([0, 30]))

    def of_numbers(x):
        value = function(x)
        f, c = value if isinstance(value, tuple) else (value, [])
        if "residuals" in plan:
            return [f / 9, *(x[: 1 + len(c)] - 0.3)], c
        return ([f, x[0] ** 2] if "objectives" in plan else f), c

    def make():
        fun = pinned.with_noise(of_numbers, rare_cost) if "noisy" in plan else of_numbers
        return pinned.by_values(fun) if "variables" in plan else fun

    seed = draw(st.integers(0, 2**64 - 1))
    most = 200 if plan["method"] in SLOW.values() else 1500
    options = {
        "seed": seed,
        "max_evals": draw(st.sampled_from([most, most // 5, 20, 1])),
        "x0": None,
    }
    if "variables" not in plan:
        points = (
            np.random.default_rng(seed)
            .uniform(-2, 0.5, (50, 3))
            .round(draw(st.sampled_from([0, 9])))
        )
        options["x0"] = points[: draw(st.sampled_from([1, 1, 4]))]
        if "constraints" not in plan and draw(st.booleans()):
            known = points.round()
            options["known"] = known, *zip(*map(of_numbers, known), strict=True)
    return make, options


def checked(batch_size=1, **arguments):
    return read_call(call_with(batch_size=batch_size, **arguments))


def solve_on(job, fun, plan, options):
    job.start(checked(**plan, **options)[1])
    fun = by_name(fun, job.space.variables)
    added = job.problem.constraints

    def with_constraints(x):
        f, c = fun(x)
        return f, np.concatenate([c, *(constraint(x) for constraint in added)])

    drive(job, SerialEvaluator(job.run, with_constraints if added else fun, (), False), None, 0)
    return job.result()


def crashing(fun, calls):
    left = iter(range(calls))
    return lambda x: (next(left), fun(x))[1]


@settings(max_examples=200)
@given(plans(), st.data())
def test_a_used_solver_gives_what_a_fresh_one_does(plan, data):
    (make_first, first), (make_second, second) = data.draw(solves(plan)), data.draw(solves(plan))
    job = Job(checked(**plan, **first)[0])
    with contextlib.suppress(StopIteration):
        solve_on(job, crashing(make_first(), data.draw(st.sampled_from([9999, 131]))), plan, first)
    result = solve_on(job, make_second(), plan, second)
    expected = mc.minimize(make_second(), **plan, **second)
    assert_same_run(result, expected)
    np.testing.assert_array_equal(result.frame_size, expected.frame_size)
    assert (result.message, result.failures) == (expected.message, expected.failures)


def test_a_used_solver_hands_over_to_its_successor_again():
    plan = pinned.box(205) | {"method": mc.Mads()}
    job = Job(checked(**plan, seed=0)[0])
    for seed, budget in enumerate([2500, 1500]):
        result = solve_on(job, pinned.valley, plan, {"seed": seed, "max_evals": budget})
        assert_same_run(result, mc.minimize(pinned.valley, **plan, seed=seed, max_evals=budget))
        assert {"subproblem", "QuasiNewton"} <= set(result.history.origin)


def test_a_result_keeps_its_history_when_the_solver_goes_on_to_another():
    plan, options = pinned.box(3) | {"method": mc.Mads()}, {"seed": 1, "max_evals": 200}
    job = Job(checked(**plan, **options)[0])
    first = solve_on(job, pinned.holes, plan, options)
    solve_on(job, pinned.kinks, plan, options)
    assert_same_run(first, mc.minimize(pinned.holes, **plan, **options))
    assert len(first.history.to_pandas()) == 200


def test_a_search_may_keep_the_histories_of_short_descents():
    seen = []

    def keeping(state):
        seen.append((state.history, len(state.history), state.fun))

    method = mc.Mads(searches=[keeping])
    mc.minimize(pinned.trade_off, objectives=2, method=method, max_evals=600, **pinned.box(3))
    assert len({f for _, _, f in seen}) > 10
    starts = {f for _, length, f in seen if length == 0}
    for history, length, f in seen:
        assert len(history.x) == length and (f in starts or f in history.f)


LIBC = ctypes.CDLL(None) if os.name == "posix" else None
sleep = LIBC and ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(("usleep", LIBC))
CALLS, IS_HELD = 0, 1  # in an array that the threads share


@numba.njit
def count_call(shared):
    shared[CALLS] += 1
    while not shared[IS_HELD]:
        sleep(100)


@numba.njit
def hold_gil(shared, calls, patience):
    """Until there have been so many, or none for so many milliseconds. Returns their number."""
    shared[IS_HELD], idle = True, 0
    while shared[CALLS] < calls and idle < patience:
        before = shared[CALLS]
        sleep(1000)
        idle = idle + 1 if shared[CALLS] == before else 0
    return shared[CALLS]


@numba.njit
def rugged(x, shared):
    count_call(shared)
    f = np.sum((x - 0.4) ** 2 + 8 * np.abs((x + 0.1) % 1 - 0.5))
    return np.nan if x[0] + x[1] > 3 else f


@numba.njit
def constrained(x, shared):
    count_call(shared)
    return np.abs(x - 0.7).sum(), np.array([(x * x).sum() - 1.2])


@numba.njit
def two_objectives(x, shared):
    count_call(shared)
    return np.array([(x * x).sum(), ((x - 1) ** 2).sum()]), np.array([x[0] - 0.9])


@numba.njit
def misfits(x, shared):
    count_call(shared)
    return np.sin(3 * x) + x[::-1] ** 2, np.array([0.1 - x[0]])


def calls_while_the_gil_is_held(fun, max_evals, patience=20_000, enough=None, **options):
    shared = np.zeros(2, np.int64)
    hold_gil(np.zeros(2, np.int64), 0, 0)  # it is compiled here
    with ThreadPoolExecutor(1) as thread:
        solve = thread.submit(mc.minimize, fun, args=(shared,), max_evals=max_evals, **options)
        wait_until(lambda: shared[CALLS] or solve.done())
        calls = hold_gil(shared, enough or max_evals, patience)
        assert solve.result().nfev == max_evals
    return calls


@pytest.mark.skipif(LIBC is None, reason="it sleeps by usleep")
@pytest.mark.parametrize(
    ("fun", "max_evals", "options"),
    [
        (rugged, 100_000, pinned.box(4)),
        (rugged, 500, pinned.box(6)),
        (rugged, 3000, pinned.box(4) | {"batch_size": 16}),
        (rugged, 3000, pinned.box(4) | {"integrality": [1, 1, 1, 0]}),
        (rugged, 3000, {"variables": pinned.MIXED}),
        (rugged, 3000, pinned.box(205)),
        (rugged, 3000, pinned.box(3) | {"constraints": pinned.KEPT}),
        (rugged, 1000, pinned.box(3) | {"method": mc.Mads(cliffs=mc.Cliffs(0.1))}),
        (constrained, 3000, {"x0": [3, 4, 5], "barrier": ["extreme"]}),
        (constrained, 3000, pinned.box(3) | {"method": METHODS["islands"]}),
        (misfits, 3000, pinned.box(3) | {"residuals": True}),
        (two_objectives, 20_000, pinned.box(3) | {"objectives": 2}),
        (two_objectives, 3000, pinned.box(3) | {"objectives": 2, "batch_size": 8}),
    ],
)
def test_a_compiled_solve_runs_while_another_thread_holds_the_gil(fun, max_evals, options):
    assert calls_while_the_gil_is_held(fun, max_evals, **options) == max_evals


@pytest.mark.skipif(LIBC is None, reason="it sleeps by usleep")
def test_so_does_one_on_two_threads_which_may_miscount_each_other_s_calls():
    options = pinned.box(4) | {"batch_size": 900, "workers": 2}
    assert calls_while_the_gil_is_held(rugged, 30_000, enough=9000, **options) >= 9000


@numba.njit
def slow_and_rugged(x, shared):
    sleep(1000)
    return rugged(x, shared)


@pytest.mark.skipif(LIBC is None, reason="it sleeps by usleep")
def test_so_does_a_long_one_in_the_main_thread_which_listens_for_signals():
    script = """
        import threading, numpy as np, madscore as mc
        from test_reuse import CALLS, hold_gil, slow_and_rugged, wait_until

        def hold():
            wait_until(lambda: shared[CALLS])
            print(hold_gil(shared, 400, 5000))

        shared = np.zeros(2, np.int64)
        hold_gil(shared.copy(), 0, 0)
        threading.Thread(target=hold).start()
        mc.minimize(slow_and_rugged, [1, 1, 1], args=(shared,), max_evals=400, progress=False)
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output(command, env=environment).split() == [b"400"]


@pytest.mark.skipif(LIBC is None, reason="it sleeps by usleep")
def test_one_with_a_callback_does_not():
    assert (
        calls_while_the_gil_is_held(rugged, 300, patience=200, callback=len, **pinned.box(3)) < 300
    )
