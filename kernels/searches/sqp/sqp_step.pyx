"""A step of SQP, as the point of a polytope that is nearest to the free step."""

cimport cython

from madscore.kernels.linalg cimport apply, product
from madscore.kernels.logarithms cimport step_to
from madscore.kernels.polytope cimport FIRM, STIFF
from madscore.kernels.subproblem cimport narrow_margins
from madscore.kernels.vectors cimport HUGE, add_scaled, copy, dot, norm, scale_by, zero

cdef double MARGIN = 1e-7  # inside a constraint, per length of the step, against rounding
cdef double INCONSISTENT = 1e-4  # a tangent's violation, per length of the step
cdef double SOFT = 1e-4  # the give of tangents that have no point in common


@cython.final
cdef class SqpStep:
    def __cinit__(self, Logarithms logs):
        cdef Py_ssize_t n = logs.domain.n_ordered
        self.pool, self.domain, self.logs, self.n = Pool(), logs.domain, logs, n
        self.direction, self.step = self.pool.doubles(n), self.pool.doubles(n)
        self.former, self.polytope = self.pool.doubles(n), Polytope(n)

    cdef int start(self, Py_ssize_t m) except -1 nogil:
        self.m = m
        self.pool.clear()
        self.pool.reserve(&self.shape, self.n * self.n)
        self.pool.reserve(&self.gradients, (1 + m) * self.n)
        self.pool.reserve(&self.values, m)
        self.pool.reserve(&self.multipliers, m)
        self.pool.reserve(&self.margins, m)
        return self.polytope.start(m + 2 * self.n)

    cdef double change(self, Py_ssize_t output) noexcept nogil:
        return dot(self.n, self.gradients + output * self.n, self.step)

    cdef void add_bounds(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i, j, k = self.m, n = self.n
        cdef double bound, room, sign
        for j in range(2 * n):
            i, sign = j // 2, j % 2 * 2 - 1
            bound = (self.domain.upper if j % 2 else self.domain.lower)[i]
            room = sign * step_to(self.logs, i, center[i], bound)
            if room < HUGE * self.logs.scale[i]:
                zero(n, self.polytope.rows + k * n)
                add_scaled(n, sign, self.shape + i * n, self.polytope.rows + k * n)
                self.polytope.limits[k], self.polytope.give[k] = room, FIRM
                k += 1
        self.polytope.count = k

    cdef void set_limits(self) noexcept nogil:
        cdef Py_ssize_t j
        narrow_margins(self.m, self.n, self.values, self.gradients + self.n, self.margins)
        for j in range(self.m):
            self.polytope.limits[j] = -self.values[j] - self.margins[j]

    cdef void project(self, const double* goal, double give) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.m):
            self.polytope.give[j] = give
        self.polytope.project(goal, self.direction)
        apply(self.n, self.n, self.shape, self.direction, self.step)

    cdef bint meets_tangents(self) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double slack = INCONSISTENT * norm(n, self.direction)
        for j in range(self.m):
            if self.values[j] + self.change(1 + j) > slack * norm(n, self.polytope.rows + j * n):
                return False
        return True

    cdef void relax(self) noexcept nogil:
        """Ask of each tangent only what a step toward all of them gives (Omojokun 1989)."""
        cdef Py_ssize_t j
        zero(self.n, self.step)
        self.project(self.step, SOFT)
        for j in range(self.m):
            self.polytope.limits[j] = max(self.polytope.limits[j], self.change(1 + j))

    cdef void find(self, const double* center) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* goal = self.former
        product(1, n, n, self.gradients, self.shape, goal)
        scale_by(n, -1, goal)
        product(self.m, n, n, self.gradients + n, self.shape, self.polytope.rows)
        cdef double room = MARGIN * min(norm(n, self.direction), norm(n, goal))
        for j in range(self.m):
            self.margins[j] = room * norm(n, self.polytope.rows + j * n)
        self.set_limits()
        self.add_bounds(center)
        self.project(goal, STIFF)
        if self.m == 0:
            return
        if not self.meets_tangents():
            self.relax()
            self.project(goal, STIFF)
        copy(self.m, self.polytope.multipliers, self.multipliers)
        # The tangents have given way by a share of the distance to the goal, which may be far.
        copy(n, self.direction, goal)
        self.project(goal, STIFF)

    cdef void correct(self) noexcept nogil:
        """It aims as far inside as the end was outside, since the slopes are off there."""
        cdef Py_ssize_t j
        for j in range(self.m):
            self.margins[j] = max(self.values[j], 0.0)
        self.set_limits()
        cdef double* limits = self.polytope.limits
        for j in range(self.m):
            limits[j] += self.change(1 + j)
        copy(self.n, self.direction, self.former)
        self.project(self.former, STIFF)

    cdef void undo_correction(self) noexcept nogil:
        copy(self.n, self.former, self.direction)
        apply(self.n, self.n, self.shape, self.direction, self.step)
