/* `multiply_plain` for one vector width, which products.h describes by macros. A tile of the result
 * stays in registers while k runs, and a mask covers the ragged end of its rows. */

#define TILE_ROWS 4
#define INLINED TARGET __attribute__((always_inline)) static inline
#define EACH(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < (count); i++)
#define READ(x, v) (is_ragged && v == vectors - 1 ? LOAD_SOME(x + v * LANES, tail) : LOAD(x + v * LANES))

INLINED void NAME(tile)(
    const Product *p, const int rows, const int vectors, const int is_ragged, Mask tail,
    ptrdiff_t top, ptrdiff_t left
) {
    const ptrdiff_t a_down = p->a_down, a_across = p->a_across, b_down = p->b_down;
    const ptrdiff_t out_down = p->out_down;
    const double *a = p->a + top * a_down, *b = p->b + left, keep = p->keep;
    double *out = p->out + top * out_down + left;
    Vector sums[TILE_ROWS][4], terms[4], scale = SPREAD(p->scale);
    EACH(i, rows) EACH(v, vectors) sums[i][v] = SPREAD(0);
    for (ptrdiff_t k = p->k; k > 0; k--, a += a_across, b += b_down) {
        EACH(v, vectors) terms[v] = READ(b, v);
        EACH(i, rows) EACH(v, vectors)
            sums[i][v] = FUSED(SPREAD(a[i * a_down]), terms[v], sums[i][v]);
    }
    /* All loads come first, since one that overlaps a masked store must wait for it. */
    EACH(i, rows) EACH(v, vectors) {
        Vector kept = SPREAD(0);
        if (keep) kept = SPREAD(keep) * READ(out + i * out_down, v);
        sums[i][v] = FUSED(scale, sums[i][v], kept);
    }
    EACH(i, rows) {
        double *last = out + i * out_down + (vectors - 1) * LANES;
        EACH(v, vectors - is_ragged) STORE(out + i * out_down + v * LANES, sums[i][v]);
        if (is_ragged) STORE_SOME(last, tail, sums[i][vectors - 1]);
    }
}

INLINED void NAME(strip)(
    const Product *p, const int vectors, const int is_ragged, Mask tail, ptrdiff_t left
) {
    ptrdiff_t top = 0;
    for (; top + TILE_ROWS <= p->r; top += TILE_ROWS)
        NAME(tile)(p, TILE_ROWS, vectors, is_ragged, tail, top, left);
    if (top + 2 <= p->r) NAME(tile)(p, 2, vectors, is_ragged, tail, top, left), top += 2;
    if (top < p->r) NAME(tile)(p, 1, vectors, is_ragged, tail, top, left);
}

INLINED void NAME(strip_of)(const Product *p, ptrdiff_t width, const int is_ragged, ptrdiff_t left) {
    Mask tail = FIRST_LANES((width - 1) % LANES + 1);
    if (width > (MOST_VECTORS - 1) * LANES) NAME(strip)(p, MOST_VECTORS, is_ragged, tail, left);
    else if (width > 2 * LANES) NAME(strip)(p, 3, is_ragged, tail, left);
    else if (width > LANES) NAME(strip)(p, 2, is_ragged, tail, left);
    else NAME(strip)(p, 1, is_ragged, tail, left);
}

/* A masked store is slow, and no later load can take its values early. So whole vectors have none. */
TARGET static void NAME(multiply)(const Product *p) {
    for (ptrdiff_t left = 0; left < p->c; left += MOST_VECTORS * LANES) {
        ptrdiff_t width = p->c - left < MOST_VECTORS * LANES ? p->c - left : MOST_VECTORS * LANES;
        if (width % LANES) NAME(strip_of)(p, width, 1, left);
        else NAME(strip_of)(p, width, 0, left);
    }
}

#undef TILE_ROWS
#undef INLINED
#undef EACH
#undef READ
#undef NAME
#undef TARGET
#undef LANES
#undef MOST_VECTORS
#undef Vector
#undef Mask
#undef FIRST_LANES
#undef SPREAD
#undef FUSED
#undef LOAD
#undef STORE
#undef LOAD_SOME
#undef STORE_SOME
