"""The classic polls, and the intensive ones of Lameynardie (2020)."""

from libc.stdlib cimport calloc, free, malloc

from madscore.kernels.directions cimport (
    coordinate_basis,
    maximal_basis,
    minimal_basis,
    scaled_basis,
)
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.mesh cimport frame_ratio, place
from madscore.kernels.rng cimport seeded
from madscore.kernels.vectors cimport add_scaled, copy, equal, largest, rint


cdef struct Entry:
    uint64_t hash
    const double* x


cdef double poll_capacity(const PollShape* shape, Py_ssize_t n) noexcept nogil:
    if shape.kind == N_PLUS_ONE:
        return n + 1
    return 2.0 * n * (2.0 * n + 1 if shape.kind == MULTI else shape.size)


cdef Py_ssize_t poll_directions(
    const PollShape* shape, Py_ssize_t n, const double* ratio, Rng* rng, double* work, double* out
) noexcept nogil:
    cdef Py_ssize_t b, i, bases = shape.size
    cdef double* basis
    if shape.kind == N_PLUS_ONE:
        minimal_basis(n, ratio, rng, work, out)
        return n + 1
    if shape.kind == COORDINATE:
        coordinate_basis(n, ratio, out)
        return 2 * n
    if shape.kind == MULTI:
        bases = 2 * n + 1
    elif shape.kind == ONION:
        bases = <Py_ssize_t> min(<double> bases, ratio[largest(n, ratio)])
    maximal_basis(n, ratio, rng, work, out)
    for b in range(1, bases):
        basis = out + b * 2 * n * n
        if shape.kind == MULTI:  # a classic poll around each point of the first
            maximal_basis(n, ratio, rng, work, basis)
            for i in range(2 * n):
                add_scaled(n, 1, out + (b - 1) * n, basis + i * n)
        elif shape.kind == ONION:  # frames evenly spaced, down to one mesh step
            for i in range(n):
                work[i] = rint(1 + (ratio[i] - 1) * (bases - 1 - b) / (bases - 1))
            maximal_basis(n, work, rng, work + n, basis)
        else:
            scaled_basis(n, ratio, shape.low, shape.high, rng, work, basis)
    return 2 * n * bases


cdef int out_of_memory() except -1 with gil:
    raise MemoryError("no memory for the poll's workspace")


cdef Py_ssize_t drop_repeats(
    Py_ssize_t count, Py_ssize_t n, const double* center, double* points
) except -1 nogil:
    """A table of pointers to the rows, where a Cache would copy them all."""
    cdef Py_ssize_t k, kept = 0, size = 4
    cdef const double* x
    cdef uint64_t hash, j
    while size < 4 * count:
        size *= 2
    cdef Entry* table = <Entry*> calloc(size, sizeof(Entry))
    if table == NULL:
        out_of_memory()
    for k in range(-1, count):
        x = center if k < 0 else points + k * n
        hash_points(1, n, x, &hash)
        j = hash & (size - 1)
        while table[j].x != NULL and not (table[j].hash == hash and equal(n, table[j].x, x)):
            j = (j + 1) & (size - 1)
        if table[j].x == NULL:
            if kept < k:
                copy(n, x, points + kept * n)
            table[j].hash, table[j].x = hash, center if k < 0 else points + kept * n
            kept += k >= 0
    free(table)
    return kept


cdef Py_ssize_t poll_points(
    const PollShape* shape, Py_ssize_t n, const double* center, const double* mesh_size,
    const double* frame_size, uint64_t seed, double* out,
) except -1 nogil:
    cdef Rng rng = seeded(seed)
    cdef Py_ssize_t i, count
    cdef bint absorbed = False  # a mesh step too small to change the center
    cdef double* ratio = <double*> malloc((2 * n + poll_workspace(n)) * sizeof(double))
    if ratio == NULL:
        out_of_memory()
    cdef double* offset = ratio + n
    for i in range(n):
        ratio[i], offset[i] = frame_ratio(frame_size[i], mesh_size[i]), 0
        absorbed |= center[i] + mesh_size[i] / 4 == center[i]
    count = poll_directions(shape, n, ratio, &rng, ratio + 2 * n, out)
    place(count, n, center, offset, mesh_size, out)
    free(ratio)
    return drop_repeats(count, n, center, out) if count > 2 * n or absorbed else count
