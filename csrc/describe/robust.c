/* Sandwich errors: cov = F M F', where M sums the outer products of the scores e_i x_i F.
 *
 * M is never formed. The scores are rows like any others, and their triangle T has T'T = M, so
 * G = F T'. Bartlett's weights with L lags are those of moving sums over L + 1 scores, divided by
 * L + 1, so HAC reduces those sums and costs the same at any lag.
 * MacKinnon and White (1985), J. Econometrics 29, 305-325; Newey and West (1987), Econometrica 55,
 * 703-708. */
#include <math.h>
#include <string.h>

#include "describe/diagnostics.h"
#include "noise/noise.h"

/* A row's share in any coefficient's variance is at most its leverage. Intervals stay above 90%
 * until some window of rows has a tenth of it, and only then are the heavy rows weighed. */
static const double HEAVY_FROM = 0.02, DECISIVE_FROM = 0.1;

enum {
    LIGHT,
    HEAVY,
    DECISIVE
};

typedef struct {
    const pylsq_result *result;
    pylsq_design design;
    pylsq_cov_type type;
    size_t lags;
    unsigned char *heavy; /* m of those three */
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
            s->heavy[span.first + i] =
                rows.leverage[i] * (double)(s->lags + 1) > DECISIVE_FROM ? DECISIVE : HEAVY;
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

static pylsq_status find_cov_factor(pylsq_job *job, const pylsq_source *source,
                                    pylsq_result *result) {
    const size_t n = result->fit.n, rank = result->fit.rank;
    pylsq_factor meat;
    PYLSQ_TRY(pylsq_reduce_householder(job, source, &meat));
    return pylsq_gemm(1, PYLSQ_PLAIN, dense_real(result->inverse_factor, n, rank, n), PYLSQ_ADJOINT,
                      meat.r, 0, dense_real(result->cov_factor, n, rank, n));
}

static pylsq_status reduce_scores(pylsq_job *job, const scores *s, pylsq_result *result) {
    const size_t rank = result->fit.rank;
    const pylsq_source source = {.rows = s->design.m + s->lags,
                                 .cols = rank,
                                 .context = s,
                                 .load = load_scores,
                                 .scratch_per_row = pylsq_orthonormal_columns(result),
                                 .scratch = window_size(s),
                                 .sequential = s->type == PYLSQ_COV_HAC};
    return find_cov_factor(job, &source, result);
}

/* With p_i a row's share in a coefficient's variance, and w_i the factor on its squared residual,
 * equal noise gives the estimate terms of mean t_i = a_i (1 - h_i), where a_i = p_i w_i. Half their
 * variance, with their covariances, is t_i^2 + a_i h_i (1 - h_i) a, where a is that of the rows
 * that resemble row i. It is taken as a_i, which is exact for the mean of a group, and for the
 * heaviest row as at most the next. A light row has t_i = p_i, and no variance to speak of. */
typedef struct {
    double a, h, next_a;
} heaviest_row;

static double term_variance(double a, double h, double like_a) {
    return a * (1 - h) * (a * (1 - h) + h * like_a);
}

static void add_term(pylsq_variance_parts *parts, heaviest_row *top, double a, double h) {
    if (a * (1 - h) > top->a * (1 - top->h)) {
        const heaviest_row former = *top;
        *top = (heaviest_row){a, h, former.next_a};
        a = former.a, h = former.h;
    }
    top->next_a = a > top->next_a ? a : top->next_a;
    parts->rest.mean += a * (1 - h);
    parts->rest.half_variance += term_variance(a, h, a);
}

static pylsq_variance_part heaviest_part(heaviest_row top) {
    return (pylsq_variance_part){top.a * (1 - top.h),
                                 term_variance(top.a, top.h, fmin(top.a, top.next_a))};
}

static void scale_part(pylsq_variance_part *part, double factor) {
    *part =
        (pylsq_variance_part){fmax(part->mean, 0) * factor, part->half_variance * factor * factor};
}

static double square_factor(pylsq_cov_type type, double h) {
    return type == PYLSQ_COV_HC2   ? 1 / (1 - h)
           : type == PYLSQ_COV_HC3 ? 1 / ((1 - h) * (1 - h))
                                   : 1;
}

static pylsq_status weigh_heavy_rows(pylsq_job *job, const scores *s, pylsq_result *result) {
    const size_t n = result->fit.n, rank = result->fit.rank, m = s->design.m, step = 64;
    double *scratch = pylsq_take(job, pylsq_block_size(step, pylsq_orthonormal_columns(result)));
    double *norms = pylsq_take(job, n), greatest = 0;
    heaviest_row *tops = (void *)pylsq_take_zeros(job, n * (sizeof *tops / sizeof(double)));
    const pylsq_dense effects = pylsq_take_dense(job, n, step, PYLSQ_REAL);
    PYLSQ_NEED(scratch && norms && tops && effects.data);
    pylsq_row_norms(result->inverse_factor, n, rank, norms);
    for (size_t first = 0; first < m; first += step) {
        while (first < m && s->heavy[first] == LIGHT)
            first++;
        if (first == m)
            break;
        const size_t count = size_min(step, m - first);
        pylsq_orthonormal_rows rows;
        PYLSQ_TRY(pylsq_load_orthonormal(result, &s->design, job->kernels,
                                         (pylsq_span){first, count, NULL, scratch}, &rows));
        PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(result->inverse_factor, n, rank, n),
                             PYLSQ_ADJOINT, dense_real(rows.q.data, count, rank, rows.q.ld), 0,
                             dense_part(effects, 0, 0, n, count)));
        for (size_t i = 0; i < count; i++) {
            const double h = fmin(rows.leverage[i], PYLSQ_FULL_LEVERAGE);
            const double factor = square_factor(s->type, h);
            greatest = fmax(greatest, h);
            for (size_t j = 0; j < n; j++) {
                const double effect = norms[j] > 0 ? *dense_at(effects, j, i) / norms[j] : 0;
                result->sandwich[j].rest.mean -= effect * effect;
                add_term(result->sandwich + j, tops + j, effect * effect * factor, h);
            }
        }
    }
    for (size_t j = 0; j < n; j++)
        result->sandwich[j].heaviest = heaviest_part(tops[j]);
    /* A row's share in the variance of its own fitted value is its leverage. */
    const double own = greatest * square_factor(s->type, greatest) * (1 - greatest);
    const double usual = (double)rank / (double)result->fit.nobs;
    const double others = (1 - greatest) * square_factor(s->type, usual) * (1 - usual);
    result->sandwich[n] = (pylsq_variance_parts){{own, own * own}, {others, 0}};
    return PYLSQ_OK;
}

/* The fit takes from the residuals what is slow in them, once for each lag and slow column; a
 * coefficient's own scores always count as one. Bartlett's window leaves 1.5 m / L degrees of
 * freedom for a mean, and 1.8 times fewer for a trend, whose scores crowd to the ends. */
static void weigh_window(const scores *s, pylsq_result *result) {
    const double nobs = (double)result->fit.nobs, rank = (double)result->fit.rank;
    const double lags = (double)s->lags, slow = s->smooth ? fmax(*s->smooth, 1) : 1;
    const double inverse_dof = fmin(slow, 1.8) * lags / (1.5 * nobs);
    const double correction = s->type == PYLSQ_COV_HC1 ? nobs / result->fit.dof : 1;
    for (size_t j = 0; j <= result->fit.n; j++) {
        pylsq_variance_part *heaviest = &result->sandwich[j].heaviest,
                            *rest = &result->sandwich[j].rest;
        const double per_column = fmax((1 - heaviest->mean - rest->mean) / rank, 1 / nobs);
        const double factor = correction * exp(-per_column * slow * lags);
        rest->half_variance += rest->mean * rest->mean * inverse_dof;
        scale_part(heaviest, factor);
        scale_part(rest, factor);
    }
}

static pylsq_status errors_by_rows(pylsq_job *job, scores s, const pylsq_fit_options *options,
                                   pylsq_result *result) {
    const pylsq_fit *fit = &result->fit;
    const double nobs = (double)fit->nobs;
    double smooth = 0;
    PYLSQ_NEED(s.heavy =
                   (unsigned char *)pylsq_take_zeros(job, ceil_div(s.design.m, sizeof(double))));
    if (s.type == PYLSQ_COV_HAC) {
        const size_t usual = size_min((size_t)(4 * pow(nobs / 100, 2.0 / 9)), fit->nobs - 1);
        result->hac_lags = s.lags = options->fixed_lags ? options->hac_lags : usual;
        s.smooth = (double)s.lags * (double)fit->rank > HEAVY_FROM * nobs ? &smooth : NULL;
    }
    result->cov_scale =
        s.type == PYLSQ_COV_HC1 ? sqrt(nobs / fit->dof) : 1 / sqrt((double)s.lags + 1);
    PYLSQ_TRY(fit->dof > 0 && fit->rank ? reduce_scores(job, &s, result) : PYLSQ_ERR_INDEFINITE);
    if (memchr(s.heavy, DECISIVE, s.design.m))
        PYLSQ_TRY(weigh_heavy_rows(job, &s, result));
    weigh_window(&s, result);
    return PYLSQ_OK;
}

/* A cluster counts as one row, whose leverage is its share, as it is for the mean of a group. */
static void weigh_clusters(pylsq_dense shares, double correction, pylsq_result *result) {
    for (size_t j = 0; shares.data && j < shares.rows; j++) {
        pylsq_variance_parts *parts = result->sandwich + j;
        heaviest_row top = {0};
        for (size_t g = 0; g < shares.cols; g++) {
            const double share = fmin(*dense_at(shares, j, g), PYLSQ_FULL_LEVERAGE);
            parts->rest.mean -= share;
            add_term(parts, &top, share, share);
        }
        parts->heaviest = heaviest_part(top);
        scale_part(&parts->heaviest, correction);
        scale_part(&parts->rest, correction);
    }
}

static pylsq_status errors_by_clusters(pylsq_job *job, const pylsq_design *design,
                                       const pylsq_fit_options *options, pylsq_result *result) {
    pylsq_fit *fit = &result->fit;
    pylsq_cluster_sums sums;
    PYLSQ_TRY(pylsq_sum_clusters(job, result, design, options, &sums));
    if ((fit->clusters = sums.used) < 2)
        return PYLSQ_ERR_ARGUMENT;
    if (!(fit->dof > 0 && fit->rank))
        return PYLSQ_ERR_INDEFINITE;
    const double correction =
        (double)sums.used / (double)(sums.used - 1) * (double)(fit->nobs - 1) / fit->dof;
    result->cov_scale = sqrt(correction);
    weigh_clusters(sums.squared_effects, correction, result);
    const pylsq_design summed = {.rows.x =
                                     pylsq_row_major(sums.scores.data, sums.scores.cols, fit->rank),
                                 .m = sums.scores.cols,
                                 .n = fit->rank};
    const pylsq_source source = pylsq_design_source(&summed);
    return find_cov_factor(job, &source, result);
}

pylsq_status pylsq_robust_errors(pylsq_job *job, const pylsq_rows *rows,
                                 const pylsq_fit_options *options, pylsq_result *result) {
    const pylsq_fit *fit = &result->fit;
    const size_t n = fit->n;
    scores s = {.result = result, .type = options->cov_type};
    PYLSQ_TRY(pylsq_whitened_design(job, rows, &s.design));
    for (size_t j = 0; j <= n; j++)
        result->sandwich[j] = (pylsq_variance_parts){.rest.mean = 1};
    const pylsq_status status = s.type == PYLSQ_COV_CLUSTER
                                    ? errors_by_clusters(job, &s.design, options, result)
                                    : errors_by_rows(job, s, options, result);
    if (status != PYLSQ_ERR_INDEFINITE) {
        PYLSQ_TRY(status);
    } else { /* the errors are undefined */
        memset(result->cov_factor, 0, n * fit->rank * sizeof(double));
        result->cov_scale = NAN;
    }
    double *std_error = (double *)fit->std_error;
    pylsq_row_norms(result->cov_factor, n, fit->rank, std_error);
    for (size_t j = 0; j < n; j++)
        std_error[j] *= fit->estimable[j] ? result->cov_scale : (double)NAN;
    return PYLSQ_OK;
}
