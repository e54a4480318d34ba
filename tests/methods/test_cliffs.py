"""Keeping clear of jumps and failures."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import madscore as mc
from cases import Spy, assert_same_run
from madscore._cli import main

BOX = {"x0": [-3, 2], "bounds": [(-4, 4)] * 2}


def bowl(x):
    """Its minimum lies beyond the cliff, at x[0] = 1."""
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


CASES = {
    "failure": (lambda x: bowl(x) if x[0] < 1 else np.nan, mc.Cliffs(0.5)),
    "jump": (
        lambda x: bowl(x) + 50 * (x[0] > 1),
        mc.Cliffs(0.5, limit_rate=30, detection_radius=0.1),
    ),
    "constraint": (
        lambda x: (bowl(x), [50 * (x[0] > 1) - 1]),
        mc.Cliffs(0.5, limit_rate=30, detection_radius=0.1, outputs=[1]),
    ),
}


@pytest.mark.sanitized
@pytest.mark.parametrize("options", [{}, {"max_evals": 900}, {"max_evals": 1500, "batch_size": 8}])
@pytest.mark.parametrize("case", CASES)
def test_the_solution_keeps_its_distance(case, options):
    fun, cliffs = CASES[case]
    spy = Spy(fun)
    result = mc.minimize(spy, **BOX, method=mc.Mads(cliffs=cliffs), **options)
    assert result.feasible and 0.35 < result.x[0] < 0.56 and result.fun < 2.9
    assert len(np.unique(spy.seen, axis=0)) == result.nfev <= options.get("max_evals", 20_000)
    failed = result.history.x[np.isnan(result.history.f)]
    assert (np.linalg.norm(failed - result.x, axis=1) >= 0.5).all()


def revealing_points(history, cliffs):
    """By all pairs."""
    x, outputs = history.x, np.column_stack([history.f, history.c])
    if cliffs.limit_rate is None:
        return x[np.isnan(history.f)]
    distances, values = cdist(x, x), outputs[:, cliffs.outputs or [0]]
    jumps = cdist(values, values, "chebyshev") > cliffs.limit_rate * distances
    return x[(jumps & (distances < cliffs.detection_radius)).any(axis=1)]


@pytest.mark.sanitized
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("case", CASES)
def test_the_answer_is_the_best_that_all_pairs_show_to_be_clear(case, seed):
    fun, cliffs = CASES[case]
    options = {"method": mc.Mads(cliffs=cliffs), "seed": seed, "max_evals": 300 * (seed + 1)}
    result = mc.minimize(fun, **BOX, **options)
    history = result.history
    clearance = cdist(history.x, revealing_points(history, cliffs)).min(axis=1)
    is_clear = (clearance >= cliffs.radius) & (history.c <= 0).all(axis=1)
    assert result.fun == history.f[is_clear].min() and not is_clear.all()


def test_a_target_counts_only_where_it_is_clear():
    method = mc.Mads(cliffs=CASES["failure"][1])
    result = mc.minimize(CASES["failure"][0], [0.95, 1], method=method, target=2, max_evals=300)
    assert result.status == mc.Status.MAX_EVALS and result.fun > 2
    assert (
        mc.minimize(CASES["failure"][0], **BOX, method=method, target=3).status == mc.Status.TARGET
    )


def test_a_resumed_run_and_its_status(tmp_path, capsys):
    fun, cliffs = CASES["failure"]
    options = BOX | {"method": mc.Mads(cliffs=cliffs), "max_evals": 200}
    spy = Spy(lambda x: fun(x) if len(spy.seen) < 90 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mc.minimize(spy, checkpoint=tmp_path / "run.db", **options)
    result = mc.minimize(fun, checkpoint=tmp_path / "run.db", **options)
    assert_same_run(result, mc.minimize(fun, **options))
    main(["status", str(tmp_path / "run.db")])
    assert f"{result.fun:.10g}" in capsys.readouterr().out and result.fun > np.nanmin(
        result.history.f
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mc.Cliffs(0), "radius must be positive"),
        (lambda: mc.Cliffs(1, outputs=[0]), "limit_rate is needed"),
        (lambda: mc.Islands([mc.Mads(cliffs=mc.Cliffs(1))]), "has cliffs"),
        (
            lambda: mc.minimize(bowl, **BOX, method=mc.Mads(cliffs=CASES["constraint"][1])),
            "output 1",
        ),
    ],
)
def test_wrong_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
