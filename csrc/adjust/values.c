/* Two of a fit's own passes, for coefficients and covariances that are only being tried. */
#include <string.h>

#include "adjust/adjust.h"
#include "noise/noise.h"
#include "solve/residuals.h"

pylsq_status pylsq_model_values(pylsq_job *job, const pylsq_rows *given, pylsq_extended coef,
                                double *fitted, double *residuals) {
    pylsq_design design;
    pylsq_rows rows = *given;
    rows.noise = PYLSQ_NOISE_EQUAL;
    PYLSQ_TRY(pylsq_design_prepare(job, &rows, &design));
    const pylsq_extended gradient = {pylsq_take(job, design.n), NULL};
    PYLSQ_NEED(gradient.high);
    const pylsq_residual_pass pass = {.design = &design, .fitted = fitted, .residuals = residuals};
    return pylsq_evaluate_residuals(job, &pass, coef, gradient, &(double){0});
}

pylsq_status pylsq_solve_covariance(pylsq_job *job, const pylsq_rows *given, double *values,
                                    size_t count) {
    pylsq_rows rows = *given;
    const size_t m = rows.x.rows, size = padded(m);
    pylsq_design design;
    rows.correlation_ = &(pylsq_correlation){.kind = &pylsq_dense_noise};
    PYLSQ_TRY(pylsq_design_prepare(job, &rows, &design));
    PYLSQ_TRY(pylsq_dense_noise.factor(job, &design));
    double *space = pylsq_take_zeros(job, size_mul(size, 4));
    PYLSQ_NEED(space);
    const pylsq_extended r = {space, space + size}, u = {space + 2 * size, space + 3 * size};
    for (double *column = values; column < values + count * m; column += m) {
        for (size_t i = 0; i < m; i++)
            r.high[i] = rows.skip && rows.skip[i] ? 0 : column[i];
        PYLSQ_TRY(pylsq_dense_noise.solve(job, &design, r, u));
        memcpy(column, u.high, m * sizeof(double));
    }
    return PYLSQ_OK;
}
