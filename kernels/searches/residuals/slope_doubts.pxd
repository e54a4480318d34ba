# Which slopes of the models are too uncertain for a step, and how far along their axes to sample.
# Lengths are in sizes of the variables. A short sample tells a slope best, as far as the noise of
# the residuals allows, and that noise is measured here.

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.residual_models cimport ResidualModels


cdef struct Axis:
    double length  # of its last sample
    double least_length  # since shorter ones have changed nothing
    double noise  # the length that changes the residuals as much as their noise does
    double tolerance  # of its slopes' variance
    int tries  # since the last step


@cython.final
cdef class SlopeDoubts:
    cdef Pool pool
    cdef IterationState state
    cdef ResidualModels models
    cdef const double* gram  # J'J of the residuals
    cdef Py_ssize_t n
    cdef Axis* axes
    cdef Py_ssize_t* chosen
    cdef double* covariance  # as it would be after the samples chosen so far
    cdef double* row
    cdef double noise  # the norm of that in the residuals; 0 unless any has been found
    cdef double checked_length  # of the last sample that was tested for it
    cdef bint has_retested

    cdef void start(self) noexcept nogil
    cdef void begin_descent(self) noexcept nogil  # what is known of the noise stays
    cdef void forget_tries(self) noexcept nogil
    cdef void weigh_noise(self) noexcept nogil  # against the slopes of the last fit
    # For a step of this length.
    cdef double sample_length(self, Py_ssize_t i, const double* x, double step) noexcept nogil
    cdef Py_ssize_t choose(self, const double* center, double step) noexcept nogil  # how many
    # A sample of this axis has changed nothing. True if a longer one is to be tried.
    cdef bint lengthen(self, Py_ssize_t i) noexcept nogil
    cdef bint can_check_noise(self, Py_ssize_t i, const double* center) noexcept nogil
    # A sharp bend far away may have passed for noise, so a descent tests it once before it stalls.
    # True if the first chosen sample is now one for that.
    cdef bint choose_retest(self, const double* center) noexcept nogil
    # From the residuals at the first sample, and at this share of the way. True if they are smooth.
    cdef bint check_noise(
        self, Py_ssize_t count, const double* end, const double* midway, double share
    ) noexcept nogil
    # Whether the residuals of a poor step are rounded to few digits, which is noise too.
    cdef void check_rounding(self, Py_ssize_t count, const double* residuals) noexcept nogil

    cdef double grid_length(self, Py_ssize_t i, const double* x) noexcept nogil
    cdef Py_ssize_t most_doubtful(self) noexcept nogil
