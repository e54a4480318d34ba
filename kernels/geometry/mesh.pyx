"""The 1-2-5 mesh (Audet, Le Digabel and Tribes 2019) and the τ mesh (Audet and Dennis 2006)."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, log10, pow

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.domain cimport is_bound, is_boxed, spacing
from madscore.kernels.machine cimport unaliased, vectorized, wide
from madscore.kernels.vectors cimport clip, rint

cnp.import_array()

cdef enum:
    MAX_INVERSES = 2048
    DECADES = 100  # a frame stays within this many decades of the first

cdef double ANISOTROPY = 0.1  # a step enlarges the frames of which it crossed this share
cdef double DIVERGENCE = 1e50  # in first frames
cdef double WIDE_RATIO = 100  # the most by which global searches may look wider than local ones
cdef double ROUNDING = 1e-9  # the relative difference within which two sizes are the same

cdef double FINEST = pow(10, -DECADES)

# The ladder, in units: frame size a * 10**b for a in 1, 2, 5; mesh size 10**(b - |b|).
cdef Notch[6 * DECADES + 1] LADDER = [
    Notch(float(f"{a}e{b}"), float(f"1e{b - abs(b)}"), float(f"{a}e{abs(b)}"))
    for b in range(-DECADES, DECADES + 1)
    for a in (1, 2, 5)
][: 6 * DECADES + 1]


cdef inline void round_rows(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* mesh_size, double* out,
) noexcept nogil:
    cdef Py_ssize_t k, i
    for k in range(count):
        for i in range(n):
            out[k * n + i] = (
                center[i] + mesh_size[i] * rint((points[k * n + i] - center[i]) / mesh_size[i])
            )


cdef vectorized round_few(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* mesh_size, double* out,
) noexcept nogil:
    round_rows(count, n, points, center, mesh_size, out)


cdef wide round_many(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* mesh_size, const double* inverse, unaliased out,
) noexcept nogil:
    """Multiply rather than divide, except in a row where that might round a tie the other way."""
    cdef Py_ssize_t k, i, clear
    cdef double steps
    for k in range(count):
        clear = 0
        for i in range(n):
            steps = (points[k * n + i] - center[i]) * inverse[i]
            clear += fabs(steps - rint(steps)) + 4 * DBL_EPSILON * fabs(steps) < 0.5
            out[k * n + i] = center[i] + mesh_size[i] * rint(steps)
        if clear < n:
            round_rows(1, n, points + k * n, center, mesh_size, out + k * n)


cdef void round_to_mesh(
    Py_ssize_t count, Py_ssize_t n, const double* points, const double* center,
    const double* mesh_size, double* out,
) noexcept nogil:
    cdef double[MAX_INVERSES] inverse
    cdef Py_ssize_t i
    if count < 16 or not 16 <= n <= MAX_INVERSES or out == points:
        round_few(count, n, points, center, mesh_size, out)
        return
    for i in range(n):
        inverse[i] = 1 / mesh_size[i]
    round_many(count, n, points, center, mesh_size, inverse, out)


cdef vectorized place_rows(
    Py_ssize_t count, Py_ssize_t n, const double* anchor, const double* offset,
    const double* mesh_size, unaliased rows,
) noexcept nogil:
    cdef Py_ssize_t k, i
    for k in range(count):
        for i in range(n):
            rows[k * n + i] = placed(anchor[i], offset[i], mesh_size[i], rows[k * n + i])


cdef void place(
    Py_ssize_t count, Py_ssize_t n, const double* anchor, const double* offset,
    const double* mesh_size, double* directions,
) noexcept nogil:
    place_rows(count, n, anchor, offset, mesh_size, directions)


cdef vectorized move_offsets(
    Py_ssize_t n, const double* center, const double* mesh_size, unaliased anchor, unaliased offset
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double steps
    cdef bint on_mesh
    for i in range(n):
        steps = rint((center[i] - anchor[i]) / mesh_size[i])
        on_mesh = (anchor[i] + mesh_size[i] * steps == center[i]) & (fabs(steps) < 1e9)
        anchor[i] = anchor[i] if on_mesh else center[i]
        offset[i] = steps if on_mesh else 0


cdef double natural_frame(Domain domain, Py_ssize_t i, double x) noexcept nogil:
    """A tenth of the range, else of the distance to the one bound, else of the start; else 1."""
    cdef double lower = domain.lower[i], upper = domain.upper[i]
    if is_boxed(domain, i) or upper - lower < fabs(x):
        return (upper - lower) / 10
    if is_bound(lower) and x != lower:
        return (x - lower) / 10
    if is_bound(upper) and x != upper:
        return (upper - x) / 10
    return fabs(x) / 10 if x else 1


cdef (double, int) nearest_notch(double size) noexcept nogil:
    """The power of ten and the notch above it that come nearest to `size`."""
    cdef double power = pow(10, floor(log10(size / 0.75)))
    return power, (size >= 1.5 * power) + (size >= 3.5 * power)


@cython.final
cdef class Mesh:
    def __cinit__(
        self, Domain domain, given_first, given_least, double tau, bint anisotropic, double fineness
    ):
        """The sizes are of all variables, in the user's units at the start; 0 for the default."""
        cdef Py_ssize_t i, n = domain.n
        cdef cnp.ndarray first = as_doubles(given_first, "initial_frame_size")
        cdef cnp.ndarray least = as_doubles(given_least, "min_frame_size")
        self.pool, self.domain, self.n = Pool(), domain, n
        self.tau, self.anisotropic, self.fineness = tau, anisotropic, fineness
        self.given = <GivenSizes*> self.pool.take_bulk(n, sizeof(GivenSizes))
        for i in range(n):
            self.given[i] = GivenSizes(data(first)[domain.free[i]], data(least)[domain.free[i]])
        self.first_frame, self.unit = self.pool.doubles(n), self.pool.doubles(n)
        self.min_frame, self.max_frame = self.pool.doubles(n), self.pool.doubles(n)
        self.frame_size, self.mesh_size = self.pool.doubles(n), self.pool.doubles(n)
        self.anchor, self.offset = self.pool.doubles(n), self.pool.doubles(n)
        self.ratio = self.pool.doubles(n)
        self.level = <int*> self.pool.take(n, sizeof(int))
        self.first_level = <int*> self.pool.take(n, sizeof(int))
        self.wide_frame = self.pool.doubles(n)
        self.spans_box = <bint*> self.pool.take(n, sizeof(bint))
        self.is_given = <bint*> self.pool.take(n, sizeof(bint))

    cdef void start(self, const double* x, double share) noexcept nogil:
        cdef Py_ssize_t i
        self.pool.clear()
        self.is_sized = share > 0
        for i in range(self.n):
            self.choose_first_frame(i, x[i])
            self.is_sized |= self.is_given[i]
            if share and not self.domain.granularity[i]:
                self.rescale(i, share * self.first_frame[i])
                self.is_given[i] = True
        self.center_on(x)

    cdef void choose_first_frame(self, Py_ssize_t i, double x) noexcept nogil:
        cdef double step = self.domain.granularity[i], unit = self.domain.unit_size(i, x)
        cdef double size = self.given[i].first / unit or natural_frame(self.domain, i, x)
        size = clip(size, 1e-300, 1e300) if i < self.domain.n_ordered else 1
        if step:
            size = max(size / step, 1.0)
        if self.tau:
            self.unit[i] = rint(size) if step else size
        else:
            self.unit[i], self.first_level[i] = nearest_notch(size)
        self.is_given[i] = self.given[i].first > 0 and i < self.domain.n_ordered
        if self.is_given[i]:
            self.fit_first_frame(i, size)
        self.unit[i] *= step or 1
        self.take_first_frame(i)
        self.wide_frame[i], self.min_frame[i] = self.first_frame[i], self.given[i].least / unit
        self.spans_box[i] = is_boxed(self.domain, i)
        self.max_frame[i] = min(
            self.domain.upper[i] - self.domain.lower[i], DIVERGENCE * self.first_frame[i], 1e300
        )

    cdef void take_first_frame(self, Py_ssize_t i) noexcept nogil:
        self.set_level(i, self.first_level[i])
        self.first_frame[i] = self.frame_size[i]

    cdef void rescale(self, Py_ssize_t i, double size) noexcept nogil:
        cdef double span = self.domain.upper[i] - self.domain.lower[i]
        size = clip(size, 1e-300, min(span / 10, 1e300))
        if self.tau:
            self.unit[i] = size
        else:
            self.unit[i], self.first_level[i] = nearest_notch(size)
        self.take_first_frame(i)
        self.spans_box[i] &= self.wide_frame[i] <= WIDE_RATIO * size
        self.wide_frame[i] = clip(self.wide_frame[i], size, WIDE_RATIO * size)
        # Against a start of 1e-60, a point at 1 has not diverged.
        self.max_frame[i] = max(self.max_frame[i], min(span, DIVERGENCE * min(size, 1.0)))

    cdef void fit_first_frame(self, Py_ssize_t i, double size) noexcept nogil:
        """Stretch the ladder to meet this size; on a grid, take the notch below it."""
        cdef double notch = LADDER[3 * DECADES + self.first_level[i]].frame
        cdef double excess = notch * self.unit[i] / size - 1
        if not self.domain.granularity[i]:
            self.unit[i] = size / notch if fabs(excess) > ROUNDING else self.unit[i]
        elif excess > ROUNDING and self.tau:
            self.unit[i] -= 1
        elif excess > ROUNDING and self.first_level[i]:
            self.first_level[i] -= 1
        elif excess > ROUNDING:
            self.unit[i], self.first_level[i] = self.unit[i] / 10, 2

    cdef inline Notch sizes(self, Py_ssize_t i, int level) noexcept nogil:
        cdef Notch notch = LADDER[min(max(level + 3 * DECADES, 0), 6 * DECADES)]
        notch.frame *= self.unit[i]
        notch.mesh *= self.unit[i]
        if self.domain.granularity[i] or self.tau or notch.mesh < DBL_MIN or notch.frame > 1e305:
            return self.off_ladder(i, level, notch.frame, notch.mesh)
        return notch

    cdef Notch off_ladder(self, Py_ssize_t i, int level, double frame, double mesh) noexcept nogil:
        cdef double step = self.domain.granularity[i], ratio
        if i >= self.domain.n_ordered:  # no level is farther than another
            return Notch(1, 1, 1)
        if self.tau:
            frame = clip(pow(self.tau, -level), FINEST, 1 / FINEST)
            frame, mesh = frame * self.unit[i], min(frame, frame * frame) * self.unit[i]
        frame = clip(frame, DBL_MIN, 1e305)
        mesh = clip(mesh, DBL_MIN, frame)
        if step:
            mesh = step * max(frame_ratio(mesh, step), 1.0)
        ratio = max(frame_ratio(frame, mesh), 1.0)
        return Notch(ratio * mesh if step else frame, mesh, ratio)

    cdef inline bint is_refinable(self, Py_ssize_t i, double mesh) noexcept nogil:
        cdef bint is_real = i < self.domain.n_ordered and not self.domain.granularity[i]
        return is_real and mesh > self.fineness * DBL_MIN

    cdef inline void set_level(self, Py_ssize_t i, int level) noexcept nogil:
        cdef Notch notch = self.sizes(i, level)
        if self.fineness != 1 and self.is_refinable(i, notch.mesh):
            notch.mesh, notch.ratio = notch.mesh / self.fineness, notch.ratio * self.fineness
        assert 0 < notch.mesh <= notch.frame and notch.ratio >= 1
        self.level[i], self.ratio[i] = level, notch.ratio
        self.frame_size[i], self.mesh_size[i] = notch.frame, notch.mesh

    cdef void set_levels(self, int notches) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.set_level(i, self.first_level[i] + notches)

    cdef Notch notch_at(self, Py_ssize_t i, int notches) noexcept nogil:
        return self.sizes(i, self.first_level[i] + notches)

    cdef int notches_in(self, double factor) noexcept nogil:
        cdef double decades = clip(log10(factor), -DECADES, DECADES)
        return <int> rint(-decades / log10(self.tau) if self.tau else 3 * decades)

    cdef double snap(self, Py_ssize_t i, double x, double step) noexcept nogil:
        if self.domain.lower[i] < x + step < self.domain.upper[i]:
            return self.domain.nearest_value(i, round_to_submesh(x + step, x, self.mesh_size[i]))
        return self.domain.nearest_value(i, x + step if step == step else x)

    cdef void center_on(self, const double* center) noexcept nogil:
        move_offsets(self.n, center, self.mesh_size, self.anchor, self.offset)

    cdef void enlarge(self, const double* step) noexcept nogil:
        cdef double least_ratio = INFINITY
        cdef bint room = False, grows
        cdef Py_ssize_t i
        for i in range(self.domain.n_ordered):
            room |= self.frame_size[i] < self.max_frame[i]
            if self.anisotropic and not self.domain.granularity[i]:
                least_ratio = min(least_ratio, self.ratio[i])
        for i in range(self.n):
            grows = room
            if self.anisotropic:
                # A variable left far finer than the others follows them up, or it would freeze.
                grows = self.frame_size[i] < self.max_frame[i] and (
                    fabs(step[i]) > ANISOTROPY * self.frame_size[i]
                    or self.level[i] < 0 and not self.domain.granularity[i]
                    and self.ratio[i] > least_ratio * least_ratio
                )
            if grows:
                self.set_level(i, self.level[i] + 1)

    cdef void cover(self, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint small = self.anisotropic
        while small:
            small = False
            for i in range(self.domain.n_ordered):
                small |= self.frame_size[i] < min(fabs(step[i]), self.max_frame[i])
            if small:
                self.enlarge(step)

    cdef inline double least_frame(self, Py_ssize_t i, double x) noexcept nogil:
        cdef double first = self.first_frame[i]
        return max(
            self.min_frame[i] or 1e-12 * clip(fabs(x), 1e-4 * first, first),
            spacing(self.domain, i, x), 2 * DBL_EPSILON * fabs(x), FINEST * self.unit[i], DBL_MIN,
        )

    cdef inline bint is_finest(self, Py_ssize_t i, double x) noexcept nogil:
        return self.frame_size[i] <= (1 + ROUNDING) * self.least_frame(i, x)

    cdef bint refine(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if not self.is_finest(i, center[i]):
                break
        else:
            return False
        for i in range(self.n):
            if not (self.anisotropic and self.is_finest(i, center[i])):
                self.set_level(i, self.level[i] - 1)
        return True

    cdef void refine_fully(self, const double* center) noexcept nogil:
        """As `refine` would, again and again. Where it can, it skips whole decades first."""
        cdef Py_ssize_t i
        cdef int level
        cdef double frame, least
        if self.anisotropic and not self.tau:
            for i in range(self.n):
                level, frame = self.level[i], self.frame_size[i]
                least = max(self.least_frame(i, center[i]), self.domain.granularity[i])
                while frame / 10 > 2 * least > 0:
                    level, frame = level - 3, frame / 10
                self.set_level(i, level)
        while self.refine(center):
            pass

    cdef bint is_box_to_be_searched(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if not self.spans_box[i]:
                return False
        return not self.is_sized

    cdef bint has_diverged(self, const double* center) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.domain.n_ordered):  # a population's mean has no levels
            if (
                fabs(center[i]) >= self.max_frame[i]
                and self.domain.upper[i] - self.domain.lower[i] > 1e308
            ):
                return True
        return False
