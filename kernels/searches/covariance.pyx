"""The covariance search: CMA-ES with negative weights (Hansen 2016), on a Cholesky factor."""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt

from madscore.kernels.domain cimport has_choices, short_way
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.linalg cimport columns, factor, multiply, product, set_diagonal, solve_lower
from madscore.kernels.rng cimport fill_normal, normal_length, uniform
from madscore.kernels.run cimport score_of
from madscore.kernels.score cimport Score, is_better
from madscore.kernels.search cimport LEAST_STEP, Search
from madscore.kernels.vectors cimport Ranked, add_scaled, clip, copy, dot, norm, sort_ranked, zero

cdef double MOST_SPREAD = 1e60  # in first frames: the function is unbounded
cdef double F_ROUNDING = 1e-13  # the share of f within which a generation is flat
cdef double ANNEALING_DELAY = 1.5  # above 1, the steps stay wide for longer

cdef enum:
    DOUBLINGS = 10  # of the population, before it starts small again
    LEAST_POPULATION = 4
    LEAST_SCREENED = 2
    NARROW_BATCH = 8  # up to this width, a generation need not be a whole number of batches


@cython.final
cdef class Covariance(Search):
    def __cinit__(self, IterationState state):
        cdef Py_ssize_t n = self.n
        self.scale = state.mesh.wide_frame
        self.traits.is_local, self.traits.fills_batches = False, True
        self.traits.anneals = True
        self.traits.share = self.tuned.covariance_share
        self.traits.head_start = self.tuned.covariance_head_start
        self.covariance, self.u = self.pool.doubles(n * n), self.pool.doubles(n * n)
        self.mean, self.work = self.pool.doubles(n), self.pool.doubles(2 * n)
        self.path, self.sigma_path = self.pool.doubles(n), self.pool.doubles(n)
        self.growth = 1
        self.odds = LevelOdds(state) if has_choices(self.domain) else None

    cdef inline bint has_deadline(self) noexcept nogil:
        return self.began < self.deadline < INFINITY

    cdef int choose_population(self) except -1 nogil:
        """Twice that of the last run (Auger and Hansen 2005), as far as the budget leaves enough
        generations. If it does not even for the usual one, a model stands in for evaluations."""
        cdef double usual = 4 + 3 * log(self.state.n)
        cdef double most = self.tuned.first_population * usual * pow(2, self.runs % DOUBLINGS)
        cdef double end = self.deadline if self.has_deadline() else self.run.max_evals
        cdef double generations = self.tuned.generations_per_variable * self.state.n
        cdef double affordable = (end - self.began) / (generations + self.tuned.generations)
        self.screened = 0
        if self.is_noisy:
            return self.choose_for_noise(usual)
        if self.has_deadline() and affordable < usual:
            self.screened = max(<Py_ssize_t> affordable, <Py_ssize_t> LEAST_SCREENED)
            most = affordable = self.screened * self.tuned.candidates_per_point
            if self.model is None:
                with gil:
                    self.model = Kriging(self.run, self.state.constants)
        self.population = <Py_ssize_t> max(min(affordable, most), usual)
        return 0

    cdef int choose_for_noise(self, double usual) except -1 with gil:
        """A model, which smooths the noise, ranks the points where one can."""
        cdef double growth = pow(self.tuned.restart_growth, self.runs % DOUBLINGS)
        cdef double size = usual * self.tuned.noisy_population * growth
        self.population, self.growth = <Py_ssize_t> size, 1
        if self.run.m == 0 and self.odds is None and self.n <= self.tuned.noisy_model_variables:
            self.screened = max(self.population, <Py_ssize_t> LEAST_SCREENED)
            self.population = <Py_ssize_t> (self.screened * self.tuned.noisy_candidates)
            self.model = self.model or Kriging(self.run, self.state.constants)
            self.model.least_nugget = self.tuned.noisy_nugget
        self.population = max(self.population, <Py_ssize_t> usual)
        return 0

    cdef void grow(self, double ratio) noexcept nogil:
        self.growth = min(self.growth * ratio, self.tuned.most_growth)

    cdef void widen_to(self, double spread) noexcept nogil:
        if 0 < self.spread < spread <= self.tuned.first_sigma:
            self.sigma, self.spread = self.sigma * spread / self.spread, spread

    cdef void likeliest_levels(self, double* x) noexcept nogil:
        if self.odds is not None:
            self.odds.take_likeliest(x)

    cdef double step_size(self, Py_ssize_t i) noexcept nogil:
        if i >= self.n:
            return 1
        return self.sigma * self.scale[i] * sqrt(self.covariance[i * self.n + i])

    cdef int reset(self, Py_ssize_t index, double reach, bint anew) except -1 nogil:
        """The first run begins at this point, and the others anywhere."""
        cdef Py_ssize_t i, n = self.n
        cdef double lower, upper
        self.began = self.run.nfev
        self.choose_population()
        self.move_center(index)
        copy(n, self.center, self.mean)
        for i in range(n if self.runs else 0):
            if self.state.mesh.spans_box[i]:
                lower, upper = self.domain.lower[i], self.domain.upper[i]
                self.mean[i] = lower + (upper - lower) * uniform(self.rng)
        set_diagonal(n, 1, self.covariance)
        set_diagonal(n, 1, self.u)
        if self.odds is not None:
            self.odds.reset()
        zero(n, self.path)
        zero(n, self.sigma_path)
        self.sigma = self.spread = self.tuned.first_sigma
        self.generation = self.last_progress = 0
        self.best, self.stalled, self.runs = Score(INFINITY, INFINITY), False, self.runs + 1
        if self.screened:
            self.model.fit(self.mean, self.sigma, self.scale, self.u)
        return 0

    cdef int draw_candidates(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.n
        cdef double* y
        if count > self.room:
            self.y = <double*> self.pool.resize(self.y, count * n, sizeof(double))
            self.candidates = <double*> self.pool.resize(self.candidates, count * n, sizeof(double))
            self.weights = <double*> self.pool.resize(self.weights, count, sizeof(double))
            self.weighted = <double*> self.pool.resize(self.weighted, count * n, sizeof(double))
            self.order = <Ranked*> self.pool.resize(self.order, count, sizeof(Ranked))
            self.room = count
        self.size = count
        for k in range(count):
            y = self.y + k * n
            if k % 2:  # in mirrored pairs (Brockhoff et al. 2010)
                for i in range(n):
                    y[i] = -y[i - n]
            else:
                fill_normal(self.rng, n, self.work)
                product(1, n, n, self.work, self.u, y)
            for i in range(n):
                self.candidates[k * n + i] = self.mean[i] + self.sigma * self.scale[i] * y[i]
        return 0

    cdef int ask(self, Py_ssize_t width) except -1 nogil:
        cdef Py_ssize_t k, n = self.n, count = <Py_ssize_t> (self.population * self.growth)
        if 2 * width > count or width > NARROW_BATCH:  # whole batches
            count = max(width * (count // width), width, <Py_ssize_t> LEAST_POPULATION)
        self.draw_candidates(count)
        if not self.screened:
            for k in range(count):
                copy(n, self.candidates + k * n, self.add_point())
                if self.odds is not None:
                    self.odds.draw(self.point(k))
            return 0
        for k in range(count):
            self.snap(self.candidates + k * n)
        self.rank_by_model()
        for k in range(min(max(<Py_ssize_t> (self.screened * self.growth), width), count)):
            copy(n, self.candidates + self.order[k].index * n, self.add_point())
        return 0

    cdef void rank_by_model(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.order[k] = Ranked(self.model.predict(self.candidates + k * self.n), k)
        sort_ranked(self.size, self.order)

    cdef void rank(self) noexcept nogil:
        """Feasible points by f, then the others by h."""
        cdef Py_ssize_t j, k, feasible = 0, rest = self.count
        cdef Score score
        for k in range(self.count):
            score = self.score(k)
            for j in range(self.run.m if self.margins != NULL and score.h < INFINITY else 0):
                score.h += max(self.constraint(self.indices[k], j) + self.margins[j], 0.0) ** 2
            if score.h:
                rest -= 1
                self.order[rest] = Ranked(score.h, k)
            else:
                self.order[feasible] = Ranked(score.f, k)
                feasible += 1
        sort_ranked(feasible, self.order)
        sort_ranked(self.count - feasible, self.order + feasible)

    cdef Rates weigh(self) noexcept nogil:
        """Weigh the points, the positive weights summing to 1, and set the learning rates. The
        numbers here and in the paths are those of Hansen (2016), table 1."""
        cdef Py_ssize_t k
        cdef double n = max(self.n, 1), w
        cdef double positive = 0, negative = 0, squares = 0, negative_squares = 0
        cdef Rates c
        for k in range(self.size):
            w = self.weights[self.order[k].index] = log((self.size + 1) / 2.0 / (k + 1))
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
            self.weights[k] *= 1 / positive if self.weights[k] > 0 else w / negative
        return c

    cdef void repair(self, Py_ssize_t k) noexcept nogil:
        """Learn from a good point as it was evaluated, unless a grid merely rounded it back."""
        cdef Py_ssize_t i
        cdef double* y = self.y + k * self.n
        cdef double step, half_gap
        for i in range(self.n):
            step = short_way(self.domain, i, self.candidates[k * self.n + i] - self.mean[i])
            half_gap = self.gap(i) / 2
            if fabs(step) <= half_gap:
                step = clip(
                    self.mean[i] + self.sigma * self.scale[i] * y[i],
                    self.domain.clip_lower[i] - half_gap, self.domain.clip_upper[i] + half_gap,
                ) - self.mean[i]
            y[i] = step / (self.sigma * self.scale[i])

    cdef double recombine(self, double* shift) noexcept nogil:
        """The mean's shift. The weights are adjusted for the covariance; returns their old sum."""
        cdef Py_ssize_t k, n = self.n
        cdef double* white = self.work + n
        cdef double square, cut, total = 0
        zero(n, shift)
        for k in range(self.size):
            total += self.weights[k]
            if self.weights[k] > 0:
                self.repair(k)
            copy(n, self.y + k * n, white)
            solve_lower(n, n, self.u, white)
            square = dot(n, white, white)
            if self.weights[k] > 0:  # a repair may have made it far too long (Hansen 2011)
                cut = min(1.0, (sqrt(n) + 2 + 2.0 * n / (n + 2)) / sqrt(square))
                add_scaled(n, self.weights[k] * cut, self.y + k * n, shift)
                self.weights[k] *= cut * cut
            else:
                self.weights[k] *= n / square
        return total

    cdef void follow_paths(self, const double* shift, Rates c) noexcept nogil:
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
        push = sqrt(c.path * (2 - c.path) * c.mass) * (
            length < (1.4 + 2.0 / (n + 1)) * sqrt(1 - pow(1 - c.sigma, 2 * self.generation))
        )
        for i in range(n):
            self.path[i] += push * shift[i] - c.path * self.path[i]
        self.sigma *= exp(min(c.sigma / damping * (length - 1), 1.0))

    cdef int tell(self) except -1 nogil:
        cdef Py_ssize_t k
        self.generation += 1
        self.rank()
        cdef bint is_spent = self.is_spent()
        if self.screened:
            self.model.noise = self.noise * self.tuned.noise_in_model
            self.model.fit(self.mean, self.sigma, self.scale, self.u)
            self.rank_by_model()
        else:
            for k in range(self.count):
                copy(self.n, self.point(k), self.candidates + k * self.n)
        cdef Rates c = self.weigh()
        if self.odds is not None:
            for k in range(self.count):
                self.odds.vote(self.point(k), max(self.weights[k], 0.0))
            self.odds.update(c.mass)
        self.stalled = self.n > 0 and not self.adapt(c) or is_spent
        if not self.stalled and self.n:
            self.anneal()
        return 0

    cdef bint adapt(self, Rates c) noexcept nogil:
        """Move the normal distribution. False if it has collapsed."""
        cdef Py_ssize_t i, k, n = self.n
        cdef double* row
        cdef double least
        cdef double decay = c.rank_one + c.rank_mu * self.recombine(self.work)
        self.follow_paths(self.work, c)
        for k in range(self.size):
            for i in range(n):
                self.weighted[k * n + i] = self.weights[k] * self.y[k * n + i]
        multiply(
            n, self.size, n, c.rank_mu, columns(self.weighted, n), self.y, n, 1 - decay,
            self.covariance, n,
        )
        multiply(n, 1, n, c.rank_one, columns(self.path, n), self.path, n, 1, self.covariance, n)
        zero(n * n, self.u)
        for i in range(n):
            row = self.covariance + i * n
            least = self.tuned.grid_sigma * self.gap(i) * (self.domain.granularity[i] > 0)
            least /= self.sigma * self.scale[i]
            row[i] = max(row[i], least * least)
            copy(n - i, row + i, self.u + i * n + i)
        return factor(n, n, self.u)

    cdef void anneal(self) noexcept nogil:
        """Ripples make the ranks random, which keeps the steps from shrinking by themselves."""
        cdef Py_ssize_t i, n = self.n
        cdef double progress = (self.run.nfev - self.began) / (self.deadline - self.began)
        cdef double log_volume = 0
        cdef double shrink = pow(self.tuned.final_spread, pow(progress, ANNEALING_DELAY))
        for i in range(n):
            log_volume += log(self.u[i * n + i])
        if self.has_deadline():
            self.sigma = min(self.sigma, self.tuned.first_sigma * shrink / exp(log_volume / n))
            self.stalled = progress >= 1
        self.spread = self.sigma * exp(log_volume / n)

    cdef bint is_spent(self) noexcept nogil:
        cdef Score first = self.score(self.order[0].index)
        cdef Score typical = self.score(self.order[self.count * 2 // 3].index)
        cdef double lag = first.f - score_of(self.run, self.state.barrier.best()).f, spread = 0
        cdef Py_ssize_t i
        if is_better(first, self.best):
            self.best, self.last_progress = first, self.generation
            self.move_center(self.indices[self.order[0].index])
        for i in range(self.n):
            spread = max(spread, self.sigma * sqrt(self.covariance[i * self.n + i]))
        cdef double patience = self.tuned.idle_generations + (
            self.tuned.idle_evaluations * self.state.n / self.count
        )
        # The points differ by too little to make up for their lag behind the best known.
        cdef bint is_flat = not self.screened and typical.h == 0 and typical.f - first.f <= max(
            self.tuned.hopeless_spread * lag, F_ROUNDING * fabs(first.f)
        )
        cdef bint is_idle = self.generation - self.last_progress > patience
        cdef bint is_out_of_range = self.n > 0 and not LEAST_STEP < spread < MOST_SPREAD
        return (is_flat or is_idle) and not self.is_noisy or is_out_of_range
