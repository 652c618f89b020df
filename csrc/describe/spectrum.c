/* Singular values of the unscaled design. Its columns may differ in size by any factor, and an
 * ordinary SVD is then right only about the largest values. */
#include <float.h>
#include <math.h>

#include "describe/result.h"

static const double MENDED_BELOW = 1e-3; /* of the largest value: an SVD loses three digits there */
static const double NOISE_BELOW = 64 * DBL_EPSILON; /* what an exact dependence leaves */

enum {
    JACOBI_UP_TO = 200 /* columns */
};

/* The smallest values are the reciprocals of the inverse's largest. */
static pylsq_status mend_small_values(pylsq_job *job, const pylsq_result *result, double *values) {
    const size_t n = result->fit.n;
    double *inverse = pylsq_take(job, n);
    PYLSQ_NEED(inverse);
    PYLSQ_TRY(pylsq_singular_values(job, dense_real(result->inverse_factor, n, n, n), inverse));
    for (size_t i = 1; i < n; i++)
        if (inverse[n - 1 - i] / inverse[0] > values[i] / values[0])
            values[i] = fmin(values[i - 1], 1 / inverse[n - 1 - i]);
    return PYLSQ_OK;
}

pylsq_status pylsq_result_singular_values(pylsq_job *job, const pylsq_result *result,
                                          double *values) {
    const size_t n = result->fit.n, rank = result->fit.rank, count = result->shape.height;
    const pylsq_dense r = dense_real(result->r_factor, count, n, count);
    if (rank == n && n <= JACOBI_UP_TO)
        return pylsq_decompose(job, r, true, (pylsq_svd){.values = values});
    PYLSQ_TRY(pylsq_singular_values(job, r, values));
    if (rank == n && !result->restricted && values[n - 1] < MENDED_BELOW * values[0])
        return mend_small_values(job, result, values);
    const bool dropped_is_noise = result->largest_dropped < NOISE_BELOW;
    for (size_t i = rank; dropped_is_noise && i < count; i++)
        values[i] = 0;
    return PYLSQ_OK;
}
