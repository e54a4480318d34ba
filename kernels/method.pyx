"""The base of all methods: starts, restarts, and the incumbents."""

cimport numpy as cnp

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport ALL_FAILED, CONVERGED, EXHAUSTED, RUNNING

cnp.import_array()


cdef class Method:
    def __cinit__(self, Descent descent, starts, bint restarts, *options):
        cdef cnp.ndarray points = as_doubles(starts, "x0")
        cdef double* out = descent.trials.reserve(len(points))
        cdef Py_ssize_t k
        self.pool, self.run, self.descent = Pool(), descent.run, descent
        self.scatter, self.restarts, self.starting = Scatter(descent), restarts, True
        for k in range(len(points)):
            descent.domain.reduce(data(points) + k * descent.domain.n_full, out + k * descent.n)
        descent.trials.commit(len(points))

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        return 0

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        self.awaited -= max(min(last, self.last) - max(first, self.first), 0)
        return self.descent.barrier.observe(first, last)

    cdef int welcome(self, Py_ssize_t index) except -1 nogil:
        return self.descent.barrier.observe(index, index + 1)

    cdef Py_ssize_t await_points(self, Py_ssize_t count) noexcept nogil:
        """Wait for the `count` points that were claimed last."""
        if count:
            self.last = self.run.cache.count
            if self.awaited == 0:
                self.first = self.last - count
            self.awaited += count
        return count

    cdef Py_ssize_t claim_trials(self, Py_ssize_t limit) except -1 nogil:
        return self.await_points(self.descent.trials.release(limit, self.descent.barrier))

    cdef bint has_started(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        if not self.starting:
            return True
        if self.claim_trials(width if self.descent.asynchronous else room) or self.awaited:
            return False
        self.descent.conclude()
        self.starting = self.descent.barrier.primary < 0
        self.run.end_iteration()
        if self.starting and self.run.status == RUNNING:
            self.scatter_starts(width)
        return not self.starting and self.run.status == RUNNING

    cdef int scatter_starts(self, Py_ssize_t width) except -1 nogil:
        """New starts, after a restart or for as long as all starts fail."""
        cdef double rounds = self.failed_starts / (self.descent.n + 1.0)
        if rounds > 100 and not self.run.has_budget:
            self.run.status = ALL_FAILED
        elif self.await_points(self.scatter.far(width, rounds / 10)):
            self.failed_starts += self.awaited
        else:
            self.run.status = EXHAUSTED
        return 0

    cdef void converge(self) noexcept nogil:
        self.run.has_converged = True
        if self.restarts:
            self.failed_starts, self.starting = 0, True
            self.descent.restart()
            read_point(self.run.cache, self.run.best, self.descent.center)
        elif self.run.status == RUNNING:
            self.run.status = CONVERGED
