"""Conversion of what users pass into arrays of doubles."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs

from madscore.kernels.machine cimport vectorized
from madscore.kernels.vectors cimport HUGE

import reprlib
import sys

import numpy as np

from madscore.kernels._limits import available_memory

cnp.import_array()

MEMORY = available_memory()
cdef int MAX_NESTING = 8  # lists within lists; one that holds itself has no end


def require_memory(double size, str what):
    """Refuse at once what the system would grant and then kill the process for using."""
    if size > MEMORY:
        raise ValueError(
            f"{what} would need {size / 1e9:.3g} GB; this machine has {MEMORY / 1e9:.3g} GB"
        )


cdef object unmasked(object value, int depth):
    """With NaN for masked entries, in whose place NumPy would give the data under the mask."""
    if isinstance(value, (list, tuple)) and depth:
        for item in value:
            if not isinstance(item, (float, int)):
                return [unmasked(part, depth - 1) for part in value]
    elif cnp.PyArray_Check(value) and np.ma.is_masked(value):
        return np.where(value.mask, np.nan, value.data)
    return value


cdef cnp.ndarray as_doubles(object value, str name):
    if (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(value)
        and cnp.PyArray_ISNOTSWAPPED(value)
    ):
        return value
    try:
        array = np.asarray(unmasked(value, MAX_NESTING) if "numpy.ma" in sys.modules else value)
        if array.dtype.kind == "O":  # fractions pass; None, which NumPy would read as NaN, fails
            array = np.array([item + 0 for item in array.flat], float).reshape(array.shape)
        elif array.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name} must be real numbers in a regular array, not {reprlib.repr(value)}"
        ) from None
    require_memory(8.0 * array.size, name)
    return cnp.PyArray_FROM_OTF(
        array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    )


cdef cnp.ndarray as_points(object value, str name):
    cdef cnp.ndarray points = as_doubles(value, name)
    if not 1 <= cnp.PyArray_NDIM(points) <= 2 or row_length(points) == 0:
        raise ValueError(
            f"{name} must have shape (n,) or (k, n) with n >= 1, not {np.shape(points)}"
        )
    return points


cdef vectorized count_finite(Py_ssize_t size, const double* values, Py_ssize_t* out) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        count += fabs(values[i]) <= DBL_MAX
    out[0] = count


cdef cnp.ndarray new_matrix(cnp.npy_intp rows, cnp.npy_intp columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    if rows * columns < 8192:
        return cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
    # NumPy aligns to 16 bytes, so that every other vector store would straddle two cache lines.
    cdef cnp.ndarray block = new_vector(rows * columns + 7)
    cdef cnp.ndarray matrix = cnp.PyArray_SimpleNewFromData(
        2, shape, cnp.NPY_DOUBLE, data(block) + (-<size_t> data(block)) % 64 // 8
    )
    cnp.set_array_base(matrix, block)
    return matrix


cdef int require_finite(cnp.ndarray array, str name) except -1:
    cdef Py_ssize_t finite
    count_finite(cnp.PyArray_SIZE(array), data(array), &finite)
    if finite == cnp.PyArray_SIZE(array):
        return 0
    index = np.argwhere(~np.isfinite(array))[0].tolist()
    raise ValueError(f"{name}{index or ''} must be finite, not {array[tuple(index)]}")


def are_huge(values):
    """Which of these stand for an infinity, of either sign."""
    return np.abs(values) >= HUGE


def real_array(value, str name, bint finite=False):
    """`value` as a C-contiguous array of doubles, or an error that names it."""
    array = as_doubles(value, name)
    if finite:
        require_finite(array, name)
    return array
