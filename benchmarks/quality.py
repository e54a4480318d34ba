"""Score the default method beside the installed peers. All of it takes hours, mostly in NOMAD."""

import argparse
import math
import multiprocessing
import os
import warnings

import numpy as np

import madscore as mc
from peers import SOLVERS
from suites import SUITES

TOLERANCE = 1e-6  # on the constraints
SECONDS = 300  # per run
CRITERIA = [(1e-3, 1), (1e-6, 1), (1e-3, 0.25)]  # τ, and the share of the budget


def run(solver, task, budget, width):
    """f at each evaluation, if it is feasible. A peer may crash or hang, hence the process."""
    context = multiprocessing.get_context("fork")
    values = np.frombuffer(context.RawArray("d", budget))
    values[:], spent = np.inf, 0

    def evaluate(points):
        nonlocal spent
        outputs = np.array([task.outputs(x) for x in points.astype(float)])
        slack = np.hstack([outputs[:, 1:], task.lower - points, points - task.upper])
        counts = (slack <= TOLERANCE).all(axis=1) & np.isfinite(outputs[:, 0])
        values[spent : spent + len(points)] = np.where(counts, outputs[:, 0], np.inf)[
            : budget - spent
        ]
        spent += width * math.ceil(len(points) / width)  # idle processors count
        if spent >= budget:
            os._exit(0)
        return outputs

    child = context.Process(target=SOLVERS[solver], args=(task, evaluate, budget, width))
    child.start()
    child.join(SECONDS)
    child.kill()
    child.join()
    return values


def trace(task, problem, solver, values):
    f0, *c = task.outputs(task.x0)
    start = f0 if max(c, default=0) <= TOLERANCE else math.nan
    return mc.profiles.Trace.from_values(
        values, problem=problem, n=len(task.x0), method=solver, f0=start
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="one problem in K")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.suites or SUITES:
        suite, traces = SUITES[name], []
        solvers = ["madscore", *suite.peers.split()]
        for k, load in enumerate(suite.loaders[:: arguments.every]):
            task = load()
            budget = suite.groups * (len(task.x0) + 1)
            traces += [trace(task, k, s, run(s, task, budget, suite.width)) for s in solvers]
        shares = [mc.profiles.data(traces, tau)(part * suite.groups) for tau, part in CRITERIA]
        scores = (f"{s} {100 * np.mean([share[s] for share in shares]):.0f}" for s in solvers)
        print(f"{name}:", ", ".join(scores), flush=True)


if __name__ == "__main__":
    main()
