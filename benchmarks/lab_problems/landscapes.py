"""Rugged problems from applications, with data drawn at random."""

import math

import numba
import numpy as np

from lab_problems.case import Case, inside

TARGETS = (0.1, 0.03, 0.01, 0.003, 0.001)

compiled = numba.njit(cache=True, error_model="numpy")


@compiled
def cluster(x, p):
    """The energy of atoms under the potential of Morse, whose range is 1 / p[0]."""
    energy = 0.0
    for a in range(0, x.size, 3):
        for b in range(0, a, 3):
            square = 0.0
            for k in range(3):
                square += (x[a + k] - x[b + k]) ** 2
            pull = math.exp(p[0] * (1 - math.sqrt(square)))
            energy += pull * (pull - 2)
    return min(energy, 10.0)


@compiled
def waves(x, p):
    """The misfit of a sum of sines, each with its amplitude, frequency and phase, to that of p."""
    total = 0.0
    for time in np.linspace(0, 3, 40):
        value = 0.0
        for k in range(0, x.size, 3):
            value += x[k] * math.sin(x[k + 1] * time + x[k + 2])
            value -= p[k] * math.sin(p[k + 1] * time + p[k + 2])
        total += value * value
    return total


@compiled
def dispatch(x, p):
    """The fuel of generators whose valves open in steps. The last meets the rest of the load."""
    linear, square, ripple = p.reshape(3, -1)
    power = np.append(x, 200 * len(linear) - x.sum())
    fuel = (linear + square * power) * power + 100 * np.abs(np.sin(ripple * power))
    return fuel.sum() + 100 * max(abs(power[-1] - 250) - 200, 0)


@compiled
def antenna(x, p):
    """The highest side lobe of a row of pairs of emitters, by the gaps between them."""
    positions, highest = np.cumsum(x) - x[0] / 2, 0.0
    for sine in np.linspace(p[0] / len(x), 1, 8 * len(x)):
        highest = max(highest, abs(np.cos(2 * math.pi * sine * positions).mean()))
    return highest


@compiled
def tour(x, p):
    """The changes of speed on straight legs between planets on circles, by the legs' durations.
    A planet turns the probe for free, but only by so much."""
    time, cost = x[0], 0.0
    here = p[0] * np.exp(1j * (time / p[0] ** 1.5 + p[1]))
    speed = 1j * here / p[0] ** 1.5
    for leg in range(1, len(x)):
        radius, last_radius, time = p[2 * leg], p[2 * leg - 2], time + x[leg]
        there = radius * np.exp(1j * (time / radius**1.5 + p[2 * leg + 1]))
        planet, needed = 1j * here / last_radius**1.5, (there - here) / x[leg]
        before, after = speed - planet, needed - planet
        turn = abs(np.angle(after * np.conj(before)))
        cost += abs(abs(after) - abs(before)) + abs(before) * max(turn - 0.8, 0) + 0.02 * x[leg]
        here, speed = there, needed
    return cost + abs(speed - 1j * here / p[2 * len(x) - 2] ** 1.5)


@compiled
def packing(x, p):
    """Less is better: the least distance between points in a rectangle of the width p[0]."""
    least = math.inf
    for a in range(0, x.size, 2):
        for b in range(0, a, 2):
            least = min(least, (p[0] * (x[a] - x[b])) ** 2 + (x[a + 1] - x[b + 1]) ** 2)
    return -math.sqrt(least)


def settings(rng, size):
    yield cluster, [rng.uniform(3, 7)], [(-2, 2)] * (18, 27)[size]
    bounds = [(0, 3), (0, 30), (-4, 4)] * (2, 3)[size]
    yield waves, inside(bounds, rng), bounds
    n = (8, 16)[size]
    prices = rng.uniform(7, 10, n + 1), rng.uniform(1e-3, 4e-3, n + 1)
    yield dispatch, np.ravel([*prices, rng.uniform(0.03, 0.09, n + 1)]), [(50, 450)] * n
    yield antenna, [rng.uniform(0.8, 1.2)], [(0.3, 1.5)] * (6, 14)[size]
    n = (6, 12)[size]
    planets = np.column_stack([rng.uniform(0.5, 2, n), rng.uniform(0, 7, n)]).ravel()
    yield tour, planets, [(0, 30)] + [(0.2, 8)] * (n - 1)
    yield packing, [rng.uniform(1, 2)], [(0, 1)] * (12, 20)[size]


def landscapes(seeds):
    for seed in seeds:
        for size in range(2):
            rng = np.random.default_rng([seed, size])
            for fun, p, bounds in settings(rng, size):
                bounds, name = np.array(bounds, float), f"{fun.__name__}-{seed}-{size}"
                x0, args = inside(bounds, rng), (np.array(p, float),)
                yield Case(name, fun, x0, bounds, None, 500, seed, args, targets=TARGETS)
