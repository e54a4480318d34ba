"""Generations of CMA-ES as rounds of a search, screened by a model if they must be few."""

from libc.math cimport INFINITY, log

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.rng cimport uniform
from madscore.kernels.score cimport Ranking, begin_ranking, end_ranking, enter, is_better
from madscore.kernels.search cimport LEAST_STEP
from madscore.kernels.vectors cimport Ranked, copy, sort_ranked

cdef double MOST_SPREAD = 1e60  # in first frames: the function is unbounded

cdef enum:
    LEAST_POPULATION = 4
    NARROW_BATCH = 8  # up to this width, a generation need not be a whole number of batches


cdef class Generations(Search):
    def __cinit__(self, IterationState state, *options):
        self.scale, self.cma = state.mesh.wide_frame, Cma(self.domain)
        self.is_balanced = True
        self.odds, self.model = LevelOdds(state), Kriging(self.run, state.constants)

    cdef double usual_population(self) noexcept nogil:
        return 4 + 3 * log(self.state.n)

    cdef int begin_run(self, Py_ssize_t index, bint anywhere) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* mean = self.state.work
        cdef double lower, upper
        self.move_center(index)
        copy(self.n, self.center, mean)
        for i in range(self.n):
            if anywhere and self.state.mesh.spans_box[i]:
                lower, upper = self.domain.lower[i], self.domain.upper[i]
                mean[i] = lower + (upper - lower) * uniform(self.rng)
        self.cma.reset(mean, self.tuned.first_sigma, self.scale)
        self.odds.reset()
        self.idle_generations = 0
        self.best, self.stalled, self.spread = Score(INFINITY, INFINITY), False, self.cma.sigma
        if self.screened:
            self.model.allocate()
            self.model.fit(self.cma)
        return 0

    cdef int ask_generation(self, Py_ssize_t width, double growth) except -1 nogil:
        cdef Py_ssize_t k, n = self.n, count = <Py_ssize_t> (self.population * growth)
        if 2 * width > count or width > NARROW_BATCH:  # whole batches
            count = max(width * (count // width), width, <Py_ssize_t> LEAST_POPULATION)
        self.cma.draw(count, self.rng)
        if not self.screened:
            for k in range(count):
                copy(n, self.cma.points + k * n, self.add_point())
                self.odds.draw(self.point(k))
            return 0
        assert n == self.state.n
        for k in range(count):
            self.snap(self.cma.points + k * n)
        self.rank_by_model()
        for k in range(min(max(<Py_ssize_t> (self.screened * growth), width), count)):
            copy(n, self.cma.points + self.cma.order[k].index * n, self.add_point())
        return 0

    cdef int tell(self) except -1 nogil:
        self.rank()
        self.follow_best()
        cdef bint is_spent = self.is_spent()
        cdef bint has_collapsed = not self.adapt()
        self.stalled = is_spent or has_collapsed
        return 0

    cdef void rank_by_model(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.cma.size):
            self.cma.order[k] = Ranked(self.model.predict(self.cma.points + k * self.n), k)
        sort_ranked(self.cma.size, self.cma.order)

    cdef Score score_for_rank(self, Py_ssize_t k) noexcept nogil:
        return self.score(k)

    cdef void rank(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef Ranking ranking = begin_ranking(self.count, self.cma.order)
        for k in range(self.count):
            enter(&ranking, k, self.score_for_rank(k))
        end_ranking(&ranking)

    cdef void follow_best(self) noexcept nogil:
        cdef Py_ssize_t first = self.cma.order[0].index
        self.idle_generations += 1
        if is_better(self.score(first), self.best):
            self.best, self.idle_generations = self.score(first), 0
            self.move_center(self.indices[first])

    cdef bint is_spent(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double widest = 0
        for i in range(self.n):
            widest = max(widest, self.cma.sigma * self.cma.deviation(i))
        return self.n > 0 and not LEAST_STEP < widest < MOST_SPREAD

    cdef bint adapt(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.screened:
            self.model.fit(self.cma)
            self.rank_by_model()
        else:
            for k in range(self.count):
                copy(self.n, self.point(k), self.cma.points + k * self.n)
        self.cma.weigh()
        for k in range(self.count):
            self.odds.vote(self.point(k), max(self.cma.weights[k], 0.0))
        self.odds.update(self.cma.rates.mass)
        return self.cma.update(self.center, self.tuned.grid_sigma)
