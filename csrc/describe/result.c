#include "describe/result.h"

#include <math.h>
#include <string.h>

pylsq_result *pylsq_result_create(size_t n, size_t rank, size_t height, bool robust) {
    const size_t header = ceil_div(sizeof(pylsq_result), sizeof(double)), root = size_mul(n, rank);
    const size_t roots = size_mul(root, 1 + (size_t)robust + (rank < n));
    const size_t matrices = size_add(roots, size_mul(height, n));
    double *next = pylsq_allocate(size_add(size_add(header, size_mul(6, n)), matrices));
    if (!next)
        return NULL;
    pylsq_result *result = (pylsq_result *)(void *)next;
    double *vectors = next + header, *f = vectors + 6 * n;
    *result = (pylsq_result){.fit = {.n = n,
                                     .rank = rank,
                                     .coef = vectors,
                                     .std_error = vectors + n,
                                     .estimable = (unsigned char *)(vectors + 4 * n)},
                             .height = height,
                             .coef_low = vectors + 2 * n,
                             .column_norms = vectors + 3 * n,
                             .span_tolerances = vectors + 5 * n,
                             .inverse_root = f,
                             .cov_root = robust ? f + root : f,
                             .row_space = rank < n ? f + roots - root : NULL,
                             .design_root = f + roots};
    return result;
}

void pylsq_fit_free(pylsq_fit *fit) {
    pylsq_release(fit);
}

/* value up / down for two powers of two, whose ratio may itself be out of range. */
static double rescaled(double value, double up, double down) {
    return up == down ? value : ldexp(value, ilogb(up) - ilogb(down));
}

pylsq_status pylsq_describe(const pylsq_provenance *from, const pylsq_factor *factor,
                            const pylsq_estimate *estimate, bool robust, pylsq_result **created) {
    const size_t n = estimate->n, rank = estimate->rank, height = size_min(factor->r.rows, n);
    pylsq_result *result = pylsq_result_create(n, rank, height, robust);
    if (!result)
        return PYLSQ_ERR_MEMORY;
    pylsq_fit *fit = &result->fit;
    const double y_scale = from->column_scale ? from->column_scale[n] : 1, unit = from->unit;
    fit->nobs = from->nobs;
    fit->dof = (double)(from->nobs - rank);
    fit->log_det = from->log_det;
    fit->known_scale = from->known_scale;
    fit->converged = estimate->converged;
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
    double *restrict root_scales = std_error; /* until the errors take their place */
    unsigned char *estimable = (unsigned char *)fit->estimable;
    bool in_range = isnormal(result->residual_norm) || !fit->dof || estimate->residual_norm == 0;
    for (size_t j = 0; j < n; j++) {
        const double x_scale = from->column_scale ? from->column_scale[j] : 1;
        const double to_user = unit / x_scale, *column = dense_at(factor->r, 0, j);
        coef[j] = rescaled(estimate->coef.high[j], x_scale, y_scale);
        result->coef_low[j] = rescaled(estimate->coef.low[j], x_scale, y_scale);
        result->column_norms[j] = estimate->column_norms[j] * to_user;
        estimable[j] = !estimate->estimable || estimate->estimable[j];
        root_scales[j] = x_scale / unit;
        for (size_t i = 0; i < height; i++)
            result->design_root[j * height + i] = column[i] * to_user;
        in_range = in_range && isfinite(coef[j]) && isfinite(result->column_norms[j]) &&
                   isfinite(estimate->root_norms[j] * root_scales[j]) &&
                   (coef[j] != 0 || estimate->coef.high[j] == 0 || rank < n);
    }
    for (size_t k = 0; k < rank; k++) {
        const double *restrict column = dense_at(estimate->inverse_root, 0, k);
        for (size_t j = 0; j < n; j++)
            result->inverse_root[k * n + j] = column[j] * root_scales[j];
    }
    for (size_t j = 0; j < n; j++)
        root_scales[j] =
            estimable[j] ? estimate->root_norms[j] * root_scales[j] * fit->scale : (double)NAN;
    if (rank < n) {
        pylsq_dense_copy(estimate->row_space, dense_real(result->row_space, n, rank, n));
        memcpy(result->span_tolerances, estimate->span_tolerances, rank * sizeof(double));
    }
    if (!in_range) {
        pylsq_fit_free(fit);
        return PYLSQ_ERR_RANGE;
    }
    *created = result;
    return PYLSQ_OK;
}
