/* QR, then the triangle's singular values. Only a deficient triangle with no clear gap in them
 * needs gelsd's vectors. */
#include <float.h>
#include <math.h>

#include "lstsq/lstsq.h"
#include "solve/estimate.h"

static const double SVD_ERROR = 1e-15; /* of any singular value, beside the largest */

/* Columns closer in size than this factor do not count as having different units. */
static const double UNLIKE_UNITS = 100;
/* Relative sizes between these are neither plainly rounding nor plainly more. */
static const double GAP_BOTTOM = 1e-11, GAP_TOP = 1e-8;

enum {
    PIVOTING_FROM = 24 /* columns; gelsd is as quick for fewer */
};

size_t pylsq_count_rank(const double *values, size_t count, double rcond) {
    size_t rank = 0;
    while (rank < count && values[rank] > rcond * values[0])
        rank++;
    return rank;
}

/* The entries of the diagonal that are at most `share` of its greatest. It lies between the extreme
 * singular values, so one such entry proves deficiency. */
static size_t count_small_diagonal(pylsq_dense r, double share) {
    double greatest = 0;
    size_t count = 0;
    for (size_t j = 0; j < r.cols; j++)
        greatest = fmax(greatest, fabs(*dense_at(r, j, j))); /* real, after reflections */
    for (size_t j = 0; j < r.cols; j++)
        count += fabs(*dense_at(r, j, j)) <= share * greatest;
    return count;
}

static bool suggests_gap(pylsq_dense r, double rcond) {
    if (r.cols < PIVOTING_FROM || rcond <= DBL_EPSILON || rcond > GAP_TOP)
        return false;
    const size_t small = count_small_diagonal(r, GAP_BOTTOM);
    return small && small == count_small_diagonal(r, GAP_TOP);
}

/* The norms of A's columns, which are the rows of its adjoint. */
static void column_norms(pylsq_dense tall, bool wide, double *norms) {
    for (size_t j = 0; !wide && j < tall.cols; j++)
        norms[j] = pylsq_norm(dense_at(tall, 0, j), tall.rows * tall.field);
    for (size_t i = 0; wide && i < tall.rows; i++) {
        norms[i] = 0;
        for (size_t j = 0; j < tall.cols; j++)
            norms[i] = hypot(norms[i], pylsq_norm(dense_at(tall, i, j), tall.field));
    }
}

/* Whether the rank that pylsq.fit would find is higher. `tall` has A's singular values. */
static pylsq_status check_units(pylsq_job *job, pylsq_dense tall, bool wide, double rcond,
                                pylsq_lstsq_solution *solution) {
    const size_t n = wide ? tall.rows : tall.cols;
    double *norms = pylsq_take(job, n), *values = pylsq_take(job, tall.cols);
    PYLSQ_NEED(norms && values);
    column_norms(tall, wide, norms);
    double least = INFINITY, greatest = 0;
    for (size_t j = 0; j < n; j++) {
        least = norms[j] ? fmin(least, norms[j]) : least;
        greatest = fmax(greatest, norms[j]);
    }
    /* Scaling changes a ratio of singular values by at most greatest / least. */
    const double cut = fmax(rcond, PYLSQ_DEFAULT_RCOND);
    const double dropped = solution->values[solution->rank] + SVD_ERROR * solution->values[0];
    if (greatest < UNLIKE_UNITS * least ||
        dropped * (greatest / least) <= cut * solution->values[0])
        return PYLSQ_OK;
    for (size_t j = 0; j < tall.cols; j++)
        for (size_t i = 0; i < tall.rows * tall.field; i++) {
            const double norm = norms[wide ? i / tall.field : j];
            dense_at(tall, 0, j)[i] /= norm ? norm : 1;
        }
    PYLSQ_TRY(pylsq_singular_values(job, tall, values));
    solution->units_cut_rank = pylsq_count_rank(values, tall.cols, cut) > solution->rank;
    return PYLSQ_OK;
}

/* A copy of the triangle that poses the problem, for LAPACK to destroy. */
static pylsq_dense take_square(pylsq_job *job, pylsq_dense r, bool wide) {
    const pylsq_dense square = pylsq_take_dense(job, r.rows, r.cols, r.field);
    if (square.data)
        (wide ? pylsq_dense_copy_adjoint : pylsq_dense_copy)(r, square);
    return square;
}

/* Pivoted QR gives the SVD's answer if all that it cuts is rounding, and that rounding then stands
 * for the last singular values. Otherwise `top` and the rank stay as they are. */
static pylsq_status solve_across_gap(pylsq_job *job, pylsq_dense r, bool wide, pylsq_dense top,
                                     double rcond, pylsq_lstsq_solution *solution) {
    const size_t n = r.cols;
    const pylsq_dense square = take_square(job, r, wide);
    const pylsq_dense x = pylsq_take_dense(job, n, top.cols, top.field);
    PYLSQ_NEED(square.data && x.data);
    pylsq_dense_copy(top, x);
    size_t rank;
    PYLSQ_TRY(pylsq_gelsy(job, square, x, GAP_BOTTOM, &rank));
    if (rank == 0 || rank == n)
        return PYLSQ_OK;
    double *values = solution->values, cut = 0;
    pylsq_dense_zero_below_diagonal(square);
    PYLSQ_TRY(pylsq_singular_values(job, dense_part(square, 0, 0, rank, rank), values));
    for (size_t j = rank; j < n; j++) {
        values[j] = fmin(values[j - 1], fabs(*dense_at(square, j, j)));
        cut = hypot(cut, pylsq_norm(dense_at(square, rank, j), (j + 1 - rank) * square.field));
    }
    if (cut <= fmin(rcond, (double)n * DBL_EPSILON) * values[0] &&
        values[rank - 1] > 2 * rcond * values[0]) {
        pylsq_dense_copy(x, top);
        solution->rank = rank;
    }
    return PYLSQ_OK;
}

/* Turns `top` into the solution, and finds the rank and the singular values. */
static pylsq_status solve_square(pylsq_job *job, pylsq_dense r, bool wide, pylsq_dense top,
                                 double rcond, pylsq_lstsq_solution *solution) {
    solution->rank = 0;
    if (top.cols && suggests_gap(r, rcond)) {
        const pylsq_arena_mark mark = job->arena.top;
        PYLSQ_TRY(solve_across_gap(job, r, wide, top, rcond, solution));
        pylsq_arena_rewind(&job->arena, mark);
        if (solution->rank)
            return PYLSQ_OK;
    }
    if (!count_small_diagonal(r, rcond)) {
        PYLSQ_TRY(pylsq_singular_values(job, r, solution->values));
        solution->rank = pylsq_count_rank(solution->values, r.cols, rcond);
        if (solution->rank == r.cols)
            return pylsq_solve_triangle(job, wide ? PYLSQ_ADJOINT : PYLSQ_PLAIN, r, top);
    }
    const pylsq_dense square = take_square(job, r, wide);
    return square.data ? pylsq_gelsd(job, square, top, rcond, solution->values, &solution->rank)
                       : PYLSQ_ERR_MEMORY;
}

/* A's columns are rows here, and only QR restores those. */
static pylsq_status check_units_of_wide(pylsq_job *job, const pylsq_qr *qr, pylsq_dense r,
                                        double rcond, pylsq_lstsq_solution *solution) {
    const pylsq_dense restored = pylsq_take_dense(job, qr->packed.rows, r.cols, r.field);
    PYLSQ_NEED(restored.data);
    pylsq_dense_zero(restored);
    pylsq_dense_copy(r, restored);
    PYLSQ_TRY(pylsq_qr_apply(job, qr, PYLSQ_LEFT, PYLSQ_PLAIN, restored));
    return check_units(job, restored, true, rcond, solution);
}

/* As QR would leave it, with a real diagonal. */
static bool is_triangular(pylsq_dense a) {
    for (size_t j = 0; j < a.cols; j++)
        for (size_t i = (j + 1) * a.field - (a.field - 1); i < a.rows * a.field; i++)
            if (dense_at(a, 0, j)[i] != 0)
                return false;
    return true;
}

pylsq_status pylsq_lstsq_dense(pylsq_job *job, pylsq_dense tall, bool wide, pylsq_dense b,
                               double rcond, pylsq_lstsq_solution *solution) {
    const size_t order = tall.cols;
    const pylsq_dense r = pylsq_take_dense(job, order, order, tall.field);
    PYLSQ_NEED(r.data);
    const bool reduced = !wide && is_triangular(tall);
    pylsq_qr qr = {0};
    if (!reduced)
        PYLSQ_TRY(pylsq_qr_factor(job, tall, &qr));
    pylsq_dense_copy(dense_part(tall, 0, 0, order, order), r);
    pylsq_dense_zero_below_diagonal(r);
    if (!wide && !reduced)
        PYLSQ_TRY(pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_ADJOINT, b));
    for (size_t j = 0; j < b.cols; j++)
        solution->residuals[j] = pylsq_norm(dense_at(b, order, j), (b.rows - order) * b.field);

    const pylsq_dense top = dense_part(b, 0, 0, order, b.cols);
    solution->units_cut_rank = false;
    PYLSQ_TRY(solve_square(job, r, wide, top, rcond, solution));
    if (solution->rank < order)
        PYLSQ_TRY(wide ? check_units_of_wide(job, &qr, r, rcond, solution)
                       : check_units(job, r, false, rcond, solution));
    solution->x = wide ? b : top;
    return wide ? pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_PLAIN, b) : PYLSQ_OK;
}
