"""Points by their places."""

cimport cython
from libc.math cimport INFINITY

from madscore.kernels.vectors cimport Ranked, clip, copy, sort_ranked, squared_distance


@cython.final
cdef class BoxTree:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t width):
        self.pool, self.n, self.width = Pool(), n, width

    cdef void clear(self) noexcept nogil:
        self.count = self.n_nodes = 0

    cdef int add(self, const double* row, Py_ssize_t item) except -1 nogil:
        cdef Py_ssize_t node = 0
        self.items = <Py_ssize_t*> self.pool.extend(
            self.items, self.count, &self.capacity, sizeof(Py_ssize_t)
        )
        self.rows = <double*> self.pool.resize(
            self.rows, self.capacity, self.width * sizeof(double)
        )
        copy(self.width, row, self.rows + self.count * self.width)
        self.items[self.count] = item
        if self.n_nodes == 0:
            self.add_leaf()
        self.enclose(node, self.count)
        while self.nodes[node].children:
            node = self.nodes[node].children + (row[self.nodes[node].axis] > self.nodes[node].cut)
            self.enclose(node, self.count)
        self.count += 1
        return self.split(node) if self.nodes[node].count == LEAF else 0

    cdef int add_leaf(self) except -1 nogil:
        cdef Py_ssize_t j, node = self.n_nodes
        self.nodes = <Node*> self.pool.extend(self.nodes, node, &self.max_nodes, sizeof(Node))
        self.boxes = <double*> self.pool.resize(
            self.boxes, self.max_nodes, 2 * self.width * sizeof(double)
        )
        self.nodes[node].children = self.nodes[node].count = 0
        for j in range(self.width):
            least_of(self, node)[j], greatest_of(self, node)[j] = INFINITY, -INFINITY
        self.n_nodes += 1
        return 0

    cdef void enclose(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* values = self.rows + row * self.width
        cdef double* least = least_of(self, node)
        cdef double* greatest = greatest_of(self, node)
        for j in range(self.width):
            least[j], greatest[j] = min(least[j], values[j]), max(greatest[j], values[j])
        self.nodes[node].is_settled = False
        if not self.nodes[node].children:
            self.nodes[node].rows[self.nodes[node].count] = row
            self.nodes[node].count += 1

    cdef int split(self, Py_ssize_t node) except -1 nogil:
        """In halves, across its widest side. Rows that tie at the cut may go either way."""
        cdef Ranked[LEAF] order
        cdef Py_ssize_t i, k, row, axis = 0, children = self.n_nodes
        self.add_leaf()
        self.add_leaf()
        cdef const double* least = least_of(self, node)
        cdef const double* greatest = greatest_of(self, node)
        for i in range(self.n):
            if greatest[i] - least[i] > greatest[axis] - least[axis]:
                axis = i
        for k in range(LEAF):
            row = self.nodes[node].rows[k]
            order[k] = Ranked(self.rows[row * self.width + axis], row)
        sort_ranked(LEAF, order)
        for k in range(LEAF):
            self.enclose(children + (2 * k >= LEAF), order[k].index)
        self.nodes[node].children, self.nodes[node].axis = children, axis
        self.nodes[node].cut = order[LEAF // 2 - 1].key / 2 + order[LEAF // 2].key / 2
        return 0

    cdef double gap(self, Py_ssize_t node, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double side, total = 0
        for i in range(self.n):
            side = x[i] - clip(x[i], least_of(self, node)[i], greatest_of(self, node)[i])
            total += side * side
        return total

    cdef double nearest(self, Py_ssize_t node, const double* x, double limit) noexcept nogil:
        cdef Py_ssize_t k, side
        if self.count == 0 or self.gap(node, x) >= limit:
            return limit
        cdef const Node* here = self.nodes + node
        if here.children:
            side = x[here.axis] > here.cut
            limit = self.nearest(here.children + side, x, limit)
            return self.nearest(here.children + 1 - side, x, limit)
        for k in range(here.count):
            limit = min(limit, squared_distance(self.n, x, self.rows + here.rows[k] * self.width))
        return limit
