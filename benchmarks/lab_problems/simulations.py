"""Stochastic simulations. One call is one replication, whose noise is skewed and varies with x."""
# ruff: noqa: NPY002

import math

import numba
import numpy as np

import madscore as mc
from lab_problems.case import REPLICATIONS, Case, inside

TARGETS = (0.3, 0.15, 0.08, 0.04, 0.02, 0.01)
GROUPS = 200

compiled = numba.njit(cache=True, error_model="numpy")


@compiled
def newsstand(x, p):
    """Order x of each good. p has their usual demands, then the spread and the margin."""
    cost = 0.0
    for i in range(len(x)):
        sold = min(x[i], p[i] * np.random.lognormal(0, p[-2]))
        cost += (x[i] - (1 + p[-1]) * sold) / p[i]
    return cost


@compiled
def warehouse(x, p):
    """Below a stock of x[0], order up to x[0] + x[1]. p has demand, lead time and two prices."""
    days, stock, cost = 80, x[0] + x[1], 0.0
    arriving, ordered = np.zeros(days), 0.0
    for day in range(days):
        ordered -= arriving[day]
        stock += arriving[day] - np.random.gamma(1.5, p[0] / 1.5)
        cost += stock if stock > 0 else -p[2] * stock
        if stock + ordered < x[0]:
            amount, due = x[0] + x[1] - stock - ordered, day + 1 + np.random.poisson(p[1])
            ordered, cost = ordered + amount, cost + p[3] * p[0]
            if due < days:
                arriving[due] += amount
    return cost / days


@compiled
def project(x, p):
    """Tasks of mean durations x, each after one or two earlier ones. Haste has a price."""
    ends = np.zeros(len(x) + 1)
    for i in range(len(x)):
        first, second = int(p[3 * i] * (i + 1)), int(p[3 * i + 1] * (i + 1))
        ends[i + 1] = max(ends[first], ends[second]) + x[i] * np.random.exponential()
    return ends.max() + ((0.3 + 2 * p[2::3]) / x).sum()


@compiled
def production_line(x, p):
    """Stations in a row with service rates x, at prices p; and the time that a part takes."""
    parts, free, arrival, total = 60, np.zeros(len(x)), 0.0, 0.0
    for _ in range(parts):
        time = arrival = arrival + np.random.exponential()
        for i in range(len(x)):
            time = free[i] = max(time, free[i]) + np.random.exponential() / x[i]
        total += time - arrival
    return total / parts + (p * x).sum()


@compiled
def maintenance(x, p):
    """Each machine is replaced at the age x, unless it breaks before: that is rare and dear."""
    cost = 0.0
    for i in range(len(x)):
        age = 0.0
        while age < 3:
            life = p[i] * np.random.weibull(3)
            age, cost = age + min(life, x[i]), cost + (p[-1] if life < x[i] else 1)
    return cost


@compiled
def depots(x, p):
    """The share of calls that the nearest of some depots does not reach in time."""
    calls, late = 12, 0
    for _ in range(calls):
        town = 2 * np.random.randint(len(p) // 2)
        east, north = np.random.normal(p[town], 0.1), np.random.normal(p[town + 1], 0.1)
        distance = np.min(np.abs(x[::2] - east) + np.abs(x[1::2] - north))
        late += distance * np.random.exponential() > 0.2
    return late / calls


@compiled
def simulate(x, kind, p):
    if kind == 0:
        return newsstand(x, p)
    if kind == 1:
        return warehouse(x, p)
    if kind == 2:
        return project(x, p)
    if kind == 3:
        return production_line(x, p)
    return maintenance(x, p) if kind == 4 else depots(x, p)


@compiled
def true_mean(x, kind, p):
    total = 0.0
    for k in range(REPLICATIONS):
        np.random.seed(k)
        total += simulate(x, kind, p)
    return total / REPLICATIONS


def settings(rng, size):
    """For each simulation in turn: its parameters, its start and its bounds."""
    n, demands = (1, 3)[size], 10 ** rng.uniform(-1, 2, (1, 3)[size])
    p = np.append(demands, [rng.uniform(0.4, 1), 10 ** rng.uniform(-0.3, 0.7)])
    yield "newsstand", p, demands * rng.choice([0, 4], n), [(0, math.inf)] * n
    p = np.array([10 ** rng.uniform(1, 3), rng.uniform(1, 8), rng.uniform(2, 9), 10 * rng.random()])
    yield "warehouse", p, p[0] * 10 ** rng.uniform(-0.5, 1.5, 2), [(0, math.inf)] * 2
    n = (5, 12)[size]
    yield "project", rng.random(3 * n), 10 ** rng.uniform(0, 1, n), [(0.01, math.inf)] * n
    bounds = [(0.5, 8)] * (2, 6)[size]
    yield "line", 10 ** rng.uniform(-0.7, 0.3, len(bounds)), inside(bounds, rng), bounds
    bounds = [(0.05, 3)] * (1, 4)[size]
    p = np.append(rng.uniform(1, 2.5, len(bounds)), rng.uniform(8, 40))
    yield "maintenance", p, rng.uniform(1.5, 2.8, len(bounds)), bounds
    bounds = [(0, 1)] * (2, 4)[size]
    yield (
        "depots",
        rng.uniform(0.1, 0.9, 2 + 2 * size),
        rng.choice([0.05, 0.95], len(bounds)),
        bounds,
    )


def simulations(seeds):
    for seed in seeds:
        for draw in range(4):
            drawn = settings(np.random.default_rng([seed, draw]), draw % 2)
            for kind, (name, p, x0, bounds) in enumerate(drawn):
                known = np.array(bounds, float), None, GROUPS, seed, (kind, p)
                name = f"{name}-{seed}-{draw}"
                yield Case(name, simulate, x0 + 0.0, *known, targets=TARGETS, mean=true_mean)


def blurred(problem):
    """With a normal noise whose deviation is a tenth of 1 + f - f*."""
    exact, optimum = problem.fun, problem.optimum

    def fun(x):
        gap = exact(x) - optimum
        return gap + 0.1 * (1 + gap) * normal()

    return fun, lambda x: exact(x) - optimum


@compiled
def normal():
    return np.random.standard_normal()


def noisy_functions(seeds):
    for function in range(1, 25):
        for n in (2, 5):
            for seed in seeds[:2]:
                problem, bounds = mc.problems.bbob(function, n, seed), np.tile([-5.0, 5.0], (n, 1))
                (fun, mean), x0 = blurred(problem), inside(bounds, [function, n, seed])
                first = mean(x0)
                targets = tuple(gap / first for gap in (10, 3, 1, 0.3, 0.1))
                name = f"noisy-{function}-{n}-{seed}"
                yield Case(name, fun, x0, bounds, 0.0, GROUPS, seed, targets=targets, mean=mean)
