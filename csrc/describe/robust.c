/* Sandwich errors: cov = F M F', where M sums the outer products of the scores e_i x_i F.
 *
 * M is never formed. The scores are rows like any others, and their triangle T has T'T = M, so
 * G = F T'. Bartlett's weights with L lags are those of moving sums over L + 1 scores, divided by
 * L + 1, so HAC reduces those sums and costs the same at any lag. */
#include <math.h>
#include <string.h>

#include "describe/diagnostics.h"
#include "reduce/covariance.h"

/* A row's share in any coefficient's variance is at most its leverage. */
static const double HEAVY_FROM = 0.02;

typedef struct {
    const pylsq_result *result;
    pylsq_design design;
    pylsq_cov_type type;
    size_t lags;
    unsigned char *heavy; /* m flags, set where a leverage exceeds HEAVY_FROM */
    double *smooth;       /* for HAC, the sum of q_i . q_(i+1): how many columns vary slowly */
} scores;

/* The start of a HAC source's scratch. Then come the moving sums, and the last lags + 1 scores. */
static size_t window_size(const scores *s) {
    return s->type == PYLSQ_COV_HAC ? size_add(1, size_mul(s->lags + 2, s->result->fit.rank)) : 0;
}

/* Rows that are left out take no place in time; rows past the last let the window run empty. */
static void to_moving_sums(const scores *s, pylsq_span span, const double *noise, size_t real_rows,
                           pylsq_block block) {
    double *position = span.scratch, *sums = position + 1;
    if (span.first == 0)
        memset(span.scratch, 0, window_size(s) * sizeof(double));
    size_t slot = (size_t)*position;
    for (size_t i = 0; i < span.count; i++) {
        if (i < real_rows && noise && noise[i] == 0)
            continue;
        double *oldest = sums + (1 + slot) * block.cols;
        for (size_t k = 0; k < block.cols; k++) {
            double *entry = block.data + k * block.ld + i;
            sums[k] += *entry - oldest[k];
            oldest[k] = *entry;
            *entry = sums[k];
        }
        if (slot++ < s->lags)
            continue;
        /* Once per turn, start afresh, so that a huge score leaves no rounding error behind. */
        slot = 0;
        memset(sums, 0, block.cols * sizeof(double));
        for (size_t lag = 0; lag <= s->lags; lag++)
            for (size_t k = 0; k < block.cols; k++)
                sums[k] += sums[(1 + lag) * block.cols + k];
    }
    *position = (double)slot;
}

static pylsq_status load_scores(const void *context, const pylsq_kernels *kernels, pylsq_span span,
                                pylsq_block block) {
    const scores *s = context;
    const size_t m = s->design.m, count = span.first < m ? size_min(span.count, m - span.first) : 0;
    pylsq_orthonormal_rows rows = {0};
    pylsq_dense_zero(dense_real(block.data + count, block.rows - count, block.cols, block.ld));
    if (count) {
        const pylsq_span real = {span.first, count, NULL, span.scratch + padded(window_size(s))};
        PYLSQ_TRY(pylsq_load_orthonormal(s->result, &s->design, kernels, real, &rows));
    }
    double *factors = (double *)rows.residual;
    for (size_t i = 0; i < count; i++)
        if (rows.leverage[i] > HEAVY_FROM)
            s->heavy[span.first + i] = 1;
    for (size_t i = 0; (s->type == PYLSQ_COV_HC2 || s->type == PYLSQ_COV_HC3) && i < count; i++) {
        if (rows.leverage[i] > PYLSQ_FULL_LEVERAGE)
            return PYLSQ_ERR_INDEFINITE; /* its score is 0 / 0 */
        factors[i] /= s->type == PYLSQ_COV_HC2 ? sqrt(1 - rows.leverage[i]) : 1 - rows.leverage[i];
    }
    for (size_t k = 0; k < block.cols; k++)
        for (size_t i = 0; i < count; i++)
            block.data[k * block.ld + i] = rows.q.data[k * rows.q.ld + i] * factors[i];
    for (size_t k = 0; s->smooth && count && k < block.cols; k++)
        *s->smooth +=
            pylsq_dot(rows.q.data + k * rows.q.ld, rows.q.data + k * rows.q.ld + 1, count - 1);
    if (s->type == PYLSQ_COV_HAC)
        to_moving_sums(s, span, rows.noise, count, block);
    return PYLSQ_OK;
}

static pylsq_status find_cov_root(pylsq_job *job, const scores *s, pylsq_result *result) {
    const size_t n = result->fit.n, rank = result->fit.rank;
    const pylsq_source source = {.rows = s->design.m + s->lags,
                                 .cols = rank,
                                 .context = s,
                                 .load = load_scores,
                                 .scratch_per_row = pylsq_orthonormal_columns(result),
                                 .scratch = window_size(s),
                                 .sequential = s->type == PYLSQ_COV_HAC};
    pylsq_factor meat;
    PYLSQ_TRY(pylsq_reduce_householder(job, &source, &meat));
    return pylsq_gemm(1, PYLSQ_PLAIN, dense_real(result->inverse_root, n, rank, n), PYLSQ_ADJOINT,
                      meat.r, 0, dense_real(result->cov_root, n, rank, n));
}

/* With p_i a row's share in a coefficient's variance, and w_i the factor on its squared residual,
 * equal noise gives terms t_i = p_i w_i (1 - h_i), whose sum is the variance ratio. Satterthwaite's
 * degrees of freedom are at least (sum t)^2 / sum (t^2 / (1 - h)), where the divisor allows for the
 * correlation of the residuals; for the mean of a group that is exact. A light row has t_i = p_i.
 */
static pylsq_status weigh_heavy_rows(pylsq_job *job, const scores *s, pylsq_result *result) {
    const size_t n = result->fit.n, rank = result->fit.rank, m = s->design.m, step = 64;
    double *scratch = pylsq_take(job, pylsq_block_size(step, pylsq_orthonormal_columns(result)));
    double *norms = pylsq_take(job, n), *ratio = result->variance_ratio,
           *squares = result->inverse_dof;
    const pylsq_dense effects = pylsq_take_dense(job, n, step, PYLSQ_REAL);
    if (!scratch || !norms || !effects.data)
        return PYLSQ_ERR_MEMORY;
    pylsq_root_row_norms(result->inverse_root, n, rank, norms);
    for (const unsigned char *next = s->heavy;
         (next = memchr(next, 1, m - (size_t)(next - s->heavy)));) {
        const size_t first = (size_t)(next - s->heavy), count = size_min(step, m - first);
        pylsq_orthonormal_rows rows;
        PYLSQ_TRY(pylsq_load_orthonormal(result, &s->design, job->kernels,
                                         (pylsq_span){first, count, NULL, scratch}, &rows));
        PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(result->inverse_root, n, rank, n),
                             PYLSQ_ADJOINT, dense_real(rows.q.data, count, rank, rows.q.ld), 0,
                             dense_part(effects, 0, 0, n, count)));
        for (size_t i = 0; i < count; i++) {
            const double left = fmax(1 - rows.leverage[i], 0);
            const double kept = s->type == PYLSQ_COV_HC2   ? 1
                                : s->type == PYLSQ_COV_HC3 ? 1 / left
                                                           : left;
            for (size_t j = 0; j < n; j++) {
                const double effect = norms[j] > 0 ? *dense_at(effects, j, i) / norms[j] : 0;
                const double share = effect * effect;
                ratio[j] += share * (kept - 1);
                squares[j] += left > 0 ? (share * kept) * (share * kept) / left : 0;
            }
        }
        next += count;
    }
    for (size_t j = 0; j < n; j++) {
        squares[j] = ratio[j] > 0 ? fmin(squares[j] / (ratio[j] * ratio[j]), 1) : 1;
        ratio[j] = fmax(ratio[j], 0) *
                   (s->type == PYLSQ_COV_HC1 ? (double)result->fit.nobs / result->fit.dof : 1);
    }
    return PYLSQ_OK;
}

/* The fit takes from the residuals what is slow in them, once for each lag and slow column; a
 * coefficient's own scores always count as one. Bartlett's window leaves 1.5 m / L degrees of
 * freedom for a mean, and 1.8 times fewer for a trend, whose scores crowd to the ends. */
static void weigh_lags(const scores *s, pylsq_result *result) {
    const double nobs = (double)result->fit.nobs, rank = (double)result->fit.rank;
    const double lags = (double)s->lags, slow = s->smooth ? fmax(*s->smooth, 1) : 1;
    for (size_t j = 0; j < result->fit.n; j++) {
        const double per_column = fmax((1 - result->variance_ratio[j]) / rank, 1 / nobs);
        result->variance_ratio[j] *= exp(-per_column * slow * lags);
        result->inverse_dof[j] = fmin(result->inverse_dof[j] + 1.8 / 1.5 * lags / nobs, 1);
    }
}

pylsq_status pylsq_robust_errors(pylsq_job *job, const pylsq_rows *rows, const double *root,
                                 const pylsq_fit_options *options, pylsq_result *result) {
    const pylsq_fit *fit = &result->fit;
    const size_t n = fit->n;
    const double nobs = (double)fit->nobs;
    double smooth = 0;
    scores s = {.result = result, .type = options->cov_type};
    PYLSQ_TRY(pylsq_whitened_design(job, rows, &root, &s.design));
    if (!(s.heavy = (unsigned char *)pylsq_take_zeros(job, ceil_div(s.design.m, sizeof(double)))))
        return PYLSQ_ERR_MEMORY;
    for (size_t j = 0; j < n; j++)
        result->variance_ratio[j] = 1, result->inverse_dof[j] = 0;
    if (s.type == PYLSQ_COV_HAC) {
        const size_t usual = size_min((size_t)(4 * pow(nobs / 100, 2.0 / 9)), fit->nobs - 1);
        result->hac_lags = s.lags = options->fixed_lags ? options->hac_lags : usual;
        s.smooth = (double)s.lags * (double)fit->rank > HEAVY_FROM * nobs ? &smooth : NULL;
    }
    result->cov_scale =
        s.type == PYLSQ_COV_HC1 ? sqrt(nobs / fit->dof) : 1 / sqrt((double)s.lags + 1);

    const pylsq_status status =
        fit->dof > 0 && fit->rank ? find_cov_root(job, &s, result) : PYLSQ_ERR_INDEFINITE;
    if (status == PYLSQ_ERR_INDEFINITE) {
        memset(result->cov_root, 0, n * fit->rank * sizeof(double));
        result->cov_scale = NAN;
    } else {
        PYLSQ_TRY(status);
        PYLSQ_TRY(weigh_heavy_rows(job, &s, result));
        weigh_lags(&s, result);
    }
    double *std_error = (double *)fit->std_error;
    pylsq_root_row_norms(result->cov_root, n, fit->rank, std_error);
    for (size_t j = 0; j < n; j++)
        std_error[j] *= fit->estimable[j] ? result->cov_scale : (double)NAN;
    return PYLSQ_OK;
}
