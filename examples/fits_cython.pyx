"""A prepared solver from Cython, without the GIL. docs/kernels.md has its setup.py."""

from libc.math cimport NAN, exp

from madscore.kernels.solver cimport Prepared, Solution

import numpy as np

cdef struct Series:
    Py_ssize_t length
    const double* values  # at the times 0, 1, 2, …


cdef api int misfit(int n, double* x, double* out, void* data) noexcept nogil:
    cdef const Series* series = <Series*> data
    cdef Py_ssize_t t
    out[0] = 0
    for t in range(series.length):
        out[0] += (x[0] * exp(-x[1] * t) - series.values[t]) ** 2
    return 1


def fit_decays(Prepared solver not None, const double[:, ::1] table):
    """The height and the rate of each row; NaN where the solve has not succeeded."""
    cdef double[:, ::1] fits = np.empty((len(table), 2))
    cdef double[2] x0 = [1, 1]
    cdef Series series
    cdef Solution solution
    cdef Py_ssize_t k
    with nogil:
        for k in range(table.shape[0]):
            series = Series(table.shape[1], &table[k, 0])
            solver.solve(2, x0, &series, &fits[k, 0], 0, NULL, &solution)
            if not solution.success:
                fits[k, 0] = fits[k, 1] = NAN
    return np.asarray(fits)
