"""Engineering designs in their own units, with data drawn at random. Each gives f and c <= 0."""

import math

import numba
import numpy as np

from lab_problems.case import Case, inside

TARGETS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
BAND = 1e-7  # within which an equality is met, as for SciPy's constraints
STEEL = 2e11  # Pa

compiled = numba.njit(cache=True, error_model="numpy")


@compiled
def with_equalities(c, h):
    both = np.empty(2 * len(h))
    both[::2], both[1::2] = h - BAND, -h - BAND
    return np.append(c, both)


@compiled
def cantilever(x, p):
    """The widths, then the heights, of its segments in mm; under stresses in Pa and a sag in m."""
    widths, heights = x[: len(x) // 2] / 1e3, x[len(x) // 2 :] / 1e3
    load, length, most_stress, most_sag = p[0], p[1], p[2], p[3]
    arms = length * np.arange(len(widths), 0, -1)
    stresses = 6 * load * arms / (widths * heights**2)
    sag = (4 * load * (arms**3 - (arms - length) ** 3) / (STEEL * widths * heights**3)).sum()
    limits = np.append(stresses - most_stress, heights - 15 * widths)
    return 7850 * length * (widths * heights).sum(), np.append(limits, sag - most_sag)


@compiled
def fan_of_bars(x, p):
    """Bars of areas x in cm², at angles p, hold one joint against two loads."""
    directions = np.stack((np.cos(p[: len(x)]), np.sin(p[: len(x)])))
    lengths = 1 / directions[1]
    stiffness = (directions * (STEEL * x * 1e-4 / lengths)) @ directions.T
    moves = np.linalg.solve(stiffness, p[len(x) :].reshape(2, 2))
    stresses = STEEL * (moves.T @ directions / lengths).ravel()
    return (x * lengths).sum(), np.append(np.abs(stresses) / 1e6 - 200, moves.ravel() ** 2 - 4e-6)


@compiled
def loaded_fan(x, p):
    """The same under one load, with the joint's move in mm as variables, in equilibrium."""
    areas, move = x[:-2], x[-2:] / 1e3
    directions = np.stack((np.cos(p[: len(areas)]), np.sin(p[: len(areas)])))
    stresses = STEEL * (move @ directions) * directions[1]
    imbalance = (directions @ (stresses * areas * 1e-4) - p[-2:]) / 1e3
    limits = np.append(stresses / 1e6 - 200, -stresses / 1e6 - 120)
    return (areas / directions[1]).sum(), with_equalities(limits, imbalance)


@compiled
def heat_exchangers(x, p):
    """In a row they heat a stream from 20 to 400 degrees: their areas, then its temperatures."""
    count = (len(x) + 1) // 2
    areas, stream = x[:count], np.concatenate((np.array([20.0]), x[count:], np.array([400.0])))
    duties = 1e5 * (stream[1:] - stream[:-1])
    transfer = p[:count] * areas * (p[count:] - stream[1:])
    return areas.sum(), np.append(duties - transfer, (stream[:-1] - stream[1:]) / 400)


@compiled
def equilibrium(x, p):
    """The free energy of a mixture of x moles, in which three elements are conserved."""
    energies, atoms = p[: len(x)], p[len(x) : -3].reshape(3, len(x))
    energy = (x * (energies + np.log(x / x.sum()))).sum()
    return energy, with_equalities(np.empty(0), atoms @ x - p[-3:])


@compiled
def blending(x, p):
    """Two feeds meet in a pool of quality x[6], which a third feed joins in two products."""
    pooled, direct = x[2:4], x[4:6]
    cost = p[0] * x[0] + p[1] * x[1] + p[2] * direct.sum() - (p[3:5] * (pooled + direct)).sum()
    impurity = x[6] * pooled + 2 * direct - p[5:7] * (pooled + direct)
    balances = np.array([x[0] + x[1] - pooled.sum(), 3 * x[0] + x[1] - x[6] * pooled.sum()])
    return cost - 100, with_equalities(np.append(impurity, pooled + direct - p[7:9]), balances)


@compiled
def reactors(x, p):
    """A turns into B, and B into waste, in a row of tanks: each has a volume, and A and B left."""
    volumes, a, b = x[::3], np.append(1.0, x[1::3]), np.append(0.0, x[2::3])
    made, lost = p[: len(volumes)] * volumes * a[1:], p[len(volumes) : -1] * volumes * b[1:]
    balances = np.append(a[:-1] - a[1:] - made, b[:-1] - b[1:] + made - lost)
    return -b[-1], with_equalities(np.array([np.sqrt(volumes).sum() - p[-1]]), balances)


@compiled
def power_laws(x, p):
    """A geometric program. Each output has three terms, and each term a factor and its powers."""
    table = p.reshape(-1, len(x) + 1)
    terms = table[:, 0] * np.exp(np.ascontiguousarray(table[:, 1:]) @ np.log(x))
    sums = terms.reshape(-1, 3).sum(axis=1)
    return sums[0], sums[1:] - 1


@compiled
def tank(x, p):
    """The plates of its shell and its ends in whole mm, then its radius and its length in m."""
    shell, ends, radius, length = x[0] / 1e3, x[1] / 1e3, x[2], x[3]
    cost = 7850 * 2 * math.pi * radius * (shell * length + p[2] * ends * radius) + 4e6 * shell**2
    litres = 1e3 * math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, np.array([p[0] * radius - shell, p[0] / 2 * radius - ends, p[1] - litres])


@compiled
def shaft(x, p):
    """The diameters of its segments in cm, under a limit on the twist that soars as one thins."""
    return (p[: len(x)] * x**2).sum(), np.array([(p[len(x) :] / x**4).sum() - 1])


@compiled
def power_grid(x, p):
    """The MW of a generator at each bus of a ring, then the angles of all buses but the first."""
    count = (len(x) + 1) // 2
    power, angles = x[:count], np.append(0.0, x[count:])
    loads, prices, lines = p.reshape(3, count)
    gaps = angles - np.roll(angles, 1)
    sent, lost = lines * np.sin(gaps), 0.2 * lines * (1 - np.cos(gaps))
    imbalance = power - loads - (sent + lost) + np.roll(sent - lost, -1)
    cost = (prices * power + 1e-6 * power**3).sum()
    return cost, with_equalities(gaps**2 - 0.09, imbalance)


@compiled
def enclosure(x, p):
    """The area of an ellipse around the points p: its center, its half axes and its angle."""
    turned = (p[::2] - x[0] + 1j * (p[1::2] - x[1])) * np.exp(-1j * x[4])
    return x[2] * x[3], (turned.real / x[2]) ** 2 + (turned.imag / x[3]) ** 2 - 1


@compiled
def approximation(x, p):
    """The greatest error x[0] of a ratio of polynomials to the values p on [0, 1]."""
    times, above, below = np.linspace(0, 1, len(p)), np.zeros(len(p)), np.ones(len(p))
    for k in range(1, len(x)):
        if k % 2:
            above += x[k] * times ** (k // 2)
        else:
            below += (x[k] * times ** (k // 2)) ** 2
    return x[0], np.append(above / below - p, p - above / below) - x[0]


def drawn_power_laws(rng, n):
    """All constraints are met near one point, whose coordinates span decades."""
    point = 10 ** rng.uniform(-1, 2, n)
    powers = rng.integers(-2, 3, (3 * n, n)) * (rng.random((3 * n, n)) < 0.5) * 1.0
    factors = rng.uniform(0.1, 0.33, 3 * n) / np.prod(point**powers, axis=1)
    bounds = point[:, None] * 10 ** (rng.uniform(0.3, 1.3, (n, 2)) * [-1, 1])
    return np.column_stack([factors, powers]).ravel(), bounds


def settings(rng, size):
    """For each design: its function, its parameters, its bounds and the number of integers."""
    k = 2 + size
    p = [rng.uniform(2e4, 6e4), 3 / k, rng.uniform(1e8, 2e8), rng.uniform(0.004, 0.02)]
    yield cantilever, p, [(5, 80)] * k + [(50, 700)] * k, k * (size == 1)
    angles, loads = np.sort(rng.uniform(0.4, 2.7, k + 1)), rng.normal(0, 1e5, 4)
    yield fan_of_bars, [*angles, *loads], [(0.1, 100)] * (k + 1), 0
    yield loaded_fan, [*angles, *loads[:2]], [(0.1, 100)] * (k + 1) + [(-5, 5)] * 2, 0
    p = [*rng.uniform(40, 150, k), *np.linspace(250, 520, k) + rng.uniform(0, 50, k)]
    yield heat_exchangers, p, [(10, 2e4)] * k + [(20, 400)] * (k - 1), 0
    n = 2 * k + 2
    atoms = np.hstack([np.eye(3), rng.integers(0, 3, (3, n - 3))])
    p = [*-rng.uniform(5, 12, 3) @ atoms - rng.uniform(0, 4, n), *atoms.ravel(), 2, 1, 1]
    yield equilibrium, p, [(1e-6, 3)] * n, 0
    p = np.array([6, 15, 10, 9, 15, 2.5, 1.5, 120, 220]) * rng.uniform(0.9, 1.1, 9)
    yield blending, p, [(0, 300)] * 6 + [(1, 3)], 0
    p = [*rng.uniform(0.08, 0.2, k), *rng.uniform(0.02, 0.06, k), rng.uniform(3, 5)]
    yield reactors, p, [(1e-4, 20), (0, 1), (0, 1)] * k, 0
    yield power_laws, *drawn_power_laws(rng, 2 * k), 0
    p = [rng.uniform(0.01, 0.03), rng.uniform(5e3, 4e4), rng.uniform(2, 4)]
    yield tank, p, [(1, 100), (1, 100), (0.2, 4), (0.2, 8)], 2
    yield shaft, 10 ** rng.uniform(-1, 2, 4 * k), [(0.01, 200)] * 2 * k, 0


def settings_from_rest(rng, size):
    """Designs as textbooks pose them, with few bounds and a start of zeros or ones. For each: its
    function, its parameters, its bounds and that start."""
    k, free = 3 + size, (-math.inf, math.inf)
    p = np.append(np.sort(rng.uniform(0.4, 2.7, k)), rng.normal(0, 3e5, 2))
    yield loaded_fan, p, [(0.1, math.inf)] * k + [free] * 2, [0.1] * k + [0, 0]
    p = np.ravel([rng.uniform(200, 900, k), rng.uniform(1, 5, k), rng.uniform(500, 1500, k)])
    yield power_grid, p, [(0, 1500)] * k + [(-1, 1)] * (k - 1), [0] * (2 * k - 1)
    p = rng.standard_normal((2 * k, 2)) @ rng.uniform(-5, 5, (2, 2)) + rng.uniform(-30, 30, 2)
    yield enclosure, p.ravel(), [free] * 2 + [(1e-3, math.inf)] * 2 + [free], [0, 0, 1, 1, 0]
    p = np.sqrt(np.linspace(0, 1, 9) + 0.01) * np.cos(rng.uniform(1, 4) * np.linspace(0, 1, 9))
    yield approximation, p, [free] * (k + 1), [1] * (k + 1)


def designs(seeds, groups=100):
    for seed in seeds:
        for size in range(3):
            rng = np.random.default_rng([seed, size])
            for fun, p, bounds, integers in settings(rng, size):
                bounds, name = np.array(bounds, float), f"{fun.__name__}-{seed}-{size}"
                x0, args = inside(bounds, rng), (np.array(p, float),)
                x0[:integers] = x0[:integers].round()
                yield Case(name, fun, x0, bounds, None, groups, seed, args, integers, 0, TARGETS)
            for fun, p, bounds, x0 in settings_from_rest(rng, size):
                name, arrays = f"{fun.__name__}-from-rest-{seed}-{size}", (x0, bounds)
                x0, bounds = (np.array(array, float) for array in arrays)
                yield Case(name, fun, x0, bounds, None, groups, seed, (p,), targets=TARGETS)
