"""The `madscore` command."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import madscore

SOLVED, INFEASIBLE, BAD_INPUT, RUN_FAILED, INTERRUPTED = 0, 1, 2, 3, 130

EPILOG = """\
examples:
  madscore check param.txt                  read the file, and evaluate the start once
  madscore run param.txt                    solve, as `nomad param.txt` would
  madscore run param.txt --workers 8 --checkpoint run.db
                                            in parallel; the same command resumes
  madscore plot run.db -o run.png           draw the convergence

exit status:
  0 a feasible point was found; 1 none was, or the start failed its check; 2 the input is wrong;
  3 the run met an error, such as a full disk; 130 it was interrupted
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
    plot = command("plot", "draw the convergence of a run", "its checkpoint")
    plot.add_argument("-o", "--output", type=Path, metavar="FILE", help="a .png, .pdf or .svg")
    plot.add_argument("--by", choices=["evaluation", "batch"], default="evaluation")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    handler, logger = logging.StreamHandler(), logging.getLogger("madscore")
    handler.setFormatter(logging.Formatter("madscore: warning: %(message)s"))
    handler.setLevel(logging.ERROR if getattr(arguments, "quiet", False) else logging.WARNING)
    logger.addHandler(handler)
    try:
        from madscore._cli import commands

        return int(getattr(commands, arguments.command)(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader has left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return RUN_FAILED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        named = isinstance(error, OSError) and error.filename
        text = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else error
        )
        print(f"madscore: {text}", file=sys.stderr)
        return RUN_FAILED if getattr(error, "result", {}).get("nfev") else BAD_INPUT
    finally:
        logger.removeHandler(handler)
