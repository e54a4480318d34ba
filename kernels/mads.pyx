"""Mesh adaptive direct search (Audet and Dennis 2006)."""

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.cache cimport read_point
from madscore.kernels.descent cimport Descent, Step
from madscore.kernels.directions cimport coordinate_basis, opposite_pair
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport place
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport ALL_FAILED, CONVERGED, DIVERGED, EXHAUSTED, RUNNING, Run
from madscore.kernels.scatter cimport Scatter
from madscore.kernels.vectors cimport zero

cnp.import_array()


@cython.final
cdef class Mads(Method):
    cdef Pool pool
    cdef Run run
    cdef Descent descent
    cdef Scatter scatter
    cdef list owned_steps
    cdef PyObject** steps  # the searches, then the poll
    cdef Py_ssize_t n_steps
    cdef bint opportunistic, restarts, asynchronous
    cdef bint fills  # a batch goes on into the next step, and past the poll, until it is full

    cdef Py_ssize_t next_step
    cdef bint starting  # there is no center yet
    cdef bint checking_axes  # the last poll of a descent on a grid
    cdef Py_ssize_t failed_starts
    # The iteration is over once its points, whose indices lie in [first, last), are all back.
    cdef Py_ssize_t first, last, awaited

    def __cinit__(
        self, Descent descent, starts, list steps, bint opportunistic, bint restarts, bint fills,
        bint asynchronous,
    ):
        cdef cnp.ndarray points = as_doubles(starts, "x0")
        cdef double* out = descent.trials.reserve(len(points))
        cdef Py_ssize_t k
        self.pool, self.run, self.descent = Pool(), descent.run, descent
        self.scatter = Scatter(descent)
        self.opportunistic, self.restarts = opportunistic, restarts and self.run.has_budget
        self.fills, self.asynchronous = fills or asynchronous, asynchronous
        self.owned_steps, self.n_steps = steps, len(steps)
        self.steps = <PyObject**> self.pool.take(len(steps), sizeof(PyObject*))
        for k in range(len(points)):
            descent.domain.reduce(data(points) + k * descent.domain.n_full, out + k * descent.n)
        descent.trials.commit(len(points))
        for k in range(len(steps)):
            self.steps[k] = <PyObject*> steps[k]
            (<Step?> steps[k]).start(descent)
        self.starting, self.next_step = True, self.n_steps

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t claimed = 0
        cdef bint succeeded, cut_short, whole
        while self.run.status == RUNNING:
            whole = not self.asynchronous and (self.starting or not self.opportunistic)
            if not (self.opportunistic and self.has_succeeded()):
                claimed += self.claim_trials((room if whole else width) - claimed)
            succeeded = self.has_succeeded()
            cut_short = succeeded and self.opportunistic
            if claimed >= width or claimed and not self.fills:
                break
            if self.next_step < self.n_steps and not succeeded:
                self.run_next_step()
            elif claimed or self.awaited and not cut_short:
                self.scatter.near(width - claimed)
                break
            else:
                self.end_iteration()
                if self.starting and self.run.status == RUNNING:
                    self.scatter_starts(width)
                    break
        return 0

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        self.awaited -= max(min(last, self.last) - max(first, self.first), 0)
        return self.descent.barrier.observe(first, last)

    cdef inline bint has_succeeded(self) noexcept nogil:
        return self.descent.barrier.dominated and not self.starting

    cdef inline Py_ssize_t claim_trials(self, Py_ssize_t limit) except -1 nogil:
        return self.await_points(self.descent.trials.release(limit, self.descent.barrier))

    cdef Py_ssize_t await_points(self, Py_ssize_t count) noexcept nogil:
        """Make the iteration wait for the `count` points that were claimed last."""
        if count:
            self.last = self.run.cache.count
            if self.awaited == 0:
                self.first = self.last - count
            self.awaited += count
        return count

    cdef int run_next_step(self) except -1 nogil:
        self.descent.trials.clear()
        if self.checking_axes:
            self.next_step = self.n_steps
            return self.poll_axes()
        (<Step> self.steps[self.next_step]).generate(self.descent)
        self.next_step += 1
        if self.next_step == self.n_steps:
            if self.opportunistic and self.descent.has_step:
                self.descent.trials.sort_toward(
                    self.descent.center, self.descent.step, self.descent.mesh.frame_size,
                    self.descent.work,
                )
            if self.descent.barrier.secondary >= 0:
                self.poll_secondary()
        return 0

    cdef int poll_secondary(self) except -1 nogil:
        cdef Py_ssize_t n = self.descent.n
        cdef double* rows = self.descent.trials.reserve(2)
        opposite_pair(n, self.descent.mesh.ratio, &self.descent.rng, rows)
        zero(n, self.descent.work)
        place(2, n, self.descent.secondary, self.descent.work, self.descent.mesh.mesh_size, rows)
        self.descent.trials.commit(2)
        return 0

    cdef int poll_axes(self) except -1 nogil:
        cdef Py_ssize_t n = self.descent.n
        cdef double* rows = self.descent.trials.reserve(2 * n)
        coordinate_basis(n, self.descent.mesh.ratio, rows)
        place(
            2 * n, n, self.descent.mesh.anchor, self.descent.mesh.offset,
            self.descent.mesh.mesh_size, rows,
        )
        self.descent.trials.commit(2 * n)
        return 0

    cdef int end_iteration(self) except -1 nogil:
        cdef bint was_starting = self.starting
        cdef Py_ssize_t k
        self.descent.trials.clear()
        self.descent.conclude()
        self.first = self.last = self.awaited = 0
        if not was_starting:
            for k in range(self.n_steps):
                (<Step> self.steps[k]).conclude(self.descent)
            self.resize_mesh()
        self.descent.mesh.center_on(self.descent.center)
        self.starting = self.descent.barrier.primary < 0
        self.next_step = self.n_steps if self.starting else 0
        return self.run.end_iteration()

    cdef void resize_mesh(self) noexcept nogil:
        cdef bint checked_axes = self.checking_axes
        self.checking_axes = False
        if self.descent.outcome == DOMINATING:
            self.descent.mesh.enlarge(self.descent.step)
            if self.descent.mesh.has_diverged(self.descent.center):
                self.run.status = DIVERGED
        elif self.descent.outcome == UNSUCCESSFUL:
            if self.descent.mesh.refine(self.descent.center):
                return
            # On a grid the directions never grow dense, and one poll may miss a neighbor.
            if self.descent.domain.n_granular and not checked_axes:
                self.checking_axes = True
                return
            self.run.has_converged = True
            if self.restarts:
                self.failed_starts = 0
                self.descent.restart()
                read_point(self.run.cache, self.run.best, self.descent.center)
            else:
                self.run.status = CONVERGED

    cdef Py_ssize_t scatter_starts(self, Py_ssize_t width) except -1 nogil:
        """New starts, after a restart or for as long as all starts fail."""
        cdef double rounds = self.failed_starts / (self.descent.n + 1.0)
        if rounds > 100 and not self.run.has_budget:
            self.run.status = ALL_FAILED
            return 0
        cdef Py_ssize_t claimed = self.scatter.far(width, rounds / 10)
        self.failed_starts += claimed
        if claimed == 0:
            self.run.status = EXHAUSTED
        return self.await_points(claimed)
