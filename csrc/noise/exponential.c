/* Noise with the correlation exp(-|t_i - t_j| / length), at any distinct times.
 *
 * That is a Markov process (Ornstein and Uhlenbeck's), so each row depends only on the one before
 * it in time. With a = exp(-gap / length), the whitened row is (e_i - a e_before) / sqrt(1 - a^2).
 * It is found as a difference plus (1 - a) e_before, which keeps its digits where a is near 1. */
#include <math.h>

#include "noise/noise.h"

static const double LEAST_VARIANCE = 0x1p-500; /* the product of two is still a normal number */

typedef struct {
    size_t before;            /* in time, among the rows in use; the row itself if there is none */
    double decay;             /* 1 - a */
    double inverse_deviation; /* zero if the row is left out */
} markov_link;

static double whitened(markov_link own, double value, double before) {
    return ((value - before) + own.decay * before) * own.inverse_deviation;
}

static pylsq_status factor(pylsq_job *job, pylsq_design *design) {
    const pylsq_correlation *given = design->rows.correlation_;
    const size_t m = design->m;
    if (given->count != 1 || !given->times || !(*given->parameters > 0))
        return PYLSQ_ERR_ARGUMENT;
    markov_link *links =
        (void *)pylsq_take(job, size_mul(m, ceil_div(sizeof(markov_link), sizeof(double))));
    PYLSQ_NEED(design->factored = links);
    double least = 1, product = 1; /* one logarithm serves many variances */
    for (size_t k = 0, before = m; k < m; k++) {
        const size_t row = given->order ? given->order[k] : k;
        const bool is_used = pylsq_row_is_used(&design->rows, row);
        links[row] = (markov_link){row, 1, is_used};
        if (is_used && before < m) {
            const double gap = given->times[row] - given->times[before];
            if (!(gap > 0))
                return pylsq_job_fault(job, PYLSQ_ERR_INDEFINITE,
                                       (pylsq_fault){PYLSQ_INPUT_NOISE, row, before, gap});
            const double decay = -expm1(-gap / *given->parameters), variance = decay * (2 - decay);
            if (!(variance > LEAST_VARIANCE))
                return PYLSQ_ERR_RANGE;
            links[row] = (markov_link){before, decay, 1 / sqrt(variance)};
            least = variance < least ? variance : least;
            if ((product *= variance) < LEAST_VARIANCE)
                design->log_det += log(product), product = 1;
        }
        before = is_used ? row : before;
    }
    design->log_det += log(product);
    design->correlation_loss = 1 / least;
    return PYLSQ_OK;
}

static pylsq_status load_innovations(const pylsq_design *design, const pylsq_kernels *kernels,
                                     pylsq_span span, pylsq_block block) {
    const markov_link *links = (const markov_link *)design->factored + span.first;
    const size_t size = pylsq_block_size(block.rows, block.cols);
    double *space = pylsq_allocate(size_add(size, pylsq_block_size(8, block.cols)));
    PYLSQ_NEED(space);
    const pylsq_block before = pylsq_block_at(space, span.count, block.cols);
    const pylsq_block lone = pylsq_block_at(space + size, 1, block.cols);
    pylsq_design_load_scaled(design, kernels, span, block);
    for (size_t i = 0; i < span.count; i++) {
        const size_t place = links[i].before - span.first;
        const pylsq_block from = place < span.count ? block : lone;
        if (place >= span.count)
            pylsq_design_load_scaled(design, kernels,
                                     (pylsq_span){links[i].before, 1, NULL, span.scratch}, lone);
        for (size_t j = 0; j < block.cols; j++)
            before.data[j * before.ld + i] =
                from.data[j * from.ld + (place < span.count ? place : 0)];
    }
    for (size_t j = 0; j < block.cols; j++) {
        double *column = block.data + j * block.ld;
        for (size_t i = 0; i < span.count; i++)
            column[i] = whitened(links[i], column[i], before.data[j * before.ld + i]);
    }
    pylsq_release(space);
    return PYLSQ_OK;
}

static pylsq_status whiten(pylsq_job *job, pylsq_design *design) {
    (void)job;
    design->load_correlated = load_innovations;
    return PYLSQ_OK;
}

static void apply_inverse(const pylsq_design *design, double *z, double *shares) {
    const markov_link *links = design->factored;
    for (size_t i = 0; i < design->m; i++)
        shares[i] = whitened(links[i], z[i], z[links[i].before]) * links[i].inverse_deviation;
    memcpy(z, shares, design->m * sizeof(double));
    for (size_t i = 0; i < design->m; i++)
        z[links[i].before] = (z[links[i].before] - shares[i]) + links[i].decay * shares[i];
}

static pylsq_status solve(pylsq_job *job, const pylsq_design *design, pylsq_extended r,
                          pylsq_extended u) {
    return pylsq_solve_scaled(job, design, r, u, 0, apply_inverse);
}

const pylsq_noise_kind pylsq_exponential_noise = {factor, whiten, solve, false};
