# A run of the covariance search under noise. Its steps stay wide enough for the differences
# between its points to be seen, and it grows as they fade.

cimport cython
from libc.stdint cimport uint8_t

from madscore.kernels.constants cimport Tuned
from madscore.kernels.covariance cimport Covariance
from madscore.kernels.memory cimport Pool
from madscore.kernels.run cimport Run
from madscore.kernels.samples cimport Sample, Sampler
from madscore.kernels.vectors cimport Ranked


@cython.final
cdef class Population:
    cdef Pool pool
    cdef Run run
    cdef const Tuned* tuned
    cdef Covariance search
    cdef Sampler sampler
    cdef Sample check  # of the noise, near the mean
    cdef uint8_t origin  # of its points
    cdef double noise  # the deviation of f
    cdef double* recent  # values of f
    cdef Ranked* ranks
    cdef Py_ssize_t n_recent, next_check, generation_size
    cdef double level  # of f when it last fell by more than the noise, after so many evaluations:
    cdef Py_ssize_t last_fall
    cdef double* average  # of the means since then
    cdef double weight

    # From this point, with steps of `reach` first frames; or from anywhere, if that is 0.
    cdef int start(self, Py_ssize_t index, double noise, double reach) except -1 nogil
    cdef Py_ssize_t propose(self, Py_ssize_t width) except -1 nogil  # the points claimed
    cdef bint is_between_generations(self) except -1 nogil  # it learns from one that is back
    cdef bint has_settled(self, double patience) noexcept nogil
    cdef Py_ssize_t claim_center(self) except -1 nogil  # the point that it believes best

    cdef int learn(self) except -1 nogil
    cdef void follow_mean(self, bint has_fallen) noexcept nogil
