# The residuals of a run's latest points and of its best one. Those of all points might not fit, so
# point k has row k % capacity until a later point takes it.

cimport cython

from madscore.kernels.memory cimport Pool, Rows, row_at


cdef enum:
    # In place of a number of objectives: the outputs are how many residuals there are, then those,
    # then the constraints.
    RESIDUALS = -1


@cython.final
cdef class ResidualStore:
    cdef Pool pool
    cdef Py_ssize_t n, n_ordered  # variables
    cdef readonly Py_ssize_t count  # of each point; -1 before the first
    cdef Rows rows  # the index of a point, or -1; then its residuals
    cdef Py_ssize_t capacity, opened
    cdef Py_ssize_t claimed, widest_batch  # of the run
    cdef double* best
    cdef Py_ssize_t best_index  # or -1
    # A search may leave its estimate here: by the ordered variables over their sizes, at a point.
    cdef bint has_jacobian
    cdef double* jacobian
    cdef double* sizes
    cdef double* jacobian_point

    cdef void start(self) noexcept nogil
    cdef int set_count(self, Py_ssize_t count) except -1 nogil  # or refuse another than before
    # Rows for a batch, which threads may then `put` at once. A larger capacity loses the old rows.
    cdef int expect(self, Py_ssize_t claimed, Py_ssize_t pending) except -1 nogil
    cdef Py_ssize_t capacity_for(self, Py_ssize_t batch) noexcept nogil
    cdef int put(self, Py_ssize_t index, const double* residuals) except -1 nogil
    cdef const double* find(self, Py_ssize_t index) noexcept nogil  # or NULL
    cdef void keep_as_best(self, Py_ssize_t index) noexcept nogil
    cdef int keep_jacobian(
        self, const double* jacobian, const double* sizes, const double* x
    ) except -1 nogil
    cdef bint has_jacobian_near(self, const double* x) noexcept nogil

    cdef int open_rows(self, Py_ssize_t count) except -1 nogil
    cdef int refuse_count(self, Py_ssize_t count) except -1 with gil


cdef inline Py_ssize_t row_number(ResidualStore store, Py_ssize_t index) noexcept nogil:
    return index if index < store.capacity else index % store.capacity  # which is slow

cdef inline Py_ssize_t occupant(ResidualStore store, Py_ssize_t index) noexcept nogil:
    """The point that has the row of this one, or -1."""
    if store.count < 0 or row_number(store, index) >= store.opened:
        return -1
    return (<Py_ssize_t*> row_at(&store.rows, row_number(store, index)))[0]
