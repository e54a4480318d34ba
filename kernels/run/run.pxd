# What all methods of one run share: the points with their outputs, the budget and the best point.
# A point is claimed (it enters the cache, pending), evaluated elsewhere, and recorded.

cimport cython
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from madscore.kernels.cache cimport Cache, insert, insert_changed, read_point
from madscore.kernels.domain cimport Domain, has_choices, has_same_levels, is_within_bounds
from madscore.kernels.delta_store cimport Change
from madscore.kernels.machine cimport fence
from madscore.kernels.memory cimport Pool, Rows, row_at
from madscore.kernels.residual_store cimport RESIDUALS, ResidualStore
from madscore.kernels.score cimport Score, Violation, weighted_violation
from madscore.kernels.trace cimport Tracer
from madscore.kernels.vectors cimport copy


cpdef enum Status:
    """Why a run has ended: the `status` of a result.

    Attributes
    ----------
    CONVERGED
        The method can do no more, and no step along one variable leads down.
    STALLED
        The method keeps stopping where such a step does lead down.
    TARGET
        A feasible point is as good as `target`.
    EXHAUSTED
        No new point is left.
    MAX_EVALS, MAX_ITERS, MAX_TIME
        That budget is spent.
    OUT_OF_MEMORY
        The points fill 80% of the memory.
    CALLBACK
        The callback raised `StopIteration`.
    DIVERGED
        An unbounded variable has grown by a factor of 1e50.
    ALL_FAILED
        Without a budget, 100(n + 1) starts have failed.
    INTERRUPTED, RUNNING
        The result of an exception, or of a run in progress.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.minimize(lambda x: x @ x, [3, 2], max_evals=10).status == mc.Status.MAX_EVALS
    True
    """
    CONVERGED
    TARGET
    EXHAUSTED
    MAX_EVALS
    MAX_ITERS
    MAX_TIME
    CALLBACK
    DIVERGED
    ALL_FAILED
    OUT_OF_MEMORY
    INTERRUPTED
    RUNNING
    STALLED

cpdef enum PointState:
    PENDING
    EVALUATED
    FAILED
    DROPPED  # claimed, but never to be evaluated

cpdef enum Role:
    IN_BATCH
    OPENS_BATCH
    KNOWN  # given by the user: no part of the budget or the history

cdef enum:  # the origins that all methods have; `Run.origin_code` adds others
    START_ORIGIN
    RESTART_ORIGIN
    FILL_ORIGIN
    POLL_ORIGIN

cdef struct Record:
    double f
    uint32_t iteration
    uint8_t state
    uint8_t role
    uint8_t origin  # what proposed the point: a position in `Run.origins`
    uint8_t saved  # in the checkpoint, or not meant for it

cdef struct Timing:  # NaN where it is not known
    double began, seconds  # since 1970; from then on
    double worker

cdef struct Repeat:
    uint32_t number  # which tells it from the other evaluations of this point; the first has 0
    uint32_t greatest  # in a point's first record: the greatest of those numbers

cdef struct Known:  # full points that were evaluated before, and a row of `width` outputs each
    Py_ssize_t count, width
    const double* points
    const double* outputs

cdef struct Budget:
    Py_ssize_t max_evals, max_iters
    double target  # of the least f
    bint is_given  # and so is to be spent; or else the limits are mere caps


@cython.final
cdef class Run:
    cdef Pool pool
    cdef readonly Domain domain
    cdef readonly Cache cache
    cdef Rows records, constraints
    cdef Rows timings  # empty unless `timed`
    cdef Rows repeats  # empty unless `has_repeats`
    cdef readonly ResidualStore residuals  # None unless f is the sum of their squares
    cdef readonly bint has_repeats  # a point may be evaluated again
    cdef readonly bint timed
    cdef bint needs_times  # of all points, however cheap
    cdef double* scratch  # a full point

    # Objectives after the first are stored as the first constraints, which no point violates.
    cdef readonly Py_ssize_t objectives
    cdef readonly Py_ssize_t m  # constraints; -1 until an evaluation succeeds
    cdef readonly double tolerance
    # Which are extreme: the listed ones, and all or none of the rest. For any other number than is
    # listed, `spread_barriers(m)` makes the list, unless it is None.
    cdef uint8_t* listed_extreme
    cdef Py_ssize_t n_listed
    cdef bint is_rest_extreme
    cdef object spread_barriers
    cdef uint8_t* extreme
    cdef double* least  # finite value of each constraint so far, or 0

    cdef readonly Py_ssize_t max_evals, max_iters, max_points
    cdef double memory  # bytes that the points may fill
    cdef readonly bint has_budget
    # -1 if the user maximizes. Records hold sign * f, and what goes in or out has the user's sign.
    cdef readonly double sign
    cdef double* signs  # of all objectives
    cdef double target
    cdef bint stops_at_target  # or else its method decides what meets it
    cdef public object on_iteration  # None, or called after each iteration
    cdef public object on_store  # None, or called from any thread soon after outputs are stored
    cdef double next_notice
    cdef public Tracer tracer  # None, or it is told of each new best point
    cdef readonly object error  # from `abort`; code without the GIL reads `aborted` instead
    cdef bint aborted
    cdef readonly list origins  # their names
    cdef uint8_t origin  # of the points that are claimed next
    cdef readonly dict notes  # by index, as in docs/checkpoints.md; most points have none
    cdef public object on_note  # None, or called with each new note's index, and the note
    cdef readonly dict failures  # how many notes give each reason
    cdef readonly str failure  # the first of them, in full
    cdef set borrowers  # weak references to the histories that have yet to copy their values
    cdef bint has_objects  # any of these, or an error: `start` then needs the GIL
    # Why it must end, whatever its method wants; else RUNNING. The Solver makes the status of it.
    cdef Status stop_reason
    cdef bint claims_convergence  # a descent has ended; the method sets this, even if it restarts
    cdef readonly bint has_converged  # that claim has been confirmed at the best point

    cdef readonly Py_ssize_t nfev, nfailed, npending, nit, nbatches, nknown
    cdef Py_ssize_t iteration  # the one in progress; 0 for the starts
    cdef Py_ssize_t oldest_pending, oldest_unsaved
    cdef Py_ssize_t next_to_evaluate  # where the compiled evaluators go on
    cdef readonly Py_ssize_t best  # -1 while there is none
    cdef Score best_score
    cdef Py_ssize_t capacity  # of `records`, `constraints` and `timings`

    cdef int start(self, Budget budget) except -1 nogil  # with no points
    cdef int record_known(self, Known known) except -1 nogil
    cdef Py_ssize_t claim_point(self, const double* x) except -1 nogil  # see `claim`
    # With repeats: a new record, though this point is known; or whether it is or not.
    cdef Py_ssize_t claim_again(self, Py_ssize_t index) except -1 nogil
    cdef Py_ssize_t claim_anew(self, const double* x) except -1 nogil
    # The same for a stored evaluation, with its number. Later repeats get greater ones.
    cdef Py_ssize_t claim_numbered(self, const double* x, uint32_t number) except -1 nogil

    # Outputs are f then the constraints, or as `RESIDUALS` has it. A count of 0 means that the
    # evaluation failed.
    cdef int record(self, Py_ssize_t index, const double* outputs, Py_ssize_t count) except -1 nogil
    # The two halves of `record`. Once m is known, threads may `store` different points at once.
    cdef int store(self, Py_ssize_t index, const double* outputs, Py_ssize_t count) except -1 nogil
    # `store` for values that a run has stored before, which begin with f in any case.
    cdef int store_values(
        self, Py_ssize_t index, const double* values, Py_ssize_t count
    ) except -1 nogil
    cdef int keep_residuals(
        self, Py_ssize_t index, Py_ssize_t count, const double* residuals
    ) except -1 nogil
    cdef int make_room_for_residuals(self) except -1 nogil  # of the pending points
    # A failure by an exception that ends the run. It is not saved: a resumed run tries it again.
    cdef int store_error(self, Py_ssize_t index) except -1
    cdef int tally(self, Py_ssize_t index) except -1 nogil
    cdef void drop(self, Py_ssize_t index) noexcept nogil

    cdef Violation violation(self, Py_ssize_t index) noexcept nogil
    cdef int end_iteration(self, bint goes_on) except -1 nogil  # and begin the next, if it may
    # Whether `store` can take these outputs with no error, and without Python.
    cdef bint accepts(self, const double* outputs, Py_ssize_t count) noexcept nogil
    cdef int set_constraint_count(self, Py_ssize_t m) except -1 nogil

    cdef bint accepts_constraints(self, Py_ssize_t m) noexcept nogil
    cdef int store_residuals(
        self, Py_ssize_t index, const double* outputs, Py_ssize_t count
    ) except -1 nogil
    cdef int write_record(
        self, Py_ssize_t index, double f, Py_ssize_t m, const double* c, bint valid
    ) except -1 nogil
    cdef int grow(self) except -1 nogil
    cdef int release_objects(self) except -1 with gil
    cdef int check_constraint_count(self, Py_ssize_t m) except -1 with gil
    cdef void notify(self) noexcept with gil


cdef inline Record* record_of(Run run, Py_ssize_t index) noexcept nogil:
    return <Record*> row_at(&run.records, index)

cdef inline double* constraints_of(Run run, Py_ssize_t index) noexcept nogil:
    return <double*> row_at(&run.constraints, index)

cdef inline double objective_of(Run run, Py_ssize_t index, Py_ssize_t i) noexcept nogil:
    """Less is better."""
    return run.signs[i] * constraints_of(run, index)[i - 1] if i else record_of(run, index).f

cdef inline Repeat* repeat_of(Run run, Py_ssize_t index) noexcept nogil:
    return <Repeat*> row_at(&run.repeats, index)

cdef inline Timing* timing_of(Run run, Py_ssize_t index) noexcept nogil:
    return <Timing*> row_at(&run.timings, index)

cdef inline double finite_constraint(Run run, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
    """Constraint j as models see it. They cannot fit -inf, and get the least value seen."""
    cdef double value = constraints_of(run, index)[j]
    return run.least[j] if value == -INFINITY else value

cdef inline double excess_of(Run run, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
    """Constraint j less the tolerance: positive if it is violated."""
    return finite_constraint(run, index, j) - run.tolerance

cdef inline Score score_of(Run run, Py_ssize_t index) noexcept nogil:
    """As the searches see it."""
    if index < 0 or record_of(run, index).state != EVALUATED:
        return Score(INFINITY, INFINITY)
    return Score(weighted_violation(run.violation(index)) if run.m else 0, record_of(run, index).f)

cdef inline Py_ssize_t leading_outputs(Run run) noexcept nogil:
    """How many an evaluation gives before its constraints; or RESIDUALS."""
    return run.objectives if run.residuals is None else RESIDUALS

cdef inline bint has_counted_outputs(Run run) noexcept nogil:
    return run.m >= 0 and (run.residuals is None or run.residuals.count >= 0)

cdef inline Py_ssize_t budget_left(Run run) noexcept nogil:
    return run.max_evals - run.nfev - run.npending

cdef inline Record new_record(Run run) noexcept nogil:
    return Record(NAN, run.iteration, PENDING, IN_BATCH, run.origin, False)

cdef inline Py_ssize_t open_record(Run run) except -1 nogil:
    """Prepare the record of the next new point, and return its index."""
    if run.cache.count == run.capacity:
        run.grow()
    record_of(run, run.cache.count)[0] = new_record(run)
    fence()  # the checkpoint's thread reads every record below the count
    return run.cache.count

cdef inline Py_ssize_t claim(Run run, const double* x, uint64_t hash) except -1 nogil:
    """The index of x. If x is new, it is now pending and the cache's count has grown."""
    assert is_within_bounds(run.domain, x)
    cdef Py_ssize_t new = open_record(run), index = insert(run.cache, x, hash)
    run.npending += index == new
    return index

cdef inline Py_ssize_t claim_changed(
    Run run, Py_ssize_t parent, Py_ssize_t count, const Change* changes
) except -1 nogil:
    cdef Py_ssize_t k
    if run.domain.restriction is not None:  # it may move other variables too
        read_point(run.cache, parent, run.scratch)
        for k in range(count):
            run.scratch[changes[k].variable] = changes[k].value
        run.domain.apply_restriction(1, run.scratch)
        return run.claim_point(run.scratch)
    cdef Py_ssize_t new = open_record(run)
    cdef Py_ssize_t index = insert_changed(run.cache, parent, count, changes)
    run.npending += index == new
    return index

cdef inline void read_full(Run run, Py_ssize_t index, double* out) noexcept nogil:
    """The point as the user sees it. Every evaluator, result and history gets it from here."""
    read_point(run.cache, index, out)
    if not run.domain.is_plain:
        run.domain.expand(out)

cdef inline void read_ordered(Run run, Py_ssize_t index, double* out) noexcept nogil:
    """The coordinates before the choices."""
    if has_choices(run.domain):
        read_point(run.cache, index, run.scratch)
        copy(run.domain.n_ordered, run.scratch, out)
    else:
        read_point(run.cache, index, out)

cdef inline bint has_levels_of(Run run, Py_ssize_t index, const double* x) noexcept nogil:
    if has_choices(run.domain):
        read_point(run.cache, index, run.scratch)
    return has_same_levels(run.domain, run.scratch, x)

cdef inline bint record_plain(Run run, Record* record, double f) noexcept nogil:
    """`record` of an f for the commonest case, if this is it: no constraint and no new best."""
    f *= run.sign
    if not (run.m == 0 and f > run.best_score.f and isfinite(f) and run.on_store is None):
        return False
    record.f, record.state = f, EVALUATED
    run.nfev += 1
    run.nbatches += record.role == OPENS_BATCH
    run.npending -= 1
    return True


cdef inline bint has_known_sample(Run run) noexcept nogil:
    """The user has given points, and there are enough in all for a first model."""
    return run.nknown > 0 and run.cache.count > 2 * run.domain.n


cdef inline Py_ssize_t failures_at_end(Run run) noexcept nogil:
    """How many evaluations have failed since the last that did not."""
    cdef Py_ssize_t index, count = 0
    for index in range(run.cache.count - 1, -1, -1):
        if record_of(run, index).role != KNOWN:
            if record_of(run, index).state == EVALUATED:
                break
            count += record_of(run, index).state == FAILED
    return count
