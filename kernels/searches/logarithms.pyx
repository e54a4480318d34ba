"""Which variables span decades."""

cimport cython

from madscore.kernels.domain cimport is_bound

cdef double MANY_DECADES = 1e3  # the ratio of a variable to its usual size, or the reverse
cdef double WIDE_BOX = 50  # that of its bounds
cdef double VANISHED = 1e-11  # of a first frame, below which a search's steps are rounding
cdef double FRAMES_PER_SIZE = 10  # a first frame is a tenth of a range or of a start
cdef double LOG_FRAME = 0.4  # a tenth of such a box


@cython.final
cdef class Logarithms:
    def __cinit__(self, Mesh mesh):
        self.pool, self.mesh, self.domain = Pool(), mesh, mesh.domain
        self.is_log = <bint*> self.pool.take(mesh.n, sizeof(bint))
        self.scale = self.pool.doubles(mesh.n)

    cdef inline double as_zero(self, Py_ssize_t i) noexcept nogil:
        """Up to this, a value stands for 0. Without an upper bound, the frame is that much larger
        only if smaller steps have changed nothing."""
        cdef double share = VANISHED if is_bound(self.domain.upper[i]) else 1 / MANY_DECADES
        return share * self.mesh.first_frame[i]

    cdef inline bint is_positive(self, Py_ssize_t i, double x) noexcept nogil:
        cdef bint is_plain = not self.domain.granularity[i] and self.domain.encodings[i] == NULL
        cdef double lower = self.domain.lower[i]
        cdef bint may_be_zero = self.has_balances or x <= self.as_zero(i)
        return is_plain and (lower > 0 or lower == 0 and not may_be_zero)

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
