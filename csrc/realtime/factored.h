/* Covariances kept as P = U D U', with U unit upper triangular and D >= 0, so that they cannot lose
 * symmetry or definiteness (Bierman, "Factorization Methods for Discrete Sequential Estimation").
 * A factor is n x n and row-major, with D on its diagonal; what is below that is not used. */
#ifndef PYLSQ_REALTIME_FACTORED_H
#define PYLSQ_REALTIME_FACTORED_H

#include "real.h"

/* The factor of W diag(weights) W', by weighted Gram-Schmidt (Thornton). W is n x width with rows
 * `stride` apart, and is destroyed. scaled is `width` values of scratch. */
SIZED void triangularize(real *restrict w, size_t n, size_t width, size_t stride,
                         const real *restrict weights, real *restrict scaled,
                         real *restrict factor) {
    for (size_t done = 0; done < n; done++) {
        const size_t j = n - 1 - done;
        const real *last = w + j * stride;
        multiply_values(scaled, weights, last, width);
        const real pivot = flushed(paired_dot(scaled, last, width));
        const real reciprocal = pivot > 0 ? 1 / pivot : 0;
        factor[j * n + j] = pivot;
        for (size_t i = 0; i < j; i++) {
            real *row = w + i * stride;
            const real entry = factor[i * n + j] =
                flushed(paired_dot(scaled, row, width) * reciprocal);
            subtract_multiple(row, entry, last, width);
        }
    }
}

/* out = row U, for one row of n values. */
SIZED void times_unit_factor(const real *restrict row, const real *restrict factor, size_t n,
                             real *restrict out) {
    copy_values(out, row, n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i + 1; j < n; j++)
            out[j] += row[i] * factor[i * n + j];
}

#define CANCELLED (32 * EPSILON)

/* Zero if a sum is only the rounding of its terms, whose magnitudes add up to `terms`. */
static inline real unless_cancelled(real sum, real terms) {
    return magnitude(sum) < CANCELLED * terms ? 0 : sum;
}

SIZED real bierman_update(real *restrict factor, size_t n, const real *restrict h, real variance,
                          real *restrict f, real *restrict p_h, bool noise_free) {
    times_unit_factor(h, factor, n, f);
    real reciprocal = variance >= TINY ? 1 / variance : 0;
    for (size_t j = 0; j < n; j++) {
        const real v = factor[j * n + j] * f[j], shift = -f[j] * reciprocal, before = variance;
        variance += f[j] * v;
        if (variance >= TINY) {
            reciprocal = 1 / variance;
            factor[j * n + j] *= before * reciprocal;
        }
        for (size_t i = 0; i < j; i++) {
            const real entry = factor[i * n + j], moved = entry + shift * p_h[i];
            factor[i * n + j] = noise_free ? unless_cancelled(moved, magnitude(entry)) : moved;
            p_h[i] += entry * v;
        }
        p_h[j] = v;
    }
    return variance;
}

/* With no noise to drown it, rounding would pass for variance, and give a gain of 1 / EPSILON. */
static real absorb_noise_free(real *factor, size_t n, const real *h, real *f, real *p_h) {
    real terms = 0;
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++) {
            const real term = CANCELLED * h[i] * (i == j ? 1 : factor[i * n + j]);
            terms += term * factor[j * n + j] * term;
        }
    const real variance = bierman_update(factor, n, h, 0, f, p_h, true);
    return variance < terms ? 0 : variance;
}

/* Bierman's update for one measurement h x with this noise variance. Returns the variance of its
 * innovation, and sets p_h = P h' from before. f is n values of scratch. */
SIZED real absorb(real *restrict factor, size_t n, const real *restrict h, real variance,
                  real *restrict f, real *restrict p_h) {
    return USUALLY(variance > 0) ? bierman_update(factor, n, h, variance, f, p_h, false)
                                 : absorb_noise_free(factor, n, h, f, p_h);
}

/* P from its factor. */
SIZED void unfactor(const real *restrict factor, size_t n, real *restrict p) {
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++) {
            real sum = i == j ? factor[j * n + j] : factor[i * n + j] * factor[j * n + j];
            for (size_t k = j + 1; k < n; k++)
                sum += factor[i * n + k] * (factor[k * n + k] * factor[j * n + k]);
            p[i * n + j] = p[j * n + i] = sum;
        }
}

static inline size_t best_pivot(const real *s, const real *original, const real *variances,
                                size_t n) {
    size_t best = n;
    real best_share = 4 * (real)n * EPSILON; /* any less is rounding noise */
    for (size_t j = 0; j < n; j++)
        if (variances[j] == 0 && s[j * n + j] > best_share * original[j * n + j]) {
            best = j;
            best_share = s[j * n + j] / original[j * n + j];
        }
    return best;
}

/* Splits a semidefinite matrix, of which s is a copy, into independent parts by pivoted
 * elimination: original = sum_j variances[j] g_j g_j',  where row j of s becomes g_j and, unless t
 * is NULL, t original t' = diag(variances) with det t = 1. */
static inline pylsq_status split_covariance(real *s, const real *original, size_t n,
                                            real *variances, real *t) {
    fill_values(variances, n, 0);
    for (size_t i = 0; t && i < n * n; i++)
        t[i] = i % (n + 1) == 0;
    for (size_t j; (j = best_pivot(s, original, variances, n)) < n;) {
        real *g = s + j * n;
        variances[j] = g[j];
        for (size_t i = 0; i < n; i++) {
            if (variances[i] != 0 || g[i] == 0)
                continue;
            const real share = g[i] / variances[j];
            for (size_t k = 0; k < n; k++) {
                s[i * n + k] = k == j ? 0 : s[i * n + k] - share * g[k];
                if (t)
                    t[i * n + k] -= share * t[j * n + k];
            }
        }
        for (size_t k = 0; k < n; k++)
            g[k] /= variances[j];
    }
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; variances[i] == 0 && k < n; k++)
            if (!is_slight(s[i * n + k] / 2, original[i * n + i], original[k * n + k]))
                return PYLSQ_ERR_INDEFINITE;
    return PYLSQ_OK;
}

#endif
