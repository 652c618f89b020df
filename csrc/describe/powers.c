/* A curve's result for the coefficients of 1, x, x^2 ...: a = T b, F becomes T F and R becomes R S.
 * Predictions stay with the result that it came from, in which nothing cancels. */
#include <string.h>

#include "basis/powers.h"
#include "describe/result.h"

static pylsq_status map_rows(pylsq_job *job, const pylsq_map *map, size_t n, size_t cols,
                             pylsq_extended from, pylsq_extended to) {
    const pylsq_arena_mark mark = job->arena.top;
    pylsq_precise image;
    PYLSQ_TRY(pylsq_map_apply(
        job, map, (pylsq_precise){dense_real(from.high, n, cols, n), from.low, false}, &image));
    pylsq_dense_copy(image.high, dense_real(to.high, n, cols, n));
    image.high.data = image.low;
    if (to.low)
        pylsq_dense_copy(image.high, dense_real(to.low, n, cols, n));
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}

static pylsq_status map_design(pylsq_job *job, const pylsq_map *map, const pylsq_result *from,
                               pylsq_result *to) {
    const size_t n = from->fit.n, height = from->shape.height, *columns = map->rows;
    pylsq_map inverse;
    PYLSQ_TRY(pylsq_map_inverse(job, map, &inverse));
    memcpy(to->r_factor, from->r_factor, height * n * sizeof(double));
    memcpy(to->column_norms, from->column_norms, n * sizeof(double));
    for (size_t j = 0; j < map->count; j++) {
        double *restrict column =
            memset(to->r_factor + columns[j] * height, 0, height * sizeof(double));
        for (size_t k = 0; k <= j; k++) {
            const double share = *dense_at(inverse.matrix.high, k, j);
            for (size_t i = 0; i < height; i++)
                column[i] += from->r_factor[columns[k] * height + i] * share;
        }
        if (!isfinite(to->column_norms[columns[j]] = pylsq_norm(column, height)))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

/* Coefficient k is the prediction at row k of T, and is estimable if that is. */
static pylsq_status map_estimable(pylsq_job *job, const pylsq_map *map, const pylsq_result *from,
                                  unsigned char *estimable) {
    const size_t n = from->fit.n, count = map->count, *columns = map->rows;
    memcpy(estimable, from->fit.estimable, n);
    if (!from->row_space)
        return PYLSQ_OK;
    pylsq_precise rows, space;
    PYLSQ_TRY(pylsq_precise_create(job, count, n, false, &rows));
    PYLSQ_TRY(pylsq_precise_create(job, count, n + 3, false, &space));
    for (size_t j = 0; j < count; j++)
        pylsq_dense_copy(dense_part(map->matrix.high, 0, j, count, 1),
                         dense_part(rows.high, 0, columns[j], count, 1));
    double *flags = dense_at(space.high, 0, n + 2);
    PYLSQ_TRY(pylsq_mark_undetermined(from, job->kernels,
                                      (pylsq_block){rows.high.data, rows.high.ld, n, rows.high.ld},
                                      space.high.data, flags));
    for (size_t k = 0; k < count; k++)
        estimable[columns[k]] = flags[k] == 0;
    return PYLSQ_OK;
}

/* Beside errors of zero, what double-double leaves of a coefficient that is zero would look real.
 */
static void clear_rounding(const pylsq_result *from, const double *unit_errors, pylsq_result *to) {
    double *coef = (double *)to->fit.coef, size = 0;
    for (size_t j = 0; j < from->fit.n; j++)
        size += fabs(from->fit.coef[j]) * from->column_norms[j];
    for (size_t j = 0; j < from->fit.n; j++)
        if (fabs(coef[j]) < PYLSQ_EXTENDED_ROUNDOFF * size * unit_errors[j])
            coef[j] = to->coef_low[j] = 0;
}

static pylsq_status fill(pylsq_job *job, const pylsq_terms *terms, const pylsq_result *from,
                         pylsq_result *to) {
    const size_t n = from->fit.n;
    const pylsq_result_shape shape = from->shape;
    pylsq_map map;
    double *std_error = (double *)to->fit.std_error;
    PYLSQ_TRY(pylsq_map_to_powers(job, terms, &map));
    PYLSQ_TRY(map_rows(job, &map, n, 1, (pylsq_extended){(double *)from->fit.coef, from->coef_low},
                       (pylsq_extended){(double *)to->fit.coef, to->coef_low}));
    PYLSQ_TRY(map_rows(job, &map, n, shape.directions,
                       (pylsq_extended){from->inverse_factor, from->inverse_factor_low},
                       (pylsq_extended){to->inverse_factor, NULL}));
    if (shape.own_cov_factor)
        PYLSQ_TRY(map_rows(job, &map, n, shape.cov_columns,
                           (pylsq_extended){from->cov_factor, from->cov_factor_low},
                           (pylsq_extended){to->cov_factor, NULL}));
    PYLSQ_TRY(map_design(job, &map, from, to));
    PYLSQ_TRY(map_estimable(job, &map, from, (unsigned char *)to->fit.estimable));
    pylsq_row_norms(to->cov_factor, n, shape.cov_columns, std_error);
    /* The highest power takes from one term alone, so a zero there is underflow. */
    const size_t last = terms->columns[terms->count - 1];
    if (isnormal(from->fit.coef[last]) && !isnormal(to->fit.coef[last]))
        return PYLSQ_ERR_RANGE;
    if (from->residual_norm == 0 && !shape.own_cov_factor)
        clear_rounding(from, std_error, to);
    for (size_t j = 0; j < n; j++)
        std_error[j] *= to->fit.estimable[j] ? to->cov_scale : (double)NAN;
    return PYLSQ_OK;
}

pylsq_status pylsq_result_in_powers(pylsq_job *job, const pylsq_result *from,
                                    const pylsq_terms *terms, pylsq_result **created) {
    pylsq_result_shape shape = from->shape;
    shape.span = shape.n;
    shape.low_factors = false;
    pylsq_result *to = pylsq_result_create(shape);
    *created = NULL;
    PYLSQ_NEED(to);
    const pylsq_fit arrays = to->fit;
    to->fit = from->fit;
    to->fit.coef = arrays.coef;
    to->fit.std_error = arrays.std_error;
    to->fit.estimable = arrays.estimable;
    pylsq_set_causes(to, from->causes);
    to->restricted = from->restricted;
    to->hac_lags = from->hac_lags;
    to->residual_norm = from->residual_norm;
    to->cov_scale = from->cov_scale;
    to->largest_dropped = from->largest_dropped;
    const pylsq_status status = fill(job, terms, from, to);
    if (status != PYLSQ_OK)
        pylsq_release(to);
    *created = status == PYLSQ_OK ? to : NULL;
    return status;
}
