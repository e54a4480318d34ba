"""The evaluations of a run."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from madscore.kernels.arrays cimport as_doubles, data, new_matrix, new_vector
from madscore.kernels.cache cimport append_copy
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.machine cimport clock, coarse_clock
from madscore.kernels.memory cimport empty_rows, reserve_rows
from madscore.kernels.residual_store cimport occupant
from madscore.kernels.score cimport are_valid, is_better, squared_excess, total_violation
from madscore.kernels.vectors cimport copy, dot

import weakref
from collections import namedtuple

import numpy as np

from madscore.kernels.arrays import MEMORY
from madscore.kernels.cache import MAX_POINTS, cache_by_changes

cnp.import_array()

Records = namedtuple("Records", ["f", "iteration", "state", "role", "origin"])
MEMORY_SHARE = 0.8  # that the points may fill
cdef double MOST_POINTS = MAX_POINTS - MAX_POINTS // 100
cdef double BOOKKEEPING = 48  # bytes per point, in its record and the cache's table
cdef double NOTICE_PERIOD = 0.002, NOTICE_BURST = 1  # seconds
cdef double MOST_CHARGE = 0.01  # seconds, so that a stalled disk delays no later notice
MAX_ORIGINS = 256  # a record has one byte for it
MAX_DETAILS = 1000  # failures of one reason that keep their details; millions would fill memory


cdef int call(object function) except -1 with gil:
    function()
    return 0


cdef Py_ssize_t points_that_fit(Run run, Py_ssize_t m) noexcept nogil:
    # A point stored by its changes takes a node and a few changes, and a full row now and then.
    cdef Py_ssize_t n = run.cache.n if run.cache.deltas is None else 12 + run.cache.n // 32
    return <Py_ssize_t> min(run.memory / (sizeof(double) * (n + m + 1) + BOOKKEEPING), MOST_POINTS)


cdef int add_repeat(Run run, Py_ssize_t first, const double* x, uint32_t number) except -1 nogil:
    """Use the record that a claim of x has opened, though x is known from index `first`."""
    repeat_of(run, first).greatest = max(repeat_of(run, first).greatest, number)
    repeat_of(run, run.cache.count).number = number
    append_copy(run.cache, x)
    run.npending += 1
    return 0


@cython.final
cdef class Run:
    def __cinit__(
        self, Domain domain, bint by_changes=False, double tolerance=0, tuple maximize=(False,),
        barriers=((), False, None), bint has_repeats=False, bint has_residuals=False,
    ):
        """`barriers` has the listed flags, that of the rest, and `spread_barriers`."""
        listed, self.is_rest_extreme, self.spread_barriers = barriers
        self.pool, self.domain, self.tolerance = Pool(), domain, tolerance
        self.cache = cache_by_changes(domain.n) if by_changes else Cache(domain.n)
        self.records, self.timings = empty_rows(sizeof(Record)), empty_rows(sizeof(Timing))
        self.has_repeats, self.repeats = has_repeats, empty_rows(sizeof(Repeat))
        self.residuals = ResidualStore(domain.n, domain.n_ordered) if has_residuals else None
        self.scratch, self.memory = self.pool.doubles(domain.n_full), MEMORY_SHARE * MEMORY
        self.n_listed, self.listed_extreme = len(listed), <uint8_t*> self.pool.take(len(listed), 1)
        for j, flag in enumerate(listed):
            self.listed_extreme[j] = flag
        self.objectives, self.signs = len(maximize), self.pool.doubles(len(maximize))
        for i, flag in enumerate(maximize):
            self.signs[i] = -1 if flag else 1
        self.sign, self.stops_at_target = self.signs[0], True
        self.origins, self.notes, self.failures = ["start", "restart", "fill", "poll"], {}, {}
        self.borrowers = set()

    cdef int start(self, Budget budget) except -1 nogil:
        cdef Py_ssize_t index
        if self.has_objects:
            self.release_objects()
        for index in range(min(self.cache.count, self.repeats.capacity)):
            repeat_of(self, index)[0] = Repeat(0, 0)
        for index in range(min(self.cache.count, self.timings.capacity)):
            timing_of(self, index)[0] = Timing(NAN, NAN, NAN)
        if self.residuals is not None:
            self.residuals.start()
        self.cache.clear()
        self.cache.expected = budget.max_evals if budget.is_given else 0
        self.max_evals, self.max_iters = budget.max_evals, budget.max_iters
        self.target, self.has_budget = budget.target, budget.is_given
        self.m, self.max_points, self.stop_reason = -1, points_that_fit(self, 0), RUNNING
        self.best, self.best_score, self.origin = -1, Score(INFINITY, INFINITY), START_ORIGIN
        self.nfev = self.nfailed = self.npending = self.nbatches = self.nknown = self.nit = 0
        self.iteration = self.capacity = 0
        self.oldest_pending = self.oldest_unsaved = self.next_to_evaluate = 0
        self.timed = self.needs_times = self.claims_convergence = self.has_converged = False
        return 0

    cdef int release_objects(self) except -1 with gil:
        self.release_borrowers()
        self.notes, self.failures, self.failure, self.error = {}, {}, None, None
        self.aborted = self.has_objects = False
        return 0

    cdef int grow(self) except -1 nogil:
        cdef Py_ssize_t index, counted, wanted = self.capacity + 1, timed = self.timings.capacity
        reserve_rows(&self.records, wanted, self.pool)
        self.capacity = self.records.capacity
        if self.m > 0:
            reserve_rows(&self.constraints, wanted, self.pool)
            self.capacity = min(self.capacity, self.constraints.capacity)
        if self.has_repeats:
            counted = self.repeats.capacity
            reserve_rows(&self.repeats, wanted, self.pool)
            self.capacity = min(self.capacity, self.repeats.capacity)
            for index in range(counted, self.repeats.capacity):
                repeat_of(self, index)[0] = Repeat(0, 0)
        if self.timed:
            reserve_rows(&self.timings, wanted, self.pool)
            self.capacity = min(self.capacity, self.timings.capacity)
            for index in range(timed, self.timings.capacity):
                timing_of(self, index)[0] = Timing(NAN, NAN, NAN)
        return 0

    cdef Py_ssize_t claim_point(self, const double* x) except -1 nogil:
        cdef uint64_t hash
        hash_points(1, self.domain.n, x, &hash)
        return claim(self, x, hash)

    cdef Py_ssize_t claim_again(self, Py_ssize_t index) except -1 nogil:
        read_point(self.cache, index, self.scratch)
        return self.claim_anew(self.scratch)

    cdef Py_ssize_t claim_anew(self, const double* x) except -1 nogil:
        cdef Py_ssize_t new = self.cache.count, first = self.claim_point(x)
        if first != new:
            add_repeat(self, first, x, repeat_of(self, first).greatest + 1)
        return new

    cdef Py_ssize_t claim_numbered(self, const double* x, uint32_t number) except -1 nogil:
        cdef Py_ssize_t new = self.cache.count, first = self.claim_point(x)
        if first == new:
            repeat_of(self, new)[0] = Repeat(number, number)
        else:
            add_repeat(self, first, x, number)
        return new

    cdef int record_known(self, Known known) except -1 nogil:
        cdef double* x = self.scratch
        cdef Py_ssize_t k, index
        for k in range(known.count):
            self.domain.reduce(known.points + k * self.domain.n_full, x)
            index = self.claim_anew(x) if self.has_repeats else self.claim_point(x)
            if record_of(self, index).state == PENDING:
                record_of(self, index).role, record_of(self, index).saved = KNOWN, True
                self.nknown += 1
                self.store_values(index, known.outputs + k * known.width, known.width)
                self.tally(index)
        return 0

    cdef bint accepts(self, const double* outputs, Py_ssize_t count) noexcept nogil:
        if self.residuals is None:
            return self.accepts_constraints(count - 1)
        cdef Py_ssize_t size = <Py_ssize_t> outputs[0]
        cdef bint fits = size == self.residuals.count or size > 0 > self.residuals.count
        return fits and self.accepts_constraints(count - 1 - size)

    cdef bint accepts_constraints(self, Py_ssize_t m) noexcept nogil:
        if self.m >= 0:
            return m == self.m
        if self.spread_barriers is not None:
            return m == self.objectives - 1 + self.n_listed
        return m >= self.objectives - 1

    cdef int set_constraint_count(self, Py_ssize_t m) except -1 nogil:
        cdef Py_ssize_t index, j, others = self.objectives - 1
        if self.accepts_constraints(m):
            self.extreme = <uint8_t*> self.pool.resize(self.extreme, m, 1)
            for j in range(m - others):
                self.extreme[others + j] = (
                    self.listed_extreme[j] if j < self.n_listed else self.is_rest_extreme
                )
        else:
            self.check_constraint_count(m)
        self.pool.reserve(&self.least, m)
        if m:
            if self.constraints.width < m * <Py_ssize_t> sizeof(double):
                self.constraints = empty_rows(m * sizeof(double))
            reserve_rows(&self.constraints, self.cache.count, self.pool)
            self.capacity = self.cache.count
            for index in range(self.cache.count):
                for j in range(m):
                    constraints_of(self, index)[j] = NAN
        self.m, self.max_points = m, points_that_fit(self, m)
        return 0

    cdef int check_constraint_count(self, Py_ssize_t m) except -1 with gil:
        """Raise, unless the list of barriers can be spread over so many."""
        cdef Py_ssize_t others = self.objectives - 1
        if m < others:
            raise ValueError(f"an evaluation gave {m + 1} values for {self.objectives} objectives")
        if self.m >= 0:
            raise ValueError(
                f"an evaluation gave {m - others} constraint values, but earlier or known points "
                f"have {self.m - others}"
            )
        self.extreme = <uint8_t*> self.pool.resize(self.extreme, m, 1)
        for j, is_extreme in enumerate(self.spread_barriers(m - others), others):
            self.extreme[j] = is_extreme
        return 0

    cdef int store(self, Py_ssize_t index, const double* outputs, Py_ssize_t count) except -1 nogil:
        if self.residuals is not None and count > 0 and isfinite(outputs[0]):
            return self.store_residuals(index, outputs, count)
        return self.store_values(index, outputs, count)

    cdef int store_values(
        self, Py_ssize_t index, const double* values, Py_ssize_t count
    ) except -1 nogil:
        cdef bint valid = are_valid(count, values, self.objectives)
        return self.write_record(index, values[0] if count else NAN, count - 1, values + 1, valid)

    cdef int store_residuals(
        self, Py_ssize_t index, const double* outputs, Py_ssize_t count
    ) except -1 nogil:
        cdef Py_ssize_t size = <Py_ssize_t> outputs[0], m = count - 1 - size
        cdef const double* residuals = outputs + 1
        assert size >= 0 and m >= 0
        cdef double f = dot(size, residuals, residuals)
        cdef bint valid = isfinite(f) and (m == 0 or are_valid(m, residuals + size, 0))
        if valid:
            self.keep_residuals(index, size, residuals)
        return self.write_record(index, f, m, residuals + size, valid)

    cdef int keep_residuals(
        self, Py_ssize_t index, Py_ssize_t count, const double* residuals
    ) except -1 nogil:
        """Those that they displace must reach the checkpoint first."""
        self.residuals.set_count(count)
        cdef Py_ssize_t displaced = -1 if self.on_store is None else occupant(self.residuals, index)
        if displaced >= 0 and not record_of(self, displaced).saved:
            self.notify()
        return self.residuals.put(index, residuals)

    cdef int make_room_for_residuals(self) except -1 nogil:
        cdef bint grows = (
            self.residuals.count >= 0
            and self.residuals.capacity_for(self.npending) > self.residuals.capacity
        )
        if grows and self.on_store is not None:
            self.notify()
        return self.residuals.expect(self.cache.count, self.npending)

    cdef inline int write_record(
        self, Py_ssize_t index, double f, Py_ssize_t m, const double* c, bint valid
    ) except -1 nogil:
        cdef Record* record = record_of(self, index)
        cdef Py_ssize_t j
        assert 0 <= index < self.cache.count and record.state == PENDING
        if valid and m != self.m:
            self.set_constraint_count(m)
        for j in range(self.m):
            constraints_of(self, index)[j] = c[j] if valid else NAN
        record.f = self.sign * f if valid or not isfinite(f) else NAN  # a failure has no finite f
        fence()
        record.state = EVALUATED if valid else FAILED
        if self.on_store is not None and not record.saved and coarse_clock() >= self.next_notice:
            self.notify()
        return 0

    cdef int store_error(self, Py_ssize_t index) except -1:
        record_of(self, index).saved = True
        self.add_note(index, {"failure": "an exception ended the run", "retry": True})
        return self.store(index, NULL, 0)

    cdef void notify(self) noexcept with gil:
        # A leaky bucket: 500 notices at once, or in a second. Only cheap evaluations exceed that.
        cdef double began = clock()
        self.next_notice = max(self.next_notice, coarse_clock() - NOTICE_BURST) + NOTICE_PERIOD
        try:
            if (on_store := self.on_store) is not None:
                on_store()
        except BaseException as error:
            self.abort(error)
        # Or notices that take longer than the period would earn one another.
        self.next_notice += min(clock() - began, MOST_CHARGE)

    cdef int tally(self, Py_ssize_t index) except -1 nogil:
        cdef Record* record = record_of(self, index)
        cdef Score score
        cdef double violation = 0
        cdef Py_ssize_t j
        assert self.npending > 0 and record.state in (EVALUATED, FAILED)
        self.npending -= 1
        if record.role != KNOWN:
            self.nfev += 1
            self.nfailed += record.state != EVALUATED
            self.nbatches += record.role == OPENS_BATCH
        if record.state != EVALUATED:
            return 0
        if self.m:
            violation = total_violation(self.violation(index))
            for j in range(self.m):
                self.least[j] = min(self.least[j], finite_constraint(self, index, j))
        # Ties go to the earlier point, in whatever order results arrive.
        score = Score(violation, record.f)
        if is_better(score, self.best_score) or (
            index < self.best and not is_better(self.best_score, score)
        ):
            self.best, self.best_score = index, score
            if self.residuals is not None:
                self.residuals.keep_as_best(index)
            if violation == 0 and record.f <= self.target and self.stops_at_target:
                self.stop_reason = TARGET
            if self.tracer is not None:
                self.tracer.note(self.nfev, record.iteration, record.f, violation)
        return 0

    cdef int record(
        self, Py_ssize_t index, const double* outputs, Py_ssize_t count
    ) except -1 nogil:
        self.store(index, outputs, count)
        return self.tally(index)

    cdef void drop(self, Py_ssize_t index) noexcept nogil:
        assert record_of(self, index).state == PENDING
        record_of(self, index).saved = True
        record_of(self, index).state = DROPPED
        self.npending -= 1

    cdef Violation violation(self, Py_ssize_t index) noexcept nogil:
        cdef Violation total = Violation(0, 0)
        cdef double excess
        cdef Py_ssize_t j
        for j in range(self.objectives - 1, self.m):
            excess = constraints_of(self, index)[j] - self.tolerance
            if excess > 0:
                excess = squared_excess(excess, self.m)
                if self.extreme[j]:
                    total.extreme += excess
                else:
                    total.progressive += excess
        return total

    cdef int end_iteration(self, bint goes_on) except -1 nogil:
        if self.iteration > self.nit:
            self.nit = self.iteration
            if self.on_iteration is not None:
                call(self.on_iteration)
        if goes_on and self.stop_reason == RUNNING:
            if self.nit >= self.max_iters:
                self.stop_reason = MAX_ITERS
            else:
                self.iteration += 1
        return 0

    # The rest serves Python. Points are full there, and indices are those of the cache.

    def inner_run(self):
        """For a view of this problem with one exact objective."""
        cdef Run inner = Run(self.domain, self.cache.deltas is not None, self.tolerance)
        inner.origins = self.origins
        return inner

    def lend(self, borrower):
        """If it lives until the next solve, its `_run` then becomes a copy of this one."""
        self.borrowers.add(weakref.ref(borrower, self.borrowers.discard))
        self.has_objects = True

    def release_borrowers(self):
        alive = [borrower for link in list(self.borrowers) if (borrower := link()) is not None]
        evaluations = copy_evaluations(self) if alive else None
        for borrower in alive:
            borrower._run = evaluations
        self.borrowers.clear()

    def remove_hooks(self):
        """All that a listener may have left on it."""
        self.on_iteration = self.on_store = self.on_note = self.tracer = None
        self.pool.spares = self.cache.pool.spares = None

    def refund(self):
        """An evaluation is not to count toward the budget."""
        self.max_evals += 1

    def share_memory(self, list spares not None):
        """Take memory from this list, empty at first, and leave it there for a later run."""
        self.pool.spares = self.cache.pool.spares = spares

    def origin_code(self, str name):
        if name not in self.origins and len(self.origins) < MAX_ORIGINS:
            self.origins.append(name if len(self.origins) < MAX_ORIGINS - 1 else "other")
        return self.origins.index(name) if name in self.origins else MAX_ORIGINS - 1

    def keep_times(self, bint however_cheap=False):
        """Have evaluators note when and where they evaluate. Call it before any does."""
        self.needs_times |= however_cheap
        if not self.timed:
            self.timed, self.capacity = True, self.cache.count
            self.grow()

    def set_time(self, Py_ssize_t index, double began, double seconds, double worker):
        if self.timed:
            timing_of(self, require_pending(self, index))[0] = Timing(began, seconds, worker)

    def times(self, indices):
        """The fields of a Timing, a row for each point."""
        cdef cnp.ndarray chosen = checked(self, indices), result = np.full((len(chosen), 3), NAN)
        cdef Py_ssize_t k
        for k in range(len(chosen)):
            if index_at(chosen, k) < self.timings.capacity:
                (<Timing*> data(result))[k] = timing_of(self, index_at(chosen, k))[0]
        return result

    def add_note(self, Py_ssize_t index, dict note not None):
        """Keep what else is known of an evaluation. This comes before its outputs."""
        if reason := note.get("failure"):
            self.failure = self.failure or note.get("detail") or reason
            self.failures[reason] = self.failures.get(reason, 0) + 1
            if self.failures[reason] > MAX_DETAILS:
                note.pop("detail", None)
        self.notes[index], self.has_objects = note, True
        if self.on_note is not None:
            self.on_note(index, note)

    def add_known(self, points, outputs):
        """Record admissible points that were evaluated before the run."""
        cdef cnp.ndarray x = as_doubles(points, "known"), y = as_doubles(outputs, "known")
        self.record_known(Known(len(x), y.shape[1], data(x), data(y)))

    def tell(self, Py_ssize_t index, outputs):
        """Record a pending point's outputs, as an evaluation gives them; none if it failed."""
        cdef cnp.ndarray y = as_doubles(outputs, "outputs")
        self.record(require_pending(self, index), data(y), cnp.PyArray_SIZE(y))

    def tell_error(self, Py_ssize_t index):
        self.store_error(require_pending(self, index))
        self.tally(index)

    def abort(self, error):
        """End the run from any thread; the solver then raises `error`."""
        if self.error is None:
            self.error, self.stop_reason = error, INTERRUPTED
            self.aborted = self.has_objects = True

    def unsaved(self):
        """The indices of the points that have outputs and are not in the checkpoint."""
        cdef Py_ssize_t index, count = self.cache.count
        while self.oldest_unsaved < count and record_of(self, self.oldest_unsaved).saved:
            self.oldest_unsaved += 1
        fence()
        indices = [
            index
            for index in range(self.oldest_unsaved, count)
            if record_of(self, index).state != PENDING and not record_of(self, index).saved
        ]
        fence()
        return indices

    def mark_saved(self, indices):
        for index in checked(self, indices):
            record_of(self, index).saved = True

    def outputs(self, indices, bint for_models=False):
        """f and the constraints, a row for each point; NaN for one that has not been recorded."""
        cdef cnp.ndarray chosen = checked(self, indices)
        cdef Py_ssize_t j, k, index, m = max(self.m, self.objectives - 1)
        cdef cnp.ndarray result = new_matrix(len(chosen), 1 + m)
        cdef double* row
        for k in range(len(chosen)):
            index, row = index_at(chosen, k), data(result) + k * (1 + m)
            row[0] = record_of(self, index).f * (1 if for_models else self.sign)
            for j in range(m):
                if record_of(self, index).state != EVALUATED:
                    row[1 + j] = NAN
                elif for_models:
                    row[1 + j] = finite_constraint(self, index, j)
                else:
                    row[1 + j] = constraints_of(self, index)[j]
        return result

    def drop_pending(self, indices):
        for index in checked(self, indices):
            if record_of(self, index).state == PENDING:
                self.drop(index)

    def pending(self, Py_ssize_t first=0):
        """The indices of the pending points from `first` on."""
        cdef Py_ssize_t index
        while (
            self.oldest_pending < self.cache.count
            and record_of(self, self.oldest_pending).state != PENDING
        ):
            self.oldest_pending += 1
        return [
            index
            for index in range(max(first, self.oldest_pending), self.cache.count)
            if record_of(self, index).state == PENDING
        ]

    def find(self, points):
        """The index of each row of `points`, or -1."""
        x = as_doubles(points, "points")
        indices = self.cache.find(self.domain.coordinates(x))
        found = np.flatnonzero(indices >= 0)
        indices[found[(self.points(indices[found]) != x[found]).any(axis=1)]] = -1
        return indices

    def points(self, indices):
        cdef cnp.ndarray chosen = checked(self, indices)
        cdef cnp.ndarray result = new_matrix(len(chosen), self.domain.n_full)
        cdef Py_ssize_t k
        for k in range(len(chosen)):
            read_full(self, index_at(chosen, k), data(result) + k * self.domain.n_full)
        return result

    def keys(self, indices):
        """What tells one evaluation from all others: the point, and any number of its repeat."""
        x = self.points(indices)
        return np.column_stack([x, self.repeat_numbers(indices)]) if self.has_repeats else x

    def repeat_numbers(self, indices):
        if not self.has_repeats:
            return 0
        return np.array([repeat_of(self, index).number for index in checked(self, indices)], float)

    def table(self, indices):
        """The records of these points, as an array for each field."""
        cdef cnp.ndarray chosen = checked(self, indices)
        cdef Py_ssize_t k, count = len(chosen)
        cdef cnp.ndarray f = new_vector(count), iteration = new_vector(count, cnp.NPY_INT64)
        cdef cnp.ndarray codes = np.empty((3, count), np.uint8)
        cdef uint8_t* code = <uint8_t*> cnp.PyArray_DATA(codes)
        cdef const Record* record
        for k in range(count):
            record = record_of(self, index_at(chosen, k))
            data(f)[k] = self.sign * record.f
            (<int64_t*> cnp.PyArray_DATA(iteration))[k] = record.iteration
            code[k], code[count + k], code[2 * count + k] = record.state, record.role, record.origin
        return Records(f, iteration, codes[0], codes[1], codes[2])

    def evaluation(self, Py_ssize_t index):
        """x, the first objective and the other outputs; for -1, the first point with NaN."""
        cdef cnp.ndarray x = new_vector(self.domain.n_full)
        cdef cnp.ndarray c = new_vector(max(self.m, self.objectives - 1))
        if not -1 <= index < self.cache.count:
            raise IndexError(f"no point has the index {index}")
        x.fill(NAN)
        c.fill(NAN)
        if self.cache.count:
            read_full(self, max(index, 0), data(x))
        if index >= 0 and self.m > 0:
            copy(self.m, constraints_of(self, index), data(c))
        return x, self.sign * record_of(self, index).f if index >= 0 else NAN, c

    @property
    def last_failures(self):
        return failures_at_end(self) if self.nfailed else 0

    @property
    def feasible(self):
        return self.best_score.h == 0


cdef Run copy_evaluations(Run run):
    """A run that can only be read, by index."""
    cdef Run twin = Run(run.domain, False, run.tolerance, (False,) * run.objectives)
    cdef Py_ssize_t index
    twin.start(Budget(0, 0, 0, False))
    twin.sign, twin.origins, twin.notes = run.sign, run.origins, run.notes
    twin.timed = run.timings.capacity > 0
    if run.m >= 0:
        twin.set_constraint_count(run.m)
    for index in range(run.cache.count):
        open_record(twin)
        record_of(twin, index)[0] = record_of(run, index)[0]
        if run.m > 0:
            copy(run.m, constraints_of(run, index), constraints_of(twin, index))
        if index < run.timings.capacity:
            timing_of(twin, index)[0] = timing_of(run, index)[0]
        read_point(run.cache, index, twin.scratch)
        append_copy(twin.cache, twin.scratch)
    return twin


cdef Py_ssize_t require_pending(Run run, Py_ssize_t index) except -1:
    if not 0 <= index < run.cache.count or record_of(run, index).state != PENDING:
        raise ValueError(f"point {index} is not pending")
    return index


cdef cnp.ndarray checked(Run run, object indices):
    cdef cnp.ndarray chosen = np.ascontiguousarray(indices, np.intp)
    cdef Py_ssize_t k
    for k in range(len(chosen)):
        if not 0 <= index_at(chosen, k) < run.cache.count:
            raise IndexError(f"no point has the index {chosen[k]}")
    return chosen


cdef inline Py_ssize_t index_at(cnp.ndarray indices, Py_ssize_t k) noexcept:
    return (<Py_ssize_t*> cnp.PyArray_DATA(indices))[k]
