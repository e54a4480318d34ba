"""Conversion of what users pass into arrays of doubles."""

cimport numpy as cnp
from libc.math cimport isfinite

import os
import reprlib

import numpy as np

cnp.import_array()


def _physical_memory():
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 2**40
    try:
        with open("/sys/fs/cgroup/memory.max") as container_limit:
            return min(size, int(container_limit.read()))
    except (OSError, ValueError):
        return size


MEMORY = _physical_memory()


def require_memory(double size, str what):
    """Refuse at once what the system would grant and then kill the process for using."""
    if size > MEMORY:
        raise ValueError(
            f"{what} would need {size / 1e9:.3g} GB; this machine has {MEMORY / 1e9:.3g} GB"
        )


cdef cnp.ndarray as_doubles(object value, str name):
    if (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(value)
        and cnp.PyArray_ISNOTSWAPPED(value)
    ):
        return value
    try:
        array = np.asarray(value)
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


cdef int require_finite(cnp.ndarray array, str name) except -1:
    cdef const double* values = data(array)
    cdef Py_ssize_t i
    cdef bint finite = True
    for i in range(cnp.PyArray_SIZE(array)):
        finite &= isfinite(values[i]) != 0
    if finite:
        return 0
    index = np.argwhere(~np.isfinite(array))[0].tolist()
    raise ValueError(f"{name}{index or ''} must be finite, not {array[tuple(index)]}")


def real_array(value, str name, bint finite=False):
    """`value` as a C-contiguous array of doubles, or an error that names it."""
    array = as_doubles(value, name)
    if finite:
        require_finite(array, name)
    return array
