"""The trial points of a search or a poll."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from madscore.kernels.arrays cimport data, new_matrix
from madscore.kernels.cache cimport LOOKAHEAD, Table, prefetch_slot, store_unseen
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.machine cimport fence, unaliased, vectorized
from madscore.kernels.memory cimport rows_from
from madscore.kernels.mesh cimport placed
from madscore.kernels.run cimport Record, claim, new_record, record_of
from madscore.kernels.vectors cimport clip, copy, dot, sort_ranked

cnp.import_array()

cdef enum:
    BLOCK = 2048  # doubles that stay in the fastest cache from one pass to the next


cdef vectorized rank_by_angle(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* direction, const double* weights, unaliased step, Ranked* order,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double overlap
    for k in range(count):
        for i in range(n):
            step[i] = (points[k * n + i] - center[i]) * weights[i]
        overlap = dot(n, step, direction)
        # The signed square of the cosine sorts like the cosine.
        order[k] = Ranked(-overlap * fabs(overlap) / dot(n, step, step) if overlap else 0, k)


cdef vectorized place_within(
    Py_ssize_t count, Py_ssize_t n, const double* anchor, const double* offset,
    const double* mesh_size, const double* lower, const double* upper, unaliased rows,
) noexcept nogil:
    """Four variables at a time, whose constants then stay in registers."""
    cdef Py_ssize_t k, i, left = 0
    cdef double x
    while left + 4 <= n:
        for k in range(count):
            for i in range(4):
                x = placed(anchor[i], offset[i], mesh_size[i], rows[k * n + i])
                rows[k * n + i] = clip(x, lower[i], upper[i]) + 0.0
        anchor, offset, mesh_size = anchor + 4, offset + 4, mesh_size + 4
        lower, upper, rows, left = lower + 4, upper + 4, rows + 4, left + 4
    for i in range(n - left):
        for k in range(count):
            x = placed(anchor[i], offset[i], mesh_size[i], rows[k * n + i])
            rows[k * n + i] = clip(x, lower[i], upper[i]) + 0.0


@cython.final
cdef class TrialQueue:
    def __cinit__(self, Run run):
        self.pool, self.run, self.n = Pool(), run, run.domain.n

    cdef void clear(self) noexcept nogil:
        self.count = self.next = 0

    cdef double* reserve(self, Py_ssize_t count) except NULL nogil:
        cdef Py_ssize_t size = self.count + count
        if size >= self.capacity:
            size += size // 8 + 4
            self.points = <double*> self.pool.resize(self.points, size, self.n * sizeof(double))
            self.hashes = <uint64_t*> self.pool.resize(self.hashes, size, sizeof(uint64_t))
            self.order = <Ranked*> self.pool.resize(self.order, size, sizeof(Ranked))
            self.indices = <Py_ssize_t*> self.pool.resize(self.indices, size, sizeof(Py_ssize_t))
            self.capacity = size
        return self.points + self.count * self.n

    cdef void commit(self, Py_ssize_t count) noexcept nogil:
        self.run.domain.project(count, self.points + self.count * self.n)
        self.queue(count)

    cdef void commit_directions(self, Py_ssize_t count, Mesh mesh) noexcept nogil:
        cdef Py_ssize_t size, n = self.n
        cdef double* rows
        while count:
            size = count if count * n <= BLOCK else min(count, 1 + BLOCK // n)
            rows = self.points + self.count * n
            place_within(
                size, n, mesh.anchor, mesh.offset, mesh.mesh_size, self.run.domain.clip_lower,
                self.run.domain.clip_upper, rows,
            )
            self.run.domain.round_to_grids(size, rows)
            if self.run.domain.restriction is not None:
                self.run.domain.apply_restriction(size, rows)
            self.queue(size)
            count -= size

    cdef inline void queue(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, first = self.count, last = first + count
        cdef Table table = self.run.cache.table
        cdef Ranked* order = self.order
        assert last <= self.capacity
        hash_points(count, self.n, self.points + first * self.n, self.hashes + first)
        for k in range(first, min(last, <Py_ssize_t> LOOKAHEAD)):
            prefetch_slot(&table, self.hashes[k])
        for k in range(first, last):
            order[k].index = k
        self.count = last

    cdef void sort_toward(
        self, const double* center, const double* direction, const double* scale, double* work
    ) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        for i in range(n):
            work[i] = 1 / scale[i]
            work[n + i] = direction[i] * work[i]
        rank_by_angle(self.count, n, self.points, center, work + n, work, work + 2 * n, self.order)
        sort_ranked(self.count, self.order)
        for i in range(min(self.count, <Py_ssize_t> LOOKAHEAD)):
            prefetch_slot(&self.run.cache.table, self.hashes[self.order[i].index])

    cdef int sort_by(self, object order, object state) except -1 with gil:
        cdef Py_ssize_t k, size = self.run.domain.n_full
        cdef cnp.ndarray points = new_matrix(self.count, size)
        for k in range(self.count):
            copy(self.n, self.points + k * self.n, data(points) + k * size)
            self.run.domain.expand(data(points) + k * size)
        for k, key in enumerate(order(state, points)):
            self.order[k] = Ranked(key, k)
        sort_ranked(self.count, self.order)
        return 0

    cdef inline Py_ssize_t claim_unseen(self, Py_ssize_t limit) noexcept nogil:
        """`claim` in bulk, for as long as no tag is familiar and nothing has to grow."""
        cdef Py_ssize_t k, first = self.run.cache.count, queued = self.count - self.next
        cdef Record* records
        cdef Record record = new_record(self.run)
        limit = min(limit, queued, self.run.capacity - first, rows_from(&self.run.records, first))
        cdef Py_ssize_t stored = store_unseen(
            self.run.cache, limit, queued, self.order + self.next, self.points, self.hashes
        )
        if stored:
            records = record_of(self.run, first)
            for k in range(stored):
                records[k] = record
                self.indices[self.order[self.next + k].index] = first + k
            fence()
            self.run.cache.count += stored
            self.run.npending += stored
            self.next += stored
        return stored

    cdef Py_ssize_t release(self, Py_ssize_t limit, Barrier barrier) except -1 nogil:
        cdef Py_ssize_t claimed = 0, first = self.run.cache.count, k, index
        self.run.origin = self.origin
        while True:
            if limit - claimed > 1:
                claimed += self.claim_unseen(limit - claimed)
            if claimed >= limit or self.next == self.count:
                return claimed
            if self.next + LOOKAHEAD < self.count:
                k = self.order[self.next + LOOKAHEAD].index
                prefetch_slot(&self.run.cache.table, self.hashes[k])
            k = self.order[self.next].index
            self.next += 1
            index = self.indices[k] = claim(self.run, self.points + k * self.n, self.hashes[k])
            if index == first + claimed:
                claimed += 1
            else:
                barrier.observe(index, index + 1)
