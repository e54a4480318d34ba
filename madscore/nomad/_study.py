"""From parameters to a run."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from madscore._checkpoint.reader import are_stored
from madscore._driver.minimize import call_with, solve
from madscore._driver.plan import read_seed
from madscore._evaluation.programs.outputs import Layout
from madscore._reporting.messages import MESSAGES
from madscore.kernels.ranking import best_first
from madscore.kernels.run import Status
from madscore.nomad._cache import as_known, merged, read_cache, write_cache
from madscore.nomad._method import read_method
from madscore.nomad._names import read_named
from madscore.nomad._parameters import Parameters
from madscore.nomad._program import read_cliffs, read_outputs, read_program
from madscore.nomad._report import Report
from madscore.nomad._variables import Variables, read_dimension, read_variables

AfterIteration = Callable[[OptimizeResult], object]  # a true value ends the run


class Study:
    """All that the parameters say, checked. Nothing is evaluated or written before `run`."""

    def __init__(
        self,
        parameters: Parameters,
        given: Variables | None = None,
        seed: int | None = None,
        surrogate: Any = None,
        usual_seed: int = 0,
        draw: int = 0,
        needs_start: bool = True,
    ) -> None:
        """`seed` overrides SEED, and `usual_seed` stands in for it. Each `draw` varies the seed."""
        if given is None:
            n = read_dimension(parameters)
            given = Variables(
                np.full(n, -np.inf), np.full(n, np.inf), np.zeros(n), np.empty((0, n))
            )
        self.parameters, self._outputs = parameters, read_outputs(parameters)
        self.layout = Layout(self._outputs)
        self.seed = _read_seed(parameters, usual_seed)
        self.seed = self.seed if seed is None else read_seed(seed)
        if draw:
            self.seed = read_seed(np.random.default_rng([self.seed, draw]))
        self._cache_path = path = parameters.path("CACHE_FILE")
        if path and not os.path.isdir(path.parent):
            raise parameters.require("CACHE_FILE").error("must be in a folder that exists")
        self.cached = (
            read_cache(path, len(given.lower), self.layout) if path and os.path.exists(path) else []
        )
        self.sign = -1 if parameters.boolean("MAXIMIZE") else 1
        known = as_known(self.cached, self.layout)
        best = (
            known
            and known[0][best_first(np.column_stack([self.sign * known[1][:, 0], known[2]]))[0]]
        )
        self.variables = variables = read_variables(parameters, given, self.seed, best)
        if needs_start and not (len(variables.starts) or known):
            raise ValueError(f"{parameters.source}: X0 is missing")
        if surrogate is None and parameters.get("SURROGATE_EXE"):
            surrogate = read_program(parameters, "SURROGATE_EXE", self._outputs, self.seed)
        self.block_size = parameters.count("BB_MAX_BLOCK_SIZE", 1, 10**6) or 1
        self._patience = parameters.limit("MAX_CONSECUTIVE_FAILED_ITERATIONS")
        named = read_named(parameters, variables)
        plain = {
            "bounds": Bounds(variables.lower, variables.upper),
            "granularity": variables.granularity,
        }
        self.options: dict[str, Any] = {
            "x0": variables.starts if len(variables.starts) else None,
            **({"variables": named} if named else plain),
            "maximize": self.sign < 0,
            "barrier": ["extreme" if flag else "progressive" for flag in self.layout.extreme],
            "objectives": self.layout.objectives,
            "noisy": parameters.boolean("ROBUST_MADS"),
            "method": read_method(
                parameters, variables, surrogate, read_cliffs(parameters, self.layout)
            ),
            "seed": self.seed,
            "known": known,
            **self._stopping_rules(),
        }

    def _stopping_rules(self) -> dict[str, Any]:
        parameters = self.parameters
        budgets = [parameters.limit(name) for name in ("MAX_BB_EVAL", "MAX_EVAL")]
        if self.layout.objectives > 1:
            parameters.boolean("DMULTIMADS_OPTIMIZATION")  # several OBJ need no switch
            overall, runs = map(parameters.limit, ["MULTI_OVERALL_BB_EVAL", "MULTI_NB_MADS_RUNS"])
            if overall or runs:  # in NOMAD 3, the other budgets are those of each run of MADS
                budgets = [overall, *(limit * runs for limit in budgets if limit and runs)]
        budgets.append((parameters.limit("MAX_BLOCK_EVAL") or 0) * self.block_size)
        if parameters.boolean("EVAL_SURROGATE_OPTIMIZATION"):
            budgets.append(parameters.limit("MAX_SURROGATE_EVAL_OPTIMIZATION"))
        budget = min((limit for limit in budgets if limit), default=None)
        self._is_rerun = bool(budget) and parameters.boolean("USE_CACHE_FILE_FOR_RERUN")
        stops_if_feasible = parameters.boolean("STOP_IF_FEASIBLE")
        target = self.sign * math.inf if stops_if_feasible else parameters.number("F_TARGET")
        # h is a sum of squares, and stays under H_MIN if each constraint keeps to its share.
        share = min(parameters.number("H_MIN", 0) or 0, 1e300) / max(len(self.layout.extreme), 1)
        return {
            "max_evals": budget,
            "max_iters": 0
            if parameters.count("LH_EVAL", 0)
            else parameters.limit("MAX_ITERATIONS", 0),
            "max_time": None
            if parameters.number("MAX_TIME") == -1
            else parameters.number("MAX_TIME", 0),
            "target": target,
            "constraint_tol": math.sqrt(share),
        }

    def _rerun_budget(self, checkpoint: str | None) -> dict[str, int]:
        """In a rerun the cached points count. Those of a checkpoint are counted by it."""
        if not (self._is_rerun and self.cached):
            return {}
        points, f, _ = self.options["known"]
        stored = are_stored(Path(checkpoint), points, f[:, 0]).sum() if checkpoint else 0
        return {"max_evals": max(self.options["max_evals"] - len(self.cached) + int(stored), 1)}

    def program(self) -> Any:
        only_surrogate = self.parameters.boolean("EVAL_SURROGATE_OPTIMIZATION")
        keyword = "SURROGATE_EXE" if only_surrogate else "BB_EXE"
        return read_program(self.parameters, keyword, self._outputs, self.seed)

    def evaluation(self) -> dict[str, Any]:
        """How the program is run, as arguments of `minimize`."""
        threads = self.parameters.get("NB_THREADS_PARALLEL_EVAL")
        return {
            "workers": (threads and threads.count(None, -1, 4096)) or 1,
            "asynchronous": self.parameters.boolean("ASYNCHRONOUS"),
            "timeout": self.parameters.number("BB_TIMEOUT", 1e-9),
        }

    def report(self, quiet: bool = False, bar: bool = False) -> Report:
        return Report(self.parameters, self.layout, self.seed, quiet, bar)

    def run(
        self, fun: Any, report: Report, listener: AfterIteration | None = None, **options: Any
    ) -> OptimizeResult:
        self.parameters.warn()
        stagnation = Stagnation(self._patience or math.inf)

        def after_iteration(intermediate_result: OptimizeResult) -> None:
            if stagnation.has_lasted(intermediate_result) | bool(
                listener and listener(intermediate_result)
            ):
                raise StopIteration

        callback = after_iteration if listener or self._patience else None
        options = self.options | self._rerun_budget(options.get("checkpoint")) | options
        try:
            result = solve(call_with(fun=fun, callback=callback, **options), report)
            if stagnation.is_over:
                ending = f"{self._patience} iterations in a row have failed."
                result["message"] = result.message.replace(MESSAGES[Status.CALLBACK], ending)
            return result
        finally:
            if self._cache_path and report.entries:
                write_cache(self._cache_path, merged(self.cached, report.entries), self.layout)


class Stagnation:
    """Counts the iterations in a row that have found no better point."""

    def __init__(self, patience: float) -> None:
        self._left = self._patience = patience
        self._best: Any = None

    @property
    def is_over(self) -> bool:
        return self._left <= 0

    def has_lasted(self, result: OptimizeResult) -> bool:
        is_same = np.array_equal(result.x, self._best)
        self._left, self._best = self._left - 1 if is_same else self._patience, result.x
        return self.is_over


def _read_seed(parameters: Parameters, usual: int) -> int:
    if not parameters.get("SEED"):
        return usual
    if parameters.words("SEED") in (["-1"], ["DIFF"]):
        return read_seed(None) % 2**31
    return 0 if parameters.words("SEED") == ["NONE"] else parameters.count("SEED", 0, 2**53) or 0
