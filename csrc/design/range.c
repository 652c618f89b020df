/* The range of x, which fixes a basis's domain. */
#include <math.h>
#include <string.h>

#include "design/design.h"

typedef struct {
    const pylsq_rows *rows;
    double *copy;
} range_pass;

enum {
    LOW,
    HIGH,
    ANY, /* whether there are rows */
    PARTIAL
};

static pylsq_status merge_ranges(const void *context, const pylsq_kernels *kernels, double *left,
                                 double *right, double *scratch) {
    (void)context, (void)kernels, (void)scratch;
    if (!left[ANY] || (right[ANY] && right[LOW] < left[LOW]))
        left[LOW] = right[LOW];
    if (!left[ANY] || (right[ANY] && right[HIGH] > left[HIGH]))
        left[HIGH] = right[HIGH];
    left[ANY] += right[ANY];
    return PYLSQ_OK;
}

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const range_pass *pass = context;
    double *x = span.scratch, range[PARTIAL] = {[ANY] = 1};
    size_t used = span.count;
    kernels->pack(&pass->rows->x, span.first, span.count, x, 0);
    if (pass->copy)
        memcpy(pass->copy + span.first, x, span.count * sizeof(double));
    if (pass->rows->skip || pass->rows->noise == PYLSQ_NOISE_WEIGHTS) {
        used = 0;
        for (size_t i = 0; i < span.count; i++)
            if (pylsq_row_is_used(pass->rows, span.first + i))
                x[used++] = x[i];
    }
    if (used == 0)
        return PYLSQ_OK;
    for (size_t i = used; i % 8; i++)
        x[i] = x[0];
    if (!kernels->extremes(x, padded(used), range))
        return PYLSQ_ERR_RANGE;
    return merge_ranges(context, kernels, span.partial, range, NULL);
}

static pylsq_status report_bad_x(pylsq_job *job, const pylsq_rows *rows, size_t column) {
    for (size_t i = 0; i < rows->x.rows; i++) {
        const double x = pylsq_element(&rows->x, i, 0);
        if (!isfinite(x) && pylsq_row_is_used(rows, i))
            return pylsq_job_fault(job, isnan(x) ? PYLSQ_ERR_NAN : PYLSQ_ERR_INFINITY,
                                   (pylsq_fault){PYLSQ_INPUT_X, i, column, x});
    }
    return PYLSQ_ERR_ARGUMENT; /* the caller changed the values meanwhile */
}

static pylsq_status find_range(pylsq_job *job, const pylsq_rows *rows, size_t column, double *copy,
                               double range[2]) {
    const size_t m = rows->x.rows, block_rows = pylsq_block_rows(m, 1);
    const pylsq_fold fold = {.rows = m,
                             .block_rows = block_rows,
                             .row_flops = 2 * PYLSQ_READ_FLOPS,
                             .partial = PARTIAL,
                             .scratch = block_rows,
                             .context = &(range_pass){rows, copy},
                             .add = add_block,
                             .merge = merge_ranges};
    double *found;
    const pylsq_status status = pylsq_fold_rows(job, &fold, &found);
    if (status != PYLSQ_OK)
        return status == PYLSQ_ERR_RANGE ? report_bad_x(job, rows, column) : status;
    memcpy(range, found, 2 * sizeof(double));
    return found[ANY] ? PYLSQ_OK : PYLSQ_ERR_NO_ROWS;
}

pylsq_status pylsq_find_range(pylsq_job *job, const pylsq_rows *rows, double *copy,
                              double *ranges) {
    pylsq_rows one = *rows;
    for (size_t j = 0; j < rows->x.cols; j++) {
        one.x = pylsq_view_part(rows->x, j, 1);
        PYLSQ_TRY(find_range(job, &one, j, copy ? copy + j * one.x.rows : NULL, ranges + 2 * j));
    }
    return PYLSQ_OK;
}
