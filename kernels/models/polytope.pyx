"""Least distance to a polytope, by an active set on the dual (Lawson and Hanson 1974)."""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.linalg cimport solve_lower, solve_upper
from madscore.kernels.vectors cimport add_scaled, copy, dot, zero

cnp.import_array()

FIRM, STIFF = 1e-13, 1e-11
cdef double LEAST_SQUARE = 1e-300  # of a row that is not zero
cdef double ROUNDING = 1e-13  # of a row's violation, relative to the point

cdef enum:
    SPARE_ACTIVE = 40  # rows that give way may be active beyond two per variable
    STEPS_PER_ROW = 3  # against cycling


@cython.final
cdef class Polytope:
    def __cinit__(self, Py_ssize_t n):
        self.pool, self.n = Pool(), n

    cdef int start(self, Py_ssize_t max_rows) except -1 nogil:
        cdef Py_ssize_t most = min(max_rows, 2 * self.n + SPARE_ACTIVE)
        self.count, self.n_active, self.max_rows, self.max_active = 0, 0, max_rows, most
        self.pool.reserve(&self.rows, max_rows * self.n)
        self.pool.reserve(&self.limits, max_rows)
        self.pool.reserve(&self.give, max_rows)
        self.pool.reserve(&self.multipliers, max_rows)
        self.pool.reserve(&self.inverse_norms, max_rows)
        self.pool.reserve(&self.u, most * most)
        self.pool.reserve(&self.trial, most)
        self.active = <Py_ssize_t*> self.pool.resize(self.active, most, sizeof(Py_ssize_t))
        return 0

    cdef void extend_factor(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t a, j, k = self.active[position], size = self.max_active
        for a in range(position):
            j = self.active[a]
            self.trial[a] = dot(self.n, self.rows + j * self.n, self.rows + k * self.n)
            self.trial[a] *= self.inverse_norms[j] * self.inverse_norms[k]
        solve_lower(position, size, self.u, self.trial)
        for a in range(position):
            self.u[a * size + position] = self.trial[a]
        self.u[position * size + position] = sqrt(
            max(1 - dot(position, self.trial, self.trial), 0.0) + self.give[k]
        )

    cdef void settle(self, const double* goal) noexcept nogil:
        """Solve for the active multipliers, dropping each row whose multiplier reaches zero."""
        cdef Py_ssize_t a, k, leaving
        cdef double share, old
        while True:
            for a in range(self.n_active):
                k = self.active[a]
                self.trial[a] = dot(self.n, self.rows + k * self.n, goal) - self.limits[k]
                self.trial[a] *= self.inverse_norms[k]
            solve_lower(self.n_active, self.max_active, self.u, self.trial)
            solve_upper(self.n_active, self.max_active, self.u, self.trial)
            share, leaving = 1, -1
            for a in range(self.n_active):
                old = self.multipliers[self.active[a]]
                if self.trial[a] < 0 and old <= share * (old - self.trial[a]):
                    share, leaving = old / (old - self.trial[a]), a
            for a in range(self.n_active):
                k = self.active[a]
                self.multipliers[k] += share * (self.trial[a] - self.multipliers[k])
            if leaving < 0:
                return
            self.multipliers[self.active[leaving]] = 0
            self.n_active -= 1
            for a in range(leaving, self.n_active):
                self.active[a] = self.active[a + 1]
                self.extend_factor(a)

    cdef void project(self, const double* goal, double* out) noexcept nogil:
        cdef Py_ssize_t a, k, entering, last = -1, n = self.n
        cdef double excess, worst
        assert self.count <= self.max_rows
        zero(self.count, self.multipliers)
        for k in range(self.count):
            excess = dot(n, self.rows + k * n, self.rows + k * n)
            self.inverse_norms[k] = 1 / sqrt(excess) if excess > LEAST_SQUARE else 0
        self.n_active = 0
        copy(n, goal, out)
        for _ in range(STEPS_PER_ROW * self.max_active):
            entering, worst = -1, ROUNDING * sqrt(dot(n, out, out))
            for k in range(self.count):
                if self.multipliers[k] == 0:
                    excess = dot(n, self.rows + k * n, out) - self.limits[k]
                    excess *= self.inverse_norms[k]
                    if excess > worst:
                        entering, worst = k, excess
            if entering < 0 or entering == last or self.n_active == self.max_active:
                break
            self.active[self.n_active] = last = entering
            self.extend_factor(self.n_active)
            self.n_active += 1
            self.settle(goal)
            copy(n, goal, out)
            for a in range(self.n_active):
                k = self.active[a]
                add_scaled(n, -self.multipliers[k] * self.inverse_norms[k], self.rows + k * n, out)
        for k in range(self.count):
            self.multipliers[k] *= self.inverse_norms[k]


def nearest_point(goal, rows, limits, double give):
    """The point and the multipliers, for tests."""
    cdef Polytope polytope = Polytope(len(goal))
    cdef cnp.ndarray point = new_vector(len(goal))
    polytope.start(len(limits))
    polytope.count = len(limits)
    copy(len(limits) * len(goal), data(as_doubles(rows, "rows")), polytope.rows)
    for k, limit in enumerate(limits):
        polytope.limits[k], polytope.give[k] = limit, give
    polytope.project(data(as_doubles(goal, "goal")), data(point))
    return point, [polytope.multipliers[k] for k in range(len(limits))]
