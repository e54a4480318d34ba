"""The extended poll of a fit with integers (Audet and Dennis 2001)."""

cimport cython

from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport has_same_levels, spacing
from madscore.kernels.vectors cimport copy

cdef Py_ssize_t MAX_GRIDS = 10


@cython.final
cdef class GridLeads:
    def __cinit__(self, IterationState state):
        self.pool, self.run, self.domain = Pool(), state.run, state.domain
        self.applies = 0 < self.domain.n_granular <= min(MAX_GRIDS, self.domain.n_ordered - 1)
        self.base, self.x = self.pool.doubles(state.n), self.pool.doubles(state.n)

    cdef void start(self) noexcept nogil:
        self.last, self.move = -1, 0

    cdef bint are_alike(self, const double* a, const double* b) noexcept nogil:
        cdef Py_ssize_t g
        for g in range(self.domain.n_granular):
            if a[self.domain.granular[g]] != b[self.domain.granular[g]]:
                return False
        return has_same_levels(self.domain, a, b)

    cdef Py_ssize_t claim_next(self, Py_ssize_t best) except -2 nogil:
        """A move that has led to a new best point is the first to be made from it."""
        cdef Py_ssize_t i, moves = 2 * self.domain.n_granular
        if not self.applies:
            return -1
        read_point(self.run.cache, best, self.x)
        if self.last < 0 or not self.are_alike(self.x, self.base):
            self.moves_left, self.move = moves, (self.move + moves - 1) % moves
        copy(self.domain.n, self.x, self.base)
        while self.moves_left:
            self.moves_left, self.move = self.moves_left - 1, (self.move + 1) % moves
            i = self.domain.granular[self.move // 2]
            copy(self.domain.n, self.base, self.x)
            self.x[i] += spacing(self.domain, i, self.x[i]) * (-1 if self.move % 2 else 1)
            self.domain.project(1, self.x)
            if not self.are_alike(self.x, self.base):
                self.last = self.run.claim_point(self.x)
                return self.last
        return -1
