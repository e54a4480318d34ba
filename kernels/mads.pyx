"""Mesh adaptive direct search (Audet and Dennis 2006)."""

cimport cython
from cpython.ref cimport PyObject

from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.descent cimport Descent, Step
from madscore.kernels.directions cimport coordinate_basis, opposite_pair
from madscore.kernels.mesh cimport place
from madscore.kernels.method cimport Method
from madscore.kernels.portfolio cimport Portfolio
from madscore.kernels.run cimport CONVERGED, DIVERGED, EXHAUSTED, POLL_ORIGIN, RUNNING
from madscore.kernels.search cimport POLL
from madscore.kernels.vectors cimport zero

# A poll that fails after the adaptive searches shrinks the frame by this many notches at once.
cdef int NOTCHES = 3


@cython.final
cdef class Mads(Method):
    cdef list owned_steps
    cdef PyObject** steps  # the simple searches, then the poll
    cdef Py_ssize_t n_steps, next_step
    cdef Portfolio portfolio  # of the adaptive searches, which come just before the poll; or None
    cdef object order  # None, or a function (descent, points) -> the poll's keys, least first
    cdef bint opportunistic
    cdef bint fills  # a batch goes on into the next step, and past the poll, until it is full
    cdef bint checking_axes  # the last poll of a descent on a grid

    def __cinit__(
        self, Descent descent, starts, bint restarts, list steps, Portfolio portfolio, order,
        bint opportunistic, bint fills,
    ):
        self.portfolio, self.order, self.opportunistic = portfolio, order, opportunistic
        self.fills = fills or descent.asynchronous
        self.owned_steps, self.n_steps, self.next_step = steps, len(steps), len(steps)
        self.steps = <PyObject**> self.pool.take(len(steps), sizeof(PyObject*))
        for k, step in enumerate(steps):
            self.steps[k] = <PyObject*> step
            (<Step?> step).start(descent)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t claimed = 0
        cdef bint whole, succeeded
        while self.run.status == RUNNING:
            whole = not self.descent.asynchronous and (self.starting or not self.opportunistic)
            if not (self.opportunistic and self.has_succeeded()):
                claimed += self.claim_trials((room if whole else width) - claimed)
            if claimed >= width or claimed and not self.fills:
                break
            succeeded = self.has_succeeded()
            if self.next_step == self.n_steps or succeeded:
                if claimed or self.awaited and not (succeeded and self.opportunistic):
                    return self.fill(width - claimed)
                self.end_iteration()
                if self.starting and self.run.status == RUNNING:
                    return self.scatter_starts(width)
            elif not self.is_portfolio_due():
                self.run_next_step()
            elif self.search(width - claimed):
                break
        return 0

    cdef inline bint has_succeeded(self) noexcept nogil:
        return self.descent.barrier.dominated and not self.starting

    cdef bint is_portfolio_due(self) except -1 nogil:
        return (
            self.portfolio is not None
            and self.next_step == self.n_steps - 1
            and not self.checking_axes
            and not self.portfolio.wants_poll()
        )

    cdef bint search(self, Py_ssize_t width) except -1 nogil:
        """Let the adaptive searches claim points. False if they have none, and the poll is next."""
        cdef Py_ssize_t claimed = self.portfolio.propose(width)
        if claimed or self.run.npending:
            self.scatter.near((width - claimed) * self.fills)
        elif not self.portfolio.poll_is_done:
            self.run_next_step()
            return False
        elif not self.restarts:
            self.run.status = CONVERGED
        elif not self.scatter.far(width, 0):
            self.run.status = EXHAUSTED
        return True

    cdef int fill(self, Py_ssize_t width) except -1 nogil:
        if self.portfolio is not None and not self.starting:
            width -= self.portfolio.propose(width)
        self.scatter.near(width)
        return 0

    cdef int run_next_step(self) except -1 nogil:
        self.descent.trials.clear()
        self.descent.trials.origin = (<Step> self.steps[self.next_step]).origin
        if self.checking_axes:
            self.descent.trials.origin = POLL_ORIGIN
            self.next_step = self.n_steps
            return self.poll_axes()
        (<Step> self.steps[self.next_step]).generate(self.descent)
        self.next_step += 1
        if self.next_step < self.n_steps:
            return 0
        if self.opportunistic and self.order is not None:
            self.descent.trials.sort_by(self.order, self.descent)
        elif self.opportunistic and self.descent.has_step:
            self.descent.trials.sort_toward(
                self.descent.center, self.descent.step, self.descent.mesh.frame_size,
                self.descent.work,
            )
        if self.descent.barrier.secondary >= 0:
            self.poll_secondary()
        if self.portfolio is not None:
            self.portfolio.charge(POLL, self.descent.trials.count)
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
        cdef double* rows = self.descent.trials.reserve(2 * self.descent.n)
        coordinate_basis(self.descent.n, self.descent.mesh.ratio, rows)
        self.descent.commit_directions(2 * self.descent.n)
        return 0

    cdef int end_iteration(self) except -1 nogil:
        cdef Py_ssize_t k
        self.descent.trials.clear()
        self.descent.conclude()
        self.first = self.last = self.awaited = 0
        if not self.starting:
            for k in range(self.n_steps):
                (<Step> self.steps[k]).conclude(self.descent)
            if self.descent.outcome == DOMINATING:
                self.enlarge()
            elif self.descent.outcome == UNSUCCESSFUL:
                self.refine()
        self.checking_axes &= self.descent.outcome == UNSUCCESSFUL
        self.descent.mesh.center_on(self.descent.center)
        self.starting = self.descent.barrier.primary < 0
        self.next_step = self.n_steps if self.starting else 0
        return self.run.end_iteration()

    cdef void enlarge(self) noexcept nogil:
        self.descent.mesh.enlarge(self.descent.step)
        if self.portfolio is not None:  # a search may have gone far beyond the frame
            self.descent.mesh.cover(self.descent.step)
            self.portfolio.poll_is_done = False
        if self.descent.mesh.has_diverged(self.descent.center):
            self.run.status = DIVERGED

    cdef void refine(self) noexcept nogil:
        if self.portfolio is not None:  # the searches alone may give up too early
            self.run.has_converged |= self.portfolio.has_settled
        if self.descent.mesh.refine(self.descent.center):
            if self.portfolio is not None and not self.portfolio.rough:
                for _ in range(NOTCHES - 1):
                    self.descent.mesh.refine(self.descent.center)
            return
        # On a grid the directions never grow dense, and one poll may miss a neighbor.
        self.checking_axes = self.descent.domain.n_granular and not self.checking_axes
        if self.checking_axes:
            return
        if self.portfolio is None:
            self.converge()
        else:
            self.run.has_converged = self.portfolio.poll_is_done = True
