"""The public kernels against NumPy."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import madscore as mc
from madscore.kernels import Cache, hash_points, householder, poll_points, round_to_mesh

pytestmark = pytest.mark.sanitized

moderate = st.floats(-1e6, 1e6)
matrices = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=moderate)


def hash_oracle(points):
    keys = np.arange(1, points.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z, half = (points + 0.0).view(np.uint64) + keys, np.uint64(32)
    for _ in range(2):
        z = (z & np.uint64(2**32 - 1)) * (z >> half) + (z << half | z >> half)
    return z.sum(axis=1)


@given(arrays(float, st.integers(1, 20), elements=st.floats(-1e300, 1e300)).filter(np.any))
def test_householder_is_the_orthogonal_reflection(v):
    h = householder(v)
    u = v / np.abs(v).max()
    np.testing.assert_allclose(h, np.eye(v.size) - 2 * np.outer(u, u) / (u @ u), atol=1e-14)
    np.testing.assert_allclose(h @ h.T, np.eye(v.size), atol=1e-14)


@given(matrices, st.floats(1e-9, 1e3), st.booleans())
def test_round_to_mesh(points, size, uneven):
    center = points[0] / 3
    sizes = size * np.arange(1, center.size + 1) if uneven else size
    expected = center + sizes * np.rint((points - center) / sizes)
    np.testing.assert_array_equal(round_to_mesh(points, center, sizes), expected)
    np.testing.assert_array_equal(round_to_mesh(points[-1], center, sizes), expected[-1])


def test_round_to_mesh_breaks_ties_alike_in_large_arrays():
    points, center, sizes = np.arange(-800, 800).reshape(40, 40) * 0.05, np.zeros(40), 0.1
    np.testing.assert_array_equal(round_to_mesh(points, center, sizes), 0.1 * np.rint(points / 0.1))


@given(matrices)
def test_hash_is_a_sum_over_coordinates(points):
    np.testing.assert_array_equal(hash_points(points), hash_oracle(points))
    assert hash_points(points[0]) == hash_oracle(points)[0]


@pytest.mark.parametrize("step", [1, 0.1, 2.0**-30])
@pytest.mark.parametrize(("n", "side"), [(1, 200_000), (2, 500), (6, 8), (18, 2)])
def test_hashes_of_a_lattice_are_distinct(n, side, step):
    lattice = (np.indices([side] * n).reshape(n, -1).T - side // 2) * step
    assert len(np.unique(hash_points(lattice))) == len(lattice)


@given(st.lists(arrays(float, (40, 3), elements=st.sampled_from([-0.0, 0.0, 1.0, 2.5, 1e300]))))
def test_cache_is_a_dict(batches):
    cache, oracle = Cache(3), {}
    for points in batches:
        assert cache.find(points).tolist() == [oracle.get(tuple(x), -1) for x in points]
        assert cache.add(points).tolist() == [
            oracle.setdefault(tuple(x), len(oracle)) for x in points
        ]
    assert len(cache) == len(oracle)
    assert list(map(tuple, pickle.loads(pickle.dumps(cache)).points)) == list(oracle)


def test_cache_compares_coordinates_where_hashes_agree():
    # A million points share 32-bit tags about a hundred times, and take the table past 2 MiB.
    points = np.random.default_rng(0).random((1_000_000, 1))
    cache = Cache(1)
    np.testing.assert_array_equal(cache.add(points), np.arange(len(points)))
    np.testing.assert_array_equal(cache.find(points), np.arange(len(points)))
    assert (cache.find(points + 1) == -1).all()
    assert points[5] in cache
    assert [7.0] not in cache


def test_threads_may_share_a_cache():
    points, cache = np.random.default_rng(0).random((50_000, 4)), Cache(4)
    with ThreadPoolExecutor(4) as pool:
        indices = list(pool.map(cache.add, [points, points[::-1]] * 2))
    assert len(cache) == len(points)
    np.testing.assert_array_equal(cache.points[indices[1]], points[::-1])


def test_any_layout_and_type_of_array_is_read():
    points = np.arange(12).reshape(3, 4)
    expected = hash_points(points.astype(float))
    for variant in (
        points,
        np.asfortranarray(points, float),
        points.astype(">f8"),
        points.tolist(),
    ):
        np.testing.assert_array_equal(hash_points(variant), expected)


junk = st.one_of(
    st.none(),
    st.text(max_size=2),
    st.floats(),
    st.integers(),
    st.complex_numbers(),
    st.lists(st.lists(st.floats(), max_size=2), max_size=2),
    arrays(float, array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=2)),
    st.just(np.broadcast_to(1.0, (2**20, 2**20))),
    st.just(np.ones(2)),
)


@given(junk, junk, junk, junk)
def test_junk_raises_and_never_crashes(a, b, c, d):
    calls = [
        lambda: householder(a),
        lambda: round_to_mesh(a, b, c),
        lambda: hash_points(a),
        lambda: poll_points(a, b, c, seed=d),
        lambda: poll_points([0.0], 1, 1, poll=a),
        lambda: mc.kernels.sensitivity_matrix(a, b, c, d, 3),
        lambda: mc.kernels.sensitivity_matrix([[1, 2]], [1], 0, 1, a),
        lambda: mc.kernels.kmeans(a, 1, c)[0],
        lambda: mc.kernels.kmeans([1, 2], a)[0],
        lambda: Cache(2).add(a),
        lambda: Cache(2).find(a),
    ]
    for call in calls:
        try:
            assert isinstance(call(), np.ndarray | np.uint64 | int)
        except (TypeError, ValueError) as error:
            assert str(error)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: householder([0, 0]), "v must not be zero"),
        (lambda: householder([1, np.nan]), r"v\[1\] must be finite"),
        (lambda: householder(np.ones(10**6)), "would need"),
        (lambda: round_to_mesh([1, 2], [0, 0], [1, 0]), r"mesh_size\[1\] must be positive"),
        (lambda: round_to_mesh([1, 2], [0], 1), "points must have 1 coordinates"),
        (lambda: poll_points([0, 0], 1, [1, 0.5]), r"frame_size\[1\]"),
        (lambda: poll_points(np.zeros(5000), 1, 1, mc.poll.Multi()), "would need"),
        (lambda: poll_points([0], 1, 1, seed=-1), "seed"),
        (lambda: Cache(0), "n must be at least 1"),
        (lambda: Cache(2).add([[1, 2], [3, np.nan]]), r"points\[1, 1\] must be finite"),
    ],
)
def test_errors_name_the_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def all_kernels(points, cache, poll):
    center = points[0]
    return (
        householder(center),
        mc.kernels.round_to_mesh(points, center, 0.25),
        hash_points(points),
        hash_points(center),
        poll_points(center, 0.1, np.full(center.size, 2.0)),
        poll_points(center, 0.1, 1, poll=poll, seed=3),
        cache.find(center),
        cache.add(points),
        len(cache),
        mc.kernels.sensitivity_matrix(points, points[:, 0], -np.inf, 3, 4),
        mc.kernels.kmeans(points, 2, seed=1),
    )


@pytest.mark.slow
def test_numba_runs_the_same_kernels():
    points, poll = np.random.default_rng(0).normal(size=(3, 5)).T, mc.poll.Enriched(3, (0.5, 2))
    compiled = numba.njit(all_kernels)
    np.testing.assert_equal(compiled(points, Cache(3), poll), all_kernels(points, Cache(3), poll))
    with pytest.raises(ValueError, match="coordinates"):
        compiled(points, Cache(4), poll)
    with pytest.raises(ValueError, match="zero"):
        compiled(0 * points, Cache(3), poll)
