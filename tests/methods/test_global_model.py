"""The design and the Gaussian process that small budgets get."""

import math

import numpy as np
import pytest

import madscore as mc
from madscore._methods.mads import TunedMads

pytestmark = pytest.mark.sanitized
SEEDS = range(10)
REALS = {name: mc.Real(0, 1) for name in "abc"}


def origins(result):
    return set(result.history.origin)


def two_basins(x):
    """The middle of the box lies in the wide one, whose bottom is 1 higher."""
    return min(1 + (x - 0.4) @ (x - 0.4), 30 * (x - 0.85) @ (x - 0.85))


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        ({"max_evals": 75}, True),
        ({"max_evals": 76}, False),
        ({}, False),
        ({"max_evals": 60, "method": mc.Mads(restarts=False)}, False),
        ({"max_evals": 60, "method": mc.Mads(searches=[mc.search.Model()])}, False),
    ],
)
def test_it_runs_on_small_budgets_only(options, runs):
    result = mc.minimize(two_basins, bounds=[(0, 1)] * 2, **options)
    assert ("GlobalModel" in origins(result)) == runs


def test_the_brief_descents_of_a_front_do_without():
    result = mc.minimize(lambda x: (x @ x, x[0] - x[1]), [1, 1], objectives=2, max_evals=2000)
    assert "Model" in origins(result) and "GlobalModel" not in origins(result)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_design_has_every_level(seed):
    variables = REALS | {"few": mc.Choice(range(4)), "many": mc.Choice(range(13))}
    result = mc.minimize(lambda p: sum(p.values()), variables=variables, max_evals=60, seed=seed)
    design = result.history.x[:14]
    assert (len(set(design[:, 3])), len(set(design[:, 4]))) == (4, 13)


def test_it_leaves_the_first_basin():
    def found(method):
        options = {"bounds": [(0, 1)] * 2, "method": method, "max_evals": 50}
        return sum(mc.minimize(two_basins, seed=seed, **options).fun < 0.1 for seed in SEEDS)

    assert found(mc.Mads()) >= 4 + found(TunedMads(constants={"small_budget": 0}))


def settings_loss(p):
    """Each kind has its own best setting, and the best kind looks worst in the middle."""
    best, floor, steepness = {"p": (0.5, 3, 1), "q": (0.3, 2, 9), "r": (0.9, 0, 40)}[p["kind"]]
    return floor + steepness * (p["a"] - best) ** 2 + (p["b"] - 0.2) ** 2


@pytest.mark.parametrize(
    "view",
    [
        lambda loss, p: loss,
        lambda loss, p: 10 ** (4 * loss),
        lambda loss, p: math.floor(2 * loss),
        lambda loss, p: math.nan if p["c"] > 0.6 else loss,
        lambda loss, p: 1e20 if p["c"] > 0.6 else loss,
        lambda loss, p: (loss, [0.8 - p["c"]]),
    ],
    ids=["plain", "decades", "plateaus", "failures", "huge", "constrained"],
)
def test_it_finds_the_best_kind(view):
    variables = REALS | {"kind": mc.Choice(list("pqr"))}

    def fun(p):
        return view(settings_loss(p), p)

    results = [mc.minimize(fun, variables=variables, max_evals=60, seed=seed) for seed in SEEDS]
    assert sum(result.feasible and settings_loss(result.x) < 1 for result in results) >= 7


def test_a_rate_of_many_decades_is_modelled_by_its_logarithm():
    def loss(p):
        return min(math.log10(p["rate"] / 1e-6) ** 2, 4) + p["a"]

    variables = {"rate": mc.Real(1e-9, 1), "a": mc.Real(0, 1)}
    ends = [mc.minimize(loss, variables=variables, max_evals=40, seed=seed).fun for seed in SEEDS]
    assert np.median(ends) < 0.01


@pytest.mark.parametrize("width", [4, 50])
def test_a_batch_is_spread_out(width):
    """Each point of it is chosen as if the earlier ones were known."""
    optimizer = mc.Optimizer(bounds=[(0, 1)] * 8, batch_size=width, max_evals=220)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch, np.cos(9 * batch).sum(axis=1))
    history = optimizer.result.history
    points = history.x[history.origin == "GlobalModel"][-20:]
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(len(points))
    assert len(history.f) == 220 and np.median(gaps.min(axis=1)) > 0.01


def test_a_small_grid_is_exhausted():
    variables = {"k": mc.Integer(0, 3), "kind": mc.Choice(list("pqr"))}
    result = mc.minimize(lambda p: 0.0, variables=variables, max_evals=50)
    assert (result.status, result.nfev) == (mc.Status.EXHAUSTED, 12)


def test_more_points_than_it_holds():
    def ripples(x):
        return np.cos(9 * x).sum() + x @ x

    runs = [mc.minimize(ripples, bounds=[(-1, 1)] * 12, max_evals=325, seed=s) for s in range(5)]
    assert all("GlobalModel" in run.history.origin[200:] for run in runs)
    assert np.median([run.fun for run in runs]) < -7  # random points reach about -3
