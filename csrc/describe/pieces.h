/* A result as one piece of a spline sees it: see design/pieces.h. */
#ifndef PYLSQ_DESCRIBE_PIECES_H
#define PYLSQ_DESCRIBE_PIECES_H

#include "describe/result.h"
#include "design/pieces.h"

/* For a factor G, n x cols, a square one H for each piece with |x H| = |x G| in all of its rows.
 * They lie one after another in the job's arena. */
pylsq_status pylsq_narrow_factors(pylsq_job *job, const pylsq_pieces *pieces, const double *factor,
                                  size_t cols, double **factors);

/* With the piece's own coefficients, in `space` as for pylsq_piece_coef, and its H as both F and G.
 * factors may be NULL. No other array of it may be read. */
pylsq_result pylsq_narrow_result(const pylsq_result *whole, const pylsq_piece *piece,
                                 double *factors, double *space);

#endif
