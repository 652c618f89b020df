/* A result as one piece of a spline sees it: see design/pieces.h. */
#ifndef PYLSQ_DESCRIBE_PIECES_H
#define PYLSQ_DESCRIBE_PIECES_H

#include "describe/result.h"
#include "reduce/narrow.h"

/* With the piece's own coefficients, in `space` as for pylsq_piece_coef, and its H as both F and G.
 * factors may be NULL. No other array of it may be read. */
static inline pylsq_result pylsq_narrow_result(const pylsq_result *whole,
                                               const pylsq_piece_rows *piece, double *factors,
                                               double *space) {
    const size_t width = piece->design.n;
    const pylsq_extended coef = pylsq_piece_coef(
        piece, (pylsq_extended){(double *)whole->fit.coef, whole->coef_low}, space);
    pylsq_result narrow = *whole;
    narrow.fit.n = narrow.shape.directions = narrow.shape.cov_columns = width;
    narrow.fit.coef = coef.high;
    narrow.coef_low = coef.low;
    narrow.inverse_factor = narrow.cov_factor =
        factors ? factors + piece->index * width * width : NULL;
    return narrow;
}

#endif
