"""Score the default method against the stored results of its peers, in `peer_results/`."""

import argparse
import json
import math
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from madscore import minimize  # noqa: F401  (once, before the runs are forked)
from peers import SOLVERS
from scores import feasible_objectives, summarize, tests_passed
from suites import SUITES, load, name_of

RESULTS = Path(__file__).with_name("peer_results")
SECONDS = 300  # per run
FORK = multiprocessing.get_context("fork")


def shared(*shape):
    array = np.frombuffer(FORK.RawArray("d", math.prod(shape))).reshape(shape)
    array[:] = np.inf
    return array


def run(solve, task, budget, width):
    """The feasible objectives at each evaluation, and the solver's answer. It has a process of its
    own, since a peer may crash, hang, or not stop at the budget."""
    values, answer, spent = shared(budget, task.objectives), shared(len(task.x0)), 0

    def evaluate(points):
        nonlocal spent
        if spent >= budget:
            os._exit(0)
        points = np.array(points, float)
        outputs = np.array([task.outputs(x.copy()) for x in points])
        rows = values[spent : spent + len(points)]
        rows[:] = feasible_objectives(task, points, outputs)[: len(rows)]
        spent += width * math.ceil(len(points) / width)  # idle processors count
        return outputs

    def solve_and_answer():
        x = solve(task, evaluate, budget, width)
        if task.true_gap:
            answer[:] = x

    child = FORK.Process(target=solve_and_answer)
    child.start()
    child.join(SECONDS)
    child.kill()
    child.join()
    return values, answer, child.exitcode == 0


def judge(suite, solver, seed, problem, record):
    """Run the solver. Return its summary, and the tests that each solver has passed."""
    task = load(problem)
    budget = suite.groups * (len(task.x0) + 1)
    solve = partial(SOLVERS[solver], seed=seed) if solver == "madscore" else SOLVERS[solver]
    values, answer, has_ended = run(solve, task, budget, suite.width)
    if not has_ended:
        print(f"{solver} crashed or timed out on {name_of(problem)}", file=sys.stderr)
    summary = summarize(task, record, values, answer)
    joined = record | {"runs": record["runs"] | {solver: summary}}
    return summary, tests_passed(task, joined, suite.levels)


def read_records(name):
    return json.loads((RESULTS / f"{name}.json").read_text("utf-8"))


def write_records(name, records):
    lines = (json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in records.items())
    (RESULTS / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def results_of(pool, suite, records, solver, arguments):
    """By problem, what `judge` gives."""
    problems = {name_of(problem): problem for problem in suite.problems[:: arguments.every]}
    judge_one = partial(judge, suite, solver, arguments.seed)
    results = pool.map(judge_one, problems.values(), map(records.get, problems))
    return dict(zip(problems, results, strict=True))


def score(pool, name, arguments):
    results = results_of(pool, SUITES[name], read_records(name), "madscore", arguments)
    passed = {problem: tests for problem, (_, tests) in results.items()}
    scores = {
        solver: 100 * np.mean([tests[solver] for tests in passed.values()])
        for solver in next(iter(passed.values()))
    }
    ours = scores.pop("madscore")
    peers = ", ".join(f"{peer} {scores[peer]:.0f}" for peer in sorted(scores, key=scores.get)[::-1])
    print(f"| `{name}` | {ours:.0f} | {ours - max(scores.values()):+.0f} | {peers} |", flush=True)
    for problem, tests in passed.items() if arguments.losses else ():
        if better := [peer for peer in scores if sum(tests[peer]) > sum(tests["madscore"])]:
            print(f"  lost {problem} to {', '.join(better)}")


def rerun(pool, name, arguments):
    peer, records, unchanged = arguments.rerun, read_records(name), 0
    results = results_of(pool, SUITES[name], records, peer, arguments)
    for problem, (summary, _) in results.items():
        stored = records[problem]["runs"].get(peer, math.nan)
        unchanged += np.allclose(summary, stored, rtol=1e-6, atol=0)
        records[problem]["runs"][peer] = summary
    print(f"{name}: {unchanged} of {len(results)} runs of {peer} end as the stored ones do")
    if arguments.store:
        write_records(name, records)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="one problem in K")
    parser.add_argument("--seed", type=int, default=1, help="of madscore's runs")
    parser.add_argument("--losses", action="store_true", help="name the problems that we lose")
    parser.add_argument("--rerun", choices=SOLVERS, metavar="PEER", help="check its stored results")
    parser.add_argument("--store", action="store_true", help="and replace them")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no suite is called {', '.join(unknown)}")
    if arguments.store and (not arguments.rerun or arguments.every > 1):
        parser.error("--store needs --rerun, on every problem")
    warnings.simplefilter("ignore")
    if not arguments.rerun:
        print("| Suite | madscore | Lead | Peers |\n|---|---|---|---|")
    with threadpool_limits(1), ProcessPoolExecutor(mp_context=FORK) as pool:
        for name in arguments.suites or SUITES:
            (rerun if arguments.rerun else score)(pool, name, arguments)


if __name__ == "__main__":
    main()
