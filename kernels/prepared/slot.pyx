"""One solve, from its start to its answer, with no Python."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, isfinite

from madscore.kernels.iteration cimport Instance
from madscore.kernels.machine cimport coarse_clock, load
from madscore.kernels.method cimport Pick
from madscore.kernels.native cimport take_raised
from madscore.kernels.run cimport (
    INTERRUPTED,
    MAX_TIME,
    PENDING,
    Known,
    constraints_of,
    read_full,
    record_of,
)
from madscore.kernels.signals cimport SIGNAL_PERIOD, holds_gil
from madscore.kernels.vectors cimport copy

# A step that may fail, for a caller that is to take the exception itself.
ctypedef int (*Unchecked)(Slot slot, void* argument) noexcept nogil


cdef int begin(Slot slot, void* x0) except -1 nogil:
    return slot.begin(<const double*> x0)


cdef int run_to_end(Slot slot, void* cancelled) except -1 nogil:
    return slot.run_to_end(<Py_ssize_t*> cancelled)


cdef int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


@cython.final
cdef class Slot:
    def __cinit__(
        self, Solver solver not None, NativeEvaluator evaluator not None, lower, upper, seed,
        budget, double seconds,
    ):
        self.pool, self.solver, self.evaluator, self.n = Pool(), solver, evaluator, len(lower)
        self.lower, self.upper = self.pool.doubles(self.n), self.pool.doubles(self.n)
        self.start, self.seed, self.seconds = self.pool.doubles(self.n), seed, seconds
        self.budget = Budget(budget.max_evals, budget.max_iters, budget.target, budget.is_given)
        for i in range(self.n):
            self.lower[i], self.upper[i] = lower[i], upper[i]

    cdef void solve(
        self, NativeFunction objective, void* data, const double* x0, Py_ssize_t* cancelled
    ) noexcept nogil:
        self.evaluator.part[0], self.evaluator.data = <PyObject*> objective, data
        self.solution, self.answer = Solution(NAN, 0, 0, INTERRUPTED, False, False), -1
        if (<Unchecked> begin)(self, <void*> x0) < 0:
            self.keep_error()
            return
        if (<Unchecked> run_to_end)(self, cancelled) < 0 or self.solver.run.aborted:
            self.keep_error()
        self.conclude()

    cdef int begin(self, const double* x0) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if not (self.lower[i] <= x0[i] <= self.upper[i] and isfinite(x0[i])):
                self.refuse_start(i, x0[i])
        self.solver.run.domain.round_full(x0, self.start)
        return self.solver.start_solve(
            Instance(self.start, 1, self.n, NULL, self.seed, 0), self.budget,
            Known(0, 0, NULL, NULL),
        )

    cdef int refuse_start(self, Py_ssize_t i, double x) except -1 with gil:
        bounds = self.lower[i], self.upper[i]
        raise ValueError(f"x0[{i}] must be finite and within its bounds {bounds}, not {x}")

    cdef int run_to_end(self, Py_ssize_t* cancelled) except -1 nogil:
        cdef Py_ssize_t index
        cdef double now = coarse_clock(), deadline = now + self.seconds
        while not self.solver.loop(self.evaluator, min(deadline, now + SIGNAL_PERIOD)):
            now = coarse_clock()
            if self.solver.run.aborted or cancelled != NULL and load(cancelled):
                return 0
            if holds_gil():
                check_signals()
            if now >= deadline and self.solver.run.nfev:
                self.solver.stop(MAX_TIME)
                for index in range(self.solver.run.next_to_evaluate, self.solver.run.cache.count):
                    if record_of(self.solver.run, index).state == PENDING:
                        self.solver.run.drop(index)
        return 0

    cdef void keep_error(self) noexcept with gil:
        raised = take_raised()
        self.error, self.has_error = raised or self.solver.run.error, True

    cdef object take_error(self):
        error, self.error, self.has_error = self.error, None, False
        return error

    cdef void conclude(self) noexcept nogil:
        cdef Pick pick = self.solver.method.pick()
        cdef bint has_ended = self.solver.is_done() and not self.has_error
        self.solution.nfev, self.solution.m = self.solver.run.nfev, max(self.solver.run.m, 0)
        self.solution.feasible = pick.is_feasible
        if has_ended:
            self.solution.status = self.solver.current_status()
            self.solution.success = pick.is_feasible and self.solver.has_solved()
        if pick.index >= 0:
            self.solution.fun = self.solver.run.sign * record_of(self.solver.run, pick.index).f
        if self.solver.run.cache.count:  # if all have failed, the start stands in
            self.answer = max(pick.index, 0)

    cdef void read(self, double* x, Py_ssize_t count, double* c) noexcept nogil:
        cdef Py_ssize_t i
        if self.answer < 0:
            for i in range(self.n):
                x[i] = NAN
            return
        read_full(self.solver.run, self.answer, x)
        if count:
            copy(count, constraints_of(self.solver.run, self.answer), c)
