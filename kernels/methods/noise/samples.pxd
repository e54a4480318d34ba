# Points that are evaluated again and again, and what their values say.

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.score cimport Score
from madscore.kernels.vectors cimport Ranked

cdef enum:
    MAX_REPEATS = 64


cdef struct Sample:
    Py_ssize_t point  # its index, whose own value may be what it was chosen for; or -1
    Py_ssize_t count
    Py_ssize_t repeats[MAX_REPEATS]  # fresh evaluations

cdef struct Estimate:
    Score score  # h is of the constraints' upper bounds
    double deviation  # of one value of f
    double error  # of the estimate of f
    bint is_exact  # all the outputs agree


@cython.final
cdef class Sampler:
    cdef Pool pool
    cdef Run run
    cdef Ranked* ranks
    cdef double* margins  # NULL, or by how much a population is to meet each constraint

    # Claim up to so many fresh evaluations, and return how many.
    cdef Py_ssize_t repeat(self, Sample* sample, Py_ssize_t count) except -1 nogil
    cdef bint is_back(self, const Sample* sample) noexcept nogil
    # By a trimmed mean, which outliers do not move.
    cdef Estimate estimate(self, const Sample* sample) noexcept nogil

    cdef int set_margins(self, const Sample* sample) except -1 nogil

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil
    cdef (double, double) moments(self, const Sample* sample, Py_ssize_t j) noexcept nogil


# Of so many values, which it sorts: the mean of their middle half; and the deviation of a normal
# distribution with the same quartiles.
cdef (double, double) robust_moments(Py_ssize_t count, Ranked* values) noexcept nogil
