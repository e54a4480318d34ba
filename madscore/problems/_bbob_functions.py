"""The formulas of BBOB (Hansen, Finck, Ros and Auger 2009).

All take the same arguments, so that an instance is only data: the optimal value `f0`, a `shift`,
per-variable `weights`, and two matrices `a` and `b`, stored transposed; an empty one is skipped.
"""

import math

import numpy as np

from madscore._checks import Floats
from madscore.problems._problem import compiled

SCHWEFEL = 4.2096874637


@compiled
def times(transposed: Floats, x: Floats) -> Floats:
    if transposed.size == 0:
        return x
    out = np.zeros(x.size)
    for j in range(x.size):
        for i in range(x.size):
            out[i] += transposed[j, i] * x[j]
    return out


@compiled
def moved(x: Floats, shift: Floats, a: Floats) -> Floats:
    """a (x - shift), in a new array."""
    if x.size != shift.size:
        raise ValueError("x must have as many coordinates as the problem has variables")
    z = np.empty(x.size)
    for i in range(x.size):
        z[i] = x[i] - shift[i]
    return times(a, z)


@compiled
def wiggle(value: float) -> float:
    """T_osz."""
    if value == 0:
        return 0.0
    t = math.log(abs(value))
    fast, slow = (10.0, 7.9) if value > 0 else (5.5, 3.1)
    return value * math.exp(0.049 * (math.sin(fast * t) + math.sin(slow * t)))


@compiled
def wiggled(z: Floats) -> Floats:
    for i in range(z.size):
        z[i] = wiggle(z[i])
    return z


@compiled
def skewed(z: Floats, beta: float) -> Floats:
    """T_asy, in place."""
    for i in range(z.size):
        if z[i] > 0:
            z[i] **= 1 + beta * i / (z.size - 1) * math.sqrt(z[i])
    return z


@compiled
def penalty(x: Floats) -> float:
    total = 0.0
    for value in x:
        total += max(abs(value) - 5, 0.0) ** 2
    return total


@compiled
def weighted_squares(z: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(z.size):
        total += weights[i] * z[i] ** 2
    return total


@compiled
def ripple(z: float) -> float:
    return 10 * (1 - math.cos(2 * math.pi * z))


@compiled
def valley(z: float, following: float) -> float:
    return 100 * (z * z - following) ** 2 + (z - 1) ** 2


@compiled
def sphere(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    return f0 + weighted_squares(moved(x, shift, a), weights)


@compiled
def ellipsoid(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    return f0 + weighted_squares(wiggled(moved(x, shift, a)), weights)


@compiled
def rastrigin(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = times(b, skewed(wiggled(moved(x, shift, a)), 0.2)), 0.0
    for i in range(z.size):
        total += ripple(weights[i] * z[i]) + (weights[i] * z[i]) ** 2
    return f0 + total


@compiled
def bueche(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = wiggled(moved(x, shift, a)), 0.0
    for i in range(z.size):
        z[i] *= weights[i] * (10 if z[i] > 0 and i % 2 == 0 else 1)
        total += ripple(z[i]) + z[i] ** 2
    return f0 + total + 100 * penalty(x)


@compiled
def slope(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size):
        if z[i] * shift[i] < 0:
            total += weights[i] * abs(z[i])
    return f0 + total


@compiled
def sector(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size):
        total += (1e4 if z[i] * shift[i] > 0 else 1) * z[i] ** 2
    return f0 + math.pow(wiggle(total), 0.9)


@compiled
def steps(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z = moved(x, shift, a)
    plateau_slope = abs(z[0]) / 1e4
    for i in range(z.size):
        z[i] = np.floor(z[i] + 0.5) if abs(z[i]) > 0.5 else np.floor(10 * z[i] + 0.5) / 10
    return f0 + 0.1 * float(max(plateau_slope, weighted_squares(times(b, z), weights))) + penalty(x)


@compiled
def rosenbrock(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size - 1):
        total += valley(weights[i] * z[i] + 1, weights[i] * z[i + 1] + 1)
    return f0 + total


@compiled
def cigar(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    return f0 + weighted_squares(times(a, skewed(moved(x, shift, a), 0.5)), weights)


@compiled
def ridge(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z = moved(x, shift, a)
    return f0 + float(z[0] ** 2) + 100 * math.sqrt(weighted_squares(z[1:], weights))


@compiled
def powers(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size):
        total += abs(z[i]) ** weights[i]
    return f0 + math.sqrt(total)


@compiled
def weierstrass(
    x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats
) -> float:
    total = 0.0
    for z in times(b, wiggled(moved(x, shift, a))):
        for k in range(12):
            total += 0.5**k * (math.cos(2 * math.pi * 3.0**k * (z + 0.5)) + 1)
    return f0 + 10 * (total / x.size) ** 3 + 10 / x.size * penalty(x)


@compiled
def schaffer(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = times(b, skewed(moved(x, shift, a), 0.5)), 0.0
    for i in range(z.size - 1):
        square = z[i] ** 2 + z[i + 1] ** 2
        total += square**0.25 * (1 + math.sin(50 * square**0.1) ** 2)
    return f0 + (total / (z.size - 1)) ** 2 + 10 * penalty(x)


@compiled
def griewank(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size - 1):
        s = valley(weights[i] * z[i] + 0.5, weights[i] * z[i + 1] + 0.5)
        total += s / 4000 - math.cos(s)
    return f0 + 10 + 10 * total / (z.size - 1)


@compiled
def schwefel(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    offsets, previous, total, outside = moved(x, shift, a), 0.0, 0.0, 0.0
    for i in range(x.size):
        current = math.copysign(2, shift[i]) * offsets[i]
        z = 100 * (weights[i] * (current + 0.25 * previous) + SCHWEFEL)
        total += z * math.sin(math.sqrt(abs(z)))
        outside += max(abs(z) - 500, 0.0) ** 2
        previous = current
    return f0 + 0.01 * (outside + 418.9828872724339 - total / x.size)


@compiled
def gallagher(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    """`weights` has the logarithms of the peaks' heights; `b` their centers, then their scales."""
    z, highest = moved(x, shift, a), -math.inf
    for peak in range(weights.size):
        total = 0.0
        for i in range(z.size):
            total += b[weights.size + peak, i] * (z[i] - b[peak, i]) ** 2
        highest = max(highest, weights[peak] - total / (2 * z.size))
    return f0 + wiggle(10 - math.exp(highest)) ** 2 + penalty(x)


@compiled
def katsuura(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, logarithm = moved(x, shift, a), 0.0  # the product itself would overflow for large n
    for i in range(z.size):
        total, power = 0.0, 1.0
        for _ in range(32):
            power *= 2
            total += abs(power * z[i] - np.rint(power * z[i])) / power
        logarithm += math.log1p((i + 1) * total)
    return f0 + 10 / z.size**2 * math.expm1(10 / z.size**1.2 * logarithm) + penalty(x)


@compiled
def lunacek(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, near, far, ripples = moved(x, shift, a), 0.0, 0.0, 0.0
    depth = 1 - 1 / (2 * math.sqrt(x.size + 20) - 8.2)
    second_center = -math.sqrt((2.5**2 - 1) / depth)
    for i in range(x.size):
        mirrored = math.copysign(2, shift[i]) * x[i]
        near += (mirrored - 2.5) ** 2
        far += (mirrored - second_center) ** 2
        ripples += ripple(z[i])
    return f0 + min(near, x.size + depth * far) + ripples + 1e4 * penalty(x)
