"""Which variables span decades."""

cimport cython

from madscore.kernels.domain cimport is_bound

cdef double MANY_DECADES = 1e3  # the ratio of a variable to its usual size, or the reverse
cdef double WIDE_BOX = 50  # that of its bounds
cdef double FRAMES_PER_SIZE = 10  # a first frame is a tenth of a range or of a start
cdef double LOG_FRAME = 0.4  # a tenth of such a box


@cython.final
cdef class Logarithms:
    def __cinit__(self, Mesh mesh):
        self.pool, self.mesh, self.domain = Pool(), mesh, mesh.domain
        self.is_log = <bint*> self.pool.take(mesh.n, sizeof(bint))
        self.scale = self.pool.doubles(mesh.n)

    cdef inline bint is_positive(self, Py_ssize_t i, double x) noexcept nogil:
        cdef bint is_plain = not self.domain.granularity[i] and self.domain.encodings[i] == NULL
        cdef double lower = self.domain.lower[i]
        return is_plain and x > 0 and (lower > 0 or lower == 0 and not self.has_balances)

    cdef bint are_called_for(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i
        cdef double ratio, upper
        for i in range(self.domain.n_ordered):
            if self.is_positive(i, x[i]):
                ratio = x[i] / (FRAMES_PER_SIZE * self.mesh.wide_frame[i])
                upper = self.domain.upper[i]
                if not 1 / MANY_DECADES < ratio < MANY_DECADES:
                    return True
                if is_bound(upper) and 0 < WIDE_BOX * self.domain.lower[i] <= upper:
                    return True
        return False

    cdef void choose(self, const double* x, bint has_balances) noexcept nogil:
        cdef Py_ssize_t i
        self.drop()
        self.has_balances = has_balances
        self.are_in_use = self.are_called_for(x)
        for i in range(self.domain.n_ordered):
            if self.are_in_use and self.is_positive(i, x[i]):
                self.is_log[i], self.scale[i] = True, LOG_FRAME

    cdef void drop(self) noexcept nogil:
        cdef Py_ssize_t i
        self.are_in_use = False
        for i in range(self.domain.n_ordered):
            self.is_log[i], self.scale[i] = False, self.mesh.first_frame[i]
