/* The least that a complete classic poll must do: generate 2n orthogonal directions, round them to
 * the mesh, hash and store each new point, and evaluate Rosenbrock's function there. It has one
 * frame size, and no options, budget checks, clock or records. N is given to the compiler. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define GOLDEN 0x9E3779B97F4A7C15ULL

static double uniform(uint64_t *state) {
    *state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double) (*state >> 11) / 0x1p52 - 1;
}

static double rosenbrock(const double *x) {
    double total = 0;
    for (int i = 0; i < N - 1; i++) {
        double valley = x[i + 1] - x[i] * x[i];
        total += 100 * valley * valley + (1 - x[i]) * (1 - x[i]);
    }
    return total;
}

static uint64_t hash(const double *x) {
    uint64_t sum = 0, bits;
    for (int i = 0; i < N; i++) {
        memcpy(&bits, x + i, sizeof bits);
        bits += (i + 1) * GOLDEN;
        sum += (bits & 0xFFFFFFFF) * (bits >> 32) + (bits >> 32);
    }
    return sum * GOLDEN;
}

/* The columns of a Householder matrix, each stretched to the frame, and their negatives. */
static void poll(const double *center, double frame, uint64_t *state, double trials[2 * N][N]) {
    double v[N], square = 0, mesh = fmin(frame, frame * frame);
    for (int i = 0; i < N; i++) v[i] = uniform(state), square += v[i] * v[i];
    for (int j = 0; j < N; j++) {
        double h[N], largest = 0;
        for (int i = 0; i < N; i++) h[i] = (i == j) - 2 * v[j] / square * v[i];
        for (int i = 0; i < N; i++) largest = fmax(largest, fabs(h[i]));
        for (int i = 0; i < N; i++) {
            double step = mesh * rint(frame / mesh / largest * h[i]);
            trials[j][i] = center[i] + step, trials[N + j][i] = center[i] - step;
        }
    }
}

double solve(const double *start, long evals) {
    int bits = (int) log2(evals) + 2;
    uint32_t *table = calloc((size_t) 1 << bits, sizeof *table), mask = (1u << bits) - 1;
    double *points = malloc((evals + 2 * N) * (N + 1) * sizeof *points), trials[2 * N][N];
    double best = rosenbrock(start), frame = 1;
    const double *center = start;
    uint64_t state = 1;
    for (long count = 0; count < evals;) {
        const double *before = center;
        poll(center, frame, &state, trials);
        for (int k = 0; k < 2 * N; k++) {
            uint32_t slot = hash(trials[k]) >> (64 - bits);
            while (table[slot] && memcmp(points + (table[slot] - 1) * (N + 1), trials[k], 8 * N))
                slot = (slot + 1) & mask;
            if (table[slot]) continue;
            double *x = memcpy(points + count * (N + 1), trials[k], 8 * N);
            table[slot] = ++count;
            x[N] = rosenbrock(x);
            if (x[N] < best) best = x[N], center = x;
        }
        frame = center != before ? 2 * frame : frame > 1e-12 ? frame / 2 : 1;
    }
    free(table);
    free(points);
    return best;
}
