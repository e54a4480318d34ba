"""What is kept of a run, and which of a suite's three tests it passes.

`record` is a problem's entry in `peer_results/`. Its `runs` hold each solver's summary:

    one objective   the first feasible f, the least within a quarter of the budget, the least
    noise           the true gap at the point that the solver returned
    a front         its hypervolume within a quarter of the budget, and at the end
"""

import math

import numpy as np

TOLERANCE = 1e-6  # on the constraints and the bounds
EARLY = 0.25  # of the budget
# A point that is feasible within TOLERANCE may be this much better than one that meets an equality.
EQUALITY_SLACK = 1e-5
REFERENCE = 1.1  # of a hypervolume, where the record's `box` is the unit cube


def feasible_objectives(task, points, outputs):
    """A row per point, which is infinite if the point failed or is not feasible."""
    f, c = np.hsplit(outputs, [task.objectives])
    excess = np.hstack([c, -c[:, task.inequalities :], task.lower - points, points - task.upper])
    counts = (excess <= TOLERANCE).all(axis=1) & np.isfinite(f).all(axis=1)
    return np.where(counts[:, None], f, np.inf)


def summarize(task, record, values, answer):
    """`values` has the feasible objectives at each evaluation of the budget."""
    early = values[: int(EARLY * len(values))]
    if task.true_gap:
        return [float(task.true_gap(answer)) if np.isfinite(answer).all() else math.inf]
    if task.objectives > 1:
        return [hypervolume(part, record["box"]) for part in (early, values)]
    first = next(iter(values[np.isfinite(values)].tolist()), math.inf)
    return [first, float(early.min()), float(values.min())]


def hypervolume(values, box):
    import moocore

    lower, span = np.array(box)
    front = (values[np.isfinite(values[:, 0])] - lower) / span
    return float(moocore.hypervolume(front, ref=[REFERENCE] * len(lower))) if len(front) else 0.0


def tests_passed(task, record, levels):
    """For each solver: at the two levels, and at the first one early; under noise, at three."""
    runs = record["runs"]
    if not task.has_optimum:  # a run may lack these shares of the best one's progress
        most = min(0, *(gap for [gap] in runs.values()))
        levels = [(1 - level) * most for level in levels]
    if task.true_gap:
        return {solver: [gap <= level for level in levels] for solver, [gap] in runs.items()}
    if task.objectives > 1:  # `volume` is that of all the fronts together
        whole = max(record["volume"], *(final for _, final in runs.values()))
        losses = {solver: 1 - np.array(run) / whole for solver, run in runs.items()}
        goals = levels
    else:
        losses = {solver: run[1:] for solver, run in runs.items()}
        goals = [goal(task, runs.values(), level) for level in levels]
    return {
        solver: [final <= goals[0], final <= goals[1], early <= goals[0]]
        for solver, (early, final) in losses.items()
    }


def goal(task, runs, tolerance):
    """The f that solves the problem (Moré and Wild 2009)."""
    feasible = [run for run in runs if math.isfinite(run[0])]
    if not feasible:
        return -math.inf
    start = feasible_objectives(task, task.x0[None], task.outputs(task.x0)[None]).item()
    if math.isinf(start):
        start = max(first for first, _, _ in feasible)
    best = min(final for _, _, final in feasible)
    least_slack = EQUALITY_SLACK * max(1, abs(best)) if task.equalities else 0
    return best + max(tolerance * (start - best), least_slack)
