# Shares the evaluations among the local searches, each kind of global search, and the poll. The
# one that has had the least, for its share, goes next. docs/default.md has the whole rule.

cimport cython

from madscore.kernels.calibration cimport Calibration
from madscore.kernels.constants cimport Tuned
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.random_points cimport RandomPoints
from madscore.kernels.rivalry cimport Rivalry
from madscore.kernels.run cimport Run
from madscore.kernels.search cimport Search
from madscore.kernels.survey cimport Survey
from madscore.kernels.turns cimport Member, Turns


cdef enum Regime:
    USUAL
    FRUGAL  # the budget is small, and a global model vies with the local searches
    # If f is rugged:
    EXPLORING  # the global searches have nearly all the evaluations
    REPEATING  # so they have after their first run, unless the local ones improve the best point
    CLOSING  # the local searches have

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

    cdef Py_ssize_t extensions  # leads in a row that were neighbors of the best point
    cdef Calibration calibration
    # The run's evaluations before it. After known points, the first batch is for gains.
    cdef Py_ssize_t first_calibration
    cdef Survey survey  # None unless a search could make use of what it finds
    cdef bint surveys  # in this solve
    cdef double next_survey  # the run's evaluations
    cdef Regime regime
    cdef Turns turns
    cdef Group* frugal  # that of the global model, or NULL
    cdef Rivalry rivalry  # None without it
    cdef Group* groups  # the local one, then the global ones by decreasing share
    cdef Py_ssize_t n_groups
    cdef Member** members  # of all groups, in the user's order
    cdef Py_ssize_t n_members

    cdef Py_ssize_t credited  # the last best point that gained more than rounding
    cdef double poll_served
    cdef bint poll_is_done  # it has failed on the finest mesh; the method sets this

    cdef void start(self, bint restarts) noexcept nogil
    cdef bint wants_middle(self) noexcept nogil  # of the box, as a second start
    # Claim up to `width` points, and return how many.
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil
    cdef int collect(self) except -1 nogil  # the rounds that are back
    cdef bint is_poll_due(self) noexcept nogil  # as of the last `collect`
    cdef void charge_poll(self, Py_ssize_t evaluations) noexcept nogil

    cdef void start_anew(self) noexcept nogil  # from the best point, since the scales have changed

    cdef void choose_regime(self) noexcept nogil
    cdef bint advance_calibration(self, Py_ssize_t last) except -1 nogil
    cdef bint advance_survey(self, Py_ssize_t last) except -1 nogil
    cdef double closing(self) noexcept nogil
    cdef bint has_time_for_run(self) noexcept nogil
    cdef void hand_over(self, Search search) noexcept nogil
    cdef void level_shares(self) noexcept nogil
    cdef int take_round(self, Member* member) except -1 nogil
    cdef double current_share(self, Group* group) noexcept nogil
    cdef double share_if_rugged(self, Group* group) noexcept nogil
    cdef Member* next_member(self, Group* group) noexcept nogil
    cdef bint is_outdone(self, Group* group) noexcept nogil
    cdef void credit_rival(self, Member* member, Py_ssize_t former_best) noexcept nogil
    cdef Group* next_group(self) noexcept nogil
    cdef int serve(self, Group* group, Member* member, Py_ssize_t width) except -1 nogil
    cdef int begin_turn(self, Member* member) except -1 nogil
    cdef void end_turn(self, Member* member, bint stalled) noexcept nogil
    cdef int choose_lead(self) except -1 nogil
    cdef void wake_after_gain(self) noexcept nogil
    cdef bint hold_back_fillers(self, bint held) noexcept nogil
