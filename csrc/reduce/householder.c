/* The way to the triangle that always works: each block of rows is reflected into it. */
#include "reduce/reduce.h"

enum {
    TPQRT_FROM = 160 /* columns */
};

static pylsq_status fold_in(const pylsq_kernels *kernels, pylsq_block block, size_t count,
                            bool is_triangle, double *r, double *scratch) {
    const size_t p = block.cols;
    if (p >= TPQRT_FROM)
        return pylsq_tpqrt(dense_real(r, p, p, padded(p)),
                           dense_real(block.data, count, p, block.ld), is_triangle ? p : 0,
                           scratch);
    kernels->householder(block, r, padded(p));
    return PYLSQ_OK;
}

pylsq_status pylsq_merge_triangles(const pylsq_kernels *kernels, size_t cols, double *left,
                                   double *right, double *scratch) {
    const pylsq_block block = {right, padded(cols), cols, padded(cols)};
    if (!pylsq_block_is_finite(kernels, block))
        return PYLSQ_ERR_RANGE;
    return fold_in(kernels, block, cols, true, left, scratch);
}

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const pylsq_source *source = context;
    double *work = span.scratch;
    span.scratch += pylsq_merge_scratch(source->cols);
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(source, kernels, span, &block));
    if (!pylsq_block_is_finite(kernels, block))
        return PYLSQ_ERR_RANGE;
    return fold_in(kernels, block, span.count, false, span.partial, work);
}

static pylsq_status merge(const void *context, const pylsq_kernels *kernels, double *left,
                          double *right, double *scratch) {
    const pylsq_source *source = context;
    return pylsq_merge_triangles(kernels, source->cols, left, right, scratch);
}

pylsq_status pylsq_reduce_householder(pylsq_job *job, const pylsq_source *source,
                                      pylsq_factor *factor) {
    const size_t p = source->cols, ld = padded(p), block_rows = pylsq_block_rows(source->rows, p);
    const pylsq_fold fold = {
        .rows = source->rows,
        .block_rows = block_rows,
        .min_leaf_rows = source->sequential ? SIZE_MAX : pylsq_triangle_leaf_rows(p),
        .row_flops = (double)p * (4 * (double)p + PYLSQ_READ_FLOPS),
        .partial = size_mul(ld, p),
        .scratch = size_add(pylsq_merge_scratch(p), pylsq_source_scratch(source, block_rows)),
        .context = source,
        .add = add_block,
        .merge = merge};
    double *r;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &r));
    *factor = (pylsq_factor){.r = dense_real(r, p, p, ld)};
    return pylsq_block_is_finite(job->kernels, (pylsq_block){r, ld, p, ld}) ? PYLSQ_OK
                                                                            : PYLSQ_ERR_RANGE;
}

pylsq_status pylsq_reduce_wide(pylsq_job *job, const pylsq_source *source, pylsq_factor *factor) {
    const size_t m = source->rows;
    *factor = (pylsq_factor){.r = pylsq_take_dense(job, m, source->cols, PYLSQ_REAL)};
    const pylsq_span all = {0, m, NULL,
                            pylsq_take(job, pylsq_source_own_scratch(source, padded(m)))};
    if (!factor->r.data || !all.scratch)
        return PYLSQ_ERR_MEMORY;
    return source->load(source->context, job->kernels, all,
                        (pylsq_block){factor->r.data, padded(m), source->cols, factor->r.ld});
}
