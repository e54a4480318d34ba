# What the values of the constraints tell of their kind and their size.

from libc.math cimport fabs

from madscore.kernels.run cimport Run, constraints_of, excess_of


cdef inline bint is_equality(const double* c) noexcept nogil:
    """Whether these two are the sides of one: they are opposite, but for its band."""
    cdef double band = -(c[0] + c[1]), usual_band = 2e-7  # twice EQUALITY_TOL
    return 0 <= band < 1e-5 * fabs(c[0]) or fabs(band - usual_band) < usual_band / 2


cdef inline bint has_equalities(Run run, Py_ssize_t index) noexcept nogil:
    """By this point's values."""
    cdef Py_ssize_t j
    for j in range(run.m - 1):
        if is_equality(constraints_of(run, index) + j):
            return True
    return False


cdef inline double own_scale(Run run, Py_ssize_t start, Py_ssize_t j) noexcept nogil:
    """Of constraint j: the most room that it has had, or its violation at a descent's start."""
    return max(-run.least[j], excess_of(run, start, j))
