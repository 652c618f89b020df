/* The default rank cut-off beside an intercept.
 *
 * A column that varies little beside its mean, as Unix seconds do, looks like the intercept to the
 * balanced singular values. Below the intercept's row the triangle is that of the centred columns,
 * and they say how many directions there are. The cut-off is lowered to keep those, but never to
 * where the rounding of the data themselves could pass for one. */
#include "solve/problem.h"

static const double FAR_FROM = 1e2; /* a column's norm over its spread */

/* Of r with its columns over these norms, or left out where a norm is zero. */
static pylsq_status balanced_values(pylsq_job *job, pylsq_dense r, const double *norms,
                                    double *values) {
    const pylsq_dense copy = pylsq_take_dense(job, r.rows, r.cols, PYLSQ_REAL);
    if (!copy.data)
        return PYLSQ_ERR_MEMORY;
    for (size_t j = 0; j < r.cols; j++)
        for (size_t i = 0; i < r.rows; i++)
            *dense_at(copy, i, j) = norms[j] > 0 ? *dense_at(r, i, j) / norms[j] : 0;
    return pylsq_singular_values(job, copy, values);
}

pylsq_status pylsq_allow_for_offsets(pylsq_job *job, pylsq_dense r, const pylsq_estimate *plain,
                                     double *rcond) {
    const size_t n = plain->n;
    const pylsq_arena_mark mark = job->arena.top;
    double *spreads = pylsq_take(job, n), *values = pylsq_take(job, n);
    if (!spreads || !values)
        return PYLSQ_ERR_MEMORY;
    bool far = false;
    for (size_t j = 1; j < n; j++) {
        const double spread = pylsq_norm(dense_at(r, 1, j), j), norm = plain->column_norms[j];
        spreads[j] = spread > PYLSQ_LEAST_RCOND * norm ? spread : 0;
        far |= spreads[j] > 0 && FAR_FROM * spread < norm;
    }
    if (far) {
        PYLSQ_TRY(balanced_values(job, dense_part(r, 1, 1, n - 1, n - 1), spreads + 1, values));
        size_t rank = 1;
        while (rank < n && values[rank - 1] > *rcond * values[0])
            rank++;
        PYLSQ_TRY(balanced_values(job, dense_part(r, 0, 0, n, n), plain->column_norms, values));
        while (values[rank - 1] <= PYLSQ_LEAST_RCOND * values[0])
            rank--;
        *rcond = fmin(*rcond, fmax(values[rank - 1] / values[0] / 2, PYLSQ_LEAST_RCOND));
    }
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
