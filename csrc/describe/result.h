/* Estimate to result: everything that a fit keeps, in the user's units, in one allocation. */
#ifndef PYLSQ_DESCRIBE_RESULT_H
#define PYLSQ_DESCRIBE_RESULT_H

#include "pylsq/fit.h"
#include "solve/estimate.h"

/* Matrices are column-major without padding. */
typedef struct {
    pylsq_fit fit; /* first, so that the public pointer is the result's */
    bool intercept;
    size_t height;        /* rows of design_root */
    size_t hac_lags;      /* those used */
    double residual_norm; /* sqrt(chi2), which stays in range where chi2 does not */
    double cov_scale;     /* cov = cov_scale^2 G G' */
    double largest_dropped;
    double *coef_low;        /* n: what double-double adds to coef */
    double *column_norms;    /* n, of the whitened design */
    double *inverse_root;    /* F, n x rank, with FF' = (X'WX)^+ */
    double *cov_root;        /* G, n x rank; F itself for classical errors */
    double *design_root;     /* R, height x n, with R'R = X'WX */
    double *row_space;       /* n x rank if rank < n, as in the estimate */
    double *span_tolerances; /* rank, likewise */
} pylsq_result;

static inline const pylsq_result *pylsq_result_of(const pylsq_fit *fit) {
    return (const pylsq_result *)(const void *)fit;
}

/* Sizes and pointers are set, and the rest is left to the caller. NULL on failure. */
pylsq_result *pylsq_result_create(size_t n, size_t rank, size_t height, bool robust);

/* What travels with a triangle. */
typedef struct {
    size_t nobs;
    double log_det;
    bool known_scale, intercept;
    double unit;                /* as in pylsq_design */
    const double *column_scale; /* likewise */
} pylsq_provenance;

/* With classical errors; `robust` leaves room for others. */
pylsq_status pylsq_describe(const pylsq_provenance *provenance, const pylsq_factor *factor,
                            const pylsq_estimate *estimate, bool robust, pylsq_result **result);

/* corr, n x n with zeros for a coefficient of no variance, and the n standard deviations. */
pylsq_status pylsq_result_correlation(const pylsq_result *result, double *corr, double *deviations);

/* Of the whitened design: min(height, n) values, descending. */
pylsq_status pylsq_result_singular_values(const pylsq_result *result, double *values);

/* Norms of the rows of a column-major matrix, safe from overflow. */
void pylsq_root_row_norms(const double *root, size_t rows, size_t cols, double *norms);

#endif
