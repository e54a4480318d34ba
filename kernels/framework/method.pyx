"""The base of all methods: starts, restarts, and the incumbents."""

from madscore.kernels.cache cimport read_point
from madscore.kernels.run cimport ALL_FAILED, CONVERGED, EXHAUSTED, RUNNING

import numpy as np

# While all starts fail, in groups of n + 1: when to give up if there is no budget, and how soon to
# look ten times farther.
cdef double MAX_FAILED_GROUPS = 100, GROUPS_PER_DECADE = 10


cdef class Method:
    def __cinit__(self, IterationState state, bint may_restart, *options):
        self.pool, self.run, self.state = Pool(), state.run, state
        self.random_points, self.may_restart = RandomPoints(state), may_restart

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.pool.clear()
        self.random_points.start()
        self.restarts = self.may_restart and self.run.has_budget
        self.ending, self.starting = RUNNING, True
        self.failed_starts = self.first = self.last = self.awaited = 0
        return self.state.start(instance)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        return 0

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        self.awaited -= max(min(last, self.last) - max(first, self.first), 0)
        assert self.awaited >= 0
        return self.state.barrier.observe(first, last)

    cdef int receive_migrant(self, Py_ssize_t index) except -1 nogil:
        return self.state.barrier.observe(index, index + 1)

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        self.state.restart()
        self.failed_starts, self.starting, self.ending = 0, True, RUNNING
        return self.state.barrier.observe(index, index + 1)

    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil:
        self.state.mesh.rescale(i, size)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.state.mesh.frame_size[i]

    cdef Pick pick(self) noexcept nogil:
        return Pick(self.run.best, self.run.best_score.h == 0)

    def answer(self, Py_ssize_t first_unobserved):
        """The indices of the points that it has found, if any; and whether they are feasible."""
        cdef Pick pick = self.pick()
        return [pick.index] if pick.index >= 0 else [], pick.is_feasible

    @property
    def closing_share(self):
        """Of a time limit. If it is not 0, `close` is called that early, in place of a stop."""
        return 0.0

    def close(self):
        """End as soon as there is an answer."""

    def step_sizes(self):
        """Of all variables, in the user's units at the best point; 0 for a fixed one."""
        cdef Py_ssize_t i
        cdef double* x = self.state.center
        if self.run.best >= 0 and self.run.domain.is_encoded:
            x = self.run.scratch
            read_point(self.run.cache, self.run.best, x)
        sizes = np.zeros(self.run.domain.n_full)
        for i in range(self.run.domain.n):
            if self.run.domain.lower[i] < self.run.domain.upper[i]:
                unit = self.run.domain.unit_size(i, x[i])
                sizes[self.run.domain.free[i]] = unit * self.step_size(i)
        return sizes

    cdef void end(self, Status ending) noexcept nogil:
        if self.is_running():
            self.ending = ending

    cdef int count_iteration(self) except -1 nogil:
        return self.run.end_iteration(self.ending == RUNNING)

    cdef Py_ssize_t await_points(self, Py_ssize_t count) noexcept nogil:
        """Wait for the `count` points that were claimed last."""
        if count:
            self.last = self.run.cache.count
            if self.awaited == 0:
                self.first = self.last - count
            self.awaited += count
        return count

    cdef Py_ssize_t claim_trials(self, Py_ssize_t limit) except -1 nogil:
        return self.await_points(self.state.trials.release(limit, self.state.barrier))

    cdef bint advance_starts(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        if not self.starting:
            return True
        self.claim_trials(width if self.state.asynchronous else room)
        if self.awaited:
            return False
        self.state.conclude()
        self.starting = self.state.barrier.primary < 0
        self.count_iteration()
        if self.starting and self.is_running():
            self.draw_starts(width)
        return not self.starting and self.is_running()

    cdef int draw_starts(self, Py_ssize_t width) except -1 nogil:
        """New starts, after a restart or for as long as all starts fail."""
        cdef double rounds = self.failed_starts / (self.state.n + 1.0)
        if rounds > MAX_FAILED_GROUPS and not self.run.has_budget:
            self.end(ALL_FAILED)
        elif self.await_points(self.random_points.far(width, rounds / GROUPS_PER_DECADE)):
            self.failed_starts += self.awaited
        else:
            self.end(EXHAUSTED)
        return 0

    cdef void converge(self) noexcept nogil:
        self.run.claims_convergence = True
        if self.restarts:
            self.failed_starts, self.starting = 0, True
            self.state.restart()
            read_point(self.run.cache, self.run.best, self.state.center)
        else:
            self.end(CONVERGED)
