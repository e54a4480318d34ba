"""The driver: arguments, stopping rules, callbacks and results."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import madscore as mc
from cases import TEXTBOOK, Spy, assert_same_run, sphere

Status = mc.Status


@pytest.mark.parametrize(
    ("options", "status", "holds"),
    [
        ({}, Status.CONVERGED, lambda r: r.success and r.fun < 1e-20),
        ({"max_evals": 2e1}, Status.MAX_EVALS, lambda r: r.nfev == 20 and not r.success),
        ({"max_iters": 7}, Status.MAX_ITERS, lambda r: r.nit == 7),
        ({"max_iters": 0}, Status.MAX_ITERS, lambda r: r.nfev == 1),
        ({"max_time": 0}, Status.MAX_TIME, lambda r: r.nfev >= 1),
        ({"max_time": 0.05}, Status.MAX_TIME, lambda r: r.nfev > 1),
        ({"target": 0.01}, Status.TARGET, lambda r: r.success and sum(r.history.f <= 0.01) == 1),
    ],
)
def test_stopping_rules(options, status, holds):
    result = mc.minimize(sphere, [5.0, 5.0], **options)
    assert result.status is status
    assert holds(result)


def test_an_infeasible_point_does_not_meet_the_target():
    result = mc.minimize(lambda x: (x[0], 1.0), [0.0], target=5, max_evals=30)
    assert (result.status, result.feasible, result.maxcv) == (Status.MAX_EVALS, False, 1)
    assert "No feasible point" in result.message
    assert mc.minimize(lambda x: (x[0], 1.0), [0.0], target=5, constraint_tol=1).nfev == 1


def test_both_styles_of_callback():
    points, results = [], []

    def stop_at_five(intermediate_result):
        results.append(intermediate_result)
        if intermediate_result.nit == 5:
            raise StopIteration

    result = mc.minimize(sphere, [5.0, 5.0], callback=points.append, max_evals=50)
    assert len(points) == result.nit
    np.testing.assert_array_equal(points[-1], result.x)
    result = mc.minimize(sphere, [5.0, 5.0], callback=stop_at_five)
    assert (result.status, result.nit) == (Status.CALLBACK, 5)
    assert [len(r.history.f) for r in results] == [r.nfev for r in results]


def test_every_form_of_bounds():
    pairs = mc.minimize(sphere, [2, -2], bounds=[(1, None), (None, -1)])
    assert pairs.x.tolist() == [1, -1]
    for bounds in (Bounds([1, -np.inf], [np.inf, -1]), np.array([[1, np.inf], [-np.inf, -1]])):
        assert_same_run(pairs, mc.minimize(sphere, [2, -2], bounds=bounds))
    assert mc.minimize(sphere, [2, 2], bounds=Bounds(1, 3)).x.tolist() == [1, 1]


def test_several_starts_are_all_evaluated():
    result = mc.minimize(sphere, [[1, 1], [5, 5], [1, 1], [0, 0]], method=TEXTBOOK, max_iters=0)
    assert result.history.x.tolist() == [[1, 1], [5, 5], [0, 0]]


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1]], 2, np.inf),
        [LinearConstraint(scipy.sparse.csr_array([[1, 1], [1, 0]]), [2, -9], [9, np.inf])],
        NonlinearConstraint(lambda x: [x.sum(), x[0] + 5], 2, 20),
        ({"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},),
        {"type": "eq", "fun": lambda x: x.sum() - 2},
    ],
)
def test_scipy_s_constraints(constraints):
    result = mc.minimize(sphere, [0.0, 0.0], constraints=constraints, max_evals=5000)
    assert result.feasible
    assert result.x.sum() >= 2 - 1.001e-7
    np.testing.assert_allclose(result.x, [1, 1], atol=0.05)


def test_the_order_of_c_and_a_barrier_per_constraint():
    constraints = [NonlinearConstraint(lambda x: x, [1, -np.inf], [5, 6])]
    options = {"constraints": constraints, "barrier": ["progressive", "extreme"], "max_evals": 1}
    assert mc.minimize(lambda x: (0.0, 7.0), [2, 3], **options).c.tolist() == [7, -1, -3, -3]


def test_known_points_cost_nothing_and_are_not_evaluated_again():
    def fun(x):
        return sphere(x), [x[0] - 4]

    old = mc.minimize(fun, [5.0, 5.0], max_evals=60).history
    spy = Spy(fun)
    result = mc.minimize(spy, [5.0, 5.0], known=(old.x, old.f, old.c), max_evals=40)
    assert result.nfev == len(result.history.x) == 40
    assert len(np.unique([*old.x, *spy.seen], axis=0)) == 100
    assert result.fun <= old.f[old.c[:, 0] <= 0].min()


def test_a_known_point_can_be_the_start_and_the_result_unless_it_is_out_of_bounds():
    known = [[0.3, 0.3], [-1, 0], [2, 2]], [0.0, -5.0, np.nan]
    result = mc.minimize(sphere, bounds=[(0, None)] * 2, known=known, max_evals=9)
    assert (result.x.tolist(), result.fun, result.nfailed) == ([0.3, 0.3], 0, 0)


@pytest.mark.parametrize(
    "wrap", [np.float32, int, np.array, lambda f: [f], lambda f: (f, []), lambda f: (f, None)]
)
def test_forms_of_f(wrap):
    assert mc.minimize(lambda x, k: wrap(k), [0.0], 3, max_evals=2).fun == 3


@pytest.mark.parametrize("value", [None, "1", 1j, np.ones(3), (1, 2, 3), (1, ["a"]), (1, [None])])
def test_a_return_value_that_makes_no_sense_is_an_error_even_if_errors_are_skipped(value):
    with pytest.raises((TypeError, ValueError), match="fun"):
        mc.minimize(lambda x: value, [0.0], on_error="skip")


def test_the_number_of_constraints_must_not_change():
    with pytest.raises(ValueError, match=r"gave 2 constraint values.* have 1") as caught:
        mc.minimize(lambda x: (0.0, [0] * (1 + (x[0] != 0))), [0.0])
    assert caught.value.result.fun == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fun": 3}, "fun must be callable"),
        ({"x0": None}, "x0 or finite bounds"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, r"bounds\[1\] is not finite"),
        ({"x0": []}, "x0"),
        ({"x0": [1, np.nan]}, r"x0\[1\] must be finite"),
        ({"x0": [[1], [1, 2]]}, "x0 must be real numbers"),
        ({"bounds": [(0, 1)]}, "bounds must have 2 pairs"),
        ({"bounds": (0, 1)}, "bounds must be"),
        ({"bounds": [(0, 3), (2, 1)]}, r"bounds\[1\]"),
        ({"bounds": [(0, 3), (np.nan, 1)]}, r"bounds\[1\]"),
        ({"bounds": [(0, 3), (0, 1)]}, r"x0\[1\] must be within"),
        ({"x0": [0.5], "bounds": [(0.2, 0.8)], "integrality": True}, r"bounds\[0\].*multiple"),
        ({"integrality": [1, 0, 1]}, "integrality must have"),
        ({"integrality": [0, 2]}, r"integrality\[1\]"),
        ({"granularity": [0, -1]}, r"granularity\[1\]"),
        ({"granularity": 0.5, "integrality": True}, r"granularity\[0\]"),
        ({"constraints": [sphere]}, r"constraints\[0\]"),
        ({"constraints": LinearConstraint(np.ones((1, 3)))}, "2 columns"),
        ({"constraints": {"type": "lt", "fun": sphere}}, "'type'"),
        ({"constraints": NonlinearConstraint(sphere, 1, 0)}, "constraints.lb"),
        ({"barrier": "hard"}, "barrier"),
        ({"barrier": ["extreme", 1]}, r"barrier\[1\]"),
        ({"constraint_tol": -1}, "constraint_tol"),
        ({"method": "mads"}, "method"),
        ({"method": mc.Mads}, "method"),
        ({"method": mc.Mads(initial_frame_size=[1, 2, 3])}, "initial_frame_size"),
        ({"method": mc.Mads(poll=mc.poll.Enriched(2**30))}, "would need"),
        ({"seed": -1}, "seed"),
        ({"seed": 0.5}, "seed"),
        ({"known": ([[1, 2]], [1, 2])}, r"known\[1\]"),
        ({"known": ([[1, 2, 3]], [1])}, r"known\[0\]"),
        ({"known": 3}, "known"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": "9"}, "max_evals"),
        ({"max_iters": -1}, "max_iters"),
        ({"max_time": np.nan}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"callback": 1}, "callback"),
        ({"workers": 0}, "workers"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": 10**15}, "batch_size"),
        ({"vectorized": "yes"}, "vectorized"),
        ({"on_error": "ignore"}, "on_error"),
    ],
)
def test_bad_arguments_are_named_before_any_evaluation(options, message):
    spy = Spy(sphere)
    with pytest.raises((TypeError, ValueError), match=message):
        mc.minimize(**{"fun": spy, "x0": [1, 2]} | options)
    assert not spy.seen


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: mc.Mads(poll=mc.poll.Classic), "poll"),
        (lambda: mc.Mads(searches=[mc.poll.Classic()]), r"searches\[0\]"),
        (lambda: mc.Mads(tau=2), "tau"),
        (lambda: mc.Mads(restarts=3), "restarts"),
        (lambda: mc.poll.Onion(0), "layers"),
        (lambda: mc.poll.Onion(memory=True), "memory"),
        (lambda: mc.poll.Enriched(scale=(1, 0)), "scale"),
        (lambda: mc.poll.Enriched(intensify="fast"), "intensify"),
        (lambda: mc.search.LatinHypercube(-1), "initial"),
    ],
)
def test_bad_options_are_named(make, name):
    with pytest.raises((TypeError, ValueError), match=name):
        make()


def test_a_result_can_be_pickled_and_printed():
    result = mc.minimize(lambda x: (sphere(x), x), [1.0, 2.0], max_evals=30)
    assert_same_run(result, pickle.loads(pickle.dumps(result)))
    assert (
        "evaluations  30" in repr(result) and repr(result.history) == "<history of 30 evaluations>"
    )


def test_a_run_is_freed_without_the_garbage_collector():
    def callback(x):
        pass

    gc.disable()
    try:
        mc.minimize(sphere, [1.0], callback=callback, max_evals=9)
        reference = weakref.ref(callback)
        del callback
        assert reference() is None
    finally:
        gc.enable()


def test_the_progress_bar_shows_only_if_wanted(capsys, monkeypatch):
    mc.minimize(sphere, [1.0], max_evals=25)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    mc.minimize(lambda x: (2.5, 4.0), [1.0], max_evals=25, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "25/25" in last
    assert "f = 2.5, violation = 4" in last


def test_as_a_method_of_scipy():
    problem = {"bounds": [(0, 5)] * 2, "constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}}
    points = []
    theirs = scipy.optimize.minimize(
        sphere,
        [3, 3],
        method=mc.scipy_method,
        callback=points.append,
        options={"max_evals": 90, "seed": 4},
        **problem,
    )
    assert_same_run(theirs, mc.minimize(sphere, [3, 3], max_evals=90, seed=4, **problem))
    assert len(points) == theirs.nit
    with pytest.warns(scipy.optimize.OptimizeWarning, match="outside the bounds"):
        coarse = scipy.optimize.minimize(sphere, [9, 3], method=mc.scipy_method, tol=0.1, **problem)
    assert coarse.nfev < mc.minimize(sphere, [5, 3], **problem).nfev


@pytest.mark.parametrize("cap", ["maxfev", "maxiter"])
def test_scipy_s_limits_are_caps(cap):
    def run(**options):
        return scipy.optimize.minimize(
            scipy.optimize.rosen, [-1.2, 1], method=mc.scipy_method, options=options
        )

    assert_same_run(run(**{cap: 10**4}), run())
    short = run(**{cap: 9})
    assert not short.success and short[{"maxfev": "nfev", "maxiter": "nit"}[cap]] == 9


@pytest.mark.parametrize("problem", [{}, {"noisy": True}, {"integrality": True}])
@pytest.mark.parametrize("calls", [12, 30, 60])
def test_a_simulator_that_dies_for_good_has_not_converged(problem, calls):
    spy = Spy(lambda x: scipy.optimize.rosen(x / 1000) if len(spy.seen) <= calls else np.nan)
    result = mc.minimize(spy, [-1200, 1000], **problem)
    assert (result.status, result.success) == (mc.Status.ALL_FAILED, False)
    assert f"The last {result.nfev - calls} evaluations failed" in result.message


def test_a_minimum_among_failures_is_confirmed_by_a_point_that_works():
    result = mc.minimize(lambda x: x.sum() if (abs(x - 1) <= 1).all() else np.nan, [1.0, 1.0])
    probed = result.history.f[result.history.origin == "probe"]
    assert result.success and result.fun < 1e-6 and np.isfinite(probed[-1])


@pytest.mark.parametrize(
    "method", [mc.Mads(searches=()), mc.Evolution(), mc.Islands([mc.Mads(searches=())] * 2)]
)
def test_a_callback_stops_the_run_in_an_iteration_that_claims_convergence_too(method):
    def solve(last):
        counts = []

        def callback(intermediate_result):
            counts.append(intermediate_result.nfev)
            if len(counts) == last:
                raise StopIteration

        return mc.minimize(sphere, [1.0], method=method, callback=callback), counts

    _, counts = solve(None)
    for last in range(len(counts) - 3, len(counts) + 1):
        assert solve(last)[0].nfev == counts[last - 1]
