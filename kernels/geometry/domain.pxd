# Where points may lie. Methods and the cache see the n free variables only, as coordinates: first
# those that have an order, then the choices. A full point has all variables, in the user's order
# and units.

cimport cython

from madscore.kernels.encoding cimport Encoding, gap_above
from madscore.kernels.memory cimport Pool
from madscore.kernels.rng cimport Rng, below
from madscore.kernels.vectors cimport HUGE, rint


cdef class Restriction:  # constraints that every point must meet, beyond bounds and grids
    # Begin a solve from this full point. False if it cannot be made to meet them.
    cdef bint take_anchor(self, const double* start) noexcept nogil
    cdef bint admits(self, const double* x) noexcept nogil
    cdef void repair(self, double* x) noexcept nogil  # x is within the bounds and on the grid
    cdef void project(self, double* x) noexcept nogil  # on the linear ones alone, if it can


@cython.final
cdef class Domain:
    cdef public Restriction restriction  # or None
    cdef public Restriction balances  # linear equalities that a point need not meet; or None
    cdef Pool pool
    cdef readonly Py_ssize_t n, n_ordered, n_full
    cdef double* lower  # finite: -DBL_MAX stands for no bound; on the grid, if there is one
    cdef double* upper
    cdef double* clip_lower  # the same, but open for a periodic variable, which wraps instead
    cdef double* clip_upper
    cdef double* granularity  # 0 for a real variable; the least gap, if the gaps vary
    # A granularity of 0.1 is kept as 1 / 10, so that its third multiple is 0.3 to the last digit.
    cdef double* numerator
    cdef double* denominator
    cdef Encoding** encodings  # NULL where the coordinate is simply the value
    cdef Py_ssize_t n_granular, n_rounded, n_periodic
    cdef Py_ssize_t* granular  # which ordered variables have a grid
    cdef Py_ssize_t* rounded  # which have a grid or an encoding
    cdef Py_ssize_t* periodic
    cdef Py_ssize_t* free  # position of each free variable among all
    cdef Py_ssize_t* swaps  # swapping each coordinate with this one gives the user's order
    cdef bint* is_free
    # The levels of all choices are numbered in one row.
    cdef Py_ssize_t n_levels
    cdef Py_ssize_t* first_level  # of each choice
    cdef Py_ssize_t* choice_of  # each level
    cdef double* fixed  # a full point that has the fixed variables' values
    cdef readonly bint is_encoded
    cdef bint is_plain  # a point is its own full point

    # Move each of `count` points to an admissible one near it: the next two in turn.
    cdef void project(self, Py_ssize_t count, double* points) noexcept nogil
    cdef void project_on_box(self, Py_ssize_t count, double* points) noexcept nogil  # and grid
    cdef void apply_restriction(self, Py_ssize_t count, double* points) noexcept nogil
    # Onto the `balances`, which a point that is drawn at random would never meet.
    cdef void balance(self, Py_ssize_t count, double* points) noexcept nogil
    cdef void round_to_grids(self, Py_ssize_t count, double* points) noexcept nogil
    cdef double nearest_value(self, Py_ssize_t i, double x) noexcept nogil
    # Turn the n values at x into the full point; x has room for n_full.
    cdef void expand(self, double* x) noexcept nogil
    cdef void reduce(self, const double* full, double* out) noexcept nogil
    cdef void round_full(self, const double* full, double* out) noexcept nogil  # to bounds and grid
    cdef double unit_size(self, Py_ssize_t i, double x) noexcept nogil  # in the user's units

    cdef int add_variable(self, Py_ssize_t j, double low, double high, double step) except -1
    cdef int add_encoded(self, Py_ssize_t j, object fields, bint is_granular) except -1
    cdef int plan_swaps(self) except -1
    cdef int number_levels(self) except -1


cdef inline bint is_bound(double bound) noexcept nogil:
    """A huge bound holds, but tells nothing of the scale."""
    return -HUGE < bound < HUGE

cdef inline bint is_boxed(Domain domain, Py_ssize_t i) noexcept nogil:
    return is_bound(domain.lower[i]) and is_bound(domain.upper[i])

cdef inline bint is_within_bounds(Domain domain, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(domain.n):
        if not domain.lower[i] <= x[i] <= domain.upper[i]:
            return False
    return True

cdef inline bint has_choices(Domain domain) noexcept nogil:
    return domain.n_ordered < domain.n

cdef inline Py_ssize_t count_levels(Domain domain, Py_ssize_t i) noexcept nogil:
    return domain.encodings[i].levels

cdef inline Py_ssize_t level_number(Domain domain, Py_ssize_t i, double level) noexcept nogil:
    return domain.first_level[i] + <Py_ssize_t> level

# Outside searches/choices/, these three are all that is known of levels.

cdef inline double random_level(Domain domain, Py_ssize_t i, Rng* rng) noexcept nogil:
    return below(rng, count_levels(domain, i))

cdef inline void take_level(Domain domain, Py_ssize_t number, double* x) noexcept nogil:
    x[domain.choice_of[number]] = number - domain.first_level[domain.choice_of[number]]

cdef inline bint has_same_levels(Domain domain, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(domain.n_ordered, domain.n):
        if a[i] != b[i]:
            return False
    return True

cdef inline double spacing(Domain domain, Py_ssize_t i, double x) noexcept nogil:
    """Of variable i's values near x; 0 if any value will do."""
    if domain.encodings[i] == NULL:
        return domain.granularity[i]
    return gap_above(domain.encodings[i], x)

cdef inline void unwrap(Domain domain, double* difference) noexcept nogil:
    """Make a difference of two points go the short way round each period."""
    cdef Py_ssize_t k, i
    for k in range(domain.n_periodic):
        i = domain.periodic[k]
        difference[i] = short_way(domain, i, difference[i])

cdef inline double short_way(Domain domain, Py_ssize_t i, double difference) noexcept nogil:
    cdef double period = 0 if domain.encodings[i] == NULL else domain.encodings[i].period
    return difference - period * rint(difference / period) if period else difference
