#include "design/design.h"

#include <math.h>
#include <string.h>

/* Of the ratio of the largest sigma to the smallest. Beyond it, W r leaves the range of double. */
static const int MAX_NOISE_EXPONENT = 800;

bool pylsq_view_has_shape(const pylsq_matrix *view, size_t rows, size_t cols) {
    return view->rows == rows && view->cols == cols && (view->data || !rows || !cols) &&
           view->dtype <= PYLSQ_TWO_WORDS;
}

pylsq_status pylsq_check_shapes(const pylsq_rows *rows) {
    if (!rows || rows->noise > PYLSQ_NOISE_COVARIANCE)
        return PYLSQ_ERR_ARGUMENT;
    const size_t m = rows->x.rows;
    const bool valid = pylsq_view_has_shape(&rows->x, m, rows->x.cols) &&
                       pylsq_view_has_shape(&rows->y, m, 1) &&
                       (rows->noise == PYLSQ_NOISE_EQUAL ||
                        pylsq_view_has_shape(&rows->noise_values, m,
                                             rows->noise == PYLSQ_NOISE_COVARIANCE ? m : 1));
    return !valid ? PYLSQ_ERR_ARGUMENT : pylsq_can_hold(rows->x.cols) ? PYLSQ_OK : PYLSQ_ERR_MEMORY;
}

static void fill(double *column, size_t count, double value) {
    for (size_t i = 0; i < count; i++)
        column[i] = value;
    for (size_t i = count; i % 8; i++)
        column[i] = 0;
}

static void multiply(double *column, size_t count, double factor) {
    for (size_t i = 0; factor != 1 && i < count; i++)
        column[i] *= factor;
}

void pylsq_design_load_raw(const pylsq_design *design, const pylsq_kernels *kernels,
                           pylsq_span span, pylsq_block block, double *low) {
    const pylsq_rows *rows = &design->rows;
    if (rows->intercept)
        fill(block.data, span.count, 1);
    if (rows->basis_)
        pylsq_basis_load(rows, kernels, span, block, low);
    else if (rows->x.cols)
        kernels->pack(&rows->x, span.first, span.count, block.data + rows->intercept * block.ld,
                      block.ld);
    if (low && !rows->basis_) {
        const pylsq_matrix rest = pylsq_low_words(rows->x);
        memset(low, 0, block.rows * sizeof(double)); /* of an intercept */
        kernels->pack(&rest, span.first, span.count, low + rows->intercept * block.ld, block.ld);
    }
    if (rows->y.cols)
        kernels->pack(&rows->y, span.first, span.count, block.data + design->n * block.ld,
                      block.ld);
    for (size_t j = 0; design->column_scale && j < block.cols; j++) {
        multiply(block.data + j * block.ld, block.rows, design->column_scale[j]);
        if (low && j < design->n)
            multiply(low + j * block.ld, block.rows, design->column_scale[j]);
    }
}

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
        multiply(noise, span.count, design->noise_scale);
    } else if (skip) {
        fill(noise, span.count, 1);
    } else {
        return NULL;
    }
    for (size_t i = 0; skip && i < span.count; i++)
        noise[i] = skip[span.first + i] ? 0 : noise[i];
    return noise;
}

/* Low words, which a rounded value had no room for, fit beside a difference. */
static void subtract_origin(const pylsq_design *design, pylsq_span span, pylsq_block block) {
    for (size_t j = 1; j < block.cols; j++) {
        double *column = block.data + j * block.ld;
        const double origin = design->origin[j];
        if (origin == 0)
            continue;
        for (size_t i = 0; i < span.count; i++)
            column[i] -= origin;
        const pylsq_matrix rest = pylsq_low_words(
            j < design->n ? pylsq_view_part(design->rows.x, j - 1, 1) : design->rows.y);
        for (size_t i = 0; rest.dtype == PYLSQ_TWO_WORDS && i < span.count; i++)
            column[i] += pylsq_element(&rest, span.first + i, 0);
    }
}

const double *pylsq_design_load_scaled(const pylsq_design *design, const pylsq_kernels *kernels,
                                       pylsq_span span, pylsq_block block) {
    pylsq_design_load_raw(design, kernels, span, block, NULL);
    if (design->origin)
        subtract_origin(design, span, block);
    double *noise = pylsq_design_load_noise(design, kernels, span, span.scratch);
    if (noise)
        kernels->whiten(block, noise, design->varying == PYLSQ_NOISE_SIGMA);
    return noise;
}

pylsq_status pylsq_design_load(const pylsq_design *design, const pylsq_kernels *kernels,
                               pylsq_span span, pylsq_block block, const double **noise) {
    if (!design->load_correlated) {
        *noise = pylsq_design_load_scaled(design, kernels, span, block);
        return PYLSQ_OK;
    }
    PYLSQ_TRY(design->load_correlated(design, kernels, span, block));
    *noise = pylsq_design_load_noise(design, kernels, span, span.scratch);
    return PYLSQ_OK;
}

static pylsq_status load_whitened(const void *context, const pylsq_kernels *kernels,
                                  pylsq_span span, pylsq_block block) {
    return pylsq_design_load(context, kernels, span, block, &(const double *){0});
}

pylsq_source pylsq_design_source(const pylsq_design *design) {
    return (pylsq_source){.rows = design->m,
                          .cols = design->n + design->rows.y.cols,
                          .context = design,
                          .load = load_whitened,
                          .scratch_per_row = 1,
                          .read_ahead = &design->rows.x};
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

static pylsq_status inspect_noise(pylsq_job *job, pylsq_design *design) {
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

pylsq_status pylsq_design_prepare(pylsq_job *job, const pylsq_rows *rows, pylsq_design *design) {
    PYLSQ_TRY(pylsq_check_shapes(rows));
    const size_t m = rows->x.rows;
    *design = (pylsq_design){
        .rows = *rows, .m = m, .n = pylsq_rows_terms(rows), .nobs = m, .unit = 1, .noise_scale = 1};
    size_t skipped = 0;
    for (size_t i = 0; rows->skip && i < m; i++)
        skipped += rows->skip[i] != 0;
    design->nobs -= skipped;
    if (skipped == 0)
        design->rows.skip = NULL;
    const bool per_row = pylsq_rows_have_row_noise(rows);
    return per_row ? inspect_noise(job, design) : PYLSQ_OK;
}
