/* What r2 and Pearson's r need, read off two small triangles. Each column is first shifted by its
 * value in the heaviest row, so that a large mean costs no digits and a constant is exactly zero.
 */
#include <float.h>
#include <math.h>

#include "describe/diagnostics.h"
#include "noise/noise.h"

static double row_weight(const pylsq_rows *rows, size_t i) {
    if (rows->skip && rows->skip[i])
        return 0;
    if (!pylsq_rows_have_row_noise(rows))
        return 1;
    const double value = pylsq_element(&rows->noise_values, i, 0);
    return rows->noise == PYLSQ_NOISE_SIGMA ? 1 / value : value;
}

static pylsq_status reduce_rows(pylsq_job *job, const pylsq_rows *rows, pylsq_dense *r,
                                double *unit) {
    pylsq_design design;
    pylsq_factor factor;
    PYLSQ_TRY(pylsq_whitened_design(job, rows, &design));
    const pylsq_source source = pylsq_design_source(&design);
    PYLSQ_TRY(pylsq_reduce_householder(job, &source, &factor));
    *r = factor.r;
    *unit = design.unit;
    return PYLSQ_OK;
}

pylsq_status pylsq_find_agreement(pylsq_job *job, const pylsq_rows *rows,
                                  pylsq_agreement *agreement) {
    PYLSQ_TRY(pylsq_check_shapes(rows));
    if (rows->x.rows == 0 || rows->x.cols != 1)
        return PYLSQ_ERR_ARGUMENT;
    const size_t m = rows->x.rows;
    double *y = pylsq_take(job, m), *fitted = pylsq_take(job, m), heaviest = 0, unit;
    unsigned char *unused = (unsigned char *)pylsq_take(job, ceil_div(m, sizeof(double)));
    PYLSQ_NEED(y && fitted && unused);
    size_t origin = 0;
    job->kernels->pack(&rows->x, 0, m, fitted, 0);
    job->kernels->pack(&rows->y, 0, m, y, 0);
    for (size_t i = 0; i < m; i++) {
        const double weight = row_weight(rows, i);
        unused[i] = weight == 0;
        origin = weight > heaviest ? i : origin;
        heaviest = weight > heaviest ? weight : heaviest;
    }
    const double fitted_origin = fitted[origin], y_origin = fitted_origin + y[origin];
    const double origin_size = fabs(fitted_origin) + fabs(y[origin]);
    bool varies = false; /* by more than rounding fitted + residual can explain */
    for (size_t i = 0; i < m; i++) {
        const double rounding = DBL_EPSILON * (origin_size + fabs(fitted[i]) + fabs(y[i]));
        y[i] = (fitted[i] + y[i]) - y_origin;
        fitted[i] -= fitted_origin;
        varies = varies || (!unused[i] && fabs(y[i]) > rounding);
    }
    if (!varies)
        memset(y, 0, m * sizeof(double));

    pylsq_rows constant = *rows;
    constant.intercept = true;
    constant.x.cols = 0;
    constant.y = pylsq_column_major(y, m, 1);
    pylsq_dense r;
    PYLSQ_TRY(reduce_rows(job, &constant, &r, &unit));
    const double centred_norm = fabs(*dense_at(r, 1, 1));
    agreement->centred_norm = centred_norm * unit;
    agreement->y_norm =
        hypot(*dense_at(r, 0, 1) + y_origin * *dense_at(r, 0, 0), centred_norm) * unit;

    const pylsq_rows line = {
        .x = pylsq_column_major(fitted, m, 1), .y = constant.y, .intercept = true, .skip = unused};
    PYLSQ_TRY(reduce_rows(job, &line, &r, &unit));
    const double pivot = *dense_at(r, 1, 1), along = *dense_at(r, 1, 2);
    agreement->pearson =
        pivot == 0 ? (double)NAN : copysign(1, pivot) * along / hypot(along, *dense_at(r, 2, 2));
    return PYLSQ_OK;
}
