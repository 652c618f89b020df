/* Triangle to estimate. Nothing here but refinement goes back to the rows.
 *
 * Values are in the units that the design loads, which keep every square in range. "Balanced" means
 * with the columns of X scaled to unit norm. */
#ifndef PYLSQ_SOLVE_ESTIMATE_H
#define PYLSQ_SOLVE_ESTIMATE_H

#include "reduce/design.h"
#include "reduce/reduce.h"

#define PYLSQ_DEFAULT_RCOND 1e-11

typedef struct {
    size_t n, rank;
    pylsq_extended coef;
    pylsq_dense inverse_root; /* F, n x rank, with FF' = (X'X)^+ */
    double *root_norms;       /* of F's rows: the standard errors at unit scale */
    double *column_norms;     /* of X */
    double inverse_norm;      /* about the 2-norm of balanced F; infinite if there is none */
    double y_norm, residual_norm;
    bool converged;

    /* Only if rank < n. */
    unsigned char *estimable;
    pylsq_dense row_space; /* n x rank, orthonormal, of the balanced design */
    /* A row with coordinates c in it may stray from it by |c span_tolerances|. */
    double *span_tolerances;
    double largest_dropped; /* balanced singular value, beside the largest */
} pylsq_estimate;

/* The rows of F's column k that may be non-zero: at full rank F is triangular. */
static inline size_t pylsq_root_height(const pylsq_estimate *estimate, size_t k) {
    return estimate->rank == estimate->n ? k + 1 : estimate->n;
}

/* The estimate that takes X to have full rank. */
pylsq_status pylsq_solve_plain(pylsq_job *job, const pylsq_factor *factor,
                               pylsq_estimate *estimate);

/* Sets root_norms and inverse_norm from inverse_root. */
pylsq_status pylsq_measure_inverse(pylsq_job *job, pylsq_estimate *estimate);

/* Finds the rank, at most max_rank, and if it is below n replaces the plain estimate with the one
 * of least norm in the units that column_scale (NULL for none) undoes. */
pylsq_status pylsq_settle_rank(pylsq_job *job, const pylsq_factor *factor, double rcond,
                               size_t max_rank, const double *column_scale,
                               pylsq_estimate *estimate);

/* Reduces the rows by the quickest method that proves safe for them, and solves plainly. Reports
 * values that are not finite, and may set the design's column scales. Coefficients can be refined
 * from any triangle, so a precise one is worth extra time only `for_errors`. */
pylsq_status pylsq_reduce_and_solve(pylsq_job *job, pylsq_design *design, bool for_errors,
                                    pylsq_factor *factor, pylsq_estimate *estimate);

#endif
