"""What holds for every method and every way of evaluating."""

import signal
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import madscore as mc
from cases import EVALUATORS, FOR_REALS, METHODS, Spy, assert_same_run, cases, sphere

pytestmark = pytest.mark.sanitized

every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
EVEN_ON_REALS = METHODS | FOR_REALS
every_method_on_reals = pytest.mark.parametrize("method", EVEN_ON_REALS.values(), ids=EVEN_ON_REALS)


@settings(max_examples=400)
@given(cases())
def test_fun_sees_only_new_admissible_points_within_the_budget(case):
    spy = Spy(case.fun)
    result = mc.minimize(spy, **case.keywords())
    seen = np.array(spy.seen)
    assert np.isfinite(seen).all()
    assert ((case.lower <= seen) & (seen <= case.upper)).all()
    steps = seen[:, case.granularity > 0] / case.granularity[case.granularity > 0]
    np.testing.assert_allclose(steps, np.round(steps), rtol=1e-14, atol=1e-14)
    assert len(np.unique(seen, axis=0)) == len(seen) == result.nfev <= case.options["max_evals"]
    np.testing.assert_array_equal(result.history.x, seen)
    assert len(result.history) == result.nfev
    assert result.history.iteration.max() <= result.nit


@settings(max_examples=300)
@given(cases())
def test_the_result_is_the_best_point_evaluated(case):
    result = mc.minimize(case.fun, **case.keywords())
    f, c = case.block(result.history.x)
    np.testing.assert_array_equal(result.history.f, f)
    valid = np.isfinite(f)
    assert result.nfailed == np.sum(~valid)
    if not valid.any():
        assert np.isnan(result.fun)
        assert not result.success
        return
    violation = np.sum(np.maximum(c, 0) ** 2, axis=1)
    best = np.lexsort((f, np.where(valid, violation, np.inf)))[0]
    np.testing.assert_array_equal(result.x, result.history.x[best])
    np.testing.assert_array_equal(result.c, c[best])
    assert (result.fun, result.maxcv) == (f[best], max(0, *c[best]))
    assert result.feasible == (violation[best] == 0)
    assert result.feasible or not result.success


@given(cases())
def test_every_evaluator_gives_the_same_run(case):
    first, *others = (evaluate(case) for evaluate in EVALUATORS.values())
    for other in others:
        assert_same_run(first, other)


# The published PSD-MADS bounds its frames, so that only the cap of 10⁶n stops it from diverging.
@pytest.mark.parametrize("name", sorted(EVEN_ON_REALS.keys() - {"psd-hybrid"}))
@pytest.mark.parametrize(
    "fun",
    [lambda x: 1.0, lambda x: x.sum(), lambda x: -float(x[0]) * float(x[0]), lambda x: np.nan],
    ids=["constant", "linear", "concave", "failing"],
)
def test_a_run_without_a_budget_ends(name, fun):
    result = mc.minimize(fun, [1.0, 2.0], method=EVEN_ON_REALS[name])
    assert result.status in (mc.Status.CONVERGED, mc.Status.DIVERGED, mc.Status.ALL_FAILED)
    assert result.success == (result.fun == 1.0)
    assert np.isfinite(result.history.x).all()


@every_method
@pytest.mark.parametrize("batch_size", [1, 7])
def test_a_run_ends_when_the_domain_is_used_up(method, batch_size):
    options = {"integrality": True, "max_evals": 10_000, "batch_size": batch_size}
    result = mc.minimize(sphere, bounds=[(0, 4), (-2, 3), (1, 1)], method=method, **options)
    assert result.success
    assert result.x.tolist() == [0, 0, 1]
    if method.restarts and not isinstance(method, mc.PsdMads):
        assert (result.status, result.nfev) == (mc.Status.EXHAUSTED, 30)


@every_method_on_reals
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, (0.0, [np.nan]), ZeroDivisionError])
@pytest.mark.parametrize("bounds", [None, [(-1, 9)] * 2])
def test_the_run_goes_on_after_a_failed_start(method, bad, bounds):
    def fun(x):
        if x[0] < 3:
            return sphere(x)
        if bad is ZeroDivisionError:
            raise bad
        return bad

    options = {"on_error": "skip", "max_evals": 3000, "target": 9e-7}
    result = mc.minimize(fun, [8, 8], bounds=bounds, method=method, **options)
    assert result.nfailed >= 1
    assert not np.isfinite(result.history.f[0])
    assert result.fun < 1e-6


@every_method_on_reals
@pytest.mark.parametrize("kind", [ArithmeticError, KeyboardInterrupt])
def test_an_exception_carries_its_traceback_and_the_result(method, kind):
    def fragile(x):
        if len(spy.seen) == 20:
            raise kind("on purpose")
        return sphere(x)

    spy = Spy(fragile)
    with pytest.raises(kind, match="on purpose") as caught:
        mc.minimize(spy, [2.0, 2.0], method=method)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "fragile"
    result = caught.value.result
    assert result.fun == min(map(sphere, spy.seen[:19]))
    assert result.nfev == (20 if kind is ArithmeticError else 19)
    assert (result.status, result.success) == (mc.Status.INTERRUPTED, False)


INTERRUPTED_RUN = """
import numba, numpy as np, madscore as mc

@numba.njit
def slow(x, turns):
    total = 0.0
    for k in range(turns):
        total += np.sin(x[0] + k)
    return (x * x).sum() + 1e-9 * total

mc.minimize(slow, np.ones(30), (1,), max_evals=2)
method = mc.Mads(poll=mc.poll.Enriched(5000), searches=(), opportunistic=False)
try:
    print("running", flush=True)
    mc.minimize(slow, np.ones(30), (200_000,), method=method, workers={workers})
except KeyboardInterrupt as interrupt:
    print(interrupt.result.nfev)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_compiled_run_in_the_middle_of_a_poll(workers):
    command = [sys.executable, "-c", INTERRUPTED_RUN.format(workers=workers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "running\n"
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(1)
        child.send_signal(signal.SIGINT)
        assert 1 <= int(child.communicate(timeout=60)[0]) < 10_000  # of 300,000 in the poll


def test_numpy_s_global_generator_is_untouched():
    before = np.random.get_state()[1].copy(), np.random.get_state()[2]  # noqa: NPY002
    for method in METHODS.values():
        mc.minimize(sphere, [1.0, 1.0], method=method, max_evals=50, seed=None)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@settings(max_examples=20)
@given(st.lists(cases(), min_size=4, max_size=4), st.sampled_from(list(EVALUATORS.values())))
def test_runs_in_threads_do_not_disturb_each_other(several, evaluate):
    with ThreadPoolExecutor(4) as pool:
        for case, result in zip(several, pool.map(evaluate, several), strict=True):
            assert_same_run(result, evaluate(case))


@settings(max_examples=30)
@given(cases(max_evals=40))
def test_fun_may_nest_a_run_and_keep_or_overwrite_its_argument(case):
    kept = []

    def meddling(x):
        value = case.fun(x)
        mc.minimize(sphere, [1.0], max_evals=5, method=case.options["method"])
        x[:] = len(kept)
        kept.append(x)
        return value

    result = mc.minimize(meddling, **case.keywords(callback=lambda x: x.fill(np.nan)))
    assert_same_run(result, EVALUATORS["python"](case))
    assert [x[0] for x in kept] == list(range(result.nfev))


@every_method_on_reals
@pytest.mark.parametrize("bounded", [True, False])
def test_units_do_not_matter(method, bounded):
    def cost(unit, gain):
        scale = np.array([unit, 1, 1])

        def fun(x):
            a, b, c = (x / scale - 0.3).tolist()
            return gain * (a * a + b * b + c * c + (a - b) ** 2), [c - 1.7]

        bounds = np.outer(scale, [-4, 5]) if bounded else None
        options = {"bounds": bounds, "method": method, "target": gain * 1e-7, "max_evals": 20_000}
        runs = [mc.minimize(fun, 3 * scale, seed=seed, **options) for seed in range(15)]
        assert all(run.status == mc.Status.TARGET for run in runs)
        return np.median([run.nfev for run in runs])

    usual = cost(1, 1)
    for unit, gain in [(1e-15, 1), (1e9, 1), (1, 1e-15), (1, 1e9)]:
        assert 0.5 < cost(unit, gain) / usual < 2, (unit, gain)
