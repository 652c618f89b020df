/* What a result shows of the coefficients that are held at a bound. */
#include "describe/result.h"

static void clear_row(double *factor, size_t n, size_t cols, size_t j) {
    for (size_t k = 0; factor && k < cols; k++)
        factor[k * n + j] = 0;
}

void pylsq_result_hold(pylsq_result *result, const pylsq_restriction *given,
                       const signed char *at_bound) {
    const pylsq_result_shape shape = result->shape;
    for (size_t j = 0; given && given->lower && j < shape.n; j++) {
        if (!at_bound[j])
            continue;
        ((double *)result->fit.coef)[j] = at_bound[j] < 0 ? given->lower[j] : given->upper[j];
        ((double *)result->fit.std_error)[j] = NAN;
        result->coef_low[j] = 0;
        clear_row(result->inverse_factor, shape.n, shape.directions, j);
        clear_row(result->inverse_factor_low, shape.n, shape.directions, j);
        clear_row(result->cov_factor, shape.n, shape.cov_columns, j);
        clear_row(result->cov_factor_low, shape.n, shape.cov_columns, j);
    }
}
