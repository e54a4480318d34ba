"""Each level's probability moves toward its share among the parents, and keeps a margin above 0
(Baluja 1994; Hamano et al. 2024)."""

cimport cython
from libc.math cimport sqrt

from madscore.kernels.domain cimport count_levels, level_number
from madscore.kernels.rng cimport uniform
from madscore.kernels.vectors cimport largest

cdef double MOST_RATE = 0.5


@cython.final
cdef class LevelOdds:
    def __cinit__(self, IterationState state):
        self.pool, self.state, self.domain = Pool(), state, state.domain
        self.chances = self.pool.doubles(self.domain.n_levels)
        self.votes = self.pool.doubles(self.domain.n_levels)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.domain.n_levels):
            self.chances[k] = 1.0 / count_levels(self.domain, self.domain.choice_of[k])

    cdef void draw(self, double* x) noexcept nogil:
        cdef Py_ssize_t i, level
        cdef const double* chances
        cdef double rest
        for i in range(self.domain.n_ordered, self.domain.n):
            chances, level = self.chances + level_number(self.domain, i, 0), 0
            rest = uniform(&self.state.rng) - chances[0]
            while rest > 0 and level < count_levels(self.domain, i) - 1:
                level += 1
                rest -= chances[level]
            x[i] = level

    cdef void take_likeliest(self, double* x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.domain.n_ordered, self.domain.n):
            x[i] = largest(
                count_levels(self.domain, i), self.chances + level_number(self.domain, i, 0)
            )

    cdef void vote(self, const double* x, double weight) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.domain.n_ordered, self.domain.n):
            self.votes[level_number(self.domain, i, x[i])] += weight

    cdef void update(self, double mass) noexcept nogil:
        cdef Py_ssize_t k, levels
        cdef double rate, target
        cdef double margin = self.state.tuned.level_margin / (self.domain.n - self.domain.n_ordered)
        for k in range(self.domain.n_levels):
            levels = count_levels(self.domain, self.domain.choice_of[k])
            rate = min(sqrt(mass / levels), MOST_RATE)
            target = (1 - margin) * self.votes[k] + margin / levels
            self.chances[k] += rate * (target - self.chances[k])
            self.votes[k] = 0
