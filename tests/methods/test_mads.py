"""The mesh, the barriers and the steps of MADS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import madscore as mc
from cases import METHODS, POLLING, TEXTBOOK, sphere


def states_of(fun, x0, method=TEXTBOOK, **options):
    """The state at the start of each iteration, and the result."""
    states = []
    watched = replace(method, searches=(states.append, *method.searches))
    return states, mc.minimize(fun, x0, method=watched, **options)


def test_failures_go_down_the_1_2_5_ladder():
    states, _ = states_of(lambda x: 0.0, [0, 0], bounds=[(-5, 5), (0, 210)], max_iters=8)
    frames, meshes = np.transpose([(s.frame_size, s.mesh_size) for s in states], (1, 2, 0))
    np.testing.assert_allclose(frames[0], [1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005])
    np.testing.assert_allclose(meshes[0], [1, 1e-2, 1e-2, 1e-2, 1e-4, 1e-4, 1e-4, 1e-6])
    np.testing.assert_allclose(frames[1], [20, 10, 5, 2, 1, 0.5, 0.2, 0.1])
    np.testing.assert_allclose(meshes[1], [10, 10, 0.1, 0.1, 0.1, 1e-3, 1e-3, 1e-3])


def test_the_tau_mesh_is_the_square_of_the_frame():
    method = replace(TEXTBOOK, tau=0.5, initial_frame_size=3)
    states, _ = states_of(lambda x: 0.0, [0.0], method, max_iters=4)
    assert [(s.frame_size[0], s.mesh_size[0]) for s in states] == [
        (3 / 2**k, 3 / 4**k) for k in range(4)
    ]


@pytest.mark.parametrize(("anisotropic", "frame"), [(False, [20, 20]), (True, [20, 1])])
def test_successes_enlarge_the_frame(anisotropic, frame):
    method = replace(TEXTBOOK, poll=mc.poll.Coordinate(), anisotropic=anisotropic)
    states, _ = states_of(lambda x: x[0], [0, 0], method, max_iters=5)
    assert states[-1].frame_size.tolist() == frame


@given(st.sampled_from(POLLING[:-1]), st.integers(0, 1000))
def test_each_iteration_s_points_are_on_its_mesh(name, seed):
    states, result = states_of(sphere, [1.1, 2.3, -4], METHODS[name], seed=seed, max_iters=12)
    for state in states:
        points = result.history.x[result.history.iteration == state.nit + 1]
        steps = (points - state.x) / state.mesh_size
        np.testing.assert_allclose(steps, np.rint(steps), atol=1e-3)


def test_coming_back_to_a_point_is_not_fooled_by_rounding():
    method = replace(TEXTBOOK, poll=mc.poll.Coordinate(), initial_frame_size=0.1)
    x = mc.minimize(lambda x: abs(x[0] - 0.9), [0.123456], method=method, max_iters=5).history.x
    assert np.diff(np.sort(x.ravel())).min() > 0.01


def test_granular_values_are_the_decimals_that_one_would_write():
    result = mc.minimize(sphere, [0.9], bounds=[(0, 0.9)], granularity=0.1, max_evals=100)
    assert sorted(result.history.x.ravel()) == [k / 10 for k in range(10)]
    assert result.x[0] == 0.3


@given(st.integers(0, 1000))
def test_an_integer_descent_ends_where_no_neighbor_is_better(seed):
    target = np.array([17.2, -40.9, 3.4, 800.0, 0.0])
    options = {"integrality": True, "seed": seed, "method": TEXTBOOK}
    result = mc.minimize(lambda x: np.abs(x - target).sum(), [1, 1, 1, 100, 5], **options)
    assert result.x.tolist() == [17, -41, 3, 800, 0]


@pytest.mark.parametrize("step", [1, 1e-8])
def test_an_unbounded_grid_takes_its_scale_from_the_start(step):
    states, _ = states_of(sphere, [1000 * step], granularity=step, max_iters=1)
    assert states[0].frame_size == pytest.approx(100 * step)


def test_mixed_and_fixed_variables():
    bounds = [(-5, 5), (2, 2), (-5, 5), (-5, 5)]
    options = {"integrality": [1, 0, 0, 0], "granularity": [0, 0, 0.25, 0]}
    result = mc.minimize(sphere, [4, 2, 4, 4], bounds=bounds, **options)
    np.testing.assert_allclose(result.x, [0, 2, 0.25, 0.3], atol=1e-7)
    assert mc.minimize(sphere, bounds=[(1, 1), (2, 2)]).history.x.tolist() == [[1, 2]]


@pytest.mark.parametrize("method", [METHODS[name] for name in ["default", *POLLING]])
@pytest.mark.parametrize("barrier", ["progressive", "extreme"])
@pytest.mark.parametrize("x0", [[0, 0], [9, 7]], ids=["feasible", "infeasible"])
def test_barriers_reach_the_boundary(method, barrier, x0):
    def disk(x):
        return x.sum(), x @ x - 2

    result = mc.minimize(disk, x0, barrier=barrier, method=method, max_evals=4000)
    assert result.feasible
    assert result.fun < (-1.5 if method == METHODS["gps"] else -1.99)  # axes cannot follow a curve


def test_the_progressive_barrier_tightens_step_by_step():
    states = []
    method = replace(TEXTBOOK, searches=(states.append,))
    optimizer = mc.Optimizer([0.0, 0.0], method=method)

    def answer(*pairs):
        points = optimizer.ask()
        f, c = np.transpose([*pairs, *[(99, 99)] * (len(points) - len(pairs))])
        optimizer.tell(points, f, c)
        optimizer.ask()
        return states[-1].fun, states[-1].frame_size[0]

    assert answer((5, 4)) == (5, 1)
    assert answer((4, 4), (0, 5)) == (4, 2)  # dominating; the point above h_max is out
    assert answer((6, 3), (7, 2)) == (6, 2)  # improving: the next h down, on the same mesh
    assert answer() == (7, 2)
    assert answer((1, 2.5)) == (7, 1)  # unsuccessful
    assert answer((20, 0)) == (7, 2)  # feasible, but so much worse that it is the second center
    assert answer((7, -1)) == (7, 5)


def test_an_extreme_constraint_keeps_the_center_feasible():
    states, _ = states_of(lambda x: (x[0], -x[0] - 1), [0.0], barrier="extreme", max_iters=30)
    assert min(s.x[0] for s in states) == -1


def test_an_opportunistic_poll_stops_at_a_success_and_tries_its_direction_first():
    method = replace(TEXTBOOK, poll=mc.poll.Coordinate(), opportunistic=True)
    result = mc.minimize(lambda x: x[3], np.zeros(6), method=method, max_iters=6)
    assert np.bincount(result.history.iteration).tolist() == [1, 10, 1, 1, 1, 1, 1]


def test_a_complete_poll_is_one_batch():
    sizes = []

    def block(points):
        sizes.append(len(points))
        return np.zeros(len(points))

    result = mc.minimize(block, np.zeros(5), method=TEXTBOOK, vectorized=True, max_iters=3)
    assert (sizes, result.nbatches) == ([1, 10, 10, 10], 4)


@pytest.mark.parametrize("n", [2, 20])
def test_the_default_method_fills_each_batch(n):
    result = mc.minimize(sphere, np.ones(n), batch_size=32, max_evals=32 * 40)
    assert result.nbatches == 40


def test_the_speculative_search_extends_a_success():
    method = replace(TEXTBOOK, searches=(mc.search.Speculative(),))
    result = mc.minimize(lambda x: -x[0], [0.0], method=method, max_iters=3)
    assert result.history.x[-2:].ravel().tolist() == [4, 13]


def test_a_latin_hypercube_has_one_point_in_each_slice():
    method = replace(TEXTBOOK, searches=(mc.search.LatinHypercube(initial=50, per_iteration=7),))
    history = mc.minimize(lambda x: 0.0, bounds=[(0, 50)] * 3, method=method, max_iters=5).history
    slices = np.floor(history.x[history.iteration == 0][1:])
    assert (np.arange(50) == np.sort(slices, axis=0).T).all()
    assert not (slices[:, 0] == slices[:, 1]).all()
    assert np.sum(history.iteration == 5) == 7 + 6


def test_a_search_in_python_is_rounded_and_can_spare_the_poll():
    def oracle(state):
        assert len(state.history) == len(state.history.f) == 1
        return [0.3, 99]

    method = replace(TEXTBOOK, searches=[oracle])
    result = mc.minimize(sphere, [-5, -5], bounds=[(-5, 5), (-9, 1)], method=method, max_iters=1)
    assert result.history.x.tolist() == [[-5, -5], [0, 1]]


def test_a_poll_in_python_matches_the_built_in_one():
    def axes(state):
        return state.x + np.vstack([np.diag(state.frame_size), -np.diag(state.frame_size)])

    mine, theirs = (
        mc.minimize(sphere, [3, 4], method=replace(TEXTBOOK, poll=poll), max_iters=12).history.x
        for poll in (axes, mc.poll.Coordinate())
    )
    np.testing.assert_allclose(mine, theirs)


def test_restarts_spend_the_budget_and_leave_a_local_minimum():
    def two_wells(x):
        return min(sphere(x - 4) + 1, sphere(x + 4))

    options = {"bounds": [(-5, 5)] * 2, "max_evals": 5000}
    stuck = mc.minimize(two_wells, [4, 4], method=TEXTBOOK, **options)
    freed = mc.minimize(two_wells, [4, 4], method=replace(TEXTBOOK, restarts=True), **options)
    assert (stuck.fun, stuck.status) == (pytest.approx(1), mc.Status.CONVERGED)
    assert (freed.fun, freed.nfev, freed.success) == (pytest.approx(0, abs=1e-12), 5000, True)


def test_min_frame_size_sets_convergence():
    states, result = states_of(sphere, [3.0, 3.0], replace(TEXTBOOK, min_frame_size=0.01))
    assert result.status == mc.Status.CONVERGED
    assert min(s.frame_size[0] for s in states) == pytest.approx(0.01)


@pytest.mark.parametrize("huge", [1e9, 1e20, 1e308])
def test_huge_bounds_do_not_spoil_the_precision(huge):
    assert mc.minimize(sphere, [0, 0], bounds=[(-huge, huge)] * 2).fun < 1e-12
