"""What NOMAD shows and writes as a run goes: the display, and the history, stats and solution."""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from madscore._evaluation.programs.outputs import Layout
from madscore._methods.answers import Answer
from madscore._problem.labels import Labels
from madscore._reporting.progress import Bar, at_terminal
from madscore._utils.checks import Floats
from madscore._utils.files import open_to_write, replacing
from madscore._utils.signals import interrupts_deferred
from madscore._utils.text import printable, write_number
from madscore.kernels.archive import Archive
from madscore.kernels.ranking import BestSoFar, violations
from madscore.kernels.run import PointState, Role, Run
from madscore.nomad._cache import Entry
from madscore.nomad._parameters import Parameters
from madscore.nomad._stats import format_stats, split_tokens

DEFAULT_TOKENS = ["BBE", "OBJ"]
MAX_MISCOUNTS = 5  # evaluations with the wrong number of outputs, before any has succeeded
MAX_REASONS = 5  # in a summary


class WrongOutputs(ValueError):
    """The blackbox does not give what BB_OUTPUT_TYPE says."""


class Report(Bar):
    def __init__(
        self, parameters: Parameters, layout: Layout, seed: int, quiet: bool, bar: bool
    ) -> None:
        degree = parameters.words("DISPLAY_DEGREE")
        self.displays = not quiet and degree not in (["0"], ["NO_DISPLAY"], ["0000"])
        super().__init__(bar and self.displays, delay=0.0)
        self._layout = layout
        display, stats = parameters.get("DISPLAY_STATS"), parameters.get("STATS_FILE")
        self._display_tokens = split_tokens(display.words) if display else DEFAULT_TOKENS
        self._stats_tokens = (stats and split_tokens(stats.words[1:])) or DEFAULT_TOKENS
        self._shows_all = any(
            [*map(parameters.boolean, ["DISPLAY_ALL_EVAL", "DISPLAY_UNSUCCESSFUL"])]
        )
        self._shows_infeasible = parameters.boolean("DISPLAY_INFEASIBLE", True)
        self.paths = _output_paths(parameters, seed)
        self.entries: list[Entry] = []  # of this run
        self._files: dict[str, TextIO] = {}
        self._stack = contextlib.ExitStack()
        self._seen = self._evaluations = self._counted = self._batches = self._miscounts = 0
        self._improvements = 0
        self._front = Archive(layout.objectives) if layout.objectives > 1 else None

    def _hear(self, index: int, note: dict[str, Any]) -> None:
        """Of each evaluation, replayed ones too, before the run has its values."""
        words = note.get("written", "").split()
        if not self._counts(words):
            self._run.refund()
        if self._run.best < 0 and self._layout.is_miscounted(words):
            self._note_miscount(index, note)

    def _note_miscount(self, index: int, note: dict[str, Any]) -> None:
        """The fault is the file's or the program's, so the point is kept out of the checkpoint and
        the cache: once the fault is mended, it must be tried again."""
        note["retry"] = True
        self._run.mark_saved([index])
        self._miscounts += 1
        if self._miscounts == MAX_MISCOUNTS:
            self._run.abort(
                WrongOutputs(
                    f"BB_OUTPUT_TYPE has {len(self._layout.names)} entries, but the blackbox gave "
                    f"{len(note['written'].split())} values ({printable(note['written'][:200])}); "
                    f"stopped after {MAX_MISCOUNTS} such evaluations"
                )
            )

    def _counts(self, words: list[str]) -> bool:
        pairs = zip(self._layout.written, words, strict=False)
        return not any(name == "CNT_EVAL" and word.strip("0.") == "" for name, word in pairs)

    def start(
        self, run: Run, total: int | None, labels: Labels, answer: Callable[[], Answer]
    ) -> None:
        super().start(run, total, labels, answer)
        run.on_note, self._best = self._hear, BestSoFar(run.tolerance)
        for keyword in self.paths.keys() - {"SOLUTION_FILE"}:
            self._files[keyword] = self._stack.enter_context(open_to_write(self.paths[keyword]))
        terminal = next((s for s in (sys.stderr, sys.stdout) if at_terminal(s)), None)
        if self.displays and terminal:  # the first value may be hours away
            print(
                f"madscore: evaluating the start ({time.strftime('%X')})", file=terminal, flush=True
            )

    def update(self) -> None:
        self._report_until(min(self._run.pending(), default=len(self._run.cache)))
        super().update()

    def close(self) -> None:
        self._run.on_note = None
        with self._stack:
            self._report_until(len(self._run.cache), is_last=True)
            super().close()

    @interrupts_deferred()  # or a point could be counted as seen, and be in no file
    def _report_until(self, end: int, is_last: bool = False) -> None:
        run, before, seen = self._run, self._improvements, self._seen
        while self._seen < end:
            indices = np.arange(self._seen, min(end, self._seen + 256))
            records, rows = run.table(indices), (run.points(indices), run.outputs(indices))
            labels = records.iteration.tolist(), records.state.tolist(), records.role.tolist()
            for iteration, state, role, x, outputs in zip(*labels, *rows, strict=True):
                note = run.notes.get(self._seen, {})
                self._seen += 1
                if state in (PointState.EVALUATED, PointState.FAILED):
                    self._report(x, outputs, iteration, role, note)
        for file in self._files.values():
            file.flush()
        has_improved, has_grown = self._improvements > before, self._seen > seen
        is_due = has_improved if self._labels.is_plain else has_grown or is_last
        if is_due and "SOLUTION_FILE" in self.paths and (answer := self._answer()).feasible:
            with replacing(self.paths["SOLUTION_FILE"]) as solution:
                solution.writelines(map(_line, np.atleast_2d(answer.x), self.written(answer)))

    def written(self, answer: Answer) -> list[list[str]]:
        """The outputs of its points, as the blackbox gave them; under noise, their means."""
        points = np.atleast_2d(answer.x)
        outputs = np.hstack([np.reshape(answer.f, (len(points), -1)), np.atleast_2d(answer.c)])
        notes = [
            {} if self._labels.noisy else self._run.notes.get(k, {})
            for k in self._run.find(points).tolist()
        ]
        return [
            note.get("written", "").split() or self._layout.restore(row)
            for note, row in zip(notes, outputs, strict=True)
        ]

    def _report(
        self, x: Floats, outputs: Floats, iteration: int, role: int, note: dict[str, Any]
    ) -> None:
        valid = math.isfinite(outputs[0])
        words = note.get("written", "").split() or (self._layout.restore(outputs) if valid else [])
        row = np.append(self._run.sign * outputs[0], outputs[self._layout.objectives :])[None]
        (h,) = violations(row, self._run.tolerance).tolist()
        score = (h, float(row[0, 0])) if valid else (math.inf, math.inf)
        improved = bool(self._best.offer(row))
        self._improvements += improved
        if self._front is not None and score[0] == 0:
            improved = (
                self._front.offer(
                    np.multiply(self._labels.signs, outputs[: self._layout.objectives]), [0]
                )
                > 0
            )
        if role == Role.KNOWN:
            return
        self._evaluations += 1
        if not note.get("retry"):
            self.entries.append(Entry(x, words if valid else []))
        self._counted += self._counts(words)
        self._batches += role == Role.OPENS_BATCH
        if "HISTORY_FILE" in self._files:
            self._files["HISTORY_FILE"].write(_line(x, words))
        if self._shows_all or (improved and (self._shows_infeasible or score[0] == 0)):
            self._show(x, words, score, iteration, improved, outputs)

    def _show(
        self,
        x: Floats,
        words: list[str],
        score: tuple[float, float],
        iteration: int,
        improved: bool,
        outputs: Floats,
    ) -> None:
        values: dict[str, Any] = {
            "BBE": self._counted,
            "EVAL": self._evaluations,
            "BLK_EVA": self._batches,
            "BLK_SIZE": "-",
            "CACHE_SIZE": self._seen,
            "ITER_NUM": iteration,
            "TIME": int(time.time() - self._began),
            "SOL": x.tolist(),
            "BBO": words,
            "OBJ": self._run.sign * score[1] if score[1] < math.inf else math.inf,
            "CONS_H": score[0],
            "SUCCESS_TYPE": "Full success" if improved else "Failure",
        }
        if self._front is not None and score[1] < math.inf:
            values["OBJ"] = outputs[: self._layout.objectives].tolist()
        if "STATS_FILE" in self._files:
            print(format_stats(self._stats_tokens, values), file=self._files["STATS_FILE"])
        if self.displays:
            marked = score[0] > 0 and "CONS_H" not in self._display_tokens
            mark = "\t(failed)" if score[1] == math.inf else "\t(infeasible)" if marked else ""
            self.print(printable(format_stats(self._display_tokens, values)) + mark)


def _line(x: Floats, words: list[str]) -> str:
    return " ".join([*map(write_number, x.tolist()), *words]) + "\n"


def failure_lines(failures: dict[str, int]) -> list[str]:
    """The counts of `result.failures`."""
    counts = list(failures.items())
    if len(counts) > MAX_REASONS + 1:
        counts[MAX_REASONS:] = [("other reasons", sum(count for _, count in counts[MAX_REASONS:]))]
    return [f"  {count} failed: {printable(reason)}" for reason, count in counts]


def _output_paths(parameters: Parameters, seed: int) -> dict[str, Path]:
    paths, adds_seed = {}, parameters.boolean("ADD_SEED_TO_FILE_NAMES", True)
    for keyword in ("HISTORY_FILE", "STATS_FILE", "SOLUTION_FILE"):
        if line := parameters.get(keyword):
            name = Path(line.words[0] if keyword == "STATS_FILE" else line.text)
            seeded = keyword != "SOLUTION_FILE" or parameters.get("HISTORY_FILE")
            if not name.name or not (parameters.folder / name).parent.is_dir():
                raise line.error(f"must be a file in a folder that exists, not {str(name)[:200]!r}")
            if seeded and adds_seed and not name.is_absolute():
                name = name.with_name(f"{name.stem}.{seed}{name.suffix}")
            paths[keyword] = parameters.folder / name
    return paths
