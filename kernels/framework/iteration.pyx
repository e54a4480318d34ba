"""Where a descent stands."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memmove

from madscore.kernels.arrays cimport data
from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.cache cimport read_point
from madscore.kernels.domain cimport has_same_levels, unwrap
from madscore.kernels.mesh cimport round_to_mesh
from madscore.kernels.rng cimport seeded
from madscore.kernels.run cimport START_ORIGIN, record_of
from madscore.kernels.vectors cimport add_scaled, copy, scaled_distance, zero

import numpy as np

cnp.import_array()


@cython.final
cdef class IterationState:
    def __cinit__(
        self, Run run, Mesh mesh, Py_ssize_t batch_size, bint asynchronous,
        Constants constants not None,
    ):
        self.constants, self.tuned = constants, &constants.values
        self.pool, self.run, self.domain, self.n = Pool(), run, run.domain, run.domain.n
        self.mesh, self.barrier, self.trials = mesh, Barrier(run), TrialQueue(run)
        self.batch_size, self.asynchronous = batch_size, asynchronous
        self.center, self.secondary = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.step, self.landing = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.work = self.pool.doubles(3 * self.n)

    cdef int start(self, const Instance* instance) except -1 nogil:
        cdef Py_ssize_t k
        self.pool.clear()
        self.seed, self.rng = instance.seed, seeded(instance.seed)
        self.domain.reduce(instance.origin, self.center)
        self.mesh.start(self.center, instance.frame)
        self.restart()
        self.trials.origin = START_ORIGIN
        cdef double* starts = self.trials.reserve(instance.n_starts)
        for k in range(instance.n_starts):
            self.domain.reduce(instance.starts + k * instance.stride, starts + k * self.n)
        self.trials.commit(instance.n_starts)
        return 0

    cdef void restart(self) noexcept nogil:
        self.trials.clear()
        self.barrier.reset()
        self.mesh.set_levels(0)
        self.has_step, self.outcome, self.descents = False, UNSUCCESSFUL, self.descents + 1

    cdef double distance(self, const double* a, const double* b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.domain.n_ordered):
            total += fabs(a[i] - b[i]) / self.mesh.frame_size[i]
        return total

    cdef double frames_between(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        cdef double* x = self.work
        cdef double* other = self.work + self.n
        cdef double apart = 0
        read_point(self.run.cache, a, x)
        read_point(self.run.cache, b, other)
        if not has_same_levels(self.domain, x, other):
            apart = 1  # as far as a first step
        add_scaled(self.n, -1, other, x)
        unwrap(self.domain, x)
        zero(self.n, other)
        return apart + scaled_distance(self.domain.n_ordered, x, other, self.mesh.first_frame)

    cdef void conclude(self) noexcept nogil:
        cdef Py_ssize_t i, winner, feasible = self.barrier.feasible.index
        cdef Py_ssize_t primary = self.barrier.primary, secondary = self.barrier.secondary
        cdef const double* origin = self.center
        self.outcome = self.barrier.conclude()
        if self.outcome == DOMINATING and primary >= 0:
            if feasible >= 0 and feasible != primary and feasible != secondary:
                winner = feasible
            elif self.barrier.infeasible.index >= 0:
                winner = self.barrier.infeasible.index
            else:
                winner = self.barrier.primary
            read_point(self.run.cache, winner, self.landing)
            if secondary >= 0 and (
                self.distance(self.landing, self.secondary) < self.distance(self.landing, origin)
            ):
                origin = self.secondary
            for i in range(self.domain.n_ordered):
                self.step[i] = self.landing[i] - origin[i]
            unwrap(self.domain, self.step)
            self.has_step = True
        assert self.barrier.primary >= 0 or primary < 0
        if self.barrier.primary != primary:
            read_point(self.run.cache, self.barrier.primary, self.center)
        if self.barrier.secondary >= 0:
            read_point(self.run.cache, self.barrier.secondary, self.secondary)

    cdef void commit_on_mesh(self, Py_ssize_t count) noexcept nogil:
        cdef double* points = self.trials.points + self.trials.count * self.n
        round_to_mesh(count, self.n, points, self.mesh.anchor, self.mesh.mesh_size, points)
        self.trials.commit(count)

    cdef void commit_directions(self, Py_ssize_t count) noexcept nogil:
        self.leave_levels(count)
        self.trials.commit_directions(count, self.mesh)

    cdef void leave_levels(self, Py_ssize_t count) noexcept nogil:
        """Widen the reserved directions from the ordered variables to all, with zeros."""
        cdef Py_ssize_t k, ordered = self.domain.n_ordered
        cdef double* rows = self.trials.points + self.trials.count * self.n
        if ordered == self.n:
            return
        for k in reversed(range(count)):
            memmove(rows + k * self.n, rows + k * ordered, ordered * sizeof(double))
            zero(self.n - ordered, rows + k * self.n + ordered)

    def snapshot(self):
        """The center, its f, the mesh size and the frame size, over all variables."""
        cdef cnp.ndarray full = np.zeros((3, self.domain.n_full))
        cdef Py_ssize_t i, size = self.domain.n_full
        copy(self.n, self.center, data(full))
        self.domain.expand(data(full))
        for i in range(self.n):
            unit = self.domain.unit_size(i, self.center[i])
            data(full)[size + self.domain.free[i]] = unit * self.mesh.mesh_size[i]
            data(full)[2 * size + self.domain.free[i]] = unit * self.mesh.frame_size[i]
        f = self.run.sign * record_of(self.run, self.barrier.primary).f
        return full[0], f, full[1], full[2]


cdef class Step:
    cdef int start(self, IterationState state) except -1 nogil:
        return 0

    cdef int generate(self, IterationState state) except -1 nogil:
        return 0

    cdef void conclude(self, IterationState state) noexcept nogil:
        pass

    cdef void resize_frame(self, IterationState state) noexcept nogil:
        pass
