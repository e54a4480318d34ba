"""Several objectives."""

import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import madscore as mc
from cases import FOR_REALS, METHODS, SLOW, Spy, assert_same_run
from madscore.kernels.archive import Archive

BOX = {"bounds": [(-4, 5)] * 3, "objectives": 2}


@numba.njit
def two_bowls(x):
    """The front is the segment from 0 to 1 on the first axis, less what the constraint cuts off."""
    rest = x[1] * x[1] + x[2] * x[2]
    return (x[0] * x[0] + rest, (x[0] - 1) * (x[0] - 1) + rest), (x[0] - 0.8,)


def nondominated(f):
    return np.array([not ((f <= row).all(axis=1) & (f < row).any(axis=1)).any() for row in f], bool)


@pytest.mark.sanitized
@settings(max_examples=40)
@given(st.integers(2, 5), st.integers(0, 900), st.sampled_from([0, 0.02, 1]), st.booleans())
def test_the_archive_holds_the_nondominated_points(k, count, blur, in_order):
    rng = np.random.default_rng(count)
    f = (rng.dirichlet(np.ones(k), count) + blur * rng.random((count, 1))).round(2)
    f = f[np.argsort(f[:, 0])] if in_order else f
    archive = Archive(k)
    archive.offer(f, range(count))
    np.testing.assert_array_equal(f[archive.indices()], np.unique(f[nondominated(f)], axis=0))


@pytest.mark.sanitized
@pytest.mark.parametrize("batch_size", [1, 12])
@pytest.mark.parametrize("name", METHODS | SLOW | FOR_REALS)
def test_the_result_is_the_front_of_what_every_method_evaluated(name, batch_size):
    spy = Spy(lambda x: np.nan if x[1] > 3 else two_bowls(x))
    method = (METHODS | SLOW | FOR_REALS)[name]
    result = mc.minimize(spy, [4, 4, 4], **BOX, method=method, max_evals=300, batch_size=batch_size)
    x, history = np.array(spy.seen), result.history
    assert (
        len(np.unique(x, axis=0)) == len(x) == result.nfev == 300
        and (x >= -4).all() & (x <= 5).all()
    )
    feasible = history.f[history.c[:, 0] <= 0]
    np.testing.assert_array_equal(result.fun, np.unique(feasible[nondominated(feasible)], axis=0))
    assert [two_bowls(point)[0] for point in result.x] == list(map(tuple, result.fun))
    assert result.c.shape == (len(result.x), 1) and result.nfailed > 0


@pytest.mark.parametrize("scale", [1, 1e-15, 1e9])
def test_without_a_budget_the_front_is_filled_from_end_to_end(scale):
    result = mc.minimize(
        lambda x: (np.multiply(two_bowls(x)[0], [scale, 1]), two_bowls(x)[1]), **BOX
    )
    assert result.success and result.status == mc.Status.CONVERGED
    assert result.nfev < 10_000  # from 2,000 to 9,000, by the seed
    assert np.abs(np.diff([0, *result.x[:, 0], 0.8])).max() < 0.04
    assert np.median(np.abs(result.x[:, 1:])) < 0.01


def test_a_concave_front_of_three_objectives():
    def sphere(x):
        a, b = x[:2] * np.pi / 2
        radius = 1 + ((x[2:] - 0.3) ** 2).sum()
        return radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])

    front = mc.minimize(sphere, bounds=[(0, 1)] * 5, objectives=3, max_evals=1500).fun
    goals = np.abs(np.random.default_rng(0).standard_normal((200, 1, 3)))
    goals /= np.linalg.norm(goals, axis=2, keepdims=True)
    assert np.linalg.norm(goals - front, axis=2).min(axis=1).max() < 0.15


def test_every_evaluator_gives_the_same_run(tmp_path):
    options = BOX | {"max_evals": 150, "batch_size": 4}

    def block(points):
        return tuple(map(np.array, zip(*map(two_bowls, points), strict=True)))

    def dying(x):
        calls.append(x)
        return two_bowls(x) if len(calls) < 70 else 1 / 0

    calls, optimizer = [], mc.Optimizer(**options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(points[::-1], *block(points[::-1]))
    with pytest.raises(ZeroDivisionError):
        mc.minimize(dying, checkpoint=tmp_path / "run.db", **options)
    expected = mc.minimize(two_bowls.py_func, **options)
    for result in (
        optimizer.result,
        mc.minimize(two_bowls, workers=2, **options),
        mc.minimize(two_bowls.py_func, workers=2, **options),
        mc.minimize(block, vectorized=True, **options),
        mc.minimize(two_bowls.py_func, checkpoint=tmp_path / "run.db", **options),
    ):
        assert_same_run(result, expected)
    np.testing.assert_array_equal(mc.read_checkpoint(tmp_path / "run.db").f, expected.history.f)


def test_an_asynchronous_run():
    result = mc.minimize(
        two_bowls, **BOX, workers=2, asynchronous=True, batch_size=6, max_evals=600
    )
    assert result.nfev == 600 and len(result.x) > 30


def test_names_choices_signs_and_known_points():
    variables, fronts = {"size": mc.Integer(1, 5), "grade": mc.Choice(["a", "b", "c"])}, []
    price, worth = {"a": 1, "b": 3, "c": 9}, {"a": 1, "b": 0.5, "c": 7}
    result = mc.minimize(
        lambda p: (p["size"] * price[p["grade"]], p["size"] * worth[p["grade"]]),
        variables=variables,
        objectives=2,
        maximize=[False, True],
        known=([{"size": 5, "grade": "c"}], [[45, 35]]),
        callback=fronts.append,
        max_evals=100,
    )
    assert (
        result.x
        == [{"size": k, "grade": grade} for grade in "ac" for k in range(1, 6)]
        == fronts[-1]
    )
    assert (result.status, result.nfev) == (mc.Status.EXHAUSTED, 14) and "Front" in str(result)
    assert result.history.to_pandas().query("front")["f1"].max() == 28


def test_without_a_feasible_point_the_result_is_the_least_infeasible():
    result = mc.minimize(lambda x: (x[:2], [1 + x[2] ** 2]), **BOX, max_evals=200)
    assert (
        result.x.shape == (1, 3)
        and result.maxcv < 1.001
        and not (result.feasible or result.success)
    )
    assert mc.minimize(lambda x: np.nan, **BOX, max_evals=20).fun.shape == (0, 2)


@pytest.mark.parametrize(
    "fun", [lambda x: (1.0, 2.0), lambda x: (x[0], x[0] + x[1]), lambda x: np.nan]
)
def test_a_run_without_a_budget_ends(fun):
    result = mc.minimize(fun, [1, 2], objectives=2)
    assert result.nfev < 10**6 and result.success == (result.fun.tolist() == [[1, 2]])


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    "fun", [lambda x: x[0], lambda x: x, lambda x: (x, x[:1]), lambda x: (x[:1], x)]
)
def test_a_wrong_number_of_objectives_is_an_error(fun, compiled):
    with pytest.raises(ValueError, match=r"objectives|must return 2 values"):
        mc.minimize(numba.njit(fun) if compiled else fun, **BOX)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noisy": True}, "noisy cannot be used with several objectives"),
        ({"target": 0}, "target cannot be used"),
        ({"maximize": [True]}, "one per objective"),
        ({"method": mc.Descent(gradient=abs)}, "Descent's gradient"),
        ({"method": mc.Mads(order=abs)}, "a surrogate that is a function"),
        ({"method": mc.Mads(cliffs=mc.Cliffs(1))}, "cliffs cannot be used"),
    ],
)
def test_what_cannot_take_part_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mc.minimize(two_bowls, **BOX | options)


def test_a_front_that_a_constraint_cuts_in_two():
    def fun(x):  # feasible for x[0] from 0.1 to 0.3, and from 0.7 to 0.9
        return (x @ x, (x[0] - 1) ** 2 + x[1] ** 2), [(abs(x[0] - 0.5) - 0.3) ** 2 - 0.01]

    options = {"bounds": [(-1, 3)] * 2, "objectives": 2, "max_evals": 1000}
    fronts = [mc.minimize(fun, seed=seed, **options).x[:, 0] for seed in range(20)]
    assert sum(x.min() < 0.4 and x.max() > 0.6 for x in fronts) >= 17


def test_a_front_on_a_curved_equality_is_filled():
    """No point between two others is feasible."""
    ball = {"type": "eq", "fun": lambda x: x @ x - 4}

    def widest_hole(seed):
        options = {"bounds": [(-3, 3)] * 3, "constraints": ball, "objectives": 2, "seed": seed}
        front = mc.minimize(lambda x: x[1:], **options).fun
        return np.degrees(np.abs(np.diff(np.arctan2(*-front.T)))).max()

    assert np.median([widest_hole(seed) for seed in range(5)]) < 5
