/* The fits of bench_fits.py by MINPACK's lmdif (Moré 1978), which knows no bounds. */

#include <cminpack.h>
#include <math.h>

enum { N = 3, M = 16, WORK = M * N + 5 * N + M };

static int residuals(void *signal, int m, int n, const double *x, double *r, int flag) {
    for (int k = 0; k < M; k++)
        r[k] = x[0] * exp(-x[1] * 5 * k / (M - 1)) + x[2] - ((const double *) signal)[k];
    return 0;
}

void fit_rows(long count, double *signals, const double *start, double *sums) {
    for (long row = 0; row < count; row++) {
        double x[N] = {start[0], start[1], start[2]}, r[M], work[WORK];
        int pivots[N];
        lmdif1(residuals, signals + row * M, M, N, x, r, 1.5e-8, pivots, work, WORK);
        sums[row] = 0;
        for (int k = 0; k < M; k++) sums[row] += r[k] * r[k];
    }
}
