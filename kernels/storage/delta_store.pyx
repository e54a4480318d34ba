"""Points stored by their changes."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memmove

from madscore.kernels.hashing cimport hash_coordinate
from madscore.kernels.machine cimport fence, unaliased, vectorized
from madscore.kernels.memory cimport empty_rows, reserve_rows, row_at
from madscore.kernels.vectors cimport copy

cdef enum:
    MAX_DEPTH = 96  # a longer chain takes more time to walk than a dense row does to copy


cdef vectorized fill_gaps(Py_ssize_t n, const double* dense, unaliased out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = out[i] if out[i] == out[i] else dense[i]


cdef vectorized open_gaps(Py_ssize_t n, unaliased out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = NAN


@cython.final
cdef class DeltaStore:
    def __cinit__(self, Py_ssize_t n):
        self.pool, self.n = Pool(), n
        self.clear()

    cdef int clear(self) except -1 nogil:
        self.pool.drop_all()
        self.count, self.n_dense, self.n_spare, self.last_index = 0, 0, 0, -1
        self.nodes, self.dense_rows = empty_rows(sizeof(Node)), empty_rows(self.n * sizeof(double))
        self.last, self.scratch = self.pool.doubles(self.n), self.pool.doubles(2 * self.n)
        return 0

    cdef Node* new_node(self, uint64_t hash) except NULL nogil:
        reserve_rows(&self.nodes, self.count + 1, self.pool)
        cdef Node* node = <Node*> row_at(&self.nodes, self.count)
        node.hash, node.dense, node.count, node.depth = hash, NULL, 0, 0
        self.count += 1
        return node

    cdef double* new_row(self) except NULL nogil:
        reserve_rows(&self.dense_rows, self.n_dense + 1, self.pool)
        self.n_dense += 1
        return <double*> row_at(&self.dense_rows, self.n_dense - 1)

    cdef Change* reserve_changes(self, Py_ssize_t count) except NULL nogil:
        if count >= self.n_spare:
            self.spare = <Change*> self.pool.take_bulk(16 * count + 4096, sizeof(Change))
            self.n_spare = 16 * count + 4096
        return self.spare

    cdef int append(self, const double* x, uint64_t hash) except -1 nogil:
        cdef Py_ssize_t i, count = 0, most = self.n // 8 if self.last_index >= 0 else -1
        cdef Change* changes = self.reserve_changes(most + 1)
        cdef double* row
        for i in range(self.n):
            if x[i] != self.last[i] and count <= most:
                changes[count] = Change(i, x[i])
                count += 1
        if count <= most:
            self.append_changed(self.last_index, count, changes, hash)
        else:
            row = self.new_row()
            copy(self.n, x, row)
            self.new_node(hash).dense = row
        copy(self.n, x, self.last)
        self.last_index = self.count - 1
        return 0

    cdef int append_changed(
        self, Py_ssize_t parent, Py_ssize_t count, const Change* changes, uint64_t hash
    ) except -1 nogil:
        cdef Node* above = <Node*> row_at(&self.nodes, parent)
        cdef Change* stored = self.reserve_changes(count)
        cdef double* row
        assert 0 <= parent < self.count
        if above.depth >= MAX_DEPTH:
            row = self.new_row()
            self.read(parent, row)
            fence()  # another thread may be reading through this node
            above.dense, above.depth = row, 0
        memmove(stored, changes, count * sizeof(Change))
        cdef Node* node = self.new_node(hash)
        node.parent, node.changes, node.count = above, stored, count
        node.depth = above.depth + 1 + count // 16
        self.spare, self.n_spare = self.spare + count, self.n_spare - count
        return 0

    cdef void read(self, Py_ssize_t index, double* out) noexcept nogil:
        """NaN marks the coordinates that no newer change has set."""
        cdef const Node* node = <Node*> row_at(&self.nodes, index)
        cdef Py_ssize_t k, i
        open_gaps(self.n, out)
        while node.dense == NULL:
            for k in range(node.count):
                i = node.changes[k].variable
                if out[i] != out[i]:
                    out[i] = node.changes[k].value
            node = node.parent
        fill_gaps(self.n, node.dense, out)

    cdef double coordinate(self, Py_ssize_t index, Py_ssize_t variable) noexcept nogil:
        cdef const Node* node = <Node*> row_at(&self.nodes, index)
        cdef Py_ssize_t k
        while node.dense == NULL:
            for k in range(node.count):
                if node.changes[k].variable == variable:
                    return node.changes[k].value
            node = node.parent
        return node.dense[variable]

    cdef uint64_t changed_hash(
        self, Py_ssize_t parent, Py_ssize_t count, const Change* changes
    ) noexcept nogil:
        cdef uint64_t hash = (<Node*> row_at(&self.nodes, parent)).hash
        cdef Py_ssize_t k, i
        for k in range(count):
            i = changes[k].variable
            hash += hash_coordinate(i, changes[k].value)
            hash -= hash_coordinate(i, self.coordinate(parent, i))
        return hash
