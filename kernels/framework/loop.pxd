# The one loop: ask, evaluate, tell. A solver is built once, and can be started any number of times.
# It alone gives a run its status.

cimport cython

from madscore.kernels.evaluator cimport Evaluator
from madscore.kernels.iteration cimport Instance
from madscore.kernels.memory cimport Pool
from madscore.kernels.method cimport Method
from madscore.kernels.observer cimport Observer
from madscore.kernels.replay cimport Replay
from madscore.kernels.run cimport Budget, Known, Run, Status
from madscore.kernels.signals cimport SignalWatch


@cython.final
cdef class Solver:
    cdef Pool pool
    cdef readonly Run run
    cdef readonly Method method
    cdef public Replay replay  # or None
    cdef Observer observer
    cdef readonly Py_ssize_t batch_size
    cdef bint asynchronous
    cdef Instance instance
    cdef double* points  # its origin, then its starts
    cdef Status ending  # of the method or the budget; else RUNNING
    cdef Py_ssize_t unsettled_until  # the run's evaluations when it last had not converged

    # Begin a solve. It sets the origin: the first start, or without any the best known point.
    cdef int start_solve(self, Instance instance, Budget budget, Known known) except -1 nogil
    # Go on until the coarse clock passes `deadline`. True if the run is over.
    cdef bint loop(self, Evaluator evaluator, double deadline) except -1 nogil
    cdef bint loop_until_signal(
        self, Evaluator evaluator, double deadline, SignalWatch watch
    ) except -1 nogil
    cdef Status current_status(self) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cpdef bint had_converged(self) noexcept nogil  # before a limit ended the run
    cpdef bint has_solved(self) noexcept nogil  # it is a success, if its answer is feasible
    cpdef void stop(self, Status reason) noexcept nogil  # unless the run has ended

    # For a subrun, which starts the run and evaluates by itself.
    cdef int start_method(self, Instance instance) except -1 nogil
    cdef int step(self, Py_ssize_t width) except -1 nogil  # tell the method, and have it claim

    cdef int restart_method(self) except -1 nogil
    cdef int request(self, Py_ssize_t width) except -1 nogil
    cdef bint rests_on_failures(self) noexcept nogil
    # Claim the next batch, for a caller that evaluates it. True if the run is over.
    cpdef bint ask(self, Py_ssize_t width) except -1
