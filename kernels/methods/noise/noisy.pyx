"""Minimizing a noisy function. The user's method leads while its gains stand out from the noise.
Populations follow, and the points that they end on are compared by repeats. If the noise is loud,
or rare events move the mean, a search by means goes on from the winner. The last point is evaluated
afresh."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint8_t

from madscore.kernels.averaging cimport Averaging
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.population cimport Population
from madscore.kernels.run cimport (
    CONVERGED,
    DIVERGED,
    MAX_EVALS,
    MAX_TIME,
    STALLED,
    Status,
    budget_left,
    record_of,
    score_of,
)
from madscore.kernels.samples cimport MAX_REPEATS, Estimate, Sample, Sampler
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.subrun cimport Layer, Subrun
from madscore.kernels.surface cimport Surface
from madscore.kernels.vectors cimport clip

cdef enum:
    CHECK_REPEATS = 2  # of the best point, while the user's method leads
    JUDGED_REPEATS = 6  # of a point that a population ends on
    FINALISTS = 4

# The evaluations for the last estimate: this share of the budget, within these numbers.
cdef double ESTIMATE_SHARE = 0.03, LEAST_ESTIMATE = 10, MOST_ESTIMATE = 1000
cdef double USUAL_ESTIMATE = 30  # without a budget
# Checks are at least so many batches apart, and these shares of the run.
cdef double CHECK_BATCHES = 3, CHECK_SHARE = 0.1, EXACT_CHECK_SHARE = 0.5
cdef double CLOSING_SHARE = 0.05  # of a time limit, for the last estimate
cdef double NO_BUDGET = 1e15  # evaluations, when only time or iterations are limited
cdef double DECISIVE = 2.5  # standard errors between two finalists
cdef double SHAPE_SHARE = 0.02  # of the budget, for the repeats that show the shape of the noise
cdef double RARE_EVENTS = 1  # a skew above this is theirs; an exponential distribution has 0.4
# The search by means then gets this share of what is left; without a budget, so many groups of
# n + 1. The estimate takes so many times its usual size.
cdef double AVERAGING_SHARE = 0.75, MEANS_GROUPS = 600, SKEWED_ESTIMATE = 3
cdef double SAFE_ERRORS = 3  # of that estimate, by which a constraint is to be met

cdef enum Phase:
    DESCENDING  # by the user's method
    EXPLORING  # by a population
    JUDGING  # the point that it ended on
    REFINING  # by the population that has done best
    FITTING  # a response surface, in place of that
    RACING  # the finalists
    AVERAGING
    ESTIMATING


@cython.final
cdef class Noisy(Layer):
    cdef Phase phase
    cdef Subrun descent
    cdef Sampler sampler
    cdef Population one, other  # the leader is kept, and the next run takes the other
    cdef PyObject* current  # NULL before the first run
    cdef PyObject* leader  # NULL until a run has been judged
    cdef Surface surface
    cdef bint wants_surface
    cdef Py_ssize_t surface_end  # the run's evaluations by which it ends
    cdef Averaging averaging
    cdef bint has_rare_events  # that move the mean; where no surface suits, the averaging follows
    cdef Py_ssize_t reserved  # evaluations for that
    cdef bint knows_shape  # of the noise; or need not
    cdef Score leading  # of the leader
    cdef Sample[FINALISTS + 1] finalists  # the last is the one being sampled
    cdef Py_ssize_t n_finalists, wanted, runs
    cdef Estimate at_start  # if it `has_judged_start`
    cdef double noise
    cdef bint has_refined, has_judged_start
    cdef bint is_noisy  # some repeat has differed
    cdef Score checked  # the best point at the last check
    cdef Py_ssize_t next_check, estimates_left, winner
    cdef Py_ssize_t inherited  # the point that an earlier run last believed best, or -1
    cdef uint8_t repeat_origin, estimate_origin
    cdef Status cause  # why the search has ended, before the estimate
    cdef bint must_close

    def __cinit__(self, IterationState state, bint may_restart, solver, bint is_median):
        self.sampler, self.descent = Sampler(self.run, is_median), Subrun(self.run, solver)
        self.one, self.other = Population(state, self.sampler), Population(state, self.sampler)
        self.surface, self.averaging = Surface(state), Averaging(state)
        self.repeat_origin = self.run.origin_code("repeat")
        self.estimate_origin = self.run.origin_code("estimate")

    cdef int start(self, const Instance* instance) except -1 nogil:
        cdef Py_ssize_t index
        Layer.start(self, instance)
        self.one.start()
        self.other.start()
        self.surface.start()
        self.wants_surface = self.has_judged_start = False
        self.phase, self.cause, self.checked = DESCENDING, CONVERGED, Score(INFINITY, INFINITY)
        self.current = self.leader = NULL
        self.has_rare_events = self.has_refined = self.is_noisy = self.must_close = False
        self.noise = self.reserved = self.n_finalists = self.runs = 0
        self.knows_shape, self.next_check = self.sampler.is_median, self.state.n + 1
        self.finalists[FINALISTS].point = self.inherited = -1
        self.descent.open(max(self.run.max_evals - self.estimate_size(), 1), self.run.has_budget)
        for index in range(self.run.cache.count):
            self.descent.share(index)
        return self.descent.begin(self.next_instance(-1, 0))

    @property
    def closing_share(self):
        return CLOSING_SHARE

    def close(self):
        self.must_close = True

    cdef inline bint counts_evaluations(self) noexcept nogil:
        return self.run.has_budget and self.run.max_evals <= NO_BUDGET

    cdef Py_ssize_t estimate_size(self) noexcept nogil:
        cdef double size = clip(ESTIMATE_SHARE * self.run.max_evals, LEAST_ESTIMATE, MOST_ESTIMATE)
        if not self.is_noisy:
            size = CHECK_REPEATS + 1
        elif not self.counts_evaluations():
            size = USUAL_ESTIMATE
        if self.has_rare_events:
            size *= SKEWED_ESTIMATE
        return <Py_ssize_t> min(size, self.run.max_evals // 3)

    cdef Py_ssize_t spare_evals(self) noexcept nogil:
        """Before the estimate, or the search by means, must begin."""
        if self.must_close or self.run.nit + 1 >= self.run.max_iters and self.run.best >= 0:
            return 0
        return budget_left(self.run) - self.estimate_size() - self.reserved

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Repeats that are not ours come from a checkpoint, whose run had come further."""
        cdef Py_ssize_t index
        cdef uint8_t origin
        if self.phase != DESCENDING:
            return self.state.barrier.observe(first, last)
        for index in range(first, last):
            origin = record_of(self.run, index).origin
            if origin in (self.repeat_origin, self.estimate_origin):
                self.awaited -= 1
                if self.awaited < 0:
                    self.awaited, self.inherited = 0, index
        return self.state.barrier.observe(first, last)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        cdef bint goes_on = True
        while goes_on and self.is_running() and self.run.cache.count == first:
            if self.phase == DESCENDING:
                goes_on = self.descend(width)
            elif self.phase == JUDGING:
                goes_on = self.judge(width)
            elif self.phase == RACING:
                goes_on = self.race(width)
            elif self.phase == FITTING:
                goes_on = self.fit(width)
            elif self.phase == AVERAGING:
                goes_on = self.average(width)
            elif self.phase == ESTIMATING:
                goes_on = self.estimate(width)
            else:
                goes_on = self.evolve(<Population> self.current, width)
        return 0

    # Each phase claims points, or passes to another and returns True, or waits and returns False.

    cdef bint descend(self, Py_ssize_t width) except -1 nogil:
        cdef Sample* sample = self.finalists + FINALISTS
        cdef Py_ssize_t claimed
        cdef Score before
        cdef Estimate found
        self.descent.collect()
        if self.inherited >= 0 and self.run.npending == 0:
            claimed, self.inherited = self.inherited, -1
            return self.begin_judging(claimed)
        if sample.point >= 0 and sample.count >= CHECK_REPEATS and self.sampler.is_back(sample):
            before, found = self.checked, self.sampler.estimate(sample)
            self.note_check(sample.point, found)
            if self.is_lost_in_noise(before, found):
                return self.begin_judging(sample.point)
            sample.point = -1
        if self.descent.best() >= 0 and (self.spare_evals() <= 0 or self.descent.is_over()):
            return self.end_descent()
        if sample.point < 0 and self.run.nfev >= self.next_check and self.descent.best() >= 0:
            sample.point, sample.count = self.descent.best(), 0
            self.next_check = self.run.nfev + <Py_ssize_t> max(
                self.state.tuned.noise_window * (self.state.n + 1),
                CHECK_BATCHES * self.state.batch_size,
                self.run.nfev * (CHECK_SHARE if self.is_noisy else EXACT_CHECK_SHARE),
            )
        width = min(width, max(self.spare_evals(), 1))
        if sample.point >= 0:
            self.run.origin = self.repeat_origin
            claimed = self.sampler.repeat(sample, min(width, CHECK_REPEATS - sample.count))
            width, self.awaited = width - claimed, self.awaited + claimed
        self.descent.propose(width)
        self.follow_descent()
        return self.descent.is_over() and self.run.npending == 0

    cdef int follow_descent(self) except -1 nogil:
        """The last iteration is kept for the estimate, unless there is nothing to estimate."""
        cdef bint has_point = self.descent.best() >= 0
        cdef Py_ssize_t iterations = self.descent.inner.nit
        if has_point:
            iterations = min(iterations, self.run.max_iters - 1)
        while self.run.nit < iterations and self.is_running():
            self.count_iteration()
        if not has_point:
            if self.descent.is_over():
                self.end(self.descent.status())
            elif self.must_close and self.run.nfev:
                self.end(MAX_TIME)
        return 0

    cdef void note_check(self, Py_ssize_t index, Estimate found) noexcept nogil:
        cdef double luck = fabs(found.score.f - score_of(self.run, index).f)
        self.is_noisy |= not found.is_exact
        self.checked, self.noise = found.score, max(found.deviation, luck / 2)

    cdef bint is_lost_in_noise(self, Score before, Estimate found) noexcept nogil:
        """The gain since the last check is no more than luck could give."""
        cdef bint is_late = self.run.nfev > self.state.tuned.noise_window * (self.state.n + 1)
        if found.is_exact or before.f == INFINITY:
            return False
        if before.h or found.score.h:
            return is_late and not found.score.h < before.h / 2
        return before.f - found.score.f < self.noise

    cdef bint end_descent(self) except -1 nogil:
        if self.run.npending:
            return False
        if self.descent.is_over() and self.descent.status() != CONVERGED:
            self.cause = self.descent.status()
        return self.begin_judging(self.descent.best())

    cdef bint begin_judging(self, Py_ssize_t index) noexcept nogil:
        self.finalists[FINALISTS].point, self.finalists[FINALISTS].count = index, 0
        self.phase, self.wanted = JUDGING, self.judged_size()
        return True

    cdef Py_ssize_t judged_size(self) noexcept nogil:
        """A few repeats may all miss a rare event, and then seem sure of a value that is wrong."""
        cdef Py_ssize_t size = max(<Py_ssize_t> JUDGED_REPEATS, self.state.batch_size)
        if self.has_rare_events:
            size = max(size, self.shape_size())
        return min(size, <Py_ssize_t> MAX_REPEATS)

    cdef bint judge(self, Py_ssize_t width) except -1 nogil:
        cdef Sample* sample = self.finalists + FINALISTS
        cdef Estimate found
        self.run.origin = self.repeat_origin
        self.sampler.repeat(sample, min(width, self.wanted - sample.count, self.spare_evals()))
        if self.run.npending:
            return False
        found = self.sampler.estimate(sample)
        if sample.count:
            self.is_noisy |= not found.is_exact
            self.noise = found.deviation
        if not (self.is_noisy or self.descent.is_over() or self.spare_evals() <= 0):
            self.phase, sample.point = DESCENDING, -1
            return True
        if self.is_shape_due():
            if sample.count < self.shape_size() and self.spare_evals() > 0:
                self.wanted = self.shape_size()
                return True
            self.judge_shape(sample)
            if self.has_rare_events and self.current != NULL and not self.restarts:
                self.wants_surface = self.surface.suits()
        self.enter(sample)
        if sample.point == 0 and self.has_judged_start:
            self.at_start = found
        if self.current != NULL and (self.leader == NULL or is_better(found.score, self.leading)):
            self.leader, self.leading = self.current, found.score
        if self.is_start_in_doubt():
            self.has_judged_start = True
            return self.begin_judging(0)
        return self.choose_next()

    cdef bint is_start_in_doubt(self) noexcept nogil:
        """After the first population, its one value may show that nothing has been gained. Among
        rare events, one value cannot show that anything has."""
        if self.has_judged_start or self.leader == NULL or not self.is_noisy:
            return False
        cdef Estimate best = self.sampler.estimate(self.finalists + self.best_finalist())
        best.score.f += best.deviation
        return self.has_rare_events or is_better(score_of(self.run, 0), best.score)

    cdef bint is_shape_due(self) noexcept nogil:
        """Where the first population has ended; or before a few equal draws pass for exactness."""
        return not self.knows_shape and (self.current != NULL or not self.is_noisy)

    cdef Py_ssize_t shape_size(self) noexcept nogil:
        return <Py_ssize_t> min(SHAPE_SHARE * self.run.max_evals, <double> MAX_REPEATS)

    cdef void judge_shape(self, const Sample* sample) noexcept nogil:
        self.knows_shape, self.has_rare_events = True, self.sampler.skew(sample) > RARE_EVENTS
        if not self.has_rare_events:
            return
        self.n_finalists = 0  # they had too few repeats
        if self.counts_evaluations() and not self.surface.suits():
            self.reserved = <Py_ssize_t> (AVERAGING_SHARE * max(self.spare_evals(), 0))

    cdef void enter(self, const Sample* sample) noexcept nogil:
        """In place of the worst finalist."""
        cdef Py_ssize_t k, worst = 0
        if self.n_finalists < FINALISTS:
            self.n_finalists += 1
            self.finalists[self.n_finalists - 1] = sample[0]
            return
        for k in range(1, FINALISTS):
            if is_better(self.score(worst), self.score(k)):
                worst = k
        if is_better(self.score(FINALISTS), self.score(worst)):
            self.finalists[worst] = sample[0]

    cdef Score score(self, Py_ssize_t k) noexcept nogil:
        return self.sampler.estimate(self.finalists + k).score

    cdef bint choose_next(self) except -1 nogil:
        cdef double spare = self.spare_evals(), budget = self.run.max_evals - self.reserved
        cdef double explored = self.state.tuned.most_exploring * (self.state.n + 1)
        cdef double refining = max(self.state.tuned.closing_share * budget, (budget - explored) / 2)
        cdef bint may_restart = self.restarts and spare > refining
        if not self.is_noisy:
            self.run.has_converged = self.descent.inner.has_converged
        cdef bint is_done = not self.is_noisy or self.has_refined or self.cause == DIVERGED
        if is_done or spare <= JUDGED_REPEATS:
            self.phase = RACING
        elif self.wants_surface and self.leader != NULL:
            self.begin_surface()
        elif self.leader == NULL or may_restart:
            self.explore()
        else:
            self.current, self.phase, self.has_refined = self.leader, REFINING, True
            (<Population> self.current).go_on()
        return True

    cdef int explore(self) except -1 nogil:
        """By turns around the best finalist, and anywhere."""
        cdef Sample* best = self.finalists + self.best_finalist()
        self.sampler.set_margins(best)
        self.current = <PyObject*> self.one
        if self.current == self.leader:
            self.current = <PyObject*> self.other
        (<Population> self.current).begin(best.point, self.noise, self.runs % 2)
        self.phase, self.runs = EXPLORING, self.runs + 1
        return 0

    cdef bint is_surface_due(self, Population population) noexcept nogil:
        """The populations have had their share, and the noise is skewed, or is much of all that has
        been gained."""
        cdef bint is_late = self.run.nfev > self.state.tuned.ranks_share * self.run.max_evals
        if self.sampler.is_median or not self.surface.suits() or self.phase != EXPLORING:
            return False
        if not (is_late if self.restarts else population.has_settled(1)):
            return False
        cdef Estimate best = self.sampler.estimate(self.finalists + self.best_finalist())
        if population.level < best.score.f:
            best.score.f, best.deviation = population.level, population.noise
        cdef double gain = self.first_value() - best.score.f
        return self.has_rare_events or best.deviation > self.state.tuned.loud_noise * gain

    cdef double first_value(self) noexcept nogil:
        cdef Py_ssize_t index = 0
        while score_of(self.run, index).f == INFINITY:
            index += 1
        return score_of(self.run, index).f

    cdef Py_ssize_t means_budget(self, Py_ssize_t spare) noexcept nogil:
        if self.restarts and self.counts_evaluations():
            return max(spare, 0)
        return <Py_ssize_t> clip(spare, 0, MEANS_GROUPS * (self.state.n + 1))

    cdef Py_ssize_t race_size(self) noexcept nogil:
        """For the end of a surface, which may have been misled, against the other finalists."""
        return self.judged_size() + min(self.estimate_size(), <Py_ssize_t> MAX_REPEATS)

    cdef int begin_surface(self) except -1 nogil:
        cdef Py_ssize_t evaluations = self.means_budget(self.spare_evals() - self.race_size())
        self.surface.begin(self.finalists[self.best_finalist()].point, evaluations)
        self.phase, self.has_refined, self.surface_end = FITTING, True, self.run.nfev + evaluations
        return 0

    cdef bint fit(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t spare = self.spare_evals() - self.race_size()
        spare = min(spare, self.surface_end - self.run.nfev - self.run.npending)
        if self.surface.count and self.surface.is_back():
            self.surface.finish_round()
            self.count_iteration()
        if spare > 0 and not self.surface.stalled:
            self.surface.open_round(self.state.batch_size)
            self.surface.release(min(width, spare))
            return False
        if self.run.npending:
            return False
        self.run.has_converged = self.surface.has_settled
        self.run.origin = self.repeat_origin
        return self.begin_judging(self.surface.claim_center())

    cdef bint evolve(self, Population population, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t spare = self.spare_evals() - JUDGED_REPEATS
        cdef double patience = 1 if self.phase == EXPLORING else INFINITY if self.restarts else 2
        if population.collect():
            self.run.has_converged |= population.has_settled(1)
            self.count_iteration()
            self.wants_surface |= self.is_surface_due(population)
        cdef bint is_over = self.wants_surface or population.has_settled(patience)
        if spare <= 0 or population.count == 0 and is_over:
            if self.run.npending:
                return False
            population.drop_unreleased_round()
            if self.state.mesh.has_diverged(population.cma.mean):
                self.cause, self.run.has_converged = DIVERGED, False
            self.run.origin = self.repeat_origin
            return self.begin_judging(population.claim_center())
        population.propose(min(width, spare))
        return False

    cdef Py_ssize_t best_finalist(self) noexcept nogil:
        cdef Py_ssize_t k, best = 0
        for k in range(1, self.n_finalists):
            if not is_better(self.score(best), self.score(k)):
                best = k
        return best

    cdef bint race(self, Py_ssize_t width) except -1 nogil:
        """Repeat the best finalist, and those that cannot be told from it."""
        cdef Py_ssize_t k, best = self.best_finalist(), least = -1
        cdef Estimate other, top = self.sampler.estimate(self.finalists + best)
        if self.run.npending:
            return False
        for k in range(self.n_finalists):
            other = self.sampler.estimate(self.finalists + k)
            if k != best and self.is_close(other, top):
                if least < 0 or self.finalists[k].count < self.finalists[least].count:
                    least = k
        if least >= 0 and self.finalists[best].count < self.finalists[least].count:
            least = best
        self.run.origin = self.repeat_origin
        if least >= 0:
            self.sampler.repeat(self.finalists + least, min(width, self.spare_evals()))
        if self.run.npending:
            return False
        self.winner = self.finalists[best].point
        other = self.sampler.estimate(self.finalists + FINALISTS)
        if self.has_refined and self.is_as_good(other, top):  # it rests on far more evaluations
            self.winner, top = self.finalists[FINALISTS].point, other
        if self.has_judged_start and self.run.has_budget and self.is_close(self.at_start, top):
            self.run.has_converged = False  # for all that is known, nothing has been gained
        if not self.has_rare_events or self.wants_surface or self.cause == DIVERGED:
            return self.begin_estimate()
        return self.begin_averaging()

    cdef bint begin_averaging(self) except -1 nogil:
        cdef double safety = SAFE_ERRORS / sqrt(max(self.estimate_size(), 1))
        self.phase, self.reserved = AVERAGING, 0
        self.averaging.begin(self.winner, self.means_budget(self.spare_evals()), safety)
        return True

    cdef bint average(self, Py_ssize_t width) except -1 nogil:
        self.averaging.propose(min(width, self.spare_evals()))
        if self.averaging.winner < 0:
            return False
        self.winner = self.averaging.winner
        return self.begin_estimate()

    cdef bint begin_estimate(self) noexcept nogil:
        assert 0 <= self.winner < self.run.cache.count
        self.phase, self.estimates_left = ESTIMATING, self.estimate_size() or 1
        if self.restarts and budget_left(self.run) <= 2 * self.estimates_left + JUDGED_REPEATS:
            self.estimates_left = budget_left(self.run)
        return True

    cdef bint is_as_good(self, Estimate other, Estimate best) noexcept nogil:
        return other.score.h <= best.score.h and self.is_close(other, best)

    cdef bint is_close(self, Estimate other, Estimate best) noexcept nogil:
        return other.score.f - best.score.f < DECISIVE * sqrt(best.error**2 + other.error**2)

    cdef bint estimate(self, Py_ssize_t width) except -1 nogil:
        self.run.origin = self.estimate_origin
        for _ in range(min(width, self.estimates_left)):
            self.run.claim_again(self.winner)
            self.estimates_left -= 1
        if self.run.npending == 0:
            self.count_iteration()
            self.end(self.last_status())
        return False

    cdef Status last_status(self) noexcept nogil:
        """To have seen each point once does not settle a noisy function."""
        if self.must_close:
            return MAX_TIME
        if self.wants_surface and not (self.run.has_converged or self.run.has_budget):
            return STALLED
        if self.cause == CONVERGED or self.is_noisy and self.cause != DIVERGED:
            return CONVERGED if self.run.has_converged else MAX_EVALS
        return self.cause

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        if self.current == NULL:
            return self.descent.solver.method.step_size(i)
        return (<Population> self.current).step_size(i)
