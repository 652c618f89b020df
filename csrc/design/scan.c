#include "design/scan.h"

#include <math.h>

#include "design/pieces.h"

/* A partial result is 1 + the first bad row, or 0, followed by one magnitude per column. */

double pylsq_balancing_scale(double magnitude) {
    return magnitude == 0 ? 1
                          : ldexp(1, -ilogb(fmin(fmax(magnitude, 1 / PYLSQ_MOST_TO_INVERT),
                                                 PYLSQ_MOST_TO_INVERT)));
}

static pylsq_status merge_scans(const void *context, const pylsq_kernels *kernels, double *left,
                                double *right, double *scratch) {
    (void)kernels, (void)scratch;
    const pylsq_source *source = context;
    left[0] = left[0] ? left[0] : right[0];
    for (size_t j = 1; j <= source->cols; j++)
        left[j] = fmax(left[j], right[j]);
    return PYLSQ_OK;
}

static pylsq_status scan_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    pylsq_block block;
    if (span.partial[0])
        return PYLSQ_OK;
    PYLSQ_TRY(pylsq_source_load(context, kernels, span, &block));
    size_t first_bad = span.count;
    for (size_t j = 0; j < block.cols; j++) {
        const double *column = block.data + j * block.ld;
        const double magnitude = kernels->magnitude(column, block.rows);
        span.partial[1 + j] = fmax(span.partial[1 + j], magnitude);
        for (size_t i = 0; isnan(magnitude) && i < first_bad; i++)
            if (!isfinite(column[i]))
                first_bad = i;
    }
    if (first_bad < span.count)
        span.partial[0] = (double)(span.first + first_bad + 1);
    return PYLSQ_OK;
}

/* Infinity comes before NaN, which the caller may have asked to drop. */
static pylsq_status report_row(pylsq_job *job, const pylsq_rows *rows, size_t row) {
    const bool per_row = pylsq_rows_have_row_noise(rows);
    const pylsq_matrix *inputs[] = {&rows->x, &rows->y, &rows->noise_values};
    for (int want_nan = 0; want_nan < 2; want_nan++)
        for (size_t input = 0; input < (per_row ? 3u : 2u); input++)
            for (size_t j = 0; j < inputs[input]->cols; j++) {
                const double value = pylsq_element(inputs[input], row, j);
                if (want_nan ? isnan(value) : isinf(value))
                    return pylsq_job_fault(job, want_nan ? PYLSQ_ERR_NAN : PYLSQ_ERR_INFINITY,
                                           (pylsq_fault){(pylsq_input)input, row, j, value});
            }
    return PYLSQ_ERR_RANGE; /* whitening or a basis overflowed */
}

typedef pylsq_status scanner(const void *, const pylsq_kernels *, pylsq_span);

static pylsq_fold fold_of(const pylsq_source *source, scanner *add) {
    const size_t block_rows = pylsq_block_rows(source->rows, source->cols);
    return (pylsq_fold){.rows = source->rows,
                        .block_rows = block_rows,
                        .row_flops = PYLSQ_READ_FLOPS * (double)source->cols,
                        .partial = 1 + source->cols,
                        .scratch = pylsq_source_scratch(source, block_rows),
                        .context = source,
                        .add = add,
                        .merge = merge_scans};
}

static pylsq_status run_scan(pylsq_job *job, const pylsq_rows *rows, const pylsq_source *source,
                             scanner *add, double **magnitudes) {
    const pylsq_fold fold = fold_of(source, add);
    double *result;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &result));
    *magnitudes = result + 1;
    return result[0] ? report_row(job, rows, (size_t)result[0] - 1) : PYLSQ_OK;
}

static pylsq_status scan_piece(const void *context, const pylsq_kernels *kernels,
                               const pylsq_piece_rows *piece, pylsq_span span) {
    (void)context;
    const pylsq_source source = pylsq_design_source(&piece->design);
    return scan_block(&source, kernels, span);
}

/* *magnitudes is NULL if a value is bad, since pieces do not come in the order of the rows. */
static pylsq_status scan_pieces(pylsq_job *job, const pylsq_pieces *pieces, double **magnitudes) {
    const pylsq_source shape = pylsq_piece_shape(pieces);
    const pylsq_fold fold = fold_of(&shape, NULL);
    double *sizes = pylsq_take_zeros(job, pieces->design->n + 1), *own;
    PYLSQ_NEED(sizes);
    PYLSQ_TRY(pylsq_fold_pieces(job, pieces, &fold, scan_piece, &own));
    for (size_t k = 0; k < pieces->count; k++, own += fold.partial) {
        if (own[0])
            return PYLSQ_OK;
        pylsq_piece_columns columns;
        pylsq_find_piece_columns(pieces, k, &columns);
        for (size_t j = 0; j < shape.cols; j++)
            sizes[columns.of[j]] = fmax(sizes[columns.of[j]], own[1 + j]);
    }
    *magnitudes = sizes;
    return PYLSQ_OK;
}

pylsq_status pylsq_design_scan(pylsq_job *job, pylsq_design *design) {
    pylsq_design uncorrelated = *design; /* in which a bad value stays in its own row */
    uncorrelated.load_correlated = NULL;
    const pylsq_source source = pylsq_design_source(&uncorrelated);
    const pylsq_pieces pieces = pylsq_source_pieces(&source);
    double *sizes = NULL;
    if (pieces.count)
        PYLSQ_TRY(scan_pieces(job, &pieces, &sizes));
    if (!sizes)
        PYLSQ_TRY(run_scan(job, &design->rows, &source, scan_block, &sizes));
    bool safe = true;
    for (size_t j = 0; j < source.cols; j++) {
        safe = safe && (sizes[j] == 0 || pylsq_square_in_safe_range(sizes[j] * sizes[j]));
        sizes[j] = pylsq_balancing_scale(sizes[j]);
    }
    if (!safe)
        design->column_scale = sizes;
    return PYLSQ_OK;
}

typedef struct {
    pylsq_design design;
    unsigned char *missing;
} missing_search;

/* [X y], then the noise as one more column. */
static pylsq_status load_with_noise(const void *context, const pylsq_kernels *kernels,
                                    pylsq_span span, pylsq_block block) {
    const pylsq_design *design = &((const missing_search *)context)->design;
    pylsq_design_load_raw(design, kernels, span, block, NULL);
    if (block.cols > design->n + 1)
        kernels->pack(&design->rows.noise_values, span.first, span.count,
                      block.data + (design->n + 1) * block.ld, block.ld);
    return PYLSQ_OK;
}

static pylsq_status mark_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const missing_search *search = ((const pylsq_source *)context)->context;
    const pylsq_rows *rows = &search->design.rows;
    unsigned char *missing = search->missing + span.first;
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(context, kernels, span, &block));
    const double *weights = block.data + (block.cols - 1) * block.ld;
    enum {
        USED,
        SKIPPED,
        HAS_NAN
    };
    for (size_t i = 0; i < span.count; i++)
        missing[i] = rows->skip && rows->skip[span.first + i] ? SKIPPED : USED;
    for (size_t j = 0; j < block.cols; j++) {
        const double *column = block.data + j * block.ld;
        if (!isnan(kernels->magnitude(column, block.rows)))
            continue;
        for (size_t i = 0; i < span.count; i++) {
            if (isfinite(column[i]) || missing[i] == SKIPPED ||
                (rows->noise == PYLSQ_NOISE_WEIGHTS && weights[i] == 0))
                continue;
            const double row_number = (double)(span.first + i + 1);
            missing[i] = HAS_NAN;
            if (isinf(column[i]) && (!span.partial[0] || row_number < span.partial[0]))
                span.partial[0] = row_number;
        }
    }
    for (size_t i = 0; i < span.count; i++)
        missing[i] = missing[i] != USED;
    return PYLSQ_OK;
}

static pylsq_status find_missing(pylsq_job *job, const pylsq_rows *rows, unsigned char *missing) {
    const bool per_row = pylsq_rows_have_row_noise(rows);
    const missing_search search = {{.rows = *rows, .n = rows->x.cols + rows->intercept}, missing};
    const pylsq_source source = {.rows = rows->x.rows,
                                 .cols = search.design.n + 1 + per_row,
                                 .context = &search,
                                 .load = load_with_noise};
    return run_scan(job, rows, &source, mark_block, &(double *){0});
}

pylsq_status pylsq_skip_missing(pylsq_job *job, pylsq_rows *rows) {
    unsigned char *missing =
        (unsigned char *)pylsq_take(job, ceil_div(rows->x.rows, sizeof(double)));
    PYLSQ_TRY(missing ? find_missing(job, rows, missing) : PYLSQ_ERR_MEMORY);
    rows->skip = missing;
    return PYLSQ_OK;
}

pylsq_status pylsq_find_missing(const pylsq_rows *rows, unsigned char *missing,
                                pylsq_monitor *monitor) {
    PYLSQ_TRY(pylsq_check_shapes(rows));
    if (!missing)
        return PYLSQ_ERR_ARGUMENT;
    pylsq_job job;
    pylsq_job_begin(&job, monitor);
    return pylsq_job_end(&job, find_missing(&job, rows, missing));
}
