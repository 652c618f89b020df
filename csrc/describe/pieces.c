/* With G_k the rows of G for a piece's columns, G_k' = QR, and H = R'. */
#include "describe/pieces.h"

typedef struct {
    const pylsq_pieces *pieces;
    const double *factor;
    size_t cols;
    double *factors;
} narrowing;

static pylsq_status narrow_one(void *context, const pylsq_worker *worker, size_t index) {
    const narrowing *task = context;
    const size_t n = task->pieces->design->n, width = task->pieces->width, ld = padded(width);
    double *r = worker->scratch, *h = task->factors + index * width * width;
    const pylsq_block block = pylsq_block_at(r + ld * width, task->cols, width);
    memset(r, 0, (ld + block.ld) * width * sizeof(double));
    pylsq_piece_columns columns;
    pylsq_find_piece_columns(task->pieces, index, &columns);
    for (size_t k = 0; k < task->cols; k++)
        for (size_t j = 0; j < width; j++)
            block.data[j * block.ld + k] = task->factor[k * n + columns.of[j]];
    worker->job->kernels->householder(block, r, ld);
    for (size_t k = 0; k < width; k++)
        for (size_t j = 0; j < width; j++)
            h[k * width + j] = r[j * ld + k];
    return PYLSQ_OK;
}

pylsq_status pylsq_narrow_factors(pylsq_job *job, const pylsq_pieces *pieces, const double *factor,
                                  size_t cols, double **factors) {
    const size_t width = pieces->width;
    PYLSQ_NEED(*factors = pylsq_take(job, pieces->count * width * width));
    const pylsq_tasks tasks = {pieces->count,
                               (double)(pieces->count * width * cols) *
                                   (2 * (double)width + PYLSQ_READ_FLOPS),
                               padded(width) * width + pylsq_block_size(padded(cols), width),
                               &(narrowing){pieces, factor, cols, *factors}};
    return pylsq_parallel_for(job, tasks, narrow_one);
}

pylsq_result pylsq_narrow_result(const pylsq_result *whole, const pylsq_piece *piece,
                                 double *factors, double *space) {
    const size_t width = piece->design.n;
    const pylsq_extended coef = pylsq_piece_coef(
        piece, (pylsq_extended){(double *)whole->fit.coef, whole->coef_low}, space);
    pylsq_result narrow = *whole;
    narrow.fit.n = narrow.shape.directions = narrow.shape.cov_columns = width;
    narrow.fit.coef = coef.high;
    narrow.coef_low = coef.low;
    narrow.inverse_factor = narrow.cov_factor =
        factors ? factors + piece->index * width * width : NULL;
    return narrow;
}
