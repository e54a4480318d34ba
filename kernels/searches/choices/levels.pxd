# The local search over choices. A move gives one choice another level.

cimport cython

from madscore.kernels.search cimport Search
from madscore.kernels.vectors cimport Ranked


cdef struct Move:
    # Of f over the center's level, when it was last tried; of h while the center is infeasible.
    double rise
    bint is_known  # it has a rise
    double least_f  # of all points that have this level
    Py_ssize_t neighbor  # the center after this move, if it has been tried from there; or -1
    double rise_from_best  # the last from a center that had the best point's levels
    bint is_extended

cdef enum Stage:
    SINGLES
    MERGED  # all the gains of one batch together
    PAIRS


@cython.final
cdef class Levels(Search):
    cdef Move* moves  # one per level, numbered as in Domain
    cdef Stage stage
    cdef Ranked* queue  # of moves, or of pairs of them
    cdef Py_ssize_t queued, next
    cdef Py_ssize_t* asked  # the move of each point of a round of singles
    cdef Ranked* ranks
    cdef double* merged
    cdef double* polled  # the center when the queue was filled
    cdef double* extended  # the point whose extended poll is under way
    cdef Py_ssize_t seen  # points of the cache that `least_f` has taken in
    cdef bint rises_are_of_h

    # The extended poll: the most promising neighbor of this point from which the other variables
    # are yet to be optimized again; or -1. It may be a new point, and pending.
    cdef Py_ssize_t claim_extension(self, Py_ssize_t index) except -2 nogil

    cdef bint is_near_poll(self, const double* x) noexcept nogil
    cdef void take_center(self, Py_ssize_t index) noexcept nogil
    cdef void read_cache(self) noexcept nogil
    cdef Py_ssize_t rank_levels(self, Py_ssize_t i) noexcept nogil
    cdef void queue_singles(self) noexcept nogil
    cdef void queue_pairs(self) noexcept nogil
    cdef void apply(self, Py_ssize_t move, double* x) noexcept nogil
    cdef bint learn_singles(self) noexcept nogil
