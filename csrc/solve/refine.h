/* Iterative refinement with the triangle alone: a += FF' X'W (y - Xa). */
#ifndef PYLSQ_SOLVE_REFINE_H
#define PYLSQ_SOLVE_REFINE_H

#include "solve/estimate.h"
#include "solve/residuals.h"

/* Brings the coefficients and the residual norm to what the rows hold, and fills the pass's fitted
 * values and residuals. */
pylsq_status pylsq_refine(pylsq_job *job, const pylsq_residual_pass *pass,
                          const pylsq_factor *factor, pylsq_estimate *estimate);

#endif
