"""A history as a CSV file that is safe to open in a spreadsheet."""

import csv
import math
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from madscore._problem.columns import merged
from madscore._problem.history import History
from madscore._utils.text import as_cell, printable

CHUNK = 10_000  # rows that are held as text at once


def write_csv(history: History, file: TextIO) -> None:
    numbers = np.arange(len(history))
    columns = merged(history._columns(), {"evaluation": numbers})
    names, variables = list(columns), history._labels.variables
    choices = variables._choices if variables else ()
    names.insert(0, names.pop())
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, names))
    for first in range(0, len(history), CHUNK):
        cells = [_cells(columns[name][first : first + CHUNK], name in choices) for name in names]
        writer.writerows(zip(*cells, strict=True))


def _cells(values: NDArray[Any], is_choice: bool) -> list[Any]:
    """An unknown value is an empty cell; but None may be a choice."""
    if values.dtype.kind == "M":
        times = np.datetime_as_string(values, timezone="UTC")
        return list(np.where(np.isnat(values), "", times).tolist())
    if values.dtype.kind != "O" and np.isfinite(values).all():
        return list(values.tolist())
    return [_cell("None" if is_choice and value is None else value) for value in values.tolist()]


def _cell(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else as_cell(str(value))  # -inf would be a formula
    return as_cell(printable(value)) if isinstance(value, str) else value
