"""Solvers that wait for their next solve."""

import pickle
from dataclasses import replace
from typing import Any

import numpy as np

from madscore._driver.arguments import Call
from madscore._driver.job import Job
from madscore._driver.plan import Instance, Plan, read_call, read_seed
from madscore._evaluation.compiled import is_command
from madscore._methods.base import Method
from madscore._problem.space import read_starts, size_of_start

# `minimize` keeps its solvers only where building one is a good part of a solve's time, and where
# they hold little memory.
MAX_PLANS, MAX_IDLE = 8, 4
MAX_VARIABLES, MAX_NUMBERS = 64, 2**15  # the latter, of a solve's points and outputs


class Stock:
    """A checked plan, with the limits of its solves and its idle jobs. Threads may share it."""

    def __init__(self, plan: Plan, instance: Instance) -> None:
        self.plan, self.instance = plan, instance
        self._idle: list[Job] = []

    def instance_from(self, x0: Any, seed: int) -> Instance:
        _, known, _, budget, max_evals, seconds = self.instance
        starts = read_starts(self.plan.problem.space, x0)
        return Instance(starts, known, seed, budget, max_evals, seconds)

    def take(self) -> Job:
        try:
            return self._idle.pop()
        except IndexError:
            return Job(self.plan)

    def give_back(self, job: Job) -> None:
        job.run.release_borrowers()
        job.run.remove_hooks()
        self._idle.append(job)


class SmallStock(Stock):
    """One of `minimize`, where nothing may show that a solver has been used before."""

    def give_back(self, job: Job) -> None:
        run = job.run
        width = job.space.n + run.m + 2 + (run.residuals.count if run.residuals else 0)
        is_small = len(run.cache) * width <= MAX_NUMBERS
        if is_small and job.is_as_built and len(self._idle) < MAX_IDLE:
            super().give_back(job)


class SingleUse(Stock):
    def give_back(self, job: Job) -> None:
        pass


_kept: dict[tuple[Method, bytes], Stock] = {}


def stock_for(call: Call) -> tuple[Stock, Instance]:
    """That of an earlier call, if it differs only in its function, its start and its seed."""
    try:
        key = None if _has_objects(call) else (call.method, _values_of(call))
        stock = _kept.get(key) if key else None
    except Exception:  # it cannot be hashed or pickled; the checks will tell if it is wrong
        key = stock = None
    if stock:
        return stock, stock.instance_from(call.x0, read_seed(call.seed))
    plan, instance = read_call(call)
    if not key or not _is_worth_keeping(plan):
        return SingleUse(plan, instance), instance
    for oldest in list(_kept)[: 1 - MAX_PLANS]:
        _kept.pop(oldest, None)
    problem = replace(plan.problem, fun=None, args=())
    _kept[key] = stock = SmallStock(plan._replace(problem=problem), instance)
    return stock, instance


def _has_objects(call: Call) -> bool:
    """Of the user's, which may change, and which must not outlive the call."""
    has_none = call.variables is call.known is call.callback is call.checkpoint is None
    return not has_none or call.constraints != () or is_command(call.fun)


def _values_of(call: Call) -> bytes:
    """As a pickle, which copies them, and which unlike a tuple tells 1 from True."""
    values = (
        *(size_of_start(call.x0), _plain(call.bounds), call.integrality, call.granularity),
        *(call.barrier, call.constraint_tol, call.maximize, call.objectives, call.noisy),
        *(call.residuals, call.batch_size, call.asynchronous),
        *(call.max_evals, call.max_iters, call.max_time, call.target),
    )
    return pickle.dumps(values)


def _plain(bounds: Any) -> Any:
    """An array takes as long to pickle as ten evaluations."""
    is_plain = type(bounds) is np.ndarray and bounds.dtype == float
    return {bounds.shape: bounds.tobytes()} if is_plain else bounds


def _is_worth_keeping(plan: Plan) -> bool:
    is_small = plan.problem.space.n <= MAX_VARIABLES and plan.batch_size <= MAX_VARIABLES
    return is_small and plan.method._is_compiled and not plan.method._changes_few_variables
