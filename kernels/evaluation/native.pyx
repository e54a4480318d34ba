"""Compiled functions, and their evaluation on OpenMP threads."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_Occurred
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.pythread cimport PyThread_get_thread_ident
from cpython.ref cimport PyObject
from cython.parallel cimport parallel, threadid
from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport uintptr_t

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.evaluator cimport MAX_OUTPUTS, Evaluator, note_of
from madscore.kernels.machine cimport clock, coarse_clock, fetch_add, is_time_to_look, wall_clock
from madscore.kernels.memory cimport Pool, reserve_rows
from madscore.kernels.run cimport (
    PENDING,
    Record,
    Run,
    Timing,
    budget_left,
    read_full,
    record_of,
    record_plain,
    timing_of,
)
from madscore.kernels.vectors cimport dot

import os

import numpy as np

cnp.import_array()

cdef extern from * nogil:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define MADSCORE_HAS_OPENMP 1
    #else
    #define MADSCORE_HAS_OPENMP 0
    #endif
    #if defined(_OPENMP) && !defined(_MSC_VER)
    #define madscore_release_threads() ((void) omp_pause_resource_all(omp_pause_soft))
    #else
    #define madscore_release_threads() ((void) 0)
    #endif
    """
    const bint MADSCORE_HAS_OPENMP
    void madscore_release_threads()

OPENMP = MADSCORE_HAS_OPENMP

# Returns how many values it wrote to `out`, or a negative number if the point failed.
ctypedef int (*Function)(int n, double* x, double* out, void* data) noexcept nogil

cdef enum:
    RAISED = -0x7FFFFFFF  # an exception waits for this thread in the function's `errors`
    ABORTED = RAISED + 1  # the point is stored, and the run is to end
    MISCOUNTED = 0x7FFFFFFF  # the function gave another number of objectives

cdef double FORK_TIME = 4e-6  # seconds of work below which a batch is faster on one thread
cdef double MOVE_TIME = 3e-7  # what it costs a point to be read and recorded on another core
# A thread takes this much work at a time, since neighbors in a batch share lines of the cache.
cdef double CHUNK_TIME = 4e-5, MAX_CHUNK = 256


def _release_threads():
    madscore_release_threads()


if hasattr(os, "register_at_fork"):  # GCC's thread pool would hang a forked child
    os.register_at_fork(before=_release_threads)


cdef void park_error(void* owner) noexcept:
    """Move the exception in flight into a NativeFunction. Numba code calls this, with the GIL."""
    try:
        raise_if_set()
        raise RuntimeError("the compiled function raised an exception")
    except BaseException as error:
        (<NativeFunction> owner).leave_error(error)


cdef int raise_if_set() except -1:
    return -1 if PyErr_Occurred() else 0


PARK_ERROR = <uintptr_t> &park_error
RAISED_CODE, MISCOUNTED_CODE = RAISED, MISCOUNTED
OUTPUT_LIMIT = MAX_OUTPUTS


cdef class NativeFunction:
    """A C function and its data. Calling it from Python gives the vector of its values."""

    cdef Function function
    cdef void* data
    cdef public object owner  # keeps the code and the data alive
    cdef public bint thread_safe
    cdef dict errors  # by thread, since several may raise at once; touched with the GIL only
    cdef object __weakref__

    def __cinit__(self, *options):
        self.thread_safe, self.errors = True, {}

    def bind(self, uintptr_t function, uintptr_t context):
        self.function, self.data = <Function> function, <void*> context

    def __reduce__(self):
        raise TypeError("a C function cannot leave its process; use threads")

    def bind_capsule(self, capsule):
        self.function = <Function> PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.data = PyCapsule_GetContext(capsule)

    cdef inline int call(self, int n, double* x, double* out) noexcept nogil:
        cdef int count = self.function(n, x, out, self.data)
        if count == 0 or count > MAX_OUTPUTS:
            self.reject(count)
            return RAISED
        return count

    cdef void reject(self, int count) noexcept with gil:
        if count == MISCOUNTED:
            error = ValueError("fun must return as many values f as there are objectives")
        else:
            error = RuntimeError(
                f"the compiled function returned {count}: it must return how many values it wrote, "
                f"from 1 to {MAX_OUTPUTS}, or a negative number for a failed point"
            )
        self.leave_error(error)

    def leave_error(self, error):
        """For this thread's call, which is about to return RAISED."""
        self.errors[PyThread_get_thread_ident()] = error

    cdef object take_error(self):
        # Only a function of the user's that returns this very code has left none.
        missing = RuntimeError(f"the compiled function returned {RAISED}, which is reserved")
        return self.errors.pop(PyThread_get_thread_ident(), missing)

    def __call__(self, x):
        cdef cnp.ndarray point = np.array(as_doubles(x, "x")), out = new_vector(MAX_OUTPUTS)
        cdef int count, n = cnp.PyArray_SIZE(point)
        cdef double* values = data(out)
        cdef double* coordinates = data(point)
        with nogil:
            count = self.call(n, coordinates, values)
        if count == RAISED:
            raise self.take_error()
        return out[:count].copy() if count > 0 else np.full(1, NAN)


cdef struct Matrix:
    Py_ssize_t rows, columns
    const double* values


cdef int multiply(int n, double* x, double* out, void* context) noexcept nogil:
    cdef Matrix* matrix = <Matrix*> context
    cdef Py_ssize_t j
    for j in range(matrix.rows):
        out[j] = dot(matrix.columns, matrix.values + j * matrix.columns, x)
    return matrix.rows


@cython.final
cdef class LinearFunction(NativeFunction):
    """x -> A x, rounded alike whether Python or a compiled loop asks for it."""

    cdef Matrix matrix

    def __cinit__(self, matrix):
        cdef cnp.ndarray values = np.array(as_doubles(matrix, "A"))
        self.matrix = Matrix(values.shape[0], values.shape[1], data(values))
        self.owner, self.function, self.data = values, multiply, &self.matrix

    def __reduce__(self):
        return LinearFunction, (self.owner,)


@cython.final
cdef class Sides:
    """Turns lower <= g <= upper into values c <= 0: for each entry, its finite sides in order."""

    cdef readonly cnp.ndarray lower_array, upper_array
    cdef const double* lower
    cdef const double* upper
    cdef Py_ssize_t size  # 1 if the same sides hold for every entry
    cdef public Py_ssize_t width  # how many values it has made of a point's; -1 before the first
    cdef str name

    def __cinit__(self, lower, upper, str name):
        self.lower_array, self.upper_array = as_doubles(lower, name), as_doubles(upper, name)
        self.lower, self.upper = data(self.lower_array), data(self.upper_array)
        self.size, self.name, self.width = len(lower), name, -1

    def __reduce__(self):
        return Sides, (self.lower_array, self.upper_array, self.name)

    cdef inline bint fits(self, Py_ssize_t count) noexcept nogil:
        return self.size == 1 or count == self.size

    cdef object misfit(self, Py_ssize_t count):
        return ValueError(f"{self.name} gave {count} values but has {self.size} pairs of bounds")

    cdef Py_ssize_t apply(self, Py_ssize_t count, const double* g, double* out) noexcept nogil:
        cdef Py_ssize_t j, side, written = 0
        for j in range(count):
            side = j if self.size > 1 else 0
            if self.lower[side] > -INFINITY:
                out[written] = self.lower[side] - g[j]
                written += 1
            if self.upper[side] < INFINITY:
                out[written] = g[j] - self.upper[side]
                written += 1
        if self.width < 0:
            self.width = written
        return written

    def __call__(self, values):
        cdef cnp.ndarray g = as_doubles(values, f"the value of {self.name}")
        cdef cnp.ndarray out = new_vector(2 * cnp.PyArray_SIZE(g))
        if not self.fits(cnp.PyArray_SIZE(g)):
            raise self.misfit(cnp.PyArray_SIZE(g))
        return out[: self.apply(cnp.PyArray_SIZE(g), data(g), data(out))]


@cython.final
cdef class NativeEvaluator(Evaluator):
    cdef Pool pool
    cdef list parts  # the objective, then a function and its Sides for each constraint
    cdef PyObject** part
    cdef Py_ssize_t n_parts
    cdef int threads
    cdef double** scratch  # per thread: a point, the outputs and a constraint's raw values
    cdef bint* was_pending  # of each point of a batch that is on the threads
    cdef Py_ssize_t max_batch
    cdef double cost  # recent seconds per evaluation, which decides only who evaluates
    cdef unsigned long long last_look  # at the clock
    cdef Py_ssize_t untimed  # batches to go before `cost` is measured again

    def __init__(self, Run run, list parts, int threads, bint skip_errors):
        cdef Py_ssize_t k, size = run.domain.n_full + 4 * MAX_OUTPUTS
        self.run, self.native, self.pool, self.skip_errors = run, True, Pool(), skip_errors
        self.parts, self.n_parts = parts, len(parts)
        self.part = <PyObject**> self.pool.take(len(parts), sizeof(PyObject*))
        for k in range(len(parts)):
            self.part[k] = <PyObject*> parts[k]
        self.threads, self.cost = threads if MADSCORE_HAS_OPENMP else 1, FORK_TIME
        self.scratch = <double**> self.pool.take(threads, sizeof(double*))
        for k in range(threads):
            self.scratch[k] = <double*> self.pool.resize(NULL, size, sizeof(double))

    cdef int work(self, double deadline) except -1 nogil:
        cdef Py_ssize_t first = self.run.next_to_evaluate, count = self.run.cache.count - first
        cdef bint shared = self.threads > 1 and count > 1 and self.run.m >= 0
        cdef double began
        if shared and count * (self.cost - MOVE_TIME) >= FORK_TIME:
            self.work_on_threads(min(self.threads, count), deadline)
        elif shared and self.untimed == 0:
            began = clock()
            self.work_alone(deadline)
            self.cost, self.untimed = (clock() - began) / (self.run.next_to_evaluate - first), 16
        else:
            self.untimed -= shared
            self.work_alone(deadline)
        return 0

    cdef int work_alone(self, double deadline) except -1 nogil:
        cdef bint sizing = self.run.m < 0  # threads can join once the outputs have been counted
        cdef bint plain = self.n_parts == 1 and not self.run.timed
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

    cdef int work_on_threads(self, int threads, double deadline) except -1 nogil:
        cdef Py_ssize_t index, first = self.run.next_to_evaluate, last = self.run.cache.count
        cdef Py_ssize_t chunk = <Py_ssize_t> min(1 + CHUNK_TIME / self.cost, MAX_CHUNK)
        chunk = max(min(chunk, (last - first) // (4 * threads)), 1)
        if last - first > self.max_batch:
            self.was_pending = <bint*> self.pool.resize(
                self.was_pending, last - first, sizeof(bint)
            )
            self.max_batch = last - first
        for index in range(first, last):
            self.was_pending[index - first] = record_of(self.run, index).state == PENDING
        # The next batch is stored by one thread. Its memory can be made ready beside this one.
        cdef Py_ssize_t expected = min(last - first, budget_left(self.run))
        if self.run.cache.deltas is None:
            reserve_rows(&self.run.cache.rows, last + expected, self.run.cache.pool)
        with parallel(num_threads=threads):
            if threadid() == 0:
                self.run.cache.touch_next_rows(expected)
            self.share(threadid(), chunk, deadline)
        self.run.next_to_evaluate = last
        for index in range(last - 1, first - 1, -1):
            if record_of(self.run, index).state == PENDING:
                self.run.next_to_evaluate = index
            elif self.was_pending[index - first]:
                self.run.tally(index)
        return 0

    cdef void share(self, int thread, Py_ssize_t chunk, double deadline) noexcept nogil:
        """One thread's part of a batch. The first thread also times its evaluations."""
        cdef Py_ssize_t count, index = 0, end = 0, done = 0, last = self.run.cache.count
        cdef double* x = self.scratch[thread]
        cdef double began, first_began = clock() if thread == 0 else 0
        cdef unsigned long long last_look = 0
        while not self.run.aborted:
            if done and is_time_to_look(&last_look) and coarse_clock() > deadline:
                break
            if index == end:
                index = fetch_add(&self.run.next_to_evaluate, chunk)
                end = index + chunk
            if index >= last:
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
        cdef double* values = outputs + 3 * MAX_OUTPUTS
        cdef Py_ssize_t k = 1, size
        while k < self.n_parts and count > 0:
            size = self.call(k, index, x, values)
            if size < 0:
                count = size
            elif count > MAX_OUTPUTS or not (<Sides> self.part[k + 1]).fits(size):
                count = self.reject(k + 1, index, size)
            else:
                count += (<Sides> self.part[k + 1]).apply(size, values, outputs + count)
            k += 2
        if count == ABORTED:
            return 0
        if self.run.timed:
            timing_of(self.run, index)[0] = Timing(began, wall_clock() - began, thread)
        if count < 0 or self.run.accepts(count) or not isfinite(outputs[0]):
            return self.run.store(index, outputs, max(count, 0))
        self.store_with_gil(index, outputs, count)
        return 0

    cdef inline int call(
        self, Py_ssize_t k, Py_ssize_t index, double* x, double* out
    ) noexcept nogil:
        """The number of values; or -1 for a failed point, or ABORTED."""
        read_full(self.run, index, x)  # each time, since a function may overwrite its argument
        cdef int count = (<NativeFunction> self.part[k]).call(self.run.domain.n_full, x, out)
        if count > 0:
            return count
        return self.handle_error(k, index) if count == RAISED else -1

    cdef int handle_error(self, Py_ssize_t k, Py_ssize_t index) noexcept with gil:
        error = (<NativeFunction> self.parts[k]).take_error()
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
