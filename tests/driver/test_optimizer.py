"""Ask and tell."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from cases import EVALUATORS, METHODS, TEXTBOOK, assert_same_run, cases, sphere


@given(cases(max_evals=60), st.integers().map(Random))
def test_pickling_between_any_two_tells_changes_nothing(case, random):
    optimizer = mc.Optimizer(**case.keywords())
    while not optimizer.done:
        points = list(optimizer.ask())
        if random.random() < 0.2:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        chosen = np.array(random.sample(points, random.randint(1, len(points))))
        optimizer.tell(chosen, *case.block(chosen))
    assert_same_run(optimizer.result, EVALUATORS["python"](case))
    assert_same_run(optimizer.result, pickle.loads(pickle.dumps(optimizer)).result)
    assert optimizer.ask().shape == (0, case.x0.size)


@given(cases(max_evals=60), st.integers().map(Random))
def test_an_asynchronous_run_never_repeats_a_point_even_across_pickles(case, random):
    optimizer = mc.Optimizer(**case.keywords(asynchronous=True))
    held, told = [], []
    while not optimizer.done:
        held += list(optimizer.ask(random.randint(1, 4)))
        if random.random() < 0.1:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        if held:
            told.append(held.pop(random.randrange(len(held))))
            optimizer.tell(told[-1], *case.fun(told[-1]))
    assert not held
    assert len(np.unique(told, axis=0)) == len(told) == optimizer.result.nfev
    assert len(told) <= case.options["max_evals"]


def test_a_wrong_tell_records_nothing():
    optimizer = mc.Optimizer([1.0, 1.0], method=TEXTBOOK)
    start = optimizer.ask()
    optimizer.tell(start, [5.0])
    points = optimizer.ask()
    for arguments, message in [
        ((np.vstack([points[0], [9, 9]]), [1, 2]), r"X\[1\] was never asked for"),
        ((np.vstack([points[0], start]), [1, 2]), r"X\[1\] has been told already"),
        ((points[[0, 0]], [1, 2]), r"X\[1\] has been told already"),
        ((points, [1, 2]), "f must have 4 values"),
        ((points[:2], [np.nan, 2], [[0], [0]]), "1 constraint values"),
        ((points[:, :1], [1, 2, 3, 4]), "X must have shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(*arguments)
        np.testing.assert_array_equal(optimizer.ask(), points)


def test_a_result_is_a_snapshot():
    optimizer = mc.Optimizer([1.0, 1.0], method=TEXTBOOK)
    optimizer.tell(optimizer.ask(), [5.0])
    points = optimizer.ask()
    optimizer.tell(points[2], 4.0)
    early = optimizer.result
    optimizer.tell(points[0], 3.0)
    assert (early.status, early.history.f.tolist()) == (mc.Status.RUNNING, [5, 4])


def test_the_optimizer_evaluates_scipy_s_constraints_itself():
    options = {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}, "max_evals": 80}
    optimizer = mc.Optimizer([3.0, 3.0], **options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [sphere(x) for x in points])
    assert_same_run(optimizer.result, mc.minimize(sphere, [3.0, 3.0], **options))


def test_a_pickle_keeps_every_point_that_is_out_when_the_budget_is_short():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        options = {"method": METHODS["gps"], "asynchronous": True, "batch_size": 3, "max_evals": 44}
        optimizer, held = mc.Optimizer([0.0], granularity=0.25, **options), []
        while not optimizer.done:
            held += list(optimizer.ask(int(rng.integers(1, 5))))
            if rng.random() < 0.3:
                optimizer = pickle.loads(pickle.dumps(optimizer))
            if held:
                x = held.pop(rng.integers(len(held)))
                optimizer.tell(x, np.nan if rng.random() < 0.8 else sphere(x))
        assert not held


def drive(optimizer):
    calls = 0
    while not optimizer.done:
        calls += len(points := optimizer.ask())
        optimizer.tell(points, (points**2).sum(axis=1))
    return calls


@pytest.mark.parametrize("look", [lambda o: o.result, lambda o: o.done, lambda o: o.__getstate__()])
def test_a_look_from_a_callback_or_a_search_changes_nothing(look):
    options = {"x0": [3.0, 3.0], "max_evals": 30, "batch_size": 4}
    method = mc.Mads(searches=[lambda state: (look(optimizer) and None) or None])
    optimizer = mc.Optimizer(**options, method=method, callback=lambda x: look(optimizer))
    assert drive(optimizer) == 30
    plain = mc.Mads(searches=[lambda state: None])
    assert_same_run(optimizer.result, mc.minimize(lambda x: (x**2).sum(), **options, method=plain))


def test_a_callback_cannot_ask():
    optimizer = mc.Optimizer([3.0, 3.0], callback=lambda x: optimizer.ask())
    with pytest.raises(RuntimeError, match="ask cannot be called from a callback"):
        drive(optimizer)


def test_threads_may_share_an_optimizer():
    method = mc.Mads(searches=[lambda state: time.sleep(1e-4)])
    optimizer = mc.Optimizer([3.0, 3.0], method=method, max_evals=300, asynchronous=True)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(drive, [optimizer] * 4)) == optimizer.result.nfev == 300


def test_a_pickle_has_no_stray_values_for_the_points_that_are_out():
    optimizer = mc.Optimizer([1.0, 1.0], method=TEXTBOOK, bounds=zip([0, 0], [2, 2], strict=True))
    optimizer.tell(optimizer.ask(), [5.0], [[-1.0, -2.0]])
    optimizer.ask()
    state = pickle.loads(pickle.dumps(optimizer)).__getstate__()
    assert state["pending"].sum() == 4
    assert np.isnan(state["outputs"][state["pending"]]).all()
