# Resuming a run. Methods are deterministic, so answering their requests from a record rebuilds
# their state. If they ask for something else, all that is left of the record is given to them.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.cache cimport Cache
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run, Timing


@cython.final
cdef class Replay:
    cdef Pool pool
    cdef Run run
    cdef Cache points
    cdef double* outputs  # a row per point
    cdef Py_ssize_t width
    cdef char* states
    cdef uint8_t* origins
    cdef Timing* times  # or NULL
    cdef dict notes  # by entry
    cdef public object residuals_at  # None, or it gives those of a full point, if it has them
    cdef readonly Py_ssize_t left
    cdef double* x

    # Answer the points claimed from index `first` on.
    cdef int serve(self, Py_ssize_t first) except -1 nogil
    cdef int serve_rest(self, Py_ssize_t first) except -1 nogil  # unasked, after those

    cdef int restore_note(self, Py_ssize_t entry, Py_ssize_t index) except -1 with gil
    cdef int restore_residuals(self, Py_ssize_t index) except -1 with gil
    cdef int use(self, Py_ssize_t entry, Py_ssize_t index) except -1 nogil
    cdef Py_ssize_t claim(self, Py_ssize_t entry) except -1 nogil
