# The state of one MADS descent, and the steps (searches and polls) that act on it.

cimport cython
from libc.stdint cimport uint8_t, uint64_t

from madscore.kernels.barrier cimport Barrier, Outcome
from madscore.kernels.constants cimport Constants, Tuned
from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport Mesh
from madscore.kernels.rng cimport Rng
from madscore.kernels.run cimport Run
from madscore.kernels.trial_queue cimport TrialQueue


cdef struct Instance:  # what a method starts from. The points are full; the solver copies them.
    const double* starts
    Py_ssize_t n_starts, stride  # in doubles, from one start to the next
    const double* origin  # sets the scale of unbounded variables; as a rule, the first start
    uint64_t seed
    double frame  # if not 0, the first frame is this share of the usual one


@cython.final
cdef class IterationState:
    cdef Pool pool
    cdef readonly Run run
    cdef Domain domain
    cdef Py_ssize_t n
    cdef Mesh mesh
    cdef Barrier barrier
    cdef TrialQueue trials
    cdef uint64_t seed
    cdef Rng rng
    cdef Constants constants
    cdef const Tuned* tuned  # their values
    cdef Py_ssize_t batch_size
    cdef bint asynchronous

    cdef double* center  # the barrier's primary center; the start until there is one
    cdef double* secondary
    cdef double* step  # of the last dominating iteration, if `has_step`
    cdef double* landing  # where that step ended
    cdef bint has_step
    cdef Py_ssize_t descents  # it grows with each `restart`
    cdef Outcome outcome  # of the last iteration
    cdef double* work  # 3n

    cdef int start(self, const Instance* instance) except -1 nogil  # with its starts queued
    cdef void restart(self) noexcept nogil
    # End an iteration: move the centers, and set `outcome` and `step`. The mesh is not resized.
    cdef void conclude(self) noexcept nogil
    # Queue the first `count` reserved trials, rounded to the mesh.
    cdef void commit_on_mesh(self, Py_ssize_t count) noexcept nogil
    # The same for directions, in mesh steps from the center, of the ordered variables alone.
    cdef void commit_directions(self, Py_ssize_t count) noexcept nogil

    cdef double frames_between(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil  # first frames

    cdef void leave_levels(self, Py_ssize_t count) noexcept nogil
    cdef double distance(self, const double* a, const double* b) noexcept nogil


cdef class Step:
    cdef public uint8_t origin  # of its points

    # Begin a solve, and queue any points to be evaluated beside the starts.
    cdef int start(self, IterationState state) except -1 nogil
    # Queue this iteration's trial points.
    cdef int generate(self, IterationState state) except -1 nogil
    # Learn from the iteration that just ended, whether or not this step ran in it.
    cdef void conclude(self, IterationState state) noexcept nogil
    # Of the poll: correct the usual change of the frame, which has just been made.
    cdef void resize_frame(self, IterationState state) noexcept nogil
