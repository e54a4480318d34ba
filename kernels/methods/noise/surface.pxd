# Ranks favor the points whose values scatter most, and do not see rare events. This search goes by
# means: it fits a response surface (Box and Wilson 1951) to designs around its center, and makes
# each design as wide as it must be for the curvature to show through the noise.

cimport cython

from madscore.kernels.regression cimport Regression
from madscore.kernels.search cimport Search


# A variable with one bound, such as a rate or a stock, is taken by the logarithm of its distance
# from `base`, which lies just beyond that bound.
cdef struct Axis:
    double side  # 1 above the base and -1 below it; 0 if the variable is taken as it is
    double base
    double lower, upper, most_radius  # in those terms


@cython.final
cdef class Surface(Search):
    cdef Regression model
    cdef Axis* axes
    cdef double* middle  # of the next design, in the axes' terms
    cdef double* radii  # its deviations
    cdef double* positions  # of all its points so far, and their values
    cdef double* values
    cdef Py_ssize_t n_values, generation_size
    cdef double offset  # that is taken from each value
    cdef double* step  # in radii
    cdef double* system
    cdef bint has_settled  # its last step was too short for the noise to show

    cdef bint suits(self) noexcept nogil  # this problem
    cdef int begin(self, Py_ssize_t index, Py_ssize_t evaluations) except -1 nogil
    cdef Py_ssize_t claim_center(self) except -1 nogil

    cdef void choose_axis(self, Py_ssize_t i) noexcept nogil
    cdef double position_of(self, Py_ssize_t i, double x) noexcept nogil
    cdef double value_at(self, Py_ssize_t i, double position) noexcept nogil
    cdef double unit_at_middle(self, Py_ssize_t i) noexcept nogil
    cdef int keep_round(self) except -1 nogil
    cdef double error(self) noexcept nogil
    cdef bint is_held(self, Py_ssize_t i) noexcept nogil
    cdef bint solve_step(self, double shift) noexcept nogil
    cdef double excess_rise(self, Py_ssize_t i) noexcept nogil
    cdef double least_radius(self, Py_ssize_t i) noexcept nogil
    cdef void adapt_radius(self, Py_ssize_t i) noexcept nogil
    cdef void move(self) noexcept nogil
