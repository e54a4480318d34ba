# A polynomial through noisy values, by least squares, so that it follows their mean. It is local:
# in terms of z = (point - center) / radii, and a point counts less the farther it lies outside.

cimport cython

from madscore.kernels.memory cimport Pool


cdef struct Data:
    Py_ssize_t count
    const double* points  # (count, n)
    const double* values
    const double* center
    const double* radii


@cython.final
cdef class Regression:
    cdef Pool pool
    cdef Py_ssize_t n, size  # its terms are 1, each z, z² / 2 and z³ / 6, and then the products
    cdef bint has_products
    cdef Data data
    cdef double* coefficients
    cdef double noise  # the deviation of the values from it
    cdef double calm  # that at the center as a share of it, or 1 if it is more
    cdef double total_weight  # of the points
    cdef double* weights
    cdef double* errors  # of the points; then the logarithms of their squares
    cdef double* variance  # the coefficients of a model of those logarithms
    cdef double* block  # rows of terms
    cdef double* system

    cdef bint fit(self, Data data) except -1 nogil  # False if it tells nothing
    # At the center, in units of the noise.
    cdef double slope(self, Py_ssize_t i) noexcept nogil
    cdef double curvature(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil  # i <= j

    cdef void write_terms(self, Py_ssize_t k, Py_ssize_t terms, double* out) noexcept nogil
    cdef double predict(
        self, Py_ssize_t k, Py_ssize_t terms, const double* coefficients
    ) noexcept nogil
    cdef bint solve(
        self, Py_ssize_t terms, const double* targets, double ridge, double* out
    ) noexcept nogil
    cdef void weigh_by_distance(self) noexcept nogil
    cdef bint fit_values(self) noexcept nogil
    cdef bint weigh_by_variance(self) noexcept nogil
