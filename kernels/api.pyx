"""The kernels as Python functions: check the arguments, release the GIL, call the C function."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdint cimport uint64_t

from madscore.kernels cimport directions, hashing, mesh
from madscore.kernels cimport poll as polls
from madscore.kernels.arrays cimport (
    as_doubles,
    as_points,
    data,
    new_matrix,
    new_vector,
    require_finite,
    row_length,
)
from madscore.kernels.vectors cimport largest

import operator

import numpy as np

from madscore.kernels.arrays import require_memory

cnp.import_array()

cdef double SMALL = 1e7  # bytes that need no check against the machine's memory


cdef cnp.ndarray as_vector(object value, str name):
    cdef cnp.ndarray vector = as_doubles(value, name)
    if cnp.PyArray_NDIM(vector) != 1 or cnp.PyArray_SIZE(vector) == 0:
        raise ValueError(f"{name} must have shape (n,) with n >= 1, not {np.shape(vector)}")
    require_finite(vector, name)
    return vector


cdef cnp.ndarray as_sizes(object value, Py_ssize_t n, str name):
    """One positive size for all n variables, or one each."""
    cdef cnp.ndarray sizes = None if isinstance(value, float) else as_doubles(value, name)
    cdef double size
    cdef Py_ssize_t i
    if sizes is None or cnp.PyArray_NDIM(sizes) == 0:
        size, sizes = value, new_vector(n)
        for i in range(n):
            data(sizes)[i] = size
    elif cnp.PyArray_NDIM(sizes) != 1 or row_length(sizes) != n:
        raise ValueError(f"{name} must be a number or have shape ({n},), not {np.shape(sizes)}")
    for i in range(n):
        if not 0 < data(sizes)[i] <= DBL_MAX:
            raise ValueError(f"{name}[{i}] must be positive and finite, not {sizes[i]}")
    return sizes


def householder(v):
    """The reflection I - 2 v v' / v'v, whose rows are an orthonormal basis."""
    cdef cnp.ndarray vector = as_vector(v, "v")
    cdef Py_ssize_t n = row_length(vector)
    cdef const double* values = data(vector)
    if values[largest(n, values)] == 0:
        raise ValueError("v must not be zero")
    if 8.0 * n * n > SMALL:
        require_memory(8.0 * n * n, "the reflection of v")
    cdef cnp.ndarray result = new_matrix(n, n)
    cdef double* out = data(result)
    with nogil:
        directions.householder(n, values, out)
    return result


def round_to_mesh(points, center, mesh_size):
    """The mesh point, center + mesh_size * (whole numbers), nearest to a point or to each row."""
    cdef cnp.ndarray given = as_points(points, "points"), origin = as_vector(center, "center")
    cdef Py_ssize_t n = row_length(origin), count = cnp.PyArray_SIZE(given) // n
    if row_length(given) != n:
        raise ValueError(f"points must have {n} coordinates like center, not {row_length(given)}")
    cdef cnp.ndarray sizes = as_sizes(mesh_size, n, "mesh_size")
    cdef cnp.ndarray result = new_matrix(count, n) if given.ndim == 2 else new_vector(n)
    cdef double* x = data(given)
    cdef double* c = data(origin)
    cdef double* delta = data(sizes)
    cdef double* out = data(result)
    with nogil:
        mesh.round_to_mesh(count, n, x, c, delta, out)
    return result


def hash_points(points):
    """A 64-bit hash of a point, or of each row. It is a sum over coordinates, modulo 2**64."""
    cdef cnp.ndarray given = as_points(points, "points")
    cdef Py_ssize_t n = row_length(given), count = cnp.PyArray_SIZE(given) // n
    cdef cnp.ndarray result = new_vector(count, cnp.NPY_UINT64)
    cdef double* x = data(given)
    cdef uint64_t* out = <uint64_t*> cnp.PyArray_DATA(result)
    with nogil:
        hashing.hash_points(count, n, x, out)
    return result if cnp.PyArray_NDIM(given) == 2 else result[0]


def poll_points(center, mesh_size, frame_size, poll=None, seed=0):
    """The distinct points of a poll around `center`, a row each.

    The sizes are numbers or vectors, with mesh_size <= frame_size. `poll` is one of
    `madscore.poll`, by default `Classic()`; a dynamic poll is taken at its full size.
    """
    cdef cnp.ndarray origin = as_vector(center, "center")
    cdef Py_ssize_t i, count, n = row_length(origin)
    cdef cnp.ndarray meshes = as_sizes(mesh_size, n, "mesh_size")
    cdef cnp.ndarray frames = as_sizes(frame_size, n, "frame_size")
    cdef double* c = data(origin)
    cdef double* delta = data(meshes)
    cdef double* frame = data(frames)
    cdef polls.PollShape shape = polls.PollShape(polls.CLASSIC, 1, 1, 1)
    cdef uint64_t seed_bits
    if poll is not None:
        if not hasattr(poll, "_shape") or isinstance(poll, type):
            raise TypeError(f"poll must be a poll such as madscore.poll.Classic(), not {poll!r}")
        shape.kind, shape.size, shape.low, shape.high = poll._shape
    for i in range(n):
        if not 1 <= mesh.frame_ratio(frame[i], delta[i]) <= 1e150:
            raise ValueError(
                f"frame_size[{i}] must be 1 to 1e150 times mesh_size[{i}] = {delta[i]}, "
                f"not {frame[i]}"
            )
        if fabs(c[i]) + max(shape.high, 2.0) * frame[i] > DBL_MAX:
            raise ValueError(f"frame_size[{i}] must keep the points finite, not be {frame[i]}")
    try:
        seed_bits = seed if isinstance(seed, int) else operator.index(seed)
    except (TypeError, OverflowError):
        raise ValueError(f"seed must be an integer from 0 to 2**64 - 1, not {seed!r}") from None
    cdef double capacity = polls.poll_capacity(&shape, n)
    if 16 * capacity * n > SMALL:
        require_memory(16 * capacity * n, "this poll")
    cdef cnp.ndarray result = new_matrix(<Py_ssize_t> capacity, n)
    cdef double* out = data(result)
    with nogil:
        count = polls.poll_points(&shape, n, c, delta, frame, seed_bits, out)
    return result if count == capacity else result[:count]
