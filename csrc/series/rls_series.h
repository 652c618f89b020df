/* RLS over many rows. */
#include "series/reading.h"

static bool has_infinity(const real *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!is_finite(values[i]) && !is_nan(values[i]))
            return true;
    return false;
}

static pylsq_status run_row(TYPED(rls) * rls, const pylsq_rls_series *series, size_t i,
                            real *buffer) {
    const pylsq_rows *rows = &series->rows;
    const size_t n = rls->n;
    const real *x = read_row(&rows->x, i, buffer), y = (real)pylsq_element(&rows->y, i, 0);
    const real weight =
        rows->noise == PYLSQ_NOISE_WEIGHTS ? (real)pylsq_element(&rows->noise_values, i, 0) : 1;
    if (series->predict_std_error)
        *row_of(series->predict_std_error, i, 1) = TYPED(rls_predict_std_error)(rls, x);

    real innovation = not_a_number();
    const bool skipped = rows->skip && rows->skip[i];
    const pylsq_status status =
        skipped ? PYLSQ_OK : TYPED(rls_update)(rls, x, y, weight, &innovation);
    if (status != PYLSQ_OK && weight != 0) {
        if (has_infinity(x, n) || has_infinity((const real[]){y, weight}, 2))
            return PYLSQ_ERR_INFINITY;
        if (status != PYLSQ_ERR_NAN || !series->drop_nan)
            return status;
    }

    if (series->innovations)
        *row_of(series->innovations, i, 1) = innovation;
    if (series->coef)
        memcpy(row_of(series->coef, i, n), rls->coef, n * sizeof(real));
    if (series->gain && (skipped || status != PYLSQ_OK || weight < TINY))
        fill_values(row_of(series->gain, i, n), n, 0);
    else if (series->gain)
        TYPED(rls_gain)(rls, row_of(series->gain, i, n));
    if (series->std_error)
        TYPED(rls_std_error)(rls, row_of(series->std_error, i, n));
    if (series->predict_std_error && skipped)
        *row_of(series->predict_std_error, i, 1) = not_a_number();
    return PYLSQ_OK;
}

static pylsq_status run_rls(pylsq_job *job, pylsq_any_rls *any, pylsq_rls_series *series) {
    TYPED(rls) *rls = OURS(any);
    PYLSQ_TRY(pylsq_check_shapes(&series->rows));
    if (series->rows.x.cols != rls->n)
        return PYLSQ_ERR_ARGUMENT;
    const double n = (double)rls->n;
    const size_t m = series->rows.x.rows,
                 period = steps_per_poll(n * n * (series->std_error ? n : 3));
    const pylsq_worker caller = {job, true, pylsq_take(job, rls->n)};
    PYLSQ_NEED(caller.scratch);
    for (size_t first = 0; first < m; first += period) {
        for (size_t i = first; i < size_min(m, first + period); i++) {
            series->failed_row = i;
            PYLSQ_TRY(run_row(rls, series, i, (real *)(void *)caller.scratch));
        }
        PYLSQ_TRY(pylsq_worker_poll(&caller));
    }
    return PYLSQ_OK;
}

static double predict_row(pylsq_any_rls *rls, const void *x, bool std_error) {
    return (double)(std_error ? TYPED(rls_predict_std_error)(OURS(rls), x)
                              : TYPED(rls_predict)(OURS(rls), x));
}

static pylsq_status predict_rows(pylsq_any_rls *rls, const pylsq_matrix *x, bool std_error,
                                 void *results, size_t *failed_row) {
    if (x->cols != OURS(rls)->n)
        return PYLSQ_ERR_ARGUMENT;
    real *buffer = (real *)(void *)pylsq_allocate(x->cols);
    pylsq_status status = buffer ? PYLSQ_OK : PYLSQ_ERR_MEMORY;
    for (size_t i = 0; status == PYLSQ_OK && i < x->rows; i++) {
        const real *row = read_row(x, *failed_row = i, buffer);
        status = has_infinity(row, x->cols) ? PYLSQ_ERR_INFINITY : PYLSQ_OK;
        *row_of(results, i, 1) = (real)predict_row(rls, row, std_error);
    }
    pylsq_release(buffer);
    return status;
}
