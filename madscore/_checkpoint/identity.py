"""Telling whether a checkpoint belongs to the problem at hand."""

import logging
import reprlib
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from madscore._evaluation.blackbox import Blackbox
from madscore._evaluation.compiled import Jitted
from madscore._problem.labels import Labels
from madscore._problem.space import Space
from madscore._problem.variables import ByName
from madscore.kernels.native import LinearFunction

NAMES = {"lower": "lower bound", "upper": "upper bound", "granularity": "granularity"}


def describe(space: Space, blackbox: Blackbox, seed: int, labels: Labels) -> dict[str, Any]:
    fun: Any = blackbox.fun.fun if isinstance(blackbox.fun, ByName) else blackbox.fun
    name = getattr(fun, "__qualname__", type(fun).__qualname__)
    known = None  # what is certain to change the values, unlike a Python function's name
    if blackbox.is_command:
        name, known = " ".join(fun._argv), fun._layout.meaning
        name += f", decks {fun._template.digest}" if fun._template else ""
    elif isinstance(fun, Jitted):
        name = known = fun.name
    precisions = fun._precisions if blackbox.is_command else {}
    features = {
        "maximize": any(labels.maximize),
        "objectives": labels.objectives > 1,
        "noisy": labels.noisy,
    }
    constraints = [
        digest(c.sides.lower_array, c.sides.upper_array, c.fun.owner)
        if isinstance(c.fun, LinearFunction)
        else digest(c.sides.lower_array, c.sides.upper_array)
        for c in blackbox.constraints
    ]
    return {
        **{key: list(map(repr, (getattr(space, key) + 0.0).tolist())) for key in NAMES},
        "constraints": constraints,
        "outputs": known,
        "fun": f"{name}, args {digest(*blackbox.args)}" if blackbox.args else name,
        "seed": seed,
        "precisions": {key: list(value) for key, value in precisions.items()},
        "requires": [name for name, is_used in features.items() if is_used],
        **labels.as_json(),
    }


def updated(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """What to store on resuming: the names and the tolerance may have changed."""
    return old | {key: new[key] for key in ("variables", "output_names", "tolerance", "cliffs")}


def digest(*values: object) -> str:
    """Of the numbers, arrays and strings among these; nothing else has a lasting form."""
    crc = 0
    for value in values:
        if isinstance(value, str):
            crc = zlib.crc32(value.encode(errors="replace"), crc)
        elif isinstance(value, float | np.ndarray | np.number | int):
            array = np.asarray(value)
            if array.dtype.kind in "fiub":
                crc = zlib.crc32(array.astype("<f8").tobytes(), crc)
    return f"{crc:08x}"


def require_same(path: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    if difference := _difference(old, new):
        raise ValueError(
            f"the checkpoint {path} is of another problem: {difference}. Name another file; to "
            "reuse this one's points, pass them from read_checkpoint as known"
        )
    if old["fun"] != new["fun"]:
        logging.getLogger("madscore").warning(
            "the checkpoint %s was written for %s, and its values are now taken for those of %s",
            *(path, old["fun"], new["fun"]),
        )


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str:
    if len(old["lower"]) != len(new["lower"]):
        return f"it has {len(old['lower'])} variables, not {len(new['lower'])}"
    if old.get("variables"):
        if list(old["variables"]) != list(new["variables"]):
            return f"its variables are {reprlib.repr(list(old['variables']))}"
        for name, before in old["variables"].items():
            if before != new["variables"][name]:
                return f"its variable {name!r} is {str(before)[:500]}"
    maximize = old.get("maximize", [False])
    if len(maximize) != len(new["maximize"]):
        return f"it has objectives={len(maximize)}"
    if maximize != new["maximize"]:
        return f"it has maximize={maximize if len(maximize) > 1 else maximize[0]}"
    if old.get("noisy", False) != new["noisy"]:
        return f"it has noisy={not new['noisy']}"
    if old.get("precisions", {}) != new["precisions"]:
        return "its placeholders have other formats"
    for key, name in NAMES.items():
        for i, (before, now) in enumerate(zip(old[key], new[key], strict=True)):
            if before != now:
                return f"the {name} of variable {i} is {before}, not {now}"
    if old["constraints"] != new["constraints"]:
        return "its constraints differ"
    if old["outputs"] != new["outputs"] and old["outputs"] and new["outputs"]:
        return f"its fun is {old['outputs']!r}, not {new['outputs']!r}"
    return ""
