# A run of CMA-ES under noise. When the differences between its points fade, its steps stop
# shrinking and it grows.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.generations cimport Generations
from madscore.kernels.samples cimport Sample, Sampler
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class Population(Generations):
    cdef Sampler sampler
    cdef Sample check  # of the noise, near the mean
    cdef uint8_t check_origin
    cdef double noise  # the deviation of f
    cdef double model_noise  # the same, when it was last compared with the spread of f
    cdef double growth  # of the population since it began
    cdef double* recent  # values of f
    cdef Ranked* ranks
    cdef Py_ssize_t n_recent, next_check, generation_size
    cdef double level  # of f when it last fell by more than the noise, after so many evaluations:
    cdef Py_ssize_t last_fall
    cdef double* average  # of the means since then
    cdef double weight

    # It begins at this point, or anywhere.
    cdef int begin(self, Py_ssize_t index, double noise, bint anywhere) except -1 nogil
    cdef void go_on(self) noexcept nogil  # after it had settled
    cdef int propose(self, Py_ssize_t width) except -1 nogil
    cdef bint collect(self) except -1 nogil  # True if a generation was back, and it has learnt
    cdef bint has_settled(self, double patience) noexcept nogil
    cdef Py_ssize_t claim_center(self) except -1 nogil  # the point that it believes best
    cdef double step_size(self, Py_ssize_t i) noexcept nogil

    cdef void choose_population(self) noexcept nogil
    cdef void read_check(self) noexcept nogil
    cdef void keep_signal(self, double last_spread) noexcept nogil
    cdef void follow_mean(self, bint has_fallen) noexcept nogil
