"""Solve a constrained problem and a BBOB one, and show how fast."""

import time
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

import madscore as mc


@numba.njit
def spring(x: NDArray[np.float64]) -> tuple[float, tuple[float, ...]]:
    """The weight of a coil spring, under limits on its deflection, stress, surge and size."""
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    stress = (4 * coil - wire) * coil / (12566 * (coil - wire) * wire**3) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, (deflection, stress, surge, (wire + coil) / 1.5 - 1)


def solve(title: str, fun: Any, **options: Any) -> None:
    mc.minimize(fun, **options | {"max_evals": 1})  # compile before the clock starts
    began = time.perf_counter()
    result = mc.minimize(fun, **options)
    rate = result.nfev / (time.perf_counter() - began)
    print(title)
    print(f"  f = {result.fun:.8g} at x = {result.x.round(4)}, feasible: {result.feasible}")
    print(f"  {result.nfev:,} evaluations, {rate:,.0f} evaluations per second\n")


if __name__ == "__main__":
    limits = [(0.05, 0.2), (0.25, 1.3), (2, 15)]
    solve("Coil spring, 4 constraints", spring, bounds=limits, max_evals=100_000)

    problem = mc.problems.bbob(8, n=5)
    options = {"x0": problem.x0, "bounds": problem.bounds, "max_evals": 500_000}
    title = f"{problem.name}, whose optimum is {problem.optimum}"
    solve(title, problem.fun, **options)
    polls = mc.Mads(poll=mc.poll.Enriched(bases=8), searches=(), opportunistic=False)
    solve("The same, by intensive polls alone", problem.fun, method=polls, **options)
