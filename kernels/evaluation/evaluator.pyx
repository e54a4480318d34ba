"""The base of all evaluators, and the one that calls a Python function point by point."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.math cimport NAN, isfinite

from madscore.kernels.arrays cimport as_doubles, data, new_matrix, new_vector
from madscore.kernels.machine cimport coarse_clock, wall_clock
from madscore.kernels.residual_store cimport RESIDUALS
from madscore.kernels.run cimport (
    PENDING,
    Timing,
    leading_outputs,
    read_full,
    record_of,
    record_plain,
    timing_of,
)
from madscore.kernels.vectors cimport copy

import errno
import reprlib

import numpy as np

cnp.import_array()

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
MAX_DETAIL = 2000  # characters
TWO_VECTORS = (
    "fun returned a list of two vectors: join the residuals in one array, or return the tuple "
    "(r, c) if the second holds constraints"
)
# After so many calls of so few seconds, their times are no longer worth what they cost.
cdef double MAX_QUICK_CALLS = 1000, QUICK_CALL = 2e-5


cdef class Evaluator:
    def __init__(self, Run run):
        self.run = run

    cdef int work(self, double deadline) except -1 nogil:
        with gil:
            self.wait(max(deadline - coarse_clock(), 0))
        return 0

    def wait(self, seconds):
        raise NotImplementedError

    def stop(self):
        """Drop the pending points that have not been started."""
        self.run.drop_pending(self.run.pending())

    def close(self):
        """Release the workers."""


cdef bint is_pair(object value, Py_ssize_t objectives) except -1:
    """Whether this is `(f, c)`, and not two objectives or two residuals."""
    if not (isinstance(value, (tuple, list)) and len(value) == 2):
        return False
    return objectives == 1 or not isinstance(value[0], float) and np.ndim(value[0]) > 0


cdef object with_residuals(object r, cnp.ndarray c):
    cdef cnp.ndarray values = as_doubles(r, "the residuals that fun returns")
    cdef Py_ssize_t size = cnp.PyArray_SIZE(values), m = 0 if c is None else cnp.PyArray_SIZE(c)
    if size == 1 and np.ndim(r) == 0 and isfinite(data(values)[0]):  # most likely their sum
        raise ValueError(f"with residuals=True, fun must return a vector of them, not {r!r}")
    cdef cnp.ndarray outputs = new_vector(1 + size + m)
    data(outputs)[0] = size
    copy(size, data(values), data(outputs) + 1)
    if m:
        copy(m, data(c), data(outputs) + 1 + size)
    return outputs


cdef object outputs_of(object value, Py_ssize_t objectives):
    """The objectives and the constraints in one vector, from a function's `f` or `(f, c)`."""
    cdef cnp.ndarray c = None, outputs, values
    f = value
    if is_pair(value, objectives):
        if objectives == RESIDUALS and isinstance(value, list):
            raise ValueError(TWO_VECTORS)
        f = value[0]
        if value[1] is not None:
            c = as_doubles(value[1], "the constraints c that fun returns")
    if objectives == RESIDUALS:
        return with_residuals(f, c)
    cdef Py_ssize_t m = 0 if c is None else cnp.PyArray_SIZE(c)
    outputs = new_vector(objectives + m)
    if m:
        copy(m, data(c), data(outputs) + objectives)
    if objectives == 1 and isinstance(f, float):
        data(outputs)[0] = f
        return outputs
    values = as_doubles(f, "the value f that fun returns")
    if cnp.PyArray_SIZE(values) == objectives:
        copy(objectives, data(values), data(outputs))
    elif cnp.PyArray_SIZE(values) == 1 and not isfinite(data(values)[0]):  # one NaN fails a point
        outputs.fill(NAN)
    else:
        wanted = "a number f" if objectives == 1 else f"{objectives} values f"
        hint = "; for a vector of residuals, pass residuals=True" if objectives == 1 else ""
        raise ValueError(
            f"fun must return {wanted} or a pair (f, c), not {reprlib.repr(value)}{hint}"
        )
    return outputs


def flatten_outputs(value, Py_ssize_t objectives=1):
    return outputs_of(value, objectives)


cdef cnp.ndarray objective_rows(object f, Py_ssize_t count, Py_ssize_t objectives, str name):
    cdef cnp.ndarray values = as_doubles(f, name)
    cdef Py_ssize_t size = cnp.PyArray_SIZE(values), ndim = cnp.PyArray_NDIM(values)
    if count == size == 1 and not isfinite(data(values)[0]):  # one NaN fails a point
        return np.full(objectives, data(values)[0])
    cdef bint is_table = ndim == 2 and values.shape[0] == count and values.shape[1] == objectives
    if size == count * objectives and (is_table or ndim < 2 and min(count, objectives) <= 1):
        return values
    wanted = f"{count} values, one per point" if objectives == 1 else f"shape {count, objectives}"
    raise ValueError(f"{name} must have {wanted}, not {np.shape(values)}")


cdef cnp.ndarray residual_rows(object r, Py_ssize_t count, str name):
    """Each begins with its number of residuals."""
    values = as_doubles(r, name)
    has_rows = np.ndim(r) > 1 and len(values) == count or count == 1 and np.ndim(r) > 0
    if count == 0:
        return np.empty((0, 1))
    if not (has_rows or values.size == count and not np.isfinite(values).any()):
        raise ValueError(
            f"{name} must have a row of residuals for each of {count} points, not shape "
            f"{np.shape(r)}"
        )
    values = values.reshape(count, -1)
    return np.column_stack([np.full(count, values.shape[1], float), values])


cdef cnp.ndarray constraint_rows(object c, Py_ssize_t count, str name):
    cdef cnp.ndarray values = as_doubles(c, name)
    cdef Py_ssize_t size = cnp.PyArray_SIZE(values), ndim = cnp.PyArray_NDIM(values)
    if ndim < 2 and (count == 1 or size in (0, count)) or ndim == 2 and values.shape[0] == count:
        return values
    raise ValueError(f"{name} must have {count} rows, one per point, not {np.shape(values)}")


def output_rows(f, c, Py_ssize_t count, str f_name, str c_name, Py_ssize_t objectives=1):
    """The outputs of `count` points as new rows of f then c."""
    cdef cnp.ndarray values
    if objectives == RESIDUALS:
        values = np.ascontiguousarray(residual_rows(f, count, f_name))
        objectives = values.shape[1]
    else:
        values = objective_rows(f, count, objectives, f_name)
    cdef cnp.ndarray others = None if c is None or count == 0 else constraint_rows(c, count, c_name)
    cdef Py_ssize_t k, m = 0 if others is None else cnp.PyArray_SIZE(others) // count
    cdef cnp.ndarray rows = new_matrix(count, objectives + m)
    for k in range(count):
        copy(objectives, data(values) + k * objectives, data(rows) + k * (objectives + m))
        if m:
            copy(m, data(others) + k * m, data(rows) + k * (objectives + m) + objectives)
    return rows


cdef dict note_of(object error):
    if not isinstance(error, Exception) or isinstance(error, OSError) and error.errno in DISK_FULL:
        return None  # no fault of the point
    reason = f"fun raised {type(error).__name__}"
    return {"failure": reason, "detail": f"fun raised {error!r}"[:MAX_DETAIL]}


def skipping_note(error):
    return note_of(error)


@cython.final
cdef class SerialEvaluator(Evaluator):
    cdef object fun
    cdef tuple args
    cdef Py_ssize_t quick_calls  # in a row

    def __init__(self, Run run, fun, tuple args, bint skip_errors):
        self.run, self.fun, self.args, self.skip_errors = run, fun, args, skip_errors

    cdef int work(self, double deadline) except -1 nogil:
        return self.work_with_gil(deadline)

    cdef int work_with_gil(self, double deadline) except -1 with gil:
        cdef Py_ssize_t index
        while (index := self.run.next_to_evaluate) < self.run.cache.count:
            self.run.next_to_evaluate += 1
            if record_of(self.run, index).state == PENDING:
                self.evaluate(index)
                PyErr_CheckSignals()
                if self.run.aborted or coarse_clock() > deadline:
                    break
        return 0

    cdef void note_time(self, Py_ssize_t index, double began) noexcept:
        cdef double seconds = wall_clock() - began
        timing_of(self.run, index)[0] = Timing(began, seconds, 0)
        self.quick_calls = self.quick_calls + 1 if seconds < QUICK_CALL else 0
        self.run.timed = self.run.needs_times or self.quick_calls < MAX_QUICK_CALLS

    cdef int evaluate(self, Py_ssize_t index) except -1:
        cdef cnp.ndarray outputs, x = new_vector(self.run.domain.n_full)
        cdef double f, began = wall_clock() if self.run.timed else 0
        read_full(self.run, index, data(x))
        try:
            value = self.fun(x, *self.args) if self.args else self.fun(x)
        except Exception as error:
            note, value = note_of(error) if self.skip_errors else None, NAN
            if note is None:
                self.run.tell_error(index)
                raise
            self.run.add_note(index, note)
        if self.run.timed:
            self.note_time(index, began)
        if isinstance(value, float) and self.run.residuals is None:
            f = PyFloat_AS_DOUBLE(value)
            if not record_plain(self.run, record_of(self.run, index), f):
                self.run.record(index, &f, 1)
            return 0
        outputs = outputs_of(value, leading_outputs(self.run))
        return self.run.record(index, data(outputs), cnp.PyArray_SIZE(outputs))
