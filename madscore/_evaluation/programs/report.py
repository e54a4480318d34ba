"""All that a program has written in one evaluation, and what that amounts to."""

import os
import re
import shlex
from dataclasses import dataclass, field, replace
from functools import cached_property

from madscore._evaluation.programs.executable import line_end_hints
from madscore._evaluation.programs.labels import line_around
from madscore._evaluation.programs.outputs import Layout
from madscore._evaluation.programs.process import MAX_SEARCHED, Finished
from madscore._problem.outcomes import Failure, Reading
from madscore._utils.text import decode, printable

COLORS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
LAST_LINES, LAST_CHARACTERS = 8, 500  # of each stream, which a failure keeps


@dataclass
class Report:
    argv: list[str]
    finished: Finished
    folder: str
    _texts: dict[str | None, str] = field(default_factory=dict)

    def outcomes(
        self, layout: Layout, count: int, fail_on: re.Pattern[str] | None
    ) -> list[Reading | Failure]:
        """For the `count` points that the program was given."""
        outcomes: list[Reading | Failure]
        if problem := (fail_on and self._complaint(fail_on, layout)) or self.finished.problem:
            outcomes = [Failure(problem)] * count
        elif layout.sources:
            outcomes = [layout.gather(self.text_of)]
        else:
            outcomes = layout.read(decode(self.finished.output), count)
        return [
            self._explained(outcome, layout, count) if isinstance(outcome, Failure) else outcome
            for outcome in outcomes
        ]

    def text_of(self, file: str | None) -> str:
        """Of the usual output for None. Raises a ValueError if the program is at fault, and an
        OSError if the machine is."""
        if file not in self._texts:
            if file is None and self.finished.is_cut:
                raise ValueError(f"the output is longer than {MAX_SEARCHED >> 20} MiB")
            if file is None and not self.finished.has_output_file:
                return self._printed
            self._texts[file] = _as_text(self._read(file) if file else self.finished.output)
        return self._texts[file]

    @cached_property
    def _printed(self) -> str:
        """The standard output, in which both `fail_on` and the labels may be sought."""
        return _as_text(self.finished.stdout.start)

    def _read(self, file: str) -> bytes:
        path = os.path.join(self.folder, file)
        if not os.path.isfile(path):
            raise ValueError(f"the program wrote no file {file}")
        if os.path.getsize(path) > MAX_SEARCHED:
            raise ValueError(f"{file} is larger than {MAX_SEARCHED >> 20} MiB")
        with open(path, "rb") as report:
            return report.read()

    def _complaint(self, fail_on: re.Pattern[str], layout: Layout) -> str:
        """The first line that matches, in either stream or in a file of outputs."""
        texts = [self._printed, _as_text(self.finished.stderr.start)]
        for file in [*layout.files, *([None] if self.finished.has_output_file else [])]:
            try:
                texts.append(self.text_of(file))
            except ValueError:  # the point will fail for that
                continue
        for text in texts:
            if match := fail_on.search(text):
                start = match.end() - len(match[0].lstrip())
                return " ".join("".join(line_around(text, start, start)).split()) or "fail_on"
        is_cut = self.finished.stdout.is_cut or self.finished.stderr.is_cut
        return f"the output is longer than {MAX_SEARCHED >> 20} MiB" if is_cut else ""

    def _explained(self, failure: Failure, layout: Layout, count: int) -> Failure:
        output, errors = _ending(self.finished.stdout.end), _ending(self.finished.stderr.end)
        lines = [
            failure.reason,
            *line_end_hints(self.argv),
            f"command: {shlex.join(self.argv)[:1000]}",
            f"exit status: {self.finished.status}",
        ]
        if not layout.sources:
            words = decode(self.finished.output).split()
            lines.append(f"values: expected {count * len(layout.names)}, received {len(words)}")
        if self.finished.has_output_file:
            lines.append(f"end of the output file: {_ending(self.finished.output) or '(empty)'}")
        lines.append(f"end of standard output: {output or '(empty)'}")
        lines.append(f"end of standard error: {errors or '(empty)'}")
        said = "\n".join(text for text in (failure.said, output, errors) if text)
        return replace(failure, detail=printable("\n  ".join(lines)), said=printable(said))


def _as_text(data: bytes | bytearray) -> str:
    return COLORS.sub("", decode(data))


def _ending(data: bytes | bytearray) -> str:
    lines = [line.rstrip() for line in decode(data)[-LAST_CHARACTERS * 4 :].splitlines()]
    return "\n".join([line for line in lines if line][-LAST_LINES:])[-LAST_CHARACTERS:]
