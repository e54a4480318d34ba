"""The search of Nelder and Mead (1965), with the coefficients of Gao and Han (2012)."""

cimport cython
from libc.math cimport fabs

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.search cimport LEAST_STEP, Search
from madscore.kernels.vectors cimport add_scaled, copy, zero

cdef double H_ROUNDING = 1e-13, F_ROUNDING = 1e-14  # shares within which the vertices are level
cdef int MAX_REPEATS = 8  # rounds in a row with no new point

cdef enum Round:
    BUILD
    REFLECT
    EXPAND
    OUTSIDE
    INSIDE


@cython.final
cdef class Simplex(Search):
    cdef double* vertices  # (n + 1, n)
    cdef Score* scores
    cdef Py_ssize_t* order  # of the vertices, best first
    cdef double* total  # their sum
    cdef double* reflected
    cdef Score reflected_score
    cdef Py_ssize_t reflected_index
    cdef Round round
    cdef Py_ssize_t newest, repeats  # on a grid, rounding may bring it back to the same points

    def __cinit__(self, IterationState state):
        cdef Py_ssize_t n = self.n
        self.traits.ranks_only = True
        self.vertices, self.total = self.pool.doubles((n + 1) * n), self.pool.doubles(n)
        self.reflected = self.pool.doubles(n)
        self.scores = <Score*> self.pool.take(n + 1, sizeof(Score))
        self.order = <Py_ssize_t*> self.pool.take(n + 1, sizeof(Py_ssize_t))

    cdef void start(self) noexcept nogil:
        Search.start(self)
        self.newest = 0

    cdef inline double* vertex(self, Py_ssize_t rank) noexcept nogil:
        return self.vertices + self.order[rank] * self.n

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double up, down, step
        if 2 * self.domain.n_granular > n:  # it would only be rounded back
            return self.decline("most of the variables are on a grid")
        if not (anew or self.stalled) and index == self.center_index:
            return 0
        self.move_center(index)
        for i in range(n + 1):
            self.order[i] = i
            copy(n, self.center, self.vertex(i))
        for i in range(n):
            step = max(reach * self.scale[i], self.gap(i))
            up, down = self.domain.upper[i] - self.center[i], self.center[i] - self.domain.lower[i]
            self.vertex(i + 1)[i] += step if up >= min(step, down) else -step
        self.round, self.stalled, self.repeats = BUILD, False, 0
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double size = max(n, 2), factor = 1
        cdef double* x
        if self.round == BUILD:
            for i in range(1, n + 1):
                copy(n, self.vertex(i), self.add_point())
            return 0
        if self.round == EXPAND:
            factor = 1 + 2 / size
        elif self.round != REFLECT:
            factor = (0.75 - 0.5 / size) * (1 if self.round == OUTSIDE else -1)
        x = self.add_point()
        for i in range(n):  # centroid + factor * (centroid - worst)
            x[i] = (self.total[i] - self.vertex(n)[i]) / n
            x[i] += factor * (x[i] - self.vertex(n)[i])
        return 0

    cdef void insert(
        self, Py_ssize_t rank, const double* x, Score score, Py_ssize_t index
    ) noexcept nogil:
        """Put a point in place of the vertex of this rank, and move it up to where it belongs."""
        cdef Py_ssize_t slot = self.order[rank]
        copy(self.n, x, self.vertex(rank))
        self.scores[slot] = score
        while rank and is_better(score, self.scores[self.order[rank - 1]]):
            self.order[rank] = self.order[rank - 1]
            rank -= 1
        self.order[rank] = slot
        if rank == 0:
            self.move_center(index)

    cdef void replace_worst(self, const double* x, Score score, Py_ssize_t index) noexcept nogil:
        self.insert(self.n, x, score, index)
        self.begin_iteration()

    cdef void begin_iteration(self) noexcept nogil:
        cdef Py_ssize_t rank
        cdef Score best = self.scores[self.order[0]], worst = self.scores[self.order[self.n]]
        assert not is_better(worst, best)
        zero(self.n, self.total)
        for rank in range(self.n + 1):
            add_scaled(self.n, 1, self.vertex(rank), self.total)
        self.round = REFLECT
        cdef bint is_flat = worst.h <= best.h * (1 + H_ROUNDING) and (
            worst.f - best.f <= F_ROUNDING * fabs(best.f)
        )
        cdef bint has_collapsed = self.distance_to(self.vertex(self.n)) < LEAST_STEP
        self.stalled = is_flat or has_collapsed or self.repeats > MAX_REPEATS

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t i, rank, n = self.n
        cdef Score score = self.score(0), worst = self.scores[self.order[n]]
        self.repeats = 0 if self.indices[0] > self.newest else self.repeats + 1
        self.newest = max(self.newest, self.indices[0])
        if self.round == BUILD:
            self.scores[self.order[0]] = score_of(self.run, self.center_index)
            for rank in range(1, n + 1):
                self.insert(
                    rank, self.point(rank - 1), self.score(rank - 1), self.indices[rank - 1]
                )
            self.begin_iteration()
        elif self.round == REFLECT:
            copy(n, self.point(0), self.reflected)
            self.reflected_score, self.reflected_index = score, self.indices[0]
            if is_better(score, self.scores[self.order[0]]):
                self.round = EXPAND
            elif is_better(score, self.scores[self.order[n - 1]]):
                self.replace_worst(self.point(0), score, self.indices[0])
            else:
                self.round = OUTSIDE if is_better(score, worst) else INSIDE
        elif is_better(score, worst if self.round == INSIDE else self.reflected_score):
            self.replace_worst(self.point(0), score, self.indices[0])
        elif self.round == EXPAND:
            self.replace_worst(self.reflected, self.reflected_score, self.reflected_index)
        else:
            for rank in range(1, n + 1):
                for i in range(n):
                    self.vertex(rank)[i] += (self.center[i] - self.vertex(rank)[i]) / 2
            self.round = BUILD
        return 0
