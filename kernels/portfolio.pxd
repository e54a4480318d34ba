# Shares the evaluations among the adaptive searches and the poll. docs/default.md has the rule.

cimport cython
from cpython.ref cimport PyObject

from madscore.kernels.descent cimport Descent
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.scatter cimport Scatter
from madscore.kernels.search cimport POLL, Score, Search, Track


cdef struct Arm:
    PyObject* search
    Track track
    bint ranks_only, in_turn
    bint resting  # it can do nothing from the point that it would be given
    Py_ssize_t origin  # the point from which its turn began; -1 before its first on this lead
    Py_ssize_t spent, rounds, failures  # in its turn
    Py_ssize_t ended  # the run's evaluations at the end of its last turn
    Score best  # of its turn
    double rate  # its gain per evaluation in its last turn
    int fruitless  # turns in a row


@cython.final
cdef class Portfolio:
    cdef Pool pool
    cdef Descent descent
    cdef Run run
    cdef Scatter scatter
    cdef list searches
    cdef Arm* arms
    cdef Py_ssize_t n_arms, n_local
    cdef bint restarts, has_models
    cdef double served[<int> POLL + 1]  # each track's evaluations, over its share
    cdef Track champion  # the last to improve the best point
    cdef Py_ssize_t credited  # that point
    cdef bint poll_is_done
    cdef bint rough  # models keep running into points that fail

    cdef Py_ssize_t lead  # the point that the local searches work on; -1 before the first
    cdef bint on_best, settled  # it is the best point; they have done with it
    cdef Py_ssize_t polished  # the last best point that they settled on, or else the start
    cdef bint has_settled
    cdef Py_ssize_t fresh_leads
    cdef double reach, first_f

    # Claim up to `width` points, and return how many.
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil
    cdef bint wants_poll(self) except -1 nogil
    cdef void charge(self, Track track, Py_ssize_t evaluations) noexcept nogil

    cdef int collect(self) except -1 nogil
    cdef int take_round(self, Arm* arm, Search search) except -1 nogil
    cdef double share(self, Track track) noexcept nogil
    cdef int next_track(self, int skipped) noexcept nogil
    cdef Arm* next_arm(self, Track track, int skipped) noexcept nogil
    cdef int arms_on(self, Track track) noexcept nogil
    cdef int serve(self, Arm* arm, Search search, Py_ssize_t width) except -1 nogil
    cdef int begin_turn(self, Arm* arm, Search search) except -1 nogil
    cdef void end_turn(self, Arm* arm, bint stalled) noexcept nogil
    cdef bint is_barred(self, Py_ssize_t index) noexcept nogil
    cdef bint is_wanted(self, Arm* arm) noexcept nogil
    cdef bint is_rough(self, Arm* arm) noexcept nogil
    cdef int choose_lead(self) except -1 nogil
    cdef void set_lead(self, Py_ssize_t index, double reach) noexcept nogil
    cdef double gain(self, Score before, Score after) noexcept nogil
    cdef double distance(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil
