"""PSD-MADS and its kernels."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from cases import assert_same_run
from madscore.kernels import Cache, kmeans, sensitivity_matrix
from madscore.kernels.cache import add_changes, cache_by_changes

seeds = st.integers(0, 10**6)
PUBLISHED = {"merge": False, "models": False, "remember_steps": False}


def solve(problem, **options):
    return mc.minimize(problem.fun, problem.x0, bounds=problem.bounds, **options)


def sensitivity_oracle(points, outputs, ranges):
    valid = np.isfinite(outputs).all(axis=1)
    points, centered = points[valid], outputs[valid] - outputs[valid].mean(axis=0)
    labels = np.minimum(np.floor(points * ranges), ranges - 1)
    between = [
        sum(np.sum(column == k) * centered[column == k].mean(axis=0) ** 2 for k in set(column))
        for column in labels.T
    ]
    return between / np.sum(centered**2, axis=0)


@given(st.integers(5, 60), st.integers(1, 20), st.sampled_from([1, 3, 100, 10**9]), seeds)
def test_the_sensitivity_matrix_is_equation_6_whatever_the_offset(count, n, ranges, seed):
    rng = np.random.default_rng(seed)
    points = rng.choice(np.append(rng.random(6), [0, 1]), (count, n))
    outputs = np.round(1024 * rng.normal(size=(count, 2)) + 4096 * points[:, :1])
    outputs[0, 1] = np.nan
    shifted = np.column_stack([outputs + np.array([1e15, 0]), np.full(count, 0.1)])
    matrix = sensitivity_matrix(points, shifted, 0, np.ones(n), ranges)
    np.testing.assert_allclose(
        matrix[:, :2], sensitivity_oracle(points, outputs, ranges), atol=1e-12
    )
    assert not matrix[:, 2].any()


def test_threads_do_not_change_the_kernels():
    points = np.random.default_rng(0).random((3000, 70))
    for kernel in (
        lambda workers: sensitivity_matrix(
            points, points[:, 3], -np.inf, np.inf, 9, workers=workers
        ),
        lambda workers: kmeans(points, 5, workers=workers),
    ):
        np.testing.assert_equal(kernel(1), kernel(3))
    assert sensitivity_matrix(points, points[:, 3], 0, 1, 9).argmax() == 3


@given(st.integers(1, 60), st.integers(1, 3), st.integers(1, 8), st.booleans(), seeds)
def test_kmeans_ends_at_a_fixed_point_with_no_empty_cluster(count, n, k, repeats, seed):
    points = np.random.default_rng(seed).normal(size=(count, n)) ** 3
    points, k = np.round(points) / 10 if repeats else points, min(k, count)
    centers, labels = kmeans(points, k, seed=seed)
    distances = np.linalg.norm(points[:, None] - centers, axis=2)
    np.testing.assert_allclose(
        distances[np.arange(count), labels], distances.min(axis=1), atol=1e-12
    )
    assert len(set(labels)) >= min(k, len(np.unique(points, axis=0)))
    for label in set(labels):
        np.testing.assert_allclose(centers[label], points[labels == label].mean(axis=0), atol=1e-12)


def test_a_range_of_k_keeps_the_least_sum_of_distances():
    points = np.random.default_rng(0).random((200, 2))
    runs = [kmeans(points, k) for k in range(8, 15)]
    sums = [np.linalg.norm(points - centers[labels], axis=1).sum() for centers, labels in runs]
    np.testing.assert_equal(kmeans(points, range(8, 15)), runs[np.argmin(sums)])


@given(seeds)
def test_a_cache_by_changes_is_a_cache(seed):
    rng, dense, sparse = np.random.default_rng(seed), Cache(24), cache_by_changes(24)
    x = np.zeros(24)
    index = sparse.add(x) + dense.add(x)
    for _ in range(250):  # longer than a chain may grow
        variables = rng.choice(24, rng.choice([1, 2, 2, 2, 2, 20]), replace=False)
        x[variables] = rng.integers(0, 2, len(variables))
        whole = rng.random() < 0.2
        index = (
            sparse.add(x) if whole else add_changes(sparse, index, list(variables), x[variables])
        )
        assert index == dense.add(x)
    np.testing.assert_array_equal(sparse.points, dense.points)


@pytest.mark.parametrize("batch_size", [1, 100])
def test_the_defaults_solve_the_three_problems(batch_size):
    options = {"max_evals": 30_000, "batch_size": batch_size}
    for problem in (mc.problems.disk(300), mc.problems.crescent(300)):
        result = solve(problem, **options)
        assert result.feasible
        assert result.fun == pytest.approx(problem.optimum, rel=1e-3)
    result = solve(mc.problems.g2(300), **options)
    assert result.feasible
    assert result.fun < -0.35
    assert result.nbatches < 1.2 * 30_000 / batch_size


@pytest.mark.parametrize(
    "options",
    [
        {"selection": "random"},
        {"selection": "hybrid", "size": 3, "clusters": "H", "patience": 1},
        *({"selection": "kmeans", "strategy": f"S{k}", "ranges": 100} for k in (1, 2, 3, 4)),
    ],
)
def test_published_subproblems_change_few_variables(options):
    method = mc.PsdMads(**PUBLISHED, **options)
    result = solve(mc.problems.disk(40), method=method, max_evals=1500)
    x = result.history.x
    changed = np.array([(x[:k] != x[k]).sum(axis=1).min() for k in range(1, len(x))])
    assert 1 <= np.sum(changed > method.size) <= result.nit  # the pollster's
    assert result.fun < 0.25 * mc.problems.disk(40).optimum


def test_kmeans_selection_queues_the_influential_variables_first():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 36))
    known = points, 100 * (points[:, 7] + points[:, 20])
    method = mc.PsdMads(selection="kmeans", ranges=10, **PUBLISHED)
    history = mc.minimize(
        lambda x: 1e3, [0.5] * 36, bounds=[(0, 1)] * 36, known=known, method=method, max_evals=6
    ).history
    base = points[known[1].argmin()]
    assert set(np.flatnonzero((history.x[2:] != base).any(axis=0))) <= {7, 20}


def test_merging_keeps_the_gains_of_concurrent_subproblems():
    def best(merge):
        method = mc.PsdMads(models=False, merge=merge)
        options = {"method": method, "batch_size": 50, "max_evals": 5000}
        return mc.minimize(lambda x: np.abs(x - 3).sum(), np.zeros(100), **options).fun

    assert best(True) < best(False) / 3


def test_an_infeasible_start():
    problem = mc.problems.disk(250)
    result = mc.minimize(problem.fun, np.full(250, 9.0), max_evals=20_000)
    assert result.feasible
    assert result.fun < 0.99 * problem.optimum


def test_the_default_decomposes_large_problems_only():
    for n, same in [(200, False), (201, True)]:
        runs = [solve(mc.problems.g2(n), method=m, max_evals=50) for m in (mc.Mads(), mc.PsdMads())]
        assert np.array_equal(runs[0].history.x, runs[1].history.x) == same


def test_a_checkpoint_stores_points_by_their_changes(tmp_path):
    problem, path = mc.problems.g2(1000), tmp_path / "run.db"
    solve(problem, max_evals=1500, checkpoint=path)
    resumed = solve(problem, max_evals=3000, checkpoint=path)
    assert_same_run(resumed, solve(problem, max_evals=3000))
    np.testing.assert_array_equal(mc.read_checkpoint(path).x, resumed.history.x)
    assert os.path.getsize(path) < 3000 * 8000 / 20


def test_the_problems_at_known_points():
    assert mc.problems.crescent(5).fun([1, 1, 1, 1, -4]) == (-4, (0, 0))
    assert mc.problems.disk(3).fun([-1, 2, 2]) == (3, (0,))
    x = np.array([1.0, 2.0, 3.0])
    f = -abs(np.sum(np.cos(x) ** 4) - 2 * np.prod(np.cos(x) ** 2)) / np.sqrt(1 + 8 + 27)
    value, constraints = mc.problems.g2(3).fun(x)
    np.testing.assert_allclose([value, *constraints], [f, np.log(0.75 / 6), 6 - 22.5])


def test_the_default_goes_on_in_the_whole_space_unless_there_are_constraints():
    problem, budget = mc.problems.bbob(10, 210), 20_000
    options = {"bounds": problem.bounds, "max_evals": budget}
    default = mc.minimize(problem.fun, problem.x0, **options)
    alone = mc.minimize(problem.fun, problem.x0, method=mc.PsdMads(), **options)
    assert default.history.f[: budget // 4].tolist() == alone.history.f[: budget // 4].tolist()
    assert "subproblem" not in default.history.origin[budget // 4 :]
    assert default.fun - problem.optimum < (alone.fun - problem.optimum) / 2
    constrained = mc.minimize(lambda x: (problem.fun(x), x[0] - 4), problem.x0, **options)
    assert "QuasiNewton" not in constrained.history.origin


@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_change_of_method_is_resumed_and_repeats_no_point(tmp_path, asynchronous):
    def fun(x):
        calls.append(x.tobytes())
        if len(calls) == 900:
            raise KeyboardInterrupt
        return float(np.sum(np.cumsum(x - 1) ** 2))

    calls, options = [], {"max_evals": 1500, "batch_size": 4, "asynchronous": asynchronous}
    with pytest.raises(KeyboardInterrupt):
        mc.minimize(fun, np.zeros(201), checkpoint=tmp_path / "run.db", **options)
    result = mc.minimize(fun, np.zeros(201), checkpoint=tmp_path / "run.db", **options)
    assert result.nfev == len(np.unique(result.history.x, axis=0)) == 1500
    assert len(calls) <= 1500 + 4
    assert "QuasiNewton" in result.history.origin
