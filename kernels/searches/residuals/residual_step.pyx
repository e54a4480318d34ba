"""A Gauss–Newton step, with geodesic acceleration (Transtrum and Sethna 2012)."""

cimport cython

from madscore.kernels.linalg cimport apply, columns, multiply, rows
from madscore.kernels.subproblem cimport narrow_margins
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, norm, scale_by, squared_distance

cdef double LEAST_MARGIN = 1e-7  # inside a constraint, per length of the step, against rounding

cdef enum:
    MAX_BENDS = 2


@cython.final
cdef class ResidualStep:
    def __cinit__(self, IterationState state, ResidualModels models):
        self.pool, self.state, self.models, self.n = Pool(), state, models, models.n
        self.damped, self.work = DampedStep(self.n), self.pool.doubles(2 * self.n)
        self.gradient, self.z = self.pool.doubles(self.n), self.pool.doubles(self.n)

    cdef int start(self, Py_ssize_t n_residuals) except -1 nogil:
        self.n_residuals, self.m = n_residuals, self.models.outputs - n_residuals
        self.constraints = self.models.values + n_residuals
        self.damped.slopes = self.models.jacobian + n_residuals * self.n
        self.pool.reserve(&self.curved, self.models.outputs)
        self.pool.reserve(&self.prices, self.m)
        self.pool.reserve(&self.targets, self.m)
        return self.damped.start(self.m)

    cdef void follow_fit(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = self.n_residuals
        cdef const double* jacobian = self.models.jacobian
        multiply(n, count, n, 1, columns(jacobian, n), jacobian, n, 0, self.damped.gram, n)
        multiply(1, count, n, 1, rows(self.models.values, 0), jacobian, n, 0, self.gradient, n)

    cdef void solve(self, double radius) noexcept nogil:
        copy(self.m, self.constraints, self.damped.values)
        self.damped.solve(self.gradient, radius, self.z)

    cdef void fix_on_grids(self, const double* center) noexcept nogil:
        cdef Py_ssize_t g, i
        cdef double x
        for g in range(self.state.domain.n_granular):
            i = self.state.domain.granular[g]
            x = center[i] + (0 if self.holds_grids else self.z[i] * self.models.sizes[i])
            x = self.state.domain.nearest_value(i, x)
            x = clip(x, self.state.domain.lower[i], self.state.domain.upper[i])
            self.damped.lower[i] = (x - center[i]) * self.models.inverse_sizes[i]
            self.damped.upper[i] = self.damped.lower[i]

    cdef void find(self, const double* center, double radius) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef const double* inverse = self.models.inverse_sizes
        for i in range(n):
            self.damped.lower[i] = (self.state.domain.clip_lower[i] - center[i]) * inverse[i]
            self.damped.upper[i] = (self.state.domain.clip_upper[i] - center[i]) * inverse[i]
        self.solve(radius)
        if self.state.domain.n_granular:  # the real variables make up for the rounding
            self.fix_on_grids(center)
            self.solve(radius)
        apply(n, n, self.damped.gram, self.z, self.work)
        add_scaled(n, 2, self.gradient, self.work)
        self.length, self.predicted = norm(n, self.z), -dot(n, self.z, self.work)
        if self.m:
            self.set_prices()

    cdef void set_prices(self) noexcept nogil:
        """As Powell (1978) does. They add to the predicted decrease."""
        cdef Py_ssize_t j, n = self.n
        cdef double margin = self.state.tuned.penalty_margin
        cdef double multiplier, after, relief = 0, needed = -margin * self.predicted
        for j in range(self.m):
            multiplier = 2 * self.damped.polytope.multipliers[j]  # that step minimizes f / 2
            self.prices[j] = max(margin * multiplier, (self.prices[j] + multiplier) / 2)
            after = self.constraints[j] + dot(n, self.damped.slopes + j * n, self.z)
            relief += self.prices[j] * (max(self.constraints[j], 0.0) - max(after, 0.0))
        if 0 < relief < needed:
            scale_by(self.m, needed / relief, self.prices)
            relief = needed
        self.predicted += relief

    cdef void set_targets(self) noexcept nogil:
        """Aim just inside. From just outside, aim as far inside."""
        cdef Py_ssize_t j, n = self.n
        cdef double steepness
        for j in range(self.m):
            steepness = norm(n, self.damped.slopes + j * n)
            self.targets[j] = steepness * self.length * LEAST_MARGIN
            if 0 < self.constraints[j] < self.state.tuned.slight_violation * steepness:
                self.targets[j] += self.constraints[j]
        narrow_margins(self.m, n, self.constraints, self.damped.slopes, self.targets)
        add_scaled(self.m, 1, self.damped.values, self.targets)

    cdef void bend(self) noexcept nogil:
        """Solve again with the curvature along the step as a constant, while that converges."""
        cdef Py_ssize_t j, n = self.n
        cdef double* bent = self.work
        cdef double* gradient = self.work + n
        cdef double change, limit = self.length**2
        self.set_targets()
        for _ in range(MAX_BENDS):
            self.models.curve(self.z, self.curved)
            copy(n, self.gradient, gradient)
            multiply(
                1, self.n_residuals, n, 1, rows(self.curved, 0), self.models.jacobian, n, 1,
                gradient, n,
            )
            for j in range(self.m):
                self.damped.values[j] = self.targets[j] + self.curved[self.n_residuals + j]
            self.damped.solve_again(gradient, bent)
            change = squared_distance(n, bent, self.z)
            if not change <= limit:
                break
            copy(n, bent, self.z)
            if change < (self.state.tuned.slight_bend * self.length) ** 2:
                break
            limit = change
