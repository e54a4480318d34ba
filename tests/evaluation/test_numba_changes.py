"""Compiled objectives under a Numba whose internals are not those that we know."""

import sys

import numba
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import madscore as mc
from cases import TEXTBOOK, assert_same_run, run_python
from madscore._numba import guard, internals
from test_compiled import OPTIONS, bowl, c_bowl, jitted_bowl, laborious, python_calls

pytestmark = pytest.mark.slow


@pytest.fixture(params=["a module has gone", "a function has gone", "names are mangled anew"])
def changed(request, monkeypatch, caplog):
    if request.param == "a module has gone":
        monkeypatch.setitem(sys.modules, internals.__name__, None)
    elif request.param == "a function has gone":
        monkeypatch.setattr(internals, "cpu_target", object())
        internals.layout_of.cache_clear()
    else:
        monkeypatch.setattr(internals, "_address_of", misspelt(internals._address_of))
    guard._warn_once.cache_clear()
    yield
    assert any("public cfunc route" in record.message for record in caplog.get_records("call"))


def misspelt(address_of):
    return lambda library, name: address_of(library, name + "?")


def test_the_points_are_the_same_and_need_no_python(changed):
    def fun(x, goal, shift=0.5):
        return abs(x[0] - goal[0] - shift) + abs(x[1] - goal[1]), (1 - x[0],)

    def run(fun, circle, evals):
        constraint = NonlinearConstraint(circle, 0, 20)
        return mc.minimize(fun, [2.0, 3.0], (np.ones(2),), constraints=constraint, max_evals=evals)

    compiled = numba.njit(fun)
    assert_same_run(run(compiled, jitted_bowl, 200), run(fun, bowl, 200))
    evaluate = mc._evaluation.compiled.as_native(compiled, (np.ones(2),), objectives=1)
    assert python_calls(lambda: mc.minimize(evaluate, [2.0, 3.0], max_evals=20_000)) < 10_000


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_reaches_the_caller(changed, workers):
    options = {"args": (-3.0,), "method": TEXTBOOK, "workers": workers, "max_evals": 300}
    with pytest.raises(ValueError, match="too far"):
        mc.minimize(laborious, np.ones(4), **options)
    skipped = mc.minimize(laborious, np.ones(4), on_error="skip", **options)
    assert list(skipped.failures) == ["fun raised ValueError"]


def test_a_function_may_write_to_its_arguments(changed):
    @numba.njit
    def counting(x, calls):
        calls[0] += 1
        return jitted_bowl(x)

    calls = np.zeros(1)
    assert mc.minimize(counting, args=(calls,), **OPTIONS).nfev == calls[0] == 200


@pytest.mark.parametrize("changed", ["a module has gone", "names are mangled anew"], indirect=True)
def test_a_cfunc(changed):
    """It has no arguments to lay out, so it does not need the function that the others miss."""
    result = mc.minimize(c_bowl, bounds=[(0, 9)] * 2, **OPTIONS)
    assert result.fun == pytest.approx(0.25, abs=1e-6)


def test_a_fault_of_the_user_is_not_blamed_on_numba(caplog):
    with pytest.raises(numba.TypingError, match="no_such_method"):
        mc.minimize(numba.njit(lambda x: x.no_such_method()), [1.0])
    assert not caplog.records


def test_a_process_that_never_had_the_internals():
    program = """
        import sys
        sys.modules["madscore._numba.internals"] = None
        import numba, madscore as mc

        problem = mc.problems.disk(3)
        print(round(mc.minimize(problem.fun, problem.x0).fun / problem.optimum, 6))
        print(numba.njit(lambda poll: len(mc.kernels.poll_points((0, 0), 0.1, 1, poll)))(
            mc.poll.NPlusOne()
        ))
    """
    assert run_python(program).split() == ["1.0", "3"]


@pytest.mark.parametrize("first", ["numba.njit(lambda: 0)()", "mc.problems.disk(3)"])
def test_the_installed_numba_needs_no_fallback(first):
    """Numba's first compilation loads us, and our first loads Numba: either may come first."""
    program = f"""
        import logging, sys, numba, madscore as mc
        logging.basicConfig(stream=sys.stdout)
        {first}
        doubles = numba.types.CPointer(numba.float64)
        c = numba.cfunc(numba.intc(numba.intc, doubles, doubles, numba.types.voidptr))
        for fun in (numba.njit(lambda x: x[0]), c(lambda n, x, out, data: -1)):
            print(mc.minimize(fun, [1.0], max_evals=2, workers=2).nfev)
    """
    assert run_python(program).split() == ["2", "2"]
