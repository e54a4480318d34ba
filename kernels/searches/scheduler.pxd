# Shares the evaluations among the local searches, each kind of global search, and the poll. The
# one that has had the least, for its share, goes next. docs/default.md has the whole rule.

cimport cython

from madscore.kernels.calibration cimport Calibration
from madscore.kernels.constants cimport Tuned
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.random_points cimport RandomPoints
from madscore.kernels.run cimport Run
from madscore.kernels.turns cimport Member, Turns


cdef struct Group:  # the searches that have a share in common
    Member* members
    Py_ssize_t count
    double share
    double served  # its evaluations, each over the share that it had then


@cython.final
cdef class Scheduler:
    cdef Pool pool
    cdef IterationState state
    cdef Run run
    cdef const Tuned* tuned
    cdef RandomPoints random_points
    cdef list searches
    cdef bint restarts

    cdef Calibration calibration
    cdef Turns turns
    cdef Group* groups  # the local one, then the global ones by decreasing share
    cdef Py_ssize_t n_groups
    cdef Member** members  # of all groups, in the user's order
    cdef Group** group_of  # each of those
    cdef Py_ssize_t n_members

    cdef Group* champion  # the last to improve the best point
    cdef Py_ssize_t credited  # that point
    cdef double poll_served
    cdef bint poll_is_done  # it has failed on the finest mesh; the method sets this

    # Claim up to `width` points, and return how many.
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil
    cdef bint wants_poll(self) except -1 nogil
    cdef void charge_poll(self, Py_ssize_t evaluations) noexcept nogil

    cdef void start_anew(self) noexcept nogil  # from the best point, since the scales have changed

    cdef bint calibrate(self, Py_ssize_t width) except -1 nogil
    cdef int collect(self) except -1 nogil
    cdef int take_round(self, Group* group, Member* member) except -1 nogil
    cdef double current_share(self, Group* group) noexcept nogil
    cdef Member* next_member(self, Group* group) noexcept nogil
    cdef Group* next_group(self) noexcept nogil
    cdef int serve(self, Group* group, Member* member, Py_ssize_t width) except -1 nogil
    cdef int begin_turn(self, Member* member) except -1 nogil
    cdef void end_turn(self, Member* member, bint stalled) noexcept nogil
    cdef int choose_lead(self) except -1 nogil
    cdef void wake_in_new_basin(self) noexcept nogil
    cdef bint hold_back_fillers(self, bint held) noexcept nogil
