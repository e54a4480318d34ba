"""A population that sees through noise."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport PENDING, record_of
from madscore.kernels.samples cimport robust_moments
from madscore.kernels.score cimport Score
from madscore.kernels.vectors cimport copy

cdef enum:
    WINDOW = 24  # recent values, whose spread is compared with the noise

cdef double NOISE_MEMORY = 0.7  # the weight of the old estimate of the noise, at each check
cdef double MEAN_GAP = 1.128  # between two normal values, in deviations
cdef double MOST_NOISE = 2  # per spread of the values, since its estimate lags as f falls
cdef double PATIENT_GENERATIONS = 4
cdef double WILDEST_GAP = 5  # of a pair, per the old estimate; a wider one is an outlier


@cython.final
cdef class Population(Generations):
    def __cinit__(self, IterationState state, Sampler sampler):
        self.sampler = sampler
        self.origin = self.run.origin_code("Covariance")
        self.check_origin = self.run.origin_code("repeat")
        self.recent, self.average = self.pool.doubles(WINDOW), self.pool.doubles(state.n)
        self.ranks = <Ranked*> self.pool.take(WINDOW, sizeof(Ranked))

    cdef void start(self) noexcept nogil:
        Generations.start(self)
        self.model.noise = self.model_noise = self.generation_size = 0

    cdef int begin(self, Py_ssize_t index, double noise, bint anywhere) except -1 nogil:
        self.choose_population()
        self.begin_run(index, anywhere)
        self.noise, self.level, self.n_recent, self.check.count = noise, INFINITY, 0, 0
        self.last_fall = self.next_check = self.run.nfev
        self.follow_mean(True)
        return 0

    cdef void choose_population(self) noexcept nogil:
        """A model, which smooths the noise, ranks the points where one can."""
        self.population = <Py_ssize_t> self.usual_population()
        self.screened, self.growth = 0, 1
        if self.run.m == 0 and self.state.n == self.n <= self.tuned.noisy_model_variables:
            self.screened = self.population
            self.population = <Py_ssize_t> (self.screened * self.tuned.noisy_candidates)

    cdef void go_on(self) noexcept nogil:
        self.last_fall, self.stalled = self.run.nfev, False

    cdef int propose(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t end = self.run.cache.count + width
        self.run.origin = self.check_origin
        if self.count == 0 and self.run.nfev >= self.next_check:
            self.check.point, self.check.count = self.claim_center(), 0
            self.next_check = self.run.nfev + <Py_ssize_t> self.tuned.noise_check_period
            width -= 2  # the point and its repeat
        self.open_round(max(width, 1))
        if self.check.point >= 0 and not self.check.count and self.run.cache.count < end:
            self.sampler.repeat(&self.check, 1)
        self.release(end - self.run.cache.count)
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        return self.ask_generation(width, self.growth)

    cdef Py_ssize_t claim(self, const double* x) except -1 nogil:
        return self.run.claim_anew(x)

    cdef Score score_for_rank(self, Py_ssize_t k) noexcept nogil:
        """Each constraint is to be met by a margin."""
        cdef Py_ssize_t j
        cdef Score score = self.score(k)
        if score.h == INFINITY:
            return score
        for j in range(self.run.m):
            score.h += max(self.constraint(self.indices[k], j) + self.sampler.margins[j], 0.0) ** 2
        return score

    cdef bint collect(self) except -1 nogil:
        cdef bint is_back = self.count > 0 and self.is_back() and self.sampler.is_back(&self.check)
        if is_back:
            self.finish_round()
        return is_back

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef double last_spread = self.spread
        self.read_check()
        for k in range(self.count):
            if self.score(k).f < INFINITY:
                self.recent[self.n_recent % WINDOW] = self.score(k).f
                self.n_recent += 1
        self.generation_size = self.count
        self.model.noise = self.model_noise
        Generations.tell(self)
        if not self.stalled and self.n:
            self.spread = self.cma.sigma * self.cma.mean_deviation()
        if 2 * self.n_recent < WINDOW:
            self.follow_mean(True)
        else:
            self.keep_signal(last_spread)
        return 0

    cdef void read_check(self) noexcept nogil:
        if self.check.count == 0 or record_of(self.run, self.check.point).state == PENDING:
            return
        cdef double first = record_of(self.run, self.check.point).f
        cdef double gap = fabs(first - record_of(self.run, self.check.repeats[0]).f)
        if isfinite(gap):
            gap = min(gap / MEAN_GAP, WILDEST_GAP * self.noise or INFINITY)
            self.noise += (1 - NOISE_MEMORY) * (gap - self.noise)
        self.check.point, self.check.count = -1, 0

    cdef void keep_signal(self, double last_spread) noexcept nogil:
        """Keep the spread, and grow, if the recent values differ by little more than the noise."""
        cdef Py_ssize_t k, count = min(self.n_recent, <Py_ssize_t> WINDOW)
        cdef double level, signal
        for k in range(count):
            self.ranks[k].key = self.recent[k]
        level, signal = robust_moments(count, self.ranks)
        self.noise = self.model_noise = min(self.noise, MOST_NOISE * signal)
        if signal < self.tuned.least_signal * self.noise:
            if 0 < self.spread < last_spread:
                self.cma.sigma *= last_spread / self.spread
                self.spread = last_spread
            self.growth = min(self.growth * self.tuned.population_growth, self.tuned.most_growth)
        cdef bint has_fallen = level < self.level - self.noise
        if has_fallen:
            self.level, self.last_fall = level, self.run.nfev
        self.follow_mean(has_fallen)

    cdef void follow_mean(self, bint has_fallen) noexcept nogil:
        cdef Py_ssize_t i
        self.weight = 1 if has_fallen else self.weight + 0.5  # the later weigh more
        for i in range(self.n):
            self.average[i] += (self.cma.mean[i] - self.average[i]) / self.weight

    cdef bint has_settled(self, double patience) noexcept nogil:
        cdef double usual = self.tuned.patience * (self.run.domain.n + 1)
        usual = max(usual, PATIENT_GENERATIONS * self.generation_size)
        return self.stalled or self.run.nfev - self.last_fall > patience * usual

    cdef Py_ssize_t claim_center(self) except -1 nogil:
        self.odds.take_likeliest(self.average)
        cdef double* x = self.state.work
        copy(self.run.domain.n, self.average, x)
        self.run.domain.balance(1, x)
        self.run.domain.project(1, x)
        return self.run.claim_anew(x)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.cma.sigma * self.scale[i] * self.cma.deviation(i) if i < self.n else 1
