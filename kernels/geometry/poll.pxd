# The geometry of each poll.

from libc.stdint cimport uint64_t

from madscore.kernels.directions cimport direction_workspace
from madscore.kernels.rng cimport Rng


cpdef enum PollKind:
    CLASSIC
    N_PLUS_ONE
    COORDINATE
    MULTI
    ONION
    ENRICHED

cdef struct PollShape:
    PollKind kind
    Py_ssize_t size  # layers of ONION or bases of ENRICHED; otherwise 1
    double low, high  # range of ENRICHED's random factor

# The most points that a poll can have, as a double since it may overflow.
cdef double poll_capacity(const PollShape* shape, Py_ssize_t n) noexcept nogil

cdef inline Py_ssize_t poll_workspace(Py_ssize_t n) noexcept nogil:
    return n + direction_workspace(n)

# Write the poll's directions (see directions.pxd) and return their number. The first ones span
# positively; later ones may be zero or repeated.
cdef Py_ssize_t poll_directions(
    const PollShape* shape, Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil

# Write the poll's distinct points, without the center, and return their number.
# Needs 0 < mesh_size <= frame_size, and room in `out` for poll_capacity points.
cdef Py_ssize_t poll_points(
    const PollShape* shape, Py_ssize_t n, const double* center, const double* mesh_size,
    const double* frame_size, uint64_t seed, double* out,
) except -1 nogil
