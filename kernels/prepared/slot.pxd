# A solver with all that a compiled solve needs beside it. One thread uses it at a time.

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport uint64_t

from madscore.kernels.loop cimport Solver
from madscore.kernels.memory cimport Pool
from madscore.kernels.native cimport NativeFunction
from madscore.kernels.native_evaluator cimport NativeEvaluator
from madscore.kernels.run cimport Budget, Status


cdef struct Solution:
    double fun
    Py_ssize_t nfev
    Py_ssize_t m  # the number of constraint values
    Status status
    bint success, feasible


@cython.final
cdef class Slot:
    cdef Pool pool
    cdef Solver solver
    cdef NativeEvaluator evaluator
    cdef Py_ssize_t n
    cdef double* lower  # as the user gave them
    cdef double* upper
    cdef double* start
    cdef uint64_t seed
    cdef Budget budget
    cdef double seconds
    cdef PyObject* next_idle

    # Of the last solve.
    cdef Solution solution
    cdef Py_ssize_t answer  # a point of the run, or -1
    cdef bint has_error
    cdef object error

    # It ends early, as INTERRUPTED, on an error, or once the word `cancelled` is set.
    cdef void solve(
        self, NativeFunction objective, void* data, const double* x0, Py_ssize_t* cancelled
    ) noexcept nogil
    # The answer's point, and its first `count` constraint values.
    cdef void read(self, double* x, Py_ssize_t count, double* c) noexcept nogil
    cdef object take_error(self)

    cdef int begin(self, const double* x0) except -1 nogil
    cdef int refuse_start(self, Py_ssize_t i, double x) except -1 with gil
    cdef int run_to_end(self, Py_ssize_t* cancelled) except -1 nogil
    cdef void keep_error(self) noexcept with gil
    cdef void conclude(self) noexcept nogil
