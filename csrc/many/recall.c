/* What a record does not hold is found again from its triangle. */
#include <string.h>

#include "many/records.h"

enum {
    PER_TASK = 64
};

static pylsq_records record_of(const pylsq_kept *kept, size_t index) {
    pylsq_records record = pylsq_record_at(kept->records, kept->n, index);
    if (kept->triangle_of)
        record.r = kept->records.r + (size_t)kept->triangle_of[index] * pylsq_packed_size(kept->n);
    return record;
}

pylsq_status pylsq_recall_fit(pylsq_job *job, const pylsq_kept *kept, size_t index,
                              pylsq_restriction_info *info, pylsq_result **created) {
    const pylsq_records record = record_of(kept, index);
    const size_t n = kept->n;
    pylsq_triangle triangle = {
        .n = n, .intercept = kept->intercept, .known_scale = kept->known_scale};
    const pylsq_request request = {.restriction = kept->penalty, .info = info};
    PYLSQ_TRY(pylsq_unpack_triangle(job, record, &triangle));
    PYLSQ_TRY(pylsq_triangle_solve(job, &triangle, NULL, PYLSQ_DEFAULT_RCOND, request, created));
    /* Its cut-off may have allowed for offsets, which a triangle about zero does not show. */
    if ((double)(*created)->fit.rank < record.figures[PYLSQ_FIGURE_RANK]) {
        pylsq_release(*created);
        *created = NULL;
        PYLSQ_TRY(pylsq_triangle_solve(job, &triangle, NULL, PYLSQ_LEAST_RCOND, request, created));
    }
    /* The record may have been refined from the rows. */
    pylsq_result *result = *created;
    pylsq_fit *fit = &result->fit;
    memcpy((double *)fit->coef, record.coef, n * sizeof(double));
    memcpy((double *)fit->std_error, record.std_error, n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        result->coef_low[j] = kept->has_low_words ? record.coef_low[j] : 0;
    result->residual_norm = record.figures[PYLSQ_FIGURE_RESIDUAL_NORM];
    fit->chi2 = result->residual_norm * result->residual_norm;
    fit->imprecise = *record.outcomes == PYLSQ_IMPRECISE;
    if (*record.outcomes != PYLSQ_RANK_DEFICIENT)
        pylsq_set_causes(result, 0);
    else if (!result->row_space && !result->causes)
        pylsq_set_causes(result, PYLSQ_CAUSE_UNRECORDED);
    fit->dof = record.figures[PYLSQ_FIGURE_DOF];
    if (!fit->known_scale)
        result->cov_scale = fit->scale = result->residual_norm / sqrt(fit->dof);
    return PYLSQ_OK;
}

/* The usual case needs no more than scale^2 FF'. */
static pylsq_status plain_covariance(pylsq_job *job, const pylsq_kept *kept, pylsq_records record,
                                     double *cov) {
    const size_t n = kept->n;
    const pylsq_dense r = dense_real(pylsq_take(job, n * n), n, n, n),
                      f = dense_real(pylsq_take(job, n * n), n, n, n);
    PYLSQ_NEED(r.data && f.data);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            *dense_at(r, i, j) = *record.r++;
    PYLSQ_TRY(pylsq_invert_triangle(job, r, f));
    const double scale = kept->known_scale ? 1
                                           : record.figures[PYLSQ_FIGURE_RESIDUAL_NORM] /
                                                 sqrt(record.figures[PYLSQ_FIGURE_DOF]);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            *dense_at(r, j, i) = *dense_at(f, i, j) * scale;
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            cov[i * n + j] = cov[j * n + i] =
                pylsq_dot(dense_at(r, j, i), dense_at(r, j, j), n - j);
    return PYLSQ_OK;
}

static pylsq_status find_covariance(pylsq_job *job, const pylsq_kept *kept, size_t index,
                                    double *cov) {
    const pylsq_records record = record_of(kept, index);
    if (*record.outcomes == PYLSQ_SOLVED && !kept->penalty)
        return plain_covariance(job, kept, record, cov);
    for (size_t i = 0; i < kept->n * kept->n; i++)
        cov[i] = NAN;
    if (isnan(*record.coef))
        return PYLSQ_OK;
    pylsq_restriction_info info = {.values = pylsq_take(job, kept->n)};
    pylsq_result *result = NULL;
    pylsq_status status =
        info.values ? pylsq_recall_fit(job, kept, index, &info, &result) : PYLSQ_ERR_MEMORY;
    if (status == PYLSQ_OK)
        status = pylsq_fit_covariance(&result->fit, cov);
    pylsq_release(result);
    return status == PYLSQ_ERR_MEMORY ? status : PYLSQ_OK;
}

typedef struct {
    const pylsq_kept *kept;
    double *cov;
} covariances;

static pylsq_status run_task(void *context, const pylsq_worker *worker, size_t task) {
    const covariances *all = context;
    const size_t n = all->kept->n, end = size_min(all->kept->count, (task + 1) * PER_TASK);
    pylsq_job job;
    pylsq_status status = PYLSQ_OK;
    pylsq_begin_own_job(&job, worker);
    for (size_t index = task * PER_TASK; status == PYLSQ_OK && index < end; index++) {
        status = find_covariance(&job, all->kept, index, all->cov + index * n * n);
        pylsq_arena_rewind(&job.arena, (pylsq_arena_mark){0});
    }
    return pylsq_job_end(&job, status);
}

pylsq_status pylsq_recall_covariances(pylsq_job *job, const pylsq_kept *kept, double *cov) {
    const double flops = pow((double)kept->n + 8, 3) * (kept->penalty ? 30 : 1);
    const pylsq_tasks tasks = {ceil_div(kept->count, PER_TASK), flops * (double)kept->count, 0,
                               &(covariances){kept, cov}};
    return pylsq_parallel_for(job, tasks, run_task);
}
