/* Factors of a covariance as the pieces of a spline see them: see design/pieces.h. */
#ifndef PYLSQ_REDUCE_NARROW_H
#define PYLSQ_REDUCE_NARROW_H

#include "dense/dense.h"
#include "design/pieces.h"

/* For a factor G with n rows, a square one H for each piece, with |x H| = |x G| in all of its rows.
 * They lie one after another in the job's arena. */
pylsq_status pylsq_narrow_factors(pylsq_job *job, const pylsq_pieces *pieces, pylsq_dense factor,
                                  double **factors);

#endif
