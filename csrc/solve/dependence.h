/* Which columns of a deficient design depend on which. */
#ifndef PYLSQ_SOLVE_DEPENDENCE_H
#define PYLSQ_SOLVE_DEPENDENCE_H

#include "dense/dense.h"

/* Balanced column j is the sum over k of t[k, j] times column basic[k]. */
typedef struct {
    pylsq_dense t; /* rank x n; the basic columns are those of the identity */
    size_t *basic;
    double *scratch;
} pylsq_dependence;

/* From orthonormal rows that span the row space, in their place. errors[k] bounds the error of row
 * k. An entry of t within its own error is made exactly zero, since a change of units could
 * otherwise magnify it into the answer. */
pylsq_status pylsq_find_dependence(pylsq_job *job, pylsq_dense vt, const double *errors,
                                   pylsq_dependence *dependence);

/* Flags the columns that take part in no dependence. */
void pylsq_mark_independent(const pylsq_dependence *dependence, unsigned char *independent);

/* Exchanges basic columns until, with the columns at these sizes, no entry of t is large. */
void pylsq_prefer_large_columns(pylsq_dependence *dependence, const double *sizes);

#endif
