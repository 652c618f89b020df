/* Estimate to result: everything that a fit keeps, in the user's units, in one allocation. */
#ifndef PYLSQ_DESCRIBE_RESULT_H
#define PYLSQ_DESCRIBE_RESULT_H

#include "pylsq/fit.h"
#include "subspace/problem.h"

typedef struct {
    size_t n;
    size_t height;       /* rows of R */
    size_t directions;   /* columns of F: the rank, unless the fit is restricted */
    size_t cov_columns;  /* of G */
    size_t span;         /* columns of the row space; n if all is determined, and there is none */
    bool own_cov_factor; /* G is not F */
    bool low_factors;    /* F and G have low words */
} pylsq_result_shape;

/* A coefficient's robust variance over its true one, if the noise were equal and independent, is
 * about the sum of two scaled chi-squared variables: the heaviest row's, and that of the rest. */
typedef struct {
    double mean, half_variance;
} pylsq_variance_part;

typedef struct {
    pylsq_variance_part heaviest, rest;
} pylsq_variance_parts;

/* Matrices are column-major without padding. */
typedef struct {
    pylsq_fit fit; /* first, so that the public pointer is the result's */
    pylsq_result_shape shape;
    unsigned causes; /* as in the estimate; set only by pylsq_set_causes */
    bool intercept;
    bool restricted;      /* it comes from a subspace, so F is not the inverse of R */
    size_t hac_lags;      /* those used */
    double residual_norm; /* sqrt(chi2), which stays in range where chi2 does not */
    double cov_scale;     /* cov = cov_scale^2 G G' */
    double largest_dropped;
    double inverse_norm;    /* as in the estimate; only straight after the fit */
    double *coef_low;       /* n: what double-double adds to coef */
    double *column_norms;   /* n, of the whitened design */
    double *inverse_factor; /* F, with X FF' X' the whitened hat matrix */
    double *cov_factor;     /* G; F itself for classical errors without a penalty */
    double *inverse_factor_low, *cov_factor_low;
    double *r_factor;        /* R, with R'R = X'WX */
    double *row_space;       /* as in the estimate */
    double *span_tolerances; /* likewise */
    /* For robust errors: n, and one more for the fitted value at the row of greatest leverage. */
    pylsq_variance_parts *sandwich;
    /* `height` values, if restricted: the part of the whitened residuals that the design spans, in
     * the coordinates of R. A plain fit would leave none. */
    double *unfitted;
} pylsq_result;

static inline const pylsq_result *pylsq_result_of(const pylsq_fit *fit) {
    return (const pylsq_result *)(const void *)fit;
}

static inline void pylsq_set_causes(pylsq_result *result, unsigned causes) {
    result->causes = causes;
    result->fit.converged = !causes;
}

/* Sizes and pointers are set, and the rest is left to the caller. NULL on failure. */
pylsq_result *pylsq_result_create(pylsq_result_shape shape);

/* With classical errors; `robust` leaves room for others. */
pylsq_status pylsq_describe(const pylsq_provenance *provenance, const pylsq_factor *factor,
                            const pylsq_estimate *estimate, bool robust, pylsq_result **result);

/* A new result, for the coefficients of 1, x, x^2 ... in the place of these polynomials. */
pylsq_status pylsq_result_in_powers(pylsq_job *job, const pylsq_result *result,
                                    const pylsq_terms *terms, pylsq_result **created);

/* For a result in the coefficients that were bounded, which no one else holds yet: those that are
 * held become their bounds to the bit, with no covariance and a standard error of NaN. `given`
 * may be NULL, or have no bounds. */
void pylsq_result_hold(pylsq_result *result, const pylsq_restriction *given,
                       const signed char *at_bound);

/* pylsq_fit_predict for the x and the basis of these rows. */
pylsq_status pylsq_result_predict(pylsq_job *job, const pylsq_result *result,
                                  const pylsq_rows *rows, double *value, double *std_error);

/* Sets errors[i] to NaN where row i of x leaves the row space. x is destroyed, and `space` holds
 * span + 2 columns like x's. */
pylsq_status pylsq_mark_undetermined(const pylsq_result *result, const pylsq_kernels *kernels,
                                     pylsq_block x, double *space, double *errors);

/* corr, n x n with zeros for a coefficient of no variance, and the n standard deviations. */
pylsq_status pylsq_result_correlation(pylsq_job *job, const pylsq_result *result, double *corr,
                                      double *deviations);

/* Of the whitened design: min(height, n) values, descending. */
pylsq_status pylsq_result_singular_values(pylsq_job *job, const pylsq_result *result,
                                          double *values);

/* Norms of the rows of a column-major matrix, safe from overflow. */
void pylsq_row_norms(const double *factor, size_t rows, size_t cols, double *norms);

#endif
