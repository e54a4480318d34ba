"""A search by the means of a noisy function."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt

from madscore.kernels.domain cimport has_choices, is_bound, short_way
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.linalg cimport factor, solve_upper
from madscore.kernels.regression cimport Data
from madscore.kernels.rng cimport uniform
from madscore.kernels.score cimport marks_failure
from madscore.kernels.vectors cimport clip, copy, dot, largest, zero

cdef double BASE_GAP = 0.03  # from a bound to the base, per distance of the start from that bound
cdef double FIRST_LOG_RADIUS = 0.4, MOST_LOG_RADIUS = 1.5
cdef double MOST_BOX_RADIUS = 2, MOST_OPEN_RADIUS = 100  # in first frames
cdef double GRID_RADIUS = 0.7  # steps of a grid, so that a design has several of its values
cdef double MOST_CHANGE = 1.5, ADAPTATION = 0.35  # of a radius: per round, and toward its aim
cdef double SETTLED_GAIN = 0.1  # deviations of the noise
cdef double SHIFT_GROWTH = 1.5

cdef enum:
    ROUNDS = 24
    LEAST_GROUPS = 3  # of n + 1 points in a round
    MOST_VARIABLES = 50  # beyond which a fit takes over 20 µs per point
    MOST_SHIFTS = 60


@cython.final
cdef class Surface(Search):
    def __cinit__(self, IterationState state):
        self.origin, self.off_mesh = self.run.origin_code("surface"), True
        self.model, self.axes = Regression(self.n), <Axis*> self.pool.take(self.n, sizeof(Axis))
        self.middle, self.radii = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.step = self.pool.doubles(self.n)

    cdef bint suits(self) noexcept nogil:
        return self.run.m == 0 and not has_choices(self.domain) and 0 < self.n <= MOST_VARIABLES

    cdef void choose_axis(self, Py_ssize_t i) noexcept nogil:
        cdef Axis* axis = self.axes + i
        cdef double lower = self.domain.clip_lower[i], upper = self.domain.clip_upper[i]
        cdef double frame = self.state.mesh.wide_frame[i], bound
        axis.side = <double> is_bound(lower) - <double> is_bound(upper)
        if axis.side == 0:
            axis.lower, axis.upper, self.radii[i] = lower, upper, frame
            axis.most_radius = frame * (
                MOST_BOX_RADIUS if self.state.mesh.spans_box[i] else MOST_OPEN_RADIUS
            )
            return
        bound = lower if axis.side > 0 else upper
        axis.base = bound - axis.side * BASE_GAP * max(fabs(self.center[i] - bound), 10 * frame)
        axis.lower, axis.upper = self.position_of(i, bound), INFINITY
        self.radii[i], axis.most_radius = FIRST_LOG_RADIUS, MOST_LOG_RADIUS

    cdef inline double position_of(self, Py_ssize_t i, double x) noexcept nogil:
        return log(fabs(x - self.axes[i].base)) if self.axes[i].side else x

    cdef inline double value_at(self, Py_ssize_t i, double position) noexcept nogil:
        cdef Axis axis = self.axes[i]
        return axis.base + axis.side * exp(position) if axis.side else position

    cdef inline double unit_at_middle(self, Py_ssize_t i) noexcept nogil:
        return exp(self.middle[i]) if self.axes[i].side else 1

    cdef int begin(self, Py_ssize_t index, Py_ssize_t evaluations) except -1 nogil:
        cdef Py_ssize_t i
        self.move_center(index)
        for i in range(self.n):
            self.choose_axis(i)
            self.middle[i] = self.position_of(i, self.center[i])
        self.generation_size = max(evaluations // ROUNDS, LEAST_GROUPS * (self.n + 1))
        self.n_values, self.offset, self.stalled, self.has_settled = 0, INFINITY, False, False
        return self.pool.reserve(&self.system, self.n * (self.n + 1))

    cdef Py_ssize_t claim(self, const double* x) except -1 nogil:
        return self.run.claim_anew(x)

    cdef Py_ssize_t claim_center(self) except -1 nogil:
        cdef double* x = self.state.work
        copy(self.n, self.center, x)
        self.snap(x)
        return self.run.claim_anew(x)

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        """Mirrored pairs, uniform in a box."""
        cdef Py_ssize_t i, k
        cdef double* x
        for k in range(max(self.generation_size // width, 1) * width):
            x = self.add_point()
            for i in range(self.n):
                self.step[i] = -self.step[i] if k % 2 else sqrt(3) * (2 * uniform(self.rng) - 1)
                x[i] = self.value_at(i, self.middle[i] + self.radii[i] * self.step[i])
        return 0

    cdef int keep_round(self) except -1 nogil:
        """A point that has failed gets the round's worst value, which turns the search away."""
        cdef Py_ssize_t i, k, n = self.n, total = self.n_values + self.count
        cdef double f, worst = -INFINITY
        cdef double* position
        if self.n_values == 0:
            for k in range(self.count):
                self.offset = min(self.offset, self.score(k).f)
        for k in range(self.count):
            f = self.score(k).f
            if f < INFINITY and not marks_failure(f, self.offset):
                worst = max(worst, f)
        if worst == -INFINITY:
            return 0
        self.positions = <double*> self.pool.resize(self.positions, total, n * sizeof(double))
        self.values = <double*> self.pool.resize(self.values, total, sizeof(double))
        for k in range(self.count):
            position = self.positions + (self.n_values + k) * n
            for i in range(n):
                position[i] = self.position_of(i, self.point(k)[i]) - self.middle[i]
                position[i] = self.middle[i] + short_way(self.domain, i, position[i])
            self.values[self.n_values + k] = min(self.score(k).f, worst) - self.offset
        self.n_values = total
        return 0

    cdef inline double error(self) noexcept nogil:
        """About that of a curvature, in units of the noise."""
        return 2 / sqrt(self.model.total_weight)

    cdef inline bint is_held(self, Py_ssize_t i) noexcept nogil:
        """By a bound."""
        if self.model.slope(i) > 0:
            return self.middle[i] <= self.axes[i].lower
        return self.middle[i] >= self.axes[i].upper

    cdef bint solve_step(self, double shift) noexcept nogil:
        """Newton's, with this much more curvature. False unless it stays within the radii."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double* row
        zero(n * (n + 1), self.system)
        for i in range(n):
            row = self.system + i * (n + 1)
            row[i] = max(self.model.curvature(i, i), 0.0) + shift
            if not self.is_held(i):
                row[n] = -self.model.slope(i)
                for j in range(i + 1, n):
                    row[j] = 0 if self.is_held(j) else self.model.curvature(i, j)
        if not factor(n, n + 1, self.system):
            return False
        for i in range(n):
            self.step[i] = self.system[i * (n + 1) + n]
        self.has_settled = dot(n, self.step, self.step) / 2 < SETTLED_GAIN + n * self.error()
        solve_upper(n, n + 1, self.system, self.step)
        return fabs(self.step[largest(n, self.step)]) <= 1

    cdef void move(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double shift = self.error() / 2
        for _ in range(MOST_SHIFTS):
            if self.solve_step(shift):
                for i in range(self.n):
                    self.middle[i] += self.radii[i] * self.step[i]
                    self.middle[i] = clip(self.middle[i], self.axes[i].lower, self.axes[i].upper)
                    self.center[i] = self.value_at(i, self.middle[i])
                return
            shift *= SHIFT_GROWTH

    cdef double excess_rise(self, Py_ssize_t i) noexcept nogil:
        """Of f across the design, per that aimed at. Only a rise that is surely there counts."""
        cdef double rise = max(self.model.curvature(i, i), 0.0) - self.error() / 2
        if self.is_held(i):
            rise += fabs(self.model.slope(i))
        return max(rise, 0.0) * sqrt(self.n) / (self.tuned.surface_rise * self.model.calm)

    cdef double least_radius(self, Py_ssize_t i) noexcept nogil:
        return (GRID_RADIUS * self.gap(i) or self.resolution(i)) / self.unit_at_middle(i)

    cdef void adapt_radius(self, Py_ssize_t i) noexcept nogil:
        self.radii[i] /= clip(pow(self.excess_rise(i), ADAPTATION), 1 / MOST_CHANGE, MOST_CHANGE)
        self.radii[i] = max(min(self.radii[i], self.axes[i].most_radius), self.least_radius(i))

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t i
        self.keep_round()
        cdef Data data = Data(self.n_values, self.positions, self.values, self.middle, self.radii)
        self.has_settled, self.stalled = False, True
        if self.n_values and self.model.fit(data):
            self.move()
            for i in range(self.n):
                self.adapt_radius(i)
            self.stalled = False
        return 0
