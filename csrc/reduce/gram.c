/* Cholesky QR: R'R = [X y]'[X y], in double or double-double. Its error grows as cond^2, so solving
 * checks afterwards that the condition number allowed it.
 * Yamazaki, Tomov and Dongarra (2015), SIAM J. Sci. Comput. 37, C307-C330. */
#include <float.h>
#include <math.h>

#include "dense/sums.h"
#include "design/scan.h"
#include "reduce/reduce.h"

/* Of a Gram matrix with unit columns, in each precision. */
static const double PLAIN_ERROR = DBL_EPSILON, EXTENDED_ERROR = 4e-30;

typedef struct {
    const pylsq_source *source;
    size_t ld, size; /* of one matrix; the extended partial holds two */
    bool extended;
} gram_pass;

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const gram_pass *pass = context;
    const pylsq_upcoming next = pylsq_rows_after(pass->source->read_ahead, span);
    double *work = span.scratch;
    span.scratch += pass->ld + 8;
    pylsq_block block;
    PYLSQ_TRY(pylsq_source_load(pass->source, kernels, span, &block));
    if (pass->extended) {
        const pylsq_extended sums = {span.partial, span.partial + pass->size};
        kernels->gram_extended(block, sums, pass->ld, work, next);
    } else if (block.cols < kernels->syrk_from) {
        kernels->gram(block, span.partial, pass->ld, next);
    } else if (pylsq_block_is_finite(kernels, block)) {
        return pylsq_syrk(1, dense_real(block.data, span.count, block.cols, block.ld),
                          dense_real(span.partial, block.cols, block.cols, pass->ld));
    } else {
        return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

static pylsq_status add_matrices(const void *context, const pylsq_kernels *kernels, double *left,
                                 double *right, double *scratch) {
    (void)kernels, (void)scratch;
    const gram_pass *pass = context;
    for (size_t j = 0; j < pass->source->cols; j++)
        for (size_t at = j * pass->ld; at <= j * pass->ld + j; at++) {
            if (pass->extended)
                pylsq_accumulate((pylsq_extended){left, left + pass->size}, at,
                                 (pylsq_sum){right[at], right[pass->size + at]});
            else
                left[at] += right[at];
        }
    return PYLSQ_OK;
}

/* y's pivot is chi2, which may round to zero or below. Lifting it by |y|^2 lets y's column go
 * through the factorisation with the others. */
static pylsq_status factor_plain(pylsq_job *job, pylsq_dense gram) {
    const size_t n = gram.cols - 1;
    double *corner = dense_at(gram, n, n);
    const double lift = *corner + DBL_MIN;
    size_t pivot;
    *corner += lift;
    PYLSQ_TRY(pylsq_cholesky(job, gram, &pivot));
    const double chi2 = *corner * *corner - lift;
    *corner = chi2 > 0 ? sqrt(chi2) : 0;
    return PYLSQ_OK;
}

pylsq_status pylsq_reduce_gram(pylsq_job *job, const pylsq_source *source, bool extended,
                               bool scanned, pylsq_factor *factor) {
    const size_t p = source->cols, ld = padded(p);
    const gram_pass pass = {source, ld, size_mul(ld, p), extended};
    const size_t block_rows = pylsq_block_rows(source->rows, p);
    const pylsq_fold fold = {.rows = source->rows,
                             .block_rows = block_rows,
                             .min_leaf_rows = pylsq_triangle_leaf_rows(p),
                             .row_flops =
                                 (double)p * ((extended ? 4 : 1) * (double)p + PYLSQ_READ_FLOPS),
                             .partial = size_mul(pass.size, extended ? 2 : 1),
                             .scratch = size_add(ld + 8, pylsq_source_scratch(source, block_rows)),
                             .context = &pass,
                             .add = add_block,
                             .merge = add_matrices};
    double *sums;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &sums));
    *factor = (pylsq_factor){.r = dense_real(sums, p, p, ld),
                             .low = extended ? sums + pass.size : NULL,
                             .gram_error = extended ? EXTENDED_ERROR : PLAIN_ERROR};
    for (size_t j = 0; j < p; j++) {
        const double square = sums[j * ld + j];
        if (scanned ? !isfinite(square) : !pylsq_square_in_safe_range(square))
            return PYLSQ_ERR_RANGE;
    }

    if (extended) {
        double *work = pylsq_take(job, 2 * ld);
        PYLSQ_NEED(work);
        if (!job->kernels->cholesky_extended((pylsq_extended){sums, factor->low}, p - 1, ld, work))
            return PYLSQ_ERR_INDEFINITE;
        pylsq_dense_zero_below_diagonal(dense_real(factor->low, ld, p, ld));
    } else {
        PYLSQ_TRY(factor_plain(job, factor->r));
    }
    pylsq_dense_zero_below_diagonal(dense_real(sums, ld, p, ld));
    return PYLSQ_OK;
}
