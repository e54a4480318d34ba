"""The one loop: ask, evaluate, tell."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.machine cimport coarse_clock
from madscore.kernels.run cimport (
    ALL_FAILED,
    CONVERGED,
    EVALUATED,
    EXHAUSTED,
    INTERRUPTED,
    MAX_EVALS,
    MAX_ITERS,
    MAX_TIME,
    OPENS_BATCH,
    OUT_OF_MEMORY,
    RUNNING,
    STALLED,
    TARGET,
    budget_left,
    failures_at_end,
    read_full,
    record_of,
)
from madscore.kernels.signals cimport SIGNAL_PERIOD
from madscore.kernels.vectors cimport copy

cnp.import_array()

# An outage is at least so many failures in a row, and so many times as long as any before it.
cdef Py_ssize_t LEAST_OUTAGE = 10, OUTAGE_RATIO = 3


cdef int anchor_restriction(Run run, const Instance* instance) except -1 nogil:
    cdef Py_ssize_t k
    if run.domain.balances is not None:
        run.domain.balances.take_anchor(instance.origin)
    if run.domain.restriction is None or run.domain.restriction.take_anchor(instance.origin):
        return 0
    for k in range(1, instance.n_starts):
        if run.domain.restriction.take_anchor(instance.starts + k * instance.stride):
            return 0
    return refuse_starts(run)


cdef int refuse_starts(Run run) except -1 with gil:
    raise run.error or ValueError("x0 must meet the constraints that have keep_feasible")


@cython.final
cdef class Solver:
    def __cinit__(self, Method method not None, Py_ssize_t batch_size, bint asynchronous):
        self.pool, self.run, self.method = Pool(), method.run, method
        self.batch_size, self.asynchronous = batch_size, asynchronous
        self.observer = Observer(method)

    cdef int start_solve(self, Instance instance, Budget budget, Known known) except -1 nogil:
        assert instance.n_starts > 0 or known.count > 0
        self.run.start(budget)
        self.run.record_known(known)
        instance.origin = instance.starts
        if instance.n_starts == 0:
            read_full(self.run, max(self.run.best, 0), self.run.scratch)
            instance.origin = self.run.scratch
        anchor_restriction(self.run, &instance)
        self.unsettled_until = 0
        return self.start_method(instance)

    cdef int start_method(self, Instance instance) except -1 nogil:
        cdef Py_ssize_t k, n = self.run.domain.n_full
        self.pool.reserve(&self.points, (1 + instance.n_starts) * n)
        copy(n, instance.origin, self.points)
        for k in range(instance.n_starts):
            copy(n, instance.starts + k * instance.stride, self.points + (1 + k) * n)
        instance.origin, instance.starts, instance.stride = self.points, self.points + n, n
        self.instance = instance
        return self.restart_method()

    cdef int restart_method(self) except -1 nogil:
        self.ending = RUNNING
        return self.observer.start_method(&self.instance)

    cdef Status current_status(self) noexcept nogil:
        if self.ending == RUNNING or self.run.stop_reason in (TARGET, INTERRUPTED):
            return self.run.stop_reason
        return self.ending

    cdef bint is_done(self) noexcept nogil:
        return self.current_status() != RUNNING and self.run.npending == 0

    cpdef bint had_converged(self) noexcept nogil:
        return self.run.has_converged and self.current_status() in (
            MAX_EVALS, MAX_ITERS, MAX_TIME, OUT_OF_MEMORY
        )

    cpdef bint has_solved(self) noexcept nogil:
        return self.current_status() in (CONVERGED, TARGET, EXHAUSTED) or self.had_converged()

    cpdef void stop(self, Status reason) noexcept nogil:
        if self.current_status() == RUNNING:
            self.run.stop_reason = reason

    cdef bint loop(self, Evaluator evaluator, double deadline) except -1 nogil:
        while True:
            self.request(self.batch_size - self.run.npending)
            if self.is_done():
                return True
            if self.run.npending and not self.run.aborted:
                evaluator.work(deadline)
            if self.run.aborted or coarse_clock() >= deadline:
                return False

    cdef bint loop_until_signal(
        self, Evaluator evaluator, double deadline, SignalWatch watch
    ) except -1 nogil:
        while not self.loop(evaluator, min(deadline, coarse_clock() + SIGNAL_PERIOD)):
            if self.run.aborted or coarse_clock() >= deadline or watch.take_signals():
                return False
        return True

    cdef int request(self, Py_ssize_t width) except -1 nogil:
        """Have the method claim a batch, unless the run must wait or stop."""
        cdef Py_ssize_t first = self.run.cache.count
        if self.run.npending and not self.asynchronous:
            return 0
        self.step(width)
        if self.replay is not None and self.replay.left:
            self.replay.serve(first)
            if self.run.npending or self.current_status() != RUNNING:
                self.replay.serve_rest(first)
        if not self.run.has_converged:
            self.unsettled_until = self.run.nfev
        if self.is_done():
            if self.run.nfailed and self.rests_on_failures():
                self.run.has_converged = False
                if self.ending in (CONVERGED, EXHAUSTED):
                    self.ending = ALL_FAILED
            self.run.end_iteration(False)
        return 0

    cdef int step(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t first = self.run.cache.count
        cdef Py_ssize_t room = min(budget_left(self.run), self.run.max_points - first)
        self.observer.catch_up()
        if self.current_status() != RUNNING:
            return 0
        if room <= 0 and self.run.npending == 0:
            self.ending = MAX_EVALS if budget_left(self.run) <= 0 else OUT_OF_MEMORY
        elif room > 0 and width > 0:
            self.method.propose(min(width, room), room)
            assert self.run.cache.count - first <= room
            self.ending = self.method.ending
            if self.run.residuals is not None:
                self.run.make_room_for_residuals()
            if self.run.cache.count > first:
                record_of(self.run, first).role = OPENS_BATCH
            if self.run.tracer is not None:
                self.run.tracer.count_request(self.run.cache.count - first)
        return 0

    cdef bint rests_on_failures(self) noexcept nogil:
        """The function seems to have stopped working before the run had settled."""
        cdef Py_ssize_t index, streak = 0, longest = 0, after_best = 0
        cdef Py_ssize_t last = failures_at_end(self.run)
        if self.run.best < 0 or last < LEAST_OUTAGE or self.unsettled_until <= self.run.nfev - last:
            return False
        for index in range(self.run.cache.count):
            if record_of(self.run, index).state == EVALUATED:
                longest, streak = max(longest, streak), 0
                after_best += index > self.run.best
            else:
                streak += 1
        if self.ending == EXHAUSTED and after_best >= 2 * self.run.domain.n:
            return False  # its neighbors have had their chance
        return last > OUTAGE_RATIO * longest

    # The rest serves Python.

    def start(self, starts, uint64_t seed, budget, known_points, known_outputs):
        """The arrays have a row for each point, and may have none."""
        cdef Budget limits
        limits.max_evals, limits.max_iters, limits.target, limits.is_given = budget
        cdef cnp.ndarray x0 = as_doubles(starts, "x0"), x = as_doubles(known_points, "known")
        cdef cnp.ndarray y = as_doubles(known_outputs, "known")
        cdef Instance instance = Instance(data(x0), len(x0), self.run.domain.n_full, NULL, seed, 0)
        self.replay = None
        self.start_solve(instance, limits, Known(len(x), y.shape[1], data(x), data(y)))

    def advance(self, Evaluator evaluator not None, double seconds):
        """Run for about this long or until a signal, and at least one step. True if it is over."""
        cdef double deadline = coarse_clock() + seconds
        cdef SignalWatch watch
        cdef bint done = False
        if evaluator.native:
            with SignalWatch() as watch, nogil:
                done = self.loop_until_signal(evaluator, deadline, watch)
        else:
            done = self.loop(evaluator, deadline)
        if self.run.error is not None:
            raise self.run.error
        return done

    def renew(self, Method method not None, Py_ssize_t batch_size):
        """Start this method on the points so far, unless the run had to stop."""
        self.run.has_converged = False
        if self.current_status() in (RUNNING, CONVERGED, STALLED, ALL_FAILED):
            self.method, self.observer, self.batch_size = method, Observer(method), batch_size
            self.restart_method()

    def end(self, Status status):
        """Whether it has or not."""
        self.ending, self.run.stop_reason = status, RUNNING

    @property
    def status(self):
        return self.current_status()

    def answer(self):
        return self.method.answer(self.observer.first_unreported())

    def request_batch(self):
        self.request(self.batch_size)

    cpdef bint ask(self, Py_ssize_t width) except -1:
        self.request(width)
        while self.run.npending == 0 and not self.is_done():
            PyErr_CheckSignals()
            self.request(width)
        if self.run.error is not None:
            raise self.run.error
        return self.is_done()
