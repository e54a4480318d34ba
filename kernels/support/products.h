/* The matrix product behind all dense linear algebra, once in plain C and once per vector width.
 *
 * Each entry is a chain of fused multiply-adds in the order of k, so all versions round alike. */

#include <math.h>
#include <stddef.h>

/* out (r, c) = keep * out + scale * a (r, k) b (k, c). If keep is 0, out is not read. */
typedef struct {
    ptrdiff_t r, k, c;
    double scale, keep;
    const double *a;
    ptrdiff_t a_down, a_across; /* strides, so that a may be a transpose */
    const double *b;
    ptrdiff_t b_down;
    double *out;
    ptrdiff_t out_down;
} Product;

static void multiply_plain(const Product *p) {
    for (ptrdiff_t i = 0; i < p->r; i++) {
        for (ptrdiff_t j = 0; j < p->c; j++) {
            double sum = 0, *out = p->out + i * p->out_down + j;
            for (ptrdiff_t k = 0; k < p->k; k++)
                sum = fma(p->a[i * p->a_down + k * p->a_across], p->b[k * p->b_down + j], sum);
            *out = fma(p->scale, sum, p->keep ? p->keep * *out : 0);
        }
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define NAME(stem) stem##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define MOST_VECTORS 3 /* 12 sums, of 16 registers */
#define Vector __m256d
#define Mask __m256i
#define FIRST_LANES(count) \
    _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_set_epi64x(3, 2, 1, 0))
#define SPREAD _mm256_set1_pd
#define FUSED _mm256_fmadd_pd
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define LOAD_SOME _mm256_maskload_pd
#define STORE_SOME _mm256_maskstore_pd
#include "product_tiles.h"

#define NAME(stem) stem##_avx512
#define TARGET __attribute__((target("avx512f")))
#define LANES 8
#define MOST_VECTORS 4
#define Vector __m512d
#define Mask __mmask8
#define FIRST_LANES(count) ((1 << (count)) - 1)
#define SPREAD _mm512_set1_pd
#define FUSED _mm512_fmadd_pd
#define LOAD _mm512_loadu_pd
#define STORE _mm512_storeu_pd
#define LOAD_SOME(x, mask) _mm512_maskz_loadu_pd(mask, x)
#define STORE_SOME _mm512_mask_storeu_pd
#include "product_tiles.h"

static int widest_lanes(void) {
    if (__builtin_cpu_supports("avx512f")) return 8;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 4 : 1;
}

static inline void multiply_with(int lanes, const Product *p) {
    (lanes == 8 ? multiply_avx512 : lanes == 4 ? multiply_avx2 : multiply_plain)(p);
}

#elif defined(__aarch64__) && defined(__GNUC__)
#include <arm_neon.h>

#define NAME(stem) stem##_neon
#define TARGET
#define LANES 2
#define MOST_VECTORS 4
#define Vector float64x2_t
#define Mask int /* NEON has none, so this counts the lanes */
#define FIRST_LANES(count) (count)
#define SPREAD vdupq_n_f64
#define FUSED(a, b, c) vfmaq_f64(c, a, b)
#define LOAD vld1q_f64
#define STORE vst1q_f64
#define LOAD_SOME(x, mask) (mask == 2 ? vld1q_f64(x) : vld1q_dup_f64(x))
#define STORE_SOME(x, mask, v) (mask == 2 ? vst1q_f64(x, v) : vst1_f64(x, vget_low_f64(v)))
#include "product_tiles.h"

static int widest_lanes(void) { return 2; }

static inline void multiply_with(int lanes, const Product *p) {
    (lanes == 2 ? multiply_neon : multiply_plain)(p);
}

#else
static int widest_lanes(void) { return 1; }

static inline void multiply_with(int lanes, const Product *p) { multiply_plain(p); }
#endif
