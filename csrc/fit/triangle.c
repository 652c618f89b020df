/* A fit of rows seen once: the same reduce, solve and describe, with nothing to refine from. */
#include "fit/triangle.h"

#include <math.h>
#include <string.h>

#include "reduce/covariance.h"
#include "reduce/scan.h"

static size_t triangle_size(size_t n) {
    return size_mul(padded(n + 1), n + 1);
}

pylsq_status pylsq_triangle_create(size_t columns, bool intercept, pylsq_triangle **triangle) {
    if (!triangle || (columns == 0 && !intercept))
        return PYLSQ_ERR_ARGUMENT;
    *triangle = NULL;
    if (!pylsq_can_hold(columns))
        return PYLSQ_ERR_MEMORY;
    const size_t n = columns + intercept;
    const size_t header = padded(ceil_div(sizeof(pylsq_triangle), sizeof(double)));
    double *space = pylsq_allocate(size_add(header, triangle_size(n)));
    if (!space)
        return PYLSQ_ERR_MEMORY;
    *triangle = (pylsq_triangle *)(void *)space;
    **triangle = (pylsq_triangle){.n = n, .intercept = intercept, .r = space + header};
    memset(space + header, 0, triangle_size(n) * sizeof(double));
    return PYLSQ_OK;
}

void pylsq_triangle_free(pylsq_triangle *triangle) {
    pylsq_release(triangle);
}

/* *merged is the triangle of both, which stay as they are. */
static pylsq_status merge_copies(pylsq_job *job, size_t n, const double *a, const double *b,
                                 double **merged) {
    const size_t size = triangle_size(n);
    double *left = pylsq_take(job, size), *right = pylsq_take(job, size);
    double *scratch = pylsq_take(job, pylsq_merge_scratch(n + 1));
    if (!left || !right || !scratch)
        return PYLSQ_ERR_MEMORY;
    *merged = memcpy(left, a, size * sizeof(double));
    memcpy(right, b, size * sizeof(double));
    PYLSQ_TRY(pylsq_merge_triangles(job->kernels, n + 1, left, right, scratch));
    return isnan(job->kernels->magnitude(left, size)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

static pylsq_status merge(pylsq_job *job, pylsq_triangle *into, const pylsq_triangle *other) {
    if (other->nobs == 0)
        return PYLSQ_OK;
    if (into->nobs && into->known_scale != other->known_scale)
        return PYLSQ_ERR_MIXED_NOISE;
    double *r, *baseline;
    PYLSQ_TRY(merge_copies(job, into->n, into->r, other->r, &r));
    PYLSQ_TRY(merge_copies(job, 1, into->baseline, other->baseline, &baseline));
    memcpy(into->r, r, triangle_size(into->n) * sizeof(double));
    memcpy(into->baseline, baseline, sizeof into->baseline);
    into->nobs += other->nobs;
    into->log_det += other->log_det;
    into->known_scale = other->known_scale;
    return PYLSQ_OK;
}

pylsq_status pylsq_triangle_merge(pylsq_triangle *triangle, const pylsq_triangle *other) {
    if (!triangle || !other || triangle->n != other->n || triangle->intercept != other->intercept)
        return PYLSQ_ERR_ARGUMENT;
    pylsq_job job;
    pylsq_job_begin(&job, NULL);
    return pylsq_job_end(&job, merge(&job, triangle, other));
}

static pylsq_status reduce_whitened(pylsq_job *job, const pylsq_rows *rows, const double **root,
                                    pylsq_design *design, double **r) {
    PYLSQ_TRY(pylsq_whitened_design(job, rows, root, design));
    const pylsq_source source = pylsq_design_source(design);
    pylsq_factor factor;
    const pylsq_status status = pylsq_reduce_householder(job, &source, &factor);
    if (status == PYLSQ_ERR_RANGE)
        PYLSQ_TRY(pylsq_design_scan(job, design));
    PYLSQ_TRY(status);
    *r = factor.r.data;
    for (size_t i = 0; i < triangle_size(design->n); i++)
        (*r)[i] *= design->unit;
    return isnan(job->kernels->magnitude(*r, triangle_size(design->n))) ? PYLSQ_ERR_RANGE
                                                                        : PYLSQ_OK;
}

pylsq_status pylsq_triangle_reduce(pylsq_job *job, const pylsq_rows *rows,
                                   pylsq_triangle *triangle) {
    *triangle = (pylsq_triangle){.n = pylsq_rows_terms(rows),
                                 .intercept = rows->intercept,
                                 .known_scale = pylsq_rows_know_scale(rows)};
    const double *root = NULL;
    pylsq_design design;
    PYLSQ_TRY(reduce_whitened(job, rows, &root, &design, &triangle->r));
    triangle->nobs = design.nobs;
    triangle->log_det = design.log_det;
    if (rows->intercept) {
        const pylsq_dense r = pylsq_triangle_matrix(triangle),
                          baseline = pylsq_triangle_baseline(triangle);
        *dense_at(baseline, 0, 0) = *r.data;
        *dense_at(baseline, 0, 1) = *dense_at(r, 0, triangle->n);
        *dense_at(baseline, 1, 1) = pylsq_norm(dense_at(r, 1, triangle->n), triangle->n);
        return PYLSQ_OK;
    }
    pylsq_rows constant = *rows;
    constant.intercept = true;
    constant.x.cols = 0;
    double *baseline;
    PYLSQ_TRY(reduce_whitened(job, &constant, &root, &design, &baseline));
    memcpy(triangle->baseline, baseline, sizeof triangle->baseline);
    return PYLSQ_OK;
}

static pylsq_status add(pylsq_job *job, pylsq_triangle *triangle, const pylsq_rows *rows) {
    pylsq_triangle chunk;
    PYLSQ_TRY(pylsq_triangle_reduce(job, rows, &chunk));
    return merge(job, triangle, &chunk);
}

pylsq_status pylsq_triangle_add(pylsq_triangle *triangle, const pylsq_rows *rows,
                                pylsq_monitor *monitor) {
    PYLSQ_TRY(pylsq_check_shapes(rows));
    if (!triangle || rows->intercept != triangle->intercept ||
        rows->x.cols + rows->intercept != triangle->n)
        return PYLSQ_ERR_ARGUMENT;
    if (rows->x.rows == 0)
        return PYLSQ_OK;
    pylsq_job job;
    pylsq_job_begin(&job, monitor);
    return pylsq_job_end(&job, add(&job, triangle, rows));
}

pylsq_status pylsq_triangle_solve(pylsq_job *job, const pylsq_triangle *triangle,
                                  const pylsq_rows *rows, double rcond, pylsq_request request,
                                  pylsq_result **result) {
    const size_t p = triangle->n + 1, ld = padded(p);
    const pylsq_factor factor = {.r = dense_real(pylsq_take(job, ld * p), p, p, ld)};
    double *scales = pylsq_take(job, p);
    if (!factor.r.data || !scales)
        return PYLSQ_ERR_MEMORY;
    pylsq_design design = {.unit = 1};
    if (rows)
        PYLSQ_TRY(pylsq_design_prepare(job, rows, &design));
    for (size_t j = 0; j < p; j++) {
        const double *column = triangle->r + j * ld;
        scales[j] = pylsq_balancing_scale(job->kernels->magnitude(column, ld) / design.unit);
        for (size_t i = 0; i < ld; i++)
            *dense_at(factor.r, i, j) = column[i] / design.unit * scales[j];
    }
    design.column_scale = scales;
    const pylsq_problem problem = {.factor = &factor,
                                   .from = {triangle->nobs, triangle->log_det,
                                            triangle->known_scale, triangle->intercept, design.unit,
                                            scales},
                                   .rcond = rcond,
                                   .restriction = request.restriction,
                                   .findings = request.findings,
                                   .pass = rows ? &(pylsq_residual_pass){.design = &design} : NULL};
    pylsq_estimate estimate;
    PYLSQ_TRY(pylsq_solve_plain(job, &factor, &estimate));
    PYLSQ_TRY(pylsq_solve(job, &problem, &estimate));
    return pylsq_describe(&problem.from, &factor, &estimate, false, result);
}

pylsq_status pylsq_triangle_fit_as_requested(const pylsq_triangle *triangle, double rcond,
                                             pylsq_request request, pylsq_monitor *monitor,
                                             pylsq_result **result) {
    *result = NULL;
    if (!triangle || !pylsq_resolve_rcond(&rcond))
        return PYLSQ_ERR_ARGUMENT;
    if (triangle->nobs == 0)
        return PYLSQ_ERR_NO_ROWS;
    pylsq_job job;
    pylsq_job_begin(&job, monitor);
    return pylsq_job_end(&job, pylsq_triangle_solve(&job, triangle, NULL, rcond, request, result));
}

pylsq_status pylsq_triangle_fit(const pylsq_triangle *triangle, double rcond, pylsq_fit **fit) {
    if (!fit)
        return PYLSQ_ERR_ARGUMENT;
    pylsq_result *result;
    const pylsq_status status =
        pylsq_triangle_fit_as_requested(triangle, rcond, (pylsq_request){0}, NULL, &result);
    *fit = result ? &result->fit : NULL;
    return status;
}

double pylsq_triangle_constant_chi2(const pylsq_triangle *triangle) {
    const double spread = *dense_at(pylsq_triangle_baseline(triangle), 1, 1);
    return spread * spread;
}
