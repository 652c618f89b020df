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

static const double MAX_RATIO = 1e100; /* of two columns' sizes, so that its square is in range */
static const double MAX_GROWTH = 1e12; /* of the balanced inverse, before Z counts as noise */

/* r with its columns over these norms, or left out where a norm is zero. */
static pylsq_dense balanced_copy(pylsq_job *job, pylsq_dense r, const double *norms) {
    const pylsq_dense copy = pylsq_take_dense(job, r.rows, r.cols, PYLSQ_REAL);
    for (size_t j = 0; copy.data && j < copy.cols; j++)
        for (size_t i = 0; i < r.rows; i++)
            *dense_at(copy, i, j) = norms[j] ? *dense_at(r, i, j) / norms[j] : 0;
    return copy;
}

pylsq_status pylsq_balanced_values(pylsq_job *job, pylsq_dense r, const double *norms,
                                   double *values) {
    const pylsq_dense copy = balanced_copy(job, r, norms);
    return copy.data ? pylsq_singular_values(job, copy, values) : PYLSQ_ERR_MEMORY;
}

/* Least squares over balanced coefficients Z c. Z becomes the estimate's inverse factor. */
static pylsq_status solve_in_span(pylsq_job *job, const pylsq_factor *factor, pylsq_dense balanced,
                                  pylsq_dense z, pylsq_estimate *estimate) {
    const size_t n = z.rows, rank = z.cols, height = balanced.rows;
    const pylsq_dense image = pylsq_take_dense(job, height, rank + 1, PYLSQ_REAL);
    PYLSQ_NEED(image.data);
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
    estimate->inverse_factor = z;
    estimate->residual_norm = pylsq_norm(y.data + rank, height - rank);
    return pylsq_measure_inverse(job, estimate);
}

static pylsq_status solve_least_norm(pylsq_job *job, const pylsq_factor *factor,
                                     pylsq_dense balanced, pylsq_dependence dependence,
                                     const double *column_scale, pylsq_estimate *estimate) {
    const size_t n = estimate->n, rank = estimate->rank;
    const pylsq_dense z = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    double *sizes = pylsq_take(job, n);
    estimate->estimable = (unsigned char *)pylsq_take_zeros(job, ceil_div(n, sizeof(double)));
    PYLSQ_NEED(z.data && sizes && estimate->estimable);
    for (size_t j = 0; j < n; j++)
        sizes[j] = fmin(estimate->column_norms[j] / (column_scale ? column_scale[j] : 1), DBL_MAX);

    pylsq_mark_independent(&dependence, estimate->estimable);
    /* A wide design is its own factor, with no rounding in it. */
    if (factor->r.rows < n)
        PYLSQ_TRY(pylsq_refine_dependence(job, dense_part(factor->r, 0, 0, factor->r.rows, n),
                                          estimate->column_norms, &dependence));
    pylsq_prefer_large_columns(&dependence, sizes);
    for (size_t k = 0; k < rank; k++)
        for (size_t j = 0; j < n; j++) {
            const double exact = sizes[j] / sizes[dependence.basic[k]];
            const double ratio = exact < MAX_RATIO ? exact : MAX_RATIO;
            *dense_at(z, j, k) = *dense_at(dependence.t, k, j) * ratio * ratio;
        }
    PYLSQ_TRY(solve_in_span(job, factor, balanced, z, estimate));
    if (estimate->inverse_norm < MAX_GROWTH)
        return PYLSQ_OK;
    /* The user's norm asks for more than double precision holds: take the balanced norm. */
    estimate->causes |= PYLSQ_CAUSE_LEAST_NORM;
    pylsq_dense_copy(estimate->row_space, z);
    return solve_in_span(job, factor, balanced, z, estimate);
}

static pylsq_balanced_svd read_values(const double *s, size_t count, double rcond, size_t max_rank,
                                      const pylsq_estimate *plain) {
    pylsq_balanced_svd svd = {.largest = s[0]};
    for (size_t k = 0; k < size_min(count, max_rank); k++) {
        svd.rank += s[k] > rcond * s[0];
        svd.above_noise += s[k] > fmin(rcond, PYLSQ_RESOLUTION) * s[0];
    }
    if (svd.rank == plain->n && !isfinite(plain->inverse_norm))
        svd.rank--; /* a pivot of exactly zero outranks a tiny rcond */
    svd.largest_dropped = svd.rank < count && svd.rank ? s[svd.rank] / s[0] : 0;
    return svd;
}

pylsq_status pylsq_measure_rank(pylsq_job *job, const pylsq_factor *factor, double rcond,
                                size_t nobs, const pylsq_estimate *plain, pylsq_balanced_svd *svd) {
    *svd = (pylsq_balanced_svd){.rank = plain->n, .above_noise = plain->n, .largest = 1};
    if (pylsq_proves_full_rank(plain, rcond, nobs))
        return PYLSQ_OK;
    const pylsq_arena_mark mark = job->arena.top;
    const size_t count = size_min(factor->r.rows, plain->n);
    double *s = pylsq_take(job, count);
    PYLSQ_NEED(s);
    PYLSQ_TRY(pylsq_balanced_values(job, dense_part(factor->r, 0, 0, count, plain->n),
                                    plain->column_norms, s));
    *svd = read_values(s, count, rcond, nobs, plain);
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}

/* A singular vector moves by the perturbation over its value. What a large rcond drops is signal,
 * and no error in the rest; but any one row may hold all of it. */
pylsq_vector_errors pylsq_find_vector_errors(const pylsq_balanced_svd *svd, double value,
                                             size_t count, size_t nobs) {
    const double rounding = PYLSQ_RESOLUTION * sqrt((double)count), dropped = svd->largest_dropped;
    const double growth = value > 0 ? svd->largest / value : 1;
    return (pylsq_vector_errors){(rounding + 4 * fmin(dropped, PYLSQ_DEFAULT_RCOND)) * growth,
                                 4 * (rounding + sqrt((double)nobs) * dropped) * growth};
}

/* `balanced` is destroyed. At full rank, the dependence is left as it is. */
static pylsq_status decide_by_svd(pylsq_job *job, pylsq_dense balanced, double rcond,
                                  size_t max_rank, pylsq_estimate *estimate,
                                  pylsq_dependence *dependence) {
    const size_t n = estimate->n, count = size_min(balanced.rows, n);
    pylsq_dense vt = pylsq_take_dense(job, count, n, PYLSQ_REAL);
    double *s = pylsq_take(job, count);
    PYLSQ_NEED(vt.data && s);
    PYLSQ_TRY(pylsq_gesvd(job, balanced, s, vt));
    const pylsq_balanced_svd svd = read_values(s, count, rcond, max_rank, estimate);
    const size_t rank = svd.rank;
    pylsq_doubt_unless(rank == 0 || s[rank - 1] > PYLSQ_RESOLUTION * s[0], PYLSQ_CAUSE_RCOND,
                       estimate);
    if (rank == n)
        return PYLSQ_OK;

    estimate->rank = vt.rows = rank;
    estimate->largest_dropped = svd.largest_dropped;
    estimate->row_space = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    double *errors = pylsq_take(job, rank);
    PYLSQ_NEED(errors && estimate->row_space.data &&
               (estimate->span_tolerances = pylsq_take(job, rank)));
    pylsq_dense_copy_adjoint(vt, estimate->row_space);
    for (size_t k = 0; k < rank; k++) {
        const pylsq_vector_errors found = pylsq_find_vector_errors(&svd, s[k], count, max_rank);
        errors[k] = found.entry;
        estimate->span_tolerances[k] = found.row;
    }
    return pylsq_find_dependence(job, vt, errors, dependence);
}

pylsq_status pylsq_settle_rank(pylsq_job *job, const pylsq_factor *factor, double rcond,
                               size_t max_rank, const double *column_scale,
                               pylsq_estimate *estimate) {
    const size_t n = estimate->n;
    const bool nearly_proved = estimate->inverse_norm * rcond < 1 && rcond >= PYLSQ_RESOLUTION;
    pylsq_balanced_svd svd = {0};
    if (nearly_proved)
        PYLSQ_TRY(pylsq_measure_rank(job, factor, rcond, max_rank, estimate, &svd));
    if (svd.rank == n || pylsq_proves_full_rank(estimate, rcond, max_rank))
        return PYLSQ_OK;

    const pylsq_dense balanced =
        balanced_copy(job, dense_part(factor->r, 0, 0, factor->r.rows, n), estimate->column_norms);
    const pylsq_dense destroyed = pylsq_take_dense(job, balanced.rows, n, PYLSQ_REAL);
    PYLSQ_NEED(balanced.data && destroyed.data);
    pylsq_dependence dependence;
    pylsq_dense_copy(balanced, destroyed);
    PYLSQ_TRY(pylsq_find_clear_gap(job, destroyed, rcond, max_rank, estimate, &dependence));
    if (!dependence.t.data) {
        pylsq_dense_copy(balanced, destroyed);
        PYLSQ_TRY(decide_by_svd(job, destroyed, rcond, max_rank, estimate, &dependence));
    }
    return estimate->rank == n
               ? PYLSQ_OK
               : solve_least_norm(job, factor, balanced, dependence, column_scale, estimate);
}
