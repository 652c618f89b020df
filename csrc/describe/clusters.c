/* The scores of each cluster of rows, summed. Liang and Zeger (1986), Biometrika 73, 13-22. */
#include "describe/diagnostics.h"

typedef struct {
    const pylsq_result *result;
    const pylsq_design *design;
    const size_t *labels;
    pylsq_cluster_sums *sums;
    unsigned char *seen;
} cluster_pass;

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const cluster_pass *pass = context;
    const size_t n = pass->result->fit.n, rank = pass->result->fit.rank;
    const size_t *labels = pass->labels + span.first;
    const pylsq_dense scores = pass->sums->scores, squares = pass->sums->squared_effects;
    const pylsq_dense effects = dense_real(span.scratch, n, span.count, n);
    span.scratch += padded(n * span.count);
    pylsq_orthonormal_rows rows;
    PYLSQ_TRY(pylsq_load_orthonormal(pass->result, pass->design, kernels, span, &rows));
    if (squares.data)
        PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(pass->result->inverse_factor, n, rank, n),
                             PYLSQ_ADJOINT, dense_real(rows.q.data, span.count, rank, rows.q.ld), 0,
                             effects));
    for (size_t i = 0; i < span.count; i++) {
        if (rows.noise && rows.noise[i] == 0)
            continue;
        if (labels[i] >= scores.cols)
            return PYLSQ_ERR_ARGUMENT;
        pass->sums->used += !pass->seen[labels[i]];
        pass->seen[labels[i]] = 1;
        for (size_t k = 0; k < rank; k++)
            *dense_at(scores, k, labels[i]) += rows.q.data[k * rows.q.ld + i] * rows.residual[i];
        for (size_t j = 0; squares.data && j < n; j++) {
            const double effect = *dense_at(effects, j, i) * pass->sums->inverse_norms[j];
            *dense_at(squares, j, labels[i]) += effect * effect;
        }
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_sum_clusters(pylsq_job *job, const pylsq_result *result,
                                const pylsq_design *design, const pylsq_fit_options *options,
                                pylsq_cluster_sums *sums) {
    const size_t n = result->fit.n, rank = result->fit.rank, count = options->cluster_count;
    const bool few = count <= PYLSQ_FEW_CLUSTERS;
    *sums = (pylsq_cluster_sums){
        .scores = dense_real(pylsq_take_zeros(job, size_mul(rank, count)), rank, count, rank),
        .squared_effects = dense_real(few ? pylsq_take_zeros(job, n * count) : NULL, n, count, n),
        .inverse_norms = pylsq_take(job, n)};
    const cluster_pass pass = {
        result, design, options->clusters, sums,
        (unsigned char *)pylsq_take_zeros(job, ceil_div(count, sizeof(double)))};
    if (!sums->scores.data || (few && !sums->squared_effects.data) || !sums->inverse_norms ||
        !pass.seen)
        return PYLSQ_ERR_MEMORY;
    pylsq_row_norms(result->inverse_factor, n, rank, sums->inverse_norms);
    for (size_t j = 0; j < n; j++)
        sums->inverse_norms[j] = sums->inverse_norms[j] > 0 ? 1 / sums->inverse_norms[j] : 0;
    const size_t columns = pylsq_orthonormal_columns(result);
    const size_t block_rows = pylsq_block_rows(design->m, columns);
    const pylsq_fold fold = {.rows = design->m,
                             .block_rows = block_rows,
                             .min_leaf_rows = design->m, /* one leaf: all add to the same sums */
                             .row_flops = (double)columns * ((double)columns + PYLSQ_READ_FLOPS),
                             .scratch = pylsq_block_size(block_rows, columns + n),
                             .context = &pass,
                             .add = add_block};
    return pylsq_fold_rows(job, &fold, NULL);
}
