"""The spread of the best points, to set the frame and to sample from (Couderc 2020)."""

cimport cython
from libc.math cimport INFINITY, sqrt

from madscore.kernels.cache cimport read_point
from madscore.kernels.iteration cimport IterationState, Step
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport fill_normal
from madscore.kernels.run cimport EVALUATED, record_of, score_of
from madscore.kernels.score cimport is_better
from madscore.kernels.vectors cimport copy, zero

from madscore.kernels.arrays import require_memory

cdef enum:
    REDRAWS = 10  # of a coordinate that falls outside the bounds, before it is moved onto them


@cython.final
cdef class CrossEntropy(Step):
    cdef Pool pool
    cdef Py_ssize_t n, max_elite, samples, until
    cdef bint initial, resets
    cdef double shrink, min_spread
    cdef Py_ssize_t* elite  # best first
    cdef Py_ssize_t size, seen
    cdef double* mean
    cdef double* deviation
    cdef double last_spread

    def __cinit__(
        self, Py_ssize_t n, elite, samples, bint initial, bint resets, double shrink,
        Py_ssize_t until, double min_spread,
    ):
        require_memory(max(elite, samples) * (20.0 * n + 64), "the cross-entropy search")
        self.pool, self.n, self.max_elite, self.samples = Pool(), n, elite, samples
        self.initial, self.resets, self.shrink = initial, resets, shrink
        self.until, self.min_spread = until, min_spread
        self.elite = <Py_ssize_t*> self.pool.take(elite + 1, sizeof(Py_ssize_t))
        self.mean, self.deviation = self.pool.doubles(n), self.pool.doubles(n)

    cdef int sample(self, IterationState state, Py_ssize_t count) except -1 nogil:
        """Fill new trials from a normal law, twice as wide as the elite, cut at the bounds."""
        cdef double* x = state.trials.reserve(count)
        cdef Py_ssize_t i, k
        for k in range(count * self.n):
            i = k % self.n
            for _ in range(REDRAWS):
                fill_normal(&state.rng, 1, x + k)
                x[k] = self.mean[i] + 2 * self.deviation[i] * x[k]
                if state.domain.lower[i] <= x[k] <= state.domain.upper[i]:
                    break
        return 0

    cdef int start(self, IterationState state) except -1 nogil:
        cdef Py_ssize_t i, count = max(self.n, self.max_elite)
        self.size, self.seen, self.last_spread = 0, 0, INFINITY
        if self.initial:
            copy(self.n, state.center, self.mean)
            for i in range(self.n):
                self.deviation[i] = state.mesh.first_frame[i]
            self.sample(state, count)
            state.trials.commit(count)
        return 0

    cdef void gather_elite(self, IterationState state) noexcept nogil:
        cdef Py_ssize_t index, rank
        for index in range(self.seen, state.run.cache.count):
            if record_of(state.run, index).state == EVALUATED:
                rank = self.size
                while rank and is_better(
                    score_of(state.run, index), score_of(state.run, self.elite[rank - 1])
                ):
                    self.elite[rank] = self.elite[rank - 1]
                    rank -= 1
                self.elite[rank], self.size = index, min(self.size + 1, self.max_elite)
        self.seen = state.run.cache.count

    cdef double measure_spread(self, IterationState state) noexcept nogil:
        """The norm of the elite's standard deviations, in first frames; by Welford (1962)."""
        cdef double* x = state.work
        cdef double gap, total = 0
        cdef Py_ssize_t i, rank
        zero(self.n, self.mean)
        zero(self.n, self.deviation)
        for rank in range(self.size):
            read_point(state.run.cache, self.elite[rank], x)
            for i in range(self.n):
                gap = x[i] - self.mean[i]
                self.mean[i] += gap / (rank + 1)
                self.deviation[i] += gap * (x[i] - self.mean[i])
        for i in range(self.n):
            self.deviation[i] = sqrt(self.deviation[i] / (self.size - 1))
            total += (self.deviation[i] / state.mesh.first_frame[i]) ** 2
        return sqrt(total)

    cdef int generate(self, IterationState state) except -1 nogil:
        self.gather_elite(state)
        if self.size < self.max_elite or state.run.nit >= self.until:
            return 0
        cdef double spread = self.measure_spread(state)
        if self.min_spread < spread < (1 - 1e-12) * self.shrink * self.last_spread:  # not a tie
            self.last_spread = spread
            if self.resets:
                state.mesh.set_levels(state.mesh.notches_in(spread))
                state.mesh.center_on(state.center)
            self.sample(state, self.samples)
            state.commit_on_mesh(self.samples)
        return 0
