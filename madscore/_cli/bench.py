"""`madscore bench`: a campaign, its tables and its plots."""

import importlib.util
import logging
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import madscore as mc
from madscore._cli import catalog
from madscore._cli.exits import SOLVED, exit_status
from madscore._utils import checks as check
from madscore._utils.text import printable
from madscore.profiles import Trace
from madscore.profiles._profile import Reference

BUDGET = 100  # groups of n + 1 evaluations, when no limit is given
AGAINST = {"optimum": "the known optimum", "best": "the best value that these runs found"}


def bench(arguments: Namespace) -> int:
    folder: Path = arguments.folder
    options = _options(arguments)
    for tolerance in arguments.tolerances:
        check.number(tolerance, "--tolerances", 0, 1)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        traces = mc.campaign(**options, path=folder / "campaign.db")
    except KeyboardInterrupt as interrupt:
        print("To resume, run the same command again.", file=sys.stderr)
        return exit_status(interrupt)
    mc.profiles.write_csv(traces, folder / "runs.csv", per="run")
    mc.profiles.write_csv(traces, folder / "improvements.csv")
    if importlib.util.find_spec("matplotlib"):
        _draw(traces, arguments)
    else:
        logging.getLogger("madscore").warning("plots need Matplotlib: pip install matplotlib")
    if not arguments.quiet:
        tables = [
            _summary(part, arguments.tolerances, reference)
            for reference, part in _by_reference(traces).items()
        ]
        plots = f" The plots measure against {AGAINST['best']}." * (len(tables) > 1)
        print(*tables, printable(f"The results are in {folder}.{plots}"), sep="\n\n")
    return SOLVED


def _options(arguments: Namespace) -> dict[str, Any]:
    limits = {name: getattr(arguments, name) for name in ("max_evals", "max_iters", "max_time")}
    if arguments.budget is not None or all(limit is None for limit in limits.values()):
        groups = (
            BUDGET if arguments.budget is None else check.integer(arguments.budget, "--budget", 1)
        )
        limits["max_evals"] = lambda n: groups * (n + 1)
    shared = ("batch_size", "constraint_tol", "seed", "workers")
    return {
        "problems": catalog.problems(arguments.problems),
        "methods": catalog.methods(arguments.methods),
        "dimensions": catalog.numbers(arguments.dimensions, "--dimensions"),
        "instances": catalog.numbers(arguments.instances, "--instances"),
        "on_error": "skip" if arguments.skip_errors else "raise",
        "progress": False if arguments.quiet else None,
        **limits,
        **{name: getattr(arguments, name) for name in shared},
    }


def _by_reference(traces: list[Trace]) -> dict[Reference, list[Trace]]:
    """A problem is measured against its optimum, wherever that is known."""
    parts: dict[Reference, list[Trace]] = {}
    for trace in traces:
        parts.setdefault("best" if math.isnan(trace.optimum) else "optimum", []).append(trace)
    return parts


def _draw(traces: list[Trace], arguments: Namespace) -> None:
    reference: Reference = "best" if "best" in _by_reference(traces) else "optimum"
    for profile in (mc.profiles.data, mc.profiles.performance):
        for by in arguments.by:
            panels = [
                profile(traces, tolerance, by=by, reference=reference)
                for tolerance in arguments.tolerances
            ]
            name = f"{profile.__name__}-{by}.{arguments.format}"
            mc.profiles.plot(panels, arguments.folder / name)


def _summary(traces: list[Trace], tolerances: list[float], reference: Reference) -> str:
    shares = [
        mc.profiles.data(traces, tolerance, reference=reference)() for tolerance in tolerances
    ]
    rows = [
        ["% solved at", *(f"{tolerance:g}" for tolerance in tolerances), "evaluations", "seconds"]
    ]
    for method in shares[0]:
        spent = [trace.spent for trace in traces if trace.method == method]
        evaluations, seconds = (sum(run[c] for run in spent) for c in ("evaluations", "seconds"))
        solved = (f"{100 * share[method]:.0f}" for share in shares)
        rows.append([printable(method), *solved, f"{evaluations:,}", f"{seconds:.2f}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    count = len({(trace.problem, trace.n, trace.instance) for trace in traces})
    problems = f"{count:,} problem{'s' * (count > 1)}"
    return "\n".join([*lines, f"Of {problems}, measured against {AGAINST[reference]}."])
