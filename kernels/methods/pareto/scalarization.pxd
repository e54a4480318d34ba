# A descent on one objective that is made from all of them.

cimport cython

from madscore.kernels.constants cimport Tuned
from madscore.kernels.front cimport Front
from madscore.kernels.subrun cimport Subrun


@cython.final
cdef class Scalarization(Subrun):
    cdef Front front
    cdef const Tuned* tuned
    cdef double* anchor  # the objectives of the start, or the aim
    cdef double* weights
    cdef double softness
    cdef double gap  # from the start to its aim, in ranges; or 0
    cdef Py_ssize_t objective  # the one that counts, at an end of the front; or -1
    cdef bint is_global  # it spends its budget, and does not stop at a local minimum
    cdef bint is_thorough  # it goes on, however small its gains
    cdef double last_f  # the best at the last look, after so many evaluations:
    cdef Py_ssize_t last_look
    cdef bint has_slowed  # its gain by then was too small to show on the front

    # `open` for a descent from this point. `aim` is NULL, or the objectives of a place in a gap.
    cdef int open_at(
        self, Py_ssize_t start, Py_ssize_t objective, double budget, bint is_global,
        const double* aim,
    ) except -1 nogil
    cdef void aim_at_gap(self, const double* aim) noexcept nogil
    # Nearer to the aim than the start is.
    cdef bint is_in_gap(self, const double* values) noexcept nogil
    cdef bint is_look_due(self) noexcept nogil
    cdef void look(self) noexcept nogil
