/* Iterative refinement with the triangle alone: a += FF' X'W (y - Xa). */
#ifndef PYLSQ_SOLVE_REFINE_H
#define PYLSQ_SOLVE_REFINE_H

#include "solve/estimate.h"
#include "solve/residuals.h"

/* Brings the coefficients and the residual norm to what the rows hold, and fills the pass's fitted
 * values and residuals. Without a pass, the triangle with its low words stands in for the rows. */
pylsq_status pylsq_refine(pylsq_job *job, const pylsq_residual_pass *pass,
                          const pylsq_factor *factor, pylsq_estimate *estimate);

/* The same problem in other coordinates, perhaps with a penalty. */
typedef struct {
    const void *context;
    /* Minus half the derivative of what is minimised, and chi2, in double-double. */
    pylsq_status (*evaluate)(pylsq_job *job, const void *context, pylsq_extended coef,
                             double *gradient, double *chi2);
} pylsq_restatement;

/* The estimate is in those coordinates. pass may be NULL. */
pylsq_status pylsq_refine_restated(pylsq_job *job, const pylsq_residual_pass *pass,
                                   const pylsq_factor *factor, const pylsq_restatement *restated,
                                   pylsq_estimate *estimate);

/* Makes the residuals exactly zero if they are rounding noise in every row. */
pylsq_status pylsq_settle_exactness(pylsq_job *job, const pylsq_residual_pass *pass,
                                    pylsq_estimate *estimate);

#endif
