"""The base of all methods."""


cdef class Method:
    cdef int propose(self, Py_ssize_t width, Py_ssize_t room) except -1 nogil:
        return 0

    cdef int observe(self, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        return 0
