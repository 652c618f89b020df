/* The feet on a model that is linear in x, which need no search. In units of the errors, with
 * e = (y - f(x)) / sy and q = d sx / sy - r,
 *
 *     v = 1 - r^2 + q'q,   delta = sx q e / v,   and the row adds e^2 / v to chi2.
 *
 * York, Evensen, Martinez and Delgado (2004), Am. J. Phys. 72, 367-375. */
#include <math.h>

#include "adjust/adjust.h"

typedef struct {
    const pylsq_points *points;
    const double *slopes, *residuals;
    pylsq_tangents out;
} adjustment;

enum {
    SPAN_VECTORS = 7
};

/* What x loses to rounding is taken from delta, so that the next
 * rows have exactly these residuals. */
static void put_x(const adjustment *a, size_t column, pylsq_span span, double *restrict delta) {
    const pylsq_matrix x = a->points->x;
    const size_t top = column * x.rows + span.first;
    for (size_t i = 0; i < span.count; i++) {
        const pylsq_sum moved = pylsq_moved(&x, span.first + i, column, delta[i]);
        if (a->out.x_in_two_words) {
            pylsq_put_words(a->out.x, top + i, moved);
        } else {
            a->out.x[top + i] = moved.high;
            delta[i] -= moved.low;
        }
    }
}

static pylsq_status adjust_block(const void *context, const pylsq_kernels *kernels,
                                 pylsq_span span) {
    const adjustment *a = context;
    const pylsq_points p = *a->points;
    const size_t k = p.x.cols, count = span.count;
    const pylsq_block sx = pylsq_block_at(span.scratch, count, k);
    double *restrict sy = sx.data + k * sx.ld, *restrict r = sy + sx.ld;
    double *restrict per_sy = r + sx.ld, *restrict v = per_sy + sx.ld, *restrict u = v + sx.ld;
    double *restrict delta = u + sx.ld, *restrict rise = delta + sx.ld;
    const double *residuals = a->residuals + span.first;
    kernels->pack(&p.x_sigma, span.first, count, sx.data, sx.ld);
    kernels->pack(&p.sigma, span.first, count, sy, 0);
    kernels->pack(&p.xy_corr, span.first, count, r, 0);
    for (size_t i = 0; i < count; i++) {
        per_sy[i] = 1 / sy[i];
        v[i] = (1 - r[i]) * (1 + r[i]);
        rise[i] = 0;
    }
    for (size_t j = 0; j < k; j++)
        for (size_t i = 0; i < count; i++) {
            const double q = a->slopes[j] * sx.data[j * sx.ld + i] * per_sy[i] - r[i];
            v[i] += q * q;
        }
    for (size_t i = 0; i < count; i++) {
        u[i] = residuals[i] * per_sy[i] / v[i];
        a->out.sigma[span.first + i] = sy[i] * sqrt(v[i]);
    }
    double chi2 = 0;
    for (size_t i = 0; i < count; i++)
        chi2 += p.skip && p.skip[span.first + i] ? 0 : u[i] * u[i] * v[i];
    *span.partial += chi2;

    for (size_t j = 0; j < k; j++) {
        const double slope = a->slopes[j], *own = sx.data + j * sx.ld;
        for (size_t i = 0; i < count; i++)
            delta[i] = own[i] * ((slope * own[i] * per_sy[i] - r[i]) * u[i]);
        put_x(a, j, span, delta);
        for (size_t i = 0; i < count; i++)
            rise[i] += slope * delta[i];
    }
    for (size_t i = 0; i < count; i++)
        pylsq_put_words(a->out.y, span.first + i, pylsq_moved(&p.y, span.first + i, 0, rise[i]));
    return PYLSQ_OK;
}

pylsq_status pylsq_adjust_linear(pylsq_job *job, const pylsq_points *points, const double *slopes,
                                 const double *residuals, pylsq_tangents out, double *chi2) {
    const size_t m = points->x.rows, columns = points->x.cols + SPAN_VECTORS;
    const size_t block_rows = pylsq_block_rows(m, columns);
    const pylsq_fold fold = {.rows = m,
                             .block_rows = block_rows,
                             .row_flops = PYLSQ_READ_FLOPS * (double)(3 * points->x.cols + 6),
                             .partial = 1,
                             .scratch = pylsq_block_size(block_rows, columns),
                             .context = &(adjustment){points, slopes, residuals, out},
                             .add = adjust_block};
    double *sum;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &sum));
    *chi2 = *sum;
    return PYLSQ_OK;
}
