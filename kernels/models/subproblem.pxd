# The trust-region subproblem: minimize the model of f, under the models of the constraints and the
# bounds, over |z| <= 1.

cimport cython

from madscore.kernels.memory cimport Pool
from madscore.kernels.polytope cimport Polytope
from madscore.kernels.quadratic cimport Quadratics


@cython.final
cdef class Subproblem:
    cdef Pool pool
    cdef Quadratics models
    cdef Polytope polytope
    cdef Py_ssize_t n, m, max_bounds, count  # count = m + the bounds
    # Linear forms rows z <= limits: the constraints' tangents, then the bounds from `add_bound`.
    cdef double* rows
    cdef double* limits
    cdef double* margins  # how far inside each constraint to aim; the caller sets them
    cdef double* targets  # the value of each constraint to aim for
    cdef double* multipliers
    cdef double* curvature  # the Lagrangian's Hessian
    cdef double* u
    cdef double* slope
    cdef double* goal
    cdef double* previous
    cdef double shift  # the trust region's multiplier

    cdef int start(self) except -1 nogil  # after the models
    cdef void clear_bounds(self) noexcept nogil
    cdef void add_bound(self, double sign, const double* row, double limit) noexcept nogil
    cdef void solve(self, double* z) noexcept nogil

    cdef void linearize(self, const double* z) noexcept nogil
    cdef void set_targets(self, double* z) noexcept nogil
    cdef void lagrangian(self, const double* z, bint augmented) noexcept nogil
    cdef bint solve_shifted(self, double shift, double* z) noexcept nogil
    cdef bint take_free_step(self, double* z) noexcept nogil
    cdef void solve_in_ball(self, double* z, double shift) noexcept nogil


# Limit the margins of neighbouring rows that are each other's negative, and so make an equality.
cdef void narrow_margins(
    Py_ssize_t m, Py_ssize_t n, const double* values, const double* rows, double* margins
) noexcept nogil
