"""Bounds, grids and fixed variables."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs, floor

from madscore.kernels.arrays cimport as_doubles, data, new_matrix
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.vectors cimport clip, rint

import numpy as np

cnp.import_array()


cdef vectorized clip_rows(
    Py_ssize_t count, Py_ssize_t n, const double* lower, const double* upper, unaliased points
) noexcept nogil:
    cdef Py_ssize_t k, i
    for k in range(count):
        for i in range(n):
            points[k * n + i] = clip(points[k * n + i], lower[i], upper[i]) + 0.0


cdef (double, double) as_fraction(double step) noexcept:
    """A short decimal as a whole number over a power of ten; anything else over 1."""
    cdef double denominator = 1
    while denominator <= 1e22 and step * denominator < 1e6:
        if rint(step * denominator) / denominator == step:
            return rint(step * denominator), denominator
        denominator *= 10
    return step, 1


cdef double grid_floor(double bound, double step) noexcept:
    """The greatest multiple of `step` up to `bound`, give or take a rounding error."""
    cdef double numerator, denominator, steps = bound / step
    if fabs(steps) > 9e15:  # past 2**53 steps, the grid is finer than the doubles
        return bound
    numerator, denominator = as_fraction(step)
    steps = rint(steps) if fabs(steps - rint(steps)) <= 1e-15 * fabs(steps) else floor(steps)
    return min(bound, steps * numerator / denominator)


cdef class Restriction:
    cdef bint admits(self, const double* x) noexcept nogil:
        return True

    cdef void repair(self, double* x) noexcept nogil:
        pass


@cython.final
cdef class Domain:
    def __cinit__(self, lower, upper, granularity):
        """Each argument has a value per variable, and lower <= upper."""
        cdef Py_ssize_t i, j, size = len(lower)
        cdef double low, high, step
        lower, upper, granularity = lower.tolist(), upper.tolist(), granularity.tolist()
        self.pool = Pool()
        self.n_full = size
        self.lower, self.upper = self.pool.doubles(size), self.pool.doubles(size)
        self.numerator, self.denominator = self.pool.doubles(size), self.pool.doubles(size)
        self.granularity, self.fixed = self.pool.doubles(size), self.pool.doubles(size)
        self.free = <Py_ssize_t*> self.pool.take(size, sizeof(Py_ssize_t))
        self.granular = <Py_ssize_t*> self.pool.take(size, sizeof(Py_ssize_t))
        for j in range(size):
            low, high, step = max(lower[j], -DBL_MAX), min(upper[j], DBL_MAX), granularity[j]
            if step:
                low, high = 0.0 - grid_floor(-low, step), grid_floor(high, step)
                if low > high:
                    raise ValueError(
                        f"bounds[{j}] = ({lower[j]}, {upper[j]}) must hold a multiple of {step:g}, "
                        "the variable's granularity"
                    )
            self.fixed[j] = low
            # If all variables are fixed the last one stays, so that no method meets n = 0.
            if low < high or (j == size - 1 and self.n == 0):
                i = self.n
                self.n += 1
                self.free[i], self.lower[i], self.upper[i], self.granularity[i] = j, low, high, step
                if step:
                    self.numerator[i], self.denominator[i] = as_fraction(step)
                    self.granular[self.n_granular] = i
                    self.n_granular += 1

    cdef inline double nearest_value(self, Py_ssize_t i, double x) noexcept nogil:
        if self.granularity[i]:
            x = rint(x / self.granularity[i]) * self.numerator[i] / self.denominator[i]
        return clip(x, self.lower[i], self.upper[i]) + 0.0

    cdef void round_to_grids(self, Py_ssize_t count, double* points) noexcept nogil:
        cdef Py_ssize_t g, i, k
        for g in range(self.n_granular):
            i = self.granular[g]
            for k in range(count):
                points[k * self.n + i] = self.nearest_value(i, points[k * self.n + i])

    cdef void project(self, Py_ssize_t count, double* points) noexcept nogil:
        self.project_on_box(count, points)
        self.apply_restriction(count, points)

    cdef void apply_restriction(self, Py_ssize_t count, double* points) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(0 if self.restriction is None else count):
            self.restriction.repair(points + k * self.n)

    cdef void project_on_box(self, Py_ssize_t count, double* points) noexcept nogil:
        self.round_to_grids(count, points)
        clip_rows(count, self.n, self.lower, self.upper, points)

    cdef void expand(self, double* x) noexcept nogil:
        cdef Py_ssize_t j, i = self.n - 1
        if self.n < self.n_full:
            for j in range(self.n_full - 1, -1, -1):
                if i >= 0 and self.free[i] == j:
                    x[j] = x[i]
                    i -= 1
                else:
                    x[j] = self.fixed[j]

    cdef void reduce(self, const double* full, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = full[self.free[i]]

    @property
    def has_grid(self):
        return self.n_granular > 0

    @property
    def free_variables(self):
        return np.array([self.free[i] for i in range(self.n)])

    def nearest(self, points):
        """The nearest full point, within the bounds and on the grid, to each row of `points`."""
        cdef cnp.ndarray given = as_doubles(points, "points")
        cdef Py_ssize_t k, count = cnp.PyArray_SIZE(given) // self.n_full
        cdef cnp.ndarray result = new_matrix(count, self.n_full)
        cdef double* x
        if count * self.n_full != cnp.PyArray_SIZE(given):
            raise ValueError(f"points must have {self.n_full} coordinates")
        for k in range(count):
            x = data(result) + k * self.n_full
            self.reduce(data(given) + k * self.n_full, x)
            self.project_on_box(1, x)
            self.expand(x)
        return result
