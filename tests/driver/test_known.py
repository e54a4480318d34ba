"""Going on from earlier work."""

import dataclasses
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import madscore as mc
from cases import Spy, assert_same_run, cases, sphere

PRICE = {"brass": 8, "steel": 3, "nylon": 2, "zinc": 5}


@pytest.fixture(params=["live", "pickled", "stored"])
def history_of(request, tmp_path):
    def run(fun, **options):
        history = mc.minimize(fun, checkpoint=tmp_path / "run.db", **options).history
        if request.param == "stored":
            return mc.read_checkpoint(tmp_path / "run.db")
        return pickle.loads(pickle.dumps(history)) if request.param == "pickled" else history

    return run


def best_known(history, **problem):
    return mc.Optimizer(known=history, **problem).result


def cost(p):
    return PRICE[p["alloy"]] + (p["a"] - 0.3) ** 2 + p["k"]


def test_variables_and_choices_are_matched_by_name_and_value(history_of, caplog):
    before = {
        "alloy": mc.Choice(["steel", "nylon", "zinc"]),
        "a": mc.Real(0, 1),
        "k": mc.Integer(0, 3),
    }
    history = history_of(cost, variables=before, max_evals=80)
    after = {
        "k": mc.Choice([2, 1, 0]),
        "a": mc.Real(0, 0.6),
        "alloy": mc.Choice(["brass", "zinc", "steel"]),
    }
    table = history.to_pandas()
    fitting = table[(table["alloy"] != "nylon") & (table["k"] < 3) & (table["a"] <= 0.6)]
    result = best_known(history, variables=after)
    assert result.fun == cost(result.x) == fitting["f"].min()
    assert f"{80 - len(fitting)} of 80 known points do not fit" in caplog.text
    assert "'alloy' no longer has their value" in caplog.text


@dataclasses.dataclass
class Alloy:
    properties: dict


def price_of(p):
    return p["alloy"].properties["price"]


def test_objects_are_matched_by_what_they_hold(history_of):
    def alloys(*prices):
        return {"alloy": mc.Choice([Alloy({"price": price}) for price in prices])}

    result = best_known(history_of(price_of, variables=alloys(3, 1, 2)), variables=alloys(2, 9, 3))
    assert result.fun == price_of(result.x) == 2


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (
            {"variables": {"a": mc.Real(0, 1), "b": mc.Real(0, 1), "c": mc.Real(0, 1)}},
            "no value for ['c']",
        ),
        ({"variables": {"a": mc.Real(0, 1)}}, "depend on ['b'] too"),
        ({"bounds": [(0, 1)] * 3}, "have 2 variables"),
        ({"bounds": [(0, 1)] * 2, "objectives": 2}, "have objectives=1"),
    ],
)
def test_points_of_another_kind_are_left_out(history_of, caplog, problem, reason):
    history = history_of(
        lambda p: p["a"], variables=dict.fromkeys("ab", mc.Real(0, 1)), max_evals=9
    )
    assert not np.isfinite(best_known(history, **problem).fun).any()
    assert "9 of 9 known points" in caplog.text and reason in caplog.text


@numba.njit
def slope(x):
    return -x[0] - 2 * x[1], (x[0] - 0.9,)


@pytest.mark.parametrize(
    "before",
    [(), LinearConstraint([[1, 1]], ub=1.5), NonlinearConstraint(lambda x: x**2, -1, 0.8)],
    ids=["none", "linear", "four-values"],
)
@pytest.mark.parametrize("after", [(), LinearConstraint([[1, 1]], ub=1)], ids=["none", "tight"])
def test_constraints_are_computed_anew(history_of, before, after):
    box = [(0, 1)] * 2
    history = history_of(slope, bounds=box, constraints=before, max_evals=40)
    result = mc.minimize(slope, bounds=box, constraints=after, known=history, max_evals=1)
    assert result.c.tolist() == [result.x[0] - 0.9] + [result.x.sum() - 1] * bool(after)
    assert result.feasible


def test_a_history_from_other_processes_tells_its_constraints_apart():
    disk = {"type": "ineq", "fun": lambda x: 1 - x}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        options = {"constraints": disk, "workers": pool, "vectorized": True, "max_evals": 4}
        history = mc.minimize(lambda x: x[:, 0], [0.5, 0.5], **options).history
    assert best_known(history, x0=[0, 0]).c.size == 0


def test_arrays_too_are_held_to_the_new_constraints():
    loose, tight = (LinearConstraint([[1, 1]], ub=limit) for limit in (1.5, 1))
    old = mc.minimize(slope, bounds=[(0, 1)] * 2, constraints=loose, max_evals=40).history
    assert best_known((old.x, old.f, old.c), bounds=[(0, 1)] * 2, constraints=tight).x.sum() <= 1


def beam(**outputs):
    model = '{ print "mass =", $1; print "stress =", 6 / $1; print "cost =", 9 - $1 }'
    labeled = {name: {"label": name} | options for name, options in outputs.items()}
    return mc.Command(["awk", model], labeled)


def test_outputs_are_matched_by_name_and_held_to_new_limits(history_of, caplog):
    box = {"bounds": [(1, 8)], "max_evals": 1}
    before = beam(mass={"kind": "OBJ"}, stress={"max": 5}, cost={"kind": "-"})
    history = history_of(before, **box | {"max_evals": 30})
    result = mc.minimize(beam(stress={"min": 2}, cost={"kind": "OBJ"}), known=history, **box)
    (x,) = result.x
    assert history.x[history.x <= 3].max() <= x <= 3 and not caplog.records
    assert [result.fun, *result.c] == pytest.approx([9 - x, 2 - 6 / x], abs=1e-4)
    mc.minimize(beam(mass={"kind": "OBJ", "label": "weight"}), known=history, **box)
    assert "no value for the output 'mass', as read from the label 'weight'" in caplog.text


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("x0", [[3, 2], None])
def test_known_points_do_not_restart_a_checkpoints_budget(tmp_path, noisy, x0):
    options = {"checkpoint": tmp_path / "run.db", "noisy": noisy}
    mc.minimize(sphere, [3, 2], max_evals=20, **options)
    spy, known = Spy(sphere), mc.read_checkpoint(options["checkpoint"])
    result = mc.minimize(spy, x0, known=known, max_evals=30, **options)
    assert (len(spy.seen), result.nfev, len(mc.read_checkpoint(options["checkpoint"]))) == (
        10,
        30,
        30,
    )


@pytest.mark.parametrize("batch_size", [1, 3, 10])
@pytest.mark.parametrize("start", [{"x0": [0, 0, 0]}, {"bounds": [(-5, 5)] * 3}])
@pytest.mark.parametrize("fun", [sphere, rosen, lambda x: np.abs(x - [1, -2, 0.7]).sum()])
def test_an_optimizer_built_anew_for_each_batch_makes_progress(fun, start, batch_size):
    points, f = np.empty((0, 3)), np.empty(0)
    while len(f) < 300:
        new = mc.Optimizer(**start, known=(points, f), batch_size=batch_size, max_evals=300).ask()
        points, f = np.vstack([points, new]), np.append(f, list(map(fun, new)))
    assert f.min() < 0.05 * f[0] and len(np.unique(points, axis=0)) == len(points)


def test_so_does_one_for_two_objectives():
    points, f, goal = np.empty((0, 4)), np.empty((0, 2)), np.array([1.3, -0.7, 2.1, 0.4])
    while len(f) < 150:
        options = {"bounds": [(-5, 5)] * 4, "objectives": 2, "batch_size": 3, "max_evals": 150}
        new = mc.Optimizer(**options, known=(points, f)).ask()
        values = [np.sum((new - goal - shift) ** 2, axis=1) for shift in (0, 1)]
        points, f = np.vstack([points, new]), np.vstack([f, np.transpose(values)])
    assert (f.min(axis=0) < 0.5).all() and f.sum(axis=1).min() < 2.2  # the least are 0, 0 and 2


def two_basins(x):
    return min(np.sum((x - 3) ** 2) + 1, 4 * np.sum((x + 30) ** 2))


@pytest.mark.parametrize("told", [0, 7, 10**6])
def test_the_search_goes_on_from_an_added_point_even_after_its_end(told):
    optimizer = mc.Optimizer([4.0, 4.0])
    while not optimizer.done and optimizer.result.nfev < told:
        optimizer.tell(x := optimizer.ask(), two_basins(x[0]))
    before = optimizer.result.nfev
    optimizer.add_known([-30.2, -29.9], two_basins(np.array([-30.2, -29.9])))
    assert optimizer.result.nfev == before
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), two_basins(x[0]))
    assert optimizer.result.success and optimizer.result.fun < 1e-12


def test_adding_a_point_that_is_due_or_out():
    optimizer = mc.Optimizer([[1.0], [2.0]], batch_size=2)
    optimizer.ask(1)
    with pytest.raises(ValueError, match="give its values to tell"):
        optimizer.add_known([[1.0]], [5])
    optimizer.add_known([[2.0]], [4])
    assert optimizer.ask().tolist() == [[1]] and optimizer.result.fun == 4


@settings(max_examples=60)
@given(cases(max_evals=60), st.integers(1, 9), st.booleans())
def test_a_pickle_keeps_added_points_and_goes_on_alike(case, period, while_out):
    def run(copy):
        optimizer, rng, seen = mc.Optimizer(**case.keywords()), np.random.default_rng(0), []
        while not optimizer.done:
            asked = optimizer.ask()
            seen += list(asked)
            if not while_out:
                optimizer.tell(asked, *case.block(asked))
            extra = np.clip(asked[:1] * rng.uniform(0.5, 1), case.lower, case.upper)
            extra = np.where(case.granularity > 0, asked[:1], extra)
            if len(seen) % period == 0 and not any((extra == x).all() for x in seen):
                optimizer.add_known(extra, *case.block(extra))
                seen += list(extra)
            optimizer = copy(optimizer)
            if while_out:
                optimizer.tell(asked, *case.block(asked))
        assert len(np.unique(seen, axis=0)) == len(seen)
        return optimizer.result

    assert_same_run(run(lambda o: pickle.loads(pickle.dumps(o))), run(lambda o: o))


def test_a_wrong_addition_changes_nothing_and_a_late_one_is_not_confirmed():
    optimizer = mc.Optimizer([4.0, 4.0], max_evals=200)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), np.sum((x - 3) ** 2))
    with pytest.raises(ValueError, match="1 constraint values, but earlier points have 0"):
        optimizer.add_known([0, 0], -5, [-1])
    assert optimizer.done and optimizer.result.success
    optimizer.add_known([0, 0], -5)
    assert optimizer.done and optimizer.result.fun == -5 and not optimizer.result.success
