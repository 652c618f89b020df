/* Correlated noise: V = U'U, and rows are whitened by solving with U'. V is m x m already, so here
 * alone the rows are copied. Skipped rows and columns of V are replaced by those of the identity.
 */
#ifndef PYLSQ_REDUCE_COVARIANCE_H
#define PYLSQ_REDUCE_COVARIANCE_H

#include "dense/dense.h"
#include "reduce/design.h"

/* Checks V and writes U to the upper triangle of `root`, m x m. */
pylsq_status pylsq_covariance_factor(pylsq_job *job, const pylsq_design *design, double *root);

/* A design of equal noise on a whitened copy of the rows. */
pylsq_status pylsq_covariance_whiten(pylsq_job *job, const pylsq_design *design, const double *root,
                                     pylsq_design *whitened);

/* Checks the rows and whitens them, whatever their noise. For a dense covariance, *root is its
 * factor; if that is NULL it is made here. */
pylsq_status pylsq_whitened_design(pylsq_job *job, const pylsq_rows *rows, const double **root,
                                   pylsq_design *whitened);

/* u = V^-1 r, refined once against V itself. Both are extended, padded, and zero in skipped rows.
 */
pylsq_status pylsq_covariance_solve(pylsq_job *job, const pylsq_design *design, const double *root,
                                    pylsq_extended r, pylsq_extended u);

/* A lower bound on the condition number of V scaled to a unit diagonal. */
double pylsq_covariance_condition(const pylsq_design *design, const double *root);

#endif
