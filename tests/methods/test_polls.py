"""The mathematics of the polls."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.stats import kstest

import madscore as mc
from cases import TEXTBOOK
from madscore.kernels import poll_points
from madscore.poll import Classic, Coordinate, Enriched, Multi, NPlusOne, Onion

polls = st.sampled_from([Classic(), NPlusOne(), Coordinate(), Multi(), Onion(3), Enriched(3)])
ratios = st.lists(st.sampled_from([1, 1, 2, 3, 5, 10, 50, 100, 10**6]), min_size=1, max_size=7)
seeds = st.integers(0, 2**64 - 1)


def directions(n, ratio, poll, seed=0):
    return poll_points(np.zeros(n), 1.0, ratio, poll, seed)


def spans_positively(rows):
    """Full rank, and minus the sum of the rows is a nonnegative combination of them."""
    rows = rows / np.abs(rows).max(axis=0)
    return (
        np.linalg.matrix_rank(rows) == rows.shape[1] and nnls(rows.T, -rows.sum(axis=0))[1] < 1e-8
    )


@settings(max_examples=1000)
@given(polls, ratios, st.booleans(), seeds)
def test_points_are_distinct_on_the_mesh_in_the_frame_and_span(poll, ratio, isotropic, seed):
    n = len(ratio)
    ratio = np.array(ratio[:1] * n if isotropic else ratio)
    center, mesh = np.linspace(-1, 2, n), 0.1 * np.arange(1, n + 1)
    steps = (poll_points(center, mesh, mesh * ratio, poll, seed) - center) / mesh
    whole = np.rint(steps)
    np.testing.assert_allclose(steps, whole, atol=1e-8)
    assert (np.abs(whole) <= ratio * (2 if poll == Multi() else 1)).all()
    assert len(np.unique(whole, axis=0)) == len(whole)
    assert whole.any(axis=1).all()
    assert spans_positively(whole)


@pytest.mark.parametrize("n", [2, 3, 4, 8, 30, 200])
@pytest.mark.parametrize("ratio", [1, 2, 5, 20, 50])
def test_rounding_never_leaves_a_basis_singular(n, ratio):
    for seed in range(2000 // n):
        rows = directions(n, ratio, Classic(), seed)
        assert np.linalg.matrix_rank(rows[:n]) == n
        np.testing.assert_array_equal(rows[n:], -rows[:n])
        assert (np.abs(rows).max(axis=1) == ratio).all()


@given(st.integers(1, 12), seeds)
def test_the_classic_poll_is_a_householder_basis_scaled_to_the_frame(n, seed):
    rows = directions(n, 1e12, Classic(), seed)[:n]
    assert (np.abs(rows).max(axis=1) == 1e12).all()
    h = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(h, h.T, atol=1e-10)
    np.testing.assert_allclose(np.linalg.eigvalsh(h), [-1] + [1] * (n - 1), atol=1e-10)


@pytest.mark.parametrize("n", [2, 5, 16])
def test_point_counts_are_those_of_the_thesis(n):
    expected = {
        Classic(): 2 * n,
        NPlusOne(): n + 1,
        Coordinate(): 2 * n,
        Multi(): 2 * n * (2 * n + 1),
        Onion(layers=6): 12 * n,
        Enriched(bases=7): 14 * n,
    }
    assert {poll: len(directions(n, 1e9, poll)) for poll in expected} == expected


def test_multi_polls_around_each_primary_point():
    primary, *secondary = directions(3, 1e6, Multi()).reshape(7, 6, 3)
    for center, points in zip(primary, secondary, strict=True):
        assert (np.abs(points - center).max(axis=1) == 1e6).all()
        np.testing.assert_array_equal(points.mean(axis=0), center)


@pytest.mark.parametrize(("ratio", "radii"), [(100, [100, 67, 34, 1]), (3, [3, 2, 1]), (1, [1])])
def test_onion_layers_are_evenly_spaced(ratio, radii):
    rows = directions(4, ratio, Onion(layers=4))
    assert np.abs(rows).max(axis=1).tolist() == np.repeat(radii, 8).tolist()


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.5, 3)])
def test_enriched_scales_all_but_the_first_basis_uniformly(low, high):
    radii = np.abs(directions(5, 1e9, Enriched(300, (low, high)))).max(axis=1) / 1e9
    assert (radii[:10] == 1).all()
    assert kstest(radii[10:], "uniform", (low, high - low)).pvalue > 0.01


def test_directions_are_uniform_on_the_sphere():
    x, y = directions(2, 1e9, Enriched(20_000, (1, 1)))[::4].T
    assert kstest(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


@pytest.mark.parametrize("kind", [Onion, Enriched])
@pytest.mark.parametrize(
    ("intensify", "memory", "sizes"),
    [
        (None, False, [5, 5, 5, 5, 5, 5, 5, 5, 5, 5]),
        ("linear", False, [1, 2, 3, 4, 5, 5, 1, 1, 2, 1]),
        ("linear", True, [1, 2, 3, 4, 5, 5, 4, 3, 4, 3]),
        ("exponential", False, [1, 2, 4, 5, 5, 5, 1, 1, 2, 1]),
        ("exponential", True, [1, 2, 4, 5, 5, 5, 2, 1, 2, 1]),
    ],
)
def test_intensification_follows_the_recurrences(kind, intensify, memory, sizes):
    # Failures first make the mesh fine enough for all layers, and successes bring the size to 1.
    script = "F" * 24 + "SSSS" + "FFFFFSSFSF"
    poll = kind(5, intensify=intensify, memory=memory)
    optimizer = mc.Optimizer(np.ones(3), method=replace(TEXTBOOK, poll=poll))
    optimizer.tell(optimizer.ask(), [0.0])
    bases = []
    for k, outcome in enumerate(script):
        points = optimizer.ask()
        bases.append(len(points) / 6)
        optimizer.tell(points, [-1.0 - k if outcome == "S" else 1.0] + [1.0] * (len(points) - 1))
    # The onion's innermost layer has few points to choose from, and may repeat earlier ones.
    missing = np.subtract(sizes, bases[-10:])
    assert ((missing >= 0) & (missing <= (kind is Onion) * (np.array(sizes) > 1))).all()
