# How finely a number was written: simulators print a few digits, or work in single precision.

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport fabs, floor, log10, pow

from madscore.kernels.vectors cimport rint


cdef inline double relative_precision(double value) noexcept nogil:
    """The coarsest that could have given this value; 0 for a double with all its digits."""
    cdef int digits, most_digits = 12
    cdef double scaled, size = fabs(value)
    if not 1e-290 < size < 1e290:
        return 0
    for digits in range(1, most_digits + 1):
        scaled = size * pow(10, digits - 1 - floor(log10(size)))
        if fabs(scaled - rint(scaled)) <= 4 * DBL_EPSILON * scaled:
            return 1 / scaled
    return FLT_EPSILON if <double> <float> size == size else 0
