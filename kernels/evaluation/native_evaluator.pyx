"""The evaluation of compiled functions."""

cimport cython
from libc.math cimport isfinite

from madscore.kernels.evaluator cimport MAX_OUTPUTS, MAX_RESIDUAL_OUTPUTS, note_of
from madscore.kernels.machine cimport (
    CACHE_LINE,
    clock,
    coarse_clock,
    fetch_add,
    is_time_to_look,
    wall_clock,
)
from madscore.kernels.memory cimport reserve_rows
from madscore.kernels.native cimport RAISED, NativeFunction, Sides
from madscore.kernels.run cimport (
    PENDING,
    Record,
    Run,
    Timing,
    budget_left,
    has_counted_outputs,
    read_full,
    record_of,
    record_plain,
    timing_of,
)

cdef enum:
    ABORTED = RAISED + 1  # the point is stored, and the run is to end

cdef double FORK_TIME = 4e-6  # seconds of work below which a batch is faster on one thread
cdef double MOVE_TIME = 1e-7  # what it costs a point to be read and recorded on another core
# A thread takes this much work at a time, since neighbors in a batch share lines of the cache.
cdef double CHUNK_TIME = 4e-5, MAX_CHUNK = 256


cdef void help_evaluate(void* evaluator, int thread) noexcept nogil:
    (<NativeEvaluator> evaluator).share(thread)


@cython.final
cdef class NativeEvaluator(Evaluator):
    def __init__(self, Run run, list parts, int threads, bint skip_errors):
        self.most_outputs = MAX_OUTPUTS if run.residuals is None else MAX_RESIDUAL_OUTPUTS
        cdef Py_ssize_t k, size = run.domain.n_full + self.most_outputs + 3 * MAX_OUTPUTS
        self.run, self.native, self.pool, self.skip_errors = run, True, Pool(), skip_errors
        self.parts, self.n_parts = parts, len(parts)
        self.part = <PyObject**> self.pool.take(len(parts), sizeof(PyObject*))
        for k in range(len(parts)):
            self.part[k] = <PyObject*> parts[k]
        self.data = NULL if parts[0] is None else (<NativeFunction?> parts[0]).data
        self.team, self.cost = Team(threads) if threads > 1 else None, FORK_TIME
        self.batch = <Batch*> (<char*> self.pool.take(3, CACHE_LINE) + CACHE_LINE)
        self.scratch = <double**> self.pool.take(threads, sizeof(double*))
        for k in range(threads):
            self.scratch[k] = <double*> self.pool.resize(NULL, size, sizeof(double))

    def close(self):
        self.team = None

    cdef int work(self, double deadline) except -1 nogil:
        cdef Py_ssize_t first = self.run.next_to_evaluate, count = self.run.cache.count - first
        cdef bint shared = self.team is not None and count > 1 and has_counted_outputs(self.run)
        cdef double began
        if shared and count * (self.cost - MOVE_TIME) >= FORK_TIME:
            self.work_on_threads(deadline)
        elif shared and self.untimed == 0:
            began = clock()
            self.work_alone(deadline)
            self.cost, self.untimed = (clock() - began) / (self.run.next_to_evaluate - first), 16
        else:
            self.untimed -= shared
            self.work_alone(deadline)
        return 0

    cdef int work_alone(self, double deadline) except -1 nogil:
        cdef bint sizing = not has_counted_outputs(self.run)  # only then can threads join
        cdef bint plain = self.n_parts == 1 and not self.run.timed and self.run.residuals is None
        cdef double* x = self.scratch[0]
        cdef double* outputs = x + self.run.domain.n_full
        cdef Py_ssize_t index, count
        cdef double began = 0
        cdef Record* record
        for index in range(self.run.next_to_evaluate, self.run.cache.count):
            self.run.next_to_evaluate, record = index + 1, record_of(self.run, index)
            if record.state != PENDING:
                continue
            if not plain:
                began = self.now()
            count = self.call(0, index, x, outputs)
            if not (plain and count == 1 and record_plain(self.run, record, outputs[0])):
                self.finish(0, index, count, began)
                self.run.tally(index)
                if self.run.aborted or sizing:
                    break
            if is_time_to_look(&self.last_look) and coarse_clock() > deadline:
                break
        return 0

    cdef int work_on_threads(self, double deadline) except -1 nogil:
        cdef Py_ssize_t index, first = self.run.next_to_evaluate, last = self.run.cache.count
        cdef Py_ssize_t chunk = <Py_ssize_t> min(1 + CHUNK_TIME / self.cost, MAX_CHUNK)
        chunk = max(min(chunk, (last - first) // (4 * self.team.size)), 1)
        self.was_pending = <bint*> self.pool.resize(self.was_pending, last - first, sizeof(bint))
        for index in range(first, last):
            self.was_pending[index - first] = record_of(self.run, index).state == PENDING
        # The next batch is stored by one thread. Its memory can be made ready beside this one.
        cdef Py_ssize_t expected = min(last - first, budget_left(self.run))
        if self.run.cache.deltas is None:
            reserve_rows(&self.run.cache.rows, last + expected, self.run.cache.pool)
        self.batch[0] = Batch(first, last, chunk, deadline)
        self.team.open(help_evaluate, <void*> self, last - first)
        self.run.cache.touch_next_rows(expected)
        self.share(0)
        self.team.finish()
        self.run.next_to_evaluate = last
        for index in range(last - 1, first - 1, -1):
            if record_of(self.run, index).state == PENDING:
                self.run.next_to_evaluate = index
            elif self.was_pending[index - first]:
                self.run.tally(index)
        return 0

    cdef void share(self, int thread) noexcept nogil:
        """One thread's part of a batch. The first thread also times its evaluations."""
        cdef Py_ssize_t count, index = 0, end = 0, done = 0
        cdef Batch batch = Batch(0, self.batch.last, self.batch.chunk, self.batch.deadline)
        cdef double* x = self.scratch[thread]
        cdef double began, first_began = clock() if thread == 0 else 0
        cdef unsigned long long last_look = 0
        while not self.run.aborted:
            if done and is_time_to_look(&last_look) and coarse_clock() > batch.deadline:
                break
            if index == end:
                index = fetch_add(&self.batch.next, batch.chunk)
                end = index + batch.chunk
            if index >= batch.last:
                break
            if record_of(self.run, index).state == PENDING:
                began = self.now()
                count = self.call(0, index, x, x + self.run.domain.n_full)
                self.finish(thread, index, count, began)
                done += 1
            index += 1
        if thread == 0 and done:
            self.cost = max((clock() - first_began) / done, 1e-9)

    cdef inline double now(self) noexcept nogil:
        return wall_clock() if self.run.timed else 0

    cdef int finish(
        self, int thread, Py_ssize_t index, Py_ssize_t count, double began
    ) except -1 nogil:
        """Append the constraints to the objective's `count` outputs, and store them all."""
        cdef double* x = self.scratch[thread]
        cdef double* outputs = x + self.run.domain.n_full
        cdef double* values = outputs + self.most_outputs + 2 * MAX_OUTPUTS
        cdef Py_ssize_t k = 1, size
        while k < self.n_parts and count > 0:
            size = self.call(k, index, x, values)
            if size < 0:
                count = size
            elif count > self.most_outputs or not (<Sides> self.part[k + 1]).fits(size):
                count = self.reject(k + 1, index, size)
            else:
                count += (<Sides> self.part[k + 1]).apply(size, values, outputs + count)
            k += 2
        if count == ABORTED:
            return 0
        if self.run.timed:
            timing_of(self.run, index)[0] = Timing(began, wall_clock() - began, thread)
        if count < 0 or self.run.accepts(outputs, count) or not isfinite(outputs[0]):
            return self.run.store(index, outputs, max(count, 0))
        self.store_with_gil(index, outputs, count)
        return 0

    cdef inline int call(
        self, Py_ssize_t k, Py_ssize_t index, double* x, double* out
    ) noexcept nogil:
        """The number of values; or -1 for a failed point, or ABORTED."""
        read_full(self.run, index, x)  # each time, since a function may overwrite its argument
        cdef void* data = (<NativeFunction> self.part[k]).data if k else self.data
        cdef int count = (<NativeFunction> self.part[k]).call(self.run.domain.n_full, x, out, data)
        if count > 0:
            return count
        return self.handle_error(k, index) if count == RAISED else -1

    cdef int handle_error(self, Py_ssize_t k, Py_ssize_t index) noexcept with gil:
        error = (<NativeFunction> self.part[k]).take_error()
        note = note_of(error) if self.skip_errors else None
        if note is None:
            return self.abort(index, error)
        self.run.add_note(index, note)
        return -1

    cdef void store_with_gil(
        self, Py_ssize_t index, const double* outputs, Py_ssize_t count
    ) noexcept with gil:
        """Store outputs whose number may be wrong."""
        try:
            self.run.store(index, outputs, count)
        except BaseException as error:
            self.abort(index, error)

    cdef int reject(self, Py_ssize_t k, Py_ssize_t index, Py_ssize_t size) noexcept with gil:
        cdef Sides sides = self.parts[k]
        too_many = ValueError(f"compiled functions may give {MAX_OUTPUTS - 1} constraints at most")
        return self.abort(index, too_many if sides.fits(size) else sides.misfit(size))

    cdef int abort(self, Py_ssize_t index, object error) noexcept:
        self.run.abort(error)
        self.run.store_error(index)
        return ABORTED
