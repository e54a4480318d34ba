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

cdef struct Moments:  # of the values of one output, as they come
    double count, mean
    double squares  # the sum of those of the differences from the mean
    double failures  # evaluations that gave no value

cdef struct Estimate:
    Score score  # h is of the constraints' upper bounds
    double deviation  # of one value of f, by its quartiles
    double error  # of the estimate of f
    bint is_exact  # all the outputs agree


@cython.final
cdef class Sampler:
    cdef Pool pool
    cdef Run run
    cdef bint is_median  # or else the mean is sought
    cdef Ranked* ranks
    cdef double* margins  # by how much a population is to meet each constraint

    # Claim up to so many fresh evaluations, and return how many.
    cdef Py_ssize_t repeat(self, Sample* sample, Py_ssize_t count) except -1 nogil
    cdef bint is_back(self, const Sample* sample) noexcept nogil
    cdef Estimate estimate(self, const Sample* sample) noexcept nogil

    # How far an output's mean is from its median at most, in deviations of the usual values.
    cdef double skew(self, const Sample* sample) noexcept nogil

    cdef int set_margins(self, const Sample* sample) except -1 nogil

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t gather(self, const Sample* sample, Py_ssize_t j) noexcept nogil
    cdef (double, double) moments(self, const Sample* sample, Py_ssize_t j) noexcept nogil


cdef void add_value(Moments* moments, double value) noexcept nogil
cdef double deviation_of(const Moments* moments) noexcept nogil
# By how many standard errors the first mean is above the second; 0 if either has too few values.
cdef double errors_apart(const Moments* first, const Moments* second) noexcept nogil


# Of so many values, which it sorts: the mean of their middle half; and the deviation of a normal
# distribution with the same quartiles.
cdef (double, double) robust_moments(Py_ssize_t count, Ranked* values) noexcept nogil
