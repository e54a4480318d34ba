# What `madscore.prepare` returns. Any number of threads may use it at once.

from cpython.ref cimport PyObject

from madscore.kernels.native cimport NativeFunction
from madscore.kernels.slot cimport Slot, Solution


cdef class Prepared:
    # Minimize from x0, of n values. The function must be compiled. If it is a LowLevelCallable, it
    # gets `data` as its last argument, or for NULL its own. The answer goes to x, of n values, and
    # its first constraint values to c, which has room for max_c. This takes the GIL only for an
    # error, and when more threads call at once than ever before.
    cdef int solve(
        self, Py_ssize_t n, const double* x0, void* data, double* x, Py_ssize_t max_c, double* c,
        Solution* solution,
    ) except -1 nogil

    # The rest is private.
    cdef list slots
    cdef PyObject* idle  # the first of a chain of slots, or NULL
    cdef Py_ssize_t is_locked  # that chain
    cdef NativeFunction objective  # for `solve`; None until it is first needed
    cdef bint takes_data
    cdef public size_t _arguments  # for Numba: the address of `args`, in its layout

    cdef PyObject* take_slot(self, Py_ssize_t n) except NULL nogil
    cdef void give_back(self, Slot slot) noexcept nogil
    cdef PyObject* add_slot(self, Py_ssize_t n) except NULL with gil
    cdef int find_objective(self, bint has_data) except -1 with gil
    cdef int raise_from(self, Slot slot) except -1 with gil
