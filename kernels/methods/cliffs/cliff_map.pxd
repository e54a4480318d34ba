# Which points reveal a cliff, how far each point is from those, and which is then the best.
# Distances are in the user's units.

cimport cython

from madscore.kernels.box_tree cimport BoxTree
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.score cimport Score


cdef struct Site:
    double clearance  # squared, to the nearest of the first `known` revealing points
    Py_ssize_t known
    bint is_revealing

cdef struct Candidate:  # with its score when it was last looked at, which can only have got worse
    Score score
    Py_ssize_t index


@cython.final
cdef class CliffMap:
    cdef Pool pool
    cdef Run run
    cdef Py_ssize_t n, count, capacity
    cdef Site* sites
    cdef BoxTree evaluated, revealing  # the first has the outputs that may jump, if any may
    cdef Candidate* heap
    cdef Py_ssize_t n_candidates
    cdef double radius, detection_radius, limit_rate
    cdef bint of_failures
    cdef Py_ssize_t* outputs  # that may jump: 0 for f, then the constraints
    cdef Py_ssize_t n_outputs
    cdef double* row  # the point that is being added, and those outputs
    cdef double* x

    cdef void start(self) noexcept nogil
    cdef int add(self, Py_ssize_t index) except -1 nogil
    cdef Py_ssize_t find_best(self) noexcept nogil  # -1 if every point has failed
    cdef double constraint(self, Py_ssize_t index) noexcept nogil  # at most 0 if it is clear
    cdef Score score(self, Py_ssize_t index) noexcept nogil

    cdef int make_room(self, Py_ssize_t count) except -1 nogil
    cdef double output(self, Py_ssize_t index, Py_ssize_t j) except? -1 nogil
    cdef bint may_jump(self, const double* least, const double* most, double square) noexcept nogil
    cdef bint mark_jumps(self, Py_ssize_t node, bint has_jump) except -1 nogil
    cdef int mark(self, Py_ssize_t index, const double* x) except -1 nogil
    cdef void push(self, Candidate candidate) noexcept nogil
    cdef void replace_top(self, Candidate candidate) noexcept nogil
