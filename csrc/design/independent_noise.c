/* Noise that is independent from row to row: V = S^2, with S = diag(sigma), diag(1 / sqrt(weights))
 * or I. It is also the S of every correlated noise, V = S R S. kernels/noise.h has the loops. */
#include "design/design.h"

#include <math.h>

/* Of the ratio of the largest sigma to the smallest. Beyond it, W r leaves the range of double. */
static const int MAX_NOISE_EXPONENT = 800;

void pylsq_clear_unused(const pylsq_design *design, const double *noise, size_t count,
                        pylsq_block block, double *low) {
    for (size_t i = 0; design->nobs < design->m && i < count; i++)
        for (size_t j = 0; noise[i] == 0 && j < block.cols; j++) {
            block.data[j * block.ld + i] = 0;
            if (low)
                low[j * block.ld + i] = 0;
        }
}

double *pylsq_design_load_noise(const pylsq_design *design, const pylsq_kernels *kernels,
                                pylsq_span span, double *noise) {
    const unsigned char *skip = design->rows.skip;
    if (design->varying != PYLSQ_NOISE_EQUAL) {
        kernels->pack(&design->rows.noise_values, span.first, span.count, noise, 0);
        pylsq_scale_column(noise, span.count, design->noise_scale);
    } else if (skip) {
        pylsq_fill_column(noise, span.count, 1);
    } else {
        return NULL;
    }
    for (size_t i = 0; skip && i < span.count; i++)
        noise[i] = skip[span.first + i] ? 0 : noise[i];
    return noise;
}

double *pylsq_divide_by_noise(const pylsq_design *design, const pylsq_kernels *kernels,
                              pylsq_span span, pylsq_block block) {
    double *noise = pylsq_design_load_noise(design, kernels, span, span.scratch);
    if (noise)
        kernels->whiten(block, noise, design->varying == PYLSQ_NOISE_SIGMA);
    return noise;
}

double pylsq_weigh_by_noise(const pylsq_design *design, const pylsq_kernels *kernels,
                            pylsq_extended r, size_t rows, const double *noise) {
    return kernels->weigh(r, rows, noise, design->varying == PYLSQ_NOISE_SIGMA);
}

static pylsq_status merge_summaries(const void *context, const pylsq_kernels *kernels, double *left,
                                    double *right, double *scratch) {
    (void)context, (void)kernels, (void)scratch;
    pylsq_noise_summary a, b;
    memcpy(&a, left, sizeof a);
    memcpy(&b, right, sizeof b);
    a = (pylsq_noise_summary){a.positive ? fmin(a.least, b.positive ? b.least : a.least) : b.least,
                              fmax(a.greatest, b.greatest), a.log_sum + b.log_sum,
                              a.positive + b.positive, a.zero + b.zero};
    memcpy(left, &a, sizeof a);
    return PYLSQ_OK;
}

static pylsq_status add_summary(const void *context, const pylsq_kernels *kernels,
                                pylsq_span span) {
    const double *noise = pylsq_design_load_noise(context, kernels, span, span.scratch);
    pylsq_noise_summary summary = kernels->summarize_noise(noise, padded(span.count));
    summary.zero -= (double)(padded(span.count) - span.count);
    memcpy(span.scratch, &summary, sizeof summary);
    return merge_summaries(context, kernels, span.partial, span.scratch, NULL);
}

static pylsq_status report_bad_noise(pylsq_job *job, const pylsq_rows *rows) {
    for (size_t i = 0; i < rows->x.rows; i++) {
        const double value = pylsq_element(&rows->noise_values, i, 0);
        const bool allowed = value > 0 || (value == 0 && rows->noise == PYLSQ_NOISE_WEIGHTS);
        if ((allowed && isfinite(value)) || (rows->skip && rows->skip[i]))
            continue;
        return pylsq_job_fault(job,
                               isnan(value)   ? PYLSQ_ERR_NAN
                               : isinf(value) ? PYLSQ_ERR_INFINITY
                                              : PYLSQ_ERR_NOISE,
                               (pylsq_fault){PYLSQ_INPUT_NOISE, i, 0, value});
    }
    return PYLSQ_ERR_ARGUMENT; /* the caller changed the values meanwhile */
}

pylsq_status pylsq_inspect_noise(pylsq_job *job, pylsq_design *design) {
    const bool is_sigma = design->rows.noise == PYLSQ_NOISE_SIGMA;
    design->varying = design->rows.noise;
    const pylsq_fold fold = {.rows = design->m,
                             .block_rows = pylsq_block_rows(design->m, 1),
                             .row_flops = 2 * PYLSQ_READ_FLOPS,
                             .partial = sizeof(pylsq_noise_summary) / sizeof(double),
                             .scratch = pylsq_block_rows(design->m, 1),
                             .context = design,
                             .add = add_summary,
                             .merge = merge_summaries};
    double *result;
    PYLSQ_TRY(pylsq_fold_rows(job, &fold, &result));
    pylsq_noise_summary noise;
    memcpy(&noise, result, sizeof noise);

    const size_t positive = (size_t)noise.positive, unskipped = design->nobs;
    if (is_sigma ? positive != unskipped : positive + (size_t)noise.zero != design->m)
        return report_bad_noise(job, &design->rows);
    design->nobs = positive;
    if (positive == 0)
        return PYLSQ_OK;
    design->log_det = is_sigma ? 2 * noise.log_sum : -noise.log_sum;
    if (noise.least == noise.greatest && positive == unskipped) {
        design->varying = PYLSQ_NOISE_EQUAL;
        design->unit = is_sigma ? 1 / noise.least : sqrt(noise.least);
        return isfinite(design->unit) ? PYLSQ_OK : PYLSQ_ERR_RANGE;
    }
    const int low = ilogb(noise.least), high = ilogb(noise.greatest);
    if (high - low > (is_sigma ? 1 : 2) * MAX_NOISE_EXPONENT || low + high < -2040)
        return PYLSQ_ERR_RANGE;
    const int half_middle = (low + high) / 4; /* even powers of two have exact square roots */
    design->noise_scale = ldexp(1, -2 * half_middle);
    design->unit = is_sigma ? design->noise_scale : ldexp(1, half_middle);
    return PYLSQ_OK;
}
