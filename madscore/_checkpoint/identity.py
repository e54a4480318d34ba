"""Telling whether a checkpoint belongs to the problem at hand.

A problem's description is derived from its fields, through `DESCRIBERS`. A field without an entry
there is an error, and a `Command`'s options count unless they are listed as harmless. So a new
option cannot be left out.
"""

import inspect
import logging
import reprlib
import zlib
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from madscore._evaluation.compiled import Jitted
from madscore._evaluation.programs.command import Command
from madscore._problem.constraint import Constraint
from madscore._problem.labels import OutputNames
from madscore._problem.problem import Problem
from madscore._problem.variables import ByName
from madscore._utils.fingerprint import fingerprint
from madscore._utils.text import printable
from madscore.kernels.native import LinearFunction

Description: TypeAlias = dict[str, Any]

NAMES = {"lower": "lower bound", "upper": "upper bound", "granularity": "granularity"}
INPUTS = "inputs"  # the fingerprints of what may change the values, by name
# Of a Command: they cannot change a value, or are described in full under other keys.
HARMLESS = {"keep", "scratch", "block_size", "outputs", "template"}
# These may change from one run to the next, and the file follows.
FOLLOWED = ("variables", "output_names", "output_details", "tolerance", "cliffs", "median")


def _of_fun(problem: Problem) -> Description:
    """`outputs` has what is certain to change the values, unlike a Python function's name."""
    fun, meaning, precisions = problem.fun, None, {}
    name = getattr(fun, "__qualname__", type(fun).__qualname__)
    inputs = {"partial": fingerprint(fun)} if isinstance(fun, partial) else {}
    if isinstance(fun, Command):
        name, meaning, precisions = " ".join(fun._argv), fun._layout.meaning, fun._precisions
        name += f", decks {fun._template.digest}" if fun._template else ""
        inputs = _inputs_of_command(fun)
    elif isinstance(fun, Jitted):
        name = meaning = fun.name
    return {
        "fun": f"{name}, args {digest(*problem.args)}" if problem.args else name,
        "outputs": meaning,
        "precisions": {key: list(value) for key, value in precisions.items()},
        INPUTS: inputs,
    }


def _inputs_of_command(command: Command) -> dict[str, str]:
    """An option is kept in the attribute of its name. One that is not given is not listed."""
    options = [name for name in inspect.signature(Command).parameters if name not in HARMLESS]
    given = {name: getattr(command, f"_{name}") for name in options}
    inputs = {name: fingerprint(value) for name, value in given.items() if value is not None}
    files = command._template.fingerprints() if command._template else {}
    return inputs | {f"the file {path}": value for path, value in files.items()}


def _of_args(problem: Problem) -> Description:
    return {INPUTS: {"args": fingerprint(problem.args)} if problem.args else {}}


def _of_space(problem: Problem) -> Description:
    """The rest of it follows from the variables, and from the formats of the placeholders."""
    return {key: list(map(repr, (getattr(problem.space, key) + 0.0).tolist())) for key in NAMES}


def _of_constraints(problem: Problem) -> Description:
    functions = {
        f"constraints[{k}]": fingerprint(
            [c.fun.fun if isinstance(c.fun, ByName) else c.fun, c.args]
        )
        for k, c in enumerate(problem.constraints)
        if not isinstance(c.fun, LinearFunction)
    }
    return {"constraints": list(map(_digest_of, problem.constraints)), INPUTS: functions}


def _digest_of(constraint: Constraint) -> str:
    matrix = constraint.fun.owner if isinstance(constraint.fun, LinearFunction) else None
    return digest(constraint.sides.lower_array, constraint.sides.upper_array, matrix)


def _of_labels(problem: Problem) -> Description:
    labels = problem.labels
    features = {
        "maximize": any(labels.maximize),
        "objectives": labels.objectives > 1,
        "noisy": labels.noisy,
        "residuals": labels.residuals,
    }
    return labels.as_json() | {"requires": [name for name, used in features.items() if used]}


DESCRIBERS: dict[str, Callable[[Problem], Description]] = {
    "fun": _of_fun,
    "args": _of_args,
    "space": _of_space,
    "constraints": _of_constraints,
    "barrier": lambda problem: {},  # it steers the search, and changes no value
    "labels": _of_labels,
}


def describe(problem: Problem, seed: int) -> Description:
    description: Description = {"seed": seed, INPUTS: {}}
    for field in fields(problem):
        part = DESCRIBERS[field.name](problem)
        description |= part | {INPUTS: description[INPUTS] | part.get(INPUTS, {})}
    return description


def updated(old: Description, new: Description) -> Description:
    """What to store on resuming. A file of an earlier release gains what it lacked."""
    return new | old | {key: new[key] for key in FOLLOWED}


def digest(*values: object) -> str:
    """Of the numbers, arrays and strings among these. Stored files hold it, so it cannot change."""
    crc = 0
    for value in values:
        if isinstance(value, str):
            crc = zlib.crc32(value.encode(errors="replace"), crc)
        elif isinstance(value, float | np.ndarray | np.number | int):
            array = np.asarray(value)
            if array.dtype.kind in "fiub":
                crc = zlib.crc32(array.astype("<f8").tobytes(), crc)
    return f"{crc:08x}"


def require_same(path: Path, old: Description, new: Description) -> None:
    """Refuse what changes the meaning of the stored values, and warn of what might."""
    if difference := _other_variables(old, new) or _other_goals(old, new):
        raise ValueError(
            f"the checkpoint {path} is of another problem: {printable(difference)}. Name another "
            "file; to reuse this one's points, pass known=read_checkpoint(path)"
        )
    changes = _changed_inputs(old, new)
    if changes or old["fun"] != new["fun"]:
        message = f"the checkpoint {path} was written for {old['fun']}"
        if changes:
            listed = ", ".join(changes[:10]) + ", ..." * (len(changes) > 10)
            message += f" before a change in {listed}"
        message += f", and its values are now taken for those of {new['fun']}"
        logging.getLogger("madscore").warning("%s", printable(message))


def _other_variables(old: Description, new: Description) -> str:
    if len(old["lower"]) != len(new["lower"]):
        return f"it has {len(old['lower'])} variables, not {len(new['lower'])}"
    if old.get("variables"):
        if list(old["variables"]) != list(new["variables"]):
            return f"its variables are {reprlib.repr(list(old['variables']))}"
        for name, before in old["variables"].items():
            if before != new["variables"][name]:
                return f"its variable {name!r} is {str(before)[:500]}"
    for name, before in old.get("fingerprints", {}).items():
        pairs = zip(before, new["fingerprints"].get(name, before), strict=True)
        changed = [(then, now) for then, now in pairs if then != now]
        if {then for then, _ in changed} & {now for _, now in changed}:
            return f"the values of its variable {name!r} are in another order"
    if old.get("precisions", {}) != new["precisions"]:
        return "its placeholders have other formats"
    for key, name in NAMES.items():
        for i, (before, now) in enumerate(zip(old[key], new[key], strict=True)):
            if before != now:
                return f"the {name} of variable {i} is {before}, not {now}"
    return ""


def _other_goals(old: Description, new: Description) -> str:
    maximize = old.get("maximize", [False])
    if len(maximize) != len(new["maximize"]):
        return f"it has objectives={len(maximize)}"
    if maximize != new["maximize"]:
        return f"it has maximize={maximize if len(maximize) > 1 else maximize[0]}"
    for flag in ("noisy", "residuals"):
        if old.get(flag, False) != new[flag]:
            return f"it has {flag}={not new[flag]}"
    if old["constraints"] != new["constraints"]:
        return "its constraints differ"
    if old["outputs"] != new["outputs"] and old["outputs"] and new["outputs"]:
        return f"its fun is {old['outputs']!r}, not {new['outputs']!r}"
    sources = (one.get("output_details", {}).get("sources", ()) for one in (old, new))
    for k, (before, now) in enumerate(zip(*sources, strict=False)):
        if before != now:
            unsought = "its place in the output"
            return f"its output {k} is read from {before or unsought}, not {now or unsought}"
    return ""


def _changed_inputs(old: Description, new: Description) -> list[str]:
    """A file of an earlier release holds no fingerprints, so there only names can be compared."""
    before, now = (new | old)[INPUTS], new[INPUTS]
    changes = [name for name in before | now if before.get(name) != now.get(name)]
    for name, prints in old.get("fingerprints", {}).items():
        if prints != new["fingerprints"].get(name):
            changes.append(f"the values of {name!r}")
    titles = [OutputNames(**one.get("output_names", {})).titles for one in (old, new)]
    is_sought = all(old.get("output_details", {}).get("sources") or [""])
    if all(titles) and titles[0] != titles[1] and not is_sought:
        changes.append("the names of the outputs")
    return changes
