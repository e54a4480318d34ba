"""Ask and tell: the points of a solver go out to a caller, and their values come back."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport uint64_t

from madscore.kernels.arrays cimport data, new_matrix
from madscore.kernels.cache cimport lookup
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.loop cimport Solver
from madscore.kernels.run cimport PENDING, Run, read_full, record_of
from madscore.kernels.score cimport are_valid
from madscore.kernels.vectors cimport equal

import threading

import numpy as np

cnp.import_array()


@cython.final
cdef class Exchange:
    """Threads take turns at it. Points are full, in rows of doubles."""

    cdef Solver solver
    cdef Run run
    cdef public set out  # the pending points that the caller holds
    cdef public object is_time_up  # None, or it tells whether pending points are no longer wanted
    cdef object constraint_values  # None, or it gives more outputs for each of some points
    cdef readonly object lock
    cdef object acquire, release
    cdef bint is_stepping

    def __cinit__(self, Solver solver not None, constraint_values):
        self.solver, self.run, self.constraint_values = solver, solver.run, constraint_values
        self.out, self.lock = set(), threading.RLock()
        self.acquire, self.release = self.lock.acquire, self.lock.release

    cpdef begin_step(self, str name):
        """A callback or a search runs in the middle of a step, and must not begin another."""
        self.acquire()
        if self.is_stepping:
            self.release()
            raise RuntimeError(f"{name} cannot be called from a callback, a search or a poll")
        self.is_stepping = True

    cpdef end_step(self):
        self.is_stepping = False
        self.release()

    def is_done(self):
        self.acquire()
        cdef bint was_stepping = self.is_stepping
        self.is_stepping = True
        try:
            return not was_stepping and self.advance()
        finally:
            self.is_stepping = was_stepping
            self.release()

    def ask(self, Py_ssize_t count):
        """At most so many points; for 0, a batch."""
        cdef list chosen
        self.begin_step("ask")
        try:
            if self.advance() or not self.solver.asynchronous:
                chosen = self.run.pending()
            else:
                count = count or self.solver.batch_size
                self.solver.ask(count - len(self.unsent()))
                chosen = self.unsent()
            if 0 < count < len(chosen):
                del chosen[count:]
            return self.hand_out(chosen)
        finally:
            self.end_step()

    def tell(self, cnp.ndarray points not None, cnp.ndarray outputs not None):
        self.begin_step("tell")
        try:
            indices = self.find_pending(points)
            if self.constraint_values is not None and indices:
                outputs = np.hstack([outputs, self.constraint_values(points)])
            self.record(indices, outputs)
        finally:
            self.end_step()

    cpdef list unsent(self):
        return [index for index in self.run.pending() if index not in self.out]

    cdef bint advance(self) except -1:
        """True if the run is over."""
        if self.is_time_up is not None and self.is_time_up():
            self.run.drop_pending(self.unsent())
        return self.run.npending == 0 and self.solver.ask(self.solver.batch_size)

    cdef cnp.ndarray hand_out(self, list indices):
        cdef Py_ssize_t k, n = self.run.domain.n_full
        cdef cnp.ndarray points = new_matrix(len(indices), n)
        for k, index in enumerate(indices):
            read_full(self.run, index, data(points) + k * n)
            self.out.add(index)
        return points

    cdef int record(self, list indices, cnp.ndarray outputs) except -1:
        """Only a point that succeeded can have the wrong number of constraints: those go first."""
        cdef Py_ssize_t k, width = outputs.shape[1]
        for k, index in enumerate(indices):
            if are_valid(width, data(outputs) + k * width, self.run.objectives):
                self.run.record(index, data(outputs) + k * width, width)
        for k, index in enumerate(indices):
            if record_of(self.run, index).state == PENDING:
                self.run.record(index, data(outputs) + k * width, width)
            self.out.discard(index)
        return 0

    cdef Py_ssize_t find(self, const double* full) noexcept:
        """The first point of the run that is this one to the last digit, or -1."""
        cdef double* x = self.run.scratch
        cdef uint64_t hash
        self.run.domain.reduce(full, x)
        hash_points(1, self.run.domain.n, x, &hash)
        cdef Py_ssize_t index = lookup(self.run.cache, x, hash)
        if index >= 0:
            read_full(self.run, index, x)
        return index if index >= 0 and equal(self.run.domain.n_full, x, full) else -1

    cdef dict pending_repeats(self):
        """By the first point that is the same. Those that were asked for come first."""
        cdef list pending = sorted(self.run.pending(), key=self.out.__contains__, reverse=True)
        cdef dict waiting = {}
        for first, index in zip(self.run.find(self.run.points(pending)).tolist(), pending):
            waiting.setdefault(first, []).append(index)
        return waiting

    cpdef list find_pending(self, cnp.ndarray points):
        cdef dict waiting = self.pending_repeats() if self.run.has_repeats else {}
        cdef list queue, indices = []
        cdef Py_ssize_t k, first
        for k in range(points.shape[0]):
            first = self.find(data(points) + k * points.shape[1])
            if first < 0:
                raise refusal(k, "was never asked for")
            is_pending = record_of(self.run, first).state == PENDING
            queue = waiting.setdefault(first, [first] if is_pending else [])
            if not queue:
                raise refusal(k, "has been told already")
            indices.append(queue.pop(0))
        return indices


cdef object refusal(Py_ssize_t k, str why):
    return ValueError(f"X[{k}] {why}; give each point of ask() once, to the last digit")
