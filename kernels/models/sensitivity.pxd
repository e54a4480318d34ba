# The share of each output's variance that each variable explains (Alarie et al. 2018, equation 6).
# A variable's bounds are cut into `ranges` equal ranges. Points with an output that is not finite
# are left out, and a constant output has sensitivity 0.

cimport cython
from libc.stdint cimport int64_t

from madscore.kernels.memory cimport Pool


# out (n, outputs), for points (count, n) and their values (count, outputs).
cdef int sensitivity_matrix(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t outputs, const double* points, const double* values,
    const double* lower, const double* upper, Py_ssize_t ranges, int threads, double* out,
) except -1 nogil


# The same, point by point. Only a variable that changes range costs anything: its old range then
# takes, from running totals, the sums of all the points that came meanwhile.
@cython.final
cdef class Sensitivity:
    cdef Pool pool
    cdef Py_ssize_t n, outputs, ranges
    cdef double* lower
    cdef double* upper
    cdef double* x  # the last point
    cdef double* origin  # the first outputs; sums are taken from them, in case of a large offset
    cdef double* totals  # the count, then each output's sum
    cdef double* squares
    cdef double* entered  # (n, 1 + outputs): the totals when each variable entered its range
    cdef int64_t* keys  # a hash table of the ranges that hold a point; 0 if free
    cdef double* sums
    cdef Py_ssize_t size, used

    cdef void clear(self) noexcept nogil
    cdef int add(self, const double* x, const double* values) except -1 nogil
    cdef int read(self, double* out) except -1 nogil

    cdef int64_t key(self, Py_ssize_t i, double x) noexcept nogil
    cdef double* sums_of(self, int64_t key) noexcept nogil
    cdef int leave(self, Py_ssize_t i) except -1 nogil
    cdef int resize(self, Py_ssize_t size) except -1 nogil
