/* The default rank cut-off for columns that lie far from zero.
 *
 * A column that varies little beside its mean, as Unix seconds do, looks like a constant to the
 * balanced singular values. The centred columns say how many directions there are, besides the
 * constant. The cut-off is lowered to keep those, but never to where the rounding of the data
 * themselves could pass for one. */
#include "solve/estimate.h"

static const double FAR_FROM = 1e2; /* a column's norm over its norm about its mean */

pylsq_status pylsq_allow_for_offsets(pylsq_job *job, const pylsq_factor *factor,
                                     const pylsq_provenance *from, const pylsq_estimate *plain,
                                     double *rcond, bool *resolved) {
    const size_t n = plain->n, first = from->intercept;
    const pylsq_dense r = factor->r;
    /* Below an intercept's row, any triangle is that of the centred columns. */
    const pylsq_dense centred = first ? dense_part(r, 1, 1, n - 1, n - 1) : factor->centred;
    if (r.rows < r.cols || centred.cols == 0)
        return PYLSQ_OK;
    const pylsq_arena_mark mark = job->arena.top;
    double *centred_norms = pylsq_take(job, n), *values = pylsq_take(job, n);
    PYLSQ_NEED(centred_norms && values);
    const double noise = from->two_words ? 0 : PYLSQ_LEAST_RCOND;
    bool far = false, has_constant = first;
    for (size_t j = 0; j < centred.cols; j++) {
        const double centred_norm = pylsq_norm(dense_at(centred, 0, j), j + 1);
        const double norm = plain->column_norms[first + j];
        centred_norms[j] = centred_norm > noise * norm ? centred_norm : 0;
        has_constant |= centred_norm == 0 && norm > 0;
        far |= centred_norms[j] > 0 && FAR_FROM * centred_norm < norm;
    }
    if (far) {
        PYLSQ_TRY(pylsq_balanced_values(job, centred, centred_norms, values));
        size_t rank = 1;
        while (rank < n && values[rank - 1] > *rcond * values[0])
            rank++;
        const size_t certain = has_constant ? rank : rank - 1;
        PYLSQ_TRY(
            pylsq_balanced_values(job, dense_part(r, 0, 0, n, n), plain->column_norms, values));
        while (values[rank - 1] <= PYLSQ_LEAST_RCOND * values[0])
            rank--;
        *resolved = !from->two_words || rank >= certain;
        const double keeps_those = fmax(values[rank - 1] / values[0] / 2, PYLSQ_LEAST_RCOND);
        *rcond = fmin(*rcond, keeps_those);
    }
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
