"""Variables at random, or clustered by their influence (Alarie et al. 2018)."""

cimport cython

from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport is_boxed
from madscore.kernels.kmeans cimport kmeans
from madscore.kernels.rng cimport below, random_bits
from madscore.kernels.run cimport EVALUATED, PENDING, finite_constraint, record_of
from madscore.kernels.vectors cimport Ranked, sort_ranked

import math


@cython.final
cdef class Selection:
    def __cinit__(
        self, IterationState state, str kind, Py_ssize_t size, Py_ssize_t ranges, str clusters,
        int strategy, Py_ssize_t patience, Py_ssize_t random_subproblems,
    ):
        cdef Py_ssize_t n = state.n
        self.pool, self.state, self.n, self.size = Pool(), state, n, min(size, n)
        self.cycles, self.clusters = kind == "cycle", kind in ("kmeans", "hybrid")
        self.ranges, self.strategy, self.most_k = ranges, strategy, math.isqrt(n)
        share = 0.75 if clusters == "Q" else 0.5
        self.least_k = min(math.ceil(share * math.sqrt(n)), self.most_k)
        self.patience = patience if kind == "hybrid" else -1
        self.random_subproblems = random_subproblems
        self.shuffled = <Py_ssize_t*> self.pool.take(n, sizeof(Py_ssize_t))
        self.queue = <Py_ssize_t*> self.pool.take(2 * n, sizeof(Py_ssize_t))
        self.labels = <int64_t*> self.pool.take(n, sizeof(int64_t))

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t i
        self.pool.clear()
        self.head = self.tail = self.fruitless_queues = self.random_left = self.summed = 0
        self.best_at_refill, self.has_matrix = -1, False
        for i in range(self.n):
            self.shuffled[i] = i

    cdef int allocate(self) except -1 with gil:
        cdef Py_ssize_t i, n = self.n, outputs = 1 + self.state.run.m, width = max(outputs, 2)
        cdef double x, reach
        self.sensitivity, self.has_matrix = Sensitivity(n, outputs, self.ranges), True
        self.pool.reserve(&self.matrix, n * outputs)
        self.pool.reserve(&self.features, n * width)
        self.pool.reserve(&self.centers, self.most_k * width)
        self.pool.reserve(&self.work, 2 * n + outputs)
        for i in range(n):
            reach = 10 * self.state.mesh.first_frame[i]
            if is_boxed(self.state.domain, i):
                reach = 1e20
            x = self.state.center[i]
            self.sensitivity.lower[i] = max(self.state.domain.lower[i], x - reach)
            self.sensitivity.upper[i] = min(self.state.domain.upper[i], x + reach)
        return 0

    cdef void shuffle(self, Py_ssize_t count) noexcept nogil:
        """Make the first `count` variables a uniform sample."""
        cdef Py_ssize_t i, j
        for i in range(count):
            j = i + below(&self.state.rng, self.n - i)
            self.shuffled[i], self.shuffled[j] = self.shuffled[j], self.shuffled[i]

    cdef Py_ssize_t next(self, Py_ssize_t* out) except -1 nogil:
        cdef Py_ssize_t count = 0
        if (self.cycles or self.clusters) and self.head == self.tail and not self.random_left:
            self.refill()
        if self.head == self.tail:
            self.random_left -= self.random_left > 0
            self.shuffle(self.size)
            for count in range(self.size):
                out[count] = self.shuffled[count]
            return self.size
        while self.queue[self.head + count] >= 0:
            out[count] = self.queue[self.head + count]
            count += 1
        assert count < self.size and self.head + count < self.tail
        out[count] = ~self.queue[self.head + count]
        self.head += count + 1
        return count + 1

    cdef int refill(self) except -1 nogil:
        cdef Py_ssize_t second, first, m = self.state.run.m, best = self.state.barrier.best()
        self.head = self.tail = 0
        if self.cycles:
            self.shuffle(self.n)
            self.queue_groups(0)
            return 0
        self.fruitless_queues = self.fruitless_queues + 1 if best == self.best_at_refill else 0
        self.best_at_refill = best
        if self.fruitless_queues == self.patience:
            self.random_left, self.best_at_refill = self.random_subproblems, -1
            return 0
        self.update_matrix()
        if self.strategy == 1 or m == 0:
            return self.queue_clusters(0, 1 + m, 1)
        if self.strategy == 4:  # two outputs at random
            first = below(&self.state.rng, 1 + m)
            second = (first + 1 + below(&self.state.rng, m)) % (1 + m)
            return self.queue_clusters(first, 2, second - first)
        self.queue_clusters(0, 1, 1)
        if self.strategy == 2:
            return self.queue_clusters(1, m, 1)
        return self.queue_clusters(0, 1 + m, 1)

    cdef int update_matrix(self) except -1 nogil:
        if not self.has_matrix:
            self.allocate()
        cdef Py_ssize_t i, index
        cdef double* x = self.work
        cdef double* outputs = self.work + self.n
        cdef double* lower = self.sensitivity.lower
        cdef double* upper = self.sensitivity.upper
        cdef double span
        cdef bint outgrown = True
        while outgrown:
            outgrown = False
            for index in range(self.summed, self.state.run.cache.count):
                if record_of(self.state.run, index).state == PENDING:
                    break
                self.summed = index + 1
                if record_of(self.state.run, index).state != EVALUATED:
                    continue
                read_point(self.state.run.cache, index, x)
                for i in range(self.n):  # the ranges of an unbounded variable follow the cache
                    if not lower[i] <= x[i] <= upper[i]:
                        span, outgrown = upper[i] - lower[i], True
                        lower[i], upper[i] = min(lower[i], x[i] - span), max(upper[i], x[i] + span)
                outputs[0] = record_of(self.state.run, index).f
                for i in range(self.state.run.m):
                    outputs[1 + i] = finite_constraint(self.state.run, index, i)
                if not outgrown:
                    self.sensitivity.add(x, outputs)
            if outgrown:
                self.sensitivity.clear()
                self.summed = 0
        return self.sensitivity.read(self.matrix)

    cdef int queue_clusters(
        self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t step
    ) except -1 nogil:
        """Cluster on `count` columns of the matrix; queue the most influential clusters first."""
        cdef Py_ssize_t i, j, k, outputs = 1 + self.state.run.m
        cdef Ranked* order = <Ranked*> self.work
        for i in range(self.n):
            for j in range(count):
                self.features[i * count + j] = self.matrix[i * outputs + first + j * step]
        k = kmeans(
            self.n, count, self.features, self.least_k, self.most_k, random_bits(&self.state.rng),
            1, self.centers, self.labels,
        )
        for i in range(k):
            order[i] = Ranked(0, i)
            for j in range(count):
                order[i].key += (1 - self.centers[i * count + j]) ** 2
        sort_ranked(k, order)
        self.shuffle(self.n)
        for i in range(k):
            self.queue_groups(order[i].index)
        return 0

    cdef void queue_groups(self, int64_t label) noexcept nogil:
        """Split the variables with this label, in their shuffled order, into groups."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.n):
            if self.labels[self.shuffled[i]] == label:
                count = (count + 1) % self.size
                self.queue[self.tail] = self.shuffled[i] if count else ~self.shuffled[i]
                self.tail += 1
        if count:
            self.queue[self.tail - 1] = ~self.queue[self.tail - 1]
