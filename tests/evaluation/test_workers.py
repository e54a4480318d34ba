"""Processes, executors and maps; asynchronous runs and scheduling."""

import itertools
import multiprocessing
import os
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import loky
import numba
import numpy as np
import psutil
import pytest
from hypothesis import given, settings

import madscore as mc
from cases import TEXTBOOK, Spy, assert_same_run, cases, has_ended, sphere

OPTIONS = {"x0": [2.0, 3.0, 1.0], "max_evals": 120, "batch_size": 4}


def helpers():
    """Live child processes, apart from the trackers that multiprocessing keeps to the end."""
    children = psutil.Process().children(recursive=True)
    return [c for c in children if c.status() != "zombie" and "tracker" not in str(c.cmdline())]


@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_take_closures_and_give_the_same_run(vectorized):
    weights = np.array([1.0, 2.0, 3.0])
    options = OPTIONS | {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}}
    options |= {"fun": lambda x, k: k * np.abs(x * weights).sum(axis=-1), "args": (2,)}
    assert_same_run(
        mc.minimize(workers=2, vectorized=vectorized, **options), mc.minimize(**options)
    )
    assert not helpers()


def test_workers_share_the_points_and_the_cores():
    def fun(x):
        import threadpoolctl

        time.sleep(0.01)
        return os.getpid(), max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    history = mc.minimize(fun, np.ones(50), method=TEXTBOOK, workers=2, max_evals=150).history
    assert len(set(history.f) - {os.getpid()}) == 2
    assert history.c.max() <= int(
        os.environ.get("OPENBLAS_NUM_THREADS", loky.cpu_count() // 2 or 1)
    )


@pytest.mark.parametrize("fate", ["dies", "hangs"])
def test_a_worker_that_dies_or_hangs_fails_its_own_point_only(fate, tmp_path):
    method = mc.Mads(poll=mc.poll.Enriched(20), searches=(), opportunistic=False)
    options = {"x0": [2.0, 3.0], "method": method, "max_evals": 200}
    doomed = mc.minimize(sphere, **options).history.x[[30, 41]].tolist()

    def fun(x):
        with open(tmp_path / "log", "a") as log:
            print(*x, file=log)
        if x.tolist() in doomed:
            child = subprocess.Popen(["sleep", "60"], close_fds=False)
            (tmp_path / f"{child.pid}.pid").touch()
            os._exit(3) if fate == "dies" else child.wait()
        return sphere(x)

    result = mc.minimize(fun, workers=2, timeout=1.5, **options)
    expected = mc.minimize(lambda x: np.nan if x.tolist() in doomed else sphere(x), **options)
    assert expected.nfailed == 2
    assert_same_run(result, expected)
    assert len(np.loadtxt(tmp_path / "log")) == 200
    assert [has_ended(int(path.stem)) for path in tmp_path.glob("*.pid")] == [True, True]


def test_a_timeout_stops_a_compiled_function():
    @numba.njit
    def spin(x):
        while x[0] == 1:
            x[1] = np.sin(x[1])
        return x[0]

    result = mc.minimize(spin, [[1, 1], [2, 2]], timeout=0.5, max_evals=2)
    assert (result.nfailed, result.fun) == (1, 2)


class Stubborn(Exception):
    def __init__(self, a, b):
        super().__init__(a + b)


@pytest.mark.parametrize(("make", "kind"), [(KeyError, KeyError), (Stubborn, RuntimeError)])
def test_an_exception_in_a_worker_comes_with_its_traceback(make, kind):
    def fragile(x):
        if x[0] < 1:
            raise make("on ", "purpose")
        return x[0]

    with pytest.raises(kind, match="purpose") as caught:
        mc.minimize(fragile, [2.0], workers=2)
    assert "in fragile" in str(caught.value.__cause__)
    assert 1 <= caught.value.result.fun < 2
    assert not helpers()


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="picklable"):
        mc.minimize(lambda x: lock.locked(), [1.0], workers=2)

    class Lost:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    with pytest.raises(ImportError, match="no_such_module"):
        mc.minimize(lambda x, lost: 0.0, [1.0], (Lost(),), workers=2)


def test_standard_pools_take_lambdas():
    expected = mc.minimize(sphere, **OPTIONS)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context) as executor, context.Pool(2) as pool:
        for workers in (executor, pool.map, pool.imap):
            result = mc.minimize(
                lambda x: float(np.sum((x - 0.3) ** 2)), workers=workers, **OPTIONS
            )
            assert_same_run(result, expected)


def test_the_batch_size_defaults_to_the_executor_s_workers():
    with ThreadPoolExecutor(5) as pool:
        assert mc.minimize(sphere, [1.0, 1.0], workers=pool, max_evals=100).nbatches == 20


def test_an_executor_gives_up_on_a_late_point():
    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        result = mc.minimize(
            lambda x: release.wait() if x[0] == 2 and x[1] == 3 else sphere(x),
            workers=pool,
            timeout=0.5,
            **OPTIONS,
        )
        release.set()
    assert (result.nfailed, result.nfev) == (1, 120)


def test_results_that_arrive_with_an_exception_are_kept():
    def fun(x):
        return 1 / 0 if x[0] == 0 else x[0]

    with pytest.raises(ZeroDivisionError) as caught:
        mc.minimize(fun, [[0], [2], [1]], workers=lambda f, items: list(map(f, items)))
    assert (caught.value.result.nfev, caught.value.result.fun) == (3, 1)


@settings(max_examples=60)
@given(cases())
def test_an_asynchronous_run_keeps_the_promises(case):
    spy = Spy(case.fun)
    with ThreadPoolExecutor(3) as pool:
        result = mc.minimize(spy, workers=pool, asynchronous=True, **case.keywords())
    seen = np.array(spy.seen)
    assert len(np.unique(seen, axis=0)) == len(seen) == result.nfev <= case.options["max_evals"]
    assert ((case.lower <= seen) & (seen <= case.upper)).all()


def test_workers_go_on_while_one_is_slow_and_its_late_result_counts():
    calls, others_done = itertools.count(), threading.Event()

    def fun(x):
        call = next(calls)
        if call == 10:
            return -1.0 if others_done.wait(30) else np.nan
        if call == 99:
            others_done.set()
        return sphere(x)

    with ThreadPoolExecutor(4) as pool:
        result = mc.minimize(fun, [2.0, 3.0], workers=pool, asynchronous=True, max_evals=100)
    assert result.fun == -1


@pytest.mark.parametrize("method", [mc.Mads(), TEXTBOOK])
def test_an_asynchronous_run_converges(method):
    problem = mc.problems.bbob(1, 4)
    result = mc.minimize(problem.fun, problem.x0, method=method, workers=3, asynchronous=True)
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, abs=1e-9)


def test_a_batch_starts_with_its_longest_points():
    spy = Spy(sphere)
    result = mc.minimize(spy, np.ones(4), method=TEXTBOOK, duration=lambda x: x[1], max_iters=1)
    costs = [x[1] for x in spy.seen[1:]]
    assert costs == sorted(costs, reverse=True) != result.history.x[1:, 1].tolist()


@pytest.mark.parametrize("workers", [2, ThreadPoolExecutor(2)], ids=["processes", "threads"])
def test_max_time_drops_what_has_not_started(workers):
    def slow(x):
        time.sleep(0.05)
        return 0.0

    result = mc.minimize(slow, np.ones(500), method=TEXTBOOK, workers=workers, max_time=0.3)
    assert result.status == mc.Status.MAX_TIME
    assert 1 <= result.nfev == len(result.history.f) < 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": map, "asynchronous": True}, "Executor"),
        ({"workers": map, "timeout": 1}, "Executor"),
        ({"workers": lambda f, items: []}, "a result for each"),
        ({"workers": "all"}, "workers"),
        ({"timeout": 0}, "timeout"),
        ({"duration": 3}, "duration"),
        ({"duration": str, "batch_size": 2}, "duration"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.minimize(sphere, [1.0], **options)


def test_time_in_an_executor_s_queue_is_not_the_point_s():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(time.sleep, 0.8)
        assert mc.minimize(sphere, [1.0], workers=pool, timeout=0.5, max_evals=3).nfailed == 0
