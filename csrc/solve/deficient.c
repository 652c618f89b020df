/* Rank, and the solution of least norm.
 *
 * Rank is decided on the balanced design, but the norm is the user's, and the two may differ by any
 * factor. With the dependent columns written as T times the basic ones, the solution lies in the
 * span of Z = D^2 [I T]', for column norms D. It is found by least squares on RZ, so an error in Z
 * can lengthen it but cannot spoil the fit. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "solve/dependence.h"
#include "solve/estimate.h"

static const double RESOLUTION = 16 * DBL_EPSILON; /* of a ratio of singular values */
static const double MAX_GROWTH = 1e12; /* of the balanced inverse, before Z counts as noise */

/* R with unit columns, without z. */
static pylsq_dense balanced_copy(pylsq_job *job, pylsq_dense r, const double *norms) {
    const pylsq_dense copy = pylsq_take_dense(job, r.rows, r.cols - 1, PYLSQ_REAL);
    for (size_t j = 0; copy.data && j < copy.cols; j++)
        for (size_t i = 0; i < r.rows; i++)
            *dense_at(copy, i, j) = norms[j] ? *dense_at(r, i, j) / norms[j] : 0;
    return copy;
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

/* vt is destroyed. errors[k] bounds the error of its row k. */
static pylsq_status solve_least_norm(pylsq_job *job, const pylsq_factor *factor,
                                     pylsq_dense balanced, pylsq_dense vt, const double *errors,
                                     const double *column_scale, pylsq_estimate *estimate) {
    const size_t n = vt.cols, rank = vt.rows;
    const pylsq_dense z = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    double *sizes = pylsq_take(job, n);
    estimate->row_space = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    estimate->estimable = (unsigned char *)pylsq_take_zeros(job, ceil_div(n, sizeof(double)));
    if (!z.data || !sizes || !estimate->row_space.data || !estimate->estimable)
        return PYLSQ_ERR_MEMORY;
    pylsq_dense_copy_adjoint(vt, estimate->row_space);
    for (size_t j = 0; j < n; j++)
        sizes[j] = fmin(estimate->column_norms[j] / (column_scale ? column_scale[j] : 1), DBL_MAX);

    pylsq_dependence dependence;
    PYLSQ_TRY(pylsq_find_dependence(job, vt, errors, &dependence));
    pylsq_mark_independent(&dependence, estimate->estimable);
    pylsq_prefer_large_columns(&dependence, sizes);
    for (size_t k = 0; k < rank; k++)
        for (size_t j = 0; j < n; j++) {
            const double ratio = fmin(sizes[j] / sizes[dependence.basic[k]], 1e100);
            *dense_at(z, j, k) = *dense_at(dependence.t, k, j) * ratio * ratio;
        }
    PYLSQ_TRY(solve_in_span(job, factor, balanced, z, estimate));
    if (estimate->inverse_norm < MAX_GROWTH)
        return PYLSQ_OK;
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
    /* Singular vector k moves by the perturbation over s[k]. What a large rcond drops is signal,
     * and no error in the rest; but any one row may hold all of it. */
    const double rounding = 16 * DBL_EPSILON * sqrt((double)count);
    const double dropped = estimate->largest_dropped;
    double *errors = pylsq_take(job, rank);
    if (!errors || !(estimate->span_tolerances = pylsq_take(job, rank)))
        return PYLSQ_ERR_MEMORY;
    for (size_t k = 0; k < rank; k++) {
        errors[k] = (rounding + 4 * fmin(dropped, PYLSQ_DEFAULT_RCOND)) * s[0] / s[k];
        estimate->span_tolerances[k] =
            4 * (rounding + sqrt((double)max_rank) * dropped) * s[0] / s[k];
    }
    return solve_least_norm(job, factor, balanced, vt, errors, column_scale, estimate);
}
