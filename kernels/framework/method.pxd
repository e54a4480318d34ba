# A method is a state machine that claims points of a run and is told when they have been recorded.
# It knows nothing of how they are evaluated. Building one only allocates.

cimport cython

from madscore.kernels.iteration cimport Instance, IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport RUNNING, Run, Status
from madscore.kernels.random_points cimport RandomPoints


cdef struct Pick:  # the point that a method takes for its answer
    Py_ssize_t index  # or -1
    bint is_feasible


cdef class Method:
    cdef Pool pool
    cdef Run run
    cdef IterationState state
    cdef RandomPoints random_points
    cdef bint may_restart, restarts  # by its options; in this solve, which needs a budget
    cdef Status ending  # RUNNING, until it has ended. Its owner decides what comes of that.
    cdef bint starting  # no point has succeeded yet, since the start or a restart
    cdef Py_ssize_t failed_starts
    # Points that the method waits for; their indices lie in [first, last).
    cdef Py_ssize_t first, last, awaited

    # Forget all, and begin a solve. The run has started, and may have points already.
    cdef int start(self, const Instance* instance) except -1 nogil

    # Claim `width` new points, or more, up to `room`, if they should be evaluated together. It may
    # claim fewer, and then says nothing of the next call.
    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil

    # The points in [first, last) are no longer pending. Each point of the run, known ones included,
    # is reported once; in a synchronous run in order of index, when its whole batch is recorded.
    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    # Another method's point, better than any of this one's.
    cdef int receive_migrant(self, Py_ssize_t index) except -1 nogil

    # Begin a new descent from this point, with the mesh's first frames, which may have changed.
    cdef int resume_from(self, Py_ssize_t index) except -1 nogil
    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil  # before `resume_from`
    cdef double step_size(self, Py_ssize_t i) noexcept nogil  # the last, of this variable
    cdef Pick pick(self) noexcept nogil

    # For subclasses.
    @cython.final
    cdef inline bint is_running(self) noexcept nogil:
        return self.ending == RUNNING and self.run.stop_reason == RUNNING

    cdef void end(self, Status ending) noexcept nogil  # if it is running
    cdef int count_iteration(self) except -1 nogil
    # Claim starts until one succeeds. True once one has, and the descent can go on.
    cdef bint advance_starts(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil
    cdef void converge(self) noexcept nogil  # and restart, or end
    cdef int draw_starts(self, Py_ssize_t width) except -1 nogil
    cdef Py_ssize_t claim_trials(self, Py_ssize_t limit) except -1 nogil
    cdef Py_ssize_t await_points(self, Py_ssize_t count) noexcept nogil
