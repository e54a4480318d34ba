# A queue of trial points. They enter the cache only when their turn comes, so an opportunistic
# step can abandon the rest.

cimport cython
from libc.stdint cimport uint8_t, uint64_t

from madscore.kernels.barrier cimport Barrier
from madscore.kernels.memory cimport Pool
from madscore.kernels.mesh cimport Mesh
from madscore.kernels.run cimport Run
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class TrialQueue:
    cdef Pool pool
    cdef Run run
    cdef Py_ssize_t n, count, capacity
    cdef Py_ssize_t next  # position in `order` of the first point not yet claimed
    cdef uint8_t origin  # of all the points
    cdef double* points
    cdef uint64_t* hashes
    cdef Ranked* order
    cdef Py_ssize_t* indices  # in the cache, of the points that have been released

    cdef void clear(self) noexcept nogil
    # Room for `count` more points. `commit` projects that many on the domain and queues them.
    cdef double* reserve(self, Py_ssize_t count) except NULL nogil
    cdef void commit(self, Py_ssize_t count) noexcept nogil
    # The same for directions, in mesh steps from the mesh's center.
    cdef void commit_directions(self, Py_ssize_t count, Mesh mesh) noexcept nogil
    # Order by the angle between x - center and `direction`, in units of `scale`; work holds 3n.
    cdef void sort_toward(
        self, const double* center, const double* direction, const double* scale, double* work
    ) noexcept nogil
    # Order by the keys that `order(state, full points)` returns.
    cdef int sort_by(self, object order, object state) except -1 with gil
    # Claim up to `limit` new points and return how many. Points met before go to the barrier.
    cdef Py_ssize_t release(self, Py_ssize_t limit, Barrier barrier) except -1 nogil

    cdef void queue(self, Py_ssize_t count) noexcept nogil
    cdef Py_ssize_t claim_unseen(self, Py_ssize_t limit) noexcept nogil
