# The model search and the Gauss–Newton search are built once for any number of variables, and again
# for each of a few small ones, from the same source: setup.py makes `region_3` of `region`, with 3
# wherever `self.n` is read. The compiler then unrolls the loops over the variables. The points are
# the same.

cdef extern from * nogil:
    """
    #ifndef MADSCORE_SIZE
    #define MADSCORE_SIZE 0
    #endif
    #if defined(__FMA__) || defined(__aarch64__)
    #define MADSCORE_HAS_FAST_FMA 1
    #else
    #define MADSCORE_HAS_FAST_FMA 0
    #endif
    #if defined(__x86_64__) && defined(__GNUC__)
    #define madscore_runs_sized() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define madscore_runs_sized() 1
    #endif
    """
    const Py_ssize_t SIZE "MADSCORE_SIZE"  # 0 in a module for any size
    const bint HAS_FAST_FMA "MADSCORE_HAS_FAST_FMA"
    bint runs_sized_modules "madscore_runs_sized" ()  # this processor does


cdef inline bint is_size(Py_ssize_t n) noexcept nogil:
    return SIZE > 0 and n == SIZE
