# A search that keeps its state from one iteration to the next. It works in rounds: `ask` queues
# points, which `release` claims over one batch or several; when all are back, `tell` learns.

from libc.stdint cimport uint8_t

from madscore.kernels.constants cimport Tuned
from madscore.kernels.domain cimport Domain
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng
from madscore.kernels.run cimport Run
from madscore.kernels.score cimport Score


cdef double LEAST_STEP  # relative to a variable's size: below it, differences are mostly rounding

# All that the scheduler knows of a search, which sets these when it is made.
cdef struct Traits:
    # A local search takes turns with the others on one point. A global one goes its own way.
    bint is_local
    double turn  # local: groups of n + 1 evaluations between two looks at its gains
    bint ranks_only  # local: it compares points and models nothing, so failures do not mislead it
    bint polishes_only  # local: it works on the best point, and never on a fresh start
    # Local: it is so quick that the tests of scales and ruggedness wait for its first turn, and
    # that it gets the fresh starts.
    bint opens
    bint is_costly  # local: in own time, so a long run gives its fresh starts to the others
    # Local: it alone moves some variables. It is always at work, and offers leads to the others.
    bint is_complement
    double others_turn  # of a complement: the longest `turn` that it allows the others
    double share  # global: of the evaluations, where the local searches together have 1
    double head_start  # global: the groups that the local searches get before it joins
    bint fills_batches  # global: it can use any number of points, so it goes last in a wide batch
    bint anneals  # global: it sees through ripples, and can narrow down to meet a `deadline`
    bint needs_separability  # global: on a rugged function, it is of use only if f is a sum
    bint one_pass  # global: once it stalls, it has nothing to add until the best point improves
    bint is_frugal  # global: it runs only on a small budget, and vies with the local searches


cdef class Search:
    cdef Pool pool
    cdef IterationState state
    cdef Run run
    cdef Domain domain
    cdef Rng* rng
    cdef Py_ssize_t n  # the ordered variables. A point has the center's levels after them.
    cdef const double* scale  # the first frame size
    cdef public uint8_t origin  # of its points
    cdef const Tuned* tuned
    cdef public Traits traits
    cdef public object on_decline  # None, or called with the reason why it cannot work

    cdef Py_ssize_t center_index  # the evaluated point that the search works from, or -1
    cdef double* center  # its coordinates. Planned points are rounded to the mesh through it.
    cdef bint stalled  # it has nothing more to try until `work_from` is called
    cdef bint is_conclusive  # it has stalled at a smooth minimum: only its leads may be better
    cdef bint off_mesh  # this round's steps may be finer than the mesh, and are not rounded to it
    cdef bint is_balanced  # it sets this to have its points moved onto the domain's `balances`
    cdef double deadline  # the run's evaluations by which to end; the scheduler may set it
    cdef double spread  # if it anneals: of its last points along a variable, in first frames
    cdef bint iterated  # it has ended an iteration, which counts if it runs alone

    cdef double* points  # of this round; after `release`, as they are evaluated
    cdef Py_ssize_t* indices
    cdef Py_ssize_t count, released, capacity

    # Subclasses define these three.
    # Work from this point, with steps of about reach * scale. If `anew`, forget what was learnt.
    cdef int work_from(self, Py_ssize_t index, double reach, bint anew) except -1 nogil
    # Queue a round with `add_point`, or stall. `width` points could be evaluated at once.
    cdef int ask(self, Py_ssize_t width) except -1 nogil
    cdef int tell(self) except -1 nogil
    # And they may extend these. `start` begins a solve: it zeroes the pool's memory, and a subclass
    # clears the fields that `work_from` leaves alone.
    cdef void start(self) noexcept nogil
    cdef Py_ssize_t claim(self, const double* x) except -1 nogil
    # A neighbor of this point, from which the local searches are to work again; or -1. It may be a
    # new point, and pending.
    cdef Py_ssize_t claim_lead(self, Py_ssize_t index) except -2 nogil

    # For its owner. Claim its points, round by round, until some are out. True once it has stalled.
    cdef bint advance(self, Py_ssize_t width) except -1 nogil
    # The steps of that. False if it has no round, and has no point to offer for one.
    cdef bint open_round(self, Py_ssize_t width) except -1 nogil
    cdef bint advance_round(self, Py_ssize_t limit) except -1 nogil  # the next three; True if back
    cdef Py_ssize_t release(self, Py_ssize_t limit) except -1 nogil  # returns the new points
    cdef bint is_back(self) noexcept nogil
    cdef int finish_round(self) except -1 nogil
    cdef void drop_unreleased_round(self) noexcept nogil  # `work_from` must follow

    # For subclasses.
    cdef int decline(self, const char* reason) except -1 nogil
    cdef void move_center(self, Py_ssize_t index) noexcept nogil
    cdef double* add_point(self) except NULL nogil  # a copy of the center
    cdef double* point(self, Py_ssize_t k) noexcept nogil
    cdef Score score(self, Py_ssize_t k) noexcept nogil
    # The first of the two steps of about this length that sample variable i within its bounds; or
    # the second.
    cdef double axis_step(self, Py_ssize_t i, double length, bint second) noexcept nogil
    cdef double distance_to(self, const double* x) noexcept nogil  # in units of `scale`
    cdef void snap(self, double* x) noexcept nogil
    cdef double constraint(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil  # less tolerance
    # The decrease of f if the effects of the steps from the center to these two points add up; 0 if
    # a constraint would be violated.
    cdef double gain_of_pair(self, Py_ssize_t first, Py_ssize_t second) noexcept nogil
    cdef double resolution(self, Py_ssize_t i) noexcept nogil  # the least step worth taking
    cdef double gap(self, Py_ssize_t i) noexcept nogil  # from the center to the next value, or 0

    cdef void snap_round(self) noexcept nogil


# The same as `axis_step`, for a variable that has so much room above it and below it.
cdef double step_within(double length, double up, double down, bint second) noexcept nogil
