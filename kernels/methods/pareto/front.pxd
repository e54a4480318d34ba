# The archive in its own units: from its nadir, at 0, to its ideal, at 1. It measures hypervolume
# along a fixed set of rays from the reference point (Deng and Zhang 2019), at a cost per point
# that does not depend on the size of the front.

cimport cython

from madscore.kernels.archive cimport Archive, Reach
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng


@cython.final
cdef class Front:
    cdef Pool pool
    cdef Archive archive
    cdef Rng* rng
    cdef Py_ssize_t k
    cdef double* reference
    cdef double* ideal  # when the units were last set
    cdef double* inverse_range
    cdef double* seen  # the least and the greatest of all values
    cdef double* slopes  # (k, rays): 1 over each ray's direction
    cdef double* lengths  # of the dominated part of each ray
    cdef double volume  # their kth powers' sum
    cdef double* work

    cdef int start(self) except -1 nogil
    # The share by which this point raises the hypervolume; -1 if it does not join the front.
    cdef double add(self, const double* values, Py_ssize_t index) except -2 nogil
    # Those of the members that reach farthest and next farthest along a random ray. Members
    # beside a gap are hit by more rays. The second is NULL if there is no other.
    cdef const double* draw(self, const double** second) noexcept nogil
    # Of so many rays, take the one that leaves the dominated region farthest from the member that
    # bounds it there. Returns that member, and writes that place.
    cdef const double* widest_gap(self, int draws, double* place) noexcept nogil
    cdef double distance(self, const double* a, const double* b) noexcept nogil  # in ranges
    cdef const double* extreme(self, Py_ssize_t objective) noexcept nogil
    # How far these values are from being dominated, in ranges.
    cdef double clearance(self, const double* values) noexcept nogil

    cdef Reach follow_ray(self) noexcept nogil  # a random one, whose slopes stay in `work`
    cdef bint has_moved(self) noexcept nogil
    cdef int set_units(self) except -1 nogil
    cdef double cover(self, const double* values) noexcept nogil
