# What depends on the compiler, the processor or the operating system.

cdef extern from * nogil:
    """
    #ifndef MADSCORE_MACHINE
    #define MADSCORE_MACHINE
    #include <stdlib.h>
    #include <time.h>

    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__AVX2__)
    #define MADSCORE_CLONES __attribute__((target_clones("arch=x86-64-v3", "default")))
    #define MADSCORE_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
    #else
    #define MADSCORE_CLONES
    #define MADSCORE_WIDE
    #endif

    #if defined(__x86_64__) && defined(__GNUC__)
    #define MADSCORE_X86
    #define madscore_has_avx2() __builtin_cpu_supports("avx2")
    #else
    #define madscore_has_avx2() 0
    #endif

    #ifdef __GNUC__
    typedef double madscore_lanes __attribute__((vector_size(32), aligned(8), may_alias));
    #else
    typedef double madscore_lanes;
    #endif
    #define MADSCORE_LANES ((Py_ssize_t) (sizeof(madscore_lanes) / sizeof(double)))

    #ifdef MADSCORE_X86
    #define madscore_is_time_to_look(last) \\
        (__builtin_ia32_rdtsc() - *(last) > 1 << 18 && (*(last) = __builtin_ia32_rdtsc(), 1))
    #define madscore_pause() __builtin_ia32_pause()
    #else
    #define madscore_pause() ((void) 0)
    #define madscore_is_time_to_look(last) 1
    #endif

    #ifdef _MSC_VER
    #include <intrin.h>
    #define madscore_prefetch(address) ((void) 0)
    #define madscore_fetch_add(counter, step) _InterlockedExchangeAdd64(counter, step)
    #define madscore_exchange(word, value) _InterlockedExchange64(word, value)
    #define madscore_load(word) _InterlockedOr64(word, 0)
    #ifdef _M_ARM64
    #define madscore_fence() __dmb(_ARM64_BARRIER_ISH)
    #else
    #define madscore_fence() _ReadWriteBarrier()
    #endif
    #else
    #define madscore_fence() __atomic_thread_fence(__ATOMIC_ACQ_REL)
    #define madscore_prefetch(address) __builtin_prefetch(address, 1)
    #define madscore_fetch_add(counter, step) __atomic_fetch_add(counter, step, __ATOMIC_SEQ_CST)
    #define madscore_exchange(word, value) __atomic_exchange_n(word, value, __ATOMIC_SEQ_CST)
    #define madscore_load(word) __atomic_load_n(word, __ATOMIC_SEQ_CST)
    #endif

    #ifdef _WIN32
    /* Declared here, since the macros of windows.h would take names that the kernels use. */
    union _LARGE_INTEGER;
    __declspec(dllimport) int __stdcall QueryPerformanceCounter(union _LARGE_INTEGER *);
    __declspec(dllimport) int __stdcall QueryPerformanceFrequency(union _LARGE_INTEGER *);
    __declspec(dllimport) int __stdcall SwitchToThread(void);
    #define madscore_yield SwitchToThread
    static inline double madscore_clock(void) {
        long long ticks, frequency;
        QueryPerformanceCounter((union _LARGE_INTEGER *) &ticks);
        QueryPerformanceFrequency((union _LARGE_INTEGER *) &frequency);
        return (double) ticks / frequency;
    }
    static inline double madscore_wall_clock(void) {
        struct timespec t;
        timespec_get(&t, TIME_UTC);
        return t.tv_sec + 1e-9 * t.tv_nsec;
    }
    #else
    #include <sched.h>
    #define madscore_yield sched_yield
    static inline double madscore_read_clock(clockid_t which) {
        struct timespec t;
        clock_gettime(which, &t);
        return t.tv_sec + 1e-9 * t.tv_nsec;
    }
    #define madscore_clock() madscore_read_clock(CLOCK_MONOTONIC)
    #define madscore_wall_clock() madscore_read_clock(CLOCK_REALTIME)
    #endif

    #ifdef __linux__
    #include <sys/mman.h>
    #define madscore_coarse_clock() madscore_read_clock(CLOCK_MONOTONIC_COARSE)
    static inline void *madscore_allocate_huge(size_t size) {
        void *block;
        if (posix_memalign(&block, 1 << 21, size)) return NULL;
        madvise(block, size, MADV_HUGEPAGE);
        return block;
    }
    #else
    #define madscore_coarse_clock madscore_clock
    #define madscore_allocate_huge malloc
    #endif
    #endif
    """
    # Return type of a function that is compiled once per instruction set and chosen at load time.
    # Such a function must be private to its module.
    ctypedef void vectorized "MADSCORE_CLONES void"
    # The same with 512-bit vectors too, which lower the clock and so pay only in long loops.
    ctypedef void wide "MADSCORE_WIDE void"
    # An output array that overlaps no input, which spares vector loops their overlap tests.
    ctypedef double* unaliased "double *__restrict"
    # Four doubles on which arithmetic works at once, or one where the compiler has no such type.
    ctypedef double Lanes "madscore_lanes"
    const Py_ssize_t LANES "MADSCORE_LANES"

    bint has_avx2 "madscore_has_avx2" ()
    void prefetch "madscore_prefetch" (const void* address)
    Py_ssize_t fetch_add "madscore_fetch_add" (Py_ssize_t* counter, Py_ssize_t step)
    Py_ssize_t exchange "madscore_exchange" (Py_ssize_t* word, Py_ssize_t value)
    Py_ssize_t load "madscore_load" (Py_ssize_t* word)
    void pause "madscore_pause" ()  # in a loop that waits for another core
    void yield_core "madscore_yield" ()  # to any thread that waits for this one
    # Keeps writes in order for a thread that reads them without a lock. It is free on x86.
    void fence "madscore_fence" ()

    # Seconds. The coarse clock ticks every few milliseconds and is cheap enough to read per point.
    double clock "madscore_clock" ()
    double coarse_clock "madscore_coarse_clock" ()
    # False if the processor's counter, which is cheaper still, shows that under about 0.1 ms has
    # passed since the last time that this was true.
    bint is_time_to_look "madscore_is_time_to_look" (unsigned long long* last)
    double wall_clock "madscore_wall_clock" ()  # since 1970

    # Like malloc, on 2 MiB pages where the system has them: a third of the page-fault time.
    void* allocate_huge "madscore_allocate_huge" (size_t size)

cdef extern from "pythread.h" nogil:
    bint acquire_within "PyThread_acquire_lock_timed" (void* lock, long long micros, int signals)
    unsigned long start_thread "PyThread_start_new_thread" (  # with the GIL; -1 if it fails
        void (*function)(void*) noexcept nogil, void* data
    )

cdef enum:
    CACHE_LINE = 128  # bytes, or a pair of lines that are fetched together
