"""NOMAD's algorithmic keywords, as one of our methods."""

import math
from typing import Any

import numpy as np

from madscore import poll as polls
from madscore import search
from madscore._methods.base import Method
from madscore._methods.cliffs import Cliffs
from madscore._methods.islands import Islands
from madscore._methods.mads import Mads
from madscore._methods.psd import PsdMads
from madscore._utils.checks import Floats
from madscore.kernels.arrays import are_huge
from madscore.nomad._keywords import STOOD_IN_FOR
from madscore.nomad._parameters import Parameters
from madscore.nomad._variables import Variables


def read_method(
    parameters: Parameters, variables: Variables, surrogate: Any, cliffs: Cliffs | None
) -> Method:
    for keyword, nearest in STOOD_IN_FOR.items():
        if parameters.boolean(keyword):
            place = parameters.require(keyword).place
            parameters.warnings.append(f"{place}: madscore lacks {keyword}, and runs {nearest}")
    common = _frame_sizes(parameters, variables)
    # Whoever sets a least size wants the run to end there.
    common["restarts"] = parameters.boolean("RESTARTS", not any(common["min_frame_size"]))
    if parameters.boolean("PSD_MADS_OPTIMIZATION"):
        if cliffs:
            raise parameters.require("PSD_MADS_OPTIMIZATION").error("cannot be used with DiscoMads")
        return _psd(parameters, common)
    order = _order(parameters, surrogate)
    if variables.categorical and order == "quadratic":  # NOMAD's default, which only tunes
        order = None
        parameters.ignored.append("EVAL_QUEUE_SORT")
    method = Mads(
        poll=_poll(parameters),
        searches=_searches(parameters, variables, surrogate),
        opportunistic=parameters.boolean("EVAL_OPPORTUNISTIC", True),
        order=order,
        anisotropic=parameters.boolean("ANISOTROPIC_MESH", True),
        cliffs=cliffs,
        **common,
    )
    if parameters.boolean("COOP_MADS_OPTIMIZATION"):
        count = parameters.count("COOP_MADS_NB_PROBLEM", 1, 1024) or 4
        return Islands([method] * count, topology="all")
    return method


def _order(parameters: Parameters, surrogate: Any) -> Any:
    words = parameters.words("EVAL_QUEUE_SORT")
    if words == ["SURROGATE"]:
        if surrogate is None:
            raise parameters.require("EVAL_QUEUE_SORT").error("needs SURROGATE_EXE")
        return surrogate
    if words == ["QUADRATIC_MODEL"]:
        return "quadratic"
    if words not in ([], ["DIR_LAST_SUCCESS"]):
        parameters.ignored.append("EVAL_QUEUE_SORT")
    return None


def _sizes(parameters: Parameters, keyword: str, variables: Variables) -> Floats:
    """0 where none is given."""
    ranges = variables.upper - variables.lower
    values = np.nan_to_num(parameters.vector(keyword, len(ranges), ranges), posinf=-1)
    if (values < 0).any():
        raise parameters.require(keyword).error("must be finite, and 0 or more")
    return np.minimum(values, 1e150)


def _given_frame_sizes(parameters: Parameters, variables: Variables) -> Floats:
    by_mesh = _sizes(parameters, "INITIAL_MESH_SIZE", variables) * math.sqrt(len(variables.lower))
    return np.maximum(_sizes(parameters, "INITIAL_FRAME_SIZE", variables), by_mesh)


def first_frame_sizes(parameters: Parameters, variables: Variables) -> Floats:
    """With NOMAD's default where none is given."""
    given, ranges = _given_frame_sizes(parameters, variables), variables.upper - variables.lower
    return np.where(given > 0, given, np.where((ranges > 0) & ~are_huge(ranges), ranges / 10, 1))


def _frame_sizes(parameters: Parameters, variables: Variables) -> dict[str, Any]:
    first = first_frame_sizes(parameters, variables)
    by_mesh = np.sqrt(_sizes(parameters, "MIN_MESH_SIZE", variables) * first)  # δ = Δ²/Δ₀
    least = np.maximum(_sizes(parameters, "MIN_FRAME_SIZE", variables), by_mesh)
    given = _given_frame_sizes(parameters, variables)
    return {"initial_frame_size": given.tolist(), "min_frame_size": least.tolist()}


def _psd(parameters: Parameters, common: dict[str, Any]) -> Method:
    size = parameters.count("PSD_MADS_NB_VAR_IN_SUBPROBLEM", 1, 1000) or 2
    budget = parameters.count("PSD_MADS_SUBPROBLEM_MAX_BB_EVAL") or 5 * size
    ours = not parameters.boolean("PSD_MADS_ORIGINAL")
    selection: Any = "".join(parameters.words("PSD_MADS_SELECTION")).lower()
    if selection not in ("", "cycle", "random", "kmeans", "hybrid"):
        raise parameters.require("PSD_MADS_SELECTION").error(
            "takes CYCLE, RANDOM, KMEANS or HYBRID"
        )
    return PsdMads(
        selection=selection or ("cycle" if ours else "random"),
        size=size,
        budget=min(budget, 10**12),
        merge=ours,
        models=ours and budget > 2 * size,
        remember_steps=ours,
        **common,
    )


def _poll(parameters: Parameters) -> Any:
    line = parameters.get("DIRECTION_TYPE")
    if parameters.boolean("CS_OPTIMIZATION"):
        return polls.Coordinate()
    if line is None:
        return None
    kind, *rest = words = parameters.words("DIRECTION_TYPE") or [""]
    if len(parameters.all("DIRECTION_TYPE")) > 1:
        parameters.ignored.append("all but the last DIRECTION_TYPE")
    if kind in ("ONION", "ENRICHED", "SHAPED"):
        size = line.count(" ".join(rest) or "4", 1, 10**6) or 4
        return _intensive(parameters, kind, size)
    if kind == "MULTI":
        return polls.Multi()
    if kind == "GPS":
        return polls.Coordinate()
    if kind in ("ORTHO", "LT") and rest in ([], ["2N"]):
        return polls.Classic()
    if kind in ("ORTHO", "LT", "N+1") and "N+1" in words:
        return polls.NPlusOne()
    if kind in ("SINGLE", "DOUBLE", "NO_DIRECTION") or (
        kind in ("ORTHO", "LT") and rest in (["1"], ["2"])
    ):
        parameters.ignored.append(f"DIRECTION_TYPE {' '.join(words)}")
        return None
    raise line.error("takes ORTHO 2N, ORTHO N+1, GPS, MULTI, ONION k, ENRICHED k or SHAPED k")


def _intensive(parameters: Parameters, kind: str, size: int) -> Any:
    rule, *rest = parameters.words("POLL_INTENSIFICATION") or ["STATIC"]
    if rule not in ("STATIC", "LINEAR", "EXPONENTIAL") or rest not in ([], ["MEMORY"]):
        problem = "takes STATIC, LINEAR or EXPONENTIAL, and then perhaps MEMORY"
        raise parameters.require("POLL_INTENSIFICATION").error(problem)
    options: dict[str, Any] = (
        {} if rule == "STATIC" else {"intensify": rule.lower(), "memory": bool(rest)}
    )
    if kind == "ONION":
        return polls.Onion(size, **options)
    if kind == "SHAPED":
        return polls.Shaped(size, **options)
    if line := parameters.get("ENRICHED_SCALE"):
        options["scale"] = tuple(line.number(token) for token in line.tokens if token not in "()")
    try:
        return polls.Enriched(size, **options)
    except ValueError as error:
        raise parameters.require("ENRICHED_SCALE").error(f"is wrong: {error}") from None


def _searches(parameters: Parameters, variables: Variables, surrogate: Any) -> list[Any]:
    disabled = {word for line in parameters.all("DISABLE") for word in line.text.upper().split()}
    parameters.ignored += [f"DISABLE {word}" for word in sorted(disabled - {"MODELS"})]
    models = "MODELS" not in disabled and (
        parameters.words("QUAD_MODEL_SEARCH") in (["QUADRATIC"], ["SGTELIB"])
        or parameters.boolean("QUAD_MODEL_SEARCH", True)
    )
    simplex = parameters.boolean("NM_SEARCH", True)
    diversify = parameters.words("VNS_MADS_SEARCH") not in ([], ["N"], ["NO"], ["FALSE"], ["0"])
    if parameters.boolean("CS_OPTIMIZATION"):
        return []
    if parameters.boolean("NM_OPTIMIZATION"):
        return [search.NelderMead()]
    if parameters.boolean("QUAD_MODEL_OPTIMIZATION"):
        return [search.Model()]
    searches: list[Any] = [search.Model(), search.QuasiNewton()] * models + [
        search.NelderMead()
    ] * simplex
    searches += [search.Neighbors()] * models
    searches += [search.Covariance(), search.Axes()] * (models or diversify)
    searches = [item for item in searches if len(variables.lower) <= item._max_variables]
    if parameters.boolean("SPECULATIVE_SEARCH", not searches):
        searches.append(search.Speculative())
    if line := parameters.get("LH_SEARCH"):
        if len(line.words) != 2:
            raise line.error("takes two counts: at the start, and per iteration")
        initial, each = (line.count(word, 0, 10**6) or 0 for word in line.words)
        drawn = len(variables.starts) == initial and not parameters.get("X0")  # as the starts
        searches.append(search.LatinHypercube(0 if drawn else initial, each))
    if surrogate is not None and parameters.boolean("VNS_MADS_SEARCH_WITH_SURROGATE"):
        searches.append(search.Surrogate(surrogate, evals=10 * len(variables.lower)))
    return searches
