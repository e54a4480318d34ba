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


cdef cnp.ndarray from_plain_numbers(list items):
    """None unless all are floats or small integers. NumPy takes several times longer."""
    cdef cnp.ndarray array = new_vector(len(items))
    cdef Py_ssize_t i
    for i, item in enumerate(items):
        if not isinstance(item, float) and not (type(item) is int and item.bit_length() < 64):
            return None
        data(array)[i] = item
    return array


cdef cnp.ndarray as_doubles(object value, str name):
    if (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(value)
        and cnp.PyArray_ISNOTSWAPPED(value)
    ):
        return value
    if type(value) is list and (array := from_plain_numbers(value)) is not None:
        return array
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


def per_variable(value, str name, Py_ssize_t n):
    """One number for all variables, or one each; as a new array."""
    cdef cnp.ndarray given = as_doubles([value] if type(value) is float else value, name)
    cdef cnp.ndarray result = new_vector(n)
    cdef Py_ssize_t i, size = cnp.PyArray_SIZE(given)
    if cnp.PyArray_NDIM(given) > 1 or size != 1 and size != n:
        raise ValueError(
            f"{name} must have one value or {n}, one per variable, not {np.shape(given)}"
        )
    for i in range(n):
        data(result)[i] = data(given)[i if size == n else 0]
    return result


cdef cnp.ndarray with_shape(cnp.ndarray array, Py_ssize_t rows, Py_ssize_t columns):
    if cnp.PyArray_NDIM(array) == 2 and array.shape[0] == rows and array.shape[1] == columns:
        return array
    return array.reshape(rows, columns)


def point_rows(value, str name, Py_ssize_t n, bint finite=False):
    """No point, one, or a row for each; as an array of shape (k, n)."""
    cdef cnp.ndarray rows = as_doubles(value, name)
    cdef int ndim = cnp.PyArray_NDIM(rows)
    if finite:
        require_finite(rows, name)
    if cnp.PyArray_SIZE(rows) and (ndim > 2 or (row_length(rows) if ndim else 1) != n):
        raise ValueError(f"{name} must have shape (k, {n}), not {np.shape(rows)}")
    return with_shape(rows, cnp.PyArray_SIZE(rows) // n, n)


def first_outside(points, lower, upper):
    """The flat position of the first coordinate that is beyond a bound, or -1. NaN is not."""
    cdef cnp.ndarray x = as_doubles(points, "points")
    cdef cnp.ndarray low = as_doubles(lower, "lower"), high = as_doubles(upper, "upper")
    cdef Py_ssize_t k, n = min(cnp.PyArray_SIZE(low), cnp.PyArray_SIZE(high))
    if n == 0:
        return -1
    for k in range(cnp.PyArray_SIZE(x)):
        if data(x)[k] < data(low)[k % n] or data(x)[k] > data(high)[k % n]:
            return k
    return -1


def first_empty_range(lower, upper):
    """The first variable whose bounds hold no finite number, or -1."""
    cdef cnp.ndarray low = as_doubles(lower, "lower"), high = as_doubles(upper, "upper")
    cdef Py_ssize_t i
    for i in range(min(cnp.PyArray_SIZE(low), cnp.PyArray_SIZE(high))):
        if not (data(low)[i] <= data(high)[i] and data(low)[i] <= DBL_MAX >= -data(high)[i]):
            return i
    return -1


def address_of(cnp.ndarray array not None):
    """NumPy's `ctypes.data` takes twenty times as long."""
    return <size_t> data(array)
