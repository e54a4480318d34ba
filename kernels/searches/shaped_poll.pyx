"""A wide poll whose cloud follows the function, which Lameynardie (2020, section 5.2) leaves open.

The first basis is a classic poll, so the directions span positively and grow dense whatever has
been learnt. The other points are drawn within the frame from a normal distribution, which their
ranks move, stretch and turn as in CMA-ES.
"""

cimport cython
from libc.math cimport fabs

from madscore.kernels.barrier cimport DOMINATING, UNSUCCESSFUL
from madscore.kernels.cma cimport Cma
from madscore.kernels.directions cimport maximal_basis
from madscore.kernels.domain cimport Domain, short_way
from madscore.kernels.iteration cimport IterationState
from madscore.kernels.run cimport PENDING, record_of, score_of
from madscore.kernels.score cimport Ranking, begin_ranking, end_long_ranking, enter
from madscore.kernels.steps cimport Poll
from madscore.kernels.vectors cimport Ranked, clip, copy, equal

from madscore.kernels.arrays import require_memory

BYTES_PER_COORDINATE = 44.0  # of a point: in the queue, the cache and the cloud
cdef double LEAST_VARIANCE = 1e-12  # per the greatest, which bounds the cloud's condition number
cdef double LEAST_WIDTH = 1e-5  # of the cloud, in frames, so that the mesh resolves it
cdef double MOST_WIDTH = 0.5, MOST_OFFSET = 0.5  # its deviation and its mean's, in frames
# The frame is kept so many times as large as the cloud needs, or one failure would cramp that.
cdef double ROOM = 4
cdef double MOST_NOTCHES = 3  # by which a success enlarges the frame
cdef double NEGLIGIBLE = 1e-3  # a move onto the mesh, in the cloud's deviations
cdef double ROUNDER = 1.5 * 2.0 ** 52  # adding it rounds, and vectorizes where `rint` does not


@cython.final
cdef class ShapedPoll(Poll):
    cdef Cma cloud
    cdef Py_ssize_t descent  # of the state, to which the cloud belongs
    cdef Py_ssize_t count  # of the cloud's points in this iteration
    cdef Py_ssize_t first  # of them in the queue, which keeps them until `conclude` is done
    cdef Ranked* spare  # for sorting
    cdef double* center  # the last that it has polled around, or has led to
    cdef int* levels  # of the frames, at this poll
    cdef bint has_learnt  # from this iteration

    def __cinit__(self, Domain domain, *options):
        cdef Py_ssize_t most = 2 * domain.n_ordered * (self.max_size - 1)
        require_memory(BYTES_PER_COORDINATE * most * domain.n, f"a poll of {domain.n} variables")
        self.cloud, self.center = Cma(domain), self.pool.doubles(domain.n)
        self.cloud.least_variance = LEAST_VARIANCE
        self.spare = <Ranked*> self.pool.take_bulk(most, sizeof(Ranked))
        self.levels = <int*> self.pool.take(domain.n, sizeof(int))

    cdef int start(self, IterationState state) except -1 nogil:
        self.descent, self.count, self.has_learnt = -1, 0, False
        return Poll.start(self, state)

    cdef inline double deviation(self, Py_ssize_t i) noexcept nogil:
        return self.cloud.sigma * self.cloud.scale[i] * self.cloud.deviation(i)

    cdef void fit_in_frame(self, IterationState state) noexcept nogil:
        cdef Py_ssize_t i, n = self.cloud.n
        cdef double* offset = self.work
        cdef double distance = 0, width = 0
        for i in range(n):
            offset[i] = short_way(state.domain, i, self.cloud.mean[i] - state.center[i])
            distance = max(distance, fabs(offset[i]) / state.mesh.frame_size[i])
            width = max(width, self.deviation(i) / state.mesh.frame_size[i])
        for i in range(n):
            self.cloud.mean[i] = state.center[i] + offset[i] / max(distance / MOST_OFFSET, 1.0)
        self.cloud.sigma *= clip(width, LEAST_WIDTH, MOST_WIDTH) / width

    cdef void follow_center(self, IterationState state) noexcept nogil:
        """If anything else has moved it, the cloud goes there, and keeps its shape."""
        if self.descent != state.descents:
            self.descent = state.descents
            self.cloud.reset(state.center, MOST_WIDTH, state.mesh.first_frame)
        elif not equal(state.n, self.center, state.center):
            copy(self.cloud.n, state.center, self.cloud.mean)
        copy(state.n, state.center, self.center)

    cdef int queue_cloud(self, IterationState state) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.cloud.n
        cdef double* rows = state.trials.reserve(self.count)
        cdef const double* ratio = state.mesh.ratio
        cdef const double* center = state.center
        cdef const double* drawn = self.cloud.points
        cdef double* inverse = self.work
        cdef double steps, rounder = ROUNDER
        for i in range(n):
            inverse[i], self.levels[i] = 1 / state.mesh.mesh_size[i], state.mesh.level[i]
        for k in range(self.count):
            for i in range(n):
                steps = (drawn[k * n + i] - center[i]) * inverse[i] + rounder - rounder
                rows[k * n + i] = clip(steps, -ratio[i], ratio[i])
        self.first = state.trials.count
        state.commit_directions(self.count)
        for k in range(self.count):
            state.trials.indices[self.first + k] = -1
        return 0

    cdef void tell_moves(self, IterationState state) noexcept nogil:
        """Of the good points, which the frame, a bound or a grid may have moved."""
        cdef Py_ssize_t i, k, n = self.cloud.n
        cdef double* weight = self.work
        cdef const double* queued
        cdef double* drawn
        cdef double move
        for i in range(n):
            weight[i] = 1 / self.deviation(i)
        for k in range(self.count):
            if self.cloud.weights[k] <= 0:
                continue
            queued = state.trials.points + (self.first + k) * state.n
            drawn, move = self.cloud.points + k * n, 0
            for i in range(n):
                move += fabs(queued[i] - drawn[i]) * weight[i]
            self.cloud.is_as_drawn[k] = move < NEGLIGIBLE
            if not self.cloud.is_as_drawn[k]:
                copy(n, queued, drawn)

    cdef int generate(self, IterationState state) except -1 nogil:
        cdef Py_ssize_t n = self.cloud.n
        if n == 0:
            return 0
        maximal_basis(n, state.mesh.ratio, &state.rng, self.work, state.trials.reserve(2 * n))
        state.commit_directions(2 * n)
        self.count = 2 * n * (self.shape.size - 1)
        if self.count == 0:
            return 0
        self.follow_center(state)
        self.fit_in_frame(state)
        self.cloud.draw(self.count, &state.rng)
        return self.queue_cloud(state)

    cdef bint rank(self, IterationState state) noexcept nogil:
        """False if most of the points have no values, as after an opportunistic success."""
        cdef Py_ssize_t k, index, unknown = 0
        cdef Ranking ranking = begin_ranking(self.count, self.cloud.order)
        for k in range(self.count):
            index = state.trials.indices[self.first + k]
            unknown += index < 0 or record_of(state.run, index).state == PENDING
            enter(&ranking, k, score_of(state.run, index))
        end_long_ranking(&ranking, self.spare)
        return 2 * unknown <= self.count

    cdef void conclude(self, IterationState state) noexcept nogil:
        self.has_learnt = self.count > 0 and self.descent == state.descents and self.rank(state)
        if self.has_learnt:
            self.cloud.weigh()
            self.tell_moves(state)
            if not self.cloud.update(state.center, state.tuned.grid_sigma):
                self.descent, self.has_learnt = -1, False
            copy(state.n, state.center, self.center)
        self.count = 0
        Poll.conclude(self, state)

    cdef int notches_wanted(self, IterationState state, Py_ssize_t i) noexcept nogil:
        cdef double offset = fabs(short_way(state.domain, i, self.cloud.mean[i] - state.center[i]))
        cdef double extent = max(offset / MOST_OFFSET, self.deviation(i) / MOST_WIDTH)
        cdef double frame = state.mesh.sizes(i, self.levels[i]).frame
        return state.mesh.notches_in(min(ROOM * extent, state.mesh.max_frame[i]) / frame)

    cdef void resize_frame(self, IterationState state) noexcept nogil:
        """To where the best points lay. As MADS requires, only a failure shrinks it."""
        cdef Py_ssize_t i, n = self.cloud.n
        if not self.has_learnt:
            return
        cdef int notches, most = self.notches_wanted(state, 0)
        for i in range(1, n):
            most = max(most, self.notches_wanted(state, i))
        if state.outcome == UNSUCCESSFUL:
            for _ in range(-most - 1):  # it has had one
                state.mesh.refine(state.center)
        elif state.outcome == DOMINATING:
            for i in range(n):
                notches = self.notches_wanted(state, i) if state.mesh.anisotropic else most
                state.mesh.set_level(i, self.levels[i] + <int> clip(notches, 0, MOST_NOTCHES))
