/* What a record does not hold is found again from its triangle. */
#include <string.h>

#include "many/powers.h"
#include "many/records.h"

enum {
    PER_TASK = 64
};

/* Bounds that leave only the record's own face, whatever rounding would make of a new search. */
static pylsq_status confine_to_face(pylsq_job *job, const double *coef, size_t n,
                                    pylsq_restriction *face) {
    double *ends = pylsq_take(job, 2 * n);
    PYLSQ_NEED(ends);
    for (size_t j = 0; j < n; j++) {
        const bool held = coef[j] == face->lower[j] || coef[j] == face->upper[j];
        ends[j] = held ? coef[j] : -HUGE_VAL;
        ends[n + j] = held ? coef[j] : HUGE_VAL;
    }
    face->lower = ends, face->upper = ends + n;
    return PYLSQ_OK;
}

pylsq_status pylsq_recall_fit(pylsq_job *job, const pylsq_kept *kept, size_t index,
                              pylsq_restriction_info *info, pylsq_result **created,
                              pylsq_result **in_powers) {
    const pylsq_records record = pylsq_record_at(kept->records, kept->n, index);
    const size_t n = kept->n;
    *created = *in_powers = NULL;
    pylsq_triangle triangle = {.n = n,
                               .intercept = kept->intercept,
                               .known_scale = kept->known_scale,
                               .basis = kept->basis};
    pylsq_restriction face = kept->penalty ? *kept->penalty : (pylsq_restriction){0};
    const double *shown = record.power_coef ? record.power_coef : record.coef;
    /* Which coefficients are undetermined depends on the bounds of those held too. */
    if (face.lower && *record.outcomes != PYLSQ_RANK_DEFICIENT)
        PYLSQ_TRY(confine_to_face(job, shown, n, &face));
    const pylsq_request request = {.restriction = kept->penalty ? &face : NULL, .info = info};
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
        pylsq_set_causes(result,
                         *record.outcomes == PYLSQ_NOT_CONVERGED ? PYLSQ_CAUSE_UNSETTLED : 0);
    else if (!result->row_space && !result->causes)
        pylsq_set_causes(result, PYLSQ_CAUSE_UNRECORDED);
    fit->dof = record.figures[PYLSQ_FIGURE_DOF];
    if (!fit->known_scale)
        result->cov_scale = fit->scale = result->residual_norm / sqrt(fit->dof);
    for (size_t j = 0; face.lower && j < n; j++)
        info->at_bound[j] = (signed char)(shown[j] == kept->penalty->lower[j]
                                              ? -1
                                              : shown[j] == kept->penalty->upper[j]);
    if (!record.power_coef) {
        pylsq_result_hold(result, kept->penalty, info ? info->at_bound : NULL);
        return PYLSQ_OK;
    }
    PYLSQ_TRY(pylsq_result_in_powers(job, result, kept->basis->for_powers, in_powers));
    memcpy((double *)(*in_powers)->fit.coef, record.power_coef, n * sizeof(double));
    memcpy((double *)(*in_powers)->fit.std_error, record.power_error, n * sizeof(double));
    pylsq_result_hold(*in_powers, kept->penalty, info ? info->at_bound : NULL);
    return PYLSQ_OK;
}

typedef struct {
    const pylsq_kept *kept;
    pylsq_map to_powers;
    double *cov;
} covariances;

/* The usual case needs no more than scale^2 GG', where G is F or T F. */
static pylsq_status plain_covariance(pylsq_job *job, const covariances *all, pylsq_records record,
                                     double *cov) {
    const pylsq_kept *kept = all->kept;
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
        for (size_t j = 0; j < n; j++)
            *dense_at(r, j, i) = j < i ? 0 : (*dense_at(f, i, j) *= scale);
    for (size_t k = 0; k < all->to_powers.count; k++)
        pylsq_row_in_powers(&all->to_powers, k, (pylsq_upper){f.data, n, 1, n},
                            dense_at(r, 0, all->to_powers.rows[k]));
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++) {
            const size_t top = all->to_powers.count ? 0 : j;
            cov[i * n + j] = cov[j * n + i] =
                pylsq_dot(dense_at(r, top, i), dense_at(r, top, j), n - top);
        }
    return PYLSQ_OK;
}

static pylsq_status find_covariance(pylsq_job *job, const covariances *all, size_t index) {
    const pylsq_kept *kept = all->kept;
    const pylsq_records record = pylsq_record_at(kept->records, kept->n, index);
    double *cov = all->cov + index * kept->n * kept->n;
    if (*record.outcomes == PYLSQ_SOLVED && !kept->penalty)
        return plain_covariance(job, all, record, cov);
    for (size_t i = 0; i < kept->n * kept->n; i++)
        cov[i] = NAN;
    if (isnan(*record.coef))
        return PYLSQ_OK;
    pylsq_restriction_info info = {.values = pylsq_take(job, kept->n),
                                   .at_bound = (signed char *)pylsq_take(job, kept->n)};
    pylsq_result *result = NULL, *in_powers = NULL;
    pylsq_status status = info.values && info.at_bound
                              ? pylsq_recall_fit(job, kept, index, &info, &result, &in_powers)
                              : PYLSQ_ERR_MEMORY;
    if (status == PYLSQ_OK)
        status = pylsq_fit_covariance(in_powers ? &in_powers->fit : &result->fit, cov);
    pylsq_release(in_powers);
    pylsq_release(result);
    return status == PYLSQ_ERR_MEMORY ? status : PYLSQ_OK;
}

static pylsq_status run_task(void *context, const pylsq_worker *worker, size_t task) {
    const covariances *all = context;
    const size_t end = size_min(all->kept->count, (task + 1) * PER_TASK);
    pylsq_job job;
    pylsq_status status = PYLSQ_OK;
    pylsq_begin_own_job(&job, worker);
    for (size_t index = task * PER_TASK; status == PYLSQ_OK && index < end; index++) {
        status = find_covariance(&job, all, index);
        pylsq_arena_rewind(&job.arena, (pylsq_arena_mark){0});
    }
    return pylsq_job_end(&job, status);
}

pylsq_status pylsq_recall_covariances(pylsq_job *job, const pylsq_kept *kept, double *cov) {
    const double flops = pow((double)kept->n + 8, 3) * (kept->penalty ? 30 : 1);
    covariances all = {.kept = kept, .cov = cov};
    const pylsq_tasks tasks = {ceil_div(kept->count, PER_TASK), flops * (double)kept->count, 0,
                               &all};
    PYLSQ_TRY(pylsq_many_map(job, kept->basis, &all.to_powers));
    return pylsq_parallel_for(job, tasks, run_task);
}
