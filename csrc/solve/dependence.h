/* Which columns of a deficient design depend on which. */
#ifndef PYLSQ_SOLVE_DEPENDENCE_H
#define PYLSQ_SOLVE_DEPENDENCE_H

#include "solve/estimate.h"

/* Balanced column j is the sum over k of t[k, j] times column basic[k]. */
typedef struct {
    pylsq_dense t; /* rank x n; the basic columns are those of the identity */
    size_t *basic;
    double *scratch;
} pylsq_dependence;

/* From orthonormal rows that span the row space, in their place. errors[k] bounds the error of row
 * k. */
pylsq_status pylsq_find_dependence(pylsq_job *job, pylsq_dense vt, const double *errors,
                                   pylsq_dependence *dependence);

/* From the balanced triangle, which is destroyed, if the rank is short beyond doubt; that also sets
 * the estimate's rank and row space. Otherwise t.data is NULL. */
pylsq_status pylsq_find_clear_gap(pylsq_job *job, pylsq_dense balanced, double rcond,
                                  size_t max_rank, pylsq_estimate *estimate,
                                  pylsq_dependence *dependence);

/* An entry of t within its own error is made exactly zero, since a change of units could otherwise
 * magnify it into the answer. */
void pylsq_clear_within_errors(pylsq_dense t, const double *row_errors);

/* Flags the columns that take part in no dependence. */
void pylsq_mark_independent(const pylsq_dependence *dependence, unsigned char *independent);

/* Exchanges basic columns until, with the columns at these sizes, no entry of t is large. */
void pylsq_prefer_large_columns(pylsq_dependence *dependence, const double *sizes);

#endif
