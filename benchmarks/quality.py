"""Score the default method beside the installed peers. All of it takes hours, mostly in NOMAD."""

import argparse
import math
import multiprocessing
import os
import warnings

import numpy as np

from peers import SOLVERS
from suites import SUITES

TOLERANCE = 1e-6  # on the constraints
SECONDS = 300  # per run
CRITERIA = [(1e-3, 1), (1e-6, 1), (1e-3, 0.25)]  # τ, and the share of the budget


def run(solver, task, budget, width):
    """The best feasible f after each evaluation. A peer may crash or hang, hence the process."""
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
    return np.minimum.accumulate(values)


def solved(task, curves):
    """The share of the criteria that each curve meets (Moré and Wild 2009)."""
    f0, *c = task.outputs(task.x0)
    firsts = [curve[np.isfinite(curve)][0] for curve in curves if np.isfinite(curve[-1])]
    if not firsts:
        return np.zeros(len(curves))
    f0, least = max(firsts) if max(c, default=0) > TOLERANCE else f0, curves[:, -1].min()
    reached = [
        curves[:, int(share * curves.shape[1]) - 1] <= least + tau * (f0 - least)
        for tau, share in CRITERIA
    ]
    return np.mean(reached, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="one problem in K")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.suites or SUITES:
        suite, rows = SUITES[name], []
        solvers = ["madscore", *suite.peers.split()]
        for load in suite.loaders[:: arguments.every]:
            task = load()
            budget = suite.groups * (len(task.x0) + 1)
            curves = np.array([run(solver, task, budget, suite.width) for solver in solvers])
            rows.append(solved(task, curves))
        scores = zip(solvers, 100 * np.mean(rows, axis=0), strict=True)
        print(
            f"{name}:", ", ".join(f"{solver} {score:.0f}" for solver, score in scores), flush=True
        )


if __name__ == "__main__":
    main()
