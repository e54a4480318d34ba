"""Small dense matrices."""

from libc.float cimport DBL_MAX
from libc.math cimport sqrt

from madscore.kernels.machine cimport has_avx2, unaliased, vectorized
from madscore.kernels.vectors cimport add_scaled, dot, zero

# `accumulate`, rounded alike, with 16 sums held in registers and a mask for the ragged end.
cdef extern from * nogil:
    """
    #ifdef MADSCORE_X86
    #include <immintrin.h>
    #define MADSCORE_STRIP __attribute__((target("avx2"), always_inline)) static inline

    MADSCORE_STRIP __m256d load4(const double *x, int v, int vectors, __m256i tail) {
        return v == vectors - 1 ? _mm256_maskload_pd(x + 4 * v, tail) : _mm256_loadu_pd(x + 4 * v);
    }

    MADSCORE_STRIP void accumulate_strip(
        const int vectors, __m256i tail, Py_ssize_t count, double scale, const double *weights,
        Py_ssize_t step, const double *rows, Py_ssize_t stride, double *out
    ) {
        __m256d sums[4], factor = _mm256_set1_pd(scale);
        for (int v = 0; v < vectors; v++) sums[v] = load4(out, v, vectors, tail);
        for (; count >= 4; count -= 4, weights += 4 * step, rows += 4 * stride) {
            __m256d w[4], terms[4];
            for (int r = 0; r < 4; r++) w[r] = factor * _mm256_set1_pd(weights[r * step]);
            for (int v = 0; v < vectors; v++) {
                for (int r = 0; r < 4; r++)
                    terms[r] = w[r] * load4(rows + r * stride, v, vectors, tail);
                sums[v] += (terms[0] + terms[1]) + (terms[2] + terms[3]);
            }
        }
        for (; count; count--, weights += step, rows += stride)
            for (int v = 0; v < vectors; v++)
                sums[v] += factor * _mm256_set1_pd(*weights) * load4(rows, v, vectors, tail);
        for (int v = 0; v < vectors - 1; v++) _mm256_storeu_pd(out + 4 * v, sums[v]);
        _mm256_maskstore_pd(out + 4 * (vectors - 1), tail, sums[vectors - 1]);
    }

    __attribute__((target("avx2"))) static void accumulate_avx2(
        Py_ssize_t count, Py_ssize_t length, double scale, const double *weights, Py_ssize_t step,
        const double *rows, Py_ssize_t stride, double *out
    ) {
        #define STRIP(vectors, tail) \\
            accumulate_strip(vectors, tail, count, scale, weights, step, rows, stride, out)
        __m256i tail = _mm256_cmpgt_epi64(
            _mm256_set1_epi64x((length + 3) % 4 + 1), _mm256_set_epi64x(3, 2, 1, 0));
        for (; length >= 16; length -= 16, rows += 16, out += 16) STRIP(4, _mm256_set1_epi64x(-1));
        if (length > 12) STRIP(4, tail);
        else if (length > 8) STRIP(3, tail);
        else if (length > 4) STRIP(2, tail);
        else if (length > 0) STRIP(1, tail);
        #undef STRIP
    }
    #else
    #define accumulate_avx2(...) ((void) 0)
    #endif
    """
    void accumulate_avx2(
        Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
        const double* rows, Py_ssize_t stride, double* out,
    )


cdef inline void accumulate(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, unaliased out,
) noexcept nogil:
    """Four rows at a time, so that `out` is loaded and stored a quarter as often."""
    cdef Py_ssize_t i
    cdef double a, b, c, d
    while count >= 4:
        a, b = scale * weights[0], scale * weights[step]
        c, d = scale * weights[2 * step], scale * weights[3 * step]
        for i in range(length):
            out[i] += (a * rows[i] + b * rows[stride + i]) + (
                c * rows[2 * stride + i] + d * rows[3 * stride + i]
            )
        count, weights, rows = count - 4, weights + 4 * step, rows + 4 * stride
    for i in range(count):
        add_scaled(length, scale * weights[i * step], rows + i * stride, out)


cdef void combine(
    Py_ssize_t count, Py_ssize_t length, double scale, const double* weights, Py_ssize_t step,
    const double* rows, Py_ssize_t stride, double* out,
) noexcept nogil:
    if has_avx2():
        accumulate_avx2(count, length, scale, weights, step, rows, stride, out)
    else:
        accumulate(count, length, scale, weights, step, rows, stride, out)


cdef void multiply(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, Py_ssize_t down, Py_ssize_t across,
    const double* b, double* out,
) noexcept nogil:
    cdef Py_ssize_t i
    zero(r * c, out)
    for i in range(r):
        combine(k, c, 1, a + i * down, across, b, c, out + i * c)


cdef void product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, a, k, 1, b, out)


cdef void transposed_product(
    Py_ssize_t r, Py_ssize_t k, Py_ssize_t c, const double* a, const double* b, double* out
) noexcept nogil:
    multiply(r, k, c, a, 1, r, b, out)


cdef vectorized dots(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, unaliased out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(r):
        out[i] = dot(c, a + i * c, x)


cdef void apply(
    Py_ssize_t r, Py_ssize_t c, const double* a, const double* x, double* out
) noexcept nogil:
    dots(r, c, a, x, out)


cdef void set_diagonal(Py_ssize_t n, double value, double* out) noexcept nogil:
    cdef Py_ssize_t i
    zero(n * n, out)
    for i in range(n):
        out[i * n + i] = value


cdef vectorized eliminate(Py_ssize_t n, Py_ssize_t width, double* a, bint* definite) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double* row
    cdef double scale
    for i in range(n):
        row = a + i * width + i
        combine(i, width - i, -1, a + i, width, a + i, width, row)
        if not 0 < row[0] <= DBL_MAX:
            definite[0] = False
            return
        scale = 1 / sqrt(row[0])
        for j in range(width - i):
            row[j] *= scale


cdef bint factor(Py_ssize_t n, Py_ssize_t width, double* a) noexcept nogil:
    cdef bint definite = True
    eliminate(n, width, a, &definite)
    return definite


cdef void solve_upper(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n - 1, -1, -1):
        x[i] = (x[i] - dot(n - 1 - i, u + i * width + i + 1, x + i + 1)) / u[i * width + i]


cdef void solve_lower(Py_ssize_t n, Py_ssize_t width, const double* u, double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] /= u[i * width + i]
        add_scaled(n - 1 - i, -x[i], u + i * width + i + 1, x + i + 1)
