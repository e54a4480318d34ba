# A method is a state machine that claims points of a run and is told when they have been recorded.
# It knows nothing of how they are evaluated.

cdef class Method:
    # Claim `width` new points, or more, up to `room`, if they should be evaluated together. It may
    # claim fewer, but none only if it awaits pending points or has set the run's status.
    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil

    # The points in [first, last) are no longer pending. Each point of the run, known ones included,
    # is reported once; in a synchronous run in order of index, when its whole batch is recorded.
    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil
