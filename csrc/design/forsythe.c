/* Polynomials orthonormal on the data (Forsythe), by Stieltjes's procedure in double-double:
 *     b_(k+1) q_(k+1) = (u - c_k) q_k - b_k q_(k-1).
 * Pass k evaluates q_0 .. q_(k-1), v = b_k q_k and u v, and sums the product of each with v.
 * Forsythe (1957), J. Soc. Indust. Appl. Math. 5, 74-88. */
#include <math.h>

#include "dense/sums.h"
#include "design/design.h"

static const double EXHAUSTED_BELOW = 1e-14; /* of b_k, on a domain of [-1, 1] */
static const double LOST_ABOVE = 1e-12;      /* of the correlation of two terms */

static size_t lane_count(const pylsq_design *design) {
    return design->n * PYLSQ_SUM_LANES;
}

static pylsq_status add_block(const void *context, const pylsq_kernels *kernels, pylsq_span span) {
    const pylsq_design *design = context;
    const pylsq_block block = pylsq_block_at(span.scratch, span.count, design->n);
    const size_t size = block.cols * block.ld, v = (block.cols - 2) * block.ld;
    double *low = block.data + size;
    const pylsq_extended weighted = {low + size, low + size + block.ld};
    pylsq_design_load_raw(design, kernels, span, block, low);
    const double *noise = pylsq_design_load_noise(design, kernels, span, weighted.low + block.ld);
    pylsq_clear_unused(design, noise, span.count, block, low);
    memcpy(weighted.high, block.data + v, block.rows * sizeof(double));
    memcpy(weighted.low, low + v, block.rows * sizeof(double));
    pylsq_weigh_by_noise(design, kernels, weighted, block.rows, noise);
    kernels->gradient(block, low, weighted,
                      (pylsq_extended){span.partial, span.partial + lane_count(design)},
                      (pylsq_upcoming){0});
    return PYLSQ_OK;
}

static pylsq_status sum_products(pylsq_job *job, const pylsq_design *design, pylsq_extended *sums) {
    const size_t block_rows = pylsq_block_rows(design->m, 2 * design->n);
    const pylsq_fold fold = {.rows = design->m,
                             .block_rows = block_rows,
                             .row_flops = 4 * PYLSQ_READ_FLOPS * (double)design->n,
                             .partial = 2 * lane_count(design),
                             .scratch = pylsq_block_size(block_rows, 2 * design->n + 3),
                             .context = design,
                             .add = add_block,
                             .sums_are_extended = true};
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &sums->high));
    sums->low = sums->high + lane_count(design);
    return PYLSQ_OK;
}

pylsq_status pylsq_find_forsythe_steps(pylsq_job *job, const pylsq_rows *rows,
                                       const pylsq_terms *wanted, pylsq_step *found,
                                       pylsq_orthogonality *reached) {
    const size_t count = wanted->count;
    size_t *columns = (size_t *)(void *)pylsq_take(job, count + 1);
    pylsq_step *steps =
        (pylsq_step *)(void *)pylsq_take(job, count * sizeof *steps / sizeof(double));
    PYLSQ_NEED(columns && steps);
    for (size_t k = 0; k <= count; k++)
        columns[k] = k;
    pylsq_terms terms = *wanted;
    terms.columns = columns;
    terms.steps = steps;
    pylsq_basis basis = {.count = 1, .sets = &terms};
    pylsq_design design;
    PYLSQ_TRY(pylsq_design_prepare(job, rows, &design));
    design.rows.basis_ = &basis;
    design.rows.y.cols = 0;

    const pylsq_sum one = {1, 0};
    pylsq_sum total_weight = one;
    *reached = (pylsq_orthogonality){0};
    for (size_t k = 0; k < count; k++) {
        const pylsq_arena_mark mark = job->arena.top;
        pylsq_extended sums;
        design.n = basis.n = terms.count = k + 2;
        steps[k] = (pylsq_step){.alpha = one};
        PYLSQ_TRY(sum_products(job, &design, &sums));
        const pylsq_sum square = pylsq_total_lanes(sums, k);
        if (!isfinite(square.high))
            return PYLSQ_ERR_RANGE;
        total_weight = k ? total_weight : square;
        const pylsq_sum b = pylsq_square_root(pylsq_quotient(square, total_weight));
        if ((reached->exhausted = !(b.high > EXHAUSTED_BELOW) || k >= design.nobs))
            break;
        for (size_t j = 0; j < k; j++)
            if (!(fabs(pylsq_total_lanes(sums, j).high) <= LOST_ABOVE * b.high * total_weight.high))
                return PYLSQ_OK;
        if (k)
            found[k - 1] = steps[k - 1] =
                (pylsq_step){pylsq_quotient(one, b), pylsq_quotient(steps[k - 1].beta, b),
                             pylsq_quotient(steps[k - 1].gamma, b)};
        steps[k].beta = pylsq_negative(pylsq_quotient(pylsq_total_lanes(sums, k + 1), square));
        steps[k].gamma = k ? b : (pylsq_sum){0};
        reached->count = k + 1;
        pylsq_arena_rewind(&job->arena, mark);
        PYLSQ_TRY(pylsq_job_poll(job));
    }
    return PYLSQ_OK;
}
