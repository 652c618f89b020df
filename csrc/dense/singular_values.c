/* Singular values without vectors. Half of LAPACK's direct bidiagonalisation is matrix-vector
 * products, so a large square matrix goes to band form first, all in BLAS-3. */
#include <float.h>
#include <math.h>

#include "dense/dense.h"

static const double MOST_SQUARE = 1e120; /* a rotation multiplies two of them */

enum {
    JACOBI_UP_TO = 6, /* rows and columns; entering LAPACK costs more than this work */
    MAX_SWEEPS = 20,
    TWO_STAGES_FROM = 256,
    BANDWIDTH = 8
};

/* Zeroes `panel` below its diagonal, and applies the same reflections to `rest`. */
static pylsq_status annihilate(pylsq_job *job, pylsq_dense panel, pylsq_side side,
                               pylsq_dense rest) {
    const pylsq_arena_mark mark = job->arena.top;
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_qr_factor(job, panel, &qr));
    PYLSQ_TRY(
        pylsq_qr_apply(job, &qr, side, side == PYLSQ_LEFT ? PYLSQ_ADJOINT : PYLSQ_PLAIN, rest));
    pylsq_arena_rewind(&job->arena, mark);
    pylsq_dense_zero_below_diagonal(panel);
    return PYLSQ_OK;
}

/* a's order is a multiple of BANDWIDTH. */
static pylsq_status reduce_to_band(pylsq_job *job, pylsq_dense a) {
    const size_t n = a.cols, b = BANDWIDTH;
    const pylsq_dense space = pylsq_take_dense(job, n, b, a.field);
    PYLSQ_NEED(space.data);
    for (size_t k = 0; k < n; k += b) {
        const size_t rest = n - k - b;
        PYLSQ_TRY(annihilate(job, dense_part(a, k, k, n - k, b), PYLSQ_LEFT,
                             dense_part(a, k, rest ? k + b : k, n - k, rest)));
        if (rest == 0)
            break;
        const pylsq_dense turned = dense_part(space, 0, 0, rest, b);
        pylsq_dense_copy_adjoint(dense_part(a, k, k + b, b, rest), turned);
        PYLSQ_TRY(annihilate(job, turned, PYLSQ_RIGHT, dense_part(a, k + b, k + b, rest, rest)));
        pylsq_dense_copy_adjoint(dense_part(turned, 0, 0, b, b), dense_part(a, k, k + b, b, b));
    }
    return PYLSQ_OK;
}

static pylsq_status in_two_stages(pylsq_job *job, pylsq_dense a, double *values) {
    /* Padding with zeros only adds singular values of zero. */
    const size_t n = ceil_div(a.cols, BANDWIDTH) * BANDWIDTH;
    const pylsq_dense square = pylsq_take_dense(job, n, n, a.field);
    const pylsq_dense band = pylsq_take_dense(job, BANDWIDTH + 1, n, a.field);
    double *all_values = pylsq_take(job, n);
    PYLSQ_NEED(square.data && band.data && all_values);
    pylsq_dense_zero(square);
    pylsq_dense_copy(a, square);
    PYLSQ_TRY(reduce_to_band(job, square));
    pylsq_dense_zero(band);
    for (size_t j = 0; j < n; j++) {
        const size_t above = size_min(j, BANDWIDTH);
        pylsq_dense_copy(dense_part(square, j - above, j, above + 1, 1),
                         dense_part(band, BANDWIDTH - above, j, above + 1, 1));
    }
    PYLSQ_TRY(pylsq_band_singular_values(job, band, all_values));
    pylsq_dense_copy(dense_real(all_values, a.cols, 1, n), dense_real(values, a.cols, 1, n));
    return PYLSQ_OK;
}

/* Makes two columns orthogonal, and returns whether they had to turn. */
static bool rotate(double *restrict a, double *restrict b) {
    const double aa = pylsq_dot(a, a, JACOBI_UP_TO), bb = pylsq_dot(b, b, JACOBI_UP_TO);
    const double ab = pylsq_dot(a, b, JACOBI_UP_TO), gap = (bb - aa) / 2;
    if (!(ab * ab > 4 * DBL_EPSILON * DBL_EPSILON * aa * bb))
        return false;
    const double radius = sqrt(gap * gap + ab * ab), far = radius + fabs(gap);
    const double scale = 1 / sqrt(2 * radius * far);
    const double cosine = far * scale, sine = (gap < 0 ? -ab : ab) * scale;
    for (size_t i = 0; i < JACOBI_UP_TO; i++) {
        const double old = a[i];
        a[i] = cosine * old - sine * b[i];
        b[i] = sine * old + cosine * b[i];
    }
    return true;
}

/* One-sided Jacobi. False if fourth powers might leave the range, which LAPACK then handles. */
static bool by_rotations(pylsq_dense a, double *values) {
    const size_t n = a.cols;
    double columns[JACOBI_UP_TO][JACOBI_UP_TO] = {0};
    pylsq_dense_copy(a, dense_real(columns[0], a.rows, n, JACOBI_UP_TO));
    for (size_t sweep = 0, turned = 1; turned; sweep++) {
        for (size_t j = 0; j < n; j++) {
            values[j] = pylsq_dot(columns[j], columns[j], JACOBI_UP_TO);
            if (sweep == MAX_SWEEPS || !pylsq_is_within(values[j], MOST_SQUARE))
                return false;
        }
        turned = 0;
        /* Pairs with the same sum share no column, so their rotations overlap in the processor. */
        for (size_t sum = 0; sum < n; sum++)
            for (size_t i = 0; i < n; i++) {
                const size_t j = sum >= i ? sum - i : sum + n - i;
                turned += i < j && rotate(columns[i], columns[j]);
            }
    }
    for (size_t j = 0; j < n; j++) {
        const double value = sqrt(values[j]);
        size_t place = j;
        for (; place && values[place - 1] < value; place--)
            values[place] = values[place - 1];
        values[place] = value;
    }
    return true;
}

pylsq_status pylsq_singular_values(pylsq_job *job, pylsq_dense a, double *values) {
    if (a.field == PYLSQ_REAL && a.cols <= a.rows && a.rows <= JACOBI_UP_TO &&
        by_rotations(a, values))
        return PYLSQ_OK;
    const pylsq_arena_mark mark = job->arena.top;
    if (a.rows == a.cols && a.cols >= TWO_STAGES_FROM) {
        PYLSQ_TRY(in_two_stages(job, a, values));
    } else {
        const pylsq_dense copy = pylsq_take_dense(job, a.rows, a.cols, a.field);
        PYLSQ_NEED(copy.data);
        pylsq_dense_copy(a, copy);
        PYLSQ_TRY(pylsq_gesvd(job, copy, values, (pylsq_dense){0}));
    }
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
