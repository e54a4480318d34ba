"""The poll whose cloud follows the function."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.optimize import nnls

import madscore as mc
from cases import TEXTBOOK

pytestmark = pytest.mark.sanitized

N = 4
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((N, N)))[0]


def valley(x):
    return np.sum((np.logspace(0, 3, N) * (TURN @ (x - 0.3))) ** 2)


def polls(fun, poll, iterations, **options):
    """The state at each iteration, and the steps from its center to its new points."""
    states = []
    method = replace(TEXTBOOK, poll=poll, searches=[states.append], **options)
    history = mc.minimize(fun, np.full(N, 9.0), method=method, max_iters=iterations).history
    return [(s, history.x[history.iteration == s.nit + 1] - s.x) for s in states]


@pytest.mark.parametrize("options", [{}, {"anisotropic": True}, {"tau": 0.5}])
def test_it_is_a_true_poll(options):
    seen = polls(valley, mc.poll.Shaped(5), 45, **options)
    for state, steps in seen:
        assert 2 * N * 4 <= len(steps) <= 2 * N * 5
        assert (np.abs(steps) <= state.frame_size * (1 + 1e-9)).all()
        if (state.mesh_size > 1e-10).all():
            counts = steps / state.mesh_size
            np.testing.assert_allclose(counts, counts.round(), atol=1e-3)
        if len(steps) == 2 * N * 5:
            directions = (steps / state.frame_size).T
            assert all(nnls(directions, axis)[1] < 1e-9 for axis in [*np.eye(N), *-np.eye(N)])
    for (before, _), (after, _) in itertools.pairwise(seen):
        shrinks = after.frame_size < before.frame_size
        assert not shrinks.any() if after.fun < before.fun else shrinks.all()


def test_the_cloud_comes_to_lie_along_a_valley():
    _, steps = polls(valley, mc.poll.Shaped(20), 25)[-1]
    widths = (steps[2 * N :] @ TURN.T).std(axis=0) * np.logspace(0, 3, N)
    assert widths.max() < 3 * widths.min()


def test_its_condition_number_is_bounded():
    _, steps = polls(lambda x: abs(x[0] - x[1]) ** 0.1, mc.poll.Shaped(20), 30)[-1]
    assert np.linalg.cond(steps[2 * N :] - steps[2 * N :].mean(axis=0)) < 1e7


def test_it_descends_a_valley_on_which_enriched_stalls():
    def last(poll):
        return polls(valley, poll, 50)[-1][0].fun

    assert last(mc.poll.Shaped(9)) < 1e-8 and last(mc.poll.Enriched(9)) > 1e-2


def test_it_intensifies():
    seen = polls(lambda x: 0.0, mc.poll.Shaped(4, intensify="linear"), 6)
    assert [len(steps) for _, steps in seen] == [8, 16, 24, 32, 32, 32]


def test_it_learns_from_whole_batches_under_a_constraint():
    def fun(x):
        return valley(x), [TURN[0] @ (x - 0.3) + 1]

    method = mc.Mads(poll=mc.poll.Shaped(8), searches=())
    result = mc.minimize(fun, np.ones(N), method=method, batch_size=2 * N * 8, max_iters=150)
    assert result.feasible and result.fun == pytest.approx(1, abs=1e-6)


def test_poll_points_refuses_it_by_name():
    with pytest.raises(ValueError, match="Shaped has no points outside a run"):
        mc.kernels.poll_points([0, 0], 0.1, 1, mc.poll.Shaped())
    compiled = numba.njit(lambda x, poll: mc.kernels.poll_points(x, 0.1, 1.0, poll))
    with pytest.raises(Exception, match="Shaped"):
        compiled(np.zeros(2), mc.poll.Shaped())


@pytest.mark.parametrize(
    "rising", [lambda f: f * 2.0**-200, lambda f: f**4, np.log, lambda f: -1 / f, lambda f: f - 50]
)
def test_only_the_order_of_the_values_matters(rising):
    """However they are spread, which decides how much of the sorting is done by radix."""

    def bowl(x):
        return 1 + (x * x) @ np.arange(1, 5) + x[0] * x[1]

    def points(fun):
        method = mc.Mads(poll=mc.poll.Shaped(40), searches=(), opportunistic=False)
        return mc.minimize(fun, [3, -2, 1, 4], method=method, max_iters=6).history.x

    assert np.array_equal(points(lambda x: rising(bowl(x))), points(bowl))
