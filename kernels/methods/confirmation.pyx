"""No method's claim to have converged is believed before a probe over magnitudes confirms it."""

cimport cython
from libc.math cimport fabs

from madscore.kernels.cache cimport read_point
from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.magnitudes cimport Magnitudes, is_clearly_better
from madscore.kernels.method cimport Method
from madscore.kernels.run cimport (
    ALL_FAILED,
    CONVERGED,
    EVALUATED,
    RUNNING,
    STALLED,
    budget_left,
    failures_at_end,
    record_of,
    score_of,
)

cdef double SAME_POINT = 1e-6  # of each variable's size or first frame
# A first frame is kept while it is within these multiples of the step that led down.
cdef double LEAST_FRAME = 0.1, MOST_FRAME = 1e6
cdef double PROBE_COST = 6  # evaluations per variable, at a smooth minimum
cdef double AMPLE = 100  # probes that the budget would pay for

# A check lies beside a point that worked: this share of the way to the best, or on a grid more.
cdef double[3] CHECK_SHARES = [1e-6, 1e-2, 0.5]

cdef enum:
    MAX_REFUTATIONS = 10  # in a row, after which a method that would stop is given up on
    MAX_CHECKS = 20  # a function that fails half the time at random passes all but surely

cdef enum Phase:
    WATCHING
    DRAINING  # the probe begins when no point is out
    PROBING


@cython.final
cdef class Confirmed(Method):
    """The method `inner`, which never hears of the probe's points."""

    cdef Method inner
    cdef Magnitudes probe
    cdef Phase phase
    cdef Py_ssize_t claimed  # the best point at the last claim that is yet to be tested, or -1
    cdef Py_ssize_t confirmed, compared  # the last point that passed; the best when last compared
    cdef Py_ssize_t probe_first, probe_last  # the indices of the probe's points
    cdef int refutations
    cdef int checks  # of this probe, whether the function still works

    def __cinit__(self, IterationState state, bint may_restart, Method inner):
        self.inner, self.probe = inner, Magnitudes(state)

    cdef int start(self, const Instance* instance) except -1 nogil:
        self.ending, self.phase, self.refutations = RUNNING, WATCHING, 0
        self.claimed = self.confirmed = self.compared = -1
        self.probe_first = self.probe_last = 0
        self.probe.start()
        return self.inner.start(instance)

    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        cdef bint is_waiting
        while self.is_running():
            if self.phase == WATCHING:
                self.inner.propose(width, room)
                self.take_claim()
                if self.phase == WATCHING:
                    self.end(self.inner.ending)
                if self.phase == WATCHING or self.run.cache.count > first:
                    break
            if self.phase == DRAINING:
                if self.run.npending:
                    break
                self.begin_probe()
            is_waiting = self.advance_probe(width)
            self.probe_last = self.run.cache.count
            if is_waiting:
                break
            self.judge()
        return 0

    cdef inline bint would_stop(self) noexcept nogil:
        return self.inner.ending == CONVERGED

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        if first < self.probe_first:
            self.inner.observe(first, min(last, self.probe_first))
        if last > self.probe_last and first < last:
            self.inner.observe(max(first, self.probe_last), last)
        if self.confirmed >= 0 and self.run.best != self.compared:
            self.compared = self.run.best
            self.run.has_converged = self.is_like(self.confirmed)
        return 0

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        return self.inner.step_size(i)

    cdef bint is_like(self, Py_ssize_t other) noexcept nogil:
        """Whether the best point is no real gain on this one."""
        cdef Py_ssize_t i, n = self.state.n
        cdef double* x = self.state.work
        cdef double size
        if not is_clearly_better(score_of(self.run, self.run.best), score_of(self.run, other)):
            return True
        read_point(self.run.cache, self.run.best, x)
        read_point(self.run.cache, other, x + n)
        for i in range(n):
            size = max(fabs(x[i]), min(self.state.mesh.first_frame[i], 1.0))
            if fabs(x[i] - x[n + i]) > SAME_POINT * size:
                return False
        return True

    cdef inline void take_claim(self) noexcept nogil:
        """A claim lapses if the best point has since moved on."""
        if self.run.claims_convergence or self.would_stop():
            self.run.claims_convergence, self.claimed = False, self.run.best
        if self.is_probe_due():
            if self.is_like(self.claimed):
                self.phase = DRAINING
            self.claimed = -1

    cdef inline bint is_probe_due(self) noexcept nogil:
        """A run that goes on anyway puts it off until its end, unless its budget is ample."""
        if self.claimed < 0 or self.run.has_converged or not self.is_running():
            return False
        cdef double cost = PROBE_COST * self.state.domain.n_ordered + self.state.domain.n_levels
        cdef bint is_ample = self.run.max_evals > AMPLE * cost
        cdef bint is_late = budget_left(self.run) <= cost + self.state.batch_size
        return self.would_stop() or self.inner.is_running() and (is_ample or is_late)

    cdef int begin_probe(self) except -1 nogil:
        assert self.run.npending == 0 and self.run.best >= 0
        self.probe.work_from(self.run.best, 1, True)
        self.probe_first = self.probe_last = self.run.cache.count
        self.phase, self.checks = PROBING, 0
        return 0

    cdef bint advance_probe(self, Py_ssize_t width) except -1 nogil:
        """True while it has points that are not back."""
        cdef Py_ssize_t end = self.run.cache.count + width
        if self.probe.advance(width):
            return self.advance_checks()
        if not self.would_stop():  # the rest of the batch would stand idle
            self.inner.random_points.near(end - self.run.cache.count)
        return True

    cdef bint advance_checks(self) except -1 nogil:
        """A simulator that has died fails every step, which proves nothing. So after failures,
        points that ought to work are tried. True while one is not back."""
        if self.run.npending:
            return self.checks > 0
        if self.checks == MAX_CHECKS or failures_at_end(self.run) == 0:
            return False
        return self.claim_check()

    cdef bint claim_check(self) except -1 nogil:
        """False if a grid leaves no new point beside those that worked."""
        cdef Py_ssize_t i, k, index, n = self.state.n, count = self.run.cache.count
        cdef double* x = self.state.work
        read_point(self.run.cache, self.run.best, x + n)
        self.run.origin = self.probe.origin
        for k in range(3):
            for index in range(count):
                if record_of(self.run, index).state == EVALUATED:
                    read_point(self.run.cache, index, x)
                    for i in range(self.state.domain.n_ordered):
                        x[i] += CHECK_SHARES[k] * (x[n + i] - x[i])
                    self.state.domain.project(1, x)
                    if self.run.claim_point(x) == count:
                        self.checks += 1
                        return True
        return False

    cdef int judge(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef bint descends = self.probe.has_better_level, has_rescaled = False
        cdef double step, frame
        self.phase = WATCHING
        for i in range(self.probe.n):
            step, frame = self.probe.descent(i), self.probe.scale[i]
            descends |= step > 0
            if step and not self.state.domain.granularity[i]:
                if not LEAST_FRAME * step <= frame <= MOST_FRAME * step:
                    self.inner.rescale(i, step if frame < step else MOST_FRAME * step)
                    has_rescaled = True
        self.refutations = self.refutations + 1 if descends else 0
        if not descends:
            self.confirm()
        elif self.would_stop() and self.refutations > MAX_REFUTATIONS:
            self.end(STALLED)
        elif self.would_stop():  # and so has not begun another iteration
            self.inner.resume_from(self.run.best)
            self.count_iteration()
        elif has_rescaled:
            self.inner.resume_from(self.run.best)
        else:
            self.inner.receive_migrant(self.run.best)
        return 0

    cdef void confirm(self) noexcept nogil:
        """No step leads down, which counts if the function still works."""
        cdef bint has_died = self.checks == MAX_CHECKS and failures_at_end(self.run)
        if not has_died:
            self.confirmed = self.compared = self.run.best
            self.run.has_converged = True
        if self.would_stop():
            self.end(ALL_FAILED if has_died else CONVERGED)


def confirmed(Method method not None):
    return Confirmed(method.state, False, method)
