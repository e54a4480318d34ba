# The nearest point of a polytope: minimize |w - goal|**2 / 2 subject to rows w <= limits.
# Row k may be violated, by v in units of its norm, at a cost of v**2 / (2 give[k]). So there is
# always a solution, and dependent rows do no harm.

cimport cython

from madscore.kernels.memory cimport Pool

cdef double FIRM, STIFF  # the give of a bound, and of a constraint


@cython.final
cdef class Polytope:
    cdef Pool pool
    cdef Py_ssize_t n, count, max_rows
    cdef double* rows  # the caller fills these three
    cdef double* limits
    cdef double* give
    cdef double* multipliers  # and reads these

    cdef double* inverse_norms
    cdef Py_ssize_t* active
    cdef Py_ssize_t n_active, max_active
    cdef double* u  # Cholesky factor of the active rows' Gram matrix
    cdef double* trial

    cdef int start(self, Py_ssize_t max_rows) except -1 nogil
    cdef void project(self, const double* goal, double* out) noexcept nogil

    cdef void extend_factor(self, Py_ssize_t position) noexcept nogil
    cdef void settle(self, const double* goal) noexcept nogil
