"""PyNomad's `suggest` and `observe`: one iteration at a time, with its state in a cache file."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from madscore._driver.optimizer import Optimizer
from madscore._evaluation.programs.outputs import Layout
from madscore._methods import polls
from madscore._methods.mads import Mads
from madscore._problem.outcomes import Reading
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore._utils.text import write_number
from madscore.kernels.arrays import real_array
from madscore.nomad._cache import Entry, as_known, write_cache
from madscore.nomad._method import first_frame_sizes
from madscore.nomad._parameters import Parameters
from madscore.nomad._points import violation
from madscore.nomad._session import SESSION
from madscore.nomad._study import Study


@plain_signature
def suggest(params: Sequence[str | bytes]) -> list[list[float]]:
    """Points to evaluate, for a run that goes one iteration at a time.

    Parameters
    ----------
    params : list of str
        With LH_EVAL, they are a sample. With MEGA_SEARCH_POLL, they are a poll around the best
        point of CACHE_FILE, whose frame is INITIAL_FRAME_SIZE.

    Returns
    -------
    list of list of float
        The points.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> params = ["DIMENSION 1", "LOWER_BOUND * 0", "UPPER_BOUND * 1", "BB_OUTPUT_TYPE OBJ"]
    >>> len(PyNomad.suggest([*params, "LH_EVAL 4"]))
    4
    """
    parameters = Parameters.of_script(params)
    study = Study(parameters, usual_seed=SESSION.seed, draw=SESSION.draws, needs_start=False)
    _require_plain(study)
    SESSION.draws += 1
    if not parameters.count("LH_EVAL", 0) and "MEGA_SEARCH_POLL" not in parameters.ignored:
        raise ValueError("params: suggest needs LH_EVAL or MEGA_SEARCH_POLL")
    if not (len(study.variables.starts) or study.cached):
        raise ValueError("params: MEGA_SEARCH_POLL needs X0, or a CACHE_FILE that has points")
    given = study.options["method"]
    poll, sizes = getattr(given, "poll", None) or polls.Classic(), given.initial_frame_size
    method = Mads(poll=poll, searches=(), opportunistic=False, initial_frame_size=sizes)
    options: dict[str, Any] = {**study.options, "method": method}
    options.update(max_evals=None, max_iters=None, target=None)
    return [list(x) for x in Optimizer(**options).ask().tolist()]


@plain_signature
def observe(
    params: Sequence[str | bytes],
    points: Sequence[Sequence[float]],
    evals: Sequence[Sequence[float]],
    udpatedCacheFileName: str | os.PathLike[str],
) -> list[bytes]:
    """Add evaluated points to those of CACHE_FILE.

    Parameters
    ----------
    params : list of str
        As for `suggest`.
    points, evals : list of list of float
        The points, and the outputs of each.
    udpatedCacheFileName : path
        The cache file to write. The name is spelt as PyNomad's is.

    Returns
    -------
    list of bytes
        The parameters that change for the next `suggest`.

    Examples
    --------
    >>> from madscore import nomad as PyNomad
    >>> params = ["DIMENSION 1", "LOWER_BOUND * 0", "UPPER_BOUND * 1", "BB_OUTPUT_TYPE OBJ"]
    >>> PyNomad.observe(params, [[0.2], [0.7]], [[4.0], [1.0]], "cache.txt")
    [b'INITIAL_FRAME_SIZE ( 0.1 )']
    """
    study = Study(Parameters.of_script(params), needs_start=False)
    _require_plain(study)
    rows = check.points(points, "points", len(study.variables.lower), finite=True)
    if len(evals) != len(rows):
        raise ValueError(f"evals must have {len(rows)} entries, one per point, not {len(evals)}")
    new = [Entry(x, _words(evals[k], k, study.layout)) for k, x in enumerate(rows)]
    entries = list({entry.x.tobytes(): entry for entry in [*study.cached, *new]}.values())
    write_cache(Path(udpatedCacheFileName), entries, study.layout)
    before, after = _best(study.cached, study), _best(entries, study)
    sizes = first_frame_sizes(study.parameters, study.variables)
    if study.cached and new:
        sizes = _next_notch(sizes, up=after < before)
    span = study.variables.upper - study.variables.lower
    sizes = np.maximum(
        np.where(span > 0, np.minimum(sizes, span), sizes), study.variables.granularity
    )
    return [f"INITIAL_FRAME_SIZE ( {' '.join(map(write_number, sizes.tolist()))} )".encode()]


def _require_plain(study: Study) -> None:
    options = study.options
    if options["objectives"] > 1 or options["noisy"] or getattr(options["method"], "cliffs", None):
        raise ValueError(
            "params: suggest and observe take one OBJ, without ROBUST_MADS or DiscoMads"
        )


def _words(values: Any, k: int, layout: Layout) -> list[str]:
    outputs = real_array(values, f"evals[{k}]").ravel()
    if len(outputs) != len(layout.names):
        raise ValueError(f"evals[{k}] must have {len(layout.names)} values, not {len(outputs)}")
    words = list(map(write_number, outputs.tolist()))
    return words if isinstance(layout.convert(words), Reading) else []


def _best(entries: list[Entry], study: Study) -> tuple[float, float]:
    """The least h, then f."""
    _, f, c = as_known(entries, study.layout) or ((), (), ())
    pairs = zip(f, c, strict=True)
    scores = [
        (violation(row), study.sign * row_f[0]) for row_f, row in pairs if np.isfinite(row_f[0])
    ]
    return min(scores, default=(math.inf, math.inf))


def _next_notch(sizes: Floats, up: bool) -> Floats:
    """On the ladder of 1, 2 and 5 times a power of ten."""
    result = []
    for size in np.clip(sizes, 1e-300, 1e300).tolist():
        decade = math.floor(math.log10(size))
        notches = [float(f"{a}e{b}") for b in range(decade - 1, decade + 2) for a in (1, 2, 5)]
        larger, smaller = [x for x in notches if x > size], [x for x in notches if x < size]
        result.append(larger[0] if up else smaller[-1])
    return np.array(result)
