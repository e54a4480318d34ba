"""An ellipsoid that takes the shape of the curvature, and the nearest points in its metric."""

cimport cython
from libc.math cimport fabs, pow, sqrt

from madscore.kernels.cache cimport read_point
from madscore.kernels.constants cimport Constants
from madscore.kernels.constraint_scales cimport has_equalities, own_scale
from madscore.kernels.domain cimport spacing, unwrap
from madscore.kernels.linalg cimport factor, product, set_diagonal
from madscore.kernels.logarithms cimport take_logarithms
from madscore.kernels.machine cimport unaliased, vectorized
from madscore.kernels.run cimport (
    EVALUATED,
    PENDING,
    constraints_of,
    excess_of,
    has_levels_of,
    read_ordered,
    record_of,
)
from madscore.kernels.score cimport marks_failure
from madscore.kernels.vectors cimport clip, copy, dot, norm, squared_distance, zero

# Squared distances, in radii, outside which a point would make the fit singular or overflow it.
cdef double NEAREST = 1e-10, FARTHEST = 1e20
# Two points are one to the models if their squared distances from the center, and from each other,
# are within these shares of the first.
cdef double SAME_SHELL = 1e-3, SAME_POINT = 1e-8

cdef enum:
    CUTS_PER_VARIABLE = 4
    KEPT_PER_VARIABLE = 3  # points of a fit, however far they are
    BACKLOG = 3  # of new points that a fit looks at, in sizes of the set


cdef vectorized subtract_from_rows(
    Py_ssize_t count, Py_ssize_t n, const double* rows, const double* center, unaliased out
) noexcept nogil:
    cdef Py_ssize_t i, k
    for k in range(count):
        for i in range(n):
            out[k * n + i] = rows[k * n + i] - center[i]


cdef vectorized row_squares(
    Py_ssize_t count, Py_ssize_t n, const double* rows, unaliased out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = dot(n, rows + k * n, rows + k * n)


@cython.final
cdef class Region:
    def __cinit__(self, Run run, Constants constants, Logarithms logs):
        cdef Py_ssize_t n = run.domain.n_ordered
        self.pool, self.run, self.logs, self.n = Pool(), run, logs, n
        # A few more than determine a quadratic, as long as a fit, which is cubic in them, is cheap.
        self.tuned = &constants.values
        self.max_size = <Py_ssize_t> clip(
            max(self.tuned.most_points, self.tuned.most_points_per_variable * n), n + 1,
            n * (n + 5) // 2 + 2,
        )
        cdef Py_ssize_t room = self.max_size + 1
        self.models = Quadratics(n, self.max_size, constants)
        self.cuts = FailureCuts(n, CUTS_PER_VARIABLE * n, room, self.tuned.cut_position)
        self.failures = <Py_ssize_t*> self.pool.take(self.cuts.max_count, sizeof(Py_ssize_t))
        self.center, self.work = self.pool.doubles(run.domain.n), self.pool.doubles(2 * n)
        self.shape, self.inverse = self.pool.doubles(n * n), self.pool.doubles(n * n)
        self.change, self.square = self.pool.doubles(2 * n * n), self.pool.doubles(n * n)
        self.result, self.distances = self.pool.doubles(n * n), self.pool.doubles(room)
        self.z, self.offsets = self.pool.doubles(room * n), self.pool.doubles(room * n)
        self.x = self.pool.doubles(room * n)
        self.members = <Py_ssize_t*> self.pool.take(room, sizeof(Py_ssize_t))

    cdef int start(self) except -1 nogil:
        self.m, self.has_fitted, self.cuts.count = self.run.m, False, 0
        self.pool.reserve(&self.y, (self.max_size + 1) * (1 + self.m))
        return self.models.start(1 + self.m)

    cdef void reset(self, Py_ssize_t center_index, const double* radii) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        set_diagonal(n, 0, self.shape)
        set_diagonal(n, 0, self.inverse)
        for i in range(n):
            self.shape[i * n + i], self.inverse[i * n + i] = radii[i], 1 / radii[i]
        self.models.forget()
        self.size, self.seen, self.n_failures, self.center_index = 0, 0, 0, center_index
        self.former_center, self.first_center = -1, center_index
        read_point(self.run.cache, center_index, self.center)
        take_logarithms(self.logs, self.center)

    cdef void move_to(self, Py_ssize_t center_index) noexcept nogil:
        if self.former_center >= 0:
            self.measure()
        self.former_center, self.center_index = self.center_index, center_index
        read_point(self.run.cache, center_index, self.center)
        take_logarithms(self.logs, self.center)

    cdef inline void read(self, Py_ssize_t index, double* x) noexcept nogil:
        read_ordered(self.run, index, x)
        take_logarithms(self.logs, x)

    cdef void locate(self, const double* x, double* z) noexcept nogil:
        copy(self.n, x, self.work + self.n)
        take_logarithms(self.logs, self.work + self.n)
        self.locate_coordinates(self.work + self.n, z)

    cdef void locate_coordinates(self, const double* x, double* z) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[self.n + i] = x[i] - self.center[i]
        unwrap(self.run.domain, self.work + self.n)
        product(1, self.n, self.n, self.work + self.n, self.inverse, z)

    cdef void remove(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t last = self.size - 1, n = self.n
        self.members[k], self.distances[k] = self.members[last], self.distances[last]
        self.size = last
        if k < last:
            copy(n, self.x + last * n, self.x + k * n)
            copy(n, self.z + last * n, self.z + k * n)

    cdef Py_ssize_t farthest(self) noexcept nogil:
        cdef Py_ssize_t k, slot = 0
        cdef double most = 0
        for k in range(self.size):
            if self.distances[k] > most:
                slot, most = k, self.distances[k]
        return slot

    cdef void measure(self) noexcept nogil:
        """Locate the members anew, and let the former center join in place of the present one."""
        cdef Py_ssize_t k, n = self.n
        for k in range(self.size):
            if self.members[k] == self.center_index:
                self.remove(k)
                break
        subtract_from_rows(self.size, n, self.x, self.center, self.offsets)
        if self.run.domain.n_periodic:
            for k in range(self.size):
                unwrap(self.run.domain, self.offsets + k * n)
        product(self.size, n, n, self.offsets, self.inverse, self.z)
        row_squares(self.size, n, self.z, self.distances)
        if self.former_center >= 0:
            self.offer(self.former_center)
        self.former_center = -1

    cdef bint has_failed(self, Py_ssize_t index) noexcept nogil:
        """Simulators also tell of trouble by a value of 1e20, or by a flag: an extreme constraint
        that is otherwise exactly 0. A violation far beyond a constraint's own scale would spoil its
        model; but an equality has no room that could tell that scale."""
        cdef Py_ssize_t j
        cdef double here, there
        cdef bint is_wild = False
        if record_of(self.run, index).state != EVALUATED:
            return True
        for j in range(self.m):
            here = constraints_of(self.run, self.center_index)[j]
            there = constraints_of(self.run, index)[j]
            if self.run.extreme[j] and here == 0 < there or marks_failure(there, here):
                return True
            if there > self.tuned.wild_change * own_scale(self.run, self.first_center, j) > 0:
                is_wild = True
        if is_wild and not has_equalities(self.run, index):
            return True
        return marks_failure(record_of(self.run, index).f, record_of(self.run, self.center_index).f)

    cdef void build_cuts(self) noexcept nogil:
        cdef Py_ssize_t k
        self.cuts.count = 0
        for k in range(min(self.n_failures, self.cuts.max_count)):
            self.read(self.failures[k], self.work)
            self.locate_coordinates(self.work, self.offsets)
            if dot(self.n, self.offsets, self.offsets) < self.tuned.near_distance:
                self.cuts.add(self.offsets, self.size, self.z)

    cdef void offer(self, Py_ssize_t index) noexcept nogil:
        """Let a point replace the farthest one, unless it has failed or tells nothing new."""
        cdef Py_ssize_t k, slot = self.size, n = self.n
        cdef double* z = self.z + slot * n
        assert self.size <= self.max_size
        if record_of(self.run, index).state == PENDING:
            return
        if not has_levels_of(self.run, index, self.center):
            return
        self.read(index, self.work)
        self.locate_coordinates(self.work, z)
        cdef double distance = dot(n, z, z)
        if not NEAREST < distance < FARTHEST:
            return
        if self.has_failed(index):
            if distance < self.tuned.near_distance:
                self.failures[self.n_failures % self.cuts.max_count] = index
                self.n_failures += 1
            return
        if self.size == self.max_size:
            slot = self.farthest()
            if distance > max(self.distances[slot], self.tuned.near_distance):
                return
        for k in range(self.size):
            if fabs(self.distances[k] - distance) < SAME_SHELL * distance:
                if squared_distance(n, self.z + k * n, z) < SAME_POINT * distance:
                    return
        self.members[slot], self.distances[slot] = index, distance
        copy(n, self.work, self.x + slot * n)
        if slot == self.size:
            self.size += 1
        else:
            copy(n, z, self.z + slot * n)

    cdef void read_outputs(self, Py_ssize_t index, double* out) noexcept nogil:
        cdef Py_ssize_t j
        out[0] = record_of(self.run, index).f
        for j in range(self.m):
            out[1 + j] = excess_of(self.run, index, j)

    cdef bint refit(self) noexcept nogil:
        cdef Py_ssize_t k, count = self.run.cache.count
        self.measure()
        # The first fit looks at all points, for the sake of those that the user knew.
        cdef Py_ssize_t backlog = BACKLOG * self.max_size if self.has_fitted else count
        self.has_fitted = True
        for k in range(max(self.seen, count - backlog), count):
            self.offer(k)
        # Points that are still out get another chance.
        self.seen = count - min(self.run.npending, self.max_size)
        while self.size > KEPT_PER_VARIABLE * self.n:
            k = self.farthest()
            if self.distances[k] < self.tuned.far_distance:
                break
            self.remove(k)
        self.build_cuts()
        self.read_outputs(self.center_index, self.models.values)
        for k in range(self.size):
            self.read_outputs(self.members[k], self.y + k * (1 + self.m))
        if self.models.fit(self.size, self.z, self.y):
            return True
        self.size //= 2
        return False

    cdef void stretch(self, double* factors) noexcept nogil:
        """Each axis by its factor; along a grid, to no less than a step."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double least
        for j in range(self.run.domain.n_granular):
            i = self.run.domain.granular[j]
            least = spacing(self.run.domain, i, self.center[i])
            factors[i] = max(factors[i], least / self.shape[i * n + i])
        self.models.stretch(factors)
        for i in range(n):
            for j in range(n):
                self.shape[i * n + j] *= factors[j]
                self.inverse[i * n + j] /= factors[j]

    cdef void rescale(self, double ratio) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.work[i] = ratio
        self.stretch(self.work)

    cdef void reshape(self, double ratio, const double* curvature) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double slope = self.tuned.slope_weight * sqrt(n) * norm(n, self.models.gradients)
        cdef double size = norm(n * n, curvature) + slope
        self.turn(ratio, curvature, self.tuned.turn_rate / size if size else 0)

    cdef void squeeze(self, double ratio, const double* direction, double weight) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        for i in range(n):
            for j in range(n):
                self.result[i * n + j] = direction[i] * direction[j]
        self.turn(ratio, self.result, (weight - 1) / (dot(n, direction, direction) or 1))

    cdef void turn(self, double ratio, const double* curvature, double rate) noexcept nogil:
        """With U'U = I + rate * curvature, the new z is U times the old, but for its scale."""
        cdef Py_ssize_t i, j, end, n = self.n
        cdef bint diagonal = self.run.domain.n_granular > 0
        cdef double volume = 1
        cdef double* u = self.change  # [U | its inverse's transpose]
        zero(2 * n * n, u)
        for i in range(n):
            end = i + 1 if diagonal else n
            for j in range(i, end):
                u[2 * i * n + j] = rate * curvature[i * n + j]
            u[2 * i * n + i] += 1
            u[2 * i * n + n + i] = 1
        if not factor(n, 2 * n, u):
            self.rescale(ratio)
            return
        for i in range(n):
            volume *= u[2 * i * n + i]
        ratio *= pow(volume, 1.0 / n)
        if diagonal:
            for i in range(n):
                self.work[i] = ratio / u[2 * i * n + i]
            self.stretch(self.work)
            return
        self.transform(self.inverse, 1 / ratio, u)
        self.transform(self.shape, ratio, u + n)
        self.models.substitute(self.square)

    cdef void transform(self, double* matrix, double scale, const double* half) noexcept nogil:
        """Multiply by the transpose of a half of `change`, scaled, which is left in `square`."""
        cdef Py_ssize_t i, j, n = self.n
        for i in range(n):
            for j in range(n):
                self.square[j * n + i] = scale * half[2 * i * n + j]
        product(n, n, n, matrix, self.square, self.result)
        copy(n * n, self.result, matrix)
