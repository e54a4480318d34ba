# Functions that are called without Python.

cimport cython
cimport numpy as cnp

from madscore.kernels.evaluator cimport MAX_OUTPUTS, MAX_RESIDUAL_OUTPUTS

# Returns how many values it wrote to `out`, or a negative number if the point failed.
ctypedef int (*Function)(int n, double* x, double* out, void* data) noexcept nogil

cdef enum:
    RAISED = -0x7FFFFFFF  # an exception waits for this thread in the function's `errors`


cdef class NativeFunction:
    cdef Function function
    cdef void* data
    cdef public object owner  # keeps the code and the data alive
    cdef public bint thread_safe
    cdef dict errors  # by thread, since several may raise at once; touched with the GIL only
    cdef int limit  # on its outputs
    cdef bint needs_count  # it writes only residuals, and the outputs begin with their number
    cdef object __weakref__

    @cython.final
    cdef inline int call(self, int n, double* x, double* out, void* data) noexcept nogil:
        cdef int count = self.function(n, x, out + self.needs_count, data)
        if count == 0 or count > self.limit - self.needs_count:
            self.reject(count)
            return RAISED
        if self.needs_count and count > 0:
            out[0] = count
            return count + 1
        return count

    cdef void reject(self, int count) noexcept with gil
    cdef object take_error(self)


@cython.final
cdef class Sides:
    cdef readonly cnp.ndarray lower_array, upper_array
    cdef const double* lower
    cdef const double* upper
    cdef Py_ssize_t size  # 1 if the same sides hold for every entry
    cdef public Py_ssize_t width  # how many values it has made of a point's; -1 before the first
    cdef str name

    cdef inline bint fits(self, Py_ssize_t count) noexcept nogil:
        return self.size == 1 or count == self.size

    cdef object misfit(self, Py_ssize_t count)
    cdef Py_ssize_t apply(self, Py_ssize_t count, const double* g, double* out) noexcept nogil


cdef object take_raised()  # the exception in flight, which is cleared; or None
