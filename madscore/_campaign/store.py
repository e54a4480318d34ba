"""The campaign file: an SQLite database, laid out in docs/campaigns.md."""

import dataclasses
import json
import sqlite3
import zlib
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from madscore._campaign.task import Key, Task
from madscore._checkpoint.identity import digest
from madscore._utils import sqlite
from madscore.profiles._trace import IMPROVEMENT, Trace

CAMPAIGN = sqlite.Format(
    "campaign",
    application_id=0x4D414443,  # "MADC"
    versions=(
        (
            "CREATE TABLE runs (summary TEXT NOT NULL, improvements BLOB NOT NULL,"
            " crc INTEGER NOT NULL)",
        ),
    ),
)
SUMMARY = ("problem", "n", "instance", "method", "spent", "f0", "optimum", "status")


Stored: TypeAlias = dict[Key, tuple[Trace, dict[str, Any]]]  # each run, with its settings


def read(path: Path) -> Stored:
    return sqlite.read(CAMPAIGN, path, load) or {}


def load(path: Path, database: sqlite3.Connection) -> Stored:
    runs = {}
    query = "SELECT CAST(summary AS BLOB), improvements, crc FROM runs ORDER BY rowid"
    for text, blob, crc in database.execute(query).fetchall():
        if not isinstance(blob, bytes) or zlib.crc32(blob, zlib.crc32(text or b"")) != crc:
            raise CAMPAIGN.damaged(path, "a checksum is wrong")
        summary = json.loads(text)
        fields = {name: summary[name] for name in SUMMARY}
        trace = Trace(**fields, improvements=np.frombuffer(blob, IMPROVEMENT).copy())
        runs[trace.problem, trace.n, trace.instance, trace.method] = trace, summary["settings"]
    return runs


def finished(path: Path, stored: Stored, tasks: list[Task]) -> dict[Task, Trace]:
    done = {}
    for task in tasks:
        if task.key in stored:
            done[task], old = stored[task.key]
            for name, value in _settings(task).items():
                if old[name] != value:
                    raise ValueError(
                        f"the campaign {path} has a run of {task} whose {name} is {old[name]}, not "
                        f"{value}. Give the method another name, or the campaign another file"
                    )
    return done


def save(writer: sqlite.Writer, task: Task, trace: Trace) -> None:
    summary = {name: getattr(trace, name) for name in SUMMARY}
    text = json.dumps(summary | {"settings": _settings(task)})
    blob = trace.improvements.tobytes()
    crc = zlib.crc32(blob, zlib.crc32(text.encode()))
    with writer.transaction() as database:
        database.execute("INSERT INTO runs VALUES (?, ?, ?)", (text, blob, crc))


def _settings(task: Task) -> dict[str, Any]:
    """What must not change between two parts of a campaign."""
    problem = task.problem
    space = digest(problem.x0, problem.bounds.lb, problem.bounds.ub, problem.integrality)
    return {
        "solver": _describe(task.solver),
        "digest of x0, bounds and integrality": space,
        **task.options,
    }


def _describe(value: Any) -> str:
    """Without addresses, and without options left at their defaults, which a release may add."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [(f.name, getattr(value, f.name), f.default) for f in dataclasses.fields(value)]
        texts = [(k, _describe(v), _describe(usual)) for k, v, usual in fields if v is not usual]
        given = [f"{name}={text}" for name, text, usual in texts if text != usual]
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, partial):
        named = (f"{key}={_describe(item)}" for key, item in sorted(value.keywords.items()))
        return f"{_describe(value.func)}({', '.join([*map(_describe, value.args), *named])})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_describe, value))}]"
    if isinstance(value, np.generic):
        return _describe(value.item())
    if isinstance(value, str | int | float | None):
        return repr(value)
    return str(getattr(value, "__name__", type(value).__name__))
