#include "describe/result.h"

#include <math.h>
#include <string.h>

pylsq_result *pylsq_result_create(pylsq_result_shape shape) {
    const size_t n = shape.n, header = ceil_div(sizeof(pylsq_result), sizeof(double));
    const size_t factor_columns =
        size_add(shape.directions, shape.own_cov_factor ? shape.cov_columns : 0);
    const size_t all_factors = size_mul(factor_columns, shape.low_factors ? 2 : 1);
    const size_t columns = size_add(size_add(all_factors, shape.span < n ? shape.span : 0),
                                    size_add(shape.height, 11));
    double *next = pylsq_allocate(size_add(header + 4, size_mul(columns, n)));
    if (!next)
        return NULL;
    pylsq_result *result = (pylsq_result *)(void *)next;
    double *vectors = next + header, *f = vectors + 7 * n + 4 * (n + 1), *r = f + all_factors * n;
    const size_t to_g = shape.own_cov_factor ? shape.directions * n : 0,
                 to_low = factor_columns * n;
    *result = (pylsq_result){.fit = {.n = n,
                                     .coef = vectors,
                                     .std_error = vectors + n,
                                     .estimable = (unsigned char *)(vectors + 4 * n)},
                             .shape = shape,
                             .coef_low = vectors + 2 * n,
                             .column_norms = vectors + 3 * n,
                             .span_tolerances = vectors + 5 * n,
                             .unfitted = vectors + 6 * n,
                             .sandwich = (void *)(vectors + 7 * n),
                             .inverse_factor = f,
                             .cov_factor = f + to_g,
                             .inverse_factor_low = shape.low_factors ? f + to_low : NULL,
                             .cov_factor_low = shape.low_factors ? f + to_low + to_g : NULL,
                             .r_factor = r,
                             .row_space = shape.span < n ? r + shape.height * n : NULL};
    return result;
}

void pylsq_fit_free(pylsq_fit *fit) {
    pylsq_release(fit);
}

/* value up / down for two powers of two, whose ratio may itself be out of range. */
static double rescaled(double value, double up, double down) {
    return up == down ? value : ldexp(value, ilogb(up) - ilogb(down));
}

/* target = diag(scales) factor. If there is a low word, the product keeps that precision. */
static void scale_factor(pylsq_precise factor, const double *restrict scales,
                         pylsq_extended target) {
    const size_t n = factor.high.rows;
    for (size_t k = 0; k < factor.high.cols; k++) {
        const double *restrict column = dense_at(factor.high, 0, k);
        for (size_t j = 0; j < n; j++)
            target.high[k * n + j] = column[j] * scales[j];
        for (size_t j = 0; target.low && j < n; j++) {
            const pylsq_sum entry =
                pylsq_product(pylsq_entry(factor, j, k), (pylsq_sum){scales[j], 0});
            target.high[k * n + j] = entry.high;
            target.low[k * n + j] = entry.low;
        }
    }
}

/* z - R a, where z is y's column of the triangle. */
static void find_unfitted(pylsq_dense r, const double *coef, double to_user, pylsq_result *result) {
    const size_t n = result->fit.n, height = result->shape.height;
    double *restrict unfitted =
        memcpy(result->unfitted, dense_at(r, 0, n), height * sizeof(double));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < height; i++)
            unfitted[i] -= *dense_at(r, i, j) * coef[j];
    for (size_t i = 0; i < height; i++)
        unfitted[i] *= to_user;
}

pylsq_status pylsq_describe(const pylsq_provenance *from, const pylsq_factor *factor,
                            const pylsq_estimate *estimate, bool robust, pylsq_result **created) {
    const size_t n = estimate->n, rank = estimate->rank, height = size_min(factor->r.rows, n);
    const pylsq_restricted *restricted = estimate->restricted;
    const pylsq_precise f =
        restricted ? restricted->inverse_factor : pylsq_precise_of(estimate->inverse_factor);
    const bool penalized = restricted && restricted->cov_factor.high.data;
    const size_t span = estimate->estimable ? estimate->row_space.cols : n;
    pylsq_result *result = pylsq_result_create(
        (pylsq_result_shape){n, height, rank, penalized ? restricted->cov_factor.high.cols : rank,
                             span, robust || penalized, f.low && !robust});
    PYLSQ_NEED(result);
    pylsq_fit *fit = &result->fit;
    const double y_scale = from->column_scale ? from->column_scale[n] : 1, unit = from->unit;
    fit->nobs = from->nobs;
    fit->rank = restricted ? restricted->design_rank : rank;
    fit->dof =
        (double)(from->nobs - rank) + (restricted ? fmin(restricted->shrinkage, (double)rank) : 0);
    result->restricted = restricted;
    result->inverse_norm = estimate->inverse_norm;
    fit->log_det = from->log_det;
    fit->known_scale = from->known_scale;
    pylsq_set_causes(result, estimate->causes);
    result->intercept = from->intercept;
    result->largest_dropped = estimate->largest_dropped;
    /* With no degrees of freedom the fit is exact, whatever rounding has left. */
    result->residual_norm = fit->dof ? estimate->residual_norm / y_scale * unit : 0;
    fit->chi2 = result->residual_norm * result->residual_norm;
    fit->scale = from->known_scale ? 1
                 : fit->dof        ? result->residual_norm / sqrt(fit->dof)
                                   : (double)NAN;
    result->cov_scale = fit->scale;

    double *coef = (double *)fit->coef, *std_error = (double *)fit->std_error;
    double *restrict row_scales = std_error; /* until the errors take their place */
    unsigned char *estimable = (unsigned char *)fit->estimable;
    bool in_range = isnormal(result->residual_norm) || !fit->dof || estimate->residual_norm == 0;
    for (size_t j = 0; j < n; j++) {
        const double x_scale = from->column_scale ? from->column_scale[j] : 1;
        const double to_user = unit / x_scale, *column = dense_at(factor->r, 0, j);
        coef[j] = rescaled(estimate->coef.high[j], x_scale, y_scale);
        result->coef_low[j] = rescaled(estimate->coef.low[j], x_scale, y_scale);
        result->column_norms[j] = estimate->column_norms[j] * to_user;
        estimable[j] = !estimate->estimable || estimate->estimable[j];
        row_scales[j] = x_scale / unit;
        for (size_t i = 0; i < height; i++)
            result->r_factor[j * height + i] = column[i] * to_user;
        in_range = in_range && isfinite(coef[j]) && isfinite(result->column_norms[j]) &&
                   isfinite(estimate->unit_errors[j] * row_scales[j]) &&
                   (coef[j] != 0 || estimate->coef.high[j] == 0 || rank < n);
    }
    if (restricted)
        find_unfitted(factor->r, estimate->coef.high, unit / y_scale, result);
    scale_factor(f, row_scales,
                 (pylsq_extended){result->inverse_factor, result->inverse_factor_low});
    if (penalized)
        scale_factor(restricted->cov_factor, row_scales,
                     (pylsq_extended){result->cov_factor, result->cov_factor_low});
    for (size_t j = 0; j < n; j++)
        row_scales[j] =
            estimable[j] ? estimate->unit_errors[j] * row_scales[j] * fit->scale : (double)NAN;
    if (span < n) {
        pylsq_dense_copy(estimate->row_space, dense_real(result->row_space, n, span, n));
        memcpy(result->span_tolerances, estimate->span_tolerances, span * sizeof(double));
    }
    if (!in_range) {
        pylsq_fit_free(fit);
        return PYLSQ_ERR_RANGE;
    }
    *created = result;
    return PYLSQ_OK;
}
