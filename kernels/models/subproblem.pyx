"""A step in the trust region, by a few iterations of SQP on the models."""

cimport cython
from libc.math cimport INFINITY, sqrt

from madscore.kernels.linalg cimport apply, factor, solve_lower, solve_upper
from madscore.kernels.polytope cimport FIRM, STIFF
from madscore.kernels.vectors cimport add_scaled, copy, dot, norm, zero

cdef double NORMAL_SHARE = 0.8  # of the radius, for the step toward feasibility
cdef double OPPOSITE = 1 - 1e-6  # minus the cosine between the two rows of an equality
cdef double BAND_SHARE = 0.9  # of the half width of an equality's band, that a margin may take
# A step toward feasibility that is over so many times too long is softened: the give starts here,
# and grows by this factor.
cdef double TOO_LONG = 4, FIRST_GIVE = 1e-4, GIVE_GROWTH = 100
cdef double AUGMENTATION = 10  # times the curvature, which the active rows' squares must outweigh
# The least shift, by the slope and by the curvature, keeps the factor away from singularity.
cdef double SHIFT_BY_SLOPE = 1e-6, SHIFT_BY_CURVATURE = 1e-13
cdef double WARM_SHIFT = 100  # least shifts, below which the last shift is no better a first guess
cdef double FIRST_SHIFT = 0.1  # of the model's size, once the model has proved indefinite
cdef double SHIFT_GROWTH = 4, NARROW_BRACKET = 1.05
cdef double SHORTEST = 0.9, LONGEST = 1.1  # steps that count as on the boundary
cdef double SETTLED = 1e-4  # the relative change of the step at which SQP ends

cdef enum:
    SOFTENINGS = 4
    MAX_SHIFTS = 14
    CONSTRAINED_ITERATIONS = 4
    BOUNDED_ITERATIONS = 2


cdef void narrow_margins(
    Py_ssize_t m, Py_ssize_t n, const double* values, const double* rows, double* margins
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double half_width
    for j in range(m - 1):
        half_width = max(-(values[j] + values[j + 1]) / 2, 0.0)
        if max(margins[j], margins[j + 1]) > half_width and dot(
            n, rows + j * n, rows + (j + 1) * n
        ) < -OPPOSITE * norm(n, rows + j * n) * norm(n, rows + (j + 1) * n):
            margins[j] = margins[j + 1] = BAND_SHARE * half_width


@cython.final
cdef class Subproblem:
    def __cinit__(self, Quadratics models, Py_ssize_t max_bounds):
        cdef Py_ssize_t n = models.n
        self.pool, self.models, self.polytope = Pool(), models, Polytope(n)
        self.n, self.max_bounds = n, max_bounds
        self.curvature, self.u = self.pool.doubles(n * n), self.pool.doubles(n * n)
        self.previous = self.pool.doubles(n)
        self.slope, self.goal = self.pool.doubles(n), self.pool.doubles(n)

    cdef int start(self) except -1 nogil:
        cdef Py_ssize_t m = self.models.outputs - 1, most = m + self.max_bounds
        self.m, self.count, self.shift = m, m, 0
        self.pool.clear()
        self.pool.reserve(&self.rows, most * self.n)
        self.pool.reserve(&self.limits, most)
        self.pool.reserve(&self.multipliers, most)
        self.pool.reserve(&self.margins, m)
        self.pool.reserve(&self.targets, m)
        return self.polytope.start(most)

    cdef void clear_bounds(self) noexcept nogil:
        self.count = self.m

    cdef void add_bound(self, double sign, const double* row, double limit) noexcept nogil:
        cdef Py_ssize_t i
        assert self.count < self.m + self.max_bounds
        for i in range(self.n):
            self.rows[self.count * self.n + i] = sign * row[i]
        self.limits[self.count], self.multipliers[self.count] = limit, 0
        self.count += 1

    cdef void linearize(self, const double* z) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double* row
        for j in range(self.m):
            row = self.rows + j * n
            apply(n, n, self.models.hessians + (j + 1) * n * n, z, row)
            self.limits[j] = self.targets[j] - self.models.values[j + 1] + dot(n, row, z) / 2
            add_scaled(n, 1, self.models.gradients + (j + 1) * n, row)

    cdef void set_targets(self, double* z) noexcept nogil:
        """Ask of the constraints only what a short step can give (Byrd 1987, Omojokun 1989)."""
        cdef Py_ssize_t j, n = self.n
        cdef double give = STIFF, length = 0
        narrow_margins(self.m, n, self.models.values + 1, self.models.gradients + n, self.margins)
        for j in range(self.m):
            self.targets[j] = -self.margins[j]
        zero(n, self.goal)
        self.linearize(self.goal)
        copy(self.count * n, self.rows, self.polytope.rows)
        copy(self.count, self.limits, self.polytope.limits)
        self.polytope.count = self.count
        for _ in range(SOFTENINGS):  # a softer fit bends a long step toward steepest descent
            for j in range(self.count):
                self.polytope.give[j] = give if j < self.m else FIRM
            self.polytope.project(self.goal, z)
            length = norm(n, z)
            if length <= TOO_LONG * NORMAL_SHARE:
                break
            give = max(GIVE_GROWTH * give, FIRST_GIVE)
        for j in range(self.m):
            self.targets[j] = max(
                self.targets[j],
                self.models.values[j + 1]
                + dot(n, self.rows + j * n, z) * NORMAL_SHARE / max(length, NORMAL_SHARE),
            )

    cdef void lagrangian(self, const double* z, bint augmented) noexcept nogil:
        """Set `curvature` and `slope` of the quadratic program at z, for the whole step."""
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* row
        cdef double weight, size
        zero(n * n, self.curvature)
        for j in range(self.m):
            if self.multipliers[j]:
                row = self.models.hessians + (j + 1) * n * n
                add_scaled(n * n, self.multipliers[j], row, self.curvature)
        apply(n, n, self.curvature, z, self.slope)
        for i in range(n):
            self.slope[i] = self.models.gradients[i] - self.slope[i]
        add_scaled(n * n, 1, self.models.hessians, self.curvature)
        if not augmented:
            return
        # Squares of the active rows vanish at the solution, and make the program convex if it is
        # so along them.
        size = AUGMENTATION * norm(n * n, self.curvature)
        for j in range(self.count):
            row = self.rows + j * n
            if self.multipliers[j] and size and dot(n, row, row):
                weight = size / dot(n, row, row)
                add_scaled(n, -weight * self.limits[j], row, self.slope)
                for i in range(n):
                    add_scaled(n, weight * row[i], row, self.curvature + i * n)

    cdef bint solve_shifted(self, double shift, double* z) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        copy(n * n, self.curvature, self.u)
        for i in range(n):
            self.u[i * n + i] += shift
            self.goal[i] = -self.slope[i]
        if not factor(n, n, self.u):
            return False
        solve_lower(n, n, self.u, self.goal)
        if self.m == 0 and self.take_free_step(z):
            return True
        copy(self.count * n, self.rows, self.polytope.rows)
        copy(self.count, self.limits, self.polytope.limits)
        for j in range(self.count):
            solve_lower(n, n, self.u, self.polytope.rows + j * n)
        self.polytope.project(self.goal, z)
        solve_upper(n, n, self.u, z)
        return True

    cdef bint take_free_step(self, double* z) noexcept nogil:
        """The step that ignores the bounds, as most can. False if it passes one."""
        cdef Py_ssize_t j, n = self.n
        copy(n, self.goal, z)
        solve_upper(n, n, self.u, z)
        for j in range(self.count):
            if dot(n, self.rows + j * n, z) > self.limits[j]:
                return False
            self.polytope.multipliers[j] = 0
        self.polytope.n_active = 0
        return True

    cdef void solve_in_ball(self, double* z, double shift) noexcept nogil:
        """Find the shift for which |z| = 1, or is less with none (Moré and Sorensen 1983)."""
        cdef Py_ssize_t i, n = self.n
        cdef double size = norm(n * n, self.curvature), steepness = norm(n, self.models.gradients)
        cdef double least = SHIFT_BY_SLOPE * steepness + SHIFT_BY_CURVATURE * size or 1
        cdef double middle, low = least, high = INFINITY, length = 0, guess
        shift = shift if shift > WARM_SHIFT * least else least
        for _ in range(MAX_SHIFTS):
            if self.solve_shifted(shift, z):
                length = norm(n, z)
                self.shift = shift
                copy(self.count, self.polytope.multipliers, self.multipliers)
                if length < LONGEST and (length > SHORTEST or shift == least):
                    break
                copy(n, z, self.goal)
                solve_lower(n, n, self.u, self.goal)
                guess = shift + (length - 1) * length * length / dot(n, self.goal, self.goal)
                if self.polytope.n_active and length > 1:
                    guess = max(guess, 2 * shift)
                if length < 1 and guess <= least == low:
                    shift, high = least, shift
                    continue
                low, high = (shift, high) if length > 1 else (low, shift)
            else:
                low, guess = shift, 0
                if high == INFINITY:
                    guess = max(SHIFT_GROWTH * shift, FIRST_SHIFT * (size + steepness))
            if high <= NARROW_BRACKET * low:
                break
            middle = sqrt(low * high) if high < INFINITY else SHIFT_GROWTH * low
            shift = guess if low < guess < high else middle
        if length > 1:
            for i in range(n):
                z[i] /= length

    cdef void solve(self, double* z) noexcept nogil:
        cdef Py_ssize_t k, iterations = CONSTRAINED_ITERATIONS if self.m else BOUNDED_ITERATIONS
        if self.m:
            self.set_targets(z)
        self.polytope.count = self.count
        for k in range(self.count):
            self.polytope.give[k] = STIFF if k < self.m else FIRM
        zero(self.n, z)
        for k in range(iterations):
            self.linearize(z)
            self.lagrangian(z, k > 0)
            copy(self.n, z, self.previous)
            self.solve_in_ball(z, self.shift if k else 0)
            add_scaled(self.n, -1, z, self.previous)
            if norm(self.n, self.previous) < SETTLED * norm(self.n, z):
                break
            if self.polytope.n_active == 0 and (k or not self.m):
                break
        self.lagrangian(z, False)
