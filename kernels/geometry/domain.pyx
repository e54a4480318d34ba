"""Bounds, grids, encodings and fixed variables."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs, floor

from madscore.kernels.arrays cimport as_doubles, data, new_matrix
from madscore.kernels.encoding cimport admissible, decode, encode, new_encoding, slope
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
    cdef bint take_anchor(self, const double* start) noexcept nogil:
        return True

    cdef bint admits(self, const double* x) noexcept nogil:
        return True

    cdef void repair(self, double* x) noexcept nogil:
        pass

    cdef void project(self, double* x) noexcept nogil:
        pass


@cython.final
cdef class Domain:
    def __cinit__(self, lower, upper, granularity, dict encodings not None):
        """Three values per variable, with lower <= upper; and the encodings of some that are free,
        by position."""
        cdef Py_ssize_t j, size = len(lower)
        cdef double low, high, step
        cdef list choices = []
        lower, upper, granularity = lower.tolist(), upper.tolist(), granularity.tolist()
        self.pool, self.n_full, self.is_encoded = Pool(), size, bool(encodings)
        self.lower, self.upper = self.pool.doubles(size), self.pool.doubles(size)
        self.clip_lower, self.clip_upper = self.pool.doubles(size), self.pool.doubles(size)
        self.numerator, self.denominator = self.pool.doubles(size), self.pool.doubles(size)
        self.granularity, self.fixed = self.pool.doubles(size), self.pool.doubles(size)
        self.encodings = <Encoding**> self.pool.take(size, sizeof(Encoding*))
        self.is_free = <bint*> self.pool.take(size, sizeof(bint))
        self.free = <Py_ssize_t*> self.pool.take(5 * size, sizeof(Py_ssize_t))
        self.granular, self.rounded = self.free + size, self.free + 2 * size
        self.periodic, self.swaps = self.free + 3 * size, self.free + 4 * size
        for j in range(size):
            low, high, step = max(lower[j], -DBL_MAX), min(upper[j], DBL_MAX), granularity[j]
            if encodings and j in encodings:
                if encodings[j].levels:
                    choices.append(j)
                else:
                    self.add_encoded(j, encodings[j], step != 0)
                continue
            if step:
                low, high = 0.0 - grid_floor(-low, step), grid_floor(high, step)
                if low > high:
                    raise ValueError(
                        f"bounds[{j}] = ({lower[j]}, {upper[j]}) must hold a multiple of {step:g}, "
                        "the variable's granularity"
                    )
            self.fixed[j] = low
            # If all variables are fixed the last one stays, so that no method meets n = 0.
            if low < high or (j == size - 1 and self.n == 0 and not choices):
                self.add_variable(j, low, high, step)
        self.n_ordered, ordered_grids = self.n, self.n_granular
        for j in choices:
            self.add_encoded(j, encodings[j], True)
        self.n_granular, self.is_plain = ordered_grids, self.n == size and not self.is_encoded
        if self.is_encoded:
            self.plan_swaps()
            self.number_levels()

    cdef int add_variable(self, Py_ssize_t j, double low, double high, double step) except -1:
        cdef Py_ssize_t i = self.n
        self.n += 1
        self.free[i], self.is_free[j], self.granularity[i] = j, True, step
        self.lower[i] = self.clip_lower[i] = low
        self.upper[i] = self.clip_upper[i] = high
        if step:
            self.numerator[i], self.denominator[i] = as_fraction(step)
            self.granular[self.n_granular] = i
            self.n_granular += 1
        if step or self.encodings[i] != NULL:
            self.rounded[self.n_rounded] = i
            self.n_rounded += 1
        return 0

    cdef int add_encoded(self, Py_ssize_t j, object fields, bint is_granular) except -1:
        cdef Py_ssize_t i = self.n
        cdef Encoding* encoding = new_encoding(fields, self.pool)
        cdef double low = encoding.lower, high = encoding.upper
        if encoding.is_log:
            low, high = encode(encoding, low), encode(encoding, high)
        elif encoding.levels:
            low, high = 0, encoding.levels - 1
        self.encodings[i] = encoding
        self.add_variable(j, low, high, gap_above(encoding, high) if is_granular else 0)
        if encoding.period:
            self.clip_lower[i], self.clip_upper[i] = -DBL_MAX, DBL_MAX
            self.periodic[self.n_periodic] = i
            self.n_periodic += 1
        return 0

    cdef int plan_swaps(self) except -1:
        cdef Py_ssize_t i
        cdef list positions = [self.free[i] for i in range(self.n)]
        cdef dict place_of = {j: i for i, j in enumerate(positions)}
        for i, wanted in enumerate(sorted(positions)):
            self.swaps[i] = place_of[positions[i]] = place_of[wanted]
            positions[self.swaps[i]] = positions[i]
        return 0

    cdef int number_levels(self) except -1:
        cdef Py_ssize_t i, level
        self.first_level = <Py_ssize_t*> self.pool.take(self.n, sizeof(Py_ssize_t))
        for i in range(self.n_ordered, self.n):
            self.first_level[i] = self.n_levels
            self.n_levels += count_levels(self, i)
        self.choice_of = <Py_ssize_t*> self.pool.take(self.n_levels, sizeof(Py_ssize_t))
        for i in range(self.n_ordered, self.n):
            for level in range(count_levels(self, i)):
                self.choice_of[level_number(self, i, level)] = i
        return 0

    cdef inline double nearest_value(self, Py_ssize_t i, double x) noexcept nogil:
        if self.encodings[i] != NULL:
            return admissible(self.encodings[i], x)
        if self.granularity[i]:
            x = rint(x / self.granularity[i]) * self.numerator[i] / self.denominator[i]
        return clip(x, self.lower[i], self.upper[i]) + 0.0

    cdef void round_to_grids(self, Py_ssize_t count, double* points) noexcept nogil:
        cdef Py_ssize_t g, i, k
        for g in range(self.n_rounded):
            i = self.rounded[g]
            for k in range(count):
                points[k * self.n + i] = self.nearest_value(i, points[k * self.n + i])

    cdef void project(self, Py_ssize_t count, double* points) noexcept nogil:
        self.project_on_box(count, points)
        self.apply_restriction(count, points)

    cdef void apply_restriction(self, Py_ssize_t count, double* points) noexcept nogil:
        cdef Py_ssize_t k
        if self.restriction is None:
            return
        for k in range(count):
            self.restriction.repair(points + k * self.n)

    cdef void balance(self, Py_ssize_t count, double* points) noexcept nogil:
        cdef Py_ssize_t k
        if self.balances is None:
            return
        self.project_on_box(count, points)
        for k in range(count):
            self.balances.project(points + k * self.n)

    cdef void project_on_box(self, Py_ssize_t count, double* points) noexcept nogil:
        self.round_to_grids(count, points)
        clip_rows(count, self.n, self.lower, self.upper, points)

    cdef void expand(self, double* x) noexcept nogil:
        cdef Py_ssize_t i, j
        if self.is_encoded:
            for i in range(self.n):
                if self.encodings[i] != NULL:
                    x[i] = decode(self.encodings[i], x[i])
            for i in range(self.n):
                x[i], x[self.swaps[i]] = x[self.swaps[i]], x[i]
        if self.n == self.n_full:
            return
        i = self.n
        for j in reversed(range(self.n_full)):
            i -= self.is_free[j]
            x[j] = x[i] if self.is_free[j] else self.fixed[j]

    cdef void reduce(self, const double* full, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = full[self.free[i]]
            if self.encodings[i] != NULL:
                out[i] = encode(self.encodings[i], out[i])

    cdef void round_full(self, const double* full, double* out) noexcept nogil:
        self.reduce(full, out)
        self.project_on_box(1, out)
        self.expand(out)

    cdef double unit_size(self, Py_ssize_t i, double x) noexcept nogil:
        return 1 if self.encodings[i] == NULL else slope(self.encodings[i], x)

    @property
    def has_grid(self):
        return self.n_granular > 0

    @property
    def free_variables(self):
        return np.array([self.free[i] for i in range(self.n)])

    @property
    def box(self):
        """The lower and the upper bounds of the coordinates."""
        return np.array([(self.lower[i], self.upper[i]) for i in range(self.n)]).T

    def coordinates(self, points):
        """Of each full point."""
        cdef cnp.ndarray given = self.as_full(points), result = new_matrix(len(given), self.n)
        cdef Py_ssize_t k
        for k in range(len(given)):
            self.reduce(data(given) + k * self.n_full, data(result) + k * self.n)
        return result

    def full_point(self, x):
        cdef cnp.ndarray full = np.zeros(self.n_full)
        full[: self.n] = x
        self.expand(data(full))
        return full

    def unit_sizes(self, x):
        """How much of each free variable a unit of its coordinate is, at these coordinates."""
        return np.array([self.unit_size(i, x[i]) for i in range(self.n)])

    def nearest(self, points):
        """The nearest full point, within the bounds and on the grid, to each row of `points`."""
        cdef cnp.ndarray given = self.as_full(points), result = new_matrix(len(given), self.n_full)
        cdef Py_ssize_t k
        for k in range(len(given)):
            self.round_full(data(given) + k * self.n_full, data(result) + k * self.n_full)
        return result

    def as_full(self, points):
        cdef cnp.ndarray given = as_doubles(points, "points")
        if cnp.PyArray_SIZE(given) % self.n_full:
            raise ValueError(f"points must have {self.n_full} coordinates")
        return given.reshape(-1, self.n_full)
