"""The points and values of an earlier problem's history, in the terms of this one."""

import logging
import math
import reprlib
from collections import Counter
from typing import Any

import numpy as np

from madscore._evaluation.programs.outputs import Layout
from madscore._problem.history import History
from madscore._problem.labels import Labels, OutputNames, has_objects, storable
from madscore._problem.outcomes import Reading
from madscore._problem.variables import Choice, Variables, is_number
from madscore._utils.checks import Floats
from madscore._utils.fingerprint import fingerprint


class Mismatch(Exception):
    """No point of the history fits. The argument says why."""


def match_points(history: History, variables: Variables | None, misfits: Counter[str]) -> Floats:
    """With NaN for a value that this problem lacks, which is counted in `misfits`."""
    old, x = history._labels, history.x
    old_names = old.variable_names(x.shape[1])
    is_by_name = variables is not None and set(old_names) == set(variables.names)
    if not is_by_name:
        _require_positions(old.variables, variables, x.shape[1])
    places = {name: k for k, name in enumerate(old_names)}
    new_names = variables.names if variables else old_names
    points, has_value = np.empty(x.shape), np.ones(len(x), bool)
    for j, name in enumerate(new_names):
        k = places[name] if is_by_name else j
        variable = variables.declared[name] if variables else None
        points[:, j] = _translate(x[:, k], old, old_names[k], variable)
        is_lost = np.isnan(points[:, j]) & has_value
        misfits[f"{name!r} no longer has their value"] += int(is_lost.sum())
        has_value &= ~is_lost
    return points


def _require_positions(old: Variables | None, new: Variables | None, n: int) -> None:
    """Positions can stand in for names only where one of the two problems has none."""
    if old and new:
        added = [name for name in new.names if name not in old.declared]
        dropped = [name for name in old.names if name not in new.declared]
        raise Mismatch(
            f"they have no value for {reprlib.repr(added)}"
            if added
            else f"they depend on {reprlib.repr(dropped)} too"
        )
    if not (named := old or new):
        return
    if len(named.names) != n:
        raise Mismatch(f"they have {n} variables")
    if named.by_name and any(isinstance(v, Choice) for v in named.declared.values()):
        raise Mismatch("a Choice can be matched only by name")
    logging.getLogger("madscore").warning(
        "only one of the two problems names its variables, so known is matched by position"
    )


def _translate(column: Floats, old: Labels, name: str, variable: Any) -> Floats:
    before = old.variables.declared[name] if old.variables else None
    if isinstance(before, Choice):
        values, positions = list(before.values), column.astype(int) - before._first
    elif isinstance(variable, Choice):
        numbers, positions = np.unique(column, return_inverse=True)
        values = numbers.tolist()
    else:
        return column
    if isinstance(variable, Choice):
        table = variable._first + _levels(values, old.fingerprints.get(name), variable)
    else:
        table = np.array([float(value) if is_number(value) else math.nan for value in values])
    return np.asarray(table[positions])


def _levels(values: list[Any], stored: list[str] | None, choice: Choice) -> Floats:
    """The index of each value in the choice, or NaN.

    A checkpoint holds an object as its name and its fingerprint; an older one, as its name alone.
    """
    lookup, found = Variables({"choice": choice}), np.full(len(values), math.nan)
    by_print: dict[Any, int] = {}
    by_name: dict[Any, int] = {}
    if has_objects(choice):
        by_print = _unique([fingerprint(value) for value in choice.values])
        names = storable(choice.values)
        if not any(isinstance(name, str) and " #" in name for name in names):
            by_name = _unique(names)
    for k, value in enumerate(values):
        if (index := lookup.position_of("choice", value)) is not None:
            found[k] = index
        elif stored is None and isinstance(value, str):
            found[k] = by_name.get(value, math.nan)
        else:
            found[k] = by_print.get(stored[k] if stored else fingerprint(value), math.nan)
    return found


def _unique(keys: list[Any]) -> dict[Any, int]:
    counts = Counter(keys)
    return {key: k for k, key in enumerate(keys) if counts[key] == 1}


def match_outputs(history: History, objectives: int, layout: Layout | None) -> tuple[Floats, bool]:
    """Rows of f then c; and whether they are the objective's own, with no `constraints` after."""
    old = history._labels.outputs
    if layout and layout.residuals:
        _require_same_fit(old, layout.output_names)
    elif layout and ((layout.titles and old.titles) or old.count == len(layout.names)):
        return _reread(history, layout, _places(history._labels, layout)), True
    if history._labels.objectives != objectives:
        raise Mismatch(f"they have objectives={history._labels.objectives}")
    outputs = np.column_stack([history.f, history.c])
    if history._appended is None:
        return outputs, False
    own = outputs[:, : max(outputs.shape[1] - history._appended, objectives)]
    if layout and own.shape[1] != objectives + len(layout.extreme) and history._succeeded.any():
        raise Mismatch(f"they have {own.shape[1] - objectives} constraints")
    return own, True


def _require_same_fit(old: OutputNames, new: OutputNames) -> None:
    """A history has no columns, from which the sums for other data could be computed."""
    meanings = [(one.targets, list(one.sources), list(one.constraints)) for one in (old, new)]
    if old.count and meanings[0] != meanings[1]:
        raise Mismatch("they have other targets, or other outputs")


def _places(labels: Labels, layout: Layout) -> list[int | None]:
    """Where each output stood among the earlier values; None for one that is only recorded."""
    old, new = labels.outputs, layout.output_names
    if not (old.titles and new.titles):
        return list(range(new.count))
    by_title = {title: k for k, title in enumerate(old.titles)}
    by_source = {source: k for k, source in enumerate(old.sources) if source}
    places: list[int | None] = []
    for title, source, role in zip(new.titles, new.sources, layout.names, strict=True):
        place = by_title.get(title)
        if place is None or (old.sources and old.sources[place] != source):
            place = by_source.get(source)
        if place is None and role != "-":
            how = f", as read from {source}" if source and title in by_title else ""
            raise Mismatch(f"they have no value for the output {title!r}{how}")
        places.append(place)
    return places


def _reread(history: History, layout: Layout, places: list[int | None]) -> Floats:
    """From what the program wrote, so that new kinds and limits apply."""
    outputs = np.full((len(history), layout.objectives + len(layout.extreme)), math.nan)
    for k in range(len(history)):
        words = history._notes.get(k, {}).get("written", "").split()
        if len(words) == history._labels.outputs.count:
            chosen = ["nan" if p is None else words[p] for p in places]
            if isinstance(outcome := layout.convert(chosen), Reading):
                outputs[k] = outcome.outputs
    return outputs
