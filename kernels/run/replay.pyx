"""Answers from the record of an earlier run."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t

from madscore.kernels.arrays cimport as_doubles, data
from madscore.kernels.cache cimport lookup, read_point
from madscore.kernels.hashing cimport hash_points
from madscore.kernels.run cimport (
    PENDING,
    budget_left,
    read_full,
    record_of,
    repeat_of,
    timing_of,
)
from madscore.kernels.vectors cimport copy

cnp.import_array()

cdef enum:
    USED
    FINISHED
    UNFINISHED  # was out for evaluation, and its result may still come


cdef Py_ssize_t entry_of(Replay replay, Py_ssize_t index) noexcept nogil:
    """Where the record has this point of the run, or -1."""
    cdef uint64_t hash
    read_full(replay.run, index, replay.x)
    if replay.run.has_repeats:
        replay.x[replay.points.n - 1] = repeat_of(replay.run, index).number
    hash_points(1, replay.points.n, replay.x, &hash)
    return lookup(replay.points, replay.x, hash)


@cython.final
cdef class Replay:
    def __cinit__(
        self, Run run, Cache points not None, outputs, unfinished, origins, dict notes, times=None
    ):
        """The points, as `Run.keys` gives them; and of each, f and the constraints,
        whether it has no result yet, and the name of its origin. `notes` has those of some, by
        position, and `times` a Timing each."""
        cdef cnp.ndarray y = as_doubles(outputs, "outputs")
        if (
            points.n != run.domain.n_full + run.has_repeats
            or not points.count == len(y) == len(unfinished)
        ):
            raise ValueError("the record does not match the problem")
        self.pool, self.run, self.points, self.left = Pool(), run, points, points.count
        self.x, self.width = self.pool.doubles(2 * points.n), y.shape[1]
        self.outputs = self.pool.doubles(len(y) * self.width)
        self.states = <char*> self.pool.take(len(y), 1)
        copy(len(y) * self.width, data(y), self.outputs)
        for entry, flag in enumerate(unfinished):
            self.states[entry] = UNFINISHED if flag else FINISHED
        self.origins, self.notes = <uint8_t*> self.pool.take(len(y), 1), notes or None
        if times is not None:
            y = as_doubles(times, "times").reshape(points.count, 3)
            self.times = <Timing*> self.pool.take(points.count, sizeof(Timing))
            copy(3 * points.count, data(y), <double*> self.times)
        codes = {name: run.origin_code(str(name)) for name in dict.fromkeys(origins)}
        for entry, name in zip(range(points.count), origins, strict=True):
            self.origins[entry] = codes[name]

    cdef int restore_note(self, Py_ssize_t entry, Py_ssize_t index) except -1 with gil:
        if entry in self.notes:
            self.run.add_note(index, self.notes[entry])
        return 0

    cdef int restore_residuals(self, Py_ssize_t index) except -1 with gil:
        cdef cnp.ndarray residuals
        if (found := self.residuals_at(self.run.points([index])[0])) is not None:
            residuals = as_doubles(found, "residuals")
            self.run.keep_residuals(index, len(residuals), data(residuals))
        return 0

    cdef int use(self, Py_ssize_t entry, Py_ssize_t index) except -1 nogil:
        if self.states[entry] == FINISHED and record_of(self.run, index).state == PENDING:
            record_of(self.run, index).saved = True
            if self.times != NULL and self.run.timed:
                timing_of(self.run, index)[0] = self.times[entry]
            if self.notes is not None:
                self.restore_note(entry, index)
            if self.residuals_at is not None:
                self.restore_residuals(index)
            self.run.store_values(index, self.outputs + entry * self.width, self.width)
            self.run.tally(index)
        self.states[entry] = USED
        self.left -= 1
        return 0

    cdef Py_ssize_t claim(self, Py_ssize_t entry) except -1 nogil:
        """A repeat keeps its stored number, or a later one could get that and hide it."""
        cdef double* reduced = self.x + self.points.n
        read_point(self.points, entry, self.x)
        self.run.domain.reduce(self.x, reduced)
        self.run.origin = self.origins[entry]
        if self.run.has_repeats:
            return self.run.claim_numbered(reduced, <uint32_t> self.x[self.points.n - 1])
        return self.run.claim_point(reduced)

    cdef int serve(self, Py_ssize_t first) except -1 nogil:
        cdef Py_ssize_t index, entry
        for index in range(first, self.run.cache.count):
            entry = entry_of(self, index)
            if entry >= 0:
                self.use(entry, index)
        return 0

    cdef int serve_rest(self, Py_ssize_t first) except -1 nogil:
        cdef Py_ssize_t index, entry, last = self.run.cache.count
        for entry in range(self.points.count):
            if self.states[entry] != USED:
                self.use(entry, self.claim(entry))
        # The budget that this batch counted on may have been spent in the earlier run.
        for index in range(last - 1, first - 1, -1):
            if budget_left(self.run) < 0 and record_of(self.run, index).state == PENDING:
                if entry_of(self, index) < 0:  # the others are out for evaluation
                    self.run.drop(index)
        return 0
