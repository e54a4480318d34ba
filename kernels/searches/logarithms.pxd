# Coordinates in which a search may take the positive variables by their logarithms. Rates, sizes
# and power laws are nearly linear in those, however many decades they span.

cimport cython
from libc.math cimport exp, log

from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport Mesh


@cython.final
cdef class Logarithms:
    cdef Pool pool
    cdef Mesh mesh
    cdef Domain domain
    cdef bint are_in_use
    cdef bint has_balances  # equalities, in which a flow that may be 0 often vanishes
    cdef bint* is_log  # of each ordered variable
    cdef double* scale  # the first frames, in these coordinates

    # Take them, if a positive variable is orders of magnitude from its first frame at this point,
    # or if its bounds are so apart.
    cdef void choose(self, const double* x, bint has_balances) noexcept nogil
    cdef void drop(self) noexcept nogil

    cdef double as_zero(self, Py_ssize_t i) noexcept nogil
    cdef bint is_positive(self, Py_ssize_t i, double x) noexcept nogil
    cdef bint are_called_for(self, const double* x) noexcept nogil


cdef inline void take_logarithms(Logarithms logs, double* x) noexcept nogil:
    cdef Py_ssize_t i
    if logs.are_in_use:
        for i in range(logs.domain.n_ordered):
            x[i] = log(x[i]) if logs.is_log[i] else x[i]

cdef inline double moved(Logarithms logs, Py_ssize_t i, double x, double step) noexcept nogil:
    return x * exp(step) if logs.is_log[i] else x + step

cdef inline double step_to(Logarithms logs, Py_ssize_t i, double x, double end) noexcept nogil:
    return log(end / x) if logs.is_log[i] else end - x
