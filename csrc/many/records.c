#include "many/records.h"

#include <string.h>

#include "design/scan.h"
#include "reduce/origin.h"

static void fill_with_nan(double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        values[i] = NAN;
}

void pylsq_record_failure(pylsq_records record, size_t n, pylsq_outcome outcome) {
    fill_with_nan(record.coef, n);
    fill_with_nan(record.std_error, n);
    fill_with_nan(record.r, record.r ? pylsq_packed_size(n) : 0);
    fill_with_nan(record.power_coef, record.power_coef ? n : 0);
    fill_with_nan(record.power_error, record.power_error ? n : 0);
    fill_with_nan(record.z, n + 1);
    fill_with_nan(record.figures, PYLSQ_FIGURES);
    *record.outcomes = (unsigned char)outcome;
}

bool pylsq_finish_records(pylsq_records records, size_t count, size_t n) {
    unsigned char marks = 0;
    for (size_t i = 0; i < count; i++)
        marks |= records.outcomes[i];
    for (size_t i = 0; marks & PYLSQ_HAS_LOW_WORDS && i < count; i++) {
        if (!(records.outcomes[i] & PYLSQ_HAS_LOW_WORDS))
            memset(records.coef_low + i * n, 0, n * sizeof(double));
        records.outcomes[i] &= (unsigned char)~PYLSQ_HAS_LOW_WORDS;
    }
    return marks & PYLSQ_HAS_LOW_WORDS;
}

pylsq_status pylsq_record_triangle(pylsq_job *job, pylsq_records record,
                                   const pylsq_triangle *triangle) {
    pylsq_factor factor;
    PYLSQ_TRY(pylsq_factor_about_zero(job, pylsq_triangle_matrix(triangle), triangle->origin,
                                      triangle->intercept, &factor));
    const pylsq_dense r = factor.r;
    for (size_t i = 0; i < triangle->n; i++)
        for (size_t j = i; j < triangle->n; j++)
            *record.r++ = *dense_at(r, i, j);
    memcpy(record.z, dense_at(r, 0, triangle->n), r.rows * sizeof(double));
    record.figures[PYLSQ_FIGURE_NOBS] = (double)triangle->nobs;
    record.figures[PYLSQ_FIGURE_LOG_DET] = triangle->log_det;
    record.figures[PYLSQ_FIGURE_CENTRED_NORM] =
        fabs(*dense_at(pylsq_triangle_baseline(triangle), 1, 1));
    return PYLSQ_OK;
}

pylsq_status pylsq_unpack_triangle(pylsq_job *job, pylsq_records record, pylsq_triangle *triangle) {
    const size_t n = triangle->n;
    PYLSQ_TRY(pylsq_triangle_take(job, triangle));
    const pylsq_dense r = pylsq_triangle_of_model(triangle),
                      whole = pylsq_triangle_matrix(triangle);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            *dense_at(r, i, j) = *record.r++;
    memcpy(dense_at(r, 0, n), record.z, r.rows * sizeof(double));
    const double nobs = record.figures[PYLSQ_FIGURE_NOBS];
    if (isnan(job->kernels->magnitude(whole.data, whole.ld * whole.cols)) ||
        !(nobs >= 1 && nobs < 0x1p63))
        return PYLSQ_ERR_RANGE;
    triangle->nobs = (size_t)nobs;
    triangle->log_det = record.figures[PYLSQ_FIGURE_LOG_DET];
    return PYLSQ_OK;
}

pylsq_status pylsq_judge(pylsq_status status, const pylsq_result *result, size_t nobs, size_t n,
                         pylsq_outcome *outcome) {
    if (status == PYLSQ_ERR_MEMORY || status == PYLSQ_ERR_INTERRUPTED)
        return status;
    /* An argument is refused if there are fewer directions than a truncation is to keep. */
    const bool singular = status == PYLSQ_ERR_NO_ROWS || status == PYLSQ_ERR_ARGUMENT ||
                          status == PYLSQ_ERR_CONVERGENCE ||
                          (result && (result->row_space || result->causes));
    const bool unsettled = result && result->causes & PYLSQ_CAUSE_UNSETTLED;
    *outcome = unsettled               ? PYLSQ_NOT_CONVERGED
               : singular              ? (nobs < n ? PYLSQ_TOO_FEW_ROWS : PYLSQ_RANK_DEFICIENT)
               : !result               ? PYLSQ_NON_FINITE
               : result->fit.imprecise ? PYLSQ_IMPRECISE
                                       : PYLSQ_SOLVED;
    return PYLSQ_OK;
}

pylsq_status pylsq_solve_one(pylsq_job *job, const pylsq_triangle *triangle, const pylsq_rows *rows,
                             const pylsq_restriction *penalty, signed char *at_bound,
                             pylsq_result **result) {
    *result = NULL;
    if (triangle->nobs < (penalty ? 1 : triangle->n))
        return PYLSQ_ERR_NO_ROWS;
    pylsq_restriction_info info = {.values = pylsq_take(job, triangle->n), .at_bound = at_bound};
    PYLSQ_NEED(info.values);
    const pylsq_request request = {.restriction = penalty, .info = &info};
    /* The triangle of a curve is of its columns as they were rounded, which may be all too alike.
     */
    if (rows && rows->basis_)
        return pylsq_fit_as_requested(job, rows, NULL, request, result);
    return pylsq_triangle_solve(job, triangle, rows, PYLSQ_DEFAULT_RCOND, request, result);
}

/* A result whose powers are out of range is released. */
static pylsq_status record_in_powers(pylsq_job *job, const pylsq_many *many,
                                     const signed char *at_bound, pylsq_result **result,
                                     pylsq_records record) {
    pylsq_result *shown;
    const pylsq_status status =
        pylsq_result_in_powers(job, *result, many->basis->for_powers, &shown);
    if (status != PYLSQ_OK) {
        pylsq_release(*result);
        *result = NULL;
        return status;
    }
    pylsq_result_hold(shown, many->penalty, at_bound);
    memcpy(record.power_coef, shown->fit.coef, shown->fit.n * sizeof(double));
    memcpy(record.power_error, shown->fit.std_error, shown->fit.n * sizeof(double));
    pylsq_release(shown);
    return PYLSQ_OK;
}

/* status is that of finding the triangle. */
pylsq_status pylsq_record_solution(pylsq_job *job, const pylsq_many *many, pylsq_status status,
                                   const pylsq_triangle *triangle, const pylsq_rows *rows,
                                   pylsq_records record) {
    const size_t n = pylsq_rows_terms(&many->rows);
    pylsq_result *result = NULL;
    pylsq_outcome outcome;
    signed char *at_bound = (signed char *)pylsq_take(job, ceil_div(n, sizeof(double)));
    PYLSQ_NEED(at_bound);
    if (status == PYLSQ_OK)
        status = pylsq_solve_one(job, triangle, rows, many->penalty, at_bound, &result);
    if (result && record.power_coef)
        status = record_in_powers(job, many, at_bound, &result, record);
    else if (result)
        pylsq_result_hold(result, many->penalty, at_bound);
    /* Rows in a corner of the common domain lose rank, and a penalty on the powers may then take
     * real directions for rounding too. */
    if (result && record.power_coef && result->fit.rank < size_min(n, triangle->nobs) &&
        result->shape.directions < result->fit.rank)
        pylsq_set_causes(result, result->causes | PYLSQ_CAUSE_LOST_DIRECTION);
    PYLSQ_TRY(pylsq_judge(status, result, triangle->nobs, n, &outcome));
    if (result && outcome != PYLSQ_TOO_FEW_ROWS) {
        memcpy(record.coef, result->fit.coef, n * sizeof(double));
        memcpy(record.coef_low, result->coef_low, n * sizeof(double));
        memcpy(record.std_error, result->fit.std_error, n * sizeof(double));
        record.figures[PYLSQ_FIGURE_RESIDUAL_NORM] = result->residual_norm;
        record.figures[PYLSQ_FIGURE_DOF] = result->fit.dof;
        record.figures[PYLSQ_FIGURE_RANK] = (double)result->fit.rank;
        *record.outcomes = (unsigned char)(outcome | PYLSQ_HAS_LOW_WORDS);
    } else {
        pylsq_record_failure(record, n, outcome);
    }
    pylsq_release(result);
    return PYLSQ_OK;
}

static pylsq_rows rows_at(pylsq_rows rows, pylsq_place place) {
    pylsq_matrix *views[] = {&rows.x, &rows.y, &rows.noise_values};
    const ptrdiff_t offsets[] = {place.x, place.y, place.noise};
    for (size_t v = 0; v < (pylsq_rows_have_row_noise(&rows) ? 3u : 2u); v++) {
        views[v]->data = (const char *)views[v]->data + offsets[v];
        views[v]->rows = place.count;
    }
    rows.skip = rows.skip ? rows.skip + place.skip : NULL;
    return rows;
}

pylsq_status pylsq_record_from_rows(pylsq_job *job, const pylsq_many *many, pylsq_place place,
                                    size_t index) {
    const pylsq_arena_mark mark = job->arena.top;
    pylsq_rows rows = rows_at(many->rows, place);
    const pylsq_records record = pylsq_record_at(many->out, pylsq_rows_terms(&rows), index);
    pylsq_triangle triangle = {0};
    pylsq_status status = pylsq_triangle_reduce(job, &rows, &triangle);
    if (status == PYLSQ_ERR_NAN && many->drop_nan &&
        (status = pylsq_skip_missing(job, &rows)) == PYLSQ_OK)
        status = pylsq_triangle_reduce(job, &rows, &triangle);
    if (status == PYLSQ_OK)
        status = pylsq_record_triangle(job, record, &triangle);
    if ((rows.basis_ = many->basis)) {
        const ptrdiff_t first_row = place.x ? place.x / rows.x.row_stride : 0;
        rows.x = many->points;
        rows.x.data = (const char *)rows.x.data + first_row * rows.x.row_stride;
        rows.x.rows = place.count;
    }
    status = pylsq_record_solution(job, many, status, &triangle, &rows, record);
    pylsq_arena_rewind(&job->arena, mark);
    return status;
}

void pylsq_begin_own_job(pylsq_job *job, const pylsq_worker *worker) {
    pylsq_job_begin(job, NULL);
    job->kernels = worker->job->kernels;
    job->threads = 1;
}
