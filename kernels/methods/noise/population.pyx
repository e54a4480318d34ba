"""A population that sees through noise."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport PENDING, record_of
from madscore.kernels.samples cimport robust_moments
from madscore.kernels.vectors cimport copy

cdef enum:
    WINDOW = 24  # recent values, whose spread is compared with the noise

cdef double NOISE_MEMORY = 0.7  # the weight of the old estimate of the noise, at each check
cdef double MEAN_GAP = 1.128  # between two normal values, in deviations
cdef double MOST_NOISE = 2  # per spread of the values, since its estimate lags as f falls
cdef double PATIENT_GENERATIONS = 4
cdef double WILDEST_GAP = 5  # of a pair, per the old estimate; a wider one is an outlier


@cython.final
cdef class Population:
    def __cinit__(self, IterationState state, Sampler sampler):
        self.pool, self.run, self.tuned, self.sampler = Pool(), state.run, state.tuned, sampler
        self.search = Covariance(state)
        self.search.is_noisy, self.search.origin = True, self.run.origin_code("Covariance")
        self.origin = self.run.origin_code("repeat")
        self.recent, self.average = self.pool.doubles(WINDOW), self.pool.doubles(state.n)
        self.ranks = <Ranked*> self.pool.take(WINDOW, sizeof(Ranked))

    cdef int start(self, Py_ssize_t index, double noise, double reach) except -1 nogil:
        self.search.margins = self.sampler.margins
        self.search.reset(index, 1, True)
        if reach:
            copy(self.search.n, self.search.center, self.search.mean)
            self.search.sigma = self.search.spread = reach
        self.noise, self.level, self.n_recent, self.check.count = noise, INFINITY, 0, 0
        self.last_fall = self.next_check = self.run.nfev
        self.follow_mean(True)
        return 0

    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        cdef bint checks = self.search.count == 0 and self.run.nfev >= self.next_check
        if checks:
            self.run.origin = self.origin
            self.check.point, self.check.count = self.claim_center(), 0
            self.next_check = self.run.nfev + <Py_ssize_t> self.tuned.noise_check_period
        if self.search.count == 0:
            self.search.ask(max(width - 2 * checks, 1))
        if self.check.point >= 0 and not self.check.count and self.run.cache.count < first + width:
            self.run.origin = self.origin
            self.sampler.repeat(&self.check, 1)
        self.search.release(first + width - self.run.cache.count)
        return self.run.cache.count - first

    cdef bint is_between_generations(self) except -1 nogil:
        if self.search.count and self.search.is_back() and self.sampler.is_back(&self.check):
            self.learn()
        return self.search.count == 0

    cdef int learn(self) except -1 nogil:
        cdef Py_ssize_t k, count
        cdef double gap, center, spread, width = self.search.spread
        if self.check.count and record_of(self.run, self.check.point).state != PENDING:
            gap = record_of(self.run, self.check.point).f
            gap = fabs(gap - record_of(self.run, self.check.repeats[0]).f)
            if isfinite(gap):
                gap = min(gap / MEAN_GAP, WILDEST_GAP * self.noise or INFINITY)
                self.noise += (1 - NOISE_MEMORY) * (gap - self.noise)
            self.check.point, self.check.count = -1, 0
        for k in range(self.search.count):
            if self.search.score(k).f < INFINITY:
                self.recent[self.n_recent % WINDOW] = self.search.score(k).f
                self.n_recent += 1
        self.generation_size = self.search.count
        self.search.finish_round()
        count = min(self.n_recent, <Py_ssize_t> WINDOW)
        if 2 * count < WINDOW:
            self.follow_mean(True)
            return 0
        for k in range(count):
            self.ranks[k].key = self.recent[k]
        center, spread = robust_moments(count, self.ranks)
        self.noise = min(self.noise, MOST_NOISE * spread)
        self.search.noise = self.noise
        if spread < self.tuned.least_signal * self.noise:
            self.search.widen_to(width * self.tuned.faint_widening)
            self.search.grow(self.tuned.population_growth)
        cdef bint has_fallen = center < self.level - self.tuned.visible_fall * self.noise
        if has_fallen:
            self.level, self.last_fall = center, self.run.nfev
        self.follow_mean(has_fallen)
        return 0

    cdef void follow_mean(self, bint has_fallen) noexcept nogil:
        cdef Py_ssize_t i
        self.weight = 1 if has_fallen else self.weight + 0.5  # the later weigh more
        for i in range(self.search.n):
            self.average[i] += (self.search.mean[i] - self.average[i]) / self.weight

    cdef bint has_settled(self, double patience) noexcept nogil:
        cdef double usual = self.tuned.noise_patience * (self.run.domain.n + 1)
        usual = max(usual, PATIENT_GENERATIONS * self.generation_size)
        return self.search.stalled or self.run.nfev - self.last_fall > patience * usual

    cdef Py_ssize_t claim_center(self) except -1 nogil:
        self.search.likeliest_levels(self.average)
        cdef double* x = self.search.state.work
        copy(self.run.domain.n, self.average, x)
        self.run.domain.project(1, x)
        return self.run.claim_anew(x)
