"""log, exp and sine without a call or a branch, so that a loop over them runs on vectors.

Each is a Taylor series on a reduced argument, within a few units in the last place.
"""

import math

import numpy as np

from madscore._numba.cache import cached_njit

# Sums may not be reordered here: that would undo the reductions.
inlined = cached_njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)

SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))
EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(14))
TWICE_ATANH = tuple(2 / (2 * k + 1) for k in range(11))

LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # its product with an exponent is exact
LN2_LOW = 1.9082149292705877e-10
WHOLE = 2.0**52  # added to a small whole number, it leaves that number in the low bits
BIAS = 1023
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
WHOLE_BITS = int(np.float64(WHOLE).view(np.int64))


@inlined
def series(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the even and the odd terms apart, which halves the chain of operations."""
    last = len(coefficients) - 1
    high, low, square = coefficients[last], coefficients[last - 1], x * x
    for k in range(last - 2, -1, -1):
        high, low = low, high * square + coefficients[k]
    return low + high * x


@inlined
def sin_pi(x: float) -> float:
    """sin(πx)."""
    turns = np.rint(x)
    rest, odd = x - turns, abs(turns - 2 * np.rint(turns / 2))
    return (1 - 2 * odd) * rest * series(SINE, rest * rest)


@inlined
def exp(x: float) -> float:
    """With x kept within ±708, so that the result is a normal number."""
    x = -708.0 if x < -708 else 708.0 if x > 708 else x
    exponent = np.rint(x * (1 / math.log(2)))
    rest = x - exponent * LN2_HIGH - exponent * LN2_LOW
    power = np.int64(np.float64(exponent + (WHOLE + BIAS)).view(np.int64) << 52).view(np.float64)
    return series(EXPONENTIAL, rest) * power


@inlined
def log(x: float) -> float:
    """For x >= 0. It is -709 at 0, and NaN at infinity."""
    bits = np.float64(x).view(np.int64)
    biased = (bits - ROOT_HALF_BITS + (BIAS << 52)) >> 52 & 0x7FF
    mantissa = np.int64(bits - ((biased - BIAS) << 52)).view(np.float64)  # from √½ to √2
    exponent = np.int64(biased | WHOLE_BITS).view(np.float64) - (WHOLE + BIAS)
    ratio = (mantissa - 1) / (mantissa + 1)
    return exponent * math.log(2) + ratio * series(TWICE_ATANH, ratio * ratio) + (x - x)
