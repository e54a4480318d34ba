"""A Matérn kernel over a quadratic trend, in the metric of the search (Bajer et al. 2019)."""

cimport cython
from libc.math cimport exp, log1p, sqrt

from madscore.kernels.constants cimport Constants
from madscore.kernels.linalg cimport apply, factor, solve_lower, solve_upper
from madscore.kernels.run cimport PENDING, read_ordered, record_of, score_of
from madscore.kernels.score cimport Score
from madscore.kernels.vectors cimport copy, dot, scale_by, sort_ranked

cdef double FARTHEST = 16  # squared, of a point that joins the fit
# Prior variances of the trend's terms, where the Matérn part has 1 and so has the term in |z|².
cdef double CONSTANT = 10, LINEAR = 3, QUADRATIC = 0.3
cdef double MOST_NOISE = 10  # in the targets' units
cdef double OUTLIER = 30  # below the median, per the first quartile's distance from it
cdef double WORST_TARGET = 3  # of a point that fails or is infeasible


@cython.final
cdef class Kriging:
    def __cinit__(self, Run run, Constants constants):
        self.pool, self.run, self.tuned = Pool(), run, &constants.values
        self.n, self.max_count = run.domain.n_ordered, <Py_ssize_t> self.tuned.kriging_points

    cdef int allocate(self) except -1 nogil:
        cdef Py_ssize_t n = self.n, most = self.max_count
        if self.ranks != NULL:
            return 0
        self.mean, self.widths = self.pool.doubles(n), self.pool.doubles(n)
        self.u, self.z = self.pool.doubles(n * n), self.pool.doubles(most * n)
        self.squares, self.weights = self.pool.doubles(most), self.pool.doubles(most)
        self.system, self.work = self.pool.doubles(most * most), self.pool.doubles(n + most)
        self.members = <Py_ssize_t*> self.pool.take(most, sizeof(Py_ssize_t))
        self.ranks = <Ranked*> self.pool.take(most, sizeof(Ranked))
        return 0

    cdef void locate(self, const double* x, double* z) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            z[i] = (x[i] - self.mean[i]) / self.widths[i]
        solve_lower(self.n, self.n, self.u, z)

    cdef void choose_points(self) noexcept nogil:
        """The latest that are near."""
        cdef Py_ssize_t index, last = self.run.cache.count - 1
        cdef double* z
        self.count = 0
        for index in range(last, max(last - 2 * self.max_count, -1), -1):
            z = self.z + self.count * self.n
            read_ordered(self.run, index, z)
            self.locate(z, z)
            self.members[self.count], self.squares[self.count] = index, dot(self.n, z, z)
            if self.squares[self.count] < FARTHEST and record_of(self.run, index).state != PENDING:
                self.count += 1
            if self.count == self.max_count:
                return

    cdef void set_targets(self) noexcept nogil:
        """f from -1 at its least to 0 at its median, and by its logarithm above."""
        cdef Py_ssize_t k, feasible = 0
        cdef Score score
        cdef double median = 0, spread = 0, y
        for k in range(self.count):
            score = score_of(self.run, self.members[k])
            if score.h == 0:
                self.ranks[feasible] = Ranked(score.f, k)
                feasible += 1
            self.weights[k] = WORST_TARGET
        sort_ranked(feasible, self.ranks)
        if feasible:
            median = self.ranks[feasible // 2].key
            if self.noise:
                self.level_outliers(feasible, median)
            spread = median - self.ranks[0].key or self.ranks[feasible - 1].key - median
        self.nugget = min(self.noise / spread if spread else 0, MOST_NOISE) ** 2
        self.nugget += self.tuned.kriging_noise
        for k in range(feasible):
            y = (self.ranks[k].key - median) / spread if spread else 0
            self.weights[self.ranks[k].index] = log1p(y) if y > 0 else y

    cdef void level_outliers(self, Py_ssize_t count, double median) noexcept nogil:
        """One value that is absurdly low by chance would flatten all the others."""
        cdef Py_ssize_t k
        cdef double usual = max(median - self.ranks[count // 4].key, self.noise)
        for k in range(count // 4 - 1, -1, -1):
            if median - self.ranks[k].key > OUTLIER * usual:
                self.ranks[k].key = self.ranks[k + 1].key

    cdef void covariances(self, const double* z, Py_ssize_t first, double* out) noexcept nogil:
        """Of z with the members from `first` on."""
        cdef Py_ssize_t k
        cdef double square = dot(self.n, z, z), t, r
        apply(self.count - first, self.n, self.z + first * self.n, z, out + first)
        for k in range(first, self.count):
            t = out[k]
            r = sqrt(max(square + self.squares[k] - 2 * t, 0.0))
            out[k] = (1 + r) * exp(-r) + CONSTANT + (LINEAR + QUADRATIC * t) * t
            out[k] += square * self.squares[k]

    cdef void fit(self, Cma distribution) noexcept nogil:
        cdef Py_ssize_t k, n = self.n
        assert self.ranks != NULL and distribution.n == n
        copy(n, distribution.mean, self.mean)
        copy(n, distribution.scale, self.widths)
        scale_by(n, distribution.sigma * sqrt(n), self.widths)
        copy(n * n, distribution.u, self.u)
        self.choose_points()
        self.set_targets()
        for k in range(self.count):
            self.covariances(self.z + k * n, k, self.system + k * self.count)
            self.system[k * self.count + k] += self.nugget
        if not factor(self.count, self.count, self.system):
            self.count = 0
        solve_lower(self.count, self.count, self.system, self.weights)
        solve_upper(self.count, self.count, self.system, self.weights)

    cdef double predict(self, const double* x) noexcept nogil:
        self.locate(x, self.work)
        self.covariances(self.work, 0, self.work + self.n)
        return dot(self.count, self.work + self.n, self.weights)
