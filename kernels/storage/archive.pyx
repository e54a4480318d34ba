"""The archive of nondominated points."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, log2

from madscore.kernels.arrays cimport as_doubles, data, new_matrix
from madscore.kernels.vectors cimport copy, sort_ranked

import numpy as np

cnp.import_array()

cdef enum:
    LEAF = 16  # members, at which a leaf splits

cdef double REBUILD_COST = 30  # steps down the tree, per member


cdef inline bint is_as_good(Py_ssize_t k, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(k):
        if a[i] > b[i]:
            return False
    return True


cdef inline double* box_of(Archive archive, Py_ssize_t node) noexcept nogil:
    return archive.boxes + 2 * archive.k * node


cdef inline double* member_of(Archive archive, Py_ssize_t node, Py_ssize_t j) noexcept nogil:
    return archive.members + (archive.k + 1) * (LEAF * node + j)


cdef inline void remove_member(Archive archive, Py_ssize_t leaf, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t last = archive.nodes[leaf].count - 1
    archive.nodes[leaf].count = last
    if j < last:
        copy(archive.k + 1, member_of(archive, leaf, last), member_of(archive, leaf, j))


cdef inline void widen(
    Py_ssize_t k, double* box, const double* least, const double* most
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(k):
        box[i], box[k + i] = min(box[i], least[i]), max(box[k + i], most[i])


cdef Py_ssize_t new_nodes(Archive archive, Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t size = 2 * archive.max_nodes + 8, k = archive.k
    if archive.n_nodes + count > archive.max_nodes:
        archive.nodes = <Node*> archive.pool.resize(archive.nodes, size, sizeof(Node))
        archive.boxes = <double*> archive.pool.resize(archive.boxes, 2 * k * size, sizeof(double))
        archive.members = <double*> archive.pool.resize(
            archive.members, LEAF * (k + 1) * size, sizeof(double)
        )
        archive.max_nodes = size
    archive.n_nodes += count
    return archive.n_nodes - count


@cython.final
cdef class Archive:
    def __cinit__(self, Py_ssize_t k):
        self.pool, self.k = Pool(), k
        self.clear()

    cdef int clear(self) except -1 nogil:
        self.n_nodes, self.debt = 0, 0
        return self.build(new_nodes(self, 1), NULL, NULL, 0)

    cdef bint add(self, const double* values, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t node = 0, depth = 0
        cdef Node* here
        if self.covers(0, values):
            return False
        self.remove_dominated(0, values)
        while True:
            here = self.nodes + node
            here.count += 1
            widen(self.k, box_of(self, node), values, values)
            if here.left < 0:
                break
            node, depth = here.left + (values[here.axis] >= here.split), depth + 1
        assert 0 < here.count <= LEAF
        copy(self.k, values, member_of(self, node, here.count - 1))
        member_of(self, node, here.count - 1)[self.k] = index
        self.debt += max(depth - log2(archive_size(self)), 0.0)
        if here.count == LEAF:
            self.rebuild(node)
        # Many nodes are left empty as the front advances.
        if self.debt > REBUILD_COST * archive_size(self) or self.n_nodes > archive_size(self) + 8:
            self.rebuild(0)
        return True

    cdef bint covers(self, Py_ssize_t node, const double* values) noexcept nogil:
        cdef Py_ssize_t j, left = self.nodes[node].left
        if not is_as_good(self.k, box_of(self, node), values):
            return False
        if left >= 0:
            return self.covers(left, values) or self.covers(left + 1, values)
        for j in range(self.nodes[node].count):
            if is_as_good(self.k, member_of(self, node, j), values):
                return True
        return False

    cdef void remove_dominated(self, Py_ssize_t node, const double* values) noexcept nogil:
        cdef Node* here = self.nodes + node
        cdef Py_ssize_t j, before = here.count
        if not is_as_good(self.k, values, box_of(self, node) + self.k):
            return
        if here.left >= 0:
            self.remove_dominated(here.left, values)
            self.remove_dominated(here.left + 1, values)
            here.count = self.nodes[here.left].count + self.nodes[here.left + 1].count
        else:
            for j in reversed(range(before)):
                if is_as_good(self.k, values, member_of(self, node, j)):
                    remove_member(self, node, j)
        if here.count < before:
            self.fit_box(node)

    cdef void fit_box(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t j, k = self.k, left = self.nodes[node].left
        cdef double* box = box_of(self, node)
        for j in range(k):
            box[j], box[k + j] = INFINITY, -INFINITY
        if left < 0:
            for j in range(self.nodes[node].count):
                widen(k, box, member_of(self, node, j), member_of(self, node, j))
        else:
            for j in range(left, left + 2):
                widen(k, box, box_of(self, j), box_of(self, j) + k)

    cdef Reach farthest(
        self, const double* origin, const double* weights, const double* excluded
    ) noexcept nogil:
        cdef Reach best = Reach(-INFINITY, NULL)
        self.search(0, origin, weights, excluded, &best)
        return best

    cdef void search(
        self, Py_ssize_t node, const double* origin, const double* weights, const double* excluded,
        Reach* best,
    ) noexcept nogil:
        cdef Py_ssize_t j, first, left = self.nodes[node].left
        cdef double[2] bounds
        cdef double length
        if left < 0:
            for j in range(self.nodes[node].count):
                length = reach_of(self.k, member_of(self, node, j), origin, weights)
                if member_of(self, node, j) == excluded:
                    continue
                if length > best.length or best.member == NULL:
                    best[0] = Reach(length, member_of(self, node, j))
            return
        for j in range(2):
            bounds[j] = reach_of(self.k, box_of(self, left + j), origin, weights)
        first = bounds[1] > bounds[0]
        for j in range(2):
            if bounds[j ^ first] > best.length or best.member == NULL:
                self.search(left + (j ^ first), origin, weights, excluded, best)

    cdef Py_ssize_t gather(self, Py_ssize_t node, double* out) noexcept nogil:
        cdef Node here = self.nodes[node]
        if here.left < 0:
            copy(here.count * (self.k + 1), member_of(self, node, 0), out)
        else:
            self.gather(here.left + 1, out + self.gather(here.left, out) * (self.k + 1))
        return here.count

    cdef int rebuild(self, Py_ssize_t node) except -1 nogil:
        """A leaf, or the root."""
        cdef Py_ssize_t j, count = self.nodes[node].count
        cdef double* members = self.pool.doubles(count * (self.k + 1))
        cdef Ranked* order = <Ranked*> self.pool.take(count, sizeof(Ranked))
        for j in range(self.gather(node, members)):
            order[j].index = j * (self.k + 1)
        if node == 0:
            self.n_nodes, self.debt = 1, 0
        self.build(node, members, order, count)
        self.pool.drop(members)
        self.pool.drop(order)
        return 0

    cdef int build(
        self, Py_ssize_t node, const double* members, Ranked* order, Py_ssize_t count
    ) except -1 nogil:
        """Split at the median of each objective in turn. `order` holds offsets in `members`."""
        cdef Py_ssize_t j, left, axis = self.nodes[node].axis if node else 0
        self.nodes[node] = Node(-1, count, axis, 0)
        if count < LEAF:
            for j in range(count):
                copy(self.k + 1, members + order[j].index, member_of(self, node, j))
        else:
            for j in range(count):
                order[j].key = members[order[j].index + axis]
            sort_ranked(count, order)
            left = new_nodes(self, 2)
            self.nodes[node].left, self.nodes[node].split = left, order[count // 2].key
            self.nodes[left].axis = self.nodes[left + 1].axis = (axis + 1) % self.k
            self.build(left, members, order, count // 2)
            self.build(left + 1, members, order + count // 2, count - count // 2)
        self.fit_box(node)
        return 0

    def offer(self, values, indices):
        """Rows of finite values, each with the index of its point. Returns how many joined."""
        cdef cnp.ndarray rows = as_doubles(values, "values").reshape(len(indices), self.k)
        cdef Py_ssize_t j, joined = 0
        for j, index in enumerate(np.asarray(indices).tolist()):
            joined += self.add(data(rows) + j * self.k, index)
        return joined

    def indices(self):
        """Of the members, by the first objective, then by the next."""
        cdef cnp.ndarray rows = new_matrix(archive_size(self), self.k + 1)
        self.gather(0, data(rows))
        return rows[np.lexsort(rows.T[::-1]), self.k].astype(np.intp)

    def __len__(self):
        return archive_size(self)
