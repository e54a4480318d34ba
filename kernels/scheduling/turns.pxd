# The local searches work on one point, the lead, in turns. This decides whose turn it is, and when
# they have done with the lead.

cimport cython
from cpython.ref cimport PyObject

from madscore.kernels.constants cimport Tuned
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Traits


cdef enum Activity:
    WAITING  # for its next turn
    IN_TURN
    RESTING  # it can do nothing from the point that it would be given
    ABSENT  # from this solve

cdef enum Phase:
    UNSTARTED
    POLISHING  # the lead is the best point
    CHASING  # it is a fresh start, or another search has overtaken it
    SETTLED  # the local searches have done with it

cdef enum Fitness:  # of a search for a fresh start
    UNSUITED
    TOO_COSTLY
    SUITED
    PREFERRED

cdef struct Member:  # a search, and how it has fared
    PyObject* search
    Traits traits
    Activity activity
    bint is_busy  # in this batch: it waits for its points, or is held back
    Py_ssize_t start  # the point from which its turn began; -1 before its first on this lead
    Py_ssize_t spent, rounds, failures  # in its turn
    Score best  # of its turn
    Py_ssize_t ended  # the run's evaluations at the end of its last turn
    double rate  # its gain per evaluation in that turn; infinite if it is untried
    int fruitless  # turns in a row


@cython.final
cdef class Turns:
    cdef Pool pool
    cdef IterationState state
    cdef Run run
    cdef const Tuned* tuned
    cdef Member* members
    cdef Py_ssize_t count
    cdef Member* complement  # or NULL
    cdef Member* opener  # likewise
    cdef Member* offerer  # of the last neighbor, if it is to work on that itself; or NULL
    cdef bint has_models

    cdef Phase phase
    cdef Py_ssize_t lead
    cdef double reach  # of the next search's first steps, in first frames
    cdef double known_reach  # if not 0, that of the very first
    cdef Py_ssize_t polished  # the last best point that they settled on, or else the start
    cdef Py_ssize_t fresh_starts
    cdef double first_f
    cdef bint has_settled  # on `polished`
    cdef bint is_opening  # the opener has yet to end a turn
    cdef bint has_concluded  # the last gain on the best point ended in a conclusive stall
    cdef bint hits_failures  # in some turn, more points have failed than there are variables

    cdef void start(self) noexcept nogil  # the scheduler starts the members
    cdef double usual_reach(self) noexcept nogil  # from a start
    cdef int measure_known_points(self) except -1 nogil
    # Take the start, or a best point that they have not polished. False if there is neither.
    cdef bint take_best_point(self) noexcept nogil
    cdef bint has_polished(self, Py_ssize_t index) noexcept nogil  # or a point that is as good
    cdef void take_fresh_start(self, Py_ssize_t index) noexcept nogil
    # The next point of the best one's extended poll, from any member. False if none has one.
    cdef bint take_neighbor(self) except -1 nogil
    cdef void take_over(self, Py_ssize_t index, double reach) noexcept nogil  # at once
    cdef void move_lead(self, Py_ssize_t index) noexcept nogil  # they keep what they have learnt
    cdef void drop_barred_lead(self) noexcept nogil

    # Whose turn it is, among those that are not busy; or NULL.
    cdef Member* next_member(self) noexcept nogil
    cdef int begin_turn(self, Member* member) except -1 nogil
    cdef void follow(self, Member* member, Py_ssize_t index) noexcept nogil  # one of its points
    cdef bint is_turn_over(self, Member* member) noexcept nogil
    cdef void end_turn(self, Member* member, bint stalled) noexcept nogil

    # The decrease of f; or, far larger, the relative decrease of the violation. 0 if negligible.
    cdef double gain(self, Score before, Score after) noexcept nogil

    cdef bint take_offer(self, Member* member) except -1 nogil
    cdef void set_lead(self, Py_ssize_t index, double reach) noexcept nogil
    cdef Fitness fitness(self, Member* member) noexcept nogil
    cdef Member* member_for_fresh_start(self) noexcept nogil
    cdef double claim_to_turn(self, Member* member) noexcept nogil
    cdef void wake_others(self, Member* finished, double gain) noexcept nogil
    cdef void rest_all(self) noexcept nogil
    cdef void rate_the_untried(self, Member* finished) noexcept nogil
    cdef Phase phase_after(self, double gain, bint leads) noexcept nogil
    cdef bint is_barred(self, Py_ssize_t index) noexcept nogil
    cdef bint is_useful(self, Member* member) noexcept nogil


cdef bint is_gain_in_feasibility(double gain) noexcept nogil


cdef inline void open_turn(Member* member, Py_ssize_t start, Score score) noexcept nogil:
    member.activity, member.start, member.best = IN_TURN, start, score
    member.spent = member.rounds = member.failures = 0
