"""Compiled functions, and the sides of constraints."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_Occurred
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.pythread cimport PyThread_get_thread_ident
from libc.math cimport INFINITY, NAN
from libc.stdint cimport uintptr_t

from madscore.kernels.arrays cimport as_doubles, data, new_vector
from madscore.kernels.vectors cimport dot

import numpy as np

cnp.import_array()

cdef enum:
    MISCOUNTED = 0x7FFFFFFF  # the function gave another number of objectives


cdef void park_error(void* owner) noexcept:
    """Move the exception in flight into a NativeFunction. Numba code calls this, with the GIL."""
    error = take_raised() or RuntimeError("the compiled function raised an exception")
    (<NativeFunction> owner).leave_error(error)


cdef object take_raised():
    try:
        raise_if_set()
    except BaseException as error:
        return error
    return None


cdef int raise_if_set() except -1:
    return -1 if PyErr_Occurred() else 0


PARK_ERROR = <uintptr_t> &park_error
RAISED_CODE, MISCOUNTED_CODE = RAISED, MISCOUNTED
OUTPUT_LIMIT, RESIDUAL_OUTPUT_LIMIT = MAX_OUTPUTS, MAX_RESIDUAL_OUTPUTS


cdef class NativeFunction:
    """A C function and its data. Calling it from Python gives the vector of its values."""

    def __cinit__(self, *options):
        self.thread_safe, self.errors, self.limit = True, {}, MAX_OUTPUTS

    def give_residuals(self, bint needs_count):
        self.limit, self.needs_count = MAX_RESIDUAL_OUTPUTS, needs_count

    def bind(self, uintptr_t function, uintptr_t context):
        self.function, self.data = <Function> function, <void*> context

    def __reduce__(self):
        raise TypeError("a C function cannot leave its process; use threads")

    def bind_capsule(self, capsule):
        self.function = <Function> PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.data = PyCapsule_GetContext(capsule)

    cdef void reject(self, int count) noexcept with gil:
        if count == MISCOUNTED:
            error = ValueError("fun must return as many values f as there are objectives")
        elif count > 0 and self.limit == MAX_RESIDUAL_OUTPUTS:
            error = ValueError(
                f"a compiled function may give {self.limit - 1:,} residuals and constraints at most"
            )
        else:
            error = RuntimeError(
                f"the compiled function returned {count}: it must return how many values it wrote, "
                f"from 1 to {self.limit - self.needs_count}, or a negative number for a failed "
                "point"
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
        cdef cnp.ndarray point = np.array(as_doubles(x, "x")), out = new_vector(self.limit)
        cdef int count, n = cnp.PyArray_SIZE(point)
        cdef double* values = data(out)
        cdef double* coordinates = data(point)
        with nogil:
            count = self.call(n, coordinates, values, self.data)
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

    def __cinit__(self, lower, upper, str name):
        self.lower_array, self.upper_array = as_doubles(lower, name), as_doubles(upper, name)
        self.lower, self.upper = data(self.lower_array), data(self.upper_array)
        self.size, self.name, self.width = len(lower), name, -1

    def __reduce__(self):
        return Sides, (self.lower_array, self.upper_array, self.name)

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
