"""PyNomad's `optimize`."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from madscore._problem.outcomes import Reading
from madscore._reporting.result import answer_of
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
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
    """Print the version, and that of the interface.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> PyNomad.version()  # doctest: +ELLIPSIS
    madscore ..., with the interface of PyNomad 4.6
    """
    print(f"madscore {__version__}, with the interface of PyNomad 4.6")


@plain_signature
def optimize(
    fBB: Callable[[Any], Any],
    pX0: Sequence[float],
    pLB: Sequence[float],
    pUB: Sequence[float],
    params: Sequence[str],
    fSurrogate: Callable[[Any], Any] | None = None,
) -> dict[str, Any]:
    """Minimize with NOMAD's parameters.

    Parameters
    ----------
    fBB : callable
        `fBB(x)` calls `x.setBBO` and returns 1, or 0 if the point failed. With BB_MAX_BLOCK_SIZE
        above 1 it gets a `PyNomadBlock`, and returns a flag per point.
    pX0, pLB, pUB : list of float
        The start and the bounds. Each may be empty.
    params : list of str
        The lines of a parameter file.
    fSurrogate : callable, optional
        A cheap stand-in for `fBB`.

    Returns
    -------
    dict
        The keys of both PyNomad 4.5 and 4.6, such as `x_best`, `f_best`, `nb_evals` and `run_flag`.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> def blackbox(x):
    ...     x.setBBO(str(x.get_coord(0) ** 2))
    ...     return 1
    >>> result = PyNomad.optimize(blackbox, [3], [1], [5], ["MAX_BB_EVAL 30", "DISPLAY_DEGREE 0"])
    >>> result["x_best"], result["nb_evals"]
    ([1.0], 30)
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
        best = []
        report.update()
        for x, written in _points(result, study, report) * result["feasible"]:
            best.append(PyNomadEvalPoint(np.array(x), study.layout))
            best[-1].setBBO(written)
        return callback and callback(PyNomadBlock(best))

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


def _points(result: OptimizeResult, study: Study, report: Report) -> list[tuple[list[float], str]]:
    """Those of the answer, each with its outputs as the blackbox gave them."""
    answer = answer_of(result)
    if not (np.size(answer.f) and np.isfinite(answer.f).all()):
        return []
    cached = {
        entry.x.tobytes(): entry.words for entry in study.cached if not study.options["noisy"]
    }
    pairs = zip(np.atleast_2d(answer.x), report.written(answer), strict=True)
    return [(x.tolist(), " ".join(cached.get(x.tobytes(), words))) for x, words in pairs]


def _summary(result: OptimizeResult, study: Study, report: Report) -> dict[str, Any]:
    """Of a front, the single best is the first point."""
    points, feasible = _points(result, study, report), result["feasible"]
    x, f, h = [], math.inf, math.inf
    if points:
        x, f = points[0][0], float(np.ravel(result.fun)[0])
        h = 0.0 if feasible else violation(np.atleast_2d(result["c"])[0])
    summary: dict[str, Any] = {"x_best": x, "f_best": f, "h_best": h}
    summary |= {"x_single_best": x, "f_single_best": f, "h_single_best": h}
    for name in ("feas", "infeas"):
        listed = points if feasible == (name == "feas") else []
        summary[f"x_best_{name}"] = [point for point, _ in listed]
        summary[f"x_best_{name}_bbo"] = [[written] for _, written in listed]
    return summary | {
        "nb_evals": result.nfev,
        "nb_iters": result.nit,
        "run_flag": _run_flag(result, study) if points else -3,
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
