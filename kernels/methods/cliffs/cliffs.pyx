"""Keeping clear of jumps and failures (DiscoMads: Audet, Batailly and Kojtych 2022). A point that
reveals one adds a ball around it to a constraint of our own."""

cimport cython
from libc.math cimport pow
from libc.stdint cimport uint8_t

from madscore.kernels.cliff_map cimport CliffMap
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.method cimport Pick
from madscore.kernels.rng cimport fill_normal, uniform
from madscore.kernels.run cimport TARGET, budget_left, constraints_of, read_full, record_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.subrun cimport Layer, Subrun
from madscore.kernels.vectors cimport clip, norm

cdef double POLL_PERIOD = 4, LAST_POLL = 10  # groups of n + 1: between polls of one; before the end
cdef double FIRST_FRAME = 1  # radii, of a descent after the first
cdef Py_ssize_t SHARED = 100  # latest points that such a descent knows


@cython.final
cdef class ClearanceView(Subrun):
    cdef CliffMap map

    def __cinit__(self, outer, solver, CliffMap map):
        self.map = map

    cdef Py_ssize_t view(self, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t count = Subrun.view(self, index)
        self.outputs[count] = self.map.constraint(index) + self.outer.tolerance
        return count + 1

    cdef bint is_extreme(self, Py_ssize_t j) noexcept nogil:
        return j < self.outer.m and self.outer.extreme[j]


@cython.final
cdef class DiscoMads(Layer):
    cdef CliffMap map
    cdef ClearanceView descent
    cdef Py_ssize_t best  # that keeps its distance; or -1
    cdef Py_ssize_t next_poll, to_poll, iterations
    cdef Py_ssize_t verified  # the point around which the last poll was made, or -1
    cdef Py_ssize_t began  # the last point before this descent
    cdef uint8_t origin
    cdef double* x

    def __cinit__(self, IterationState state, bint may_restart, solver, tuple options):
        self.run.stops_at_target = False  # only a point that keeps its distance counts
        self.map = CliffMap(self.run, *options)
        self.descent = ClearanceView(self.run, solver, self.map)
        self.origin = self.run.origin_code("revealing poll")
        self.x = self.pool.doubles(2 * self.run.domain.n_full)

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.descent.start()
        self.map.start()
        self.best, self.verified, self.next_poll, self.to_poll = -1, -1, 0, 0
        return Layer.start(self, instance)

    cdef Pick pick(self) noexcept nogil:
        if self.best < 0:
            return Layer.pick(self)
        return Pick(self.best, self.map.score(self.best).h == 0)

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        cdef Py_ssize_t index
        for index in range(first, last):
            self.map.add(index)
        self.best = self.map.find_best()
        return 0

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t end = self.run.cache.count + width, group = self.state.n + 1
        cdef Score score = self.map.score(self.best)
        self.descent.collect()
        if not self.descent.has_begun or self.is_descent_misled():
            self.begin_descent()
        cdef bint is_ending = self.descent.is_over() or score.h == 0 and score.f <= self.run.target
        if self.best >= 0 and not self.to_poll:
            if is_ending and self.verified != self.best:
                self.to_poll, self.verified = <Py_ssize_t> LAST_POLL * group, self.best
            elif not is_ending and self.run.nfev >= self.next_poll:
                self.to_poll = group
                self.next_poll = self.run.nfev + <Py_ssize_t> POLL_PERIOD * max(group, width)
        while self.to_poll and self.run.cache.count < end:
            self.to_poll -= 1
            self.poll()
        if not is_ending:
            self.descent.propose(end - self.run.cache.count)
        elif self.run.npending == 0:
            self.end(self.descent.status() if self.descent.is_over() else TARGET)
        self.run.has_converged = self.descent.inner.has_converged
        while self.iterations < self.descent.inner.iteration and self.is_running():
            self.iterations += 1
            self.count_iteration()
        return 0

    cdef bint is_descent_misled(self) noexcept nogil:
        """Its best point has lost clearance since it was evaluated, or the poll has beaten it."""
        cdef Py_ssize_t own = self.descent.best()
        if own < 0:
            return False
        cdef double known = constraints_of(self.descent.inner, self.descent.inner.best)[self.run.m]
        if self.map.constraint(own) + self.run.tolerance > max(known, self.run.tolerance):
            return True
        if record_of(self.run, self.best).origin != self.origin or self.best <= self.began:
            return False
        return is_better(self.map.score(self.best), self.map.score(own))

    cdef int begin_descent(self) except -1 nogil:
        """After the first, from the best point, with a frame of about the radius."""
        cdef Py_ssize_t index, i, start = -1, oldest = 0, count = self.run.cache.count
        cdef double size, frame = 0
        self.began, self.iterations = count - 1, 0
        self.descent.open(max(budget_left(self.run), 1), self.run.has_budget)
        if self.descent.has_begun:
            start, oldest = self.best, max(count - SHARED, 0)
            self.descent.share(start)
            for i in range(self.state.n):
                size = self.state.mesh.first_frame[i]
                size *= self.run.domain.unit_size(i, self.state.center[i])
                frame = max(frame, clip(FIRST_FRAME * self.map.radius / size, 1e-9, 1))
        for index in range(oldest, count):
            self.descent.share(index)
        return self.descent.begin(self.next_instance(start, frame))

    cdef int poll(self) except -1 nogil:
        """A random point near the edge of the ball that must be clear."""
        cdef Py_ssize_t j, n = self.run.domain.n_full
        cdef double* direction = self.x + n
        cdef double spread = self.map.detection_radius if self.map.n_outputs else 0
        cdef double length = self.map.radius * pow(uniform(&self.state.rng), 0.1 / n)
        length += spread * uniform(&self.state.rng) / 2
        read_full(self.run, self.best, self.x)
        fill_normal(&self.state.rng, n, direction)
        for j in range(n):
            if not self.run.domain.is_free[j]:
                direction[j] = 0
        length /= norm(n, direction)
        for j in range(n):
            self.x[j] += length * direction[j]
        self.run.domain.reduce(self.x, direction)
        self.run.domain.project(1, direction)
        self.run.origin = self.origin
        self.run.claim_point(direction)
        return 0

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        if not self.descent.has_begun:
            return Layer.step_size(self, i)
        return self.descent.solver.method.step_size(i)
