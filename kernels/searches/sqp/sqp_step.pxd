# The quadratic program of the quasi-Newton search: the step that the inverse Hessian calls for,
# within the bounds and the tangents of the constraints.

cimport cython

from madscore.kernels.domain cimport Domain
from madscore.kernels.logarithms cimport Logarithms
from madscore.kernels.memory cimport Pool
from madscore.kernels.polytope cimport Polytope


@cython.final
cdef class SqpStep:
    cdef Pool pool
    cdef Domain domain
    cdef Logarithms logs  # the coordinates of the steps and slopes
    cdef Polytope polytope
    cdef Py_ssize_t n, m
    # The caller sets these three.
    cdef double* shape  # times its transpose, the inverse Hessian
    cdef double* gradients  # (1 + m, n)
    cdef double* values  # of the constraints, at the center
    cdef double* direction  # the program's solution
    cdef double* step  # the shape times that
    cdef double* multipliers
    cdef double* margins  # how far inside each constraint to aim
    cdef double* former  # the direction before the last correction

    cdef int start(self, Py_ssize_t m) except -1 nogil
    cdef void find(self, const double* center) noexcept nogil
    # With `values` set to those at the step's end: the least change that meets the constraints
    # there, by the same slopes (Mayne and Polak 1982).
    cdef void correct(self) noexcept nogil
    cdef void undo_correction(self) noexcept nogil
    cdef double change(self, Py_ssize_t output) noexcept nogil  # over the step, by its slopes

    cdef void add_bounds(self, const double* center) noexcept nogil
    cdef void set_limits(self) noexcept nogil
    cdef void project(self, const double* goal, double give) noexcept nogil
    cdef bint meets_tangents(self) noexcept nogil
    cdef void relax(self) noexcept nogil
