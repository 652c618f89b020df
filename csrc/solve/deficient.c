/* Rank, and the solution of least norm.
 *
 * Rank is decided on the balanced design, but the norm is the user's, and the two may differ by any
 * factor. The balanced row space V' is therefore brought to the form [I T], which writes each
 * dependent column in terms of the basic ones, and entries of T at the level of V's rounding noise
 * are made exactly zero: unit conversion would otherwise magnify them into the answer. The solution
 * lies in the span of Z = D^2 [I T]', for column norms D, and is found by least squares on RZ, so
 * an error in Z can lengthen it but cannot spoil the fit. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "solve/estimate.h"

static const double RESOLUTION = 16 * DBL_EPSILON; /* of a ratio of singular values */
static const double MAX_NOISE = 1e-6;              /* in T */
static const double MAX_GROWTH = 1e14; /* of the balanced inverse, before Z counts as noise */

/* R with unit columns, without z. */
static pylsq_dense balanced_copy(pylsq_job *job, pylsq_dense r, const double *norms) {
    const pylsq_dense copy = pylsq_take_dense(job, r.rows, r.cols - 1, PYLSQ_REAL);
    for (size_t j = 0; copy.data && j < copy.cols; j++)
        for (size_t i = 0; i < r.rows; i++)
            *dense_at(copy, i, j) = norms[j] ? *dense_at(r, i, j) / norms[j] : 0;
    return copy;
}

/* Among the columns not yet basic, the entry in rows k.. that is largest in the user's units.
 * Building on large columns keeps Z well conditioned. */
static bool find_pivot(pylsq_dense t, size_t k, const double *sizes, size_t *row, size_t *col) {
    double best = -1;
    for (size_t j = 0; j < t.cols; j++) {
        const double *column = dense_at(t, 0, j);
        for (size_t i = k; i < t.rows; i++)
            if (column[i] != 0 && fabs(column[i]) * sizes[j] > best) {
                best = fabs(column[i]) * sizes[j];
                *row = i;
                *col = j;
            }
    }
    return best >= 0;
}

static void flush_noise(double *values, size_t count, double noise) {
    for (size_t i = 0; i < count; i++)
        values[i] = fabs(values[i]) <= noise ? 0 : values[i];
}

/* Gauss-Jordan elimination of V'. basic[k] becomes the column of row k's pivot. */
static bool to_echelon_form(pylsq_dense t, const double *sizes, double noise, size_t *basic,
                            double *multipliers) {
    for (size_t j = 0; j < t.cols; j++)
        flush_noise(dense_at(t, 0, j), t.rows, noise);
    for (size_t k = 0; k < t.rows; k++) {
        size_t row = k;
        if (!find_pivot(t, k, sizes, &row, &basic[k]))
            return false;
        memcpy(multipliers, dense_at(t, 0, basic[k]), t.rows * sizeof(double));
        const double pivot = multipliers[row];
        multipliers[row] = multipliers[k];
        for (size_t j = 0; j < t.cols; j++) {
            double *restrict column = dense_at(t, 0, j);
            const double entry = column[row] / pivot;
            column[row] = column[k];
            if (entry != 0) {
                for (size_t i = 0; i < t.rows; i++)
                    column[i] -= multipliers[i] * entry;
                flush_noise(column, t.rows, noise);
            }
            column[k] = entry;
        }
    }
    return true;
}

/* Least squares over balanced coefficients Z c. Z becomes the estimate's inverse root. */
static pylsq_status solve_in_span(pylsq_job *job, const pylsq_factor *factor, pylsq_dense balanced,
                                  pylsq_dense z, pylsq_estimate *estimate) {
    const size_t n = z.rows, rank = z.cols, height = balanced.rows;
    const pylsq_dense image = pylsq_take_dense(job, height, rank + 1, PYLSQ_REAL);
    if (!image.data)
        return PYLSQ_ERR_MEMORY;
    const pylsq_dense left = dense_part(image, 0, 0, height, rank);
    const pylsq_dense y = dense_part(image, 0, rank, height, 1);
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, balanced, PYLSQ_PLAIN, z, 0, left));
    pylsq_dense_copy(dense_part(factor->r, 0, n, height, 1), y);
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_qr_factor(job, left, &qr));
    PYLSQ_TRY(pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_ADJOINT, y));
    PYLSQ_TRY(pylsq_trsm(PYLSQ_RIGHT, PYLSQ_PLAIN, dense_part(left, 0, 0, rank, rank), z));

    memset(estimate->coef.high, 0, n * sizeof(double));
    memset(estimate->coef.low, 0, n * sizeof(double));
    for (size_t k = 0; k < rank; k++)
        for (size_t j = 0; j < n; j++) {
            double *entry = dense_at(z, j, k);
            *entry = estimate->column_norms[j] ? *entry / estimate->column_norms[j] : 0;
            estimate->coef.high[j] += *entry * y.data[k];
        }
    estimate->inverse_root = z;
    estimate->residual_norm = pylsq_norm(y.data + rank, height - rank);
    return pylsq_measure_inverse(job, estimate);
}

static pylsq_status solve_least_norm(pylsq_job *job, const pylsq_factor *factor,
                                     pylsq_dense balanced, pylsq_dense vt, double noise,
                                     const double *column_scale, pylsq_estimate *estimate) {
    const size_t n = vt.cols, rank = vt.rows;
    const pylsq_dense z = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    double *sizes = pylsq_take(job, n + rank);
    size_t *basic = (size_t *)(void *)pylsq_take(job, rank);
    estimate->row_space = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    estimate->estimable = (unsigned char *)pylsq_take_zeros(job, ceil_div(n, sizeof(double)));
    if (!z.data || !sizes || !basic || !estimate->row_space.data || !estimate->estimable)
        return PYLSQ_ERR_MEMORY;
    pylsq_dense_copy_adjoint(vt, estimate->row_space);
    for (size_t j = 0; j < n; j++)
        sizes[j] = fmin(estimate->column_norms[j] / (column_scale ? column_scale[j] : 1), DBL_MAX);

    if (to_echelon_form(vt, sizes, noise, basic, sizes + n)) {
        for (size_t k = 0; k < rank; k++) {
            size_t involved = 0;
            for (size_t j = 0; j < n; j++) {
                const double entry = *dense_at(vt, k, j);
                const double ratio = fmin(sizes[j] / sizes[basic[k]], 1e100);
                *dense_at(z, j, k) = entry * ratio * ratio;
                involved += entry != 0;
            }
            estimate->estimable[basic[k]] = involved == 1;
        }
        PYLSQ_TRY(solve_in_span(job, factor, balanced, z, estimate));
        if (estimate->inverse_norm < MAX_GROWTH)
            return PYLSQ_OK;
    }
    /* The user's norm asks for more than double precision holds: take the balanced norm. */
    pylsq_dense_copy(estimate->row_space, z);
    return solve_in_span(job, factor, balanced, z, estimate);
}

pylsq_status pylsq_settle_rank(pylsq_job *job, const pylsq_factor *factor, double rcond,
                               size_t max_rank, const double *column_scale,
                               pylsq_estimate *estimate) {
    const size_t n = estimate->n, count = size_min(factor->r.rows, n);
    /* The balanced norm is at most sqrt(n); 4 covers the estimate of the inverse's. */
    const double cond = 4 * sqrt((double)n) * estimate->inverse_norm;
    if (max_rank >= n && cond * rcond < 1 && cond * RESOLUTION < 1)
        return PYLSQ_OK;

    const pylsq_dense balanced = balanced_copy(job, factor->r, estimate->column_norms);
    const pylsq_dense destroyed = balanced_copy(job, factor->r, estimate->column_norms);
    pylsq_dense vt = pylsq_take_dense(job, count, n, PYLSQ_REAL);
    double *s = pylsq_take(job, count);
    if (!balanced.data || !destroyed.data || !vt.data || !s)
        return PYLSQ_ERR_MEMORY;
    PYLSQ_TRY(pylsq_gesvd(job, destroyed, s, vt));
    size_t rank = 0;
    while (rank < size_min(count, max_rank) && s[rank] > rcond * s[0])
        rank++;
    /* A tiny rcond may have let in a direction that is all rounding noise. */
    estimate->converged = rank == 0 || s[rank - 1] > RESOLUTION * s[0];
    if (rank == n && isfinite(estimate->inverse_norm))
        return PYLSQ_OK;
    if (rank == n)
        rank--; /* a pivot of exactly zero outranks a tiny rcond */

    estimate->rank = vt.rows = rank;
    estimate->largest_dropped = rank < count && rank ? s[rank] / s[0] : 0;
    /* Singular vectors move by the perturbation over the gap. */
    const double perturbation = 64 * DBL_EPSILON * sqrt((double)count) +
                                8 * fmin(estimate->largest_dropped, PYLSQ_DEFAULT_RCOND);
    const double noise = rank ? fmin(perturbation * s[0] / s[rank - 1], MAX_NOISE) : 0;
    return solve_least_norm(job, factor, balanced, vt, noise, column_scale, estimate);
}
