"""Step sizes, parabolas and gains, variable by variable."""

cimport cython
from libc.math cimport NAN, fabs, isfinite, isnan
from libc.string cimport memcpy, memset

from madscore.kernels.run cimport excess_of, record_of, score_of
from madscore.kernels.score cimport Score
from madscore.kernels.vectors cimport sort_ranked


@cython.final
cdef class VariableModels:
    def __cinit__(self, IterationState state, Py_ssize_t size, Py_ssize_t max_gains):
        cdef Py_ssize_t n = state.n
        self.pool, self.state, self.n, self.model = Pool(), state, n, Separable(n)
        self.levels, self.origins = <int*> self.pool.take(n, sizeof(int)), self.pool.doubles(n)
        self.size, self.max_gains = size, max_gains
        self.ends = <Py_ssize_t*> self.pool.take(3 * max_gains, sizeof(Py_ssize_t))
        self.moves = <Change*> self.pool.take(max_gains * size, sizeof(Change))
        self.order = <Ranked*> self.pool.take(max_gains, sizeof(Ranked))
        self.taken = <char*> self.pool.take(n, 1)

    cdef int start(self, bint models) except -1 nogil:
        cdef Py_ssize_t i
        self.pool.clear()
        self.outputs, self.n_gains = 1 + self.state.run.m, 0
        self.pool.reserve(&self.totals, self.outputs)
        if models:
            self.pool.reserve(&self.slopes, self.n * self.outputs)
            self.pool.reserve(&self.bends, self.n * self.outputs)
            self.model.start(self.outputs)
            for i in range(self.n):
                self.origins[i] = NAN
        return 0

    cdef double output(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        if j == 0:
            return record_of(self.state.run, index).f
        return excess_of(self.state.run, index, j - 1)

    cdef void learn(
        self, Py_ssize_t i, double x, const Py_ssize_t* indices, double a, double b
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double here, toward_a, toward_b, bend
        self.origins[i] = x
        for j in range(self.outputs):
            here = self.output(indices[0], j)
            toward_a = (self.output(indices[1], j) - here) / a
            toward_b = (self.output(indices[2], j) - here) / b
            bend = (toward_a - toward_b) / (a - b)
            if not isfinite(bend):
                self.origins[i] = NAN
            elif fabs(bend * a * b) < 1e-14 * fabs(here):  # mere rounding
                bend = 0
            self.bends[i * self.outputs + j] = bend
            self.slopes[i * self.outputs + j] = toward_a - bend * a

    cdef bint minimize(
        self, Py_ssize_t base, Py_ssize_t count, Change* changes, double reach,
        const double* margins,
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k, row
        cdef double x, radius
        cdef bint known
        self.model.n = count
        for k in range(count):
            i, x = changes[k].variable, changes[k].value
            known = not isnan(self.origins[i])
            radius = reach * self.state.mesh.notch_at(i, self.levels[i]).frame if known else 0
            self.model.lower[k] = max(-radius, self.state.domain.lower[i] - x)
            self.model.upper[k] = min(radius, self.state.domain.upper[i] - x)
            for j in range(self.outputs):
                row = j * self.n + k
                self.model.bends[row] = self.model.slopes[row] = 0
                if known:
                    self.model.bends[row] = self.bends[i * self.outputs + j]
                    self.model.slopes[row] = self.slopes[i * self.outputs + j] + (
                        2 * self.model.bends[row] * (x - self.origins[i])
                    )
        for j in range(1, self.outputs):
            self.model.values[j] = self.output(base, j) + (margins[j] if margins else 0)
        self.model.solve(1 if self.outputs == 1 or not margins else 4)
        for k in range(count):
            changes[k].value = self.state.mesh.snap(
                changes[k].variable, changes[k].value, self.model.step[k]
            )
        return (
            self.model.change(0) < -1e-15 * fabs(self.output(base, 0))
            or score_of(self.state.run, base).h > 0
        )

    cdef void note_gain(
        self, Py_ssize_t start, Py_ssize_t end, Py_ssize_t count, const Change* changes
    ) noexcept nogil:
        cdef Py_ssize_t k = self.n_gains
        if k < self.max_gains:
            self.ends[3 * k], self.ends[3 * k + 1], self.ends[3 * k + 2] = start, end, count
            memcpy(self.moves + k * self.size, changes, count * sizeof(Change))
            self.n_gains += 1

    cdef Py_ssize_t merge(self, Py_ssize_t base, Py_ssize_t most, Change* out) noexcept nogil:
        cdef Py_ssize_t g, j, k, rank, count = 0
        cdef const Py_ssize_t* ends
        cdef const Change* moves
        cdef Score before, after
        cdef double rise
        cdef bint fits, news
        for g in range(self.n_gains):
            before = score_of(self.state.run, self.ends[3 * g])
            after = score_of(self.state.run, self.ends[3 * g + 1])
            self.order[g] = Ranked(after.h - before.h or after.f - before.f, g)
        sort_ranked(self.n_gains, self.order)
        memset(self.taken, 0, self.n)
        for j in range(1, self.outputs):
            self.totals[j] = self.output(base, j)
        for rank in range(self.n_gains):
            g = self.order[rank].index
            ends, moves, fits, news = self.ends + 3 * g, self.moves + g * self.size, most > 0, False
            for k in range(ends[2]):
                fits &= not self.taken[moves[k].variable]
                news |= moves[k].value != self.state.run.cache.deltas.coordinate(
                    base, moves[k].variable
                )
            for j in range(1, self.outputs):
                rise = self.output(ends[1], j) - self.output(ends[0], j)
                fits &= rise <= 0 or self.totals[j] + rise <= 0
            if fits and news:
                most -= 1
                for j in range(1, self.outputs):
                    self.totals[j] += self.output(ends[1], j) - self.output(ends[0], j)
                for k in range(ends[2]):
                    out[count], self.taken[moves[k].variable] = moves[k], True
                    count += 1
        return count
