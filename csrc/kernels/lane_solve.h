/* Triangle to estimate, with one problem in each lane: only the case of full rank, with a verdict
 * on whether that case holds. Triangles are by rows, n + 1 apart. */
#ifndef PYLSQ_KERNELS_LANE_SOLVE_H
#define PYLSQ_KERNELS_LANE_SOLVE_H

#include "kernels/lane_fold.h"

typedef struct {
    vec *f;       /* R^-1 */
    vec *squares; /* of the norms of f's rows */
    vec cond;     /* the Frobenius norm of the balanced f; NaN if a column is out of range */
    vec size;     /* of y and of the terms of the fitted values */
} lane_inverse;

INLINE void lane_invert(const vec *restrict r, size_t n, vec y_norm, vec *restrict coef,
                        lane_inverse *out) {
    const size_t p = n + 1;
    vec *restrict f = out->f, *restrict squares = out->squares;
    for (size_t i = n; i-- > 0;) {
        const vec reciprocal = 1.0 / r[i * p + i];
        vec sum = r[i * p + n], square = reciprocal * reciprocal;
        f[i * p + i] = reciprocal;
        for (size_t j = i + 1; j < n; j++)
            f[i * p + j] = splat(0);
        for (size_t k = i + 1; k < n; k++) {
            const vec share = -r[i * p + k] * reciprocal;
            sum = madd(-r[i * p + k], coef[k], sum);
            for (size_t j = k; j < n; j++)
                f[i * p + j] = madd(share, f[k * p + j], f[i * p + j]);
            square = madd(f[i * p + k], f[i * p + k], square);
        }
        coef[i] = sum * reciprocal;
        squares[i] = square;
    }
    vec cond = {0}, size = {0};
    bits in_range = (bits)(y_norm < GREATEST_SIZE);
    for (size_t j = 0; j < n; j++) {
        vec column = {0};
        for (size_t i = 0; i <= j; i++)
            column = madd(r[i * p + j], r[i * p + j], column);
        in_range &= (bits)(column > LEAST_SIZE * LEAST_SIZE) &
                    (bits)(column < GREATEST_SIZE * GREATEST_SIZE);
        cond = madd(squares[j], column, cond);
        size = madd(coef[j] * coef[j], column, size);
    }
    out->cond = choose(in_range, square_root(cond), splat(NAN));
    out->size = y_norm + square_root(size);
}

/* With Y = R F: variances from G = F Y', the trace of the hat matrix, and what chi2 gains. */
INLINE void lane_shrink(const vec *restrict r, const vec *restrict f, const vec *coef, size_t n,
                        vec *restrict y, vec *restrict variances, vec *trace, vec *chi2) {
    const size_t p = n + 1;
    *trace = splat(0);
    for (size_t j = 0; j < n; j++)
        variances[j] = splat(0);
    for (size_t i = 0; i < n; i++) {
        vec misfit = r[i * p + n];
        for (size_t j = i; j < n; j++) {
            y[j] = splat(0);
            for (size_t k = i; k <= j; k++)
                y[j] = madd(r[i * p + k], f[k * p + j], y[j]);
            *trace = madd(y[j], y[j], *trace);
            misfit = madd(-r[i * p + j], coef[j], misfit);
        }
        *chi2 = madd(misfit, misfit, *chi2);
        for (size_t j = 0; j < n; j++) {
            vec g = {0};
            for (size_t k = i > j ? i : j; k < n; k++)
                g = madd(f[j * p + k], y[k], g);
            variances[j] = madd(g, g, variances[j]);
        }
    }
}

/* Without a penalty, R^-1 is left at the start of scratch. */
static void lanes_solve(const pylsq_lane_model *model, const double *state, double *solution,
                        double *scratch) {
    const size_t n = model->n, p = n + 1, size = pylsq_lane_state_size(n, false);
    const vec *r = (const vec *)(const void *)state, *tail = r + n * p,
              nobs = tail[PYLSQ_LANE_NOBS];
    vec *coef = (vec *)(void *)solution, *errors = coef + n, *figures = errors + n;
    vec *work = (vec *)(void *)scratch, chi2 = tail[PYLSQ_LANE_CHI2], varying = chi2;
    for (size_t i = 1; i < n; i++)
        varying = madd(r[i * p + n], r[i * p + n], varying);
    const vec y_norm = square_root(madd(r[n], r[n], varying));
    lane_inverse inverse = {.f = work, .squares = errors};
    lane_invert(r, n, y_norm, coef, &inverse);
    const bits full_rank = (bits)(inverse.cond < model->greatest_cond) & (bits)(nobs >= (double)n);
    vec dof = nobs - (double)n;
    bits accurate = full_rank & (bits)(y_norm > LEAST_SIZE);
    if (model->penalty) {
        vec *stacked = work + size, *penalty = stacked + size, trace;
        memcpy(stacked, state, size * sizeof(vec));
        memcpy(penalty, model->penalty, size * sizeof(vec));
        lanes_merge(model, (double *)stacked, (double *)penalty);
        inverse.squares = penalty;
        lane_invert(stacked, n, y_norm, coef, &inverse);
        lane_shrink(r, inverse.f, coef, n, stacked, errors, &trace, &chi2);
        dof = nobs - trace;
        accurate &= (bits)(dof > PYLSQ_LEAST_DOF);
    }

    const vec norm = square_root(choose((bits)(dof > 0.0), chi2, splat(0)));
    const vec scatter = chi2 / nobs,
              scale = model->known_scale ? splat(1) : norm / square_root(dof);
    const vec error =
        (inverse.size + inverse.cond * norm) * (DBL_EPSILON / 2 / PYLSQ_MANY_TOLERANCE);
    accurate &= (bits)(inverse.cond * (DBL_EPSILON / 2) < PYLSQ_MANY_TOLERANCE);
    for (size_t j = 0; j < n; j++) {
        const vec scale_of_value = larger(coef[j] * coef[j], errors[j] * scatter);
        accurate &= (bits)(error * error * inverse.squares[j] <= scale_of_value);
        errors[j] = square_root(errors[j]) * scale;
    }
    figures[PYLSQ_LANE_CORNER] = square_root(tail[PYLSQ_LANE_CHI2]);
    figures[PYLSQ_LANE_RESIDUAL_NORM] = norm;
    figures[PYLSQ_LANE_CENTRED_NORM] =
        square_root(model->intercept ? varying : tail[PYLSQ_LANE_CONSTANT_CHI2]);
    figures[PYLSQ_LANE_DOF] = dof;
    figures[PYLSQ_LANE_SIZE] = inverse.size;
    figures[PYLSQ_LANE_COND] = inverse.cond;
    figures[PYLSQ_LANE_SCALE] = scale;
    figures[PYLSQ_LANE_FULL_RANK] = count_of(full_rank);
    figures[PYLSQ_LANE_ACCURATE] = count_of(accurate);
    const bits matters =
        (bits)(PYLSQ_ROUNDING_OVER_SHARE * (inverse.size + inverse.cond * norm) > scale);
    figures[PYLSQ_LANE_SOUND] =
        count_of(accurate & ~matters & (bits)(tail[PYLSQ_LANE_EXTREME_ROWS] == 0.0));
}

#endif
