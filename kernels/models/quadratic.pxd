# Quadratic models of several outputs around z = 0, fitted to the same points.

cimport cython

from madscore.kernels.constants cimport Constants
from madscore.kernels.memory cimport Pool
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class Quadratics:
    cdef Pool pool
    cdef Constants constants
    cdef Py_ssize_t n, outputs, max_points
    cdef double* values  # at z = 0; the caller sets them
    cdef double* gradients  # (outputs, n)
    cdef double* hessians  # (outputs, n, n); each fit starts from the last

    cdef double* system
    cdef double* precision  # the Cholesky factor of the gradient's inverse covariance
    cdef Py_ssize_t width, extra  # of the rows of those two, which are padded
    cdef const double* points  # (count, n), during a fit
    cdef double* z  # their transpose, with padded rows
    cdef double* squares  # of their lengths
    cdef double* work
    cdef double* square
    cdef Ranked* ranks

    cdef int start(self, Py_ssize_t outputs) except -1 nogil
    # Fit to the points z (count, n) with the outputs y (count, outputs). None is at z = 0.
    cdef bint fit(self, Py_ssize_t count, const double* z, const double* y) noexcept nogil
    cdef double predict(self, Py_ssize_t output, const double* z) noexcept nogil
    # The unit direction in which the gradient is least certain. Returns the variance there, which
    # is 1 or less for points that surround 0 at a distance of 1. Far below `limit`, both are rough.
    cdef double weakest_direction(self, double limit, double* out) noexcept nogil
    cdef double variance_bound(self) noexcept nogil  # on that, from above; it is far cheaper
    # Change the Hessians to the coordinates w for which z = a w.
    cdef void substitute(self, const double* a) noexcept nogil
    cdef void stretch(self, const double* factors) noexcept nogil  # the same for a diagonal a
    cdef void forget(self) noexcept nogil

    cdef void build_system(self, Py_ssize_t count, const double* y) noexcept nogil
    cdef void distrust_outliers(self, Py_ssize_t count, const double* y) noexcept nogil
    cdef void remove_slope(
        self, Py_ssize_t count, Py_ssize_t column, double* slope, double* rest
    ) noexcept nogil
    cdef bint fit_output(self, Py_ssize_t count, Py_ssize_t j) noexcept nogil
