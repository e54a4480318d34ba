"""The residuals of a run, for Python."""

cimport numpy as cnp
from libc.math cimport NAN

from madscore.kernels.arrays cimport as_doubles, data, new_matrix, new_vector
from madscore.kernels.cache cimport read_point
from madscore.kernels.encoding cimport slope
from madscore.kernels.run cimport Run
from madscore.kernels.vectors cimport copy, dot

cnp.import_array()


def sums_of_squares(rows):
    """Rounded as a run rounds them."""
    cdef cnp.ndarray r = as_doubles(rows, "residuals"), sums = new_vector(len(r))
    cdef Py_ssize_t k, count = r.shape[1]
    for k in range(len(r)):
        data(sums)[k] = dot(count, data(r) + k * count, data(r) + k * count)
    return sums


def residuals_at(Run run not None, Py_ssize_t index):
    """None unless the run has them."""
    cdef const double* kept = NULL if run.residuals is None else run.residuals.find(index)
    if kept == NULL:
        return None
    cdef cnp.ndarray residuals = new_vector(run.residuals.count)
    copy(run.residuals.count, kept, data(residuals))
    return residuals


def add_residuals(Run run not None, Py_ssize_t index, residuals):
    """To a point of which f is known."""
    cdef cnp.ndarray r = as_doubles(residuals, "residuals")
    run.keep_residuals(index, len(r), data(r))
    run.residuals.keep_as_best(run.best)


def jacobian_at_best(Run run not None):
    """In the user's units, with NaN for a fixed variable and for a choice. None if no search has
    left one for that point."""
    cdef Py_ssize_t i, j, count = run.residuals.count
    cdef Py_ssize_t n = run.domain.n_ordered, n_full = run.domain.n_full
    cdef const double* estimate = run.residuals.jacobian
    cdef double size
    if run.best < 0:
        return None
    read_point(run.cache, run.best, run.scratch)
    if not run.residuals.has_jacobian_near(run.scratch):
        return None
    cdef cnp.ndarray jacobian = new_matrix(count, n_full)
    if n < n_full:
        jacobian.fill(NAN)
    for i in range(n):
        size = run.residuals.sizes[i]
        if run.domain.encodings[i] != NULL:
            size *= slope(run.domain.encodings[i], run.residuals.jacobian_point[i])
        for j in range(count):
            data(jacobian)[j * n_full + run.domain.free[i]] = estimate[j * n + i] / size
    return jacobian
