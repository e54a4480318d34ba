# The size of each variable: the change over which the residuals may stop being linear in it. It is
# first guessed from the variable's value, and grows if the variable's slopes prove to be steady.

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.residual_models cimport ResidualModels

cdef double FRAMES_PER_SIZE  # first frames, as a rule


cdef struct Scale:
    double first  # the size at the start
    double stretch  # of its size, since its slopes have changed less than another's


@cython.final
cdef class Scaling:
    cdef Pool pool
    cdef IterationState state
    cdef ResidualModels models  # it sets their sizes
    cdef Py_ssize_t n, n_residuals
    cdef Scale* scales
    cdef bint has_earlier  # a Jacobian to compare with, by x, and its point:
    cdef double* earlier_jacobian
    cdef double* earlier_center
    cdef double* work

    cdef int start(self, Py_ssize_t n_residuals) except -1 nogil
    cdef void begin_at(self, const double* center) noexcept nogil
    cdef void set_sizes(self, const double* center) noexcept nogil
    # Before the first step: a tiny start that has next to no effect stands for 0. True if any does.
    cdef bint enlarge_tiny(self, const double* gram, double f) noexcept nogil
    cdef void learn(self, const double* center) noexcept nogil  # from the fitted models

    cdef bint has_moved_beyond_errors(self, const double* center) noexcept nogil
    cdef double compare_jacobians(self, double* changes) noexcept nogil
