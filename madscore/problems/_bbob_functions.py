"""The formulas of BBOB (Hansen, Finck, Ros and Auger 2009).

All take the same arguments, so that an instance is only data: the optimal value `f0`, a `shift`,
per-variable `weights`, and two matrices `a` and `b`, stored transposed; an empty one is skipped.
"""

import math

import numpy as np

from madscore._numba.cache import cached_njit
from madscore._utils.checks import Floats
from madscore.problems._elementary import exp, inlined, log, sin_pi
from madscore.problems._scratch import in_caller, scratch

SCHWEFEL = 4.2096874637

# Sums may be taken in any order, which lets them run on vectors.
compiled = cached_njit(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


@compiled
def multiply(a: Floats, x: Floats, out: Floats) -> None:
    """Four columns at a time, so that `out` is loaded and stored a quarter as often."""
    n = x.size
    for i in range(n):
        out[i] = 0
    for quarter in range(n // 4):
        j = 4 * quarter
        p, q, r, s = x[j], x[j + 1], x[j + 2], x[j + 3]
        for i in range(n):
            out[i] += a[j, i] * p + a[j + 1, i] * q + (a[j + 2, i] * r + a[j + 3, i] * s)
    for j in range(n - n % 4, n):
        for i in range(n):
            out[i] += a[j, i] * x[j]


@compiled
def subtract(x: Floats, shift: Floats, out: Floats) -> None:
    if x.size != shift.size:
        raise ValueError("x must have as many coordinates as the problem has variables")
    for i in range(x.size):
        out[i] = x[i] - shift[i]


@in_caller
def times(a: Floats, z: Floats) -> Floats:
    product = z
    if a.size:
        product = scratch(z.size)
        multiply(a, z, product)
    return product


@in_caller
def moved(x: Floats, shift: Floats, a: Floats) -> Floats:
    """a (x - shift), in a new array."""
    z = scratch(x.size)
    subtract(x, shift, z)
    return times(a, z)


@inlined
def wiggle(value: float) -> float:
    """T_osz."""
    t = log(abs(value)) * (1 / math.pi)
    fast, slow = 10.0 if value > 0 else 5.5, 7.9 if value > 0 else 3.1
    return value * exp(0.049 * (sin_pi(fast * t) + sin_pi(slow * t)))


@inlined
def wiggled(z: Floats) -> Floats:
    for i in range(z.size):
        z[i] = wiggle(z[i])
    return z


@inlined
def skewed(z: Floats, beta: float) -> Floats:
    """T_asy, in place."""
    slope = beta / (z.size - 1)
    for i in range(z.size):
        positive = max(z[i], 0.0)
        z[i] *= exp(slope * np.int32(i) * math.sqrt(positive) * log(positive))
    return z


@compiled
def penalty(x: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += max(abs(x[i]) - 5, 0.0) ** 2
    return total


@compiled
def weighted_squares(z: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(z.size):
        total += weights[i] * z[i] ** 2
    return total


@inlined
def ripple(z: float) -> float:
    """1 - cos 2πz."""
    return 2 * sin_pi(z) ** 2


@inlined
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
        total += 10 * ripple(weights[i] * z[i]) + (weights[i] * z[i]) ** 2
    return f0 + total


@compiled
def bueche(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = wiggled(moved(x, shift, a)), 0.0
    for i in range(z.size):
        scaled = z[i] * weights[i] * (10.0 if (z[i] > 0) & (i % 2 == 0) else 1.0)
        total += 10 * ripple(scaled) + scaled**2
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
        total += exp(weights[i] * log(abs(z[i])))
    return f0 + math.sqrt(total)


@compiled
def weierstrass(
    x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats
) -> float:
    z, total = times(b, wiggled(moved(x, shift, a))), 0.0
    height, frequency = 1.0, 1.0
    for _ in range(12):
        for i in range(z.size):
            total += height * ripple(frequency * z[i])
        height, frequency = height / 2, 3 * frequency
    return f0 + 10 * (total / x.size) ** 3 + 10 / x.size * penalty(x)


@compiled
def schaffer(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = times(b, skewed(moved(x, shift, a), 0.5)), 0.0
    for i in range(z.size - 1):
        square = z[i] ** 2 + z[i + 1] ** 2
        wave = sin_pi(50 / math.pi * exp(0.1 * log(square)))
        total += math.sqrt(math.sqrt(square)) * (1 + wave**2)
    return f0 + (total / (z.size - 1)) ** 2 + 10 * penalty(x)


@compiled
def griewank(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total = moved(x, shift, a), 0.0
    for i in range(z.size - 1):
        s = valley(weights[i] * z[i] + 0.5, weights[i] * z[i + 1] + 0.5)
        total += s / 4000 + ripple(s * (0.5 / math.pi))
    return f0 + 10 * total / (z.size - 1)


@compiled
def schwefel(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, total, outside = moved(x, shift, a), 0.0, 0.0
    for i in range(z.size):
        z[i] *= math.copysign(2, shift[i])
    for i in range(z.size - 1, 0, -1):
        z[i] += 0.25 * z[i - 1]
    for i in range(z.size):
        scaled = 100 * (weights[i] * z[i] + SCHWEFEL)
        total += scaled * sin_pi(math.sqrt(abs(scaled)) * (1 / math.pi))
        outside += max(abs(scaled) - 500, 0.0) ** 2
    return f0 + 0.01 * (outside + 418.9828872724339 - total / x.size)


@compiled
def gallagher(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    """`weights` has the logarithms of the peaks' heights; `b` their centers, then their scales."""
    z, totals, highest = moved(x, shift, a), scratch(weights.size), -math.inf
    totals[:] = 0
    for i in range(z.size):
        coordinate, centers, scales = z[i], b[i], b[z.size + i]
        for peak in range(weights.size):
            totals[peak] += scales[peak] * (coordinate - centers[peak]) ** 2
    for peak in range(weights.size):
        highest = max(highest, weights[peak] - totals[peak] * (0.5 / z.size))
    return f0 + wiggle(10 - math.exp(highest)) ** 2 + penalty(x)


@inlined
def teeth(z: float) -> float:
    total, height = 0.0, 1.0
    for _ in range(32):
        z, height = 2 * z - np.rint(2 * z), height / 2
        total += height * abs(z)
    return total


@compiled
def katsuura(x: Floats, f0: float, shift: Floats, weights: Floats, a: Floats, b: Floats) -> float:
    z, logarithm = moved(x, shift, a), 0.0  # the product itself would overflow for large n
    for i in range(z.size):
        logarithm += log(1 + np.int32(i + 1) * teeth(z[i]))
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
        ripples += 10 * ripple(z[i])
    return f0 + min(near, x.size + depth * far) + ripples + 1e4 * penalty(x)
