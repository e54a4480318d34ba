"""From parameters to a run."""

import math
import os
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

import madscore as mc
from madscore._command.outputs import Layout
from madscore._job import read_seed
from madscore.nomad._cache import read_cache, write_cache
from madscore.nomad._method import read_method
from madscore.nomad._parameters import Parameters
from madscore.nomad._program import read_outputs, read_program
from madscore.nomad._report import Report
from madscore.nomad._variables import Variables, read_dimension, read_variables


class Study:
    """All that the parameters say, checked. Nothing is evaluated or written before `run`."""

    def __init__(
        self,
        parameters: Parameters,
        given: Variables | None = None,
        seed: int | None = None,
        surrogate: Any = None,
    ) -> None:
        if given is None:
            n = read_dimension(parameters)
            given = Variables(
                np.full(n, -np.inf), np.full(n, np.inf), np.zeros(n), np.empty((0, n))
            )
        self.parameters, self.layout = parameters, Layout(read_outputs(parameters))
        self.seed = _read_seed(parameters) if seed is None else read_seed(seed)
        self._cache_path = path = parameters.path("CACHE_FILE")
        if path and not os.path.isdir(path.parent):
            raise parameters.require("CACHE_FILE").error("must be in a folder that exists")
        self.cached = (
            read_cache(path, len(given.lower), self.layout) if path and os.path.exists(path) else []
        )
        known = self._known()
        best = known and known[0][np.lexsort((known[1], np.maximum(known[2], 0).sum(axis=1)))[0]]
        self.variables = variables = read_variables(parameters, given, self.seed, best)
        if not (len(variables.starts) or known):
            raise ValueError(f"{parameters.source}: X0 is missing")
        if surrogate is None and parameters.get("SURROGATE_EXE"):
            surrogate = read_program(parameters, "SURROGATE_EXE", self.layout)
        self.block_size = parameters.count("BB_MAX_BLOCK_SIZE", 1, 10**6) or 1
        threads = parameters.get("NB_THREADS_PARALLEL_EVAL")
        self.workers = (threads and threads.count(None, -1, 4096)) or 1
        self.options: dict[str, Any] = {
            "x0": variables.starts if len(variables.starts) else None,
            "bounds": Bounds(variables.lower, variables.upper),
            "granularity": variables.granularity,
            "barrier": ["extreme" if flag else "progressive" for flag in self.layout.extreme],
            "method": read_method(parameters, variables, surrogate),
            "seed": self.seed,
            "known": known,
            **self._stopping_rules(),
        }

    def _known(self) -> tuple[Any, Any, Any] | None:
        if not self.cached:
            return None
        failed = np.full(1 + len(self.layout.extreme), np.nan)
        readings = (self.layout.convert(entry.words) for entry in self.cached)
        outputs = np.array([failed if isinstance(values, str) else values for values in readings])
        return np.array([entry.x for entry in self.cached]), outputs[:, 0], outputs[:, 1:]

    def _stopping_rules(self) -> dict[str, Any]:
        parameters = self.parameters
        budgets = [parameters.count(name, -1) for name in ("MAX_BB_EVAL", "MAX_EVAL")]
        if 0 in budgets:
            raise ValueError(f"{parameters.source}: MAX_BB_EVAL and MAX_EVAL must not be 0")
        budgets.append((parameters.count("MAX_BLOCK_EVAL") or 0) * self.block_size)
        if parameters.boolean("EVAL_SURROGATE_OPTIMIZATION"):
            budgets.append(parameters.count("MAX_SURROGATE_EVAL_OPTIMIZATION"))
        budget = min((limit for limit in budgets if limit and limit > 0), default=None)
        if budget and parameters.boolean("USE_CACHE_FILE_FOR_RERUN"):
            budget = max(budget - len(self.cached), 1)
        target = (
            math.inf if parameters.boolean("STOP_IF_FEASIBLE") else parameters.number("F_TARGET")
        )
        # h is a sum of squares, and stays under H_MIN if each constraint keeps to its share.
        share = min(parameters.number("H_MIN", 0) or 0, 1e300) / max(len(self.layout.extreme), 1)
        return {
            "max_evals": budget,
            "max_iters": 0
            if parameters.count("LH_EVAL", 0)
            else parameters.count("MAX_ITERATIONS", 0),
            "max_time": parameters.number("MAX_TIME", 0),
            "target": target,
            "constraint_tol": math.sqrt(share),
        }

    def program(self) -> Any:
        only_surrogate = self.parameters.boolean("EVAL_SURROGATE_OPTIMIZATION")
        return read_program(
            self.parameters, "SURROGATE_EXE" if only_surrogate else "BB_EXE", self.layout
        )

    def report(self, quiet: bool = False, bar: bool = False) -> Report:
        return Report(self.parameters, self.layout, self.seed, quiet, bar)

    def run(self, fun: Any, report: Report, **options: Any) -> OptimizeResult:
        self.parameters.warn()
        watcher: Any = report
        try:
            return mc.minimize(fun, progress=watcher, **self.options | options)
        finally:
            if self._cache_path and report.entries:
                write_cache(self._cache_path, [*self.cached, *report.entries], self.layout)


def _read_seed(parameters: Parameters) -> int:
    if parameters.words("SEED") in (["-1"], ["DIFF"]):
        return read_seed(None) % 2**31
    return 0 if parameters.words("SEED") == ["NONE"] else parameters.count("SEED", 0, 2**53) or 0
