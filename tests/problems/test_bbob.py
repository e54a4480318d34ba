"""BBOB against COCO."""

import pickle

import cocoex
import numpy as np
import pytest

import madscore as mc

every_function = pytest.mark.parametrize("function", range(1, 25))


@every_function
def test_values_agree_with_coco(function):
    rng = np.random.default_rng(function)
    for n, instance in [(2, 1), (3, 15), (7, 2), (10, 71), (40, 5), (50, 1234)]:
        ours, theirs = (
            mc.problems.bbob(function, n, instance),
            cocoex.BareProblem("bbob", function, n, instance),
        )
        solution = theirs.best_parameter()
        points = [*rng.uniform(-6, 6, (20, n)), *(solution + rng.normal(0, 0.01, (5, n))), ours.x0]
        np.testing.assert_allclose([*map(ours.fun, points)], [*map(theirs, points)], rtol=1e-9)
        assert ours.optimum == pytest.approx(theirs.best_value(), rel=1e-9)
        assert ours.fun(solution) == pytest.approx(ours.optimum, rel=1e-9)


@every_function
def test_a_new_instance_is_not_compiled_again(function):
    for n, instance in [(2, 1), (100, 10**7)]:
        problem = pickle.loads(pickle.dumps(mc.problems.bbob(function, n, instance)))
        result = mc.minimize(problem.fun, problem.x0, bounds=problem.bounds, max_evals=20)
        assert problem.optimum <= result.fun == problem.fun(result.x)
    assert len(problem.fun.function.signatures) == 1


def test_bad_arguments():
    for arguments, name in [
        ((0, 2), "function"),
        ((25, 2), "function"),
        ((1, 1), "n"),
        ((1, 2, 0), "instance"),
        ((10, 10**6), "n"),
    ]:
        with pytest.raises(ValueError, match=name):
            mc.problems.bbob(*arguments)
    fun = mc.problems.bbob(1, 3).fun
    with pytest.raises(ValueError, match="coordinates"):
        fun([1, 2])
    with pytest.raises(ValueError, match="coordinates"):
        mc.minimize(fun, np.zeros(4))
