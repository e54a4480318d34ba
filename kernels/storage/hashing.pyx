"""Hashes of points."""

from madscore.kernels.machine cimport has_avx2

# hash_coordinate, four at a time. Compilers turn each 32-bit product of its plain form into three.
cdef extern from * nogil:
    """
    #ifdef MADSCORE_X86
    #include <immintrin.h>

    __attribute__((target("avx2"))) static inline __m256i fold4(__m256i z) {
        __m256i swapped = _mm256_shuffle_epi32(z, 0xB1);
        return _mm256_add_epi64(_mm256_mul_epu32(z, swapped), swapped);
    }

    __attribute__((target("avx2"))) static inline __m256i hash4(__m256d values, __m256i keys) {
        __m256i bits = _mm256_castpd_si256(_mm256_add_pd(values, _mm256_setzero_pd()));
        return fold4(fold4(_mm256_add_epi64(bits, keys)));
    }

    __attribute__((target("avx2")))
    static void hash_avx2(Py_ssize_t count, Py_ssize_t n, const double *x, uint64_t *out) {
        const uint64_t key = 0x9E3779B97F4A7C15ULL;
        const __m256i stride = _mm256_set1_epi64x(4 * key);
        const __m256i tail = _mm256_cmpgt_epi64(
            _mm256_set1_epi64x(n % 4), _mm256_set_epi64x(3, 2, 1, 0));
        for (Py_ssize_t k = 0; k < count; k++, x += n) {
            __m256i keys = _mm256_set_epi64x(4 * key, 3 * key, 2 * key, key);
            __m256i sums = _mm256_setzero_si256();
            Py_ssize_t i = 0;
            for (; i + 4 <= n; i += 4, keys = _mm256_add_epi64(keys, stride))
                sums = _mm256_add_epi64(sums, hash4(_mm256_loadu_pd(x + i), keys));
            if (i < n) sums = _mm256_add_epi64(
                sums, _mm256_and_si256(tail, hash4(_mm256_maskload_pd(x + i, tail), keys)));
            __m128i pair = _mm_add_epi64(
                _mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
            out[k] = _mm_cvtsi128_si64(_mm_add_epi64(pair, _mm_unpackhi_epi64(pair, pair)));
        }
    }
    #else
    #define hash_avx2(count, n, x, out) ((void) 0)
    #endif
    """
    void hash_avx2(Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out)


cdef void hash_points(
    Py_ssize_t count, Py_ssize_t n, const double* points, uint64_t* out
) noexcept nogil:
    cdef Py_ssize_t k, i
    if has_avx2():
        hash_avx2(count, n, points, out)
        return
    for k in range(count):
        out[k] = 0
        for i in range(n):
            out[k] += hash_coordinate(i, points[k * n + i])
