# How a variable's coordinate in the solver stands for its value in the user's units.
#
# `admissible` maps all the coordinates that stand for one value to the same double. So the cache,
# which compares coordinates, sees every repeated value.

from madscore.kernels.memory cimport Pool


cdef struct Encoding:
    double lower, upper  # the least and the greatest value
    bint is_log  # the coordinate is log10 of the value
    double start, period  # if the period is not 0, values wrap into [start, start + period)
    # If the step is not 0, the values are (origin + k step) / denominator, which keeps decimals
    # exact.
    double origin, step, denominator
    int digits  # significant ones that a value has, or 0 for all
    # A choice's coordinate is its level. These give the value of each level, and the reverse.
    Py_ssize_t levels
    double* value_of_level
    double* level_of_value


cdef Encoding* new_encoding(object fields, Pool pool) except NULL

cdef double encode(const Encoding* encoding, double value) noexcept nogil
cdef double decode(const Encoding* encoding, double x) noexcept nogil  # x is admissible
cdef double admissible(const Encoding* encoding, double x) noexcept nogil  # the nearest
# From an admissible coordinate up to the next; 0 if every double is admissible.
cdef double gap_above(const Encoding* encoding, double x) noexcept nogil
cdef double slope(const Encoding* encoding, double x) noexcept nogil  # of the value
