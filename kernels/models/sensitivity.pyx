"""The sensitivity matrix."""

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from madscore.kernels.machine cimport prefetch, unaliased, vectorized
from madscore.kernels.team cimport Team
from madscore.kernels.vectors cimport clip, copy, zero

cdef enum:
    COLUMNS = 16  # read from each row at once
    MAX_TABLE = 1 << 21  # sums per thread, beyond which only the ranges in use are kept


cdef inline double range_of(double x, double lower, double upper, double ranges) noexcept nogil:
    """To be truncated. The upper bound belongs to the last range."""
    return clip((x - lower) / (upper - lower) * ranges, 0, ranges - 1)


cdef inline bint all_finite(Py_ssize_t count, const double* values) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        if not isfinite(values[j]):
            return False
    return True


cdef struct Columns:
    Py_ssize_t count, n, outputs, ranges
    const double* points
    const double* lower
    const double* upper
    Py_ssize_t* rows  # of the points that did not fail
    double* centered  # (count, 1 + outputs): 1, then each output less its mean
    double* out
    int32_t* found  # scratch space for each thread, as is the next
    double* tables
    Py_ssize_t table_size


cdef inline void locate_row(
    const Columns* job, Py_ssize_t first, Py_ssize_t columns, const double* x, int32_t* found
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t[COLUMNS] row
    for i in range(columns):
        row[i] = <int32_t> range_of(x[i], job.lower[first + i], job.upper[first + i], job.ranges)
    for i in range(columns):
        found[i * job.count] = row[i]


cdef vectorized sum_columns(
    const Columns* job, Py_ssize_t first, int32_t* found, double* table
) noexcept nogil:
    cdef Py_ssize_t i, j, k, width = 1 + job.outputs
    cdef Py_ssize_t columns = min(job.n - first, <Py_ssize_t> COLUMNS)
    cdef const double* x
    cdef double* sums
    cdef double share
    for k in range(job.count):
        x = job.points + job.rows[k] * job.n + first
        prefetch(x + 8 * job.n)
        prefetch(x + 8 * job.n + 8)
        if columns == COLUMNS:  # a constant count unrolls the loops
            locate_row(job, first, COLUMNS, x, found + k)
        else:
            locate_row(job, first, columns, x, found + k)
    for i in range(columns):
        if width == 2:  # a constant width makes each row's sum one instruction
            add_rows(job.count, 2, job.centered, found + i * job.count, table)
        elif width == 4:
            add_rows(job.count, 4, job.centered, found + i * job.count, table)
        else:
            add_rows(job.count, width, job.centered, found + i * job.count, table)
        for k in range(min(job.count, job.ranges)):
            sums = table + (k if job.ranges <= job.count else found[i * job.count + k]) * width
            share = 1 / max(sums[0], 1.0)
            sums[0] = 0
            for j in range(job.outputs):
                job.out[(first + i) * job.outputs + j] += sums[1 + j] * sums[1 + j] * share
                sums[1 + j] = 0


cdef inline void add_rows(
    Py_ssize_t count, Py_ssize_t width, const double* rows, const int32_t* ranges, unaliased table
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        add_few(width, rows + k * width, table + ranges[k] * width)


cdef inline void add_few(Py_ssize_t count, const double* x, double* total) noexcept nogil:
    """In pairs, which a compiler makes one instruction of without a loop's preamble."""
    cdef double a, b
    while count > 1:
        a, b = total[0] + x[0], total[1] + x[1]
        total[0], total[1] = a, b
        count, x, total = count - 2, x + 2, total + 2
    if count:
        total[0] += x[0]


cdef void standardize(const Columns* job, const double* values) noexcept nogil:
    """Give each output a sum of 0 and a sum of squares of 1, or make it 0 if it is constant."""
    cdef Py_ssize_t j, k, width = 1 + job.outputs
    cdef double* y
    cdef double size, mean, squares
    for k in range(job.count):
        job.centered[k * width] = 1
    for j in range(job.outputs):
        y, size, mean, squares = job.centered + 1 + j, 0, 0, 0
        for k in range(job.count):
            y[k * width] = values[job.rows[k] * job.outputs + j] / 2
            y[k * width] -= values[job.rows[0] * job.outputs + j] / 2
            size = max(size, abs(y[k * width]))
        for k in range(job.count):
            y[k * width] /= size or 1
            mean += y[k * width] / job.count
        for k in range(job.count):
            y[k * width] -= mean
            squares += y[k * width] ** 2
        for k in range(job.count):
            y[k * width] /= squares ** 0.5 or 1


cdef void sum_block(void* context, int thread, Py_ssize_t block) noexcept nogil:
    cdef Columns* job = <Columns*> context
    cdef int32_t* found = job.found + thread * COLUMNS * job.count
    sum_columns(job, block * COLUMNS, found, job.tables + thread * job.table_size)


cdef int sensitivity_matrix(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t outputs, const double* points, const double* values,
    const double* lower, const double* upper, Py_ssize_t ranges, int threads, double* out,
) except -1 nogil:
    with gil:
        if ranges * (1 + outputs) > MAX_TABLE:
            by_occupied_ranges(count, n, outputs, points, values, lower, upper, ranges, out)
        else:
            by_all_ranges(count, n, outputs, points, values, lower, upper, ranges, threads, out)
    return 0


cdef int by_all_ranges(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t outputs, const double* points, const double* values,
    const double* lower, const double* upper, Py_ssize_t ranges, int threads, double* out,
) except -1:
    cdef Pool pool = Pool()
    cdef Py_ssize_t k, size = ranges * (1 + outputs) + 8, blocks = (n + COLUMNS - 1) // COLUMNS
    cdef Columns job
    threads = min(threads, blocks, 1 + count * n // 50000)
    job.count, job.n, job.outputs, job.ranges, job.out = 0, n, outputs, ranges, out
    job.points, job.lower, job.upper = points, lower, upper
    job.rows = <Py_ssize_t*> pool.take(count, sizeof(Py_ssize_t))
    job.centered = pool.doubles(count * (1 + outputs))
    job.found = <int32_t*> pool.take_bulk(threads * COLUMNS * count, sizeof(int32_t))
    job.tables, job.table_size = pool.doubles(threads * size), size
    cdef Team team = Team(threads)
    with nogil:
        for k in range(count):
            job.rows[job.count] = k
            job.count += all_finite(outputs, values + k * outputs)
        standardize(&job, values)
        zero(n * outputs, out)
        team.for_each(blocks, sum_block, &job)
        for k in range(n * outputs):
            out[k] = min(out[k], 1.0)
    return 0


cdef int by_occupied_ranges(
    Py_ssize_t count, Py_ssize_t n, Py_ssize_t outputs, const double* points, const double* values,
    const double* lower, const double* upper, Py_ssize_t ranges, double* out,
) except -1:
    cdef Sensitivity sums = Sensitivity(n, outputs, ranges)
    cdef Py_ssize_t k
    with nogil:
        copy(n, lower, sums.lower)
        copy(n, upper, sums.upper)
        for k in range(count):
            sums.add(points + k * n, values + k * outputs)
        sums.read(out)
    return 0


@cython.final
cdef class Sensitivity:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t outputs, Py_ssize_t ranges):
        self.pool, self.n, self.outputs, self.ranges = Pool(), n, outputs, ranges
        self.lower, self.upper = self.pool.doubles(n), self.pool.doubles(n)
        self.x, self.entered = self.pool.doubles(n), self.pool.doubles(n * (1 + outputs))
        self.origin, self.squares = self.pool.doubles(outputs), self.pool.doubles(outputs)
        self.totals = self.pool.doubles(1 + outputs)
        self.resize(1024)

    cdef void clear(self) noexcept nogil:
        zero(1 + self.outputs, self.totals)
        zero(self.outputs, self.squares)
        zero(self.n * (1 + self.outputs), self.entered)
        zero(self.size * (1 + self.outputs), self.sums)
        memset(self.keys, 0, self.size * sizeof(int64_t))
        self.used = 0

    cdef inline int64_t key(self, Py_ssize_t i, double x) noexcept nogil:
        return 1 + i + self.n * <int64_t> range_of(x, self.lower[i], self.upper[i], self.ranges)

    cdef double* sums_of(self, int64_t key) noexcept nogil:
        cdef Py_ssize_t slot = (<uint64_t> key * 0x9E3779B97F4A7C15ULL >> 24) & (self.size - 1)
        while self.keys[slot] and self.keys[slot] != key:
            slot = (slot + 1) & (self.size - 1)
        self.used += self.keys[slot] == 0
        self.keys[slot] = key
        return self.sums + slot * (1 + self.outputs)

    cdef int resize(self, Py_ssize_t size) except -1 nogil:
        cdef int64_t* keys = self.keys
        cdef double* sums = self.sums
        cdef Py_ssize_t slot, old_size = self.size, width = 1 + self.outputs
        self.keys = <int64_t*> self.pool.take(size, sizeof(int64_t))
        self.sums, self.size, self.used = self.pool.doubles(size * width), size, 0
        for slot in range(old_size):
            if keys[slot]:
                copy(width, sums + slot * width, self.sums_of(keys[slot]))
        self.pool.drop(keys)
        self.pool.drop(sums)
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t j, width = 1 + self.outputs
        cdef double* entered = self.entered + i * width
        if 4 * self.used > 3 * self.size:
            self.resize(2 * self.size)
        cdef double* sums = self.sums_of(self.key(i, self.x[i]))
        for j in range(width):
            sums[j] += self.totals[j] - entered[j]
            entered[j] = self.totals[j]
        return 0

    cdef int add(self, const double* x, const double* values) except -1 nogil:
        cdef Py_ssize_t i
        if not all_finite(self.outputs, values):
            return 0
        if self.totals[0] == 0:
            copy(self.n, x, self.x)
            copy(self.outputs, values, self.origin)
        for i in range(self.n):
            if x[i] != self.x[i]:
                if self.key(i, x[i]) != self.key(i, self.x[i]):
                    self.leave(i)
                self.x[i] = x[i]
        self.totals[0] += 1
        for i in range(self.outputs):
            self.totals[1 + i] += values[i] - self.origin[i]
            self.squares[i] += (values[i] - self.origin[i]) ** 2
        return 0

    cdef int read(self, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, slot
        cdef const double* sums
        cdef double between, mean, spread
        for i in range(self.n):
            self.leave(i)
        zero(self.n * self.outputs, out)
        for j in range(self.outputs):
            mean = self.totals[1 + j] / self.totals[0]
            spread = self.squares[j] - mean * self.totals[1 + j]
            if not (spread > 0 and isfinite(spread)):
                continue
            for slot in range(self.size):
                sums = self.sums + slot * (1 + self.outputs)
                if sums[0]:
                    i = (self.keys[slot] - 1) % self.n * self.outputs + j
                    between = (sums[1 + j] - sums[0] * mean) ** 2 / sums[0]
                    out[i] = min(out[i] + between / spread, 1.0)
        return 0
