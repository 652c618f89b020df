/* With G_k the rows of G for a piece's columns, G_k' = QR, and H = R'. */
#include "reduce/narrow.h"

typedef struct {
    const pylsq_pieces *pieces;
    pylsq_dense factor;
    double *factors;
} narrowing;

static pylsq_status narrow_one(void *context, const pylsq_worker *worker, size_t index) {
    const narrowing *task = context;
    const size_t width = task->pieces->width, ld = padded(width);
    double *r = worker->scratch, *h = task->factors + index * width * width;
    const pylsq_block block = pylsq_block_at(r + ld * width, task->factor.cols, width);
    memset(r, 0, (ld + block.ld) * width * sizeof(double));
    pylsq_piece_columns columns;
    pylsq_find_piece_columns(task->pieces, index, &columns);
    for (size_t k = 0; k < task->factor.cols; k++)
        for (size_t j = 0; j < width; j++)
            block.data[j * block.ld + k] = *dense_at(task->factor, columns.of[j], k);
    worker->job->kernels->householder(block, r, ld);
    for (size_t k = 0; k < width; k++)
        for (size_t j = 0; j < width; j++)
            h[k * width + j] = r[j * ld + k];
    return PYLSQ_OK;
}

pylsq_status pylsq_narrow_factors(pylsq_job *job, const pylsq_pieces *pieces, pylsq_dense factor,
                                  double **factors) {
    const size_t width = pieces->width, cols = factor.cols;
    PYLSQ_NEED(*factors = pylsq_take(job, pieces->count * width * width));
    const pylsq_tasks tasks = {pieces->count,
                               (double)(pieces->count * width * cols) *
                                   (2 * (double)width + PYLSQ_READ_FLOPS),
                               padded(width) * width + pylsq_block_size(padded(cols), width),
                               &(narrowing){pieces, factor, *factors}};
    return pylsq_parallel_for(job, tasks, narrow_one);
}
