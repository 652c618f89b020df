/* Every problem's model at new rows. A block of rows is loaded once for many problems. */
#include "many/records.h"

enum {
    TASK_PRODUCTS = 1 << 18,
    SPARE_COLUMNS = 4 /* a y of zeros, the values, and two words of residuals that are not used */
};

typedef struct {
    const pylsq_kept *kept;
    pylsq_design design;
    bool own_rows;
    size_t rows, block_rows, blocks, per_task;
    double *values;
} prediction;

/* Only a problem that was refined can have terms that cancel beyond the accuracy of its own fit. */
static pylsq_extended coefficients_of(const pylsq_kept *kept, size_t index) {
    double *low = kept->has_low_words ? kept->records.coef_low + index * kept->n : NULL;
    return (pylsq_extended){kept->records.coef + index * kept->n,
                            low && pylsq_norm(low, kept->n) > 0 ? low : NULL};
}

static pylsq_status run_task(void *context, const pylsq_worker *worker, size_t task) {
    const prediction *p = context;
    const pylsq_kernels *kernels = worker->job->kernels;
    const size_t n = p->kept->n, top = task % p->blocks * p->block_rows;
    const size_t first = task / p->blocks * p->per_task,
                 count = size_min(p->block_rows, p->rows - top);
    const pylsq_block x = pylsq_block_at(worker->scratch, count, n);
    double *values = x.data + (n + 1) * x.ld;
    double *low = pylsq_rows_have_low_words(&p->design.rows) ? values + 3 * x.ld : NULL;
    memset(values - x.ld, 0, x.rows * sizeof(double));
    for (size_t i = first; i < size_min(first + p->per_task, p->kept->count); i++) {
        const pylsq_span span = {.first = top + (p->own_rows ? i * p->rows : 0), .count = count};
        if (p->own_rows || i == first)
            pylsq_design_load_raw(&p->design, kernels, span, x, low);
        const pylsq_extended coef = coefficients_of(p->kept, i);
        kernels->residual((pylsq_block){x.data, x.rows, n + 1, x.ld}, coef.low ? low : NULL, coef,
                          values, (pylsq_extended){values + x.ld, values + 2 * x.ld},
                          (pylsq_upcoming){0});
        memcpy(p->values + i * p->rows + top, values, count * sizeof(double));
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_predict_many(pylsq_job *job, const pylsq_kept *kept, const pylsq_rows *rows,
                                bool own_rows, double *values) {
    const size_t n = kept->n, each = rows->x.rows / (own_rows ? size_max(kept->count, 1) : 1);
    if (pylsq_rows_terms(rows) != n)
        return PYLSQ_ERR_ARGUMENT;
    if (each == 0)
        return PYLSQ_OK;
    const size_t block_rows = pylsq_block_rows(each, n);
    prediction p = {
        kept,
        {.rows = {.x = rows->x, .intercept = rows->intercept, .basis_ = rows->basis_}, .n = n},
        own_rows,
        each,
        block_rows,
        ceil_div(each, block_rows),
        1 + TASK_PRODUCTS / (block_rows * (n + SPARE_COLUMNS)),
        values};
    const pylsq_tasks tasks = {size_mul(p.blocks, ceil_div(kept->count, p.per_task)),
                               (double)kept->count * (double)each *
                                   (2 * (double)n + PYLSQ_READ_FLOPS),
                               pylsq_block_size(block_rows, 2 * n + SPARE_COLUMNS), &p};
    return pylsq_parallel_for(job, tasks, run_task);
}
