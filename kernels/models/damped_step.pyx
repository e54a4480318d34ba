"""Damped least-squares steps under linear constraints."""

cimport cython
from libc.math cimport INFINITY, sqrt

from madscore.kernels.linalg cimport factor, set_diagonal, solve_lower, solve_upper
from madscore.kernels.polytope cimport FIRM, STIFF
from madscore.kernels.vectors cimport clip, copy, dot, norm, scale_by, zero

cdef double RIDGE = 1e-14  # per diagonal entry: slopes by interpolation have seven digits at best
cdef double LEAST_DAMPING = 1e-26  # per trace, for a variable that has no effect
cdef double OVERSHOOT = 1.1, UNDERSHOOT = 0.8  # of the radius
cdef double REPAIR_SHARE = 0.8  # of the radius, toward feasibility (Omojokun 1989)

cdef enum:
    MAX_TRIES = 20


@cython.final
cdef class DampedStep:
    def __cinit__(self, Py_ssize_t n):
        self.pool, self.polytope, self.n = Pool(), Polytope(n), n
        self.gram, self.u = self.pool.doubles(n * n), self.pool.doubles(n * n)
        self.lower, self.upper = self.pool.doubles(n), self.pool.doubles(n)
        self.work = self.pool.doubles(2 * n)

    cdef int start(self, Py_ssize_t m) except -1 nogil:
        self.m = m
        self.pool.reserve(&self.values, m)
        return self.polytope.start(m + 2 * self.n)

    cdef bint factor_with(self, double damping) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        copy(n * n, self.gram, self.u)
        for i in range(n):
            self.u[i * n + i] += RIDGE * self.gram[i * n + i] + damping
        self.has_rows = False
        return factor(n, n, self.u)

    cdef bint is_admissible(self, const double* z) noexcept nogil:
        cdef Py_ssize_t i, j
        for i in range(self.n):
            if not self.lower[i] <= z[i] <= self.upper[i]:
                return False
        for j in range(self.m):
            if self.values[j] + dot(self.n, self.slopes + j * self.n, z) > 0:
                return False
        return True

    cdef void fill_rows(self) noexcept nogil:
        """In w = U z the step is the nearest point of a polytope. Far bounds are left out."""
        cdef Py_ssize_t i, k, side, n = self.n, count = self.m
        cdef double room
        copy(self.m * n, self.slopes, self.polytope.rows)
        for i in range(n):
            for side in range(2):
                room = self.upper[i] if side else -self.lower[i]
                if room < OVERSHOOT * self.radius:
                    zero(n, self.polytope.rows + count * n)
                    self.polytope.rows[count * n + i] = 2 * side - 1
                    self.polytope.limits[count] = room
                    count += 1
        for k in range(count):
            self.polytope.give[k] = STIFF if k < self.m else FIRM
            solve_lower(n, n, self.u, self.polytope.rows + k * n)
        self.polytope.count, self.has_rows = count, True

    cdef void solve_again(self, const double* gradient, double* z) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* goal = self.work
        for j in range(n):
            goal[j] = -gradient[j]
        solve_lower(n, n, self.u, goal)
        copy(n, goal, z)
        solve_upper(n, n, self.u, z)
        zero(self.m, self.polytope.multipliers)
        if self.is_admissible(z):
            return
        if not self.has_rows:
            self.fill_rows()
        for j in range(self.m):
            self.polytope.limits[j] = -self.values[j]
        self.polytope.project(goal, z)
        solve_upper(n, n, self.u, z)

    cdef void relax_violations(self, double* z) noexcept nogil:
        """To what the shortest step toward feasibility achieves."""
        cdef Py_ssize_t j, n = self.n
        cdef double* level = self.work + n
        zero(n, level)
        set_diagonal(n, 1, self.u)
        self.has_rows = False
        self.solve_again(level, z)
        cdef double share = min(REPAIR_SHARE * self.radius / norm(n, z), 1.0)
        for j in range(self.m):
            self.values[j] = min(self.values[j], -share * dot(n, self.slopes + j * n, z))

    cdef double next_damping(
        self, Trial low, Trial last, double high, const double* z
    ) noexcept nogil:
        """1 / |z| is nearly linear in the damping (Moré 1978). Its slope is known for a free step;
        constraints lessen it. Once the radius is bracketed, this bisects."""
        cdef double* direction = self.work + self.n
        if high < INFINITY:
            return sqrt(low.damping) * sqrt(high)
        copy(self.n, z, direction)
        solve_lower(self.n, self.n, self.u, direction)
        cdef double slope = dot(self.n, direction, direction) / low.length**3
        if self.has_rows and low.length < last.length:
            slope = min(slope, (1 / low.length - 1 / last.length) / (low.damping - last.damping))
        return low.damping + (1 / self.radius - 1 / low.length) / slope

    cdef void solve(self, const double* gradient, double radius, double* z) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double trace = 0, flattest = INFINITY, length = 0, high = INFINITY
        cdef Trial low = Trial(0, 0), last = low  # the last two whose steps were too long
        self.radius, self.is_undamped = radius, False
        if self.m:
            self.relax_violations(z)
        zero(n, z)
        for i in range(n):
            trace, flattest = trace + self.gram[i * n + i], min(flattest, self.gram[i * n + i])
        cdef double damping = LEAST_DAMPING * trace or 1
        for _ in range(MAX_TRIES):
            if not self.factor_with(damping):
                damping /= sqrt(RIDGE)
                continue
            self.solve_again(gradient, z)
            length = norm(n, z)
            if length > OVERSHOOT * radius:
                low, last = Trial(damping, length), low
            elif length < UNDERSHOOT * radius and low.damping:
                high = damping
            else:
                self.is_undamped = low.damping == 0 and flattest > damping
                break
            damping = self.next_damping(low, last, high, z)
        if not length < INFINITY:
            zero(n, z)
        elif length > OVERSHOOT * radius:
            scale_by(n, radius / length, z)
        for i in range(n):
            z[i] = clip(z[i], self.lower[i], self.upper[i])
