"""Solve a constrained problem, a BBOB one and many small fits, and show how fast."""

import time
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

import madscore as mc

Floats = NDArray[np.float64]


@numba.njit
def spring(x: Floats) -> tuple[float, tuple[float, ...]]:
    """The weight of a coil spring, under limits on its deflection, stress, surge and size."""
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    stress = (4 * coil - wire) * coil / (12566 * (coil - wire) * wire**3) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, (deflection, stress, surge, (wire + coil) / 1.5 - 1)


@numba.njit
def misfit(x: Floats, signal: Floats, times: Floats) -> float:
    """Of the decay a·exp(−bt) + c."""
    total = 0.0
    for k in range(times.size):
        total += (x[0] * np.exp(-x[1] * times[k]) + x[2] - signal[k]) ** 2
    return total


def fit_decays(count: int) -> None:
    rng, times = np.random.default_rng(0), np.linspace(0, 5, 16)
    rates = rng.uniform(0.3, 2, (count, 1))
    signals = rng.normal(2 * np.exp(-rates * times) + 0.5, 0.02)
    fit = mc.prepare(misfit, bounds=[(0, 5), (0.05, 5), (-1, 2)], args=(times,))
    fit.map([1, 1, 0.5], signals[:1])  # compile before the clock starts
    began = time.perf_counter()
    fits = fit.map([1, 1, 0.5], signals, workers=-1)
    rate = count / (time.perf_counter() - began)
    print("Fits of a decay with 3 parameters, on all cores")
    print(f"  {fits.success.mean():.0%} converged, in {fits.nfev.mean():.0f} evaluations each")
    print(f"  {count:,} solves, {rate:,.0f} solves per second")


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

    fit_decays(20_000)
