/* A linear hypothesis C a = d about a fit's coefficients, as independent equations A b = c in those
 * of its working basis, where a = T b.
 *
 * The rows of C T can be all but parallel: for a cubic in timestamps, to 20 digits. Elimination in
 * double-double separates them, so that what follows needs only double. */
#ifndef PYLSQ_DESCRIBE_HYPOTHESIS_H
#define PYLSQ_DESCRIBE_HYPOTHESIS_H

#include "describe/result.h"

typedef struct {
    size_t count;             /* of equations */
    const double *c, *d;      /* count x n by rows, and count */
    const double *sizes;      /* of the columns that a goes with, all positive */
    const pylsq_terms *terms; /* the polynomials that T maps to powers, or NULL if T is I */

    /* Results. */
    size_t rank;
    size_t contradiction; /* 1 + the first equation that contradicts those before it, or 0 */
    double *rows;         /* A by rows; it has room for count of them */
    double *misses;       /* A b - c, or NaN where the fit does not determine A b */
} pylsq_hypothesis;

pylsq_status pylsq_reduce_hypothesis(pylsq_job *job, const pylsq_result *result,
                                     pylsq_hypothesis *h);

#endif
