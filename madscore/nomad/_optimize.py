"""PyNomad's `optimize`."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madscore._problem.outcomes import Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.version import __version__
from madscore.kernels.arrays import real_array
from madscore.kernels.run import Status
from madscore.nomad._parameters import Parameters
from madscore.nomad._points import PyNomadBlock, PyNomadEvalPoint, ScriptFunction, violation
from madscore.nomad._report import Report, WrongOutputs, failure_lines
from madscore.nomad._session import SESSION
from madscore.nomad._study import Study
from madscore.nomad._variables import Variables, read_dimension


def version() -> None:
    print(f"madscore {__version__}, with the interface of PyNomad 4.6")


def optimize(
    fBB: Callable[[Any], Any],
    pX0: Sequence[float],
    pLB: Sequence[float],
    pUB: Sequence[float],
    params: Sequence[str],
    fSurrogate: Callable[[Any], Any] | None = None,
) -> dict[str, Any]:
    """Minimize with NOMAD's parameters, and return the result keys of PyNomad 4.5 and 4.6.

    `fBB(x)` calls `x.setBBO` and returns 1, or 0 if the point failed. With BB_MAX_BLOCK_SIZE above
    1 it gets a block, and returns a flag per point. The three lists may be empty.
    """
    check.function(fBB, "fBB")
    parameters, callback = Parameters.of_script(params), SESSION.callback
    given = _given_variables(parameters, pX0, pLB, pUB)

    def surrogate(x: Floats) -> Any:
        (outcome,) = cheap(x[None])
        if not isinstance(outcome, Reading):
            return math.nan
        return outcome.outputs[0], outcome.outputs[1:]

    def listener(result: OptimizeResult) -> object:
        best = PyNomadEvalPoint(result.x, study.layout)
        if result["feasible"]:
            report.update()
            best.setBBO(_written(result, study, report))
        return callback and callback(PyNomadBlock([best] * result["feasible"]))

    study = Study(parameters, given, surrogate=fSurrogate and surrogate, usual_seed=SESSION.seed)
    report, options = study.report(), {"vectorized": True, "batch_size": study.block_size}
    cheap = ScriptFunction(fSurrogate or fBB, study.block_size, study.layout)
    function = ScriptFunction(fBB, study.block_size, study.layout)
    if parameters.boolean("EVAL_SURROGATE_OPTIMIZATION"):
        check.function(fSurrogate, "fSurrogate")
        function = cheap
    try:
        result = study.run(function, report, callback and listener, **options)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result  # type: ignore[attr-defined]
    except WrongOutputs as error:
        logging.getLogger("madscore").warning("%s", error)
        result = error.result  # type: ignore[attr-defined]
        result["message"] = str(error)
    if report.displays and result["nfailed"]:
        print(*failure_lines(result["failures"]), sep="\n")
    return _summary(result, study, report)


def _given_variables(parameters: Parameters, *lists: Sequence[float]) -> Variables:
    names = "pX0", "pLB", "pUB"
    start, lower, upper = arrays = [
        real_array(v, name).ravel() for v, name in zip(lists, names, strict=True)
    ]
    stated = parameters.get("DIMENSION") or not any(map(len, arrays))
    n = read_dimension(parameters) if stated else max(map(len, arrays))
    for array, name in zip(arrays, names, strict=True):
        if len(array) not in (0, n):
            raise ValueError(f"{name} must be empty or have {n} values, not {len(array)}")
    lower = np.where(np.isfinite(lower), lower, -np.inf) if len(lower) else np.full(n, -np.inf)
    upper = np.where(np.isfinite(upper), upper, np.inf) if len(upper) else np.full(n, np.inf)
    return Variables(lower, upper, np.zeros(n), start.reshape(-1, n))


def _written(result: OptimizeResult, study: Study, report: Report) -> str:
    """The outputs of the best point, as the blackbox gave them."""
    entries = (*study.cached, *report.entries)
    words = next((entry.words for entry in reversed(entries) if (entry.x == result.x).all()), None)
    return " ".join(words or study.layout.restore(np.append(result.fun, result["c"])))


def _summary(result: OptimizeResult, study: Study, report: Report) -> dict[str, Any]:
    found = math.isfinite(result.fun)
    x = result.x.tolist() if found else []
    f = result.fun if found else math.inf
    h = math.inf if not found else 0.0 if result["feasible"] else violation(result["c"])
    written = [[_written(result, study, report)]] if found else []
    summary: dict[str, Any] = {"x_best": x, "f_best": f, "h_best": h}
    summary |= {"x_single_best": x, "f_single_best": f, "h_single_best": h}
    for name, holds in (("feas", result["feasible"]), ("infeas", found and not result["feasible"])):
        summary |= {f"x_best_{name}": [x] * holds, f"x_best_{name}_bbo": written * holds}
    return summary | {
        "nb_evals": result.nfev,
        "nb_iters": result.nit,
        "run_flag": _run_flag(result, study) if found else -3,
        "stop_reason": result.message,
    }


def _run_flag(result: OptimizeResult, study: Study) -> int:
    status = Status(result.status)
    if status == Status.TARGET and study.options["target"] in (math.inf, -math.inf):
        return -6
    if status in (Status.MAX_EVALS, Status.MAX_ITERS, Status.OUT_OF_MEMORY):
        return 0 if result["feasible"] else -2
    others = {Status.MAX_TIME: -4, Status.DIVERGED: -3}
    others |= dict.fromkeys([Status.INTERRUPTED, Status.CALLBACK], -5)
    return others.get(status, 1 if result["feasible"] else -1)
