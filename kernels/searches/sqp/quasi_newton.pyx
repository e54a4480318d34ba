"""The quasi-Newton search: SQP with BFGS and finite differences (Powell 1978).

BFGS also follows the ridges of nonsmooth functions well (Lewis and Overton 2013), the more so as
the line search may give back part of the recent gains (Zhang and Hager 2004).
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt

from madscore.kernels.constraint_scales cimport has_equalities
from madscore.kernels.grid_leads cimport GridLeads
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.linalg cimport product, set_diagonal
from madscore.kernels.logarithms cimport Logarithms, moved, step_to
from madscore.kernels.precision cimport relative_precision
from madscore.kernels.run cimport EVALUATED, read_ordered, record_of
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport LEAST_STEP, Search
from madscore.kernels.sqp_step cimport SqpStep
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, norm, scale_by, zero

cdef double MAX_ENTRIES = 2e7  # in the Jacobian
# Shares of a variable for differences of a rounded f. A value of few digits may just be round.
cdef double FIRST_DIFFERENCE = 3e-3, MOST_DIFFERENCE = 0.1, WIDENING = 5
cdef double LEAST_TRIAL = 1e-13  # in first frames
cdef double CORRECTED = 0.1**2  # of the squared violation, by a correction that gains a digit
cdef double SAME_BEND = 0.1  # the relative difference
cdef double PAST_BOUND = 1e-9  # in first frames: less is rounding
# A slope or a gain is rounding below these shares of the merit.
cdef double SLOPE_ROUNDING = 1e-15, GAIN_ROUNDING = 1e-13

cdef enum:
    MAX_TRIALS = 16  # points of one line search
    MAX_EXTENSIONS = 8  # of them, while it gains
    MAX_AT_ONCE = 8
    LONGER_AT_ONCE = 2  # of those

cdef struct Line:  # the search along center + t * step
    double slope  # of the merit, at t = 0
    double t  # of the next trial
    double ceiling  # the least t that has failed
    double bend  # of the parabola through that trial; or 0
    Py_ssize_t tries
    Py_ssize_t best  # the point so far, which has these two:
    double best_t, best_merit
    double violation  # of the trial that the next one corrects for the constraints' curvature; or 0


@cython.final
cdef class QuasiNewton(Search):
    cdef SqpStep program
    cdef GridLeads leads
    cdef Logarithms logs  # the coordinates of its steps and slopes
    cdef Py_ssize_t m
    cdef double* old_gradient  # of the Lagrangian
    cdef double* prices  # of the constraints, in the merit function
    cdef double* work
    cdef double reach, last_length
    cdef double rounded_difference  # the least share for a difference, if f is rounded; else 0
    cdef bint needs_shape, can_update
    cdef bint on_line  # or else it takes differences
    cdef int idle
    cdef Line line
    cdef double slack  # by which the merit may rise, out of the recent gains

    def __cinit__(self, IterationState state):
        self.old_gradient, self.work = self.pool.doubles(self.n), self.pool.doubles(2 * self.n)
        self.logs, self.leads = Logarithms(state.mesh), GridLeads(state)
        self.program = SqpStep(self.logs)

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.leads.start()

    cdef Py_ssize_t claim_lead(self, Py_ssize_t index) except -2 nogil:
        """A constraint may tie a variable on a grid to the reals, which must then follow it."""
        self.run.origin = self.origin
        return self.leads.claim_next(index) if self.run.m else -1

    cdef int size_outputs(self) except -1 nogil:
        """Only now is the number of constraints known."""
        self.m = self.run.m
        self.pool.reserve(&self.prices, self.m)
        return self.program.start(self.m)

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        if 2 * self.domain.n_granular > self.n and index != self.leads.last:
            self.stalled = True
            return self.decline("most of the variables are on a grid")
        if (1.0 + self.run.m) * self.n > MAX_ENTRIES:
            return self.decline("the Jacobian of so many variables and constraints is too large")
        if self.center_index < 0:
            self.size_outputs()
        if anew or self.stalled:
            self.move_center(index)
            self.logs.choose(self.center, has_equalities(self.run, index))
            self.begin(reach)
        elif not self.merit(self.center_index) <= self.merit(index):
            read_ordered(self.run, index, self.work)
            self.last_length = max(self.last_length, self.distance_to(self.work))
            self.move_center(index)
            self.begin_differences()
        return 0

    cdef void begin(self, double reach) noexcept nogil:
        self.needs_shape, self.reach, self.last_length = True, reach, reach
        self.rounded_difference, self.off_mesh = 0, self.logs.are_in_use
        zero(self.m, self.prices)
        self.begin_differences()

    cdef void begin_differences(self) noexcept nogil:
        self.on_line = self.can_update = self.stalled = False
        self.idle, self.slack = 0, 0

    cdef int add_trial(self, double t) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* x = self.add_point()
        for i in range(self.n):
            x[i] = moved(self.logs, i, x[i], t * self.program.step[i])
        return 0

    cdef double stretch(self, Py_ssize_t k) noexcept nogil:
        """The steps of a batch, per its first: by turns shorter and longer, then shorter."""
        if k % 2 == 0 and k <= 2 * LONGER_AT_ONCE:
            return pow(self.tuned.step_shrink, -(k // 2))
        return pow(self.tuned.step_shrink, k - min(k // 2, <Py_ssize_t> LONGER_AT_ONCE))

    cdef double merit(self, Py_ssize_t index) noexcept nogil:
        cdef double total = record_of(self.run, index).f
        cdef Py_ssize_t j
        if record_of(self.run, index).state != EVALUATED:
            return INFINITY
        for j in range(self.m):
            total += self.prices[j] * max(self.constraint(index, j), 0.0)
        return total

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* x
        cdef double h, size, share = max(self.tuned.difference, self.rounded_difference)
        if self.on_line:
            for i in range(min(width, <Py_ssize_t> MAX_AT_ONCE)):
                self.add_trial(self.line.t * self.stretch(i))
            return 0
        for i in range(self.n):
            if not self.domain.granularity[i]:
                size = max(0.0 if self.logs.is_log[i] else self.scale[i], fabs(self.center[i]))
                h = max(share * size, self.gap(i))
                x = self.add_point()
                x[i] += h
                if x[i] > self.domain.upper[i] or (
                    self.domain.restriction is not None and not self.domain.restriction.admits(x)
                ):
                    x[i] = self.center[i] - h
        return 0

    cdef int tell(self) except -1 nogil:
        if self.on_line:
            self.search_line()
        elif self.is_lost_in_rounding():
            self.widen_differences()
        else:
            self.take_differences()
        if self.stalled and self.logs.are_in_use:  # which can neither reach 0 nor leave it
            self.logs.drop()
            self.begin(min(self.reach, self.last_length))
        return 0

    cdef void take_differences(self) noexcept nogil:
        self.read_gradients()
        if self.needs_shape:
            self.reset_shape()
        elif self.can_update:
            self.update()
        self.aim()

    cdef bint is_lost_in_rounding(self) noexcept nogil:
        """Whether f has few digits, and most of this round's differences changed none of them."""
        cdef double f = record_of(self.run, self.center_index).f
        cdef Py_ssize_t k, unchanged = 0
        if self.rounded_difference == MOST_DIFFERENCE or not relative_precision(f):
            return False
        for k in range(self.count):
            unchanged += self.score(k).f == f
        # Under constraints, f may depend on few of the variables.
        return unchanged == self.count if self.m else 2 * unchanged > self.count

    cdef void widen_differences(self) noexcept nogil:
        """A forward difference errs least at about the root of the precision."""
        cdef double best = sqrt(relative_precision(record_of(self.run, self.center_index).f))
        self.rounded_difference = min(
            WIDENING * self.rounded_difference or min(best, FIRST_DIFFERENCE), MOST_DIFFERENCE
        )

    cdef void read_gradients(self) noexcept nogil:
        cdef Py_ssize_t i, j, k = 0, index, n = self.n
        cdef double rise, h
        zero((1 + self.m) * n, self.program.gradients)
        for i in range(n):
            if self.domain.granularity[i]:
                continue
            index, h = self.indices[k], step_to(self.logs, i, self.center[i], self.point(k)[i])
            k += 1
            if h and record_of(self.run, index).state == EVALUATED:
                rise = record_of(self.run, index).f - record_of(self.run, self.center_index).f
                self.program.gradients[i] = rise / h
                for j in range(self.m):
                    self.program.gradients[(1 + j) * n + i] = (
                        self.constraint(index, j) - self.constraint(self.center_index, j)
                    ) / h

    cdef void lagrangian_gradient(self, double* out) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        copy(n, self.program.gradients, out)
        for j in range(self.m):
            add_scaled(n, self.program.multipliers[j], self.program.gradients + (1 + j) * n, out)

    cdef void update(self) noexcept nogil:
        """BFGS in product form (Brodlie, Gourlay and Greenstadt 1973), with Powell's damping."""
        cdef Py_ssize_t i, n = self.n
        cdef double* s = self.program.direction
        cdef double* y = self.work + n
        cdef double ss, sy, share, least = self.tuned.damping
        self.lagrangian_gradient(self.work)
        add_scaled(n, -1, self.old_gradient, self.work)
        product(1, n, n, self.work, self.program.shape, y)
        scale_by(n, self.line.best_t, s)
        ss, sy = dot(n, s, s), dot(n, s, y)
        if sy < least * ss:
            share = (1 - least) * ss / (ss - sy)
            scale_by(n, share, y)
            add_scaled(n, 1 - share, s, y)
            sy = least * ss
        if ss > 0 and isfinite(dot(n, y, y)):
            scale_by(n, -1 / sy, y)
            add_scaled(n, 1 / (sqrt(sy) * sqrt(ss)), s, y)
            for i in range(n):
                share = self.line.best_t * self.program.step[i]
                add_scaled(n, share, y, self.program.shape + i * n)

    cdef void reset_shape(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double steepness = 0, length = self.tuned.first_stretch * self.reach
        for i in range(n):
            steepness += (self.program.gradients[i] * self.logs.scale[i]) ** 2
        steepness = sqrt(steepness) or fabs(record_of(self.run, self.center_index).f) or 1
        set_diagonal(n, 0, self.program.shape)
        for i in range(n):
            if not self.domain.granularity[i]:
                self.program.shape[i * n + i] = self.logs.scale[i] * sqrt(length / steepness)
        self.needs_shape = False

    cdef void read_constraints(self, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.m):
            self.program.values[j] = self.constraint(index, j)

    cdef double step_length(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = self.program.step[i] / self.logs.scale[i]
        return norm(self.n, self.work)

    cdef void aim(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double multiplier, here, there, cost, relief = 0
        self.read_constraints(self.center_index)
        self.program.find(self.center)
        cost = self.program.change(0)
        for j in range(self.m):
            multiplier, here = self.program.multipliers[j], self.program.values[j]
            there = here + self.program.change(1 + j)
            self.prices[j] = max(
                self.tuned.penalty_margin * multiplier, (self.prices[j] + multiplier) / 2
            )
            relief += self.prices[j] * (max(here, 0.0) - max(there, 0.0))
        if 0 < relief <= cost:  # just outside, where the margin costs more than the violation
            scale_by(self.m, 2 * cost / relief, self.prices)
            relief = 2 * cost
        cdef double longest = max(self.tuned.step_growth * self.last_length, self.reach)
        self.on_line, self.line = True, Line(
            slope=cost - relief, t=min(1.0, longest / self.step_length()), ceiling=INFINITY,
            bend=0, tries=0, best=self.center_index, best_t=0,
            best_merit=self.merit(self.center_index), violation=0,
        )
        self.stalled = not self.line.slope < -SLOPE_ROUNDING * fabs(self.line.best_merit)

    cdef void search_line(self) noexcept nogil:
        """Fit a parabola to the shortest trial, and go on while it promises enough more."""
        cdef Line* line = &self.line
        cdef Py_ssize_t k
        cdef double start = self.merit(self.center_index), before = line.best_merit
        cdef double t = line.t, value = self.merit(self.indices[0])
        for k in range(self.count):
            if self.merit(self.indices[k]) < line.best_merit:
                line.best, line.best_t = self.indices[k], line.t * self.stretch(k)
                line.best_merit = self.merit(line.best)
            if line.t * self.stretch(k) < t:
                t, value = line.t * self.stretch(k), self.merit(self.indices[k])
        assert self.on_line and line.slope < 0
        line.tries += self.count
        cdef double gain = start - line.best_merit
        cdef double bend = (value - start - line.slope * t) / (t * t)
        cdef double next_t = min(
            -line.slope / (2 * bend) if bend > 0 else INFINITY, self.tuned.step_growth * t
        )
        cdef bint is_within_slack = self.count == 1 and value - start < self.slack
        cdef bint has_gained = line.best_merit < before
        if self.is_worth_correcting(has_gained):
            line.violation = self.score(0).h
            self.read_constraints(self.indices[0])
            self.program.correct()
        elif line.violation and gain > 0:
            if not has_gained:
                self.program.undo_correction()
            self.accept(gain)
        elif gain > 0:
            line.t = next_t
            if not (has_gained and self.is_worth_trying(next_t, bend, gain)):
                self.accept(gain)
        elif is_within_slack:
            line.best, line.best_t = self.indices[0], t
            self.accept(start - value)
        elif line.violation:
            self.read_constraints(self.center_index)
            self.program.find(self.center)
            line.t, line.violation = self.tuned.step_shrink, 0
        else:
            self.backtrack(t, next_t, bend)

    cdef bint is_worth_correcting(self, bint has_gained) noexcept nogil:
        """A full step that misses the constraints, and that gains or is spoilt only by them
        (Maratos 1978). A correction costs one point, and more follow while each does much."""
        cdef Score end = self.score(0)
        if not (0 < end.h < INFINITY and self.line.t == 1 and self.count == 1):
            return False
        if self.line.violation:
            return has_gained and end.h < CORRECTED * self.line.violation
        return self.line.tries == 1 and (has_gained or end.f < self.merit(self.center_index))

    cdef void backtrack(self, double failed, double t, double bend) noexcept nogil:
        """To the parabola's minimum, however near, if the last two trials lie on the same one."""
        cdef bint is_parabola = fabs(bend - self.line.bend) < SAME_BEND * bend
        cdef double least = 0 if is_parabola else self.tuned.step_shrink**2 * failed
        t = clip(t, least, self.tuned.step_shrink * failed)
        self.line.t, self.line.ceiling, self.line.bend = t, failed, bend
        cdef bint is_futile = -self.line.slope * t < GAIN_ROUNDING * fabs(self.line.best_merit)
        self.stalled = (
            is_futile or self.line.tries > MAX_TRIALS or t * self.step_length() < LEAST_TRIAL
        )

    cdef bint is_worth_trying(self, double t, double bend, double gain) noexcept nogil:
        """One more point must promise more than its share of what a new gradient would bring. In a
        batch or under constraints, the first gain is taken."""
        cdef double expected = -(self.line.slope + bend * t) * t
        if self.count > 1 or self.m or self.line.tries >= MAX_EXTENSIONS:
            return False
        cdef bint is_open = t < self.line.ceiling and not self.is_blocked(t)
        return is_open and expected > (1 + 1.0 / self.n) * gain

    cdef void accept(self, double gain) noexcept nogil:
        self.slack = self.tuned.slack_memory * (self.slack + gain)
        self.last_length = self.line.best_t * self.step_length()
        self.idle += 1
        cdef double rounding = GAIN_ROUNDING * fabs(self.line.best_merit)
        if fabs(gain) > rounding and self.last_length > LEAST_STEP:
            self.idle = 0
        self.lagrangian_gradient(self.old_gradient)
        self.move_center(self.line.best)
        self.on_line, self.can_update, self.stalled = False, True, self.idle > 1

    cdef bint is_blocked(self, double t) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x
        if t <= 1:  # the program keeps its own step within the bounds
            return False
        for i in range(self.n):
            x = moved(self.logs, i, self.center[i], t * self.program.step[i])
            x -= clip(x, self.domain.lower[i], self.domain.upper[i])
            if fabs(x) > PAST_BOUND * self.scale[i]:
                return True
        return False
