"""The points that reveal cliffs."""

cimport cython
from libc.math cimport INFINITY, sqrt

from madscore.kernels.box_tree cimport Node, greatest_of, least_of
from madscore.kernels.run cimport EVALUATED, FAILED, constraints_of, read_full, record_of, score_of
from madscore.kernels.score cimport is_better
from madscore.kernels.vectors cimport squared_distance

cdef double FAR = 3  # radii, beyond which the constraint is level


cdef inline bint precedes(Candidate a, Candidate b) noexcept nogil:
    return is_better(a.score, b.score) or a.index < b.index and not is_better(b.score, a.score)


@cython.final
cdef class CliffMap:
    def __cinit__(self, Run run, radius, detection_radius, limit_rate, outputs, of_failures):
        self.pool, self.run, self.n, self.of_failures = Pool(), run, run.domain.n_full, of_failures
        self.radius, self.detection_radius, self.limit_rate = radius, detection_radius, limit_rate
        self.outputs = <Py_ssize_t*> self.pool.take(len(outputs), sizeof(Py_ssize_t))
        for j in outputs:
            self.outputs[self.n_outputs] = j
            self.n_outputs += 1
        self.evaluated = BoxTree(self.n, self.n + self.n_outputs)
        self.revealing = BoxTree(self.n, self.n)
        self.row, self.x = self.pool.doubles(self.n + self.n_outputs), self.pool.doubles(self.n)

    cdef void start(self) noexcept nogil:
        self.count = self.n_candidates = 0
        self.evaluated.clear()
        self.revealing.clear()

    cdef int make_room(self, Py_ssize_t count) except -1 nogil:
        cdef double beyond = (FAR + 1) * self.radius
        if count > self.capacity:
            self.sites = <Site*> self.pool.resize(self.sites, 2 * count, sizeof(Site))
            self.heap = <Candidate*> self.pool.resize(self.heap, 2 * count, sizeof(Candidate))
            self.capacity = 2 * count
        while self.count < count:
            self.sites[self.count] = Site(beyond * beyond, 0, False)
            self.count += 1
        return 0

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) except? -1 nogil:
        if j > self.run.m:
            with gil:
                raise ValueError(f"cliffs has the output {j}, and the last is {self.run.m}")
        return constraints_of(self.run, index)[j - 1] if j else record_of(self.run, index).f

    cdef int add(self, Py_ssize_t index) except -1 nogil:
        cdef Py_ssize_t k
        self.make_room(index + 1)
        read_full(self.run, index, self.row)
        if self.of_failures and record_of(self.run, index).state == FAILED:
            self.mark(index, self.row)
        if record_of(self.run, index).state != EVALUATED:
            return 0
        if self.n_outputs:
            for k in range(self.n_outputs):
                self.row[self.n + k] = self.output(index, self.outputs[k])
            if self.evaluated.count and self.mark_jumps(0, False):
                self.mark(index, self.row)
            self.evaluated.add(self.row, index)
        self.push(Candidate(score_of(self.run, index), index))
        return 0

    cdef bint may_jump(self, const double* least, const double* most, double square) noexcept nogil:
        """From the new point to a row with outputs in these ranges, at this squared distance."""
        cdef Py_ssize_t j
        cdef double distance = sqrt(square), limit = self.limit_rate * distance
        for j in range(self.n, self.n + self.n_outputs):
            if most[j] - self.row[j] > limit or self.row[j] - least[j] > limit:
                return distance < self.detection_radius
        return False

    cdef bint mark_jumps(self, Py_ssize_t node, bint has_jump) except -1 nogil:
        """The points below this node to which the new one jumps. True if it does, or `has_jump`.
        A node is settled once all its points are marked."""
        cdef Node* here = self.evaluated.nodes + node
        cdef const double* least = least_of(self.evaluated, node)
        cdef const double* most = greatest_of(self.evaluated, node)
        cdef const double* other
        cdef Py_ssize_t k, index
        if has_jump and here.is_settled:
            return True
        if not self.may_jump(least, most, self.evaluated.gap(node, self.row)):
            return has_jump
        here.is_settled = True
        if here.children:
            for k in range(here.children, here.children + 2):
                has_jump = self.mark_jumps(k, has_jump)
                here.is_settled &= self.evaluated.nodes[k].is_settled
            return has_jump
        for k in range(here.count):
            index = self.evaluated.items[here.rows[k]]
            other = self.evaluated.rows + here.rows[k] * self.evaluated.width
            if self.may_jump(other, other, squared_distance(self.n, self.row, other)):
                has_jump = True
                self.mark(index, other)
            here.is_settled &= self.sites[index].is_revealing
        return has_jump

    cdef int mark(self, Py_ssize_t index, const double* x) except -1 nogil:
        if not self.sites[index].is_revealing:
            self.sites[index].is_revealing = True
            self.revealing.add(x, index)
        return 0

    cdef double constraint(self, Py_ssize_t index) noexcept nogil:
        assert 0 <= index < self.count
        cdef Site* site = self.sites + index
        if site.known < self.revealing.count:
            read_full(self.run, index, self.x)
            site.clearance = self.revealing.nearest(0, self.x, site.clearance)
            site.known = self.revealing.count
        return 1 - min(sqrt(site.clearance) / self.radius, FAR)

    cdef Score score(self, Py_ssize_t index) noexcept nogil:
        cdef Score score = score_of(self.run, index)
        if score.h < INFINITY:
            score.h += max(self.constraint(index), 0.0) ** 2
        return score

    cdef Py_ssize_t find_best(self) noexcept nogil:
        cdef Candidate top
        while self.n_candidates:
            top = Candidate(self.score(self.heap[0].index), self.heap[0].index)
            if not precedes(self.heap[0], top):
                return top.index
            self.replace_top(top)
        return -1

    cdef void push(self, Candidate candidate) noexcept nogil:
        cdef Py_ssize_t k = self.n_candidates
        while k and precedes(candidate, self.heap[(k - 1) // 2]):
            self.heap[k] = self.heap[(k - 1) // 2]
            k = (k - 1) // 2
        self.heap[k] = candidate
        self.n_candidates += 1

    cdef void replace_top(self, Candidate candidate) noexcept nogil:
        cdef Py_ssize_t k = 0, child = 1
        while child < self.n_candidates:
            if child + 1 < self.n_candidates and precedes(self.heap[child + 1], self.heap[child]):
                child += 1
            if not precedes(self.heap[child], candidate):
                break
            self.heap[k] = self.heap[child]
            k, child = child, 2 * child + 1
        self.heap[k] = candidate
