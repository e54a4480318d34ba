"""Lloyd's algorithm from a Latin hypercube, with the bounds of Hamerly (2010) to skip distances."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from madscore.kernels.machine cimport fetch_add, unaliased, vectorized
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng, fill_strata, seeded
from madscore.kernels.team cimport Team
from madscore.kernels.vectors cimport copy, squared_distance, zero

cdef enum:
    MAX_ITERATIONS = 1000
    BLOCK = 256
    WORTH_A_THREAD = 200_000  # terms of distances, in an iteration


cdef vectorized squared_distances(
    Py_ssize_t k, Py_ssize_t n, const double* x, const double* transposed, unaliased out
) noexcept nogil:
    cdef Py_ssize_t c, i
    for c in range(k):
        out[c] = (transposed[c] - x[0]) ** 2
    for i in range(1, n):
        for c in range(k):
            out[c] += (transposed[i * k + c] - x[i]) ** 2


@cython.final
cdef class Lloyd:
    cdef Pool pool
    cdef Py_ssize_t count, n, k
    cdef Team team
    cdef Py_ssize_t changed  # labels, in this iteration
    cdef const double* points
    cdef double* centers
    cdef double* transposed
    cdef double* sums
    cdef double* sizes
    cdef double* moves  # of the centers, in the last update
    cdef double longest_move
    cdef int64_t* labels
    cdef double* near  # at least the distance of each point to its center
    cdef double* far  # at most that to any other
    cdef double* scratch

    def __cinit__(self, Py_ssize_t count, Py_ssize_t n, Py_ssize_t most, int threads):
        self.pool, self.count, self.n = Pool(), count, n
        self.team = Team(min(threads, 1 + count * n * most // WORTH_A_THREAD))
        self.centers, self.transposed = self.pool.doubles(most * n), self.pool.doubles(most * n)
        self.sums, self.sizes = self.pool.doubles(most * n), self.pool.doubles(most)
        self.near, self.far = self.pool.doubles(count), self.pool.doubles(count)
        self.moves, self.scratch = self.pool.doubles(most), self.pool.doubles(threads * (most + 8))
        self.labels = <int64_t*> self.pool.take(count, sizeof(int64_t))

    cdef inline double gap(self, Py_ssize_t p) noexcept nogil:
        cdef const double* center = self.centers + self.labels[p] * self.n
        return sqrt(squared_distance(self.n, self.points + p * self.n, center))

    cdef Py_ssize_t assign(self, Py_ssize_t first, double* distances) noexcept nogil:
        cdef Py_ssize_t p, c, label, changed = 0
        cdef double least, second
        for p in range(first, min(first + BLOCK, self.count)):
            self.near[p] += self.moves[self.labels[p]]
            self.far[p] -= self.longest_move
            if self.near[p] >= self.far[p]:
                self.near[p] = self.gap(p)
            if self.near[p] < self.far[p]:
                continue
            squared_distances(self.k, self.n, self.points + p * self.n, self.transposed, distances)
            label = self.labels[p]  # which a tie does not change
            least, second = distances[label], INFINITY
            distances[label] = INFINITY
            for c in range(self.k):
                if distances[c] < least:
                    label, least, second = c, distances[c], min(second, least)
                else:
                    second = min(second, distances[c])
            changed += label != self.labels[p]
            self.labels[p], self.near[p], self.far[p] = label, sqrt(least), sqrt(second)
        return changed

    cdef bint refill(self, Py_ssize_t empty) noexcept nogil:
        """Give an empty cluster the point that is farthest from its center, and has company."""
        cdef Py_ssize_t p, chosen = -1
        cdef double distance, farthest = 0
        for p in range(self.count):
            if self.near[p] > farthest and self.sizes[self.labels[p]] > 1:
                distance = self.near[p] = self.gap(p)
                if distance > farthest:
                    chosen, farthest = p, distance
        if chosen >= 0:
            self.sizes[self.labels[chosen]] -= 1
            self.sizes[empty], self.labels[chosen], self.far[chosen] = 1, empty, 0
        return chosen >= 0

    cdef bint update(self) noexcept nogil:
        """Move each center to its points' mean. True if an empty cluster took a point."""
        cdef Py_ssize_t p, c, i, n = self.n
        cdef bint refilled = False
        cdef double* mean
        zero(self.k, self.sizes)
        for p in range(self.count):
            self.sizes[self.labels[p]] += 1
        for c in range(self.k):
            if self.sizes[c] == 0:
                refilled |= self.refill(c)
        zero(self.k * n, self.sums)
        for p in range(self.count):  # from the old center: equal points then have an exact mean
            c = self.labels[p] * n
            for i in range(n):
                self.sums[c + i] += self.points[p * n + i] - self.centers[c + i]
        self.longest_move = 0
        for c in range(self.k):
            mean = self.sums + c * n
            for i in range(n):
                mean[i] = self.centers[c * n + i] + mean[i] / (self.sizes[c] or 1)
            self.moves[c] = sqrt(squared_distance(n, mean, self.centers + c * n))
            self.longest_move = max(self.longest_move, self.moves[c])
        copy(self.k * n, self.sums, self.centers)
        return refilled

    cdef double run(self, Py_ssize_t k, Rng* rng) noexcept nogil:
        cdef Py_ssize_t p, i, c, iteration, n = self.n
        cdef double lower, upper, total = 0
        self.k = k
        for i in range(n):
            lower, upper = INFINITY, -INFINITY
            for p in range(self.count):
                lower = min(lower, self.points[p * n + i])
                upper = max(upper, self.points[p * n + i])
            fill_strata(rng, k, lower, upper, self.centers + i, n)
        for p in range(self.count):
            self.labels[p], self.far[p] = 0, -INFINITY
        for iteration in range(MAX_ITERATIONS):
            for c in range(k):
                for i in range(n):
                    self.transposed[i * k + c] = self.centers[c * n + i]
            self.changed = 0
            self.team.for_each((self.count + BLOCK - 1) // BLOCK, assign_block, <void*> self)
            if not self.update() and self.changed == 0 and iteration:
                break
        for p in range(self.count):
            total += self.gap(p)
        return total


cdef void assign_block(void* lloyd, int thread, Py_ssize_t block) noexcept nogil:
    cdef double* distances = (<Lloyd> lloyd).scratch + thread * ((<Lloyd> lloyd).k + 8)
    fetch_add(&(<Lloyd> lloyd).changed, (<Lloyd> lloyd).assign(block * BLOCK, distances))


cdef Py_ssize_t kmeans(
    Py_ssize_t count, Py_ssize_t n, const double* points, Py_ssize_t least, Py_ssize_t most,
    uint64_t seed, int threads, double* centers, int64_t* labels,
) except -1 nogil:
    with gil:
        return best_of_runs(
            Lloyd(count, n, most, threads), points, least, most, seed, centers, labels
        )


cdef Py_ssize_t best_of_runs(
    Lloyd lloyd, const double* points, Py_ssize_t least, Py_ssize_t most, uint64_t seed,
    double* centers, int64_t* labels,
) noexcept:
    cdef Py_ssize_t k, chosen = 0
    cdef double total, best = INFINITY
    cdef Rng rng
    lloyd.points = points
    with nogil:
        for k in range(least, most + 1):
            rng = seeded(seed + k)
            total = lloyd.run(k, &rng)
            if total < best or not chosen:
                chosen, best = k, total
                copy(k * lloyd.n, lloyd.centers, centers)
                memcpy(labels, lloyd.labels, lloyd.count * sizeof(int64_t))
    return chosen
