"""Named variables, and `maximize`."""

import itertools
import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import madscore as mc
from cases import FOR_REALS, METHODS, SLOW, assert_same_run, sphere

ALLOYS = {"steel": 2, "brass": 0, None: 1}
ORDERED = {
    "rate": mc.Real(1e-9, 1, log=True),
    "gap": mc.Real(0.01, 2, step=0.05),
    "angle": mc.Real(0, 360, periodic=True),
    "plies": mc.Integer(1, 4000, log=True),
    "odd": mc.Integer(1, 10, step=2),
}
MIXED = {"alloy": mc.Choice(ALLOYS), "held": mc.Real(3, 3), **ORDERED}
BEST = {"alloy": "brass", "gap": 0.36, "plies": 3, "odd": 7}
TAKE_CHOICES = ["default", "textbook", "n+1", "gps", "multi", "covariance", "neighbors", "searches"]


def design(p):
    ordered = (math.log10(p["rate"]) + 7) ** 2 + (p["gap"] - 0.36) ** 2 + (p["odd"] - 7) ** 2
    ordered += 1 - math.cos(math.radians(p["angle"] - 355)) + math.log(p["plies"] / 3) ** 2
    return ordered + ALLOYS[p.get("alloy", "brass")]


def assert_admissible(points):
    assert len({tuple(p.values()) for p in points}) == len(points)
    for p in points:
        assert 1e-9 <= p["rate"] <= 1 and 0 <= p["angle"] < 360 and type(p["rate"]) is float
        assert p["gap"] in [round(0.01 + 0.05 * k, 2) for k in range(40)]
        assert type(p["plies"]) is int and 1 <= p["plies"] <= 4000 and p["odd"] in range(1, 10, 2)


@pytest.mark.parametrize("seed", range(4))
def test_each_kind_of_variable_finds_its_best(seed):
    result = mc.minimize(design, {"angle": 20}, variables=MIXED, seed=seed)
    assert result.success and result.nfev < 3000 and list(result.x) == list(MIXED)
    assert result.x.items() >= BEST.items()
    assert result.x["rate"] == pytest.approx(1e-7, rel=1e-4)
    assert result.x["angle"] == pytest.approx(355, abs=0.01)
    assert result.frame_size[1] == 0 and 0 < result.frame_size[2] < 1e-9


@pytest.mark.sanitized
@pytest.mark.parametrize("batch_size", [1, 7])
@pytest.mark.parametrize("name", METHODS | SLOW)
def test_every_method_keeps_to_the_values_or_refuses_a_choice_by_name(name, batch_size):
    options = {"method": (METHODS | SLOW)[name], "max_evals": 250, "batch_size": batch_size}
    for variables in (ORDERED, MIXED):
        seen = []
        try:
            result = mc.minimize(
                lambda p, s=seen: s.append(p) or design(p), variables=variables, **options
            )
        except ValueError as error:
            assert "the Choice 'alloy'" in str(error) and not seen and name not in TAKE_CHOICES
            continue
        assert_admissible(seen)
        assert result.fun == min(map(design, seen)) < design(seen[0]) and len(seen) == 250


@pytest.mark.parametrize("method", FOR_REALS.values())
def test_descent_on_a_log_scale(method):
    variables = {"a": mc.Real(1e-12, 1e3, log=True), "b": mc.Real(-1, 1)}
    result = mc.minimize(
        lambda p: -(math.log10(p["a"] * 1e9) ** 2) - p["b"] ** 2,
        {"b": 0.5},
        variables=variables,
        method=method,
        maximize=True,
    )
    assert result.x["a"] == pytest.approx(1e-9, rel=1e-4)


def test_a_gradient_is_in_the_users_units_and_sign():
    method = mc.Descent(gradient=lambda x: -2 * np.log(x * 1e6) / x)
    options = {"variables": {"a": mc.Real(1e-9, 1, log=True)}, "maximize": True, "max_evals": 12}
    result = mc.minimize(lambda p: -(math.log(p["a"] * 1e6) ** 2), method=method, **options)
    assert result.fun > -1e-12


@numba.njit
def by_numbers(x):
    return (x[0] - 1) ** 2 + np.log10(x[1] * 1e3) ** 2 + (x[2] - 5) ** 2


def test_every_evaluator_gives_the_same_run(tmp_path):
    variables = {
        "c": mc.Choice(list("zyx")),
        "r": mc.Real(1e-6, 1, log=True),
        "k": mc.Integer(0, 9),
    }
    options = {"variables": variables, "max_evals": 60, "batch_size": 2}

    def by_name(p):
        return (
            (["z", "y", "x"].index(p["c"]) - 1) ** 2
            + math.log10(p["r"] * 1e3) ** 2
            + (p["k"] - 5) ** 2
        )

    optimizer = mc.Optimizer(**options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(points, list(map(by_name, points)))
    mc.minimize(by_name, checkpoint=tmp_path / "run.db", **options | {"max_evals": 30})
    expected = mc.minimize(by_numbers, workers=2, **options)
    for result in (
        optimizer.result,
        mc.minimize(by_name, **options),
        mc.minimize(by_name, workers=2, **options),
        mc.minimize(by_name, checkpoint=tmp_path / "run.db", **options),
        mc.minimize(lambda X: list(map(by_numbers, X)), vectorized=True, **options),
    ):
        np.testing.assert_array_equal(result.history.x, expected.history.x)
        assert result.x == expected.x and result.x["c"] == "y"


def test_the_order_of_a_choices_values_has_no_effect():
    runs = []
    for values in itertools.permutations(ALLOYS):
        result = mc.minimize(design, variables=MIXED | {"alloy": mc.Choice(values)}, max_evals=200)
        runs.append(result.history.to_pandas()[list(MIXED)].to_dict("list"))
    assert all(run == runs[0] for run in runs)


def test_a_choice_among_any_objects():
    values = [object(), [1, 2], np.arange(3), True, 1, sum, math.nan]
    for best in values:
        optimizer = mc.Optimizer({"v": values[0]}, variables={"v": mc.Choice(values)})
        while not optimizer.done:
            (point,) = optimizer.ask()
            optimizer.tell(point, point["v"] is not best)
        assert optimizer.result.x["v"] is best and optimizer.result.nfev == len(values)


@pytest.mark.parametrize("batch_size", [1, 5])
def test_a_finite_domain_is_used_up(batch_size):
    variables = {
        "a": mc.Integer(1, 60, log=True),
        "b": mc.Choice(["x", "y", "z"]),
        "c": mc.Real(0, 360, step=90, periodic=True),
    }
    result = mc.minimize(lambda p: 0, variables=variables, max_evals=5000, batch_size=batch_size)
    assert result.status == mc.Status.EXHAUSTED and result.nfev == 60 * 3 * 4


@pytest.mark.parametrize("seed", range(5))
def test_the_other_variables_are_optimized_again_after_a_change_of_level(seed):
    """No level gains on its own: each needs other values of the reals."""
    rng = np.random.default_rng(seed)
    centers, floors = rng.normal(0, 2, (6, 2)), rng.permutation(6) / 10
    result = mc.minimize(
        lambda p: floors[p["c"]] + ((centers[p["c"]] - (p["u"], p["v"])) ** 2).sum(),
        variables={"c": mc.Choice(range(6)), "u": mc.Real(-9, 9), "v": mc.Real(-9, 9)},
    )
    assert result.fun < 1e-9 and "restart" not in result.history.origin


def test_two_choices_change_together_to_keep_a_constraint():
    cost, weight = {"a": 0, "b": 5, "c": 9}, {"a": 2, "b": 1, "c": 0}
    result = mc.minimize(
        lambda p: (cost[p["p"]] + 3 * cost[p["q"]], [weight[p["p"]] + weight[p["q"]] - 2]),
        {"p": "a", "q": "c"},
        variables=dict.fromkeys("pq", mc.Choice(cost)),
        barrier="extreme",
    )
    assert result.x == {"p": "c", "q": "a"}


def test_a_population_learns_its_levels():
    variables = {f"c{k}": mc.Choice(range(6)) for k in range(12)}
    result = mc.minimize(
        lambda p: sum(level != 4 for level in p.values()),
        variables=variables,
        method=mc.Mads(searches=[mc.search.Covariance()]),
        max_evals=4000,
    )
    drawn = result.history.f[result.history.origin == "Covariance"]
    assert drawn[:20].mean() > 9 and np.convolve(drawn, np.ones(20) / 20, "valid").min() < 4


def test_functions_get_dicts_and_a_linear_constraint_gets_numbers():
    variables, calls = {"a": mc.Real(1e-3, 10, log=True), "b": mc.Real(0, 5)}, []
    result = mc.minimize(
        lambda p, bonus: p["a"] * p["b"] + bonus,
        [{"a": 0.1, "b": 1}, {"a": 0.25, "b": 0.5}],
        args=(10,),
        variables=variables,
        constraints=[
            LinearConstraint([[1, 1]], ub=4, keep_feasible=True),
            {"type": "ineq", "fun": lambda p: 1 - p["b"]},
        ],
        callback=calls.append,
        known=([{"a": 1, "b": 1}], [11]),
        maximize=True,
        max_evals=300,
    )
    assert result.fun == pytest.approx(13, abs=1e-5) and (result.history.x.sum(axis=1) <= 4).all()
    assert result.history.x[:2].tolist() == [[0.1, 1], [0.25, 0.5]] and calls[-1] == result.x


@pytest.mark.parametrize("name", METHODS | SLOW | FOR_REALS)
def test_maximizing_is_minimizing_the_negative(name):
    options = {"method": (METHODS | SLOW | FOR_REALS)[name], "max_evals": 90}
    low = mc.minimize(lambda x: (sphere(x), [0.5 - x[0]]), [1, 2], target=0.05, **options)
    high = mc.minimize(
        lambda x: (-sphere(x), [0.5 - x[0]]), [1, 2], target=-0.05, maximize=True, **options
    )
    high.history.f, high["fun"] = -high.history.f, -high.fun
    assert_same_run(low, high)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-300, 290), st.floats(1e-6, 17), st.floats(0, 1))
def test_a_log_scale_keeps_its_bounds_and_its_start(low, decades, share):
    lower, upper = 10**low, 10 ** (low + decades)
    start = float(f"{lower + share * (upper - lower):.11e}")
    x0 = {"a": start} if lower <= start <= upper else {}
    optimizer = mc.Optimizer(x0, variables={"a": mc.Real(lower, upper, log=True)}, max_evals=40)
    while not optimizer.done:
        for point in optimizer.ask():
            optimizer.tell(point, -point["a"])
    x = optimizer.result.history.x[:, 0]
    assert lower <= x.min() <= x.max() <= upper and len(set(x)) == len(x)
    assert x[0] == x0.get("a", x[0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mc.Real(0, 1, log=True), "log needs bounds that are positive"),
        (lambda: mc.Real(2, 1), "lower <= upper"),
        (lambda: mc.Real(0, None, periodic=True), "periodic needs finite bounds"),
        (lambda: mc.Real(0, 1, step=0), "step must be positive"),
        (lambda: mc.Real(math.nan, 1), "lower must be a number"),
        (lambda: mc.Integer(0.5, 3), "lower must be a whole number"),
        (lambda: mc.Choice([]), "1 to"),
        (lambda: mc.Choice("abc"), "must be a list"),
        (lambda: mc.Choice([1, 2, np.int64(1)]), r"values\[2\] repeats"),
        (lambda: mc.Choice({1, 2}, ordered=True), "a set has no order"),
        (lambda: mc.Choice([1, 2], ordered="yes"), "ordered must be"),
        (lambda: mc.Choice(itertools.count()), "1 to"),
        (lambda: mc.Optimizer(variables={"a": (0, 1)}), r"variables\['a'\] must be a Real"),
        (lambda: mc.Optimizer(variables=MIXED, bounds=[(0, 1)]), "bounds cannot be given"),
        (lambda: mc.Optimizer({"rat": 1}, variables=MIXED), "'rat', which is not"),
        (lambda: mc.Optimizer({"rate": 2}, variables=MIXED), r"x0\['rate'\] must be within"),
        (lambda: mc.Optimizer({"alloy": "tin"}, variables=MIXED), "must be one of"),
        (lambda: mc.Optimizer([1, 2], variables=MIXED), "a dict or a list of dicts"),
        (lambda: mc.Optimizer({"a": 1}), "only with variables"),
        (lambda: mc.Optimizer(variables={"a": mc.Real(0)}), r"x0\['a'\] is needed"),
        (lambda: mc.Optimizer(variables={"a": mc.Real(0, 10, step=3, periodic=True)}), "divide"),
        (lambda: mc.Optimizer(variables=MIXED).tell({"rate": 1}, 0), "is missing"),
        (lambda: mc.Optimizer([1], maximize="yes"), "maximize must be True or False"),
    ],
)
def test_wrong_arguments(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize(
    "change",
    [
        {"maximize": True},
        {"variables": MIXED | {"alloy": mc.Choice(["brass", "steel", None])}},
        {"variables": MIXED | {"rate": mc.Real(1e-9, 1)}},
    ],
)
def test_a_checkpoint_of_other_variables_is_refused(tmp_path, change):
    options = {"variables": MIXED, "max_evals": 5, "checkpoint": tmp_path / "run.db"}
    mc.minimize(design, **options)
    with pytest.raises(ValueError, match="another problem"):
        mc.minimize(design, **options | change)


STOCK = [f"M{size}" for size in range(3, 203)]  # whose names do not sort by size


def stock_cost(p):
    return abs(int(p["bolt"][1:]) - 171) + (p["gap"] - 0.3) ** 2


@pytest.mark.parametrize("method", [mc.Mads(), mc.PsdMads(), mc.Evolution()], ids=repr)
def test_an_ordered_choice_is_searched_like_an_integer(method):
    def run(bolt, fun):
        variables = {"bolt": bolt, "gap": mc.Real(0, 1)}
        return mc.minimize(fun, variables=variables, method=method, max_evals=300)

    chosen = run(mc.Choice(STOCK, ordered=True), stock_cost)
    counted = run(mc.Integer(0, 199), lambda p: stock_cost(p | {"bolt": STOCK[p["bolt"]]}))
    assert chosen.x["bolt"] == "M171" and np.array_equal(chosen.history.x, counted.history.x)


def test_an_ordered_choice_is_stored_as_one(tmp_path):
    def run(ordered):
        variables = {"bolt": mc.Choice(STOCK, ordered=ordered), "gap": mc.Real(0, 1)}
        return mc.minimize(stock_cost, variables=variables, max_evals=99, checkpoint=tmp_path / "a")

    assert run(True).x == run(True).x
    with pytest.raises(ValueError, match="ordered"):
        run(False)


def is_no_float(p):
    return float(type(p["k"]) is not float)


def test_a_choice_tells_one_from_one_point_zero(tmp_path):
    def run(values, **options):
        variables = {"k": mc.Choice(values)}
        return mc.minimize(is_no_float, variables=variables, **options)

    path = tmp_path / "run.db"
    assert repr(run([1, 1.0, True], checkpoint=path).x) == "{'k': 1.0}"
    assert repr(run([1.0, True, 1], known=mc.read_checkpoint(path)).x) == "{'k': 1.0}"
    assert run([True, 1, 1.0], x0={"k": 1.0}, max_evals=1).fun == 0
    assert repr(run([1, 2], x0={"k": 2.0}, max_evals=1).x) == "{'k': 2}"
    with pytest.raises(ValueError, match="another order"):
        run([1.0, 1, True], checkpoint=path)
