# Points for when a method has nothing better to try. Each function claims at most `count` new
# points and returns how many.

cimport cython

from madscore.kernels.iteration cimport IterationState
from madscore.kernels.memory cimport Pool


@cython.final
cdef class RandomPoints:
    cdef Pool pool
    cdef IterationState state
    cdef double* x
    cdef double* fine_mesh
    cdef double grid_size  # points in the domain; infinite unless it is a bounded grid
    cdef double* cursor  # a point of the grid; those before it are all in the cache
    cdef bint is_finite
    cdef bint has_cursor  # the domain is finite, and the cursor is not past its end

    cdef void start(self) noexcept nogil
    # Anywhere, and further out as `reach` (in decades) grows. 0 means that the domain is used up.
    cdef Py_ssize_t far(self, Py_ssize_t count, double reach) except -1 nogil
    # In and around the frame, for processors that would stand idle.
    cdef Py_ssize_t near(self, Py_ssize_t count) except -1 nogil

    cdef bint claim(self) except -1 nogil
    cdef void draw_far(self, double reach) noexcept nogil
    cdef void keep_some_variables(self) noexcept nogil
    cdef void draw_other_magnitudes(self, double reach) noexcept nogil
    cdef bint toss_for_magnitudes(self) noexcept nogil
    cdef void draw_levels(self, double chance) noexcept nogil
    cdef void draw_next_on_grid(self) noexcept nogil
