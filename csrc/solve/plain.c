/* a = R^-1 z and F = R^-1, for the triangle [R z; 0 |r|]. */
#include <math.h>
#include <string.h>

#include "solve/estimate.h"

enum {
    POWER_STEPS = 4,
    BOUND_IS_CLOSE_UP_TO = 32 /* columns, for which it is loose by less than 6 */
};

/* Below this, a closer estimate of the norm would change no decision. */
static const double SMALL_INVERSE_NORM = 4;

/* |DF v| after a few power steps from a vector with no structure. It is a lower bound, and short by
 * half only if v starts all but orthogonal to the leading vectors. */
static double power_estimate(const pylsq_estimate *estimate, double *v, double *image) {
    const pylsq_dense f = estimate->inverse_factor;
    double norm = 0;
    for (size_t j = 0; j < f.cols; j++)
        v[j] = fmod(0.7548776662466927 * (double)(j * j + 1), 1) - 0.5;
    for (int step = 0; step < POWER_STEPS; step++) {
        const double length = pylsq_norm(v, f.cols);
        memset(image, 0, f.rows * sizeof(double));
        for (size_t j = 0; j < f.cols; j++) {
            const double *column = dense_at(f, 0, j), weight = v[j] / length;
            for (size_t i = 0; i < pylsq_factor_height(estimate, j); i++)
                image[i] += column[i] * weight;
        }
        for (size_t i = 0; i < f.rows; i++)
            image[i] *= estimate->column_norms[i];
        norm = pylsq_norm(image, f.rows);
        for (size_t i = 0; i < f.rows; i++)
            image[i] *= estimate->column_norms[i] / norm;
        for (size_t j = 0; j < f.cols; j++)
            v[j] = pylsq_dot(dense_at(f, 0, j), image, pylsq_factor_height(estimate, j));
    }
    return norm;
}

pylsq_status pylsq_measure_inverse(pylsq_job *job, pylsq_estimate *estimate) {
    const pylsq_dense f = estimate->inverse_factor;
    const size_t n = f.rows;
    const double *restrict norms = estimate->column_norms;
    double *restrict squares = estimate->unit_errors;
    double *restrict row_sums = pylsq_take_zeros(job, 2 * n);
    PYLSQ_NEED(row_sums);
    memset(squares, 0, n * sizeof(double));
    double one_norm = 0, infinity_norm = 0, frobenius = 0;
    for (size_t j = 0; j < f.cols; j++) {
        const double *restrict column = dense_at(f, 0, j);
        const size_t height = pylsq_factor_height(estimate, j);
        double column_sum = 0;
        for (size_t i = 0; i < height; i++) {
            const double size = fabs(column[i]) * norms[i];
            squares[i] += column[i] * column[i];
            row_sums[i] += size;
            column_sum += size;
        }
        one_norm = column_sum > one_norm ? column_sum : one_norm;
    }
    for (size_t i = 0; i < n; i++) {
        frobenius += squares[i] * norms[i] * norms[i];
        squares[i] = sqrt(squares[i]);
        infinity_norm = row_sums[i] > infinity_norm ? row_sums[i] : infinity_norm;
    }
    if (!isfinite(frobenius)) {
        estimate->inverse_norm = INFINITY;
        return PYLSQ_OK;
    }
    /* Both are upper bounds, but loose by up to sqrt(n). */
    double bound =
        sqrt(frobenius < one_norm * infinity_norm ? frobenius : one_norm * infinity_norm);
    if (bound > SMALL_INVERSE_NORM && f.cols > BOUND_IS_CLOSE_UP_TO)
        bound = fmin(bound, 2 * power_estimate(estimate, row_sums + n, row_sums));
    estimate->inverse_norm = bound;
    return PYLSQ_OK;
}

static pylsq_status invert_extended(pylsq_job *job, const pylsq_factor *factor,
                                    pylsq_estimate *estimate) {
    const size_t n = estimate->n, ld = factor->r.ld, length = padded(n);
    const pylsq_extended r = {factor->r.data, factor->low};
    double *work = pylsq_take(job, 3 * length);
    PYLSQ_NEED(work);
    const pylsq_extended reciprocals = {work, work + length};
    job->kernels->reciprocals_extended(r, ld, n, reciprocals);
    for (size_t j = 0; j < n; j++) {
        const pylsq_extended column = {dense_at(estimate->inverse_factor, 0, j), work + 2 * length};
        memset(column.high, 0, length * sizeof(double));
        memset(column.low, 0, length * sizeof(double));
        column.high[j] = 1;
        job->kernels->solve_extended(r, ld, reciprocals, j + 1, column);
    }
    memcpy(estimate->coef.high, r.high + n * ld, n * sizeof(double));
    memcpy(estimate->coef.low, r.low + n * ld, n * sizeof(double));
    job->kernels->solve_extended(r, ld, reciprocals, n, estimate->coef);
    return PYLSQ_OK;
}

static pylsq_status invert(pylsq_job *job, pylsq_dense r, pylsq_estimate *estimate) {
    const size_t n = estimate->n;
    double *restrict coef = memcpy(estimate->coef.high, dense_at(r, 0, n), n * sizeof(double));
    for (size_t k = n; k-- > 0;) {
        const double *restrict column = dense_at(r, 0, k);
        coef[k] *= 1 / column[k];
        for (size_t i = 0; i < k; i++)
            coef[i] -= coef[k] * column[i];
    }
    return pylsq_invert_triangle(job, dense_part(r, 0, 0, n, n), estimate->inverse_factor);
}

pylsq_status pylsq_solve_plain(pylsq_job *job, const pylsq_factor *factor,
                               pylsq_estimate *estimate) {
    const pylsq_dense r = factor->r;
    const size_t n = r.cols - 1, length = padded(n);
    const bool triangular = r.rows == r.cols;
    double *vectors = pylsq_take_zeros(job, 4 * length);
    PYLSQ_NEED(vectors);
    *estimate = (pylsq_estimate){.n = n,
                                 .rank = n,
                                 .coef = {vectors, vectors + length},
                                 .unit_errors = vectors + 2 * length,
                                 .column_norms = vectors + 3 * length,
                                 .inverse_norm = INFINITY,
                                 .y_norm = pylsq_norm(dense_at(r, 0, n), r.rows)};
    bool invertible = triangular;
    for (size_t j = 0; j < n; j++) {
        estimate->column_norms[j] = pylsq_norm(dense_at(r, 0, j), triangular ? j + 1 : r.rows);
        invertible = invertible &&
                     fabs(*dense_at(r, j, j)) > PYLSQ_EXTENDED_ROUNDOFF * estimate->column_norms[j];
    }
    if (!invertible)
        return PYLSQ_OK;
    estimate->residual_norm = fabs(*dense_at(r, n, n));
    estimate->inverse_factor = pylsq_take_dense(job, n, n, PYLSQ_REAL);
    PYLSQ_NEED(estimate->inverse_factor.data);
    PYLSQ_TRY(factor->low ? invert_extended(job, factor, estimate) : invert(job, r, estimate));
    return pylsq_measure_inverse(job, estimate);
}
