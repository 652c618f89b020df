/* leave_one_out.c for a spline, at a cost per row that does not grow with its knots. For each
 * damping, a piece's row [x y] times one small matrix is [x H, residual], and h = |x H|^2. */
#include "reduce/narrow.h"
#include "subspace/standard_form.h"

typedef struct {
    size_t size, count; /* a piece's columns with y's, and the dampings */
    double *maps;       /* for each piece, size x (size count) */
} scoring;

static pylsq_status add_piece(const void *context, const pylsq_kernels *kernels,
                              const pylsq_piece_rows *piece, pylsq_span span) {
    const scoring *s = context;
    const pylsq_source source = pylsq_design_source(&piece->design);
    const size_t size = s->size, rows = span.count;
    const pylsq_dense all = dense_real(span.scratch, rows, size * s->count, padded(rows));
    const double *map = s->maps + piece->index * size * all.cols;
    span.scratch += all.ld * all.cols;
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(&source, kernels, span, &block));
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(block.data, rows, size, block.ld), PYLSQ_PLAIN,
                         dense_real(map, size, all.cols, size), 0, all));
    for (size_t d = 0; d < s->count; d++) {
        double *restrict freedom = block.data, *errors = dense_at(all, 0, d * size + size - 1);
        pylsq_fill_column(freedom, rows, 1);
        for (const double *u = dense_at(all, 0, d * size); u < errors; u += all.ld)
            for (size_t i = 0; i < rows; i++)
                freedom[i] -= u[i] * u[i];
        for (size_t i = 0; i < rows; i++)
            errors[i] /= freedom[i] > PYLSQ_LEAST_FREEDOM ? freedom[i] : HUGE_VAL;
        span.partial[d] += pylsq_dot(errors, errors, rows);
    }
    return PYLSQ_OK;
}

/* Damping d's part of each piece's map. */
static pylsq_status find_maps(pylsq_job *job, const pylsq_pieces *pieces, const pylsq_spectrum *p,
                              double damping, size_t d, const scoring *s) {
    const size_t n = pieces->design->n, width = pieces->width;
    const pylsq_arena_mark mark = job->arena.top;
    const pylsq_dense factor = pylsq_take_dense(job, n, p->count, PYLSQ_REAL);
    double *coef = pylsq_take(job, n), *narrow;
    PYLSQ_NEED(factor.data && coef);
    memcpy(coef, p->space.origin.high.data, n * sizeof(double));
    for (size_t j = 0; j < p->count; j++) {
        const double kept = pylsq_filter_of(p, j, damping).kept,
                     *v = dense_at(p->space.directions.high, 0, j);
        const double root = sqrt(kept) / p->values[j], share = kept * p->picard[j] / p->values[j];
        for (size_t i = 0; i < n; i++) {
            *dense_at(factor, i, j) = v[i] * root;
            coef[i] += v[i] * share;
        }
    }
    PYLSQ_TRY(pylsq_narrow_factors(job, pieces, factor, &narrow));
    for (size_t k = 0; k < pieces->count; k++, narrow += width * width) {
        const pylsq_dense map =
            dense_real(s->maps + (k * s->count + d) * s->size * s->size, width, width, s->size);
        pylsq_piece_columns columns;
        pylsq_find_piece_columns(pieces, k, &columns);
        pylsq_dense_copy(dense_real(narrow, width, width, width), map);
        for (size_t i = 0; i <= width; i++)
            *dense_at(map, i, width) = i < width ? -coef[columns.of[i]] : 1;
    }
    pylsq_arena_rewind(&job->arena, mark);
    return pylsq_job_poll(job);
}

enum {
    AT_ONCE = 64, /* dampings in one pass, so that the maps stay small */
    BLOCK_ROWS = 64
};

pylsq_status pylsq_score_pieces(pylsq_job *job, const pylsq_pieces *pieces, const pylsq_spectrum *p,
                                const double *dampings, size_t count, double *scores) {
    const pylsq_source shape = pylsq_piece_shape(pieces);
    for (size_t first = 0; first < count; first += AT_ONCE) {
        const pylsq_arena_mark mark = job->arena.top;
        scoring s = {shape.cols, size_min(AT_ONCE, count - first), NULL};
        PYLSQ_NEED(s.maps = pylsq_take_zeros(job, pieces->count * s.count * s.size * s.size));
        for (size_t d = 0; d < s.count; d++)
            PYLSQ_TRY(find_maps(job, pieces, p, dampings[first + d], d, &s));
        const pylsq_fold fold = {.block_rows = BLOCK_ROWS,
                                 .row_flops = 4 * (double)(s.count * s.size * s.size),
                                 .partial = s.count,
                                 .scratch = BLOCK_ROWS * s.size * s.count +
                                            pylsq_source_scratch(&shape, BLOCK_ROWS),
                                 .context = &s};
        double *sums;
        PYLSQ_TRY(pylsq_fold_pieces(job, pieces, &fold, add_piece, &sums));
        for (size_t d = 0; d < s.count; d++) {
            scores[first + d] = 0;
            for (size_t k = 0; k < pieces->count; k++)
                scores[first + d] += sums[k * s.count + d];
        }
        pylsq_arena_rewind(&job->arena, mark);
    }
    return PYLSQ_OK;
}
