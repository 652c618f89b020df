/* Most deficient designs have an exact dependence, or too few rows, and are otherwise sound. A QR
 * with pivoted columns, [R11 R12; 0 R22], proves that at a fraction of an SVD's cost: R22 bounds
 * the singular values that are dropped, and the inverse of R11 those that are kept.
 * The pivoting is that of Businger and Golub (1965), Numer. Math. 7, 269-276. */
#include <math.h>

#include "solve/dependence.h"

static const double KEPT_ABOVE = 1e-8, DROPPED_BELOW = 1e-13; /* of the largest singular value */

static double trailing_norm(pylsq_dense r, size_t rank) {
    double squares = 0;
    for (size_t j = rank; rank < r.rows && j < r.cols; j++) {
        const double *column = dense_at(r, rank, j);
        squares += pylsq_dot(column, column, size_min(j + 1, r.rows) - rank);
    }
    return sqrt(squares);
}

/* The rows of r = [R11 R12] as Q L'. L's diagonal follows the singular values (Stewart's QLP). */
static pylsq_status find_row_space(pylsq_job *job, pylsq_dense r, const size_t *order,
                                   pylsq_dense row_space, double *values) {
    const size_t rank = r.rows, n = r.cols;
    const pylsq_arena_mark mark = job->arena.top;
    const pylsq_dense rows = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    PYLSQ_NEED(rows.data);
    for (size_t j = 0; j < n; j++)
        for (size_t k = 0; k < rank; k++)
            *dense_at(rows, order[j], k) = k <= j ? *dense_at(r, k, j) : 0;
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_qr_factor(job, rows, &qr));
    for (size_t k = 0; k < rank; k++)
        values[k] = fabs(*dense_at(rows, k, k));
    PYLSQ_TRY(pylsq_qr_form(job, &qr, row_space));
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}

/* The norms of the rows of R11^-1, by which they magnify an error in a column. */
static pylsq_status find_growths(pylsq_job *job, pylsq_dense r11, pylsq_dense inverse,
                                 double *growths) {
    PYLSQ_TRY(pylsq_invert_triangle(job, r11, inverse));
    for (size_t j = 0; j < r11.cols; j++)
        for (size_t k = 0; k <= j; k++)
            growths[k] += *dense_at(inverse, k, j) * *dense_at(inverse, k, j);
    for (size_t k = 0; k < r11.cols; k++)
        growths[k] = sqrt(growths[k]);
    return PYLSQ_OK;
}

pylsq_status pylsq_pivot_across_gap(pylsq_job *job, pylsq_dense r, pylsq_gap gap, size_t max_rank,
                                    pylsq_dependence *d, double *dropped) {
    const size_t n = r.cols, count = size_min(r.rows, n);
    size_t *order = (size_t *)(void *)pylsq_take(job, n), rank = 0;
    *d = (pylsq_dependence){0};
    PYLSQ_NEED(order);
    PYLSQ_TRY(pylsq_geqp3(job, r, order));
    while (rank < size_min(count, max_rank) && fabs(*dense_at(r, rank, rank)) > gap.kept_above)
        rank++;
    *dropped = trailing_norm(r, rank);
    if (rank == 0 || rank == n || *dropped > gap.dropped_below)
        return PYLSQ_OK;
    const pylsq_dense t = pylsq_take_dense(job, rank, n, PYLSQ_REAL);
    double *row_errors = pylsq_take_zeros(job, rank), *scratch = pylsq_take(job, rank);
    PYLSQ_NEED(t.data && row_errors && scratch);
    const pylsq_dense r11 = dense_part(r, 0, 0, rank, rank);
    PYLSQ_TRY(find_growths(job, r11, dense_part(t, 0, 0, rank, rank), row_errors));
    if (pylsq_norm(row_errors, rank) * gap.proved_above < 1)
        *d = (pylsq_dependence){t, order, scratch, row_errors};
    return PYLSQ_OK;
}

pylsq_status pylsq_express_dependent(pylsq_job *job, pylsq_dense r, double column_error,
                                     pylsq_dependence *d) {
    const size_t rank = d->t.rows, n = r.cols;
    PYLSQ_TRY(pylsq_solve_triangle(job, PYLSQ_PLAIN, dense_part(r, 0, 0, rank, rank),
                                   dense_part(r, 0, rank, rank, n - rank)));
    pylsq_dense_zero(d->t);
    for (size_t j = 0; j < n; j++)
        if (j < rank)
            *dense_at(d->t, j, d->basic[j]) = 1;
        else
            pylsq_dense_copy(dense_part(r, 0, j, rank, 1),
                             dense_part(d->t, 0, d->basic[j], rank, 1));
    for (size_t k = 0; k < rank; k++)
        d->row_errors[k] *= column_error;
    pylsq_clear_within_errors(d->t, d->row_errors);
    return PYLSQ_OK;
}

pylsq_status pylsq_find_clear_gap(pylsq_job *job, pylsq_dense r, double rcond, size_t max_rank,
                                  pylsq_estimate *e, pylsq_dependence *d) {
    const size_t n = r.cols, count = size_min(r.rows, n);
    /* With unit columns the largest singular value lies between 1 and sqrt(n). */
    const pylsq_gap gap = {.kept_above = KEPT_ABOVE,
                           .proved_above = sqrt((double)n) * fmax(rcond, KEPT_ABOVE),
                           .dropped_below = fmin(rcond, DROPPED_BELOW)};
    double dropped;
    PYLSQ_TRY(pylsq_pivot_across_gap(job, r, gap, max_rank, d, &dropped));
    if (!d->t.data)
        return PYLSQ_OK;
    const size_t rank = e->rank = r.rows = d->t.rows;
    double *values = d->scratch;
    e->row_space = pylsq_take_dense(job, n, rank, PYLSQ_REAL);
    PYLSQ_NEED(e->row_space.data && (e->span_tolerances = pylsq_take(job, rank)));
    PYLSQ_TRY(find_row_space(job, r, d->basic, e->row_space, values));
    const pylsq_balanced_svd svd = {rank, rank, values[0],
                                    e->largest_dropped = dropped / values[0]};
    for (size_t k = 0; k < rank; k++)
        e->span_tolerances[k] = pylsq_find_vector_errors(&svd, values[k], count, max_rank).row;
    const double column_error = pylsq_find_vector_errors(&svd, 1, count, max_rank).entry;
    return pylsq_express_dependent(job, r, column_error, d);
}
