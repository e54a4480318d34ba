# One step along a grid most often makes a fit worse, until the real variables have followed it. So
# each such neighbor of the best point is offered as the start of a descent in those.

cimport cython

from madscore.kernels.domain cimport Domain
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run


@cython.final
cdef class GridLeads:
    cdef Pool pool
    cdef Run run
    cdef Domain domain
    cdef bint applies  # there are real variables, and so few on grids that all can be tried
    cdef double* base  # whose neighbors are being offered
    cdef double* x
    cdef Py_ssize_t move, moves_left  # two for each grid
    cdef Py_ssize_t last  # the point last offered, or -1

    cdef void start(self) noexcept nogil
    cdef bint are_alike(self, const double* a, const double* b) noexcept nogil  # but for the reals
    cdef Py_ssize_t claim_next(self, Py_ssize_t best) except -2 nogil  # or -1
