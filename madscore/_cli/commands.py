"""The arguments of the `madscore` command, and its errors."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import madscore
from madscore._cli.exits import BAD_INPUT, RUN_FAILED, ending_on_signals, exit_status
from madscore._utils.text import printable

HOMES = {"run": "problem", "check": "problem", "bench": "bench"}  # the others view a checkpoint
EPILOG = """\
examples:
  madscore check param.txt                  read the file, and evaluate the start once
  madscore run param.txt                    solve, as `nomad param.txt` would
  madscore run param.txt --workers 8 --checkpoint run.db
                                            in parallel; the same command resumes
  madscore status run.db                    see how a run stands, even while it goes
  madscore report run.db -o run.html        the same on one page, with plots
  madscore export run.db -o history.csv     every evaluation, for a spreadsheet
  madscore plot run.db -o run.png           draw the convergence
  madscore bench results --methods default classic cobyqa --dimensions 2 5 10
                                            compare solvers; the same command resumes

exit status:
  0 a feasible point was found; 1 none was, or the start failed its check; 2 the input is wrong;
  3 the run met an error, such as a full disk; 130 Ctrl-C ended it, 143 SIGTERM
"""


def _parser() -> argparse.ArgumentParser:
    style = {"epilog": EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("madscore", description=madscore.__doc__, **style)  # type: ignore[arg-type]
    parser.add_argument("--version", action="version", version=f"madscore {madscore.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, file: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, **style)  # type: ignore[arg-type]
        added.add_argument("file", type=Path, help=file)
        return added

    run = command("run", "solve the problem of a NOMAD parameter file", "the parameter file")
    run.add_argument("--workers", type=int, metavar="N", help="programs at once; -1 for all cores")
    run.add_argument("--max-evals", type=int, metavar="N", help="the budget, over the file's")
    run.add_argument("--seed", type=int, metavar="N", help="the seed, over the file's")
    run.add_argument("--checkpoint", type=Path, metavar="FILE", help="keep the run here, or resume")
    run.add_argument("--json", action="store_true", help="print only the result, as JSON")
    run.add_argument("--quiet", action="store_true", help="print only errors")
    command("check", "validate a parameter file and evaluate its start", "the parameter file")
    command("status", "tell how a run stands, without disturbing it", "its checkpoint")
    report = command("report", "write a page about a run", "its checkpoint")
    report.add_argument("-o", "--output", type=Path, metavar="FILE", help="an .html file")
    export = command("export", "write a run's evaluations as a table", "its checkpoint")
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .csv file, or -")
    plot = command("plot", "draw the convergence of a run", "its checkpoint")
    plot.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .png, .pdf or .svg")
    plot.add_argument("--by", choices=["evaluation", "batch"], default="evaluation")
    summary = "run methods on test problems, and write tables and profiles"
    _add_bench_options(commands.add_parser("bench", help=summary, description=summary))
    return parser


def _add_bench_options(bench: argparse.ArgumentParser) -> None:
    def several(option: str, default: str, text: str, **more: Any) -> None:
        values = [more.get("type", str)(word) for word in default.split()]
        bench.add_argument(option, nargs="+", default=values, help=f"{text} [{default}]", **more)

    bench.add_argument("folder", type=Path, help="for the results; the runs it holds are kept")
    several(
        "--problems",
        "bbob",
        "bbob, its functions as in 1-5, g2, crescent, disk, or file.py:name",
        metavar="NAME",
    )
    several(
        "--methods",
        "default classic evolution",
        "default, classic, multi, onion, enriched, shaped, psd, evolution, descent; SciPy's "
        "nelder-mead, powell, cobyla, cobyqa; or file.py:name",
        metavar="NAME",
    )
    several("--dimensions", "2 5 10", "numbers of variables", metavar="N")
    several("--instances", "1-3", "each also sets the seed", metavar="I")
    evals = bench.add_mutually_exclusive_group()
    evals.add_argument("--budget", type=int, metavar="K", help="K (n + 1) evaluations a run [100]")
    evals.add_argument("--max-evals", type=int, metavar="N", help="N evaluations a run")
    bench.add_argument("--max-iters", type=int, metavar="N", help="N iterations a run")
    bench.add_argument("--max-time", type=float, metavar="S", help="S seconds a run")
    bench.add_argument("--batch-size", type=int, default=1, metavar="N", help="points at once [1]")
    bench.add_argument("--constraint-tol", type=float, default=0.0, metavar="TOL", help="[0]")
    bench.add_argument("--seed", type=int, default=0, metavar="N", help="added to the instance [0]")
    bench.add_argument("--workers", type=int, default=-1, metavar="N", help="runs at once [cores]")
    bench.add_argument("--skip-errors", action="store_true", help="go on after an exception")
    several("--tolerances", "1e-1 1e-3 1e-6", "of the profiles", type=float, metavar="TAU")
    costs = ["evaluations", "iterations", "batches", "seconds"]
    several(
        "--by",
        "evaluations",
        f"the profiles' costs: {', '.join(costs)}",
        choices=costs,
        metavar="COST",
    )
    bench.add_argument("--format", choices=["pdf", "png", "svg"], default="pdf", help="[pdf]")
    bench.add_argument("--quiet", action="store_true", help="print only errors")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale or a Windows pipe may lack a character
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    handler, logger = logging.StreamHandler(), logging.getLogger("madscore")
    handler.setFormatter(logging.Formatter("madscore: warning: %(message)s"))
    handler.setLevel(logging.ERROR if getattr(arguments, "quiet", False) else logging.WARNING)
    logger.addHandler(handler)
    try:
        home = import_module(f"{__package__}.{HOMES.get(arguments.command, 'viewing')}")
        with ending_on_signals():
            return int(getattr(home, arguments.command)(arguments))
    except KeyboardInterrupt as interrupt:
        return exit_status(interrupt)
    except BrokenPipeError:  # the reader has left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return RUN_FAILED
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError) as error:
        named = isinstance(error, OSError) and error.filename
        text = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else error
        )
        lines = [f"madscore: {text}", *getattr(error, "__notes__", ())]
        print(printable("\n  ".join(lines)), file=sys.stderr)
        done = getattr(error, "result", None)  # a run's result, or a campaign's finished runs
        return RUN_FAILED if (done.get("nfev") if isinstance(done, dict) else done) else BAD_INPUT
    finally:
        logger.removeHandler(handler)
