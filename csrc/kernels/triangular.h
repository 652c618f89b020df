/* Cholesky factorisation and back-substitution in double-double, which LAPACK does not have. */
#ifndef PYLSQ_KERNELS_TRIANGULAR_H
#define PYLSQ_KERNELS_TRIANGULAR_H

#include "kernels/double_double.h"

INLINE pylsq_extended offset(pylsq_extended values, size_t by) {
    return (pylsq_extended){values.high + by, values.low + by};
}

/* y += factor x over the whole vectors that cover from .. to. */
INLINE void add_multiple(pylsq_extended y, wide factor, pylsq_extended x, size_t from, size_t to) {
    for (size_t i = from / LANES * LANES; i < to; i += LANES)
        store_wide(y, i, wide_add(load_wide(y, i), wide_multiply(load_wide(x, i), factor)));
}

static void add_normalized_multiple(pylsq_extended y, pylsq_sum factor, pylsq_extended x,
                                    size_t rows) {
    const wide by = {splat(factor.high), splat(factor.low)};
    for (size_t i = 0; i < rows; i += LANES) {
        const wide term = wide_multiply(load_either(x, i), by);
        const wide sum = normalized(wide_add(load_either(y, i), term));
        store(y.high + i, sum.high);
        if (y.low)
            store(y.low + i, sum.low);
    }
}

static bool cholesky_extended(pylsq_extended g, size_t n, size_t ld, double *work) {
    /* Row k, contiguous, and zero up to the diagonal so that finished rows stay as they are. */
    const pylsq_extended row = {work, work + ld};
    memset(work, 0, 2 * ld * sizeof(double));
    for (size_t k = 0; k <= n; k++) {
        const wide pivot = normalized(splat_wide(g, k * ld + k));
        if (!(pivot.high[0] > 0)) {
            store_first_lane(g, k * ld + k, (wide){0});
            return k == n; /* y alone may lie in the span of the other columns */
        }
        const wide root = normalized(wide_root(pivot)), reciprocal = wide_reciprocal(root);
        store_first_lane(g, k * ld + k, root);
        store_first_lane(row, k, (wide){0});
        for (size_t j = k + 1; j <= n; j++)
            store_first_lane(row, j, splat_wide(g, j * ld + k));
        for (size_t j = k / LANES * LANES; j <= n; j += LANES)
            store_wide(row, j,
                       normalized(wide_multiply(normalized(load_wide(row, j)), reciprocal)));
        for (size_t j = k + 1; j <= n; j++) {
            const wide entry = splat_wide(row, j);
            add_multiple(offset(g, j * ld), negated(entry), row, k + 1, j + 1);
            store_first_lane(g, j * ld + k, entry);
        }
    }
    return true;
}

static void reciprocals_extended(pylsq_extended r, size_t ld, size_t n, pylsq_extended reciprocal) {
    for (size_t k = 0; k < n; k++)
        store_first_lane(reciprocal, k, wide_reciprocal(splat_wide(r, k * ld + k)));
}

static void solve_extended(pylsq_extended r, size_t ld, pylsq_extended reciprocal, size_t size,
                           pylsq_extended x) {
    for (size_t k = size; k-- > 0;) {
        const wide entry =
            normalized(wide_multiply(normalized(splat_wide(x, k)), splat_wide(reciprocal, k)));
        /* Past row k the triangle's zeros leave x alone. */
        add_multiple(x, negated(entry), offset(r, k * ld), 0, k);
        store_first_lane(x, k, entry);
    }
}

#endif
