"""A prepared solve in two calls, between which Numba's code allocates the answer's arrays.

Numba loses what is raised in a parallel loop. So an exception is raised only to a caller that
holds the GIL; for any other it is logged, and the solve has the status INTERRUPTED.
"""

from cpython.ref cimport PyObject
from libc.math cimport NAN
from libc.stdint cimport uintptr_t

from madscore.kernels.native cimport NativeFunction, take_raised
from madscore.kernels.run cimport INTERRUPTED
from madscore.kernels.signals cimport holds_gil
from madscore.kernels.slot cimport Slot, Solution
from madscore.kernels.solver cimport Prepared

import threading

cdef object on_thread = threading.local()

ctypedef PyObject* (*TakeUnchecked)(Prepared prepared, Py_ssize_t n) noexcept nogil

cdef extern from "Python.h" nogil:
    int check_signals "PyErr_CheckSignals" ()  # for a caller that holds the GIL unknown to Cython


class LastError(Exception):
    """Compiled code can raise only a class. Making one of these gives the exception itself."""

    def __new__(cls):
        return on_thread.error


cdef PyObject* take_slot(Prepared prepared, Py_ssize_t n) except NULL nogil:
    return prepared.take_slot(n)


cdef void report(Prepared prepared, PyObject* slot, bint raises) noexcept with gil:
    error = take_raised() or (<Slot> slot).take_error()
    if raises:
        on_thread.error = error
    else:
        prepared._log_error(error)


cdef void* arguments_of(Prepared prepared) noexcept nogil:
    return <void*> prepared._arguments


cdef PyObject* begin_solve(
    Prepared prepared, NativeFunction objective, void* data, Py_ssize_t n, const double* x0,
    Solution* solution,
) noexcept nogil:
    """The slot that has the answer, or NULL after an exception."""
    cdef PyObject* slot = (<TakeUnchecked> take_slot)(prepared, n)
    solution[0] = Solution(NAN, 0, 0, INTERRUPTED, False, False)
    if slot != NULL:
        (<Slot> slot).solve(objective, objective.data if data == NULL else data, x0, NULL)
        solution[0] = (<Slot> slot).solution
    return slot


cdef bint end_solve(Prepared prepared, PyObject* slot, double* x, double* c) noexcept nogil:
    """True if the caller is to raise LastError."""
    cdef bint may_raise = holds_gil(), has_failed = slot == NULL or (<Slot> slot).has_error
    if may_raise and not has_failed:
        has_failed = check_signals() < 0
    if has_failed:
        report(prepared, slot, may_raise)
    if slot != NULL:
        (<Slot> slot).read(x, (<Slot> slot).solution.m, c)
        prepared.give_back(<Slot> slot)
    return has_failed and may_raise


ADDRESSES = {
    "arguments_of": <uintptr_t> &arguments_of,
    "begin_solve": <uintptr_t> &begin_solve,
    "end_solve": <uintptr_t> &end_solve,
}
