"""Noisy functions."""

import itertools
import pickle
import time
from collections import Counter

import numpy as np
import pytest

import madscore as mc
from cases import FOR_REALS, METHODS, Spy, assert_same_run, sphere

BOX = {"x0": [3.0, -2.0], "bounds": [(-4, 5)] * 2, "noisy": True}
NOISES = {
    "normal": lambda rng: rng.standard_normal(),
    "skewed": lambda rng: rng.exponential() - 1,
    "heavy": lambda rng: rng.standard_t(2),
    "outliers": lambda rng: rng.standard_normal() - 1e6 * (rng.random() < 0.02),
}


def noisy_sphere(seed, kind="normal", size=0.1):
    rng = np.random.default_rng(seed)
    return lambda x: sphere(x) + size * NOISES[kind](rng)


class Repeatable:
    """Its noise depends on the point, and on how often that has been evaluated."""

    def __init__(self, points=()):
        self.counts = Counter(x.tobytes() for x in points)

    def __call__(self, x):
        self.counts[x.tobytes()] += 1
        rng = np.random.default_rng([self.counts[x.tobytes()], *x.view(np.uint64).tolist()])
        return sphere(x) + 0.1 * rng.standard_normal(), [x[0] - 4 + 0.1 * rng.standard_normal()]


@pytest.mark.parametrize("kind", NOISES)
def test_the_estimate_is_honest_and_the_point_is_good(kind):
    runs = [
        mc.minimize(noisy_sphere(seed, kind), **BOX, max_evals=600, seed=seed)
        for seed in range(200)
    ]
    truth = np.array([sphere(run.x) for run in runs])
    scores = np.array([(run.fun - sphere(run.x)) / run.fun_error for run in runs])
    assert np.mean(np.abs(scores) <= 2) >= 0.88 and abs(np.median(scores)) < 0.45
    assert np.quantile(truth, 0.9) < 0.05 and np.median([run.fun_error for run in runs]) < 0.06
    assert {run.nfev for run in runs} == {600}


def test_a_larger_budget_gives_a_better_point():
    def gap(evals):
        return np.median(
            [sphere(mc.minimize(noisy_sphere(s), **BOX, max_evals=evals).x) for s in range(9)]
        )

    assert gap(20_000) < gap(300) / 4


def test_a_noisy_constraint_is_met_with_confidence():
    rng = np.random.default_rng(0)

    def fun(x):
        return sphere(x) + 0.05 * rng.standard_normal(), [1 - x[0] + 0.05 * rng.standard_normal()]

    runs = [mc.minimize(fun, **BOX, max_evals=800, seed=seed) for seed in range(40)]
    claimed = np.array([run.x[0] for run in runs if run.feasible])
    assert len(claimed) >= 36 and np.mean(claimed >= 1) >= 0.95 and np.median(claimed) < 1.15
    assert all(0 < run.c_error[0] < 0.03 for run in runs)


@pytest.mark.parametrize("size", [0, 1e-9])
def test_little_is_lost_where_there_is_little_noise(size):
    rng = np.random.default_rng(0)

    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result = mc.minimize(lambda x: valley(x) + size * rng.standard_normal(), **BOX, max_evals=400)
    assert valley(result.x) < 1e-7 and result.fun_error <= size


def test_without_a_budget_it_stops_at_the_noise():
    result = mc.minimize(noisy_sphere(0), **BOX)
    assert result.status == mc.Status.CONVERGED and result.success and "noise" in result.message
    assert result.nfev < 3000 and sphere(result.x) < 0.03 and "+-" in str(result)


@pytest.mark.parametrize(
    "limit", [{"max_iters": 9}, {"max_iters": 0}, {"max_time": 0.3}, {"max_evals": 12}]
)
def test_every_limit_leaves_room_for_the_estimate(limit):
    fun = noisy_sphere(0)
    result = mc.minimize(lambda x: time.sleep(1e-3) or fun(x), **BOX, **limit)
    fresh = result.history.f[result.history.origin == "estimate"]
    assert len(fresh) >= 2 and result.fun == pytest.approx(fresh.mean())
    assert result.status.name == next(iter(limit)).upper() and result.nit <= limit.get(
        "max_iters", 10**9
    )


@pytest.mark.sanitized
@pytest.mark.parametrize("batch_size", [1, 9])
@pytest.mark.parametrize("name", METHODS | FOR_REALS)
def test_every_method_keeps_to_the_bounds_and_the_budget(name, batch_size):
    for budget in (1, 2, 7, 40, 260):
        fun = Repeatable()
        spy = Spy(lambda x, fun=fun: np.nan if x[1] > 2 else fun(x))
        options = {"method": (METHODS | FOR_REALS)[name], "batch_size": batch_size}
        result = mc.minimize(spy, **BOX, **options, max_evals=budget)
        x = np.array(spy.seen)
        np.testing.assert_array_equal(x, result.history.x)
        assert result.nfev == len(x) <= budget and (x >= -4).all() and (x <= 5).all()
    assert sphere(result.x) < 1


def test_the_best_of_a_few_choices_and_integers():
    rng, means = np.random.default_rng(0), {"a": 0.5, "b": 1, "c": 0}
    found = [
        mc.minimize(
            lambda p: means[p["c"]] - (p["k"] - 2) ** 2 / 2 + 0.5 * rng.standard_normal(),
            variables={"c": mc.Choice(means), "k": mc.Integer(0, 9)},
            noisy=True,
            maximize=True,
            max_evals=600,
            seed=seed,
        ).x
        for seed in range(20)
    ]
    assert found.count({"c": "b", "k": 2}) >= 18


@pytest.mark.parametrize("batch_size", [1, 5])
def test_resuming_and_pickling_give_the_same_run(tmp_path, batch_size):
    options = BOX | {"max_evals": 240, "batch_size": batch_size}
    expected, path = mc.minimize(Repeatable(), **options), tmp_path / "run.db"
    done = []
    for calls in (30, 100, 106):
        fun, count = Repeatable(done), itertools.count()
        with pytest.raises(ZeroDivisionError):
            mc.minimize(
                lambda x, f=fun, c=count, n=calls: f(x) if next(c) < n else 1 / 0,
                checkpoint=path,
                **options,
            )
        done = mc.read_checkpoint(path).x
    assert len(done) == 236
    assert_same_run(mc.minimize(Repeatable(done), checkpoint=path, **options), expected)
    fun, optimizer = Repeatable(), mc.Optimizer(**options)
    while not optimizer.done:
        x = optimizer.ask()[0]
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, *fun(x))
    assert_same_run(optimizer.result, expected)
    more = mc.minimize(
        Repeatable(expected.history.x), checkpoint=path, **options | {"max_evals": 500}
    )
    assert more.nfev == len(mc.read_checkpoint(path)) == 500 and sphere(more.x) < 0.1
    with pytest.raises(ValueError, match="noisy=True"):
        mc.minimize(fun, checkpoint=path, **options | {"noisy": False})


def test_an_asynchronous_run():
    fun, optimizer, out = (
        noisy_sphere(0),
        mc.Optimizer(**BOX, asynchronous=True, batch_size=6, max_evals=500),
        [],
    )
    while not optimizer.done:
        out += list(optimizer.ask(6 - len(out)))
        x = out.pop(len(out) // 2)
        optimizer.tell(x, fun(x))
    assert optimizer.result.nfev == 500 and sphere(optimizer.result.x) < 0.1


@pytest.mark.parametrize("slope", [0, 1, np.nan])
def test_a_run_without_a_budget_ends(slope):
    rng = np.random.default_rng(0)
    result = mc.minimize(lambda x: slope * x[0] + rng.standard_normal(), [1, 2], noisy=True)
    assert result.nfev < 10**5 and result.success == (slope == 0)


@pytest.mark.parametrize("limit", [{"max_iters": 3}, {"max_time": 0.05}])
def test_a_limit_holds_while_every_point_fails(limit):
    assert mc.minimize(lambda x: np.nan, **BOX, **limit).status.name == next(iter(limit)).upper()


@pytest.mark.parametrize("budget", [30, 60, 90])
def test_a_run_that_is_cut_short_is_no_success(budget):
    result = mc.minimize(noisy_sphere(0), **BOX, method=mc.Mads(restarts=False), max_evals=budget)
    assert result.status == mc.Status.MAX_EVALS and not result.success


@pytest.mark.parametrize("crash_at", [30, 93, 95, 98])
def test_a_resumed_run_stores_every_repeat_after_one_was_lost(tmp_path, crash_at):
    fun, count = noisy_sphere(0), itertools.count(1)
    options = BOX | {"max_evals": 100, "checkpoint": tmp_path / "run.db"}
    with pytest.raises(ZeroDivisionError):
        mc.minimize(
            lambda x: fun(x) / (next(count) != crash_at),
            batch_size=4,
            workers=lambda function, units: list(map(function, units)),
            **options,
        )
    for budget in (100, 160):
        result = mc.minimize(fun, **options | {"max_evals": budget})
        assert sorted(mc.read_checkpoint(options["checkpoint"]).f) == sorted(result.history.f)
