# Single new points, made from members of the front. Each point has a frame of its own (Bigeon,
# Le Digabel and Salomon 2021).

cimport cython

from madscore.kernels.constants cimport Tuned
from madscore.kernels.domain cimport Domain
from madscore.kernels.front cimport Front
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool, Rows, row_at
from madscore.kernels.rng cimport Rng
from madscore.kernels.run cimport Run


cdef enum Move:
    BETWEEN  # two neighbors, in the widest gap
    BEYOND  # one, away from its neighbor
    POLL  # within its frame
    AXIS  # the same along one variable, and now and then over its whole range
    DIFFERENCE  # by that of two others (Storn and Price 1997)
    MOVES

cdef struct Trial:
    Py_ssize_t parent  # -1 unless a Move made it
    double frame  # in first frames; 0 if it is not set
    double misses  # of the points made between it and its neighbors
    int source  # a Move, or one of the method's descents after them; -1 for any other


@cython.final
cdef class Variation:
    cdef Pool pool
    cdef IterationState state
    cdef Run run
    cdef Domain domain
    cdef Front front
    cdef Rng* rng
    cdef const Tuned* tuned
    cdef Rows trials  # one for each point of the run
    cdef Py_ssize_t n_trials
    cdef double* x
    cdef double* others  # two points
    cdef double* values

    cdef void start(self) noexcept nogil
    cdef bint claim(self, Move move) except -1 nogil  # False if the point is not new
    cdef Trial* trial(self, Py_ssize_t index) except NULL nogil
    cdef int learn(self, Py_ssize_t index, bint has_joined) except -1 nogil

    cdef double frame_of(self, const double* member) except -1 nogil
    cdef bint along_pair(self, double share, const double** parent) except -1 nogil
    cdef void poll(self, double frame) noexcept nogil
    cdef void step_on_axis(self) noexcept nogil
    cdef void add_difference(self) noexcept nogil
    cdef void read(self, const double* member, double* x) noexcept nogil
