# A descent on one objective that is made from all of them.

cimport cython

from madscore.kernels.constants cimport Tuned
from madscore.kernels.front cimport Front
from madscore.kernels.subrun cimport Subrun


@cython.final
cdef class Scalarization(Subrun):
    cdef Front front
    cdef const Tuned* tuned
    cdef double* anchor  # the objectives of the start
    cdef double* weights
    cdef Py_ssize_t objective  # the one that counts, at an end of the front; or -1
    cdef bint is_global  # it spends its budget, and does not stop at a local minimum
    cdef bint is_thorough  # it goes on, however small its gains
    cdef double last_f  # the best at the last look, after so many evaluations:
    cdef Py_ssize_t last_look
    cdef bint has_slowed  # its gain by then was too small to show on the front

    # `open` for a descent from this point.
    cdef int open_at(
        self, Py_ssize_t start, Py_ssize_t objective, Py_ssize_t budget, bint is_global
    ) except -1 nogil
    cdef bint is_look_due(self) noexcept nogil
    cdef void look(self) noexcept nogil
