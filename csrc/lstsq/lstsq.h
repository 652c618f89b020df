/* min |Ax - B| as numpy.linalg.lstsq defines it: rank on the unscaled singular values. */
#ifndef PYLSQ_LSTSQ_LSTSQ_H
#define PYLSQ_LSTSQ_LSTSQ_H

#include "dense/dense.h"
#include "design/design.h"

/* A stack of matrices. A complex view points at the real parts. */
typedef struct {
    pylsq_matrix view;
    ptrdiff_t stack_stride;
} pylsq_stack;

typedef enum {
    PYLSQ_LSTSQ_SOLVED,
    PYLSQ_LSTSQ_UNITS,     /* solved, but with unit columns the rank would be higher */
    PYLSQ_LSTSQ_NON_FINITE /* in A: the results are NaN, and the rank is -1 */
} pylsq_lstsq_outcome;

typedef struct {
    size_t count;
    pylsq_stack a, b; /* m x n and m x k, neither m nor n zero */
    pylsq_field field;
    double rcond;
    /* Out, one after another for each problem. */
    double *x;         /* n x k, row-major */
    double *residuals; /* k sums of squares; NaN unless rank = n < m */
    double *values;    /* min(m, n) */
    int *rank;
    unsigned char *outcome;
} pylsq_lstsq_problems;

pylsq_status pylsq_lstsq(pylsq_job *job, const pylsq_lstsq_problems *problems);

typedef struct {
    pylsq_dense x; /* the first n rows of b */
    double *residuals, *values;
    size_t rank;
    bool units_cut_rank;
} pylsq_lstsq_solution;

/* For finite matrices held whole, which it destroys. A wide problem gives A's adjoint as `tall`.
 * b has max(m, n) rows, zero past m. The caller provides the solution's residuals and values. */
pylsq_status pylsq_lstsq_dense(pylsq_job *job, pylsq_dense tall, bool wide, pylsq_dense b,
                               double rcond, pylsq_lstsq_solution *solution);

/* Whether rounding may matter to column j of a tall problem. size is as in solve/rounding.h. */
bool pylsq_lstsq_needs_refining(const pylsq_matrix *b, size_t j, size_t rank, double size,
                                double residual_norm);

/* B - A x, row-major like x, for a source of [A B] in which a complex column is two real ones. */
pylsq_status pylsq_lstsq_residuals(pylsq_job *job, const pylsq_source *source, pylsq_field field,
                                   const double *x, size_t n, double *residuals);

/* Singular values above rcond times the largest. */
size_t pylsq_count_rank(const double *values, size_t count, double rcond);

#endif
