# A method is a state machine that claims points of a run and is told when they have been recorded.
# It knows nothing of how they are evaluated.

cdef class Method:
    # Claim `width` new points, or more, up to `room`, if they should be evaluated together. It may
    # claim fewer, but none only if it awaits pending points or has set the run's status.
    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil

    # Called once for each point of the run that is no longer pending, known points included.
    # In a synchronous run the calls come in order of index, when the whole batch is recorded.
    cdef int observe(self, Py_ssize_t index) except -1 nogil
