"""The Gauss–Newton search: steps on interpolated residuals, in a trust region (Cartis and Roberts
2019; Wild 2017).

A step costs one evaluation. A poor one tells the curvature along it, so the next may succeed. If
not, the slopes that may be to blame are sampled again.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from madscore.kernels.domain cimport unwrap
from madscore.kernels.grid_leads cimport GridLeads
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.linalg cimport apply
from madscore.kernels.residual_models cimport ResidualModels
from madscore.kernels.residual_step cimport ResidualStep
from madscore.kernels.residual_store cimport ResidualStore
from madscore.kernels.run cimport EVALUATED, has_levels_of, read_ordered, record_of, score_of
from madscore.kernels.scaling cimport FRAMES_PER_SIZE, Scaling
from madscore.kernels.search cimport Search
from madscore.kernels.slope_doubts cimport SlopeDoubts
from madscore.kernels.vectors cimport add_scaled, copy, dot, equal, squared_distance, zero

cdef double MAX_ENTRIES = 5e7  # in the Jacobian; it and the points take five times as many
cdef double PREDICTION_ROUNDING = 1e-13  # of f
cdef double LAST_LENGTH = 1e-6  # before it stalls, the slopes must suit a step of this length
cdef double[3] OTHER_LENGTHS = [0.4, 2, 0.1]  # of the step, for spare processors

cdef enum:
    DOUBTFUL_STEPS = 2  # poor ones in a row, after which the slopes and the noise are looked into
    MAX_POOR_STEPS = 16

cdef enum Round:
    ANCHOR  # a point beside a center whose residuals are not known
    SAMPLE
    SAMPLE_AND_CHECK  # of the noise, by a last point halfway to the first
    STEP


@cython.final
cdef class GaussNewton(Search):
    cdef ResidualStore store
    cdef ResidualModels models
    cdef Scaling scaling
    cdef SlopeDoubts doubts
    cdef ResidualStep step
    cdef GridLeads leads
    cdef Py_ssize_t n_residuals  # 0 until the models have their memory
    cdef Round round  # the last that was asked
    cdef bint has_models  # around the center
    cdef bint is_borne_out  # their slopes, by the last step or by a test for noise
    # These two are in sizes of the variables.
    cdef double radius
    cdef double doubted_length  # if not 0, the slopes must first be made to suit such a step
    cdef int poor_steps  # in a row
    cdef int foreign_misses  # steps that missed for a cause that these models leave out
    cdef double* outputs  # of one point
    cdef double* offset
    cdef double* work

    def __cinit__(self, IterationState state):
        self.traits.turn, self.traits.opens = self.tuned.residual_turn, True
        self.store = self.run.residuals
        self.models = ResidualModels(self.n, state.constants, state.batch_size > 1)
        self.scaling, self.step = Scaling(state, self.models), ResidualStep(state, self.models)
        self.doubts, self.leads = SlopeDoubts(state, self.models), GridLeads(state)
        self.doubts.gram = self.step.damped.gram
        self.offset, self.work = self.pool.doubles(self.n), self.pool.doubles(self.n)

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.doubts.start()
        self.leads.start()
        self.n_residuals, self.has_models = 0, False

    cdef int size_outputs(self) except -1 nogil:
        """Only now are the numbers of residuals and of constraints known."""
        self.n_residuals = self.store.count
        self.models.start(self.n_residuals + self.run.m)
        self.scaling.start(self.n_residuals)
        self.step.start(self.n_residuals)
        return self.pool.reserve(&self.outputs, self.models.outputs)

    # The center and the points of the models.

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef bint goes_on = self.has_models and not anew and self.has_residuals(index)
        if <double> (self.store.count + self.run.m) * self.n > MAX_ENTRIES:
            return self.decline("the Jacobian of so many variables and residuals is too large")
        if not (goes_on and has_levels_of(self.run, index, self.center)):
            self.radius = reach / FRAMES_PER_SIZE
            self.step.holds_grids = index == self.leads.last
            self.begin_at(index)
        elif self.stalled or self.merit(index) < self.merit(self.center_index):
            read_ordered(self.run, index, self.work)
            self.doubted_length = self.length_to(self.work)
            self.radius = max(self.radius, self.doubted_length)
            self.move_models(index, self.work)
            self.doubts.forget_tries()
        self.stalled = self.is_conclusive = False
        self.poor_steps = self.foreign_misses = 0
        return 0

    cdef Py_ssize_t claim_lead(self, Py_ssize_t index) except -2 nogil:
        self.run.origin = self.origin
        return self.leads.claim_next(index)

    cdef int begin_at(self, Py_ssize_t index) except -1 nogil:
        self.move_center(index)
        self.scaling.begin_at(self.center)
        self.doubts.begin_descent()
        self.doubted_length = self.tuned.first_doubt * self.radius
        self.has_models, self.is_borne_out = self.has_residuals(index), False
        if self.has_models:
            if self.n_residuals == 0:
                self.size_outputs()
            self.models.count = 0
            self.read_outputs(index, self.models.values)
            zero(self.run.m, self.step.prices)
        return 0

    cdef inline bint has_residuals(self, Py_ssize_t index) noexcept nogil:
        return record_of(self.run, index).state == EVALUATED and self.store.find(index) != NULL

    cdef void read_outputs(self, Py_ssize_t index, double* out) noexcept nogil:
        cdef Py_ssize_t j
        copy(self.n_residuals, self.store.find(index), out)
        for j in range(self.run.m):
            out[self.n_residuals + j] = self.constraint(index, j)

    cdef void find_offset(self, const double* x) noexcept nogil:
        copy(self.n, x, self.offset)
        add_scaled(self.n, -1, self.center, self.offset)
        unwrap(self.domain, self.offset)

    cdef double length_to(self, const double* x) noexcept nogil:
        self.find_offset(x)
        return sqrt(self.models.square_of(self.offset))

    cdef void move_models(self, Py_ssize_t index, const double* x) noexcept nogil:
        if index != self.center_index:
            self.find_offset(x)
            self.read_outputs(index, self.outputs)
            self.models.move_center(self.offset, self.outputs)
            self.move_center(index)

    cdef double merit(self, Py_ssize_t index) noexcept nogil:
        cdef double total = record_of(self.run, index).f
        cdef Py_ssize_t j
        if record_of(self.run, index).state != EVALUATED:
            return INFINITY
        for j in range(self.run.m):
            total += self.step.prices[j] * max(self.constraint(index, j), 0.0)
        return total

    # Asking.

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        self.is_conclusive = False
        if not self.has_models:
            self.round = ANCHOR
            return self.sample(0, self.center, self.doubts.sample_length(0, self.center, 0), True)
        if self.is_spent() or not self.refit():
            return 0
        if self.scaling.enlarge_tiny(self.doubts.gram, record_of(self.run, self.center_index).f):
            self.doubts.forget_tries()
            self.refit()
        if self.doubted_length:
            self.sample_doubtful(self.doubted_length)
        if self.count:
            return 0
        self.doubted_length = 0
        self.scaling.learn(self.center)
        self.step.find(self.center, self.radius)
        cdef bint is_promising = self.is_step_promising()
        if not is_promising:
            self.is_conclusive = self.is_at_smooth_minimum()
            self.sample_doubtful(max(self.step.length, LAST_LENGTH))
            if self.count == 0 and self.doubts.choose_retest(self.center):
                self.sample_chosen(0)
                self.add_check()
        if self.center_index == self.run.best and self.has_sound_slopes(is_promising):
            self.store.keep_jacobian(self.models.jacobian, self.models.sizes, self.center)
        return self.take_step(width) if is_promising else 0

    cdef inline bint is_spent(self) noexcept nogil:
        cdef double patience = self.tuned.foreign_misses * (self.n + 1)
        return self.poor_steps > MAX_POOR_STEPS or self.foreign_misses > patience

    cdef inline bint has_sound_slopes(self, bint is_promising) noexcept nogil:
        """Noise that has yet to be found would spoil them."""
        return self.is_borne_out or not is_promising and self.count == 0

    cdef bint refit(self) noexcept nogil:
        """If rounding spoils that, the models begin again with no points."""
        self.scaling.set_sizes(self.center)
        if self.doubts.noise and self.models.count >= self.n:
            self.doubts.weigh_noise()
        if not self.models.fit():
            self.models.count, self.doubted_length = 0, self.radius
            if not self.models.fit():
                return False
        self.step.follow_fit()
        return True

    cdef int sample(self, Py_ssize_t i, const double* base, double length, bint up) except -1 nogil:
        """The other way, if a bound is too near."""
        cdef double above = self.domain.upper[i] - base[i], below = base[i] - self.domain.lower[i]
        cdef double* x = self.add_point()
        length *= self.models.sizes[i]
        if (above if up else below) < length:
            up = above > below
        copy(self.n, base, x)
        x[i] += length if up else -length
        return 0

    cdef int sample_chosen(self, Py_ssize_t k) except -1 nogil:
        """Downhill at the first try."""
        cdef Py_ssize_t i = self.doubts.chosen[k]
        cdef bint is_downhill = self.doubts.axes[i].tries <= 1, falls = self.step.gradient[i] <= 0
        return self.sample(i, self.center, self.doubts.axes[i].length, falls == is_downhill)

    cdef int add_check(self) except -1 nogil:
        cdef Py_ssize_t i = self.doubts.chosen[0]
        cdef double* halfway = self.add_point()
        self.round, halfway[i] = SAMPLE_AND_CHECK, (halfway[i] + self.point(0)[i]) / 2
        return 0

    cdef int sample_doubtful(self, double length) except -1 nogil:
        cdef Py_ssize_t k
        self.round = SAMPLE
        for k in range(self.doubts.choose(self.center, length)):
            self.sample_chosen(k)
        if self.count and self.poor_steps >= DOUBTFUL_STEPS:
            if self.doubts.can_check_noise(self.doubts.chosen[0], self.center):
                self.add_check()
        return 0

    cdef bint is_step_promising(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double f = record_of(self.run, self.center_index).f
        cdef double noise = self.doubts.noise * sqrt(f / self.n_residuals)  # half that of f
        if self.step.predicted > PREDICTION_ROUNDING * f + noise:
            for i in range(self.n):
                if fabs(self.step.z[i]) * self.models.sizes[i] > self.resolution(i) / 2:
                    return True
        return False

    cdef bint is_at_smooth_minimum(self) noexcept nogil:
        """Given that the step promises nothing. At a kink it would, and would fail."""
        cdef bint is_feasible = score_of(self.run, self.center_index).h == 0
        # Under constraints, integers may have to move in pairs.
        cdef bint is_whole = not self.domain.n_granular or self.leads.applies and self.run.m == 0
        return is_feasible and is_whole and self.step.damped.is_undamped

    cdef int place_step(self, double stretch) except -1 nogil:
        cdef double* x = self.add_point()
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] += stretch * self.step.z[i] * self.models.sizes[i]
        return 0

    cdef int take_step(self, Py_ssize_t width) except -1 nogil:
        """Spare processors sample the slopes at its end, if they are enough; then other lengths."""
        cdef Py_ssize_t i, k
        cdef double* end = self.work
        cdef double length
        self.round = STEP
        self.step.bend()
        self.place_step(1)
        if width > self.n:
            self.snap(self.point(0))
            copy(self.n, self.point(0), end)
            for i in range(self.n):
                length = self.doubts.sample_length(i, end, self.step.length)
                self.sample(i, end, length, self.step.gradient[i] <= 0)
        for k in range(min(width - self.count, 3)):
            self.place_step(OTHER_LENGTHS[k])
        return 0

    # Telling.

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k, best = -1
        if self.round == ANCHOR:
            self.begin_at(self.indices[0])
            self.stalled = not self.has_models
            return 0
        cdef double least = self.merit(self.center_index)
        for k in range(self.count):
            if self.merit(self.indices[k]) < least and self.may_be_center(k):
                best, least = k, self.merit(self.indices[k])
        if self.round == STEP:
            self.judge_step(best)
        elif self.round == SAMPLE_AND_CHECK:
            self.check_noise()
        for k in range(self.count - (self.round == SAMPLE_AND_CHECK)):
            if k != best and self.has_residuals(self.indices[k]):
                self.learn_from(k)
        if best >= 0:
            self.move_models(self.indices[best], self.point(best))
        return 0

    cdef bint may_be_center(self, Py_ssize_t k) noexcept nogil:
        if self.step.holds_grids and not self.leads.are_alike(self.point(k), self.center):
            return False
        return self.has_residuals(self.indices[k])

    cdef void judge_step(self, Py_ssize_t best) noexcept nogil:
        cdef double gain = self.merit(self.center_index) - self.merit(self.indices[0])
        cdef double ratio = gain / self.step.predicted, length = self.step.length
        cdef bint is_good = ratio > self.tuned.good_ratio
        self.is_borne_out = is_good and ratio < 1 / self.tuned.good_ratio
        self.doubts.forget_tries()
        self.poor_steps = self.poor_steps + 1 if ratio < self.tuned.poor_ratio else 0
        self.foreign_misses += self.poor_steps > 0 and self.is_miss_foreign()
        if self.poor_steps >= DOUBTFUL_STEPS:
            self.doubted_length = length
        if self.poor_steps:
            self.radius = self.tuned.residual_shrink * min(length, self.radius)
        else:
            length *= self.tuned.residual_growth if is_good else 1
            self.radius = max(length, self.tuned.residual_shrink * self.radius)
        if best > 0:
            self.radius = max(self.radius, self.length_to(self.point(best)))

    cdef bint is_miss_foreign(self) noexcept nogil:
        """The step has failed; or its residuals were well predicted, and yet f was not, since they
        are large. Other searches model the failures, and the curvature of f."""
        if not self.has_residuals(self.indices[0]):
            return True
        cdef Py_ssize_t count = self.n_residuals
        apply(count, self.n, self.models.jacobian, self.step.z, self.outputs)
        add_scaled(count, 1, self.models.values, self.outputs)
        cdef double error = squared_distance(count, self.outputs, self.store.find(self.indices[0]))
        cdef double miss = self.score(0).f - dot(count, self.outputs, self.outputs)
        return miss > self.tuned.wild_change * error

    cdef void check_noise(self) noexcept nogil:
        cdef Py_ssize_t last = self.count - 1
        if not (self.has_residuals(self.indices[0]) and self.has_residuals(self.indices[last])):
            return
        cdef double share = self.length_to(self.point(last)) / self.length_to(self.point(0))
        self.is_borne_out = self.doubts.check_noise(
            self.n_residuals, self.store.find(self.indices[0]), self.store.find(self.indices[last]),
            share,
        )

    cdef void learn_from(self, Py_ssize_t k) noexcept nogil:
        """Not from a step whose values are wild, nor from a change that was lost in rounding."""
        self.read_outputs(self.indices[k], self.outputs)
        self.find_offset(self.point(k))
        if equal(self.models.outputs, self.outputs, self.models.values):
            if self.round == STEP or self.doubts.lengthen(self.doubts.chosen[k]):
                return
        elif self.round == STEP and self.is_wild(self.outputs):
            return
        elif self.round == STEP and k == 0 and self.poor_steps:
            self.doubts.check_rounding(self.n_residuals, self.outputs)
        self.models.add(self.offset, self.outputs)

    cdef bint is_wild(self, const double* residuals) noexcept nogil:
        cdef double steepness = 0, limit = (self.tuned.wild_change * self.step.length) ** 2
        cdef Py_ssize_t i
        for i in range(self.n):
            steepness += self.step.damped.gram[i * self.n + i]
        return squared_distance(self.n_residuals, residuals, self.models.values) > limit * steepness
