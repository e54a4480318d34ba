"""What the adaptive searches share."""

from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport uint64_t

from madscore.kernels.cache cimport prefetch_slot, read_point
from madscore.kernels.domain cimport spacing
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.mesh cimport round_to_submesh
from madscore.kernels.run cimport EVALUATED, PENDING, excess_of, record_of, score_of
from madscore.kernels.vectors cimport clip, copy, scaled_distance

LEAST_STEP = 1e-11
# The bounds on a variable's own size, in first frames, when it sets the least step.
cdef double LEAST_SIZE = 1e-2, MOST_SIZE = 100
cdef double ROUNDING = 1e-15  # a few units in the last place
cdef double SUM_ROUNDING = 1e-9  # of a constraint's changes, when they are to cancel


cdef int call_with_text(object function, const char* text) except -1 with gil:
    function(text.decode())
    return 0


cdef vectorized snap_inside(
    Py_ssize_t n, const double* center, const double* mesh_size, const double* lower,
    const double* upper, bint rounds, unaliased x,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double rounded
    for i in range(n):
        rounded = round_to_submesh(x[i], center[i], mesh_size[i])
        rounded = rounded if rounds & (lower[i] < x[i]) & (x[i] < upper[i]) else x[i]
        x[i] = rounded if fabs(x[i]) < INFINITY else center[i]


cdef double step_within(double length, double up, double down, bint second) noexcept nogil:
    if min(up, down) >= length / 2:
        return -length if second else length
    cdef double step = copysign(min(length, max(up, down) / 2), 1 if up > down else -1)
    return 2 * step if second else step


cdef class Search:
    def __cinit__(self, IterationState state, *options):
        self.pool, self.state = Pool(), state
        self.run, self.domain = state.run, state.domain
        self.n, self.rng, self.scale = state.domain.n_ordered, &state.rng, state.mesh.first_frame
        self.center, self.tuned = self.pool.doubles(state.n), state.tuned
        self.traits.is_local, self.traits.turn = True, self.tuned.turn

    cdef void start(self) noexcept nogil:
        self.pool.clear()
        self.center_index, self.stalled, self.iterated = -1, True, False
        self.is_conclusive = False
        self.deadline, self.spread, self.count, self.released = INFINITY, 0, 0, 0

    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        return 0

    cdef int tell(self) except -1 nogil:
        return 0

    cdef Py_ssize_t claim(self, const double* x) except -1 nogil:
        return self.run.claim_point(x)

    cdef Py_ssize_t claim_lead(self, Py_ssize_t index) except -2 nogil:
        return -1

    cdef int decline(self, const char* reason) except -1 nogil:
        """It cannot work on this problem, and stays stalled."""
        return 0 if self.on_decline is None else call_with_text(self.on_decline, reason)

    cdef void move_center(self, Py_ssize_t index) noexcept nogil:
        assert record_of(self.run, index).state != PENDING
        self.center_index = index
        read_point(self.run.cache, index, self.center)

    cdef double* add_point(self) except NULL nogil:
        cdef Py_ssize_t size = 2 * self.capacity + 8
        if self.count == self.capacity:
            self.points = <double*> self.pool.resize(
                self.points, size, self.state.n * sizeof(double)
            )
            self.indices = <Py_ssize_t*> self.pool.resize(self.indices, size, sizeof(Py_ssize_t))
            self.capacity = size
        self.count += 1
        copy(self.state.n, self.center, self.point(self.count - 1))
        return self.point(self.count - 1)

    cdef double* point(self, Py_ssize_t k) noexcept nogil:
        return self.points + k * self.state.n

    cdef Score score(self, Py_ssize_t k) noexcept nogil:
        assert 0 <= k < self.released
        return score_of(self.run, self.indices[k])

    cdef double axis_step(self, Py_ssize_t i, double length, bint second) noexcept nogil:
        cdef double up = self.domain.upper[i] - self.center[i]
        cdef double down = self.center[i] - self.domain.lower[i]
        return step_within(length, up, down, second)

    cdef double distance_to(self, const double* x) noexcept nogil:
        return scaled_distance(self.n, x, self.center, self.scale)

    cdef void snap(self, double* x) noexcept nogil:
        snap_inside(
            self.n, self.center, self.state.mesh.mesh_size, self.domain.lower, self.domain.upper,
            not self.off_mesh, x,
        )
        if self.is_balanced:
            self.domain.balance(1, x)
        self.domain.project(1, x)

    cdef Py_ssize_t release(self, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        self.run.origin = self.origin
        if self.released == 0 and limit > 0:
            self.snap_round()
        while self.released < self.count and self.run.cache.count - first < limit:
            self.indices[self.released] = self.claim(self.point(self.released))
            self.released += 1
        return self.run.cache.count - first

    cdef bint is_back(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.released < self.count:
            return False
        for k in reversed(range(self.count)):
            if record_of(self.run, self.indices[k]).state == PENDING:
                return False
        return True

    cdef bint open_round(self, Py_ssize_t width) except -1 nogil:
        if self.count == 0 and not self.stalled:
            self.ask(width)
            self.stalled |= self.count == 0
        return self.count > 0

    cdef inline void snap_round(self) noexcept nogil:
        """The later points' slots in the cache arrive from memory while the first is evaluated."""
        cdef Py_ssize_t k
        cdef uint64_t hash
        for k in range(self.count):
            self.snap(self.point(k))
            if k:
                hash_points(1, self.state.n, self.point(k), &hash)
                prefetch_slot(&self.run.cache.table, hash)

    cdef int finish_round(self) except -1 nogil:
        assert self.count > 0 and self.is_back()
        self.tell()
        self.count = self.released = 0
        return 0

    cdef bint advance_round(self, Py_ssize_t limit) except -1 nogil:
        self.release(limit)
        if not self.is_back():
            return False
        self.finish_round()
        return True

    cdef bint advance(self, Py_ssize_t width) except -1 nogil:
        while self.open_round(width):
            if not self.advance_round(width):
                return False
        return True

    cdef void drop_unreleased_round(self) noexcept nogil:
        if self.released < self.count:
            self.count = self.released = 0

    cdef double constraint(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        return excess_of(self.run, index, j)

    cdef double gain_of_pair(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        cdef Py_ssize_t j
        cdef double here, one, other
        if not record_of(self.run, first).state == EVALUATED == record_of(self.run, second).state:
            return 0
        if first == self.center_index or second == self.center_index:  # against a bound
            return 0
        for j in range(self.run.m):
            here = self.constraint(self.center_index, j)
            one, other = self.constraint(first, j) - here, self.constraint(second, j) - here
            if here + one + other > max(here, 0.0) + SUM_ROUNDING * (fabs(one) + fabs(other)):
                return 0
        here = record_of(self.run, self.center_index).f
        return (here - record_of(self.run, first).f) + (here - record_of(self.run, second).f)

    cdef double resolution(self, Py_ssize_t i) noexcept nogil:
        cdef double size = fabs(self.center[i]), scale = self.scale[i]
        cdef double least = self.state.mesh.min_frame[i] or max(
            LEAST_STEP * clip(size, LEAST_SIZE * scale, MOST_SIZE * scale), ROUNDING * size
        )
        return max(least, self.gap(i))

    cdef double gap(self, Py_ssize_t i) noexcept nogil:
        return spacing(self.domain, i, self.center[i])
