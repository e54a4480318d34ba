"""`madscore.kernels` in Numba's nopython mode: the same C functions, behind the same checks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import (
    NativeValue,
    get_cython_function_address,
    intrinsic,
    models,
    overload,
    overload_method,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from madscore import kernels
from madscore._methods.polls import Classic, Poll
from madscore._numba.guard import try_internals
from madscore.kernels.arrays import MEMORY

SIZE, ADDRESS, ARRAY = types.intp, types.uintp, types.voidptr
SHAPE = np.dtype([("kind", "i4"), ("size", "p"), ("low", "f8"), ("high", "f8")], align=True)
Implementation = Callable[..., Any]


def _link(module: str, name: str, signature: Any) -> Any:
    """A C function of the kernels. Calling it by name, not address, lets Numba cache the caller."""
    address = get_cython_function_address(f"madscore.kernels.{module}", name)
    binding.add_symbol(f"madscore_{name}", address)
    return types.ExternalFunction(f"madscore_{name}", signature)


_householder = _link("directions", "householder", types.void(SIZE, ARRAY, ARRAY))
_round_to_mesh = _link("mesh", "round_to_mesh", types.void(SIZE, SIZE, *[ARRAY] * 4))
_hash_points = _link("hashing", "hash_points", types.void(SIZE, SIZE, ARRAY, ARRAY))
_poll_capacity = _link("poll", "poll_capacity", types.float64(ARRAY, SIZE))
_poll_points = _link("poll", "poll_points", SIZE(ARRAY, SIZE, *[ARRAY] * 3, types.uint64, ARRAY))
_index_points = _link("cache", "index_points", types.intc(ADDRESS, SIZE, ARRAY, types.intc, ARRAY))
_sensitivity = _link(
    "sensitivity",
    "sensitivity_matrix",
    types.intc(SIZE, SIZE, SIZE, *[ARRAY] * 4, SIZE, types.intc, ARRAY),
)
_kmeans = _link(
    "kmeans", "kmeans", SIZE(SIZE, SIZE, ARRAY, SIZE, SIZE, types.uint64, types.intc, ARRAY, ARRAY)
)
_cache_width = _link("cache", "cache_width", SIZE(ADDRESS))
_cache_length = _link("cache", "cache_length", SIZE(ADDRESS))


@register_jitable
def _doubles(values: Any) -> Any:
    return np.ascontiguousarray(np.asarray(values, np.float64))


@register_jitable
def _points(values: Any) -> Any:
    points = _doubles(values)
    if points.ndim > 2 or points.shape[-1] == 0:
        raise ValueError("points must have shape (n,) or (k, n) with n >= 1")
    return points


@register_jitable
def _all_finite(values: Any) -> bool:
    finite = True
    for value in values.flat:
        finite &= np.isfinite(value)
    return finite


@register_jitable
def _vector(values: Any) -> Any:
    vector = _doubles(values)
    if vector.ndim != 1 or vector.size == 0 or not _all_finite(vector):
        raise ValueError("v and center must be finite, of shape (n,) with n >= 1")
    return vector


@register_jitable
def _sizes(values: Any, n: int) -> Any:
    sizes = _doubles(values).ravel()
    if sizes.size == 1:
        sizes = np.full(n, sizes[0])
    if sizes.size != n or not _all_finite(sizes) or sizes.min() <= 0:
        raise ValueError("mesh_size and frame_size must be positive: one number, or n")
    return sizes


def _one_or_all(points: Any) -> Implementation:
    """A function that turns the results for `points` into a scalar, if that is a single point."""
    single = getattr(points, "ndim", 1) == 1
    chosen: Implementation = register_jitable((lambda a: a[0]) if single else (lambda a: a))
    return chosen


@overload(kernels.householder, strict=False)
def _householder_for(v: Any) -> Implementation:
    def householder(v: Any) -> Any:
        vector = _vector(v)
        if not vector.any() or 8.0 * vector.size**2 > MEMORY:
            raise ValueError("v must not be zero, and its reflection must fit in memory")
        out = np.empty((vector.size, vector.size))
        _householder(vector.size, vector.ctypes, out.ctypes)
        return out

    return householder


@overload(kernels.round_to_mesh, strict=False)
def _round_to_mesh_for(points: Any, center: Any, mesh_size: Any) -> Implementation:
    def round_to_mesh(points: Any, center: Any, mesh_size: Any) -> Any:
        given, origin = _points(points), _vector(center)
        n = origin.size
        if given.shape[-1] != n:
            raise ValueError("points must have as many coordinates as center")
        out, sizes = np.empty_like(given), _sizes(mesh_size, n)
        _round_to_mesh(given.size // n, n, given.ctypes, origin.ctypes, sizes.ctypes, out.ctypes)
        return out

    return round_to_mesh


@overload(kernels.hash_points, strict=False)
def _hash_points_for(points: Any) -> Implementation:
    result = _one_or_all(points)

    def hash_points(points: Any) -> Any:
        given = _points(points)
        out = np.empty(given.size // given.shape[-1], np.uint64)
        _hash_points(out.size, given.shape[-1], given.ctypes, out.ctypes)
        return result(out)

    return hash_points


class PollType(types.Opaque):  # type: ignore[misc]
    """A poll is a constant: its options are part of its type."""

    def __init__(self, value: Poll) -> None:
        self.shape = value._shape
        super().__init__(repr(value))


register_model(PollType)(models.OpaqueModel)
typeof_impl.register(Poll)(lambda value, context: PollType(value))
try_internals("allow_as_global", PollType)
unbox(PollType)(lambda kind, value, context: NativeValue(value))


@overload(kernels.poll_points, strict=False)
def _poll_points_for(
    center: Any, mesh_size: Any, frame_size: Any, poll: Any = None, seed: Any = 0
) -> Implementation | None:
    if not isinstance(poll, PollType | types.NoneType | types.Omitted | None):
        return None
    fields = poll.shape if isinstance(poll, PollType) else Classic()._shape
    shape = np.array([fields], SHAPE).view(np.uint64)

    def poll_points(
        center: Any, mesh_size: Any, frame_size: Any, poll: Any = None, seed: Any = 0
    ) -> Any:
        origin = _vector(center)
        n = origin.size
        mesh, frame = _sizes(mesh_size, n), _sizes(frame_size, n)
        for i in range(n):
            if not 1 - 1e-15 < frame[i] / mesh[i] <= 1e150:
                raise ValueError("frame_size must be 1 to 1e150 times mesh_size")
        capacity = _poll_capacity(shape.ctypes, n)
        if 16 * capacity * n > MEMORY:
            raise ValueError("this poll does not fit in memory")
        out = np.empty((int(capacity), n))
        count = _poll_points(
            shape.ctypes, n, origin.ctypes, mesh.ctypes, frame.ctypes, np.uint64(seed), out.ctypes
        )
        if count < 0:
            raise MemoryError
        return out[:count]

    return poll_points


@register_jitable
def _rows(values: Any) -> Any:
    rows = _points(values)
    if rows.size == 0:
        raise ValueError("points and outputs must not be empty")
    return rows.reshape(len(rows), -1)


@register_jitable
def _bounds(values: Any, points: Any, sign: float) -> Any:
    bounds = _doubles(values).ravel() + np.zeros(points.shape[1])
    for i in range(bounds.size):
        if np.isinf(bounds[i]):
            bounds[i] = sign * (sign * points[:, i]).max()
    return bounds


@overload(kernels.sensitivity_matrix, strict=False)
def _sensitivity_for(
    points: Any, outputs: Any, lower: Any, upper: Any, ranges: Any
) -> Implementation:
    def sensitivity_matrix(points: Any, outputs: Any, lower: Any, upper: Any, ranges: Any) -> Any:
        x, y = _rows(points), _rows(outputs)
        low, high = _bounds(lower, x, -1.0), _bounds(upper, x, 1.0)
        (count, n), width = x.shape, y.shape[1]
        if len(y) != count or low.size != n or high.size != n or not (low <= high).all():
            raise ValueError("outputs must have a row per point, and lower <= upper per variable")
        if not (1 <= ranges <= 10**12 and _all_finite(x)):
            raise ValueError("ranges must be from 1 to 10**12, and points finite")
        out = np.empty((n, width))
        if _sensitivity(
            count, n, width, x.ctypes, y.ctypes, low.ctypes, high.ctypes, ranges, 1, out.ctypes
        ):
            raise MemoryError
        return out

    return sensitivity_matrix


@overload(kernels.kmeans, strict=False)
def _kmeans_for(points: Any, k: Any, seed: Any = 0) -> Implementation:
    def kmeans(points: Any, k: Any, seed: Any = 0) -> Any:
        x = _rows(points)
        count, n = x.shape
        if not (1 <= k <= count and (np.abs(x) <= 1e150).all()):
            raise ValueError("k must be from 1 to the number of points, which must be within 1e150")
        centers, labels = np.empty((k, n)), np.empty(count, np.int64)
        if _kmeans(count, n, x.ctypes, k, k, np.uint64(seed), 1, centers.ctypes, labels.ctypes) < 0:
            raise MemoryError
        return centers, labels

    return kmeans


class CacheType(types.Opaque):  # type: ignore[misc]
    """A borrowed reference to a Cache that was passed as an argument."""


CACHE = CacheType("madscore.kernels.Cache")
register_model(CacheType)(models.OpaqueModel)
typeof_impl.register(kernels.Cache)(lambda value, context: CACHE)
unbox(CacheType)(lambda kind, value, context: NativeValue(value))


@intrinsic
def _address(typing: Any, cache: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(values[0], context.get_value_type(ADDRESS))

    return ADDRESS(cache), generate


def _indices_for(points: Any, add: bool) -> Implementation:
    result = _one_or_all(points)

    def indices(cache: Any, points: Any) -> Any:
        given, n = _points(points), _cache_width(_address(cache))
        if given.shape[-1] != n or (add and not _all_finite(given)):
            raise ValueError("points must be finite, with as many coordinates as the cache's")
        out = np.empty(given.size // n, np.int64)
        if _index_points(_address(cache), out.size, given.ctypes, add, out.ctypes) < 0:
            raise MemoryError
        return result(out)

    return indices


overload_method(CacheType, "add", strict=False)(lambda cache, points: _indices_for(points, True))
overload_method(CacheType, "find", strict=False)(lambda cache, points: _indices_for(points, False))


@overload(len, strict=False)
def _length_for(cache: Any) -> Implementation | None:
    return (lambda cache: _cache_length(_address(cache))) if cache == CACHE else None
