# The state of one MADS descent, and the steps (searches and polls) that act on it.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.barrier cimport Barrier, Outcome
from madscore.kernels.constants cimport Constants, Tuned
from madscore.kernels.domain cimport Domain
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport Mesh
from madscore.kernels.rng cimport Rng
from madscore.kernels.run cimport Run
from madscore.kernels.trial_queue cimport TrialQueue


@cython.final
cdef class IterationState:
    cdef Pool pool
    cdef readonly Run run
    cdef Domain domain
    cdef Py_ssize_t n
    cdef Mesh mesh
    cdef Barrier barrier
    cdef TrialQueue trials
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
    cdef Outcome outcome  # of the last iteration
    cdef double* work  # 3n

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

    # Queue points to be evaluated beside the starts.
    cdef int start(self, IterationState state) except -1 nogil
    # Queue this iteration's trial points.
    cdef int generate(self, IterationState state) except -1 nogil
    # Learn from the iteration that just ended, whether or not this step ran in it.
    cdef void conclude(self, IterationState state) noexcept nogil
