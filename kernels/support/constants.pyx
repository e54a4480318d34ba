"""The table of tuned constants, in the form that compiled code reads."""

cimport cython

from madscore.kernels._constants import TUNED


@cython.final
cdef class Constants:
    def __cinit__(self, dict overrides not None):
        for name, value in overrides.items():
            if name not in TUNED:
                raise ValueError(f"{name!r} is not a tuned constant")
            if not 0 <= value < float("inf"):
                raise ValueError(f"{name} must be finite, and 0 or more, not {value!r}")
        self.values = TUNED | overrides


DEFAULT_CONSTANTS = Constants({})
