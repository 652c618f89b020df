/* A fit of rows seen once: the same reduce, solve and describe, with nothing to refine from. */
#include "fit/triangle.h"

#include <math.h>
#include <string.h>

#include "dense/sums.h"
#include "reduce/covariance.h"
#include "reduce/origin.h"
#include "reduce/scan.h"
#include "solve/rounding.h"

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
    const size_t size = size_add(triangle_size(n), n + 1);
    double *space = pylsq_allocate(size_add(header, size));
    if (!space)
        return PYLSQ_ERR_MEMORY;
    *triangle = (pylsq_triangle *)(void *)space;
    **triangle = (pylsq_triangle){.n = n,
                                  .intercept = intercept,
                                  .r = space + header,
                                  .origin = space + header + triangle_size(n)};
    memset(space + header, 0, size * sizeof(double));
    return PYLSQ_OK;
}

void pylsq_triangle_free(pylsq_triangle *triangle) {
    pylsq_release(triangle);
}

typedef struct {
    const double *r, *origin;
} part;

/* *merged is the triangle of both about `origin`. They stay as they are. */
static pylsq_status merge_copies(pylsq_job *job, size_t n, part a, part b, const double *origin,
                                 double **merged) {
    const size_t size = triangle_size(n);
    double *left = pylsq_take(job, size), *right = pylsq_take(job, size);
    double *scratch = pylsq_take(job, pylsq_merge_scratch(n + 1));
    if (!left || !right || !scratch)
        return PYLSQ_ERR_MEMORY;
    *merged = memcpy(left, a.r, size * sizeof(double));
    memcpy(right, b.r, size * sizeof(double));
    pylsq_move_origin(dense_real(left, 1, n + 1, padded(n + 1)), a.origin, origin);
    pylsq_move_origin(dense_real(right, 1, n + 1, padded(n + 1)), b.origin, origin);
    PYLSQ_TRY(pylsq_merge_triangles(job->kernels, n + 1, left, right, scratch));
    return isnan(job->kernels->magnitude(left, size)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

/* That of the heavier one. But what was reduced about zero has the rounding of its whole size,
 * which only an origin of zero still shows. */
static const double *common_origin(const pylsq_triangle *a, const pylsq_triangle *b) {
    if (a->nobs == 0 || pylsq_norm(b->origin, b->n + 1) == 0)
        return b->origin;
    return pylsq_norm(a->origin, a->n + 1) == 0 || fabs(*a->r) >= fabs(*b->r) ? a->origin
                                                                              : b->origin;
}

static pylsq_status merge(pylsq_job *job, pylsq_triangle *into, const pylsq_triangle *other) {
    if (other->nobs == 0)
        return PYLSQ_OK;
    if (into->nobs && into->known_scale != other->known_scale)
        return PYLSQ_ERR_MIXED_NOISE;
    const double *origin = common_origin(into, other);
    double *r, *baseline;
    PYLSQ_TRY(merge_copies(job, into->n, (part){into->r, into->origin},
                           (part){other->r, other->origin}, origin, &r));
    PYLSQ_TRY(merge_copies(job, 1, (part){into->baseline, NULL}, (part){other->baseline, NULL},
                           NULL, &baseline));
    memcpy(into->r, r, triangle_size(into->n) * sizeof(double));
    memmove(into->origin, origin, (into->n + 1) * sizeof(double));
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

/* Sets the triangle's r, origin, nobs and log_det. */
static pylsq_status reduce_whitened(pylsq_job *job, const pylsq_rows *rows, const double **root,
                                    pylsq_triangle *triangle) {
    const size_t size = triangle_size(triangle->n);
    pylsq_design design;
    pylsq_factor factor;
    PYLSQ_TRY(pylsq_whitened_design(job, rows, root, &design));
    if (!(triangle->origin = pylsq_take(job, triangle->n + 1)))
        return PYLSQ_ERR_MEMORY;
    const pylsq_status status = pylsq_reduce_about_origin(job, &design, triangle->origin, &factor);
    if (status == PYLSQ_ERR_RANGE)
        PYLSQ_TRY(pylsq_design_scan(job, &design));
    PYLSQ_TRY(status);
    triangle->r = factor.r.data;
    triangle->nobs = design.nobs;
    triangle->log_det = design.log_det;
    for (size_t i = 0; i < size; i++)
        triangle->r[i] *= design.unit;
    bool finite = !isnan(job->kernels->magnitude(triangle->r, size));
    for (size_t j = 1; j <= triangle->n; j++)
        finite &= isfinite(pylsq_triangle_top(triangle, j));
    return finite ? PYLSQ_OK : PYLSQ_ERR_RANGE;
}

pylsq_status pylsq_triangle_reduce(pylsq_job *job, const pylsq_rows *rows,
                                   pylsq_triangle *triangle) {
    *triangle = (pylsq_triangle){.n = pylsq_rows_terms(rows),
                                 .intercept = rows->intercept,
                                 .known_scale = pylsq_rows_know_scale(rows)};
    const double *root = NULL;
    PYLSQ_TRY(reduce_whitened(job, rows, &root, triangle));
    pylsq_triangle led_by_ones = *triangle;
    if (!rows->intercept) {
        pylsq_rows constant = *rows;
        constant.intercept = true;
        constant.x.cols = 0;
        led_by_ones.n = 1;
        PYLSQ_TRY(reduce_whitened(job, &constant, &root, &led_by_ones));
    }
    const size_t n = led_by_ones.n;
    const pylsq_dense baseline = pylsq_triangle_baseline(triangle);
    *dense_at(baseline, 0, 0) = *led_by_ones.r;
    *dense_at(baseline, 0, 1) = pylsq_triangle_top(&led_by_ones, n);
    *dense_at(baseline, 1, 1) = pylsq_norm(dense_at(pylsq_triangle_matrix(&led_by_ones), 1, n), n);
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

/* The first row holds exactly, and about its origin it has more digits than the solve was given.
 * Predictions far from zero need those. */
static void polish_constant(const pylsq_triangle *triangle, pylsq_result *result) {
    const pylsq_dense r = pylsq_triangle_matrix(triangle);
    pylsq_sum constant = {0};
    for (size_t j = 1; j <= triangle->n; j++) {
        const pylsq_sum mean = pylsq_exact_sum(triangle->origin[j], *dense_at(r, 0, j) / *r.data);
        const pylsq_sum factor = j < triangle->n
                                     ? (pylsq_sum){-result->fit.coef[j], -result->coef_low[j]}
                                     : (pylsq_sum){1, 0};
        constant = pylsq_total(constant, pylsq_product(mean, factor));
    }
    if (isfinite(constant.low)) {
        *(double *)result->fit.coef = constant.high;
        *result->coef_low = constant.low;
    }
}

static pylsq_status judge_rounding(pylsq_job *job, const pylsq_triangle *triangle, bool shifted,
                                   pylsq_result *result) {
    const size_t n = triangle->n;
    const pylsq_dense r = pylsq_triangle_matrix(triangle);
    double *root_norms = pylsq_take(job, n);
    if (!root_norms)
        return PYLSQ_ERR_MEMORY;
    pylsq_root_row_norms(result->inverse_root, n, result->shape.directions, root_norms);
    const double *y = dense_at(r, 0, n);
    pylsq_rounding rounding = {.size = pylsq_norm(y, n + 1),
                               .given_size =
                                   hypot(pylsq_triangle_top(triangle, n), pylsq_norm(y + 1, n)),
                               .residual_norm = result->residual_norm,
                               .scale = result->fit.scale,
                               .known_scale = triangle->known_scale};
    if (!shifted)
        rounding.size = rounding.given_size;
    for (size_t j = 0; j < n; j++) {
        const double given = result->column_norms[j], coef = fabs(result->fit.coef[j]);
        const double reduced = !shifted ? given : j ? pylsq_norm(dense_at(r, 0, j), j + 1) : 0;
        rounding.size += coef * reduced;
        rounding.given_size += coef * given;
        rounding.cond = fmax(rounding.cond, root_norms[j] * reduced);
    }
    result->fit.imprecise = pylsq_is_imprecise(&rounding);
    result->exact_to_rounding = pylsq_is_exact_to_rounding(&rounding);
    return PYLSQ_OK;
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
        double *column =
            memcpy(dense_at(factor.r, 0, j), triangle->r + j * ld, ld * sizeof(double));
        column[0] = pylsq_triangle_top(triangle, j);
        scales[j] = pylsq_balancing_scale(job->kernels->magnitude(column, ld) / design.unit);
        for (size_t i = 0; i < ld; i++)
            column[i] = column[i] / design.unit * scales[j];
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
    PYLSQ_TRY(pylsq_describe(&problem.from, &factor, &estimate, false, result));
    if (rows)
        return PYLSQ_OK;
    /* The origin helps only where the constant is free to take up the first row. */
    const bool shifted =
        triangle->origin && pylsq_norm(triangle->origin, p) > 0 && !(*result)->row_space &&
        (!request.restriction || (triangle->intercept && !request.restriction->c.high.rows));
    if (shifted)
        polish_constant(triangle, *result);
    const pylsq_status status = judge_rounding(job, triangle, shifted, *result);
    if (status != PYLSQ_OK) {
        pylsq_release(*result);
        *result = NULL;
    }
    return status;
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
