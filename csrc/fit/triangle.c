/* Rows seen once, reduced and merged. */
#include "fit/triangle.h"

#include <math.h>
#include <string.h>

#include "design/scan.h"
#include "noise/noise.h"
#include "reduce/origin.h"

static size_t square_size(size_t order) {
    return size_mul(padded(order), order);
}

pylsq_status pylsq_triangle_create(size_t columns, bool intercept, pylsq_triangle **triangle) {
    if (!triangle || (columns == 0 && !intercept))
        return PYLSQ_ERR_ARGUMENT;
    *triangle = NULL;
    PYLSQ_NEED(pylsq_can_hold(columns));
    const size_t order = columns + 2;
    const size_t header = padded(ceil_div(sizeof(pylsq_triangle), sizeof(double)));
    const size_t size = size_add(square_size(order), order);
    double *space = pylsq_allocate(size_add(header, size));
    PYLSQ_NEED(space);
    *triangle = (pylsq_triangle *)(void *)space;
    **triangle = (pylsq_triangle){.n = columns + intercept,
                                  .intercept = intercept,
                                  .r = space + header,
                                  .origin = space + header + square_size(order)};
    memset(space + header, 0, size * sizeof(double));
    return PYLSQ_OK;
}

void pylsq_triangle_free(pylsq_triangle *triangle) {
    pylsq_release(triangle);
}

typedef struct {
    pylsq_dense r;
    const double *origin;
} part;

/* *merged is the triangle of both about `origin`. They stay as they are. */
static pylsq_status merge_copies(pylsq_job *job, const part parts[2], const double *origin,
                                 double **merged) {
    const size_t order = parts->r.cols, size = square_size(order);
    double *copies[2] = {pylsq_take(job, size), pylsq_take(job, size)};
    double *scratch = pylsq_take(job, pylsq_merge_scratch(order));
    PYLSQ_NEED(copies[0] && copies[1] && scratch);
    for (size_t k = 0; k < 2; k++) {
        memcpy(copies[k], parts[k].r.data, size * sizeof(double));
        pylsq_move_origin(dense_real(copies[k], 1, order, padded(order)), parts[k].origin, origin);
    }
    PYLSQ_TRY(pylsq_merge_triangles(job->kernels, order, *merged = copies[0], copies[1], scratch));
    return isnan(job->kernels->magnitude(*merged, size)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

/* The origin of either part that is nearer to column j's mean, if it is near at all. But a part
 * that lies there and was reduced about zero has the rounding of its whole size, which only an
 * origin of zero still shows. */
static double common_origin(const part parts[2], size_t j) {
    const double both = hypot(*parts[0].r.data, *parts[1].r.data);
    double origins[2], means[2], mean = 0;
    for (size_t k = 0; k < 2; k++) {
        const double ones = *parts[k].r.data;
        origins[k] = parts[k].origin ? parts[k].origin[j] : 0;
        means[k] = ones != 0 ? origins[k] + *dense_at(parts[k].r, 0, j) / ones : 0;
        mean += (ones / both) * (ones / both) * means[k];
    }
    const double nearer = origins[fabs(mean - origins[1]) < fabs(mean - origins[0])];
    for (size_t k = 0; k < 2; k++)
        if (origins[k] == 0 && pylsq_is_near(means[k], nearer))
            return 0;
    return pylsq_is_near(mean, nearer) ? nearer : 0;
}

static pylsq_status merge(pylsq_job *job, pylsq_triangle *into, const pylsq_triangle *other) {
    if (other->nobs == 0)
        return PYLSQ_OK;
    if (into->nobs && into->known_scale != other->known_scale)
        return PYLSQ_ERR_MIXED_NOISE;
    const part parts[2] = {{pylsq_triangle_matrix(into), into->origin},
                           {pylsq_triangle_matrix(other), other->origin}};
    const part baselines[2] = {{pylsq_triangle_baseline(into), NULL},
                               {pylsq_triangle_baseline(other), NULL}};
    const size_t order = parts->r.cols;
    double *r, *baseline, *origin = pylsq_take_zeros(job, order);
    PYLSQ_NEED(origin);
    for (size_t j = 1; j < order; j++)
        origin[j] = common_origin(parts, j);
    PYLSQ_TRY(merge_copies(job, parts, origin, &r));
    PYLSQ_TRY(merge_copies(job, baselines, NULL, &baseline));
    memcpy(into->r, r, square_size(order) * sizeof(double));
    memcpy(into->origin, origin, order * sizeof(double));
    memcpy(into->baseline, baseline, sizeof into->baseline);
    into->nobs += other->nobs;
    into->log_det += other->log_det;
    into->known_scale = other->known_scale;
    into->two_words |= other->two_words;
    return PYLSQ_OK;
}

pylsq_status pylsq_triangle_merge(pylsq_triangle *triangle, const pylsq_triangle *other) {
    if (!triangle || !other || triangle->n != other->n || triangle->intercept != other->intercept)
        return PYLSQ_ERR_ARGUMENT;
    pylsq_job job;
    pylsq_job_begin(&job, NULL);
    return pylsq_job_end(&job, merge(&job, triangle, other));
}

pylsq_status pylsq_triangle_take(pylsq_job *job, pylsq_triangle *triangle) {
    triangle->r = pylsq_take_zeros(job, square_size(pylsq_triangle_matrix(triangle).cols));
    return triangle->r ? PYLSQ_OK : PYLSQ_ERR_MEMORY;
}

void pylsq_triangle_find_baseline(pylsq_triangle *triangle) {
    const pylsq_dense r = pylsq_triangle_matrix(triangle);
    const pylsq_dense baseline = pylsq_triangle_baseline(triangle);
    const size_t last = r.cols - 1;
    *dense_at(baseline, 0, 0) = *r.data;
    *dense_at(baseline, 0, 1) = pylsq_triangle_top(triangle, last);
    *dense_at(baseline, 1, 1) = pylsq_norm(dense_at(r, 1, last), last);
}

pylsq_status pylsq_triangle_reduce(pylsq_job *job, const pylsq_rows *rows,
                                   pylsq_triangle *triangle) {
    *triangle = (pylsq_triangle){.n = pylsq_rows_terms(rows),
                                 .intercept = rows->intercept,
                                 .known_scale = pylsq_rows_know_scale(rows),
                                 .two_words = pylsq_rows_are_in_two_words(rows)};
    pylsq_design given, shifted, design;
    pylsq_factor factor;
    PYLSQ_TRY(pylsq_design_prepare(job, rows, &given));
    PYLSQ_TRY(pylsq_design_about_origin(job, &given, &shifted));
    triangle->origin = (double *)shifted.origin;
    PYLSQ_TRY(pylsq_decorrelate(job, &shifted, &design));
    const pylsq_source source = pylsq_design_source(&design);
    const pylsq_status status = pylsq_reduce_householder(job, &source, &factor);
    if (status == PYLSQ_ERR_RANGE)
        PYLSQ_TRY(pylsq_design_scan(job, &design));
    PYLSQ_TRY(status);
    const size_t size = square_size(factor.r.cols);
    triangle->r = factor.r.data;
    triangle->nobs = design.nobs;
    triangle->log_det = design.log_det;
    for (size_t i = 0; i < size; i++)
        triangle->r[i] *= design.unit;
    pylsq_triangle_find_baseline(triangle);
    bool finite = !isnan(job->kernels->magnitude(triangle->r, size));
    for (size_t j = 1; j < factor.r.cols; j++)
        finite &= isfinite(pylsq_triangle_top(triangle, j));
    return finite ? PYLSQ_OK : PYLSQ_ERR_RANGE;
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

double pylsq_triangle_constant_chi2(const pylsq_triangle *triangle) {
    const double centred_norm = *dense_at(pylsq_triangle_baseline(triangle), 1, 1);
    return centred_norm * centred_norm;
}
