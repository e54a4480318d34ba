"""The one loop: ask, evaluate, tell."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals

from madscore.kernels.evaluator cimport Evaluator
from madscore.kernels.machine cimport coarse_clock
from madscore.kernels.method cimport Method
from madscore.kernels.observer cimport Observer
from madscore.kernels.replay cimport Replay
from madscore.kernels.run cimport (
    ALL_FAILED,
    CONVERGED,
    EVALUATED,
    EXHAUSTED,
    MAX_EVALS,
    OPENS_BATCH,
    OUT_OF_MEMORY,
    RUNNING,
    Run,
    budget_left,
    failures_at_end,
    record_of,
)

# An outage is at least so many failures in a row, and so many times as long as any before it.
cdef Py_ssize_t LEAST_OUTAGE = 10, OUTAGE_RATIO = 3


@cython.final
cdef class Solver:
    cdef readonly Run run
    cdef readonly Method method
    cdef public Replay replay
    cdef object successor  # None, or it builds the method that takes over after `succession` points
    cdef Py_ssize_t succession
    cdef Py_ssize_t batch_size
    cdef bint asynchronous
    cdef Observer observer
    cdef Py_ssize_t unsettled_until  # the run's evaluations when it last had not converged

    def __cinit__(self, Run run, Method method, Py_ssize_t batch_size, bint asynchronous):
        self.run, self.method, self.observer = run, method, Observer(run, method)
        self.batch_size, self.asynchronous = batch_size, asynchronous

    cdef int request(self, Py_ssize_t width) except -1 nogil:
        """Have the method claim a batch, unless the run must wait or stop."""
        cdef Py_ssize_t first = self.run.cache.count
        cdef Py_ssize_t room = min(budget_left(self.run), self.run.max_points - first)
        if self.run.npending and not self.asynchronous:
            return 0
        if self.successor is not None and self.run.nfev >= self.succession and self.run.m == 0:
            with gil:
                self.replace_method(self.successor(), self.batch_size)
        self.observer.catch_up()
        if self.run.status == RUNNING:
            if room > 0 and width > 0:
                self.method.propose(min(width, room), room)
                if self.run.cache.count > first:
                    record_of(self.run, first).role = OPENS_BATCH
                if self.run.tracer is not None:
                    self.run.tracer.count_request(self.run.cache.count - first)
            elif room <= 0 and self.run.npending == 0:
                self.run.status = MAX_EVALS if budget_left(self.run) <= 0 else OUT_OF_MEMORY
        if self.replay is not None and self.replay.left:
            self.replay.serve(first)
        if not self.run.has_converged:
            self.unsettled_until = self.run.nfev
        if self.is_done():
            if self.run.nfailed and self.rests_on_failures():
                self.run.has_converged = False
                if self.run.status in (CONVERGED, EXHAUSTED):
                    self.run.status = ALL_FAILED
            self.run.end_iteration()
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
        if self.run.status == EXHAUSTED and after_best >= 2 * self.run.domain.n:
            return False  # its neighbors have had their chance
        return last > OUTAGE_RATIO * longest

    cdef inline bint is_done(self) noexcept nogil:
        return self.run.status != RUNNING and self.run.npending == 0

    cdef bint loop(self, Evaluator evaluator, double deadline) except -1 nogil:
        while True:
            self.request(self.batch_size - self.run.npending)
            if self.is_done():
                return True
            if self.run.npending and not self.run.aborted:
                evaluator.work(deadline)
            if self.run.aborted or coarse_clock() >= deadline:
                return False

    def advance(self, Evaluator evaluator not None, double seconds):
        """Run for about this long, and at least one step. True if the run is over."""
        cdef double deadline = coarse_clock() + seconds
        cdef bint done
        if evaluator.native:
            with nogil:
                done = self.loop(evaluator, deadline)
        else:
            done = self.loop(evaluator, deadline)
        if self.run.error is not None:
            raise self.run.error
        return done

    def replace_method(self, Method method not None, Py_ssize_t batch_size):
        """Go on with another method, which is told of all the points so far."""
        self.method, self.batch_size, self.successor = method, batch_size, None
        self.observer = Observer(self.run, method)
        self.run.claims_convergence = self.run.has_converged = False  # it must confirm its own

    def plan_successor(self, build, Py_ssize_t evals):
        """`build()` takes over after so many evaluations, unless there are constraints."""
        self.successor, self.succession = build, evals

    def request_batch(self):
        self.request(self.batch_size)

    def ask(self, Py_ssize_t width):
        """Claim the next batch, for a caller that evaluates it. True if the run is over."""
        self.request(width)
        while self.run.npending == 0 and not self.is_done():
            PyErr_CheckSignals()
            self.request(width)
        if self.run.error is not None:
            raise self.run.error
        return self.is_done()
