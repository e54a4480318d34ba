# Samples a line through the best point, to learn which kind of search suits the function.

cimport cython

from madscore.kernels.search cimport Search


cdef enum Stage:
    OUTLINE  # a few points of the line, which settle the matter if f is convex over them
    LINE
    CORNERS


@cython.final
cdef class Survey(Search):
    cdef Stage stage
    cdef double* direction
    cdef Py_ssize_t arm, stride  # points on each side of the center; the gaps from one to the next
    cdef bint is_rugged  # f turns more often along the line than a smooth bowl would
    cdef bint is_separable  # f seems to be a sum over the variables; tested only if it is rugged
    cdef double end_rise  # of f at the line's last point

    cdef double position(self, Py_ssize_t k) noexcept nogil
    cdef double rise(self, Py_ssize_t k) noexcept nogil
    cdef double slope(self, Py_ssize_t k) noexcept nogil
    cdef int ask_corners(self) except -1 nogil
    cdef bint is_convex(self) noexcept nogil
    cdef Py_ssize_t count_turns(self) noexcept nogil
    cdef bint has_room(self) noexcept nogil
