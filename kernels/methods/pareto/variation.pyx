"""The moves that fill a front, extend it and push it on."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, pow

from madscore.kernels.archive cimport index_of
from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport random_level, short_way, spacing
from madscore.kernels.memory cimport empty_rows, reserve_rows
from madscore.kernels.rng cimport below, fill_normal, uniform
from madscore.kernels.vectors cimport clip, largest

cdef double LEAST_FRAME = 1e-9, MOST_FRAME = 10  # first frames
cdef double FRAME_GROWTH = 1.5, FRAME_SHRINK = 0.8
cdef double AXIS_DECADES = 2.5  # over which the steps along an axis vary
cdef double OFF_MIDDLE = 0.15, LEAST_BEYOND = 0.4  # of the way from a member to its neighbor
cdef double CROSSOVER = 0.7  # the share of variables that a difference moves


@cython.final
cdef class Variation:
    def __cinit__(self, IterationState state, Front front):
        self.pool, self.state, self.run, self.domain = Pool(), state, state.run, state.domain
        self.front, self.rng, self.tuned = front, &state.rng, state.tuned
        self.trials, self.values = empty_rows(sizeof(Trial)), self.pool.doubles(front.k)
        self.x, self.others = self.pool.doubles(state.n), self.pool.doubles(2 * state.n)

    cdef void start(self) noexcept nogil:
        self.n_trials = 0

    cdef Trial* trial(self, Py_ssize_t index) except NULL nogil:
        reserve_rows(&self.trials, index + 1, self.pool)
        while self.n_trials <= index:
            (<Trial*> row_at(&self.trials, self.n_trials))[0] = Trial(-1, 0, 0, -1)
            self.n_trials += 1
        return <Trial*> row_at(&self.trials, index)

    cdef double frame_of(self, const double* member) except -1 nogil:
        return self.trial(index_of(self.front.archive, member)).frame or 1

    cdef inline void read(self, const double* member, double* x) noexcept nogil:
        read_point(self.run.cache, index_of(self.front.archive, member), x)

    cdef bint claim(self, Move move) except -1 nogil:
        cdef Py_ssize_t new = self.run.cache.count
        cdef const double* parent = NULL
        cdef double share = uniform(self.rng)
        if move == BETWEEN or move == BEYOND:
            share = 0.5 + OFF_MIDDLE * (2 * share - 1) if move == BETWEEN else -LEAST_BEYOND - share
            if not self.along_pair(share, &parent):
                return False
        else:
            parent = self.front.draw(NULL)
            self.read(parent, self.x)
            if move == POLL:
                self.poll(self.frame_of(parent))
            elif move == AXIS:
                self.step_on_axis()
            else:
                self.add_difference()
        self.domain.balance(1, self.x)
        self.domain.project(1, self.x)
        if self.run.claim_point(self.x) != new:
            return False
        cdef double frame = self.frame_of(parent)
        self.trial(new)[0] = Trial(index_of(self.front.archive, parent), frame, 0, move)
        return True

    cdef bint along_pair(self, double share, const double** parent) except -1 nogil:
        """Of a few pairs of neighbors, take the one for which the point that is this share of the
        way should be farthest from being dominated. Its first member is the parent."""
        cdef Py_ssize_t i
        cdef double promise, most = -INFINITY
        cdef const double* first
        cdef const double* second
        cdef const double* start = NULL
        cdef const double* end = NULL
        for _ in range(<int> self.tuned.gap_draws):
            first = self.front.draw(&second)
            if second == NULL:
                return False
            for i in range(self.front.k):
                self.values[i] = first[i] + share * (second[i] - first[i])
            promise = self.front.clearance(self.values)
            promise /= 1 + self.trial(index_of(self.front.archive, first)).misses
            if promise > most or start == NULL:
                most, start, end = promise, first, second
        self.read(start, self.x)
        self.read(end, self.others)
        for i in range(self.domain.n_ordered):
            self.x[i] += share * short_way(self.domain, i, self.others[i] - self.x[i])
        parent[0] = start
        return True

    cdef void poll(self, double frame) noexcept nogil:
        cdef Py_ssize_t i, n = self.domain.n_ordered
        cdef double* direction = self.others
        fill_normal(self.rng, n, direction)
        cdef double size = fabs(direction[largest(n, direction)])
        for i in range(n):
            self.x[i] += direction[i] / size * max(
                frame * self.state.mesh.first_frame[i], spacing(self.domain, i, self.x[i])
            )

    cdef void step_on_axis(self) noexcept nogil:
        cdef Py_ssize_t i = below(self.rng, self.domain.n)
        cdef double step
        if i >= self.domain.n_ordered:
            self.x[i] = random_level(self.domain, i, self.rng)
            return
        cdef double frame = MOST_FRAME * pow(10, -AXIS_DECADES * uniform(self.rng) ** 2)
        step = max(frame * self.state.mesh.first_frame[i], spacing(self.domain, i, self.x[i]))
        self.x[i] += copysign(step, uniform(self.rng) - 0.5)

    cdef void add_difference(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.domain.n, sure = below(self.rng, n)
        cdef double share = uniform(self.rng)
        self.read(self.front.draw(NULL), self.others)
        self.read(self.front.draw(NULL), self.others + n)
        for i in range(n):
            if i != sure and uniform(self.rng) > CROSSOVER:
                continue
            if i >= self.domain.n_ordered:
                self.x[i] = self.others[i]
            else:
                self.x[i] += share * short_way(self.domain, i, self.others[i] - self.others[n + i])

    cdef int learn(self, Py_ssize_t index, bint has_joined) except -1 nogil:
        cdef Trial* child = self.trial(index)
        if child.parent < 0:
            return 0
        cdef Trial* parent = self.trial(child.parent)
        if child.source == POLL:
            child.frame *= FRAME_GROWTH if has_joined else FRAME_SHRINK
            parent.frame = child.frame = clip(child.frame, LEAST_FRAME, MOST_FRAME)
        elif child.source == BETWEEN or child.source == BEYOND:
            parent.misses += not has_joined
            child.misses = parent.misses / 2
        return 0
