/* A row's error when it is left out is its residual over 1 - h. In the spectrum's directions both
 * are sums of filters, so one pass over the rows serves many dampings.
 * Rifkin and Lippert (2007), Notes on regularized least squares, MIT-CSAIL-TR-2007-025. */
#include "subspace/standard_form.h"

/* Closer to 1 than this, a leverage is 1 at every damping, and the row cannot be predicted. */
static const double LEAST_FREEDOM = 1e-14;

typedef struct {
    pylsq_source source;
    pylsq_dense images;          /* [X y] times this is X direction / s, then the misfit */
    pylsq_dense filters, fitted; /* per direction and damping: the filter, and that times picard */
} scoring;

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const scoring *s = context;
    const size_t k = s->filters.rows, count = s->filters.cols, rows = span.count;
    const pylsq_dense all = dense_real(span.scratch, rows, k + 1 + 2 * count, padded(rows));
    const pylsq_dense u = dense_part(all, 0, 0, rows, k),
                      fitted = dense_part(all, 0, k + 1, rows, count);
    const pylsq_dense leverages = dense_part(all, 0, k + 1 + count, rows, count);
    span.scratch += all.ld * all.cols;
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(&s->source, kernels, span, &block));
    if (!pylsq_block_is_finite(kernels, block))
        return PYLSQ_ERR_RANGE;
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(block.data, rows, block.cols, block.ld),
                         PYLSQ_PLAIN, s->images, 0, dense_part(all, 0, 0, rows, k + 1)));
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, u, PYLSQ_PLAIN, s->fitted, 0, fitted));
    for (size_t j = 0; j < k; j++)
        for (size_t i = 0; i < rows; i++)
            *dense_at(u, i, j) *= *dense_at(u, i, j);
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, u, PYLSQ_PLAIN, s->filters, 0, leverages));
    for (size_t j = 0; j < count; j++) {
        double *errors = dense_at(fitted, 0, j);
        for (size_t i = 0; i < rows; i++) {
            const double freedom = 1 - *dense_at(leverages, i, j);
            errors[i] = freedom > LEAST_FREEDOM ? (*dense_at(all, i, k) - errors[i]) / freedom : 0;
        }
        span.partial[j] += pylsq_dot(errors, errors, rows);
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_leave_one_out(pylsq_job *job, const pylsq_design *whitened,
                                 const pylsq_spectrum *p, const double *dampings, size_t count,
                                 double *scores) {
    const size_t n = whitened->n, k = p->count;
    const pylsq_arena_mark mark = job->arena.top;
    const scoring s = {
        pylsq_design_source(whitened), pylsq_take_dense(job, n + 1, k + 1, PYLSQ_REAL),
        pylsq_take_dense(job, k, count, PYLSQ_REAL), pylsq_take_dense(job, k, count, PYLSQ_REAL)};
    PYLSQ_NEED(s.images.data && s.filters.data && s.fitted.data);
    for (size_t j = 0; j <= k; j++) {
        for (size_t i = 0; i < n; i++)
            *dense_at(s.images, i, j) =
                j < k ? *dense_at(p->space.directions.high, i, j) / p->values[j]
                      : -p->space.origin.high.data[i];
        *dense_at(s.images, n, j) = j == k;
        for (size_t i = 0; j < k && i < count; i++) {
            const double filter = j < p->free ? 1 : pylsq_filter(p->values[j], dampings[i]);
            *dense_at(s.filters, j, i) = filter;
            *dense_at(s.fitted, j, i) = filter * p->picard[j];
        }
    }
    const size_t block_rows = pylsq_block_rows(whitened->m, n + 1);
    const pylsq_fold fold = {.rows = whitened->m,
                             .block_rows = block_rows,
                             .min_leaf_rows = block_rows,
                             .row_flops = 2 * (double)(k + 16) * (double)(n + 2 * count),
                             .partial = count,
                             .scratch = size_add(pylsq_block_size(block_rows, k + 1 + 2 * count),
                                                 pylsq_source_scratch(&s.source, block_rows)),
                             .context = &s,
                             .add = add_block};
    double *sums;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &sums));
    memcpy(scores, sums, count * sizeof(double));
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
