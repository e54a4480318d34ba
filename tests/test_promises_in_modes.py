"""The promises with choices and log scales, under noise, for several objectives, near cliffs and
with residuals."""

import contextlib
import pickle
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import madscore as mc
from cases import METHODS, assert_same_run

pytestmark = pytest.mark.sanitized

ORDERED = [
    mc.Real(-2, 3),
    mc.Real(1e-7, 1e2, log=True),
    mc.Real(0.1, 2, step=0.05),
    mc.Real(0, 360, periodic=True),
    mc.Integer(-3, 4),
    mc.Integer(1, 1000, log=True),
    mc.Real(1.5, 1.5),
]
CHOICES = [mc.Choice(["b", "a", None]), mc.Choice(range(7)), mc.Choice(["only"])]
MODES = {
    "plain": {},
    "mean": {"noisy": True},
    "median": {"noisy": "median"},
    "front": {"objectives": 2},
    "cliffs": {},
    "fit": {"residuals": True, "maximize": False},
}


def number_of(variable, value):
    if isinstance(variable, mc.Choice):
        return variable.values.index(value)
    return np.log10(value) if variable.log else value


def is_admissible(variable, value):
    if isinstance(variable, mc.Choice):
        return value in variable.values
    steps = (value - variable.lower) / (variable.step or np.inf)
    kind = int if isinstance(variable, mc.Integer) else float
    is_within = variable.lower <= value <= variable.upper
    return type(value) is kind and is_within and abs(steps - round(steps)) < 1e-9


class Simulator:
    """Its noise, with rare large costs, depends on the point and on how often that was seen."""

    def __init__(self, posed, seen=()):
        self.posed, self.seen = posed, list(seen)
        self.counts = Counter(map(repr, seen))

    def __call__(self, point):
        self.seen.append(point)
        self.counts[repr(point)] += 1
        variables = self.posed.options["variables"]
        z = np.array([number_of(variables[name], value) for name, value in point.items()], float)
        f, c = np.abs(z - 0.7).sum(), 0.3 - z[0]
        if (f * 7.3) % 1 < self.posed.hole:
            return np.nan
        if self.posed.mode == "fit":
            return np.append(z - 0.7, f), [c]
        if self.posed.is_noisy:
            rng = np.random.default_rng([self.counts[repr(point)], *z.view(np.uint64).tolist()])
            f += 0.1 * rng.standard_normal() + 9 * (rng.random() < 0.2)
        return ([f, z @ z] if self.posed.mode == "front" else f), [c]


@dataclass
class Posed:
    mode: str
    hole: float
    options: dict

    @property
    def is_noisy(self):
        return "noisy" in self.options

    def solve(self, fun=None, **changes):
        return mc.minimize(fun or Simulator(self), **self.options | changes)


@st.composite
def problems(draw):
    mode = draw(st.sampled_from(list(MODES)))
    kinds = ORDERED if mode == "cliffs" else ORDERED + CHOICES
    variables = draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=4))
    names = ["default", "textbook", "enriched", "covariance"]
    if mode != "cliffs" and not any(isinstance(v, mc.Choice) for v in variables):
        names += ["psd", "comma", "islands"]
    method = METHODS[draw(st.sampled_from(names))]
    options = {
        "variables": {f"v{k}": variable for k, variable in enumerate(variables)},
        "method": replace(method, cliffs=mc.Cliffs(0.2)) if mode == "cliffs" else method,
        "maximize": draw(st.booleans()),
        "seed": draw(st.integers(0, 2**32)),
        "max_evals": draw(st.sampled_from([1, 2, 9, 40, 150, 700])),
        "batch_size": draw(st.sampled_from([1, 1, 3, 16])),
    }
    return Posed(mode, draw(st.sampled_from([0.0, 0.0, 0.3, 0.9])), options | MODES[mode])


@settings(max_examples=250)
@given(problems())
def test_fun_sees_admissible_points_and_the_answer_is_one_of_them(posed):
    simulator, variables = Simulator(posed), posed.options["variables"]
    result = posed.solve(simulator)
    for point in simulator.seen:
        assert all(is_admissible(variables[name], value) for name, value in point.items())
    assert len(simulator.seen) == result.nfev == len(result.history) <= posed.options["max_evals"]
    assert posed.is_noisy or len(simulator.counts) == result.nfev
    assert result.feasible or not result.success
    if result.nfailed == result.nfev:
        assert not result.feasible
        return
    answers = (
        zip(result.x, result.fun, strict=True)
        if posed.mode == "front"
        else [(result.x, result.fun)]
    )
    for point, f in answers:
        assert point in simulator.seen
        if not posed.is_noisy:
            true_f, (c,) = Simulator(posed)(point)
            f = result.residuals if posed.mode == "fit" else f
            assert np.array_equal(f, true_f) and (c <= 0 or not result.feasible)


@settings(max_examples=60)
@given(problems())
def test_ask_and_tell_with_pickles_and_a_map_give_the_same_run(posed):
    expected, simulator = posed.solve(), Simulator(posed)
    assert_same_run(posed.solve(workers=map), expected)
    optimizer, batches = mc.Optimizer(**posed.options), 0
    while not optimizer.done:
        points, batches = optimizer.ask(), batches + 1
        optimizer = pickle.loads(pickle.dumps(optimizer)) if batches % 37 == 2 else optimizer
        for point in points:
            value = simulator(point)
            optimizer.tell(point, *(value if isinstance(value, tuple) else [value]))
    assert_same_run(optimizer.result, expected)


@settings(max_examples=50)
@given(problems(), st.floats(0, 1))
def test_a_resumed_run_is_the_unbroken_one_and_its_history_is_known(posed, share):
    expected, first = posed.solve(), Simulator(posed)

    def crashing(point):
        if len(first.seen) == int(share * expected.nfev):
            raise KeyboardInterrupt
        return first(point)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        with contextlib.suppress(KeyboardInterrupt):
            posed.solve(crashing, checkpoint=path)
        assert_same_run(posed.solve(Simulator(posed, first.seen), checkpoint=path), expected)
        again = Simulator(posed)
        posed.solve(again, known=mc.read_checkpoint(path), max_evals=9)
    assert posed.is_noisy or not any(point in first.seen for point in again.seen)


@settings(max_examples=120)
@given(problems(), st.integers(1, 8))
def test_a_simulator_that_dies_early_gives_no_success(posed, calls):
    working = Simulator(replace(posed, hole=0))
    variables = posed.options["variables"] | {"a": mc.Real(-9, 5), "b": mc.Real(-5, 9)}
    working.posed.options = options = posed.options | {"variables": variables, "max_evals": 700}
    result = mc.minimize(lambda p: working(p) if len(working.seen) < calls else np.nan, **options)
    assert not result.success and result.status != mc.Status.CONVERGED
    assert f"The last {result.nfailed} evaluations failed" in result.message


@settings(max_examples=60)
@given(problems(), st.integers(0, 30))
def test_a_limit_on_iterations_ends_a_run_in_good_time(posed, iterations):
    result = posed.solve(max_iters=iterations, max_evals=10**7)
    longest = 60 * (len(posed.options["variables"]) + 1) + 8 * posed.options["batch_size"]
    assert (
        result.nit <= iterations
        and result.nfev <= (iterations + 1) * longest + 3000 * posed.is_noisy
    )
