"""Traces as tidy tables."""

import csv
import math
import os
from collections.abc import Iterable
from typing import Literal

from madscore._utils import checks as check
from madscore._utils.files import open_to_write
from madscore._utils.signatures import plain_signature
from madscore._utils.text import as_cell
from madscore.profiles._trace import COSTS, Trace, read_traces

KEYS = ("problem", "n", "instance", "method")
COLUMNS = (*KEYS, *COSTS, "f", "violation")


@plain_signature
def write_csv(
    traces: Iterable[Trace],
    path: str | os.PathLike[str],
    *,
    per: Literal["improvement", "run"] = "improvement",
) -> None:
    """Write traces as a table, in UTF-8.

    Parameters
    ----------
    traces : iterable of Trace
        The runs.
    path : path
        The file.
    per : {"improvement", "run"}, default "improvement"
        What a row is. That of a run has its total costs and its best point.

    Examples
    --------
    >>> import madscore as mc
    >>> from pathlib import Path
    >>> trace = mc.profiles.Trace.from_values([9, 12, 4], problem="bowl", n=1, method="mine")
    >>> mc.profiles.write_csv([trace], "improvements.csv")
    >>> print(Path("improvements.csv").read_text(), end="")
    problem,n,instance,method,evaluations,iterations,batches,seconds,f,violation
    bowl,1,1,mine,1,1,1,nan,9.0,0.0
    bowl,1,1,mine,3,3,3,nan,4.0,0.0
    """
    check.choice(per, "per", ("improvement", "run"))
    runs = read_traces(traces)
    with open_to_write(os.fspath(path), newline="") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS if per == "improvement" else (*COLUMNS, "f0", "optimum", "status"))
        for run in runs:
            key = as_cell(run.problem), run.n, run.instance, as_cell(run.method)
            if per == "improvement":
                writer.writerows(key + row for row in run.improvements.tolist())
            else:
                [best] = run.improvements[["f", "violation"]][-1:].tolist() or [(math.nan,) * 2]
                costs = (run.spent[name] for name in COSTS)
                writer.writerow((*key, *costs, *best, run.f0, run.optimum, as_cell(run.status)))
