"""The trial points of a search or a poll."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from madscore.kernels.arrays cimport data, new_matrix
from madscore.kernels.cache cimport prefetch_slot
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.run cimport claim
from madscore.kernels.vectors cimport copy, dot, sort_ranked

cnp.import_array()

cdef enum:
    LOOKAHEAD = 12  # table slots on their way from memory at once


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


@cython.final
cdef class Trials:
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
            self.capacity = size
        return self.points + self.count * self.n

    cdef void commit(self, Py_ssize_t count) noexcept nogil:
        cdef double* points = self.points + self.count * self.n
        cdef Py_ssize_t k
        self.run.domain.project(count, points)
        hash_points(count, self.n, points, self.hashes + self.count)
        for k in range(self.count, self.count + count):
            self.order[k].index = k
            if k < LOOKAHEAD:
                prefetch_slot(self.run.cache, self.hashes[k])
        self.count += count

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
            prefetch_slot(self.run.cache, self.hashes[self.order[i].index])

    cdef int sort_by(self, object order, object descent) except -1 with gil:
        cdef Py_ssize_t k, size = self.run.domain.n_full
        cdef cnp.ndarray points = new_matrix(self.count, size)
        for k in range(self.count):
            copy(self.n, self.points + k * self.n, data(points) + k * size)
            self.run.domain.expand(data(points) + k * size)
        for k, key in enumerate(order(descent, points)):
            self.order[k] = Ranked(key, k)
        sort_ranked(self.count, self.order)
        return 0

    cdef Py_ssize_t release(self, Py_ssize_t limit, Barrier barrier) except -1 nogil:
        cdef Py_ssize_t claimed = 0, first = self.run.cache.count, k, index
        while claimed < limit and self.next < self.count:
            if self.next + LOOKAHEAD < self.count:
                prefetch_slot(self.run.cache, self.hashes[self.order[self.next + LOOKAHEAD].index])
            k = self.order[self.next].index
            self.next += 1
            index = claim(self.run, self.points + k * self.n, self.hashes[k])
            if index == first + claimed:
                claimed += 1
            else:
                barrier.observe(index, index + 1)
        return claimed
