"""Noisy functions."""

import itertools
import pickle
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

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
@pytest.mark.slow
def test_the_estimate_is_honest_and_the_point_is_good(kind):
    goal = {"noisy": "median" if kind == "outliers" else True}
    runs = [
        mc.minimize(noisy_sphere(seed, kind), **BOX | goal, max_evals=600, seed=seed)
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
            [sphere(mc.minimize(noisy_sphere(s), **BOX, max_evals=evals).x) for s in range(21)]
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


def newsstand(rng):
    """The mean cost is least at an order of 1.96. Ranks favor larger ones, whose luck is wider."""
    return lambda x: x[0] - 5 * min(x[0], rng.lognormal(0, 0.8))


def project(rng):
    """Parallel tasks, each with a price of haste. The noise grows with their durations."""
    return lambda x: (x * rng.exponential(size=len(x))).sum() + (1 / x).sum()


@pytest.mark.parametrize(
    ("simulation", "x0", "best"), [(newsstand, [0.2], 1.96), (project, [2.5] * 4, 1)]
)
@pytest.mark.parametrize("side", [1, -1])
def test_the_mean_of_a_simulation_is_minimized(simulation, x0, best, side):
    def error(seed):
        fun, bounds = simulation(np.random.default_rng(seed)), sorted([side / 100, side * np.inf])
        options = {"bounds": [bounds] * len(x0), "noisy": True, "max_evals": 2000, "seed": seed}
        result = mc.minimize(lambda x: fun(side * x), side * np.array(x0), **options)
        assert "surface" in result.history.origin
        return np.abs(np.log(side * result.x / best)).max()

    assert np.median([error(seed) for seed in range(7)]) < 0.2


@pytest.mark.parametrize("batch_size", [1, 7])
def test_a_surface_copes_with_bounds_grids_and_failures(batch_size):
    rng = np.random.default_rng(0)

    def fun(x):
        return np.nan if x[2] > 0.8 else x[0] + (x[1] - 3) ** 2 / 9 + x[2] ** 2 + rng.normal()

    options = {"bounds": [(0, 2), (0, 9), (-1, 1)], "integrality": [False, True, False]}
    result = mc.minimize(fun, noisy=True, max_evals=4000, batch_size=batch_size, **options)
    assert "surface" in result.history.origin and result.nfev <= 4000
    assert result.x[0] < 0.05 and result.x[1] == 3 and abs(result.x[2]) < 0.4


@pytest.mark.parametrize("seed", range(6))
def test_an_end_that_is_worse_than_the_start_is_no_success(seed):
    rng = np.random.default_rng(seed)

    def valley(x):
        return 100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x[:-1]) ** 2).sum()

    def spiky(x):
        return valley(x) * (1 + (rng.random() < 0.5) * 100 * rng.random())

    result = mc.minimize(spiky, np.zeros(4), noisy=True, max_evals=5000, seed=seed)
    assert not result.success or valley(result.x) < 3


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


@pytest.mark.parametrize("batch_size", [1, 6])
def test_rare_costs_count_toward_the_mean_and_not_the_median(batch_size):
    def run(seed, noisy):
        rng = np.random.default_rng(seed)

        def cost(x):  # its mean is least at (0.5, 1), and its median at (2, 1)
            spike = 4 * (rng.random() < 0.1 * x[0] ** 2)
            return -0.4 * x[0] + (x[1] - 1) ** 2 + 0.05 * rng.standard_normal() + spike

        options = {"max_evals": 6000, "seed": seed, "batch_size": batch_size}
        return mc.minimize(cost, bounds=[(0, 2)] * 2, noisy=noisy, **options)

    runs = [run(seed, True) for seed in range(15)]
    means = np.array([0.4 * r.x[0] * (r.x[0] - 1) + (r.x[1] - 1) ** 2 for r in runs])
    errors = np.abs([(r.fun - mean) / r.fun_error for r, mean in zip(runs, means, strict=True)])
    assert np.median(means) < 0 and np.quantile(errors, 0.8) < 2.5
    assert np.median([run(seed, "median").x[0] for seed in range(5)]) > 1.2


def test_a_limit_on_a_chance_is_heeded_and_not_claimed_in_vain():
    rng = np.random.default_rng(0)

    def fun(x):  # feasible up to 0.4
        return -x[0] + 0.01 * rng.standard_normal(), [(rng.random() < x[0] / 2) - 0.2]

    runs = [
        mc.minimize(fun, bounds=[(0, 1)], noisy=True, max_evals=3000, seed=s) for s in range(20)
    ]
    claimed = [run.x[0] for run in runs if run.feasible]
    assert len(claimed) >= 10 and max(claimed) < 0.42 and np.median(claimed) > 0.15


def test_equal_draws_of_an_event_are_not_an_exact_value():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        result = mc.minimize(lambda x, r=rng: r.random() < 0.02 + x[0] ** 2, [0.9], noisy=True)
        assert abs(result.fun - 0.02 - result.x[0] ** 2) < 4 * result.fun_error


def test_wild_values_stay_in_the_mean_with_a_hint():
    calls = itertools.count()
    fun = noisy_sphere(0)
    result = mc.minimize(lambda x: fun(x) + 1e3 * (next(calls) == 599), **BOX, max_evals=600)
    assert result.fun > 10 and 'noisy="median"' in result.message


@pytest.mark.parametrize("limit", [150, 400, 900, 1700, 4500])
def test_a_run_that_is_stopped_keeps_the_best_that_it_has_found(limit):
    for seed in range(5):
        spy = Spy(noisy_sphere(seed, size=0.3))

        def stop(x, spy=spy):
            if len(spy.seen) > limit:
                raise StopIteration

        result = mc.minimize(spy, **BOX, max_evals=9000, seed=seed, callback=stop)
        assert result.status == mc.Status.CALLBACK and sphere(result.x) < 0.6


def test_a_checkpoint_can_change_from_the_mean_to_the_median(tmp_path):
    options = BOX | {"checkpoint": tmp_path / "run.db"}
    mc.minimize(noisy_sphere(0), **options, max_evals=100)
    result = mc.minimize(noisy_sphere(1), **options | {"noisy": "median"}, max_evals=300)
    fresh = result.history.f[-10:]
    assert result.nfev == 300 and fresh.min() < result.fun < fresh.max()


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("own", [False, True])
@pytest.mark.slow
def test_a_generator_lives_on_in_a_worker_and_its_copies_are_warned_of(caplog, count, own):
    rng = np.random.default_rng(0)

    def fun(x):
        time.sleep(0.02)  # so that all workers take part
        return rng.random()

    with ProcessPoolExecutor(count, get_context("spawn")) as pool:
        list(pool.map(time.sleep, [0.5] * count))
        workers = {"workers": count, "timeout": 99} if own else {"workers": pool}
        history = mc.minimize(fun, **BOX, max_evals=120, **workers).history
    assert len(set(history.f)) >= 120 / count
    assert caplog.text.count("repeat each other's noise") == (len(set(history.f)) < 120)


def test_a_generator_that_is_made_within_fun_is_not_warned_of(caplog):
    mc.minimize(lambda x: np.random.default_rng().random(), **BOX, workers=2, max_evals=60)
    assert not caplog.records
