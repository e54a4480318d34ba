# The improvements of a run, each with what the run had spent by then.

cimport cython

from madscore.kernels.memory cimport Pool


cdef struct Improvement:
    double evaluations, iterations, batches, seconds, f, violation


@cython.final
cdef class Tracer:
    cdef Pool pool
    cdef Improvement* rows
    cdef Py_ssize_t count, capacity
    cdef Py_ssize_t width  # evaluations that can run at once
    cdef readonly Py_ssize_t batches  # of at most `width`, in what has been asked for so far
    cdef double began

    cdef void count_request(self, Py_ssize_t points) noexcept nogil
    cdef int note(
        self, Py_ssize_t evaluations, Py_ssize_t iterations, double f, double violation
    ) except -1 nogil
