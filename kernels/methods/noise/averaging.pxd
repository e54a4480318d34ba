# Ranks and trimmed values do not see rare events, which may decide the mean. This search goes by
# means alone: evolutionary operation (Box 1957). In each evaluation every variable takes one of
# three settings at random, so all evaluations tell of all variables.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.samples cimport Moments


cdef struct Factor:  # a variable
    double radius
    double settings[3]  # the center's value, then two others


@cython.final
cdef class Averaging:
    cdef Pool pool
    cdef IterationState state
    cdef Run run
    cdef uint8_t origin, repeat_origin
    cdef Py_ssize_t n, width  # variables; outputs, f first
    cdef double safety  # deviations by which a constraint is to be met
    cdef Factor* factors
    cdef double* center
    cdef double* x
    cdef double* levels  # of the constraints at the center, with their margins
    cdef Moments* by_setting  # for each variable, setting and output
    cdef Moments* at_center  # for each output
    cdef Moments* at_start  # likewise, in the last comparison

    cdef Py_ssize_t start, winner  # points; `winner` is -1 until the search is over
    cdef Py_ssize_t* drawn  # the evaluations that are not yet counted
    cdef Py_ssize_t n_drawn, max_drawn
    cdef Py_ssize_t count, first_look, next_look  # evaluations since the design last changed
    cdef Py_ssize_t left  # evaluations that it may still use
    cdef Py_ssize_t comparison  # how many of them are for comparing its end with its start
    cdef bint has_moved, is_comparing

    cdef int begin(self, Py_ssize_t start, Py_ssize_t evaluations, double safety) except -1 nogil
    # Claim up to `width` points, or with none left to claim or to wait for, set `winner`.
    cdef int propose(self, Py_ssize_t width) except -1 nogil

    cdef Moments* moments(self, Py_ssize_t i, int setting) noexcept nogil
    cdef void lay_out(self) noexcept nogil
    cdef int draw(self) except -1 nogil
    cdef void count_drawn(self) noexcept nogil
    cdef void add(self, Moments* outputs, Py_ssize_t index) noexcept nogil
    cdef int look(self) except -1 nogil
    cdef double bound(self, const Moments* constraint) noexcept nogil  # its mean, with the margin
    cdef double violation(self, const Moments* outputs) noexcept nogil
    cdef double violation_after(self, Py_ssize_t i, int setting) noexcept nogil
    cdef bint relieves(self, Py_ssize_t i, int setting) noexcept nogil
    cdef bint improves(self, Py_ssize_t i, int setting) noexcept nogil
    cdef int best_setting(self, Py_ssize_t i) noexcept nogil
    cdef bint is_worse(self, Py_ssize_t i, int setting) noexcept nogil
    cdef bint narrow(self) noexcept nogil
    cdef bint move(self) noexcept nogil
    cdef int conclude(self) except -1 nogil
