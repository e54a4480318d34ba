"""The variables and the outputs of many points, as named columns."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from madscore._problem.labels import Labels
from madscore._problem.variables import MAX_INTEGER, Choice, Integer
from madscore._utils.checks import Floats
from madscore._utils.text import read_number

Columns: TypeAlias = dict[str, NDArray[Any]]


def variable_columns(labels: Labels, x: Floats) -> Columns:
    columns: Columns = dict(zip(labels.variable_names(x.shape[1]), x.T, strict=True))
    for name, variable in labels.variables.declared.items() if labels.variables else ():
        if isinstance(variable, Choice):
            values = np.fromiter(variable.values, object)
            columns[name] = values[columns[name].astype(int) - variable._first]
        elif isinstance(variable, Integer) and (np.abs(columns[name]) <= MAX_INTEGER).all():
            columns[name] = columns[name].astype(np.int64)
    return columns


def output_columns(
    labels: Labels, f: Floats, c: Floats, notes: Mapping[int, Mapping[str, Any]]
) -> Columns:
    """A program's named outputs are as it wrote them, and stand for the constraints they make."""
    names, written = labels.outputs, {}
    if names.written:
        words = {k: note["written"].split() for k, note in notes.items() if "written" in note}
        # A line with the wrong count has no value in a known place.
        rows = {k: row for k, row in words.items() if len(row) == names.count}
        written = {name: _column(len(f), rows, place) for name, place in names.written.items()}
    others = range(len(names.constraints), c.shape[1])
    return merged(
        dict(zip(labels.objective_names, np.atleast_2d(f.T), strict=True)),
        written,
        {f"c{j}": c[:, j] for j in others},
    )


def _column(count: int, rows: Mapping[int, list[str]], place: int) -> NDArray[Any]:
    """Numbers, unless some value is other text."""
    column = np.full(count, math.nan, object)
    for k, row in rows.items():
        try:
            column[k] = read_number(row[place])
        except ValueError:
            column[k] = row[place]
    return column if any(isinstance(value, str) for value in column) else column.astype(float)


def merged(*parts: Columns) -> Columns:
    """A name that is taken gains an underscore."""
    columns: Columns = {}
    for part in parts:
        for name, values in part.items():
            while name in columns:
                name += "_"
            columns[name] = values
    return columns
