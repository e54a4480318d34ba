"""The model search: steps to the minimum of quadratic models within a trust region."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from madscore.kernels.constants cimport Tuned
from madscore.kernels.constraint_scales cimport has_equalities
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.linalg cimport apply
from madscore.kernels.logarithms cimport Logarithms, moved, step_to
from madscore.kernels.quadratic cimport Quadratics
from madscore.kernels.region cimport Region
from madscore.kernels.rng cimport fill_normal
from madscore.kernels.run cimport has_known_sample, has_levels_of, read_ordered, record_of, score_of
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Search, step_within
from madscore.kernels.sizes cimport runs_sized_modules
from madscore.kernels.subproblem cimport Subproblem
from madscore.kernels.vectors cimport add_scaled, copy, dot, norm, scale_by, zero

SIZES = (2, 3, 4) if runs_sized_modules() else ()  # as in setup.py

cdef double MAX_ENTRIES = 4e6  # in the Hessians of all outputs
cdef double BOUND_RANGE = 1.1  # radii: a step may pass the radius by a tenth
cdef double LEAST_LENGTH = 1e-4  # of a step that tells the models anything, in radii
cdef double LEAST_MARGIN = 1e-9  # inside a constraint, in radii, against rounding
# A predicted or an actual decrease is rounding below these shares of f.
cdef double PREDICTION_ROUNDING = 2e-15, GAIN_ROUNDING = 1e-14
cdef double LEVEL = 1e-13  # the same, for a change that the other searches do not count as a gain
# Sizes for a constraint whose model is flat, by its value or if that is 0; a penalty for a flat f.
cdef double FLAT_SHARE = 1e-3, FLAT_SIZE = 1e-100, FLAT_PENALTY = 1e-30

cdef enum:
    MAX_RESTORATIONS = 5  # steps in a row
    MAX_LEVEL_STEPS = 2
    GRID_IDLE_ROUNDS = 2  # on a grid, steps soon round back to points that are known
    LENGTHS = 3  # of the step in a batch: its own, a shorter and a longer one

cdef enum Round:
    SAMPLE  # along the axes, for the first models
    GEOMETRY  # along the direction that the models know least
    STEP  # to their minimum
    RESTORE  # toward feasibility, from a point that barely misses it


@cython.final
cdef class TrustRegion(Search):
    cdef Region region
    cdef Logarithms logs  # the coordinates of the region
    cdef Quadratics models
    cdef Subproblem subproblem
    cdef Py_ssize_t m
    cdef Round round  # the last that was asked
    cdef bint needs_sample
    cdef bint step_was_poor
    cdef int idle  # rounds since a step last gained
    cdef int level_steps  # in a row, which were to change f by no more than rounding, and did so
    cdef double* step
    cdef double length, predicted
    # The merit of a point is f + penalty * |weights * max(c, 0)|.
    cdef double penalty
    cdef double* weights
    cdef double* errors  # of the constraints' last predictions
    cdef double* work
    cdef Py_ssize_t restored  # the point being made feasible; afterwards, the center it came from
    cdef Py_ssize_t restorations_left, next_restoration
    cdef double restoring_gain

    def __cinit__(self, IterationState state):
        self.traits.is_costly = True
        self.step, self.work = self.pool.doubles(self.n), self.pool.doubles(3 * self.n)
        self.logs = Logarithms(state.mesh)
        self.region = Region(self.run, state.constants, self.logs)
        self.models = self.region.models
        self.subproblem = Subproblem(self.models, 4 * self.n + self.region.cuts.max_count)

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.penalty, self.next_restoration, self.off_mesh = 0, 0, False

    cdef int size_outputs(self) except -1 nogil:
        """Only now is the number of constraints known."""
        self.m = self.run.m
        self.pool.reserve(&self.weights, self.m)
        self.pool.reserve(&self.errors, self.m)
        self.region.start()
        return self.subproblem.start()

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t n = self.n
        cdef double distance = INFINITY
        if (1.0 + self.run.m) * n * n > MAX_ENTRIES:
            return self.decline("its models of so many variables and constraints are too large")
        if self.center_index < 0:
            self.size_outputs()
        if not (anew or self.stalled) and has_levels_of(self.run, index, self.center):
            if self.m and self.merit(self.center_index) <= self.merit(index) < INFINITY:
                return 0
            read_ordered(self.run, index, self.step)
            self.region.locate(self.step, self.work)
            distance = norm(n, self.work)
        self.move_center(index)
        if distance < INFINITY:
            self.region.rescale(max(self.tuned.jump_radius * distance, 1.0))
            self.region.move_to(index)
        else:
            self.begin_region(reach)
        self.stalled, self.step_was_poor, self.idle = False, False, 0
        self.level_steps, self.restorations_left, self.restored = 0, 0, -1
        return 0

    cdef void begin_region(self, double reach) noexcept nogil:
        """Logarithms would bend an equality, which is often a linear balance."""
        cdef Py_ssize_t i
        if has_equalities(self.run, self.center_index):
            self.logs.drop()
        else:
            self.logs.choose(self.center, False)
        self.off_mesh = self.logs.are_in_use
        for i in range(self.n):
            self.work[i] = max(reach * self.logs.scale[i], self.gap(i))
        self.region.reset(self.center_index, self.work)
        zero(self.m, self.errors)
        zero(self.m, self.subproblem.multipliers)
        self.needs_sample = self.region.has_fitted or not has_known_sample(self.run)

    cdef double merit(self, Py_ssize_t index) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        if self.region.has_failed(index):
            return INFINITY
        for j in range(self.m):
            total += (self.weights[j] * max(self.constraint(index, j), 0.0)) ** 2
        return record_of(self.run, index).f + self.penalty * sqrt(total)

    cdef double expected_gain(self, const double* z) noexcept nogil:
        """Set the merit function for this step, and return the decrease that the models expect."""
        cdef Py_ssize_t j, n = self.n
        cdef double before = 0, after = 0, prices = 0, size, value
        cdef double gain = -self.models.predict(0, z), margin = self.tuned.penalty_margin
        for j in range(self.m):
            value = self.models.values[j + 1]
            size = norm(n, self.models.gradients + (j + 1) * n)
            size = size or FLAT_SHARE * fabs(value) or FLAT_SIZE
            self.weights[j] = 1 / size
            before += (max(value, 0.0) / size) ** 2
            after += (max(value + self.models.predict(j + 1, z), 0.0) / size) ** 2
            prices += (self.subproblem.multipliers[j] * size) ** 2
        before, after, size = sqrt(before), sqrt(after), norm(n, self.models.gradients)
        self.penalty = max(margin * sqrt(prices), size) or FLAT_PENALTY
        if before > after:
            self.penalty = max(self.penalty, -margin * gain / (before - after))
        return gain + self.penalty * (before - after)

    cdef void place(self, const double* z, double length, double* x) noexcept nogil:
        cdef Py_ssize_t i
        apply(self.n, self.n, self.region.shape, z, self.work)
        for i in range(self.n):
            x[i] = moved(self.logs, i, self.center[i], length * self.work[i])
        self.snap(x)

    cdef void add_bounds(self, const double* x) noexcept nogil:
        """Those that a step from x could reach, in place of all that the subproblem had."""
        cdef Py_ssize_t i, n = self.n
        cdef const double* row
        cdef double up, down
        self.subproblem.clear_bounds()
        for i in range(n):
            row = self.region.shape + i * n
            up = step_to(self.logs, i, x[i], self.domain.clip_upper[i])
            down = -step_to(self.logs, i, x[i], self.domain.clip_lower[i])
            if up < BOUND_RANGE * norm(n, row):
                self.subproblem.add_bound(1, row, up)
            if down < BOUND_RANGE * norm(n, row):
                self.subproblem.add_bound(-1, row, down)

    cdef void find_step(self, double* x) noexcept nogil:
        cdef Py_ssize_t g, i, j, n = self.n
        cdef const double* row
        cdef double* rounded = self.work + n
        self.add_bounds(self.center)
        for j in range(self.region.cuts.count):
            row = self.region.cuts.normals + j * n
            self.subproblem.add_bound(1, row, self.region.cuts.limits[j])
        for j in range(self.m):
            row = self.models.gradients + (j + 1) * n
            self.subproblem.margins[j] = self.errors[j] + LEAST_MARGIN * norm(n, row)
        self.subproblem.solve(self.step)
        self.place(self.step, 1, x)
        if 0 < self.domain.n_granular < n:  # the real variables make up for the rounding
            for g in range(self.domain.n_granular):
                i = self.domain.granular[g]
                self.subproblem.add_bound(1, self.region.shape + i * n, x[i] - self.center[i])
                self.subproblem.add_bound(-1, self.region.shape + i * n, self.center[i] - x[i])
            copy(n, x, rounded)
            self.subproblem.solve(self.step)
            self.place(self.step, 1, x)
            for g in range(self.domain.n_granular):
                x[self.domain.granular[g]] = rounded[self.domain.granular[g]]
        self.region.locate(x, self.step)
        self.length, self.predicted = norm(n, self.step), self.expected_gain(self.step)

    cdef int sample_along(self, const double* direction) except -1 nogil:
        """Of the two ways, the one that bounds and cuts shorten less, else the more promising."""
        cdef double* x = self.add_point()
        cdef double* z = self.work + self.n
        cdef double[2] reach, lengths
        cdef int side
        for side in range(2):
            self.place(direction, 1 - 2 * side, x)
            self.region.locate(x, z)
            lengths[side] = (1 - 2 * side) * self.region.cuts.room(z)
            reach[side] = fabs(dot(self.n, z, direction) * lengths[side])
        side = reach[1] > reach[0]
        if fabs(reach[1] - reach[0]) < LEAST_LENGTH:
            side = dot(self.n, self.models.gradients, direction) >= 0
        self.place(direction, lengths[side], x)
        return 0

    cdef int sample_axes(self) except -1 nogil:
        """Under constraints one side will do, since they shape the step more than curvature."""
        cdef Py_ssize_t i, side, sides = 1 if self.m else 2
        cdef double x, up, down, step
        self.round, self.needs_sample = SAMPLE, False
        for side in range(sides):
            for i in range(self.n):
                x = self.center[i]
                up = step_to(self.logs, i, x, self.domain.upper[i])
                down = -step_to(self.logs, i, x, self.domain.lower[i])
                step = step_within(self.region.shape[i * self.n + i], up, down, side)
                self.add_point()[i] = moved(self.logs, i, x, step)
        return 0

    cdef int sample_cloud(self, Py_ssize_t width) except -1 nogil:
        """Spare processors try other lengths of the step, and sample around its end."""
        cdef Py_ssize_t k, n = self.n
        cdef double* z = self.work + n
        cdef double size
        for k in range(1, min(width, 2 * n + LENGTHS)):
            if self.round == STEP and k < LENGTHS:
                size = self.tuned.step_shrink if k == 1 else 1 / self.tuned.step_shrink
                self.place(self.step, size, self.add_point())
                continue
            fill_normal(self.rng, n, z)
            size = self.length if self.round == STEP else 1
            size = self.tuned.step_shrink * size / norm(n, z)
            scale_by(n, size, z)
            if self.round == STEP:
                add_scaled(n, 1, self.step, z)
            self.place(z, 1, self.add_point())
        return 0

    cdef bint is_spent(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double unit, patience = self.tuned.idle_rounds * (n + 1)
        if self.level_steps >= MAX_LEVEL_STEPS:
            return True
        if self.idle > (GRID_IDLE_ROUNDS if self.domain.n_granular == n else patience):
            return True
        for i in range(n):
            if not self.domain.granularity[i]:
                unit = self.center[i] if self.logs.is_log[i] else 1
                if unit * norm(n, self.region.shape + i * n) > self.resolution(i):
                    return False
        return self.domain.n_granular < n

    cdef inline bint is_step_promising(self) noexcept nogil:
        cdef double noise = PREDICTION_ROUNDING * fabs(self.models.values[0])
        return self.predicted > noise and self.length > LEAST_LENGTH

    cdef bint should_restore(self) noexcept nogil:
        """An equality is met only within a band that steps of the usual size keep missing. So a
        center that beats the best point, but for a slight violation, is corrected on its own."""
        cdef Score center = score_of(self.run, self.center_index)
        cdef Score best = score_of(self.run, self.state.barrier.best())
        cdef Py_ssize_t j
        if not center.h or self.center_index == self.restored or not (best.h or center.f < best.f):
            return False
        for j in range(self.m):
            if self.constraint(self.center_index, j) > self.tuned.slight_violation * norm(
                self.n, self.models.gradients + (j + 1) * self.n
            ):
                return False
        return self.idle > 0 or self.run.nfev >= self.next_restoration

    cdef int restore(self) except -1 nogil:
        """Newton's step on the constraints alone, from the point `restored`."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double* x = self.add_point()
        read_ordered(self.run, self.restored, x)
        self.add_bounds(x)
        for j in range(self.m):
            self.models.values[j + 1] = self.constraint(self.restored, j)
            self.subproblem.margins[j] = max(self.models.values[j + 1], 0.0)
        self.subproblem.set_targets(self.step)
        apply(n, n, self.region.shape, self.step, self.work)
        for i in range(n):
            x[i] = moved(self.logs, i, x[i], self.restoring_gain * self.work[i])
        self.round, self.off_mesh = RESTORE, True
        return 0

    cdef void judge_restoration(self) noexcept nogil:
        """A step that rounding has undone is doubled."""
        self.off_mesh, self.restorations_left = self.logs.are_in_use, self.restorations_left - 1
        self.restoring_gain = 2 * self.restoring_gain if self.indices[0] == self.restored else 1
        self.restored = self.indices[0]
        if self.region.has_failed(self.restored) or self.score(0).h == 0:
            self.restorations_left = 0
        if self.restorations_left == 0:
            self.restored = self.center_index
            self.next_restoration = self.run.nfev + self.n + 1

    cdef bint aim_at_variance(self) noexcept nogil:
        """Point `step` along a direction in which the gradient is in doubt. False if none."""
        cdef double limit = self.tuned.sound_variance
        if self.models.variance_bound() <= limit:
            return False
        return self.models.weakest_direction(limit, self.step) > limit

    cdef bint doubts_geometry(self) noexcept nogil:
        """Where bounds or failures keep the geometry poor, a step is risked now and then."""
        return self.step_was_poor and (self.idle + 1) % (2 * self.n + 2) != 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        if self.needs_sample:
            return self.sample_axes()
        if self.restorations_left:
            return self.restore()
        while self.count == 0 and not self.is_spent():
            self.ask_models(width)
        return 0

    cdef int ask_models(self, Py_ssize_t width) except -1 nogil:
        """Fit them, and queue a round unless they promise nothing."""
        cdef int futile = max(<int> self.tuned.futile_rounds, 1)
        if not self.region.refit():
            self.idle += futile
            return 0
        if self.m and self.should_restore():
            self.restored, self.restoring_gain = self.center_index, 1
            self.restorations_left = MAX_RESTORATIONS
            return self.restore()
        if self.doubts_geometry() and self.aim_at_variance():
            self.round, self.step_was_poor, self.idle = GEOMETRY, False, self.idle + 1
            self.sample_along(self.step)
            return self.sample_cloud(width)
        self.find_step(self.add_point())
        if self.is_step_promising():
            self.round = STEP
            return self.sample_cloud(width)
        if self.step_was_poor or not self.aim_at_variance():
            # The models are not to blame, so the region is.
            self.region.rescale(self.tuned.futile_shrink)
            self.idle += futile
        self.count, self.step_was_poor = 0, True
        return 0

    cdef inline bint is_level(self, double ratio) noexcept nogil:
        cdef double change = self.predicted * max(fabs(ratio), 1.0)
        return self.m == 0 and change < LEVEL * fabs(self.models.values[0])

    cdef void note_errors(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t j
        cdef double expected, share = self.tuned.error_margin * min(1.0, self.length)
        for j in range(self.m):
            expected = self.models.values[j + 1] + self.models.predict(j + 1, self.step)
            self.errors[j] = share * fabs(self.constraint(index, j) - expected)

    cdef double judge_step(self, double gain, bint longest_won) noexcept nogil:
        """The factor by which the region should change."""
        cdef const Tuned* tuned = self.tuned
        cdef Py_ssize_t index = self.indices[0]
        cdef double ratio = (self.merit(self.center_index) - self.merit(index)) / self.predicted
        assert self.round == STEP and self.predicted > 0
        self.idle = 0 if gain > GAIN_ROUNDING * fabs(self.models.values[0]) else self.idle + 1
        self.level_steps = self.level_steps + 1 if self.is_level(ratio) else 0
        self.step_was_poor = not ratio >= tuned.poor_ratio
        cdef bint has_failed = self.region.has_failed(index)
        if not has_failed:
            self.note_errors(index)
        if ratio > tuned.good_ratio or longest_won and not has_failed:
            return max(tuned.good_growth * self.length, tuned.least_ratio)
        if not self.step_was_poor:
            return max(tuned.fair_growth * self.length, tuned.least_ratio)
        # A poor step's own point corrects the models, or makes a cut, and often shortens the next.
        # Shrinking the region much would make it collapse on every kink of a nonsmooth function.
        cdef bint is_alone = self.count == 1 or has_failed
        cdef double shrink = tuned.poor_shrink if is_alone else tuned.step_shrink
        return max(self.length, tuned.least_ratio) * shrink

    cdef void reshape_region(self, double ratio, bint has_gained) noexcept nogil:
        """Beside failures, the points that work and gain form a thin layer across the slope. A
        region of that shape can slide along the border, where a round one would collapse."""
        cdef double weight = self.tuned.border_squeeze
        if self.region.has_failed(self.indices[0]):
            self.region.squeeze(ratio, self.models.gradients, weight)
        elif has_gained and self.region.cuts.count:
            self.region.squeeze(ratio, self.step, 1 / (weight * weight))
        else:
            self.region.reshape(ratio, self.subproblem.curvature)

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k, best = 0
        cdef double gain = 0
        if self.round == RESTORE:
            self.judge_restoration()
            return 0
        if self.round == STEP or not self.m:  # only a step sets the merit of constraints
            for k in range(self.count):
                if self.merit(self.indices[k]) < self.merit(self.indices[best]):
                    best = k
            gain = self.merit(self.center_index) - self.merit(self.indices[best])
        if self.round == STEP:
            self.reshape_region(self.judge_step(gain, best == LENGTHS - 1 and gain > 0), gain > 0)
        if gain > 0:
            self.move_center(self.indices[best])
            self.region.move_to(self.center_index)
        return 0
