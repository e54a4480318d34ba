# Tests the first frames of the variables whose scale is a guess, before the searches rely on them.

cimport cython

from madscore.kernels.search cimport Search


cdef struct Trial:
    double step  # the next; 0 once the variable is done with
    double slope  # of f, from a shorter step that could be told from rounding; else 0
    int tries
    bint grows  # its first step changed too little


@cython.final
cdef class Calibration(Search):
    cdef Trial* trials
    cdef Py_ssize_t* chosen  # the variable of each point of the round
    cdef double reach
    cdef bint has_rescaled

    cdef bint is_guess(self, Py_ssize_t i) noexcept nogil
    cdef double own_size(self, Py_ssize_t i) noexcept nogil
    cdef bint moves_constraints(self, Py_ssize_t k) noexcept nogil
    cdef void judge(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil
    cdef void grow(self, Py_ssize_t i, double step, double rise) noexcept nogil
    cdef void shrink(self, Py_ssize_t i, double step, double rise) noexcept nogil
    cdef void accept(self, Py_ssize_t i, double step) noexcept nogil
