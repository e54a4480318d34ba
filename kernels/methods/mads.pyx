"""Mesh adaptive direct search (Audet and Dennis 2006)."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, NAN, sqrt

from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.iteration cimport Instance, IterationState, Step
from madscore.kernels.directions cimport coordinate_basis, opposite_pair
from madscore.kernels.mesh cimport place
from madscore.kernels.method cimport Method
from madscore.kernels.scheduler cimport Scheduler
from madscore.kernels.run cimport CONVERGED, DIVERGED, EXHAUSTED, POLL_ORIGIN, record_of, score_of
from madscore.kernels.score cimport Score
from madscore.kernels.turns cimport POLISHING
from madscore.kernels.vectors cimport zero

# Searches that gain nothing could go on within one iteration for good, out of reach of `max_iters`
# and of the callback. So this many groups of n + 1 evaluations count as one.
cdef Py_ssize_t ITERATION_GROUPS = 10
cdef int SMOOTH_POLLS = 2  # which show a minimum to be smooth

cdef enum Phase:  # what comes next in an iteration, once the queued trials are claimed
    SIMPLE_SEARCHES
    ADAPTIVE_SEARCHES  # until it is the poll's turn
    POLL
    UPDATE  # of the centers and the mesh


@cython.final
cdef class Mads(Method):
    cdef Phase phase
    cdef list owned_steps
    cdef PyObject** steps  # the simple searches, then the poll
    cdef Py_ssize_t n_steps, next_step
    cdef Scheduler scheduler  # of the adaptive searches, which come just before the poll; or None
    cdef object begin_order
    cdef object order  # None, or a function (state, points) -> the poll's keys, least first
    cdef bint opportunistic
    cdef bint fills  # a batch goes on into the next step, and past the poll, until it is full
    cdef bint checking_axes  # the last poll of a descent on a grid
    cdef Py_ssize_t iteration_began  # the run's evaluations by then
    cdef double last_rise, last_frame  # of the last poll
    cdef int smooth_polls  # in a row

    def __cinit__(
        self, IterationState state, bint may_restart, list steps, list searches, begin_order,
        bint opportunistic, bint fills,
    ):
        """`begin_order` is None, or makes a solve's `order` from its seed."""
        self.scheduler = Scheduler(self.random_points, searches) if searches else None
        self.begin_order, self.opportunistic = begin_order, opportunistic
        self.fills, self.owned_steps, self.n_steps = fills or state.asynchronous, steps, len(steps)
        self.steps = <PyObject**> self.pool.take_bulk(len(steps), sizeof(PyObject*))
        for k, step in enumerate(steps):
            self.steps[k] = <PyObject*> <Step?> step

    cdef int start(self, const Instance* instance) except -1 nogil:
        cdef Py_ssize_t k
        cdef bint has_one_start
        Method.start(self, instance)
        self.phase, self.checking_axes, self.iteration_began = UPDATE, False, 0
        self.last_rise, self.last_frame, self.smooth_polls = NAN, 1, 0
        for k in range(self.n_steps):
            (<Step> self.steps[k]).start(self.state)
        if self.begin_order is not None:
            self.make_order()
        if self.scheduler is not None:
            self.scheduler.start(self.restarts)
            has_one_start = self.state.trials.count == 1
            if self.scheduler.wants_middle() and has_one_start and self.run.max_iters > 0:
                self.start_from_middle_too()
        return 0

    cdef int make_order(self) except -1 with gil:
        self.order = self.begin_order(self.state.seed)
        return 0

    cdef int start_from_middle_too(self) except -1 nogil:
        """It is on average half as far, squared, from a minimum in the box as a blind start."""
        cdef Py_ssize_t i
        cdef double* x = self.state.trials.reserve(1)
        if not self.state.mesh.is_box_to_be_searched():
            return 0
        for i in range(self.state.n):
            x[i] = self.state.domain.lower[i] / 2 + self.state.domain.upper[i] / 2
        self.state.trials.commit(1)
        return 0

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t claimed = 0
        while self.is_running():
            if not self.abandons_trials():
                claimed += self.claim_trials(self.most_trials(width, room) - claimed)
            if claimed >= width or claimed > 0 and not self.fills:
                break
            if self.has_succeeded():
                self.phase = UPDATE
            if self.phase == SIMPLE_SEARCHES:
                self.queue_simple_search()
            elif self.phase == ADAPTIVE_SEARCHES:
                self.search(width - claimed)
                if self.phase != POLL:
                    break
            elif self.phase == POLL:
                self.queue_poll()
            elif claimed or self.must_wait():
                return self.fill(width - claimed)
            else:
                self.update()
                if self.starting and self.is_running():
                    return self.draw_starts(width)
        return 0

    cdef inline bint has_succeeded(self) noexcept nogil:
        return self.state.barrier.dominated and not self.starting

    cdef inline bint abandons_trials(self) noexcept nogil:
        return self.opportunistic and self.has_succeeded()

    cdef inline bint must_wait(self) noexcept nogil:
        return self.awaited > 0 and not self.abandons_trials()

    cdef inline Py_ssize_t most_trials(self, Py_ssize_t width, Py_ssize_t room) noexcept nogil:
        """Trials that are all to be evaluated anyway go out together."""
        cdef bint needs_all = self.starting or not self.opportunistic
        return room if needs_all and not self.state.asynchronous else width

    cdef int search(self, Py_ssize_t width) except -1 nogil:
        """Let the adaptive searches claim points, or else pass on to the poll."""
        cdef Py_ssize_t claimed, longest = ITERATION_GROUPS * (self.state.n + 1)
        self.scheduler.collect()
        if self.scheduler.is_poll_due():
            self.phase = POLL
            return 0
        if self.run.nfev - self.iteration_began >= longest:
            self.count_iteration()
            if not self.is_running():
                return 0
        claimed = self.scheduler.propose(width)
        if claimed or self.run.npending:
            if self.fills:
                self.random_points.near(width - claimed)
        elif not self.scheduler.poll_is_done:
            self.phase = POLL
        elif not self.restarts:
            self.end(CONVERGED)
        elif not self.random_points.far(width, 0):
            self.end(EXHAUSTED)
        return 0

    cdef int fill(self, Py_ssize_t width) except -1 nogil:
        if self.scheduler is not None and not self.starting:
            width -= self.scheduler.propose(width)
        self.random_points.near(width)
        return 0

    cdef int queue_step(self, Py_ssize_t k) except -1 nogil:
        self.state.trials.clear()
        self.state.trials.origin = (<Step> self.steps[k]).origin
        return (<Step> self.steps[k]).generate(self.state)

    cdef Phase phase_of_next_step(self) noexcept nogil:
        if self.next_step < self.n_steps - 1:
            return SIMPLE_SEARCHES
        return POLL if self.scheduler is None else ADAPTIVE_SEARCHES

    cdef int queue_simple_search(self) except -1 nogil:
        self.queue_step(self.next_step)
        self.next_step += 1
        self.phase = self.phase_of_next_step()
        return 0

    cdef int queue_poll(self) except -1 nogil:
        self.phase = UPDATE
        if self.checking_axes:
            return self.poll_axes()
        self.queue_step(self.n_steps - 1)
        if self.opportunistic and self.order is not None:
            self.state.trials.sort_by(self.order, self.state)
        elif self.opportunistic and self.state.has_step:
            self.state.trials.sort_toward(
                self.state.center, self.state.step, self.state.mesh.frame_size,
                self.state.work,
            )
        if self.state.barrier.secondary >= 0 and self.state.domain.n_ordered:
            self.poll_secondary()
        if self.scheduler is not None:
            self.scheduler.charge_poll(self.state.trials.count)
        return 0

    cdef int poll_secondary(self) except -1 nogil:
        cdef Py_ssize_t n = self.state.n
        cdef double* rows = self.state.trials.reserve(2)
        opposite_pair(self.state.domain.n_ordered, self.state.mesh.ratio, &self.state.rng, rows)
        self.state.leave_levels(2)
        zero(n, self.state.work)
        place(2, n, self.state.secondary, self.state.work, self.state.mesh.mesh_size, rows)
        self.state.trials.commit(2)
        return 0

    cdef int poll_axes(self) except -1 nogil:
        cdef Py_ssize_t n = self.state.domain.n_ordered
        self.state.trials.origin = POLL_ORIGIN
        coordinate_basis(n, self.state.mesh.ratio, self.state.trials.reserve(2 * n))
        self.state.commit_directions(2 * n)
        return 0

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t k
        assert self.phase == UPDATE
        self.state.trials.clear()
        self.state.conclude()
        if self.scheduler is not None:
            self.follow_rises()
        self.first = self.last = self.awaited = 0
        if not self.starting:
            for k in range(self.n_steps):
                (<Step> self.steps[k]).conclude(self.state)
            if self.state.outcome == UNSUCCESSFUL or self.is_creeping():
                self.refine()
            elif self.state.outcome == DOMINATING:
                self.enlarge()
            if self.is_running() and not self.starting and not self.is_creeping():
                (<Step> self.steps[self.n_steps - 1]).resize_frame(self.state)
        self.checking_axes &= self.state.outcome == UNSUCCESSFUL
        self.state.mesh.center_on(self.state.center)
        self.starting = self.state.barrier.primary < 0
        self.next_step = 0
        if not self.starting:
            self.phase = POLL if self.checking_axes else self.phase_of_next_step()
        return self.count_iteration()

    cdef double poll_rise(self) noexcept nogil:
        """The most by which this poll's f exceeds that of a polished center. NaN if the center is
        not one, or if a point has no say since it failed or is infeasible."""
        cdef Py_ssize_t index, center = self.state.barrier.best()
        cdef double highest = -INFINITY
        cdef Score score
        if self.state.domain.n_granular or not self.scheduler.turns.has_polished(center):
            return NAN
        for index in range(self.first, self.last):
            if record_of(self.run, index).origin == POLL_ORIGIN:
                score = score_of(self.run, index)
                if score.h:
                    return NAN
                highest = max(highest, score.f)
        return highest - record_of(self.run, center).f if highest > -INFINITY else NAN

    cdef void follow_rises(self) noexcept nogil:
        """At a smooth minimum f rises as the square of the frame, and at a kink as the frame."""
        cdef double rise = self.poll_rise(), frame = self.state.mesh.frame_size[0]
        cdef double shrink = frame / self.last_frame
        cdef bint is_smooth = shrink < 1 and 0 < rise < self.last_rise * shrink * sqrt(shrink)
        self.smooth_polls = self.smooth_polls + 1 if is_smooth else 0
        self.last_rise, self.last_frame = rise, frame

    cdef int count_iteration(self) except -1 nogil:
        self.iteration_began = self.run.nfev
        return Method.count_iteration(self)

    cdef bint is_creeping(self) noexcept nogil:
        """Gains too small for the searches to take up must not keep the frame from shrinking."""
        return (
            self.scheduler is not None
            and self.state.outcome == DOMINATING
            and self.scheduler.turns.has_polished(self.state.barrier.best())
        )

    cdef int resume_from(self, Py_ssize_t index) except -1 nogil:
        Method.resume_from(self, index)
        self.phase, self.checking_axes = UPDATE, False
        if self.scheduler is not None:
            self.scheduler.start_anew()
        return 0

    cdef void enlarge(self) noexcept nogil:
        self.state.mesh.enlarge(self.state.step)
        if self.scheduler is not None:  # a search may have gone far beyond the frame
            self.state.mesh.cover(self.state.step)
            self.scheduler.poll_is_done = False
        if self.state.mesh.has_diverged(self.state.center):
            self.end(DIVERGED)

    cdef bint is_at_smooth_minimum(self) noexcept nogil:
        """By the polls, or by the word of a search."""
        if self.state.domain.n_granular:
            return False
        if self.scheduler is not None and self.scheduler.turns.has_concluded:
            if self.scheduler.turns.has_polished(self.state.barrier.best()):
                return True
        return self.smooth_polls >= SMOOTH_POLLS

    cdef void refine(self) noexcept nogil:
        if self.state.mesh.refine(self.state.center):
            if self.scheduler is not None:
                for _ in range(<int> self.state.tuned.failed_poll_notches - 1):
                    self.state.mesh.refine(self.state.center)
            if self.is_at_smooth_minimum():  # the frames between have nothing to show
                self.state.mesh.refine_fully(self.state.center)
            return
        # On a grid the directions never grow dense, and one poll may miss a neighbor.
        self.checking_axes = self.state.domain.n_granular and not self.checking_axes
        if self.checking_axes:
            return
        if self.scheduler is None:
            self.converge()
        else:
            self.scheduler.poll_is_done = True
            # Searches that still gain will make the claim when they settle.
            if not (self.scheduler.turns.count and self.scheduler.turns.phase == POLISHING):
                self.run.claims_convergence = True
