# cython: binding=True
"""The set of points seen so far."""

cimport cython
cimport numpy as cnp
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)
from libc.string cimport memset

from madscore.kernels.arrays cimport (
    as_points,
    data,
    new_matrix,
    new_vector,
    require_finite,
    row_length,
)
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.machine cimport fence, fetch_add
from madscore.kernels.memory cimport empty_rows, reserve_rows
from madscore.kernels.vectors cimport equal

from madscore.kernels.arrays import require_memory

cnp.import_array()

cdef enum:
    GROUP = 32  # points hashed and prefetched together
    SMALL_BITS = 18  # a table under 2 MiB is kept sparse, for speed; a larger one dense, for memory
    LEAP_BITS = 14  # a run that has come this far is likely to spend its budget
    WORTH_RELEASING = 256  # coordinates, whose work outweighs a release of the GIL
    MAX_COUNT = 0x7FFFFFFF

MAX_POINTS = MAX_COUNT


cdef int overflow() except -1 with gil:
    raise MemoryError(f"a cache holds at most {MAX_POINTS} points")


cdef inline Py_ssize_t table_limit(int bits) noexcept nogil:
    cdef Py_ssize_t slots = <Py_ssize_t> 1 << bits
    return slots // 3 if bits < SMALL_BITS else 2 * slots // 3


cdef inline void enter(Cache cache) noexcept nogil:
    if fetch_add(&cache.users, 1) > 0:
        PyThread_acquire_lock(cache.lock, WAIT_LOCK)


cdef inline void leave(Cache cache) noexcept nogil:
    if fetch_add(&cache.users, -1) > 1:
        PyThread_release_lock(cache.lock)


@cython.final
cdef class Cache:
    """A set of points, numbered from 0 in order of arrival.

    Points are equal if their coordinates are, with -0.0 equal to 0.0. A cache holds up to
    `2**31 - 1` of them. It can be pickled, and threads may share it.

    Parameters
    ----------
    n : int
        The number of coordinates.

    Examples
    --------
    >>> import madscore as mc
    >>> cache = mc.kernels.Cache(2)
    >>> cache.add([[1, 2], [3, 4], [1, 2]])
    array([0, 1, 0])
    >>> len(cache), [3, 4] in cache, cache.points.shape
    (2, True, (2, 2))
    """

    def __cinit__(self, Py_ssize_t n):
        if n < 1:
            raise ValueError(f"n must be at least 1, not {n}")
        require_memory(8.0 * n, "a point of n coordinates")
        self.n = n
        self.pool = Pool()
        self.rows = empty_rows(n * sizeof(double))
        self.resize_table(8)
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.lock, WAIT_LOCK)

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef int resize_table(self, int bits) except -1 nogil:
        cdef Table old = self.table
        cdef uint64_t mask = (1ULL << bits) - 1, slot, i, j, used
        cdef uint64_t* slots = <uint64_t*> self.pool.take_bulk(mask + 1, sizeof(uint64_t))
        memset(slots, 0, (mask + 1) * sizeof(uint64_t))
        if old.slots != NULL:
            # Packing first saves a branch per slot that no predictor could learn.
            j = 0
            for i in range(old.mask + 1):
                slot = old.slots[i]
                old.slots[j] = slot
                j += slot != 0
            used = j
            for i in range(used):
                j = old.slots[i] >> (64 - bits)
                while slots[j]:
                    j = (j + 1) & mask
                slots[j] = old.slots[i]
            self.pool.drop(old.slots)
        self.table = Table(slots, mask, 64 - bits)
        return 0

    cdef int clear(self) except -1 nogil:
        if self.count:
            memset(self.table.slots, 0, (self.table.mask + 1) * sizeof(uint64_t))
            self.count = self.limit = 0
            if self.deltas is not None:
                self.deltas.clear()
        return 0

    cdef int grow(self) except -1 nogil:
        cdef int bits = 64 - self.table.shift
        if self.count == MAX_COUNT:
            overflow()
        if self.count >= table_limit(bits):
            bits += 2 if bits < SMALL_BITS else 1
            while LEAP_BITS <= bits < SMALL_BITS and table_limit(bits) < self.expected:
                bits += 1
            self.resize_table(bits)
        self.limit = min(table_limit(bits), <Py_ssize_t> MAX_COUNT)
        if self.deltas is None:
            reserve_rows(&self.rows, self.count + 1, self.pool)
            self.limit = min(self.limit, self.rows.capacity)
        return 0

    cdef void touch_next_rows(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t size, index = self.count, end = min(index + count, self.rows.capacity)
        while index < end:
            size = min(end - index, rows_from(&self.rows, index))
            memset(row_at(&self.rows, index), 0, size * self.rows.width)
            index += size

    cdef object indices(self, object points, bint add):
        cdef cnp.ndarray array = as_points(points, "points")
        if row_length(array) != self.n:
            raise ValueError(f"points must have {self.n} coordinates, not {row_length(array)}")
        if add:
            require_finite(array, "points")
        cdef Py_ssize_t count = cnp.PyArray_SIZE(array) // self.n
        cdef cnp.ndarray result = new_vector(count, cnp.NPY_INT64)
        cdef int64_t* out = <int64_t*> cnp.PyArray_DATA(result)
        cdef const double* x = data(array)
        if count * self.n < WORTH_RELEASING and self.users == 0:
            index_points(self, count, x, add, out)
        else:
            with nogil:
                index_points(self, count, x, add, out)
        return result if cnp.PyArray_NDIM(array) == 2 else out[0]

    def add(self, points):
        """Add points, unless they are present.

        Parameters
        ----------
        points : array_like, shape (n,) or (k, n)
            A point, or a row for each.

        Returns
        -------
        int or ndarray
            Their indices.

        Examples
        --------
        >>> import madscore as mc
        >>> mc.kernels.Cache(2).add([1, 2])
        0
        """
        return self.indices(points, True)

    def find(self, points):
        """Look points up.

        Parameters
        ----------
        points : array_like, shape (n,) or (k, n)
            A point, or a row for each.

        Returns
        -------
        int or ndarray
            Their indices; -1 for one that is absent.

        Examples
        --------
        >>> import madscore as mc
        >>> mc.kernels.Cache(2).find([1, 2])
        -1
        """
        return self.indices(points, False)

    @property
    def points(self):
        """A copy of all the points, a row each."""
        cdef Py_ssize_t index, count
        with nogil:
            enter(self)
            count = self.count
            leave(self)
        cdef cnp.ndarray result = new_matrix(count, self.n)
        for index in range(count):
            read_point(self, index, data(result) + index * self.n)
        return result

    def __contains__(self, point):
        index = self.find(point)
        if not isinstance(index, int):
            raise ValueError("`in` takes one point; use Cache.find for several")
        return index >= 0

    def __len__(self):
        return self.count

    def __reduce__(self):
        return Cache, (self.n,), self.points

    def __setstate__(self, points):
        self.add(points)

    def __repr__(self):
        return f"<Cache of {self.count} points in {self.n} dimensions>"


cdef bint is_stored_at(Cache cache, Py_ssize_t index, const double* x) noexcept nogil:
    if cache.deltas is None:
        return equal(cache.n, <double*> row_at(&cache.rows, index), x)
    cache.deltas.read(index, cache.deltas.scratch)
    return equal(cache.n, cache.deltas.scratch, x)


cdef Py_ssize_t insert_changed(
    Cache cache, Py_ssize_t parent, Py_ssize_t count, const Change* changes
) except -1 nogil:
    cdef uint64_t hash = cache.deltas.changed_hash(parent, count, changes), tag = tag_of(hash)
    cdef double* x = cache.deltas.scratch + cache.n
    cdef Py_ssize_t k
    if cache.count == cache.limit:
        cache.grow()
    cdef uint64_t* slot = first_candidate(&cache.table, tag)
    if slot[0]:  # only then are the coordinates needed
        cache.deltas.read(parent, x)
        for k in range(count):
            x[changes[k].variable] = changes[k].value
        slot = probe(cache, x, tag)
    if slot[0] == 0:
        cache.deltas.append_changed(parent, count, changes, hash)
        occupy(slot, tag, cache.count)
        cache.count += 1
    return index_in(slot[0])


cdef Py_ssize_t append_copy(Cache cache, const double* x) except -1 nogil:
    cdef uint64_t hash
    if cache.count == cache.limit:
        cache.grow()
    if cache.deltas is None:
        copy(cache.n, x, <double*> row_at(&cache.rows, cache.count))
    else:
        hash_points(1, cache.n, x, &hash)
        cache.deltas.append(x, hash)
    fence()
    cache.count += 1
    return cache.count - 1


def cache_by_changes(Py_ssize_t n):
    """A cache that stores each point by its changes from an earlier one."""
    cdef Cache cache = Cache(n)
    cache.deltas = DeltaStore(n)
    return cache


def read_points(Cache cache, indices):
    """Only these, since all may not fit in memory if they are stored by their changes."""
    cdef cnp.ndarray result = new_matrix(len(indices), cache.n)
    cdef Py_ssize_t k, index
    for k, index in enumerate(indices):
        if not 0 <= index < cache.count:
            raise IndexError(f"no point has the index {index}")
        read_point(cache, index, data(result) + k * cache.n)
    return result


def add_changes(Cache cache, Py_ssize_t parent, variables, values):
    """`insert_changed` for Python. The variables must be distinct."""
    cdef Pool pool = Pool()
    cdef Change* changes = <Change*> pool.take(len(values), sizeof(Change))
    if not 0 <= parent < cache.count or not all([0 <= i < cache.n for i in variables]):
        raise ValueError("a change refers to a point or a variable that does not exist")
    for k, (i, value) in enumerate(zip(variables, values, strict=True)):
        changes[k] = Change(i, value)
    return insert_changed(cache, parent, len(values), changes)


cdef int index_points(
    Cache cache, Py_ssize_t count, const double* points, bint add, int64_t* out
) except -1 nogil:
    cdef uint64_t[GROUP] hashes
    cdef Py_ssize_t k, size
    enter(cache)
    try:
        while count > 0:
            size = min(count, <Py_ssize_t> GROUP)
            hash_points(size, cache.n, points, hashes)
            for k in range(size):
                prefetch_slot(&cache.table, hashes[k])
            for k in range(size):
                if add:
                    out[k] = insert(cache, points, hashes[k])
                else:
                    out[k] = lookup(cache, points, hashes[k])
                points += cache.n
            out += size
            count -= size
    finally:
        leave(cache)
    return 0


cdef Py_ssize_t cache_width(Cache cache) noexcept nogil:
    return cache.n


cdef Py_ssize_t cache_length(Cache cache) noexcept nogil:
    return cache.count
