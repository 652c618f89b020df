/* A row's error when it is left out is its residual over 1 - h. With u its whitened image under the
 * spectrum's directions, the residual is y - sum u f picard and h is sum u^2 f, so one pass over
 * the rows serves many dampings. If the directions span the rows, both differences would cancel:
 * there the residual is sum u (1 - f) picard, and 1 - h is sum u^2 (1 - f). Rifkin and Lippert
 * (2007), Notes on regularized least squares, MIT-CSAIL-TR-2007-025. */
#include "subspace/standard_form.h"

enum {
    PIECES_FROM =
        100 /* rows for each column; with fewer, the pieces' factors cost more than they save */
};

typedef struct {
    pylsq_left_out task;
    pylsq_source source;
    pylsq_dense map;             /* if it has data, a row of the source times this is [u y] */
    pylsq_dense filters, fitted; /* f or f - 1, for each damping; and that times each picard */
} scoring;

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const scoring *s = context;
    const size_t k = s->filters.rows, count = s->filters.cols, targets = s->task.picard.cols,
                 rows = span.count;
    const pylsq_dense all =
        dense_real(span.scratch, rows, s->map.cols + count + s->fitted.cols, padded(rows));
    const pylsq_dense leverages = dense_part(all, 0, s->map.cols, rows, count),
                      fitted = dense_part(all, 0, s->map.cols + count, rows, s->fitted.cols);
    span.scratch += all.ld * all.cols;
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(&s->source, kernels, span, &block));
    if (!pylsq_block_is_finite(kernels, block))
        return PYLSQ_ERR_RANGE;
    pylsq_dense images = dense_real(block.data, rows, block.cols, block.ld);
    if (s->map.data) {
        PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, images, PYLSQ_PLAIN, s->map, 0,
                             dense_part(all, 0, 0, rows, s->map.cols)));
        images = all;
    }
    const pylsq_dense u = dense_part(images, 0, 0, rows, k);
    const double *weights = s->task.weights ? s->task.weights + span.first : NULL;
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, u, PYLSQ_PLAIN, s->fitted, 0, fitted));
    for (size_t j = 0; j < k; j++)
        for (size_t i = 0; i < rows; i++)
            *dense_at(u, i, j) *= *dense_at(u, i, j) * (weights ? weights[i] : 1);
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, u, PYLSQ_PLAIN, s->filters, 0, leverages));
    const double whole = !s->task.spans_rows, least = whole * PYLSQ_LEAST_FREEDOM;
    for (size_t j = 0; j < fitted.cols; j++) {
        const double *y = dense_at(images, 0, k + j % targets),
                     *h = dense_at(leverages, 0, j / targets);
        double *errors = dense_at(fitted, 0, j);
        if (s->task.errors) {
            double *kept = s->task.errors + j * s->source.rows + span.first;
            for (size_t i = 0; i < rows; i++)
                kept[i] =
                    (y[i] - errors[i]) / (weights && weights[i] == 0 ? 1 : fmax(whole - h[i], 0));
            continue;
        }
        for (size_t i = 0; i < rows; i++)
            errors[i] = whole - h[i] > least ? (y[i] - errors[i]) / (whole - h[i]) : 0;
        span.partial[j] += pylsq_dot(errors, errors, rows);
    }
    return PYLSQ_OK;
}

static pylsq_status leave_out(pylsq_job *job, scoring s, const pylsq_spectrum *p,
                              const double *dampings, size_t count, double **sums) {
    const size_t k = p->count, targets = s.task.picard.cols, columns = size_mul(count, targets);
    s.filters = pylsq_take_dense(job, k, count, PYLSQ_REAL);
    s.fitted = pylsq_take_dense(job, k, columns, PYLSQ_REAL);
    PYLSQ_NEED(s.filters.data && s.fitted.data);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < k; j++) {
            const pylsq_filter f = pylsq_filter_of(p, j, dampings[i]);
            const double filter = *dense_at(s.filters, j, i) = s.task.spans_rows ? -f.lost : f.kept;
            for (size_t t = 0; t < targets; t++)
                *dense_at(s.fitted, j, i * targets + t) = filter * *dense_at(s.task.picard, j, t);
        }
    const size_t block_rows = pylsq_block_rows(s.source.rows, s.source.cols);
    const pylsq_fold fold = {
        .rows = s.source.rows,
        .block_rows = block_rows,
        .min_leaf_rows = block_rows,
        .row_flops = 2 * (double)(k + 16) * (double)(s.map.rows + count + columns),
        .partial = count,
        .scratch = size_add(pylsq_block_size(block_rows, s.map.cols + count + columns),
                            pylsq_source_scratch(&s.source, block_rows)),
        .context = &s,
        .add = add_block};
    return pylsq_fold_rows(job, &fold, sums);
}

pylsq_status pylsq_score_left_out(pylsq_job *job, const pylsq_design *whitened,
                                  const pylsq_spectrum *p, const double *dampings, size_t count,
                                  double *scores) {
    const size_t n = whitened->n, k = p->count;
    const pylsq_pieces pieces = pylsq_find_pieces(whitened);
    if (pieces.count && whitened->nobs >= PIECES_FROM * n && n >= 4 * pieces.width)
        return pylsq_score_pieces(job, &pieces, p, dampings, count, scores);
    const pylsq_arena_mark mark = job->arena.top;
    const scoring s = {
        .task = {.spans_rows = k >= whitened->nobs, .picard = dense_real(p->picard, k, 1, k)},
        .source = pylsq_design_source(whitened),
        .map = pylsq_take_dense(job, n + 1, k + 1, PYLSQ_REAL)};
    PYLSQ_NEED(s.map.data);
    const double whole = !s.task.spans_rows;
    for (size_t j = 0; j <= k; j++) {
        for (size_t i = 0; i < n; i++)
            *dense_at(s.map, i, j) = j < k
                                         ? *dense_at(p->space.directions.high, i, j) / p->values[j]
                                         : -whole * p->space.origin.high.data[i];
        *dense_at(s.map, n, j) = j == k ? whole : 0;
    }
    double *sums;
    PYLSQ_TRY(leave_out(job, s, p, dampings, count, &sums));
    memcpy(scores, sums, count * sizeof(double));
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}

pylsq_status pylsq_find_left_out(pylsq_job *job, const pylsq_left_out *task,
                                 const pylsq_spectrum *p, const double *dampings, size_t count) {
    const size_t m = task->rows.x.rows;
    const pylsq_design design = {.rows = task->rows, .m = m, .n = p->count, .nobs = m};
    const scoring s = {.task = *task, .source = pylsq_design_source(&design)};
    return leave_out(job, s, p, dampings, count, &(double *){0});
}
