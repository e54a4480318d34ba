"""A call of `minimize` that is made again and again, with other starts and data."""

import contextlib
import logging
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from madscore._driver.arguments import as_tuple, lasting
from madscore._driver.job import Job
from madscore._driver.minimize import blackbox_for, call_with, drive, points_per_call
from madscore._driver.plan import read_call, read_limits, read_method, read_seed
from madscore._driver.stock import Stock
from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.choice import Workers, open_evaluator
from madscore._evaluation.compiled import as_native, is_compiled, is_dispatcher, is_low_level
from madscore._problem.labels import count_leading
from madscore._problem.space import read_bounds
from madscore._problem.variables import Variables, bounds_of
from madscore._reporting.listener import Listener
from madscore._reporting.result import fit_fields
from madscore._utils.checks import Floats
from madscore.kernels.native import NativeFunction, Sides
from madscore.kernels.native_evaluator import NativeEvaluator
from madscore.kernels.run import Status
from madscore.kernels.slot import Slot
from madscore.kernels.solver import Prepared

ONE_WORKER = Workers(1)


class RepeatedCall(Prepared):
    def __init__(self, arguments: dict[str, Any]) -> None:
        self._given = given = lasting(arguments)
        given.update(seed=read_seed(given["seed"]), args=as_tuple(given["args"]))
        if given["batch_size"] is None:
            given["batch_size"] = points_per_call(given["fun"])
        self._call = call = call_with(**given)
        self._stocks: dict[int, Stock] = {}  # by the number of variables
        self._has_logged = False
        self._size = _stated_size(call.variables, call.bounds, call.integrality, call.granularity)
        if self._size:
            self._stock_for(self._size)
        else:  # the rest is checked with the first start
            read_method(call), read_limits(call, 1, 1)
            Blackbox.checked(call.fun, call.args, (), call.vectorized, call.on_error, call.timeout)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._given,)

    def _stock_for(self, n: int) -> Stock:
        """Where the number of variables has been stated, that one holds."""
        n = self._size or n
        if not n:
            raise ValueError("x0 or finite bounds are needed")
        if n not in self._stocks:
            x0 = _any_start(self._call.variables, self._call.bounds, n)
            stock = Stock(*read_call(call_with(**self._given, x0=x0)))
            blackbox_for(self._call, self._call.args, stock.plan.problem)
            stock.give_back(stock.take())
            self._stocks.setdefault(n, stock)
        return self._stocks[n]

    def _solve(
        self,
        starts: Floats,
        data: tuple[Any, ...],
        keep: Callable[[dict[str, Any]], None],
        listener: Listener | None = None,
        is_single: bool = False,
    ) -> None:
        """From admissible starts. `keep` gets the answer, even if an exception ends the solve."""
        stock = self._stock_for(starts.shape[1])
        blackbox = blackbox_for(self._call, data + self._call.args, stock.plan.problem)
        job = stock.take()
        job.start(stock.instance._replace(starts=starts))
        try:
            with contextlib.ExitStack() as stack:
                evaluator = open_evaluator(stack, job.run, blackbox, ONE_WORKER, False, None)
                drive(job, evaluator, listener, 0)
        except BaseException:
            job.solver.end(Status.INTERRUPTED)
            raise
        finally:
            keep(_fields_of(job) | (fit_fields(job.run) if is_single else {}))
            stock.give_back(job)

    # For solves that need no Python.

    def _obstacle(self) -> str:
        """What keeps a solve in Python, if anything is known to."""
        call = self._call
        obstacles = {
            "fun is not compiled": not is_compiled(call.fun),
            "it has several objectives": call.objectives not in (None, 1),
            "it is noisy": call.noisy,
            "it is vectorized": call.vectorized,
            "it has a timeout": call.timeout not in (None, np.inf),
        }
        return next((why for why, holds in obstacles.items() if holds), "")

    @property
    def _leading_outputs(self) -> int:
        return count_leading(1, self._call.residuals)

    def _constraint_parts(self, n: int) -> list[NativeFunction | Sides] | None:
        problem = self._stock_for(n).plan.problem
        return blackbox_for(self._call, self._call.args, problem).constraint_parts()

    def _new_slot(self, n: int) -> Slot:
        if n < 1 or n != (self._size or n):
            raise ValueError(f"x0 must have {self._size or 'some'} values, not {n}")
        stock, parts = self._stock_for(n), self._constraint_parts(n)
        if parts is None:
            raise TypeError("compiled code cannot use this solver: a constraint is not compiled")
        job, instance = stock.take(), stock.instance
        evaluator = NativeEvaluator(job.run, [None, *parts], 1, self._call.on_error == "skip")
        bounds = job.space.lower, job.space.upper
        return Slot(
            job.solver, evaluator, *bounds, instance.seed, instance.budget, instance.seconds
        )

    def _native_objective(self, has_data: bool) -> NativeFunction:
        if has_data and not is_low_level(self._call.fun):
            raise TypeError("data must be NULL, unless fun is a LowLevelCallable")
        fun, args = self._call.fun, self._call.args
        native = None if self._obstacle() else as_native(fun, args, self._leading_outputs)
        if native is None:
            why = self._obstacle() or "fun needs Python"
            raise TypeError(f"compiled code cannot use this solver: {why}")
        return native

    @cached_property
    def _numba_type_(self) -> Any:
        from madscore._numba.prepared import describe

        fun = self._call.fun
        takes_data = is_dispatcher(fun) and not self._obstacle()
        callee = fun if takes_data else self._native_objective(False)
        args = self._call.args if takes_data else ()
        kind, self._block = describe(callee, args, self._leading_outputs)
        self._arguments = self._block.address
        return kind

    def _log_error(self, error: BaseException) -> None:
        if not self._has_logged:
            self._has_logged = True
            logging.getLogger("madscore").error(
                "a solve in compiled code raised an exception that cannot reach its caller; such "
                "solves have the status INTERRUPTED",
                exc_info=error,
            )


def _fields_of(job: Job) -> dict[str, Any]:
    x, f, c, feasible, errors, _ = job.answer()
    fields = {
        "x": x,
        "fun": f,
        "c": c,
        "nfev": job.run.nfev,
        "status": job.solver.status,
        "success": feasible and job.solver.has_solved(),
        "feasible": feasible,
    }
    return fields if errors is None else fields | {"fun_error": errors[0], "c_error": errors[1:]}


def _stated_size(variables: Any, bounds: Any, *grids: Any) -> int:
    """The number of variables, or 0 if only a start can tell."""
    if variables is not None:
        return len(Variables(variables).names)
    if bounds is not None and not isinstance(bounds, Bounds):
        return len(read_bounds(bounds, None)[0])
    sides = () if bounds is None else (bounds.lb, bounds.ub)
    size = max(np.size(values) for values in (*sides, *grids))
    return size if size > 1 else 0


def _any_start(variables: Any, bounds: Any, n: int) -> Any:
    """To check the problem with. It is never evaluated."""
    if variables is None:
        return np.clip(0.0, *read_bounds(bounds, n))
    sides = {name: bounds_of(variable) for name, variable in variables.items()}
    return {name: np.clip(0.0, *pair) for name, pair in sides.items() if np.isinf(pair).any()}
