"""PyNomad's `optimize`, so that `from madscore import nomad as PyNomad` runs an existing script."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import madscore
from madscore import _checks as _check
from madscore._checks import Floats as _Floats
from madscore._command.outputs import Layout as _Layout
from madscore.kernels.arrays import real_array as _real_array
from madscore.kernels.run import Status as _Status
from madscore.nomad._parameters import Parameters as _Parameters
from madscore.nomad._program import Listener as _Listener
from madscore.nomad._report import Report as _Report
from madscore.nomad._study import Study as _Study
from madscore.nomad._variables import Variables as _Variables
from madscore.nomad._variables import read_dimension as _read_dimension

__all__ = ["PyNomadBlock", "PyNomadEvalPoint", "optimize", "version"]


class PyNomadEvalPoint:
    def __init__(self, x: _Floats) -> None:
        self._x: list[float] = x.tolist()
        self._outputs = ""

    def size(self) -> int:
        return len(self._x)

    def get_coord(self, i: int) -> float:
        return self._x[i]

    def setBBO(self, outputs: bytes | str) -> None:
        self._outputs = outputs if isinstance(outputs, str) else outputs.decode()

    def getBBO(self) -> str:
        return self._outputs


class PyNomadBlock:
    def __init__(self, points: Sequence[PyNomadEvalPoint]) -> None:
        self._points = points

    def size(self) -> int:
        return len(self._points)

    def get_x(self, k: int) -> PyNomadEvalPoint:
        return self._points[k]


def version() -> None:
    print(f"madscore {madscore.__version__}, with the interface of PyNomad 4.6")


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
    _check.function(fBB, "fBB")
    lines = [line.decode() if isinstance(line, bytes) else line for line in params]
    parameters = _Parameters(lines, "params", Path())
    given = _given_variables(parameters, pX0, pLB, pUB)

    def surrogate(x: _Floats) -> tuple[float, _Floats]:
        (outputs,) = _evaluate(fSurrogate, x[None], study.block_size, study.layout, lambda *_: None)
        return outputs[0], outputs[1:]

    study = _Study(parameters, given, surrogate=fSurrogate and surrogate)
    report = study.report()
    function = fSurrogate if parameters.boolean("EVAL_SURROGATE_OPTIMIZATION") else fBB

    def block(points: _Floats) -> tuple[_Floats, _Floats]:
        outputs = _evaluate(function, points, study.block_size, study.layout, report.note_output)
        return outputs[:, 0], outputs[:, 1:]

    if study.workers != 1:
        parameters.ignored.append("NB_THREADS_PARALLEL_EVAL")
    try:
        result = study.run(block, report, vectorized=True, batch_size=study.block_size)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result  # type: ignore[attr-defined]
    return _summary(result, study, report)


def _given_variables(parameters: _Parameters, *lists: Sequence[float]) -> _Variables:
    names = "pX0", "pLB", "pUB"
    start, lower, upper = arrays = [
        _real_array(v, name).ravel() for v, name in zip(lists, names, strict=True)
    ]
    stated = parameters.get("DIMENSION") or not any(map(len, arrays))
    n = _read_dimension(parameters) if stated else max(map(len, arrays))
    for array, name in zip(arrays, names, strict=True):
        if len(array) not in (0, n):
            raise ValueError(f"{name} must be empty or have {n} values, not {len(array)}")
    lower = np.where(np.isfinite(lower), lower, -np.inf) if len(lower) else np.full(n, -np.inf)
    upper = np.where(np.isfinite(upper), upper, np.inf) if len(upper) else np.full(n, np.inf)
    return _Variables(lower, upper, np.zeros(n), start.reshape(-1, n))


def _evaluate(
    function: Any, rows: _Floats, block_size: int, layout: _Layout, listener: _Listener
) -> _Floats:
    outputs = np.full((len(rows), 1 + len(layout.extreme)), np.nan)
    for first in range(0, len(rows), block_size):
        points = [PyNomadEvalPoint(x) for x in rows[first : first + block_size]]
        flags = function(PyNomadBlock(points)) if block_size > 1 else [function(points[0])]
        if np.shape(flags) != (len(points),):
            raise ValueError(
                f"a function of a block must return {len(points)} flags, not {flags!r}"
            )
        for k, (point, flag) in enumerate(zip(points, flags, strict=True), first):
            if flag:
                listener(rows[k], words := point.getBBO().split())
                if not isinstance(values := layout.convert(words), str):
                    outputs[k] = values
    return outputs


def _summary(result: OptimizeResult, study: _Study, report: _Report) -> dict[str, Any]:
    found = math.isfinite(result.fun)
    x = result.x.tolist() if found else []
    f = result.fun if found else math.inf
    h = (
        0.0
        if result["feasible"]
        else float(np.sum(np.maximum(result["c"], 0) ** 2))
        if found
        else math.inf
    )
    entries = [*study.cached, *report.entries]
    written = [[" ".join(e.words)] for e in entries if found and (e.x == result.x).all()][:1]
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


def _run_flag(result: OptimizeResult, study: _Study) -> int:
    status = _Status(result.status)
    if status == _Status.TARGET and study.options["target"] == math.inf:
        return -6
    if status in (_Status.MAX_EVALS, _Status.MAX_ITERS, _Status.OUT_OF_MEMORY):
        return 0 if result["feasible"] else -2
    others = {_Status.MAX_TIME: -4, _Status.INTERRUPTED: -5, _Status.DIVERGED: -3}
    return others.get(status, 1 if result["feasible"] else -1)
