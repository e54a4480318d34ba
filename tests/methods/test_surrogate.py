"""The surrogate search, its filters, and cross-entropy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import madscore as mc
from cases import TEXTBOOK, sphere
from madscore.kernels.filters import NAMES, Filters
from madscore.search import CrossEntropy, Surrogate


def brute_force(points, outputs, evaluated, names):
    f, c = outputs[:, 0], outputs[:, 1:]
    rank = np.argsort(np.lexsort((f, (np.maximum(c, 0) ** 2).sum(axis=1))))
    between, worst = cdist(points, points), c.max(axis=1)
    least, margin = 0, max(worst[worst < 0], default=-np.inf)
    isolation = np.where(rank[None] < rank[:, None], between, np.inf).min(axis=1)
    for name in names:
        gaps = cdist(points, evaluated).min(axis=1)
        merit = {
            "best": 0 * gaps,
            "farthest": gaps,
            "distant": np.where(gaps >= least, 0, -np.inf),
            "feasible": np.where(worst <= margin, 0, -np.inf),
            "isolated": (between < isolation[:, None]).sum(axis=1),
            "populated": (between < gaps[:, None]).sum(axis=1),
        }[name]
        merit = np.where(gaps > 0, merit, -np.inf)
        pick = np.lexsort((rank, -merit))[0]
        if merit[pick] == -np.inf:
            yield -1
            continue
        least += name == "distant"
        margin = 2 * worst[pick] if name == "feasible" else margin
        evaluated = np.vstack([evaluated, points[pick]])
        yield pick


@given(st.integers(1, 40), st.lists(st.sampled_from(NAMES), max_size=12), st.integers(0, 10**6))
def test_each_filter_against_brute_force(count, names, seed):
    rng = np.random.default_rng(seed)
    points, outputs = 2 * rng.normal(size=(count, 2)), rng.normal(size=(count, 3)) - 0.5
    evaluated = np.vstack([points[:1], rng.normal(size=(2, 2))])
    filters = Filters(points, outputs, evaluated)
    assert list(map(filters.pick, names)) == list(brute_force(points, outputs, evaluated, names))


def test_the_filters_take_10_000_points():
    points = np.random.default_rng(0).random((10_000, 3))
    filters = Filters(points, points[:, :2] - 0.5, points[:5])
    assert len({filters.pick(name) for name in ("best", "farthest", "isolated", "populated")}) == 4


def tilted(x):
    return sphere(x), 1 - x[0]


class Regression:
    """Exact for `tilted`."""

    def fit(self, points, values):
        self.weights = np.linalg.lstsq(self.features(points), values)[0]

    def predict(self, points):
        return self.features(points) @ self.weights

    def features(self, points):
        return np.column_stack([np.ones(len(points)), points, points**2])


PROGRAM = mc.Command(["awk", "{print ($1 - 0.3) ^ 2 + ($2 - 0.3) ^ 2, 1 - $1}"], 2)
MODELS = {"built-in": "quadratic", "function": tilted, "object": Regression()}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_surrogate_fills_batches_and_leads_to_the_solution(model):
    method = mc.Mads(poll=mc.poll.Classic(), searches=[Surrogate(model)])
    result = mc.minimize(
        tilted, [40, 30], bounds=[(-50, 50)] * 2, method=method, batch_size=12, max_evals=400
    )
    assert np.bincount(result.history.batch).max() > 8
    assert result.fun < 0.49 + 1e-2


@pytest.mark.parametrize("model", [*MODELS.values(), PROGRAM], ids=[*MODELS, "program"])
def test_a_surrogate_orders_the_poll(model):
    method = mc.Mads(poll=mc.poll.Enriched(5), searches=[mc.search.LatinHypercube(8)], order=model)
    far = mc.minimize(tilted, [400, 300], method=replace(method, initial_frame_size=1), max_iters=4)
    assert far.nfev == 1 + 8 + 4


def test_a_surrogate_with_other_outputs_is_refused():
    with pytest.raises(ValueError, match="f and 1 constraints"):
        mc.minimize(tilted, [4, 3], method=mc.Mads(searches=[Surrogate(sphere)]), max_evals=50)


@pytest.mark.parametrize("poll", [mc.poll.Classic(), mc.poll.Coordinate()])
@pytest.mark.parametrize(
    "options",
    [{}, {"condition": "decrease"}, {"until": 4}, {"min_spread": 0.3}, {"initial": False}],
)
def test_the_frame_is_reset_to_the_elite_s_spread_when_the_condition_holds(poll, options):
    before, after, search = [], [], CrossEntropy(elite=5, **options)
    method = replace(TEXTBOOK, poll=poll, searches=[before.append, search, after.append], tau=0.5)
    mc.minimize(sphere, [4, 3, -2], bounds=[(-5, 5)] * 3, method=method, max_iters=25)
    assert len(before[0].history) == (6 if search.initial else 1)
    last, resets = np.inf, 0
    for old, new in zip(before, after, strict=True):
        elite, expected = (
            old.history.x[np.argsort(old.history.f, kind="stable")[:5]],
            old.frame_size[0],
        )
        spread = np.linalg.norm(elite.std(axis=0, ddof=1)) if len(elite) == 5 else np.inf
        limit = (1 - 1e-12) * last / (2 if search.condition == "halving" else 1)
        if search.min_spread < spread < limit and old.nit < (search.until or 99):
            last, expected, resets = spread, 2 ** np.round(np.log2(spread)), resets + 1
        assert new.frame_size[0] == expected
    assert resets


def test_the_cross_entropy_search_samples_around_the_elite():
    search = CrossEntropy(elite=3, samples=4000, reset=False, initial=False)
    starts = [[0, 0], [100, 0], [200, 30]]
    method = replace(TEXTBOOK, searches=[search], initial_frame_size=0.01)
    x = mc.minimize(sphere, starts, method=method, max_evals=4003).history.x[3:]
    np.testing.assert_allclose(x.mean(axis=0), np.mean(starts, axis=0), rtol=0.15)
    np.testing.assert_allclose(x.std(axis=0), 2 * np.std(starts, axis=0, ddof=1), rtol=0.05)
