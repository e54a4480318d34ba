# Steps from a point along each variable, both ways and over all magnitudes, for as long as f does
# not rise. This tells a minimum from a point at which a method's steps were of the wrong size.
# Each choice is tried at all its levels.

cimport cython

from madscore.kernels.score cimport Score
from madscore.kernels.search cimport Search


cdef struct Ray:
    double step  # the next; 0 once it has ended
    double best_step  # the longest that led down; else 0
    Score best


@cython.final
cdef class Magnitudes(Search):
    cdef Ray* rays  # two for each variable
    cdef Py_ssize_t* chosen  # the ray of each point of the round; -1 for a level
    cdef Py_ssize_t next_ray, next_level
    cdef bint has_better_level

    # The longest step along variable i that led steadily down; 0 if none did.
    cdef double descent(self, Py_ssize_t i) noexcept nogil

    cdef double first_step(self, Py_ssize_t i) noexcept nogil
    cdef void follow(self, Py_ssize_t r, Py_ssize_t k) noexcept nogil


cdef bint is_clearly_better(Score a, Score b) noexcept nogil
