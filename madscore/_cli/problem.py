"""The subcommands for one problem. Each returns the exit status."""

import json
import math
import shlex
import sys
from argparse import Namespace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import madscore as mc
from madscore._cli.exits import INFEASIBLE, SOLVED, exit_status
from madscore._driver.job import Job
from madscore._driver.minimize import call_with
from madscore._driver.plan import read_call
from madscore._evaluation.programs.executable import line_end_hints
from madscore._evaluation.programs.process import Launch
from madscore._problem.outcomes import Failure, NoticeLog
from madscore._reporting.progress import at_terminal
from madscore._reporting.result import answer_of
from madscore._reporting.summary import answer_sections, as_text
from madscore._utils.text import decode, printable, write_number
from madscore.nomad._parameters import Parameters
from madscore.nomad._report import WrongOutputs, failure_lines
from madscore.nomad._study import Study

MAX_SHOWN = 50  # coordinates in a summary


def run(arguments: Namespace) -> int:
    parameters = Parameters.read(arguments.file)
    study = Study(parameters, seed=arguments.seed)
    program, report = (
        study.program(),
        study.report(arguments.quiet or arguments.json, at_terminal()),
    )
    options = study.evaluation() | {"checkpoint": arguments.checkpoint}
    if arguments.workers is not None:
        options["workers"] = arguments.workers
    if arguments.max_evals is not None:
        options["max_evals"] = arguments.max_evals
    try:
        result = study.run(program, report, **options)
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "result"):
            raise
        result, status = interrupt.result, exit_status(interrupt)
    except WrongOutputs as error:
        raise ValueError(f"{arguments.file}: {error}") from None
    if arguments.json:
        print(json.dumps(_as_json(result)))
    elif not arguments.quiet:
        print(_summary(result))
    if result.status != mc.Status.INTERRUPTED:
        return SOLVED if result["feasible"] else INFEASIBLE
    resumes = arguments.checkpoint or parameters.get("CACHE_FILE")
    advice = (
        "To resume, run the same command again."
        if resumes
        else "A run with --checkpoint run.db can be resumed."
    )
    print(advice, file=sys.stderr)
    return status


def _numbers(values: Any) -> str:
    more = f" ... ({len(values)} in all)" if len(values) > MAX_SHOWN else ""
    return " ".join(map(write_number, values[:MAX_SHOWN].tolist())) + more


def _summary(result: OptimizeResult) -> str:
    failed = f", of which {result['nfailed']} failed" if result["nfailed"] else ""
    lines = ["", result.message, f"evaluations: {result.nfev}{failed}"]
    lines += failure_lines(result["failures"])
    labels = result["history"]._labels
    if labels.variables or not labels.is_plain:
        lines.append(as_text(answer_sections(labels, answer_of(result))))
    elif math.isfinite(result.fun):
        kind = "best feasible" if result["feasible"] else "least infeasible"
        lines += [
            f"{kind} point:",
            f"  f = {write_number(result.fun)}",
            f"  x = {_numbers(result.x)}",
        ]
        if len(result["c"]):
            lines.append(f"  c = {_numbers(result['c'])}")
    return "\n".join(lines)


def _as_json(result: OptimizeResult) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | list):
            return [plain(item) for item in np.asarray(value).tolist()]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    fields = {key: plain(value) for key, value in result.items() if key != "history"}
    return fields | {"status": mc.Status(result.status).name, "failures": dict(result["failures"])}


def check(arguments: Namespace) -> int:
    parameters = Parameters.read(arguments.file)
    study = Study(parameters)
    program, layout, variables = study.program(), study.layout, study.variables
    study.report()  # which checks the output files
    plan, instance = read_call(call_with(**study.options, fun=program, batch_size=1))
    Job(plan).start(instance)
    space = plan.problem.space
    log = NoticeLog()
    program = program._on(space, log)
    launch = Launch(study.evaluation()["timeout"])
    parameters.warn()
    (start,) = space.domain.nearest(
        variables.starts[0] if len(variables.starts) else study.cached[0].x
    )
    counts = f"{len(start)} variables, {len(layout.extreme)} constraints"
    print(printable(f"{arguments.file} is valid: {counts}."))
    print(f"start:       {_numbers(start)}", flush=True)
    argv, finished, (outcome,) = program._run([0], start[None], launch)
    print(f"command:     {printable(shlex.join(argv))}")
    print(f"exit status: {finished.status}\noutput:      {decode(finished.output)[-2000:]!r}")
    if finished.stderr.end:
        print(f"errors:      {decode(finished.stderr.end)[-2000:]!r}")
    log.add(outcome.notices)
    if outcome.folder:
        print(f"folder:      {printable(outcome.folder)}")
    if isinstance(outcome, Failure):
        lines = [f"The evaluation failed: {outcome.reason}.", *line_end_hints(argv)]
        print(printable("\n".join(lines)))
        return INFEASIBLE
    for name, word in zip(layout.titles or layout.written, outcome.written.split(), strict=True):
        print(printable(f"  {name:<8} {word}"))
    f = _numbers(outcome.outputs[: layout.objectives])
    feasible = (outcome.outputs[layout.objectives :] <= study.options["constraint_tol"]).all()
    print(f"The start is {'feasible' if feasible else 'infeasible'}, with f = {f}.")
    return SOLVED
