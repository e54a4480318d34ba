# Evaluates compiled functions, on several threads where a batch is worth that.

cimport cython
from cpython.ref cimport PyObject

from madscore.kernels.evaluator cimport Evaluator
from madscore.kernels.memory cimport Pool
from madscore.kernels.team cimport Team


cdef struct Batch:  # the points that the threads share
    Py_ssize_t next, last, chunk
    double deadline


@cython.final
cdef class NativeEvaluator(Evaluator):
    cdef Pool pool
    cdef list parts  # the objective, then a function and its Sides for each constraint
    # The same. A prepared solver sets the first, and that function's `data`, for each solve.
    cdef PyObject** part
    cdef void* data
    cdef Py_ssize_t n_parts
    cdef Team team  # None for one thread
    cdef Batch* batch
    cdef double** scratch  # per thread: a point, the outputs and a constraint's raw values
    cdef Py_ssize_t most_outputs  # of the objective
    cdef bint* was_pending  # of each point of a batch that is on the threads
    cdef double cost  # recent seconds per evaluation, which decides only who evaluates
    cdef unsigned long long last_look  # at the clock
    cdef Py_ssize_t untimed  # batches to go before `cost` is measured again

    cdef int work_alone(self, double deadline) except -1 nogil
    cdef int work_on_threads(self, double deadline) except -1 nogil
    cdef void share(self, int thread) noexcept nogil
    cdef double now(self) noexcept nogil
    cdef int finish(
        self, int thread, Py_ssize_t index, Py_ssize_t count, double began
    ) except -1 nogil
    cdef int call(self, Py_ssize_t k, Py_ssize_t index, double* x, double* out) noexcept nogil
    cdef int handle_error(self, Py_ssize_t k, Py_ssize_t index) noexcept with gil
    cdef void store_with_gil(
        self, Py_ssize_t index, const double* outputs, Py_ssize_t count
    ) noexcept with gil
    cdef int reject(self, Py_ssize_t k, Py_ssize_t index, Py_ssize_t size) noexcept with gil
    cdef int abort(self, Py_ssize_t index, object error) noexcept
