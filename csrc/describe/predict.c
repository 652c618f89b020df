/* The fitted model at new rows, with its standard error. */
#include <math.h>
#include <string.h>

#include "describe/pieces.h"

typedef struct {
    const pylsq_result *result;
    pylsq_design design;
    double *value, *std_error;
    double *narrow_factors; /* of the pieces, if it is taken in pieces */
} prediction;

/* norms[i] = |x_i factor| for the rows of x. `space` holds a block of factor.cols columns. */
static pylsq_status image_norms(const pylsq_kernels *kernels, pylsq_block x, const double *factor,
                                size_t rank, double *space, double *norms) {
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, dense_real(x.data, x.rows, x.cols, x.ld), PYLSQ_PLAIN,
                         dense_real(factor, x.cols, rank, x.cols), 0,
                         dense_real(space, x.rows, rank, x.ld)));
    kernels->row_norms((pylsq_block){space, x.rows, rank, x.ld}, norms);
    return PYLSQ_OK;
}

pylsq_status pylsq_mark_undetermined(const pylsq_result *result, const pylsq_kernels *kernels,
                                     pylsq_block x, double *space, double *errors) {
    const size_t n = x.cols, rank = result->shape.span;
    double *stray = space, *allowed = space + x.ld;
    for (size_t j = 0; j < x.cols; j++)
        for (size_t i = 0; i < x.rows; i++) {
            double *entry = x.data + j * x.ld + i;
            *entry = *entry == 0 ? 0 : *entry / result->column_norms[j];
            if (!isfinite(*entry)) {
                *entry = 0;
                errors[i] = NAN;
            }
        }
    const pylsq_dense rows = dense_real(x.data, x.rows, n, x.ld);
    const pylsq_dense basis = dense_real(result->row_space, n, rank, n);
    const pylsq_dense inside = dense_real(space + 2 * x.ld, x.rows, rank, x.ld);
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, rows, PYLSQ_PLAIN, basis, 0, inside));
    PYLSQ_TRY(pylsq_gemm(-1, PYLSQ_PLAIN, inside, PYLSQ_ADJOINT, basis, 1, rows));
    kernels->row_norms(x, stray);
    for (size_t k = 0; k < rank; k++)
        for (size_t i = 0; i < x.rows; i++)
            *dense_at(inside, i, k) *= result->span_tolerances[k];
    kernels->row_norms((pylsq_block){inside.data, x.rows, rank, x.ld}, allowed);
    for (size_t i = 0; i < x.rows; i++)
        if (!(stray[i] <= allowed[i]))
            errors[i] = NAN;
    return PYLSQ_OK;
}

/* Why a row of the design is not finite: PYLSQ_OK if its x is missing. */
static pylsq_status explain_row(const pylsq_matrix *x, size_t row) {
    pylsq_status status = PYLSQ_ERR_RANGE;
    for (size_t j = 0; j < x->cols; j++) {
        if (isinf(pylsq_element(x, row, j)))
            return PYLSQ_ERR_INFINITY;
        status = isnan(pylsq_element(x, row, j)) ? PYLSQ_OK : status;
    }
    return status;
}

/* Clears each row that has a NaN, and flags it. */
static pylsq_status set_aside_nan(const prediction *p, const pylsq_kernels *kernels, size_t first,
                                  pylsq_block x, double *low, double *flags) {
    memset(flags, 0, x.rows * sizeof(double));
    for (size_t j = 0; j < x.cols; j++) {
        const double *column = x.data + j * x.ld;
        if (!isnan(kernels->magnitude(column, x.rows)))
            continue;
        for (size_t i = 0; i < x.rows; i++) {
            if (isfinite(column[i]))
                continue;
            PYLSQ_TRY(explain_row(&p->design.rows.x, first + i));
            flags[i] = NAN;
            for (size_t k = 0; k < x.cols; k++)
                x.data[k * x.ld + i] = 0;
            for (size_t k = 0; low && k < x.cols; k++)
                low[k * x.ld + i] = 0;
        }
    }
    return PYLSQ_OK;
}

enum {
    SPAN_VECTORS = 6
};

static pylsq_status predict_block(const void *context, const pylsq_kernels *kernels,
                                  pylsq_span span) {
    const prediction *p = context;
    const pylsq_result *result = p->result;
    const size_t n = result->fit.n;
    const pylsq_block x = pylsq_block_at(span.scratch, span.count, n);
    double *zeros = memset(x.data + n * x.ld, 0, x.rows * sizeof(double));
    double *flags = zeros + x.ld, *values = flags + x.ld, *space = values + x.ld;
    double *low = pylsq_rows_have_low_words(&p->design.rows) ? space + 2 * x.ld : NULL;
    pylsq_design_load_raw(&p->design, kernels, span, x, low);
    PYLSQ_TRY(set_aside_nan(p, kernels, span.first, x, low, flags));

    /* In double-double, because the terms of an ill-conditioned fit cancel. */
    kernels->residual((pylsq_block){x.data, x.rows, n + 1, x.ld}, low,
                      (pylsq_extended){(double *)result->fit.coef, result->coef_low}, values,
                      (pylsq_extended){space, space + x.ld},
                      pylsq_rows_after(&p->design.rows.x, span));
    if (isnan(kernels->magnitude(values, x.rows)))
        return PYLSQ_ERR_RANGE;
    for (size_t i = 0; i < span.count; i++)
        p->value[span.first + i] = values[i] + flags[i];
    if (!p->std_error)
        return PYLSQ_OK;

    PYLSQ_TRY(
        image_norms(kernels, x, result->cov_factor, result->shape.cov_columns, space, values));
    if (result->row_space)
        PYLSQ_TRY(pylsq_mark_undetermined(result, kernels, x, space, values));
    for (size_t i = 0; i < span.count; i++)
        p->std_error[span.first + i] = values[i] * result->cov_scale + flags[i];
    return PYLSQ_OK;
}

static pylsq_status predict_piece(const void *context, const pylsq_kernels *kernels,
                                  const pylsq_piece_rows *piece, pylsq_span span) {
    const prediction *whole = context;
    double value[PYLSQ_MOST_PIECE_ROWS], std_error[PYLSQ_MOST_PIECE_ROWS];
    double coef[2 * PYLSQ_MOST_PIECE_COLUMNS];
    const pylsq_result result =
        pylsq_narrow_result(whole->result, piece, whole->narrow_factors, coef);
    const prediction p = {&result, piece->design, value, whole->std_error ? std_error : NULL, NULL};
    PYLSQ_TRY(predict_block(&p, kernels, span));
    pylsq_scatter_rows(piece, value, whole->value);
    pylsq_scatter_rows(piece, std_error, whole->std_error);
    return PYLSQ_OK;
}

static pylsq_status report_infinity(pylsq_job *job, const pylsq_matrix *x) {
    for (size_t i = 0; i < x->rows; i++)
        for (size_t j = 0; j < x->cols; j++)
            if (isinf(pylsq_element(x, i, j)))
                return pylsq_job_fault(job, PYLSQ_ERR_INFINITY,
                                       (pylsq_fault){PYLSQ_INPUT_X, i, j, pylsq_element(x, i, j)});
    return PYLSQ_ERR_ARGUMENT; /* the caller changed the values meanwhile */
}

pylsq_status pylsq_result_predict(pylsq_job *job, const pylsq_result *result,
                                  const pylsq_rows *rows, double *value, double *std_error) {
    const pylsq_matrix *x = &rows->x;
    if (!pylsq_view_has_shape(x, x->rows, x->cols) || pylsq_rows_terms(rows) != result->fit.n ||
        (!value && x->rows))
        return PYLSQ_ERR_ARGUMENT;
    prediction p = {
        .result = result,
        .design = {.rows = {.x = *x, .intercept = rows->intercept, .basis_ = rows->basis_},
                   .m = x->rows,
                   .n = result->fit.n},
        .value = value,
        .std_error = std_error};
    /* Whether a row is determined depends on all the columns. */
    const pylsq_pieces pieces =
        std_error && result->row_space ? (pylsq_pieces){0} : pylsq_find_pieces(&p.design);
    if (pieces.count && std_error)
        PYLSQ_TRY(pylsq_narrow_factors(
            job, &pieces,
            dense_real(result->cov_factor, result->fit.n, result->shape.cov_columns, result->fit.n),
            &p.narrow_factors));
    const size_t n = pieces.count ? pieces.width : result->fit.n;
    const size_t block_rows = pylsq_block_rows(x->rows, n);
    const size_t widest =
        pylsq_rows_have_low_words(rows)
            ? n
            : size_max(result->shape.cov_columns, result->row_space ? result->shape.span : 0);
    const pylsq_fold fold = {
        .rows = x->rows,
        .block_rows = block_rows,
        .row_flops = (double)n * (2 * PYLSQ_READ_FLOPS + (std_error ? 2 * (double)widest : 0)),
        .scratch = pylsq_block_size(block_rows, n + widest + SPAN_VECTORS),
        .context = &p,
        .add = predict_block};
    const pylsq_status status = pieces.count
                                    ? pylsq_fold_pieces(job, &pieces, &fold, predict_piece, NULL)
                                    : pylsq_fold_rows(job, &fold, NULL);
    return status == PYLSQ_ERR_INFINITY ? report_infinity(job, x) : status;
}

pylsq_status pylsq_fit_predict(const pylsq_fit *fit, const pylsq_matrix *x, double *value,
                               double *std_error, pylsq_monitor *monitor) {
    if (!fit || !x)
        return PYLSQ_ERR_ARGUMENT;
    const pylsq_result *result = pylsq_result_of(fit);
    const pylsq_rows rows = {.x = *x, .intercept = result->intercept};
    pylsq_job job;
    pylsq_job_begin(&job, monitor);
    return pylsq_job_end(&job, pylsq_result_predict(&job, result, &rows, value, std_error));
}
