"""Logarithmic, periodic, rounded and categorical variables."""

from libc.float cimport DBL_MIN
from libc.math cimport M_LN10, fabs, floor, log1p, log10, pow
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod

from madscore.kernels.vectors cimport clip, rint

cdef enum:
    EXACT_POWERS = 22  # of ten, in a double

cdef double[EXACT_POWERS + 1] POWERS = [float(10**k) for k in range(EXACT_POWERS + 1)]
cdef double DECADE_ROUNDING = 1e-14  # of log10, at a power of ten


cdef Encoding* new_encoding(object fields, Pool pool) except NULL:
    cdef Encoding* encoding = <Encoding*> pool.take(1, sizeof(Encoding))
    encoding.lower, encoding.upper, encoding.is_log = fields.lower, fields.upper, fields.is_log
    encoding.start, encoding.period, encoding.digits = fields.start, fields.period, fields.digits
    encoding.origin, encoding.step, encoding.denominator = fields.grid
    encoding.levels = len(fields.levels)
    encoding.value_of_level = pool.doubles(encoding.levels)
    encoding.level_of_value = pool.doubles(encoding.levels)
    for level, index in enumerate(fields.levels):
        encoding.value_of_level[level] = encoding.lower + index
        encoding.level_of_value[index] = level
    return encoding


cdef inline int decade_of(double value) noexcept nogil:
    return <int> floor(log10(max(fabs(value), DBL_MIN)) + DECADE_ROUNDING)


cdef double round_to_digits(double value, int digits) noexcept nogil:
    """The double that this decimal would be read as."""
    cdef int shift = digits - 1 - decade_of(value)
    cdef char[40] text
    if 0 <= shift <= EXACT_POWERS:
        return rint(value * POWERS[shift]) / POWERS[shift]
    if -EXACT_POWERS <= shift < 0:
        return rint(value / POWERS[-shift]) * POWERS[-shift]
    snprintf(text, sizeof(text), "%.*e", digits - 1, value)
    return strtod(text, NULL)


cdef double nearest_value(const Encoding* encoding, double value) noexcept nogil:
    cdef double steps
    if encoding.period:
        if not encoding.start <= value < encoding.start + encoding.period:
            value -= encoding.period * floor((value - encoding.start) / encoding.period)
    else:
        value = clip(value, encoding.lower, encoding.upper)
    if encoding.step:
        steps = rint((value * encoding.denominator - encoding.origin) / encoding.step)
        value = (encoding.origin + steps * encoding.step) / encoding.denominator
    if encoding.digits:
        value = round_to_digits(value, encoding.digits)
    if encoding.period and value > encoding.upper:  # rounded up to where the next period starts
        value = encoding.lower
    return clip(value, encoding.lower, encoding.upper) + 0.0


cdef inline double nearest_level(const Encoding* encoding, double x) noexcept nogil:
    return clip(rint(x), 0, encoding.levels - 1)


cdef double encode(const Encoding* encoding, double value) noexcept nogil:
    value = nearest_value(encoding, value)
    if encoding.levels:
        return encoding.level_of_value[<Py_ssize_t> (value - encoding.lower)]
    return log10(value) if encoding.is_log else value


cdef double decode(const Encoding* encoding, double x) noexcept nogil:
    if encoding.levels:
        return encoding.value_of_level[<Py_ssize_t> nearest_level(encoding, x)]
    return nearest_value(encoding, pow(10, x)) if encoding.is_log else x


cdef double admissible(const Encoding* encoding, double x) noexcept nogil:
    if encoding.levels:
        return nearest_level(encoding, x)
    return log10(decode(encoding, x)) if encoding.is_log else nearest_value(encoding, x)


cdef double gap_above(const Encoding* encoding, double x) noexcept nogil:
    cdef double value = decode(encoding, x), gap = encoding.step / encoding.denominator
    if encoding.digits and value:
        if value < 0:  # above -100 comes -99.9, a decade finer
            value *= 1 - 1e-13
        gap = max(gap, pow(10, decade_of(value) + 1 - encoding.digits))
    return log1p(gap / value) / M_LN10 if encoding.is_log else gap


cdef double slope(const Encoding* encoding, double x) noexcept nogil:
    return M_LN10 * pow(10, x) if encoding.is_log else 1
