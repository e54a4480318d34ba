"""CMA-ES with negative weights (Hansen 2016), on a Cholesky factor."""

cimport cython
from libc.math cimport exp, fabs, log, pow, sqrt

from madscore.kernels.domain cimport short_way, spacing
from madscore.kernels.linalg cimport (
    columns,
    factor,
    multiply,
    multiply_upper,
    rows,
    set_diagonal,
    solve_lower,
)
from madscore.kernels.rng cimport fill_normal, normal_length
from madscore.kernels.vectors cimport add_scaled, clip, copy, dot, norm, zero


@cython.final
cdef class Cma:
    def __cinit__(self, Domain domain):
        cdef Py_ssize_t n = domain.n_ordered
        self.pool, self.domain, self.n = Pool(), domain, n
        self.covariance, self.u = self.pool.doubles(n * n), self.pool.doubles(n * n)
        self.mean, self.work = self.pool.doubles(n), self.pool.doubles(2 * n)
        self.path, self.sigma_path = self.pool.doubles(n), self.pool.doubles(n)

    cdef void reset(self, const double* mean, double sigma, const double* scale) noexcept nogil:
        copy(self.n, mean, self.mean)
        set_diagonal(self.n, 1, self.covariance)
        set_diagonal(self.n, 1, self.u)
        zero(self.n, self.path)
        zero(self.n, self.sigma_path)
        self.sigma, self.scale, self.generations = sigma, scale, 0

    cdef int draw(self, Py_ssize_t count, Rng* rng) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n, pairs = (count + 1) // 2
        cdef double* y
        assert count >= 2 and self.sigma > 0
        if count != self.size:
            self.y = <double*> self.pool.resize(self.y, count * n, sizeof(double))
            self.points = <double*> self.pool.resize(self.points, count * n, sizeof(double))
            self.weights = <double*> self.pool.resize(self.weights, count, sizeof(double))
            self.weighted = <double*> self.pool.resize(self.weighted, count * n, sizeof(double))
            self.order = <Ranked*> self.pool.resize(self.order, count, sizeof(Ranked))
            self.squares = <double*> self.pool.resize(self.squares, count, sizeof(double))
            self.by_rank = <double*> self.pool.resize(self.by_rank, count, sizeof(double))
            self.is_as_drawn = <bint*> self.pool.resize(self.is_as_drawn, count, sizeof(bint))
            self.size = count
            self.set_rates()
        cdef double* white = self.weighted
        fill_normal(rng, pairs * n, white)
        multiply(pairs, n, n, 1, rows(white, n), self.u, n, 0, self.y, 2 * n)
        for k in range(count):
            y, self.is_as_drawn[k] = self.y + k * n, False
            if k % 2:  # in mirrored pairs (Brockhoff et al. 2010)
                for i in range(n):
                    y[i] = -y[i - n]
                self.squares[k] = self.squares[k - 1]
            else:
                self.squares[k] = dot(n, white + k // 2 * n, white + k // 2 * n)
            for i in range(n):
                self.points[k * n + i] = self.mean[i] + self.sigma * self.scale[i] * y[i]
        return 0

    cdef double deviation(self, Py_ssize_t i) noexcept nogil:
        return sqrt(self.covariance[i * self.n + i])

    cdef double mean_deviation(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double log_volume = 0
        for i in range(self.n):
            log_volume += log(self.u[i * self.n + i])
        return exp(log_volume / self.n)

    cdef void weigh(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.weights[self.order[k].index] = self.by_rank[k]

    cdef void set_rates(self) noexcept nogil:
        """The numbers here and in the paths are those of Hansen (2016), table 1."""
        cdef Py_ssize_t k
        cdef double n = max(self.n, 1), w
        cdef double positive = 0, negative = 0, squares = 0, negative_squares = 0
        cdef Rates c
        for k in range(self.size):
            w = self.by_rank[k] = log((self.size + 1) / 2.0 / (k + 1))
            if w > 0:
                positive, squares = positive + w, squares + w * w
            else:
                negative, negative_squares = negative - w, negative_squares + w * w
        c.mass = positive * positive / squares
        c.sigma = (c.mass + 2) / (n + c.mass + 5)
        c.path = (4 + c.mass / n) / (n + 4 + 2 * c.mass / n)
        c.rank_one = 2 / ((n + 1.3) ** 2 + c.mass)
        c.rank_mu = min(1 - c.rank_one, 2 * (c.mass - 1.75 + 1 / c.mass) / ((n + 2) ** 2 + c.mass))
        w = min(
            1 + c.rank_one / c.rank_mu,
            1 + 2 * negative * negative / negative_squares / (c.mass + 2),
            (1 - c.rank_one - c.rank_mu) / (n * c.rank_mu),
        )
        for k in range(self.size):
            self.by_rank[k] *= 1 / positive if self.by_rank[k] > 0 else w / negative
        self.rates = c

    cdef void repair(self, Py_ssize_t k, const double* center) noexcept nogil:
        """Learn from a good point as it was evaluated, unless a grid merely rounded it back."""
        cdef Py_ssize_t i
        cdef double* y = self.y + k * self.n
        cdef double step, half_gap
        for i in range(self.n):
            step = short_way(self.domain, i, self.points[k * self.n + i] - self.mean[i])
            half_gap = spacing(self.domain, i, center[i]) / 2
            if fabs(step) <= half_gap:
                step = clip(
                    self.mean[i] + self.sigma * self.scale[i] * y[i],
                    self.domain.clip_lower[i] - half_gap, self.domain.clip_upper[i] + half_gap,
                ) - self.mean[i]
            y[i] = step / (self.sigma * self.scale[i])

    cdef double recombine(self, double* shift, const double* center) noexcept nogil:
        """The mean's shift. The weights are adjusted for the covariance; returns their old sum."""
        cdef Py_ssize_t k, n = self.n
        cdef double* white = self.work + n
        cdef double cut, total = 0
        cdef double longest = sqrt(n) + 2 + 2.0 * n / (n + 2)  # of a repaired step (Hansen 2011)
        zero(n, shift)
        for k in range(self.size):
            total += self.weights[k]
            if self.weights[k] <= 0:
                self.weights[k] *= n / self.squares[k]
                self.is_as_drawn[k] = True
                continue
            cut = 1
            if not self.is_as_drawn[k]:
                self.repair(k, center)
                copy(n, self.y + k * n, white)
                solve_lower(n, n, self.u, white)
                cut = min(1.0, longest / norm(n, white))
            add_scaled(n, self.weights[k] * cut, self.y + k * n, shift)
            self.weights[k] *= cut * cut
        return total

    cdef void follow_paths(self, const double* shift) noexcept nogil:
        cdef Rates c = self.rates
        cdef Py_ssize_t i, n = self.n
        cdef double* white = self.work + n
        cdef double push = sqrt(c.sigma * (2 - c.sigma) * c.mass)
        copy(n, shift, white)
        solve_lower(n, n, self.u, white)
        for i in range(n):
            self.mean[i] += self.sigma * self.scale[i] * shift[i]
            self.sigma_path[i] += push * white[i] - c.sigma * self.sigma_path[i]
        cdef double length = norm(n, self.sigma_path) / normal_length(n)
        cdef double damping = 1 + c.sigma + 2 * max(0.0, sqrt((c.mass - 1) / (n + 1)) - 1)
        cdef double warm_up = sqrt(1 - pow(1 - c.sigma, 2 * self.generations))
        cdef bint is_sigma_sound = length < (1.4 + 2.0 / (n + 1)) * warm_up
        push = sqrt(c.path * (2 - c.path) * c.mass) if is_sigma_sound else 0
        for i in range(n):
            self.path[i] += push * shift[i] - c.path * self.path[i]
        self.sigma *= exp(min(c.sigma / damping * (length - 1), 1.0))

    cdef void update_covariance(self, double decay) noexcept nogil:
        """It uses up `y`. Mirrored points that are as drawn make one term of the sum."""
        cdef Py_ssize_t i, k = 0, terms = 0, n = self.n
        cdef double weight
        cdef bint is_pair
        while k < self.size:
            is_pair = k + 1 < self.size and k % 2 == 0
            is_pair = is_pair and self.is_as_drawn[k] and self.is_as_drawn[k + 1]
            weight = self.weights[k] + (self.weights[k + 1] if is_pair else 0)
            for i in range(n):
                self.y[terms * n + i] = self.y[k * n + i]
                self.weighted[terms * n + i] = weight * self.y[k * n + i]
            k, terms = k + 1 + is_pair, terms + 1
        multiply_upper(
            n, terms, n, self.rates.rank_mu, columns(self.weighted, n), self.y, n, 1 - decay,
            self.covariance, n,
        )
        multiply_upper(
            n, 1, n, self.rates.rank_one, columns(self.path, n), self.path, n, 1, self.covariance, n
        )

    cdef bint update(self, const double* center, double grid_sigma) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef Rates c = self.rates
        cdef double* row
        cdef double least
        self.generations += 1
        if n == 0:
            return True
        cdef double decay = c.rank_one + c.rank_mu * self.recombine(self.work, center)
        self.follow_paths(self.work)
        self.update_covariance(decay)
        for i in range(n):
            row = self.covariance + i * n
            if self.domain.granularity[i]:
                least = grid_sigma * spacing(self.domain, i, center[i])
                least /= self.sigma * self.scale[i]
                row[i] = max(row[i], least * least)
        self.widen()
        return self.factor_covariance()

    cdef void widen(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double greatest = 0
        for i in range(n):
            greatest = max(greatest, self.covariance[i * n + i])
        for i in range(n):
            self.covariance[i * n + i] += self.least_variance * greatest

    cdef bint factor_covariance(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        zero(n * n, self.u)
        for i in range(n):
            copy(n - i, self.covariance + i * n + i, self.u + i * n + i)
        return factor(n, n, self.u)
