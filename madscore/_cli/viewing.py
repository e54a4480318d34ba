"""The subcommands that read a checkpoint. Each returns the exit status."""

import io
import sys
from argparse import Namespace
from pathlib import Path

import madscore as mc
from madscore._checkpoint.reader import read_stored
from madscore._cli.exits import SOLVED
from madscore._reporting.export import write_csv
from madscore._reporting.status import status_sections
from madscore._reporting.summary import as_text
from madscore._utils.files import descriptor_of, replacing
from madscore._utils.sqlite.format import files_of
from madscore._utils.text import printable


def status(arguments: Namespace) -> int:
    print(as_text(status_sections(read_stored(arguments.file))))
    return SOLVED


def export(arguments: Namespace) -> int:
    if str(arguments.output) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # as in a file
        write_csv(read_stored(arguments.file), sys.stdout)
        return SOLVED
    output, history = _output(arguments, ".csv"), read_stored(arguments.file)
    with replacing(output) as file:
        write_csv(history, file)
    return _wrote(output)


def report(arguments: Namespace) -> int:
    from madscore._reporting.report import report_page

    output = _output(arguments, ".html")
    page = report_page(read_stored(arguments.file), arguments.file.name)
    with replacing(output) as file:
        file.write(page)
    return _wrote(output)


def plot(arguments: Namespace) -> int:
    output = _output(arguments, ".png")
    history, descriptor = read_stored(arguments.file), descriptor_of(output)
    if descriptor is None:
        mc.plot(history, output, by=arguments.by)
    else:
        with open(descriptor, "wb", closefd=False) as stream:
            mc.plot(history, stream, by=arguments.by)  # type: ignore[arg-type]
    return _wrote(output)


def _output(arguments: Namespace, suffix: str) -> Path:
    output: Path = arguments.output or arguments.file.with_suffix(suffix)
    if output.resolve() in files_of(arguments.file):
        raise ValueError(f"the {arguments.command} would overwrite {output}")
    if output.is_dir() or not output.parent.is_dir():
        raise ValueError(f"the output must be a file in a folder that exists, not {output}")
    return output


def _wrote(output: Path) -> int:
    if descriptor_of(output) is None:  # or the remark could land among the data
        print(printable(f"Wrote {output}."))
    return SOLVED
