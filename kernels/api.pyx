# cython: binding=True
"""The kernels as Python functions: check the arguments, release the GIL, call the C function."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

# Written so that Cython sees them as dependencies, and rebuilds this module when they change.
cimport madscore.kernels.directions as directions
cimport madscore.kernels.hashing as hashing
cimport madscore.kernels.kmeans as clustering
cimport madscore.kernels.mesh as mesh
cimport madscore.kernels.poll as polls
cimport madscore.kernels.sensitivity as sensitivity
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
from numbers import Integral

import numpy as np

from madscore.kernels._limits import count_cores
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


cdef uint64_t as_seed(object seed) except? 0:
    try:
        return seed if isinstance(seed, int) else operator.index(seed)
    except (TypeError, OverflowError):
        raise ValueError(f"seed must be an integer from 0 to 2**64 - 1, not {seed!r}") from None


cdef Py_ssize_t as_count(object value, str name, Py_ssize_t most) except -1:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not 1 <= value <= most:
        raise ValueError(f"{name} must be from 1 to {most}, not {value}")
    return value


cdef int as_threads(object workers) except -1:
    if isinstance(workers, int) and workers == -1:
        return count_cores()
    return as_count(workers, "workers", 4096)


cdef cnp.ndarray as_rows(object value, str name):
    """A matrix; a vector is one column."""
    cdef cnp.ndarray rows = as_points(value, name)
    if cnp.PyArray_SIZE(rows) == 0:
        raise ValueError(f"{name} must not be empty")
    return rows.reshape(len(rows), -1)


def householder(v):
    """The reflection I - 2 v v' / v'v, whose rows are an orthonormal basis.

    Parameters
    ----------
    v : array_like, shape (n,)
        Any finite vector but zero.

    Returns
    -------
    ndarray, shape (n, n)
        The reflection.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.kernels.householder([1, 2]).round(6)
    array([[ 0.6, -0.8],
           [-0.8, -0.6]])
    """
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
    """The nearest points of a mesh. Ties go to an even number of steps.

    Parameters
    ----------
    points : array_like, shape (n,) or (k, n)
        A point, or a row for each.
    center : array_like, shape (n,)
        A point of the mesh.
    mesh_size : float or array_like
        Its step: one for all variables, or one each.

    Returns
    -------
    ndarray
        `center + mesh_size * round((points - center) / mesh_size)`.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.kernels.round_to_mesh([0.3, 1.9], [0, 0], 0.25)
    array([0.25, 2.  ])
    """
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
    """A 64-bit hash of points. It may change between releases: do not store it.

    It is a sum over coordinates, modulo `2**64`, so that a change of a few coordinates updates it
    in as many steps.

    Parameters
    ----------
    points : array_like, shape (n,) or (k, n)
        A point, or a row for each.

    Returns
    -------
    uint64 or ndarray
        One per point.

    Examples
    --------
    >>> import madscore as mc
    >>> hashes = mc.kernels.hash_points([[0.0, 1], [-0.0, 1], [1, 0]])
    >>> hashes == hashes[0]
    array([ True,  True, False])
    """
    cdef cnp.ndarray given = as_points(points, "points")
    cdef Py_ssize_t n = row_length(given), count = cnp.PyArray_SIZE(given) // n
    cdef cnp.ndarray result = new_vector(count, cnp.NPY_UINT64)
    cdef double* x = data(given)
    cdef uint64_t* out = <uint64_t*> cnp.PyArray_DATA(result)
    with nogil:
        hashing.hash_points(count, n, x, out)
    return result if cnp.PyArray_NDIM(given) == 2 else result[0]


def poll_points(center, mesh_size, frame_size, poll=None, seed=0):
    """The distinct points of a poll, without its center.

    Parameters
    ----------
    center : array_like, shape (n,)
        The point to poll around.
    mesh_size, frame_size : float or array_like
        One for all variables or one each, with `mesh_size <= frame_size`.
    poll : poll, optional
        One of `madscore.poll`, by default `Classic()`. A dynamic one is taken at its full size.
    seed : int, default 0
        Of the directions.

    Returns
    -------
    ndarray, shape (k, n)
        A row per point.

    Examples
    --------
    >>> import madscore as mc
    >>> points = mc.kernels.poll_points([0, 0], 0.25, 1.0)
    >>> abs(points).max(axis=1)  # four points, all on the frame
    array([1., 1., 1., 1.])
    """
    cdef cnp.ndarray origin = as_vector(center, "center")
    cdef Py_ssize_t i, count, n = row_length(origin)
    cdef cnp.ndarray meshes = as_sizes(mesh_size, n, "mesh_size")
    cdef cnp.ndarray frames = as_sizes(frame_size, n, "frame_size")
    cdef double* c = data(origin)
    cdef double* delta = data(meshes)
    cdef double* frame = data(frames)
    cdef polls.PollShape shape = polls.PollShape(polls.CLASSIC, 1, 1, 1)
    cdef uint64_t seed_bits = as_seed(seed)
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
    cdef double capacity = polls.poll_capacity(&shape, n)
    if 16 * capacity * n > SMALL:
        require_memory(16 * capacity * n, "this poll")
    cdef cnp.ndarray result = new_matrix(<Py_ssize_t> capacity, n)
    cdef double* out = data(result)
    with nogil:
        count = polls.poll_points(&shape, n, c, delta, frame, seed_bits, out)
    return result if count == capacity else result[:count]


def sensitivity_matrix(points, outputs, lower, upper, ranges, *, workers=-1):
    """The share of each output's variance that each variable explains (Alarie et al. 2018).

    Parameters
    ----------
    points : array_like, shape (k, n)
        A row per point.
    outputs : array_like, shape (k,) or (k, m)
        Their values. Points with one that is not finite are left out.
    lower, upper : float or array_like
        The bounds. An infinite one is replaced by the points' own.
    ranges : int
        Into how many equal ranges each variable is cut.
    workers : int, default -1
        Threads; -1 for all cores.

    Returns
    -------
    ndarray, shape (n, m)
        From 0 to 1. A constant output has 0.

    Examples
    --------
    >>> import madscore as mc
    >>> points = [[0, 0], [0, 1], [1, 0], [1, 1]]
    >>> mc.kernels.sensitivity_matrix(points, [0, 0, 5, 5], 0, 1, ranges=2)
    array([[1.],
           [0.]])
    """
    cdef cnp.ndarray x = as_rows(points, "points"), y = as_rows(outputs, "outputs")
    cdef Py_ssize_t count = len(x), n = x.shape[1], width = y.shape[1]
    cdef Py_ssize_t slices = as_count(ranges, "ranges", 10**12)
    cdef int threads = as_threads(workers)
    if len(y) != count:
        raise ValueError(f"outputs must have {count} rows, one per point, not {len(y)}")
    require_finite(x, "points")
    require_memory(8.0 * n * (width + 1), "the sensitivity matrix")
    cdef cnp.ndarray low = as_bounds(lower, "lower", x, np.min)
    cdef cnp.ndarray high = as_bounds(upper, "upper", x, np.max)
    if not (low <= high).all():
        raise ValueError(f"lower[{np.argmin(low <= high)}] must be a number, at most upper")
    cdef cnp.ndarray result = new_matrix(n, width)
    sensitivity.sensitivity_matrix(
        count, n, width, data(x), data(y), data(low), data(high), slices, threads, data(result)
    )
    return result


cdef cnp.ndarray as_bounds(object value, str name, cnp.ndarray points, object extreme):
    cdef cnp.ndarray bounds = as_doubles(value, name)
    if np.shape(bounds) not in ((), (points.shape[1],)):
        raise ValueError(f"{name} must be a number or have shape ({points.shape[1]},)")
    bounds = np.full(points.shape[1], bounds)
    unbounded = np.isinf(bounds)
    bounds[unbounded] = extreme(points[:, unbounded], axis=0)
    return bounds


def kmeans(points, k, seed=0, *, workers=-1):
    """Clusters of points, by Lloyd's algorithm.

    It starts from a Latin hypercube, and an empty cluster takes the point that is farthest from its
    center.

    Parameters
    ----------
    points : array_like, shape (count, n)
        A row per point.
    k : int or range
        The number of clusters. Of a range, each is tried, and the least sum of distances wins.
    seed : int, default 0
        Of the start.
    workers : int, default -1
        Threads; -1 for all cores.

    Returns
    -------
    centers : ndarray, shape (k, n)
        The mean of each cluster.
    labels : ndarray, shape (count,)
        The cluster of each point.

    Examples
    --------
    >>> import madscore as mc
    >>> centers, labels = mc.kernels.kmeans([[0], [1], [10], [11]], 2)
    >>> centers[labels].ravel()
    array([ 0.5,  0.5, 10.5, 10.5])
    """
    cdef cnp.ndarray x = as_rows(points, "points")
    cdef Py_ssize_t count = len(x), n = x.shape[1], chosen
    if isinstance(k, range) and (k.step != 1 or not k):
        raise ValueError(f"k must be an integer, or a range of step 1 that is not empty, not {k}")
    cdef Py_ssize_t least = as_count(k[0] if isinstance(k, range) else k, "k", count)
    cdef Py_ssize_t most = as_count(k[len(k) - 1], "k", count) if isinstance(k, range) else least
    require_finite(x, "points")
    if np.abs(x).max() > 1e150:
        raise ValueError("points must be within 1e150, or their distances would overflow")
    cdef cnp.ndarray centers = new_matrix(most, n), labels = new_vector(count, cnp.NPY_INT64)
    chosen = clustering.kmeans(
        count, n, data(x), least, most, as_seed(seed), as_threads(workers), data(centers),
        <int64_t*> cnp.PyArray_DATA(labels),
    )
    return centers[:chosen], labels
