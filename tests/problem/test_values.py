"""What `fun` may return: masked values, infinite constraints and exceptions."""

import errno
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

import madscore as mc
from cases import FOR_REALS, METHODS, SLOW, assert_same_run

HIDDEN = np.ma.array([-5.0], mask=[True])


@pytest.mark.parametrize(
    "masked",
    [np.ma.masked, HIDDEN, (np.ma.masked, [0]), (0, HIDDEN), (0, [np.ma.masked]), (0, [HIDDEN])],
)
def test_a_masked_value_is_a_failed_point(masked):
    def fun(bad):
        return lambda x: bad if x[0] < 1 else (x[0], [-1])

    result = mc.minimize(fun(masked), [3.0], max_evals=40)
    assert result.nfailed
    assert_same_run(result, mc.minimize(fun(np.nan), [3.0], max_evals=40))


def test_masks_are_seen_wherever_values_come_in():
    def roots(x):
        return np.ma.sqrt(x[..., 0] - 1) + 1

    for options in ({"fun": roots, "vectorized": True}, {"fun": roots, "workers": map}):
        assert mc.minimize(x0=[3.0], max_evals=60, **options).x[0] >= 1
    constraint = {"type": "ineq", "fun": roots}
    assert mc.minimize(np.sum, [3.0], constraints=constraint, max_evals=60).x[0] >= 1
    assert mc.minimize(np.sum, [3.0], known=([[-5.0]], HIDDEN), max_evals=1).fun == 3
    optimizer = mc.Optimizer([3.0])
    optimizer.tell(optimizer.ask(), HIDDEN)
    assert optimizer.result.nfailed == 1
    with pytest.raises(ValueError, match=r"x0\[0\] must be finite"):
        mc.minimize(np.sum, HIDDEN)


@pytest.mark.parametrize("name", ["default", "textbook", "psd", "psd-hybrid", "bfgs", "surrogate"])
def test_a_constraint_of_minus_infinity_is_met(name):
    def fun(x):
        return (x**2).sum(), [-np.inf, 1 - x[0] if x[0] < 2 else -np.inf]

    result = mc.minimize(fun, [3.0, 3.0], method=(METHODS | FOR_REALS | SLOW)[name], max_evals=500)
    assert (result.nfailed, result.c[0], result.maxcv) == (0, -np.inf, 0)
    assert result.fun == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("workers", [1, map])
def test_a_full_disk_is_never_skipped(workers):
    def fun(x):
        raise OSError(errno.ENOSPC if x[0] else errno.ENOENT, "on purpose")

    with pytest.raises(OSError, match="on purpose") as caught:
        mc.minimize(fun, [[0], [1]], on_error="skip", workers=workers)
    assert caught.value.result.failures["fun raised FileNotFoundError"] == 1


def test_scipy_may_pass_iterators_and_unknown_options():
    given = {
        "bounds": zip([-2, -2], [2, 2], strict=True),
        "constraints": ({"type": "ineq", "fun": lambda x, k=k: x[k] - 1} for k in range(2)),
        "options": {"eps": 1, "maxfev": 60},
    }
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Unknown solver options: eps$"):
        result = scipy.optimize.minimize(lambda x: x @ x, [2, 2], method=mc.scipy_method, **given)
    assert (result.nfev, result.fun) == (60, pytest.approx(2))


@pytest.mark.parametrize("size", [0.1, 0.4, 7, [0.03, 0]])
@pytest.mark.parametrize("name", ["default", "textbook", "gps"])
def test_the_first_step_is_the_size_that_was_given(name, size):
    method = replace(METHODS[name], initial_frame_size=size)
    steps = np.abs(mc.minimize(lambda x: x @ x, [0, 0], method=method, max_evals=5).history.x)
    assert steps[:, 0].max() == pytest.approx(np.ravel(size)[0])
    method = replace(method, initial_frame_size=np.multiply(size, 100))
    steps = mc.minimize(
        lambda x: x @ x, [0, 0], integrality=True, method=method, max_evals=5
    ).history.x
    assert 0.4 <= np.abs(steps[:, 0]).max() / (100 * np.ravel(size)[0]) <= 1
