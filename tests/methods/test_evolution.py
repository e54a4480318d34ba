"""Evolution strategies and islands."""

import numpy as np
import pytest

import madscore as mc
from cases import TEXTBOOK, sphere
from madscore._methods.islands import routes

RULES = ["cumulative", "self-adaptive", "one-fifth"]


def norm(x):
    return float(np.linalg.norm(x))


@pytest.mark.parametrize("rule", [*RULES, lambda x, sigma: 0.12 * norm(x)], ids=[*RULES, "optimal"])
@pytest.mark.parametrize("size", [{"offspring": 8}, {"max_age": 16}], ids=["comma", "aging"])
def test_convergence_on_the_sphere_is_log_linear(rule, size):
    method = mc.Evolution(rule=rule, sigma=0.3, min_frame_size=1e-40, **size)
    f = mc.minimize(norm, np.ones(10), method=method, target=1e-25, max_evals=40_000).history.f
    assert f.min() <= 1e-25
    # With one child at a time, a self-adaptive step size wanders, and progress has plateaus.
    wanders = rule == "self-adaptive" and "max_age" in size
    assert np.corrcoef(np.arange(len(f)), np.log(f))[0, 1] < (-0.9 if wanders else -0.98)


def test_the_parent_is_the_best_child_even_if_it_is_worse():
    parents = []
    method = mc.Evolution(offspring=5, rule=lambda x, sigma: parents.append(x) or 1.0)
    history = mc.minimize(norm, np.zeros(3), method=method, max_evals=52).history
    best = history.f[1:51].reshape(10, 5).argmin(axis=1) + 1 + 5 * np.arange(10)
    np.testing.assert_array_equal(parents, history.x[[0, *best]])
    assert np.bincount(history.batch)[2:12].tolist() == [5] * 10


def test_the_parent_is_the_best_of_those_young_enough():
    parents = []
    method = mc.Evolution(max_age=4, rule=lambda x, sigma: parents.append(x) or 1.0)
    history = mc.minimize(norm, np.zeros(3), method=method, max_evals=60).history
    for k in range(1, 59):
        young = max(k - 3, 1) + history.f[max(k - 3, 1) : k + 1].argmin()
        np.testing.assert_array_equal(parents[k], history.x[young])


def test_the_aging_strategy_never_waits():
    optimizer = mc.Optimizer(np.ones(5), method=mc.Evolution(max_age=32), asynchronous=True)
    straggler, out = optimizer.ask(), []
    optimizer.tell(straggler, norm(straggler))
    straggler = optimizer.ask()
    for _ in range(1500):
        out += list(optimizer.ask(8 - len(out)))
        assert len(out) == 8
        x = out.pop(0)
        optimizer.tell(x, norm(x))
    assert optimizer.result.fun < 1e-5


def test_topologies():
    assert routes("ring", 3) == [(0, 1), (1, 2), (2, 0)]
    assert len(routes("all", 4)) == 12
    assert [to for source, to in routes("grid", 12) if source == 5] == [1, 4, 6, 9]


def centers_of_islands(interval, count=3):
    centers = [[] for _ in range(count)]
    methods = [
        mc.Mads(searches=[lambda state, c=c: c.append(state.x[0])], restarts=False) for c in centers
    ]
    starts = [[-4.0], [0.5], [4.0]]

    def wells(x):
        return min((x[0] + 4) ** 2, (x[0] - 0.5) ** 2 + 1, (x[0] - 4) ** 2 + 2)

    method = mc.Islands(methods, interval=interval, initial_frame_size=0.1)
    assert mc.minimize(wells, starts, method=method).status == mc.Status.CONVERGED
    return [sorted({round(x) for x in island}) for island in centers]


def test_a_good_point_travels_around_the_ring():
    assert centers_of_islands(interval=10**6) == [[-4], [0], [4]]
    assert centers_of_islands(interval=8) == [[-4], [-4, 0], [-4, 0, 4]]


def test_islands_share_a_batch_and_the_cache():
    method = mc.Islands(
        [mc.Mads(), mc.Mads(), mc.Evolution(max_age=8), mc.Descent(), TEXTBOOK], topology="all"
    )
    result = mc.minimize(sphere, np.ones(3), method=method, batch_size=10, max_evals=500)
    assert len(np.unique(result.history.x, axis=0)) == 500
    assert result.fun < 1e-12
    assert result.nbatches < 70


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: mc.Evolution(offspring=4, max_age=4), "not both"),
        (lambda: mc.Evolution(rule="fast"), "rule"),
        (lambda: mc.Islands([]), "methods"),
        (lambda: mc.Islands([mc.Islands([mc.Mads()])]), r"methods\[0\]"),
        (lambda: mc.PsdMads(strategy="S5"), "strategy"),
        (lambda: mc.search.Surrogate(filters=["worst"]), r"filters\[0\]"),
    ],
)
def test_bad_options(make, name):
    with pytest.raises((TypeError, ValueError), match=name):
        make()
