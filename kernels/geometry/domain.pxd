# Where points may lie. Methods and the cache see the n free variables only.

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.vectors cimport HUGE


cdef class Restriction:  # constraints that every point must meet, beyond bounds and grids
    cdef bint admits(self, const double* x) noexcept nogil
    cdef void repair(self, double* x) noexcept nogil  # x is within the bounds and on the grid


@cython.final
cdef class Domain:
    cdef public Restriction restriction  # or None
    cdef Pool pool
    cdef readonly Py_ssize_t n, n_full
    cdef double* lower  # finite: -DBL_MAX stands for no bound; on the grid, if there is one
    cdef double* upper
    cdef double* granularity  # 0 for a real variable
    # A granularity of 0.1 is kept as 1 / 10, so that its third multiple is 0.3 to the last digit.
    cdef double* numerator
    cdef double* denominator
    cdef Py_ssize_t n_granular
    cdef Py_ssize_t* granular  # which free variables have a grid
    cdef Py_ssize_t* free  # position of each free variable among all
    cdef double* fixed  # a full point that has the fixed variables' values

    # Move each of `count` points to an admissible one near it: the next two in turn.
    cdef void project(self, Py_ssize_t count, double* points) noexcept nogil
    cdef void project_on_box(self, Py_ssize_t count, double* points) noexcept nogil  # and grid
    cdef void apply_restriction(self, Py_ssize_t count, double* points) noexcept nogil
    cdef void round_to_grids(self, Py_ssize_t count, double* points) noexcept nogil
    cdef double nearest_value(self, Py_ssize_t i, double x) noexcept nogil
    # Turn the n values at x into the full point; x has room for n_full.
    cdef void expand(self, double* x) noexcept nogil
    cdef void reduce(self, const double* full, double* out) noexcept nogil


cdef inline bint is_bound(double bound) noexcept nogil:
    """A huge bound holds, but tells nothing of the scale."""
    return -HUGE < bound < HUGE

cdef inline bint is_boxed(Domain domain, Py_ssize_t i) noexcept nogil:
    return is_bound(domain.lower[i]) and is_bound(domain.upper[i])
