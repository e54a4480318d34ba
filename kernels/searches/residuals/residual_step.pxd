# The step that lowers the modelled sum of squares most, within a radius, the bounds and the
# modelled constraints. A point's merit is f plus each violation times its price.

cimport cython

from madscore.kernels.damped_step cimport DampedStep
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.residual_models cimport ResidualModels


@cython.final
cdef class ResidualStep:
    cdef Pool pool
    cdef IterationState state
    cdef ResidualModels models
    cdef DampedStep damped
    cdef Py_ssize_t n, m, n_residuals
    cdef bint holds_grids  # the caller sets it: only the real variables are to move
    cdef const double* constraints  # their values at the center
    cdef double* gradient  # of f / 2
    cdef double* z  # the step, in sizes of the variables
    cdef double length, predicted  # of the straight step; its decrease of the merit
    cdef double* prices
    cdef double* targets  # the constraints' values with their margins, before the curvature's
    cdef double* curved  # what the curvature adds to each output
    cdef double* work

    cdef int start(self, Py_ssize_t n_residuals) except -1 nogil  # after the models
    cdef void follow_fit(self) noexcept nogil  # the gradient and J'J
    cdef void find(self, const double* center, double radius) noexcept nogil  # a straight one
    cdef void bend(self) noexcept nogil  # to make up for the curvature

    cdef void solve(self, double radius) noexcept nogil
    cdef void fix_on_grids(self, const double* center) noexcept nogil
    cdef void set_prices(self) noexcept nogil
    cdef void set_targets(self) noexcept nogil
