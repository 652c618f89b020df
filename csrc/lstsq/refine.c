/* One step of refinement for the problems that fit's own does not take: several right-hand sides,
 * complex numbers, or a short rank. The residuals, found in double-double, are solved for again. */
#include <math.h>
#include <string.h>

#include "lstsq/lstsq.h"
#include "solve/rounding.h"

enum {
    SAMPLE_ROWS = 16
};

/* About the norm of a column of B less its mean. */
static double estimate_centred_norm(const pylsq_matrix *b, size_t j) {
    double least = HUGE_VAL, greatest = -HUGE_VAL;
    for (size_t i = 0; i < b->rows; i += ceil_div(b->rows, SAMPLE_ROWS)) {
        least = fmin(least, pylsq_element(b, i, j));
        greatest = fmax(greatest, pylsq_element(b, i, j));
    }
    return (greatest - least) / 4 * sqrt((double)b->rows);
}

bool pylsq_lstsq_needs_refining(const pylsq_matrix *b, size_t j, size_t rank, double size,
                                double residual_norm) {
    pylsq_rounding rounding = {.size = size,
                               .residual_norm = residual_norm,
                               .scale = residual_norm / sqrt((double)(b->rows - rank)),
                               .data_rounding = pylsq_data_rounding(size, false)};
    /* Data in single precision have far more rounding of their own than the solve adds. */
    if (b->dtype == PYLSQ_FLOAT32 || !isfinite(size) || !pylsq_rounding_matters(&rounding))
        return false;
    rounding.centred_norm = estimate_centred_norm(b, j);
    return pylsq_is_worth_refining(&rounding);
}

typedef struct {
    const pylsq_source *source;
    pylsq_dense coef; /* a column for each real column of B, and last a column of zeros */
    double *residuals;
} subtraction;

static pylsq_status subtract_block(const void *context, const pylsq_kernels *kernels,
                                   pylsq_span span) {
    const subtraction *s = context;
    const size_t n = s->coef.rows, sides = s->coef.cols - 1, rows = padded(span.count);
    double *fitted = span.scratch;
    const pylsq_extended r = {fitted + rows, fitted + 2 * rows};
    pylsq_block block;
    span.scratch += 3 * rows;
    PYLSQ_TRY(pylsq_source_load(s->source, kernels, span, &block));
    block.cols = n + 1;
    for (size_t j = 0; j < sides; j++) {
        const pylsq_extended coef = {dense_at(s->coef, 0, j), dense_at(s->coef, 0, sides)};
        memmove(block.data + n * block.ld, block.data + (n + j) * block.ld, rows * sizeof(double));
        kernels->residual(block, NULL, coef, fitted, r, (pylsq_upcoming){0});
        for (size_t i = 0; i < span.count; i++)
            s->residuals[(span.first + i) * sides + j] = r.high[i];
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_lstsq_residuals(pylsq_job *job, const pylsq_source *source, pylsq_field field,
                                   const double *x, size_t n, double *residuals) {
    const size_t sides = source->cols - n * field;
    const subtraction s = {source, pylsq_take_dense(job, n * field, sides + 1, PYLSQ_REAL),
                           residuals};
    PYLSQ_NEED(s.coef.data);
    pylsq_dense_zero(s.coef);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < sides; j++) {
            const double *row = x + i * sides;
            *dense_at(s.coef, i * field, j) = row[j];
            /* The imaginary part of a takes -Im x to the real part, and Re x to the imaginary. */
            if (field == PYLSQ_COMPLEX)
                *dense_at(s.coef, 2 * i + 1, j) = j % 2 ? row[j - 1] : -row[j + 1];
        }
    const size_t block_rows = pylsq_block_rows(source->rows, source->cols);
    const pylsq_fold fold = {.rows = source->rows,
                             .block_rows = block_rows,
                             .row_flops = 16 * (double)s.coef.rows * (double)sides,
                             .scratch =
                                 size_add(3 * block_rows, pylsq_source_scratch(source, block_rows)),
                             .context = &s,
                             .add = subtract_block};
    return pylsq_fold_rows(job, &fold, NULL);
}
