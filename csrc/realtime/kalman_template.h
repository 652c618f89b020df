/* The Kalman filter on a factored covariance. A step works on a second copy of x, the factor, the
 * gain and the innovation, and copies it back only if it is finite. */
#include "kalman_steps.h"

#define LOG_TWO_PI ((real)1.8378770664093455)

SIZED void predict_into(const kalman_state *filter, size_t n, const real *u, real *restrict work,
                        real *restrict x, real *restrict factor) {
    real *weights = work + 2 * n * n;
    advance(filter, n, filter->x, u, x);
    spread_forward(filter, n, filter->factor_, work, weights);
    triangularize(work, n, 2 * n, 2 * n, weights, weights + 2 * n, factor);
}

/* Takes in the mixed sensors one at a time, and adds to *deviance, which is -2 loglik. */
SIZED pylsq_status update_in_place(const kalman_state *filter, size_t n, const real *y,
                                   real *restrict work, real *restrict x, real *restrict factor,
                                   real *restrict gain, real *deviance) {
    const size_t p = filter->sensors;
    real *innovation = gain + n * p, *change = work, *step = work + n;
    sensor_set set;
    CHECKED(find_sensors(filter, y, &set));
    innovate(filter, n, x, y, innovation);
    fill_values(change, n, 0);
    fill_values(gain, n * p, 0);
    for (size_t j = 0; j < p; j++) {
        if (is_nan(y[j]))
            continue;
        const real *h = set.rows + j * n;
        const real surprise = mixed_innovation(set, p, j, y, innovation) - dot(h, change, n);
        const real variance = absorb(factor, n, h, set.variances[j], work + 2 * n, step);
        if (variance < TINY)
            return PYLSQ_ERR_SINGULAR;
        const real reciprocal = 1 / variance;
        *deviance += LOG_TWO_PI + logarithm(variance) + surprise * reciprocal * surprise +
                     (variance - variance); /* NaN if it overflowed */
        for (size_t i = 0; i < n; i++) {
            step[i] *= reciprocal;
            change[i] += step[i] * surprise;
        }
        /* K is the derivative of that change with respect to y. */
        for (size_t k = 0; k < p; k++) {
            real derivative = set.mixing[j * p + k];
            for (size_t i = 0; i < n; i++)
                derivative -= h[i] * gain[i * p + k];
            for (size_t i = 0; i < n; i++)
                gain[i * p + k] += step[i] * derivative;
        }
    }
    for (size_t i = 0; i < n; i++)
        x[i] += change[i];
    return PYLSQ_OK;
}

/* The sum of x and of P's diagonal, which is finite only if the whole state is. */
SIZED real state_total(const real *x, const real *factor, size_t n) {
    real total = 0;
    for (size_t i = 0; i < n; i++) {
        real row = x[i] + factor[i * n + i];
        for (size_t k = i + 1; k < n; k++)
            row += factor[i * n + k] * factor[k * n + k] * factor[i * n + k];
        total += row;
    }
    return total;
}

/* y is NULL for no update. */
SIZED pylsq_status run_step(kalman_state *filter, size_t n, bool predict, const real *y,
                            const real *u) {
    const size_t p = filter->sensors;
    real *work = filter->work_, *x = filter->next_, *factor = x + n, *gain = factor + n * n,
         deviance = 0;
    if (predict)
        predict_into(filter, n, u, work, x, factor);
    else
        copy_values(x, filter->x, n + n * n);
    if (y)
        CHECKED(update_in_place(filter, n, y, work, x, factor, gain, &deviance));

    /* A compensated sum, since a float would stop growing within hours. */
    const real term = filter->loglik_low_ - deviance / 2, loglik = filter->loglik + term;
    real total = state_total(x, factor, n) + loglik;
    for (size_t i = 0; y && i < n * p; i++)
        total += gain[i];
    if (!is_finite(total))
        return PYLSQ_ERR_RANGE;
    copy_values(filter->x, x, n + n * n + (y ? n * p + p : 0));
    if (y) {
        filter->loglik_low_ = term - (loglik - filter->loglik);
        filter->loglik = loglik;
    }
    return PYLSQ_OK;
}

#define DEFINE_RUN_STEP(size)                                                                      \
    APART pylsq_status run_step_of_##size(kalman_state *filter, bool predict, const real *y,       \
                                          const real *u) {                                         \
        return run_step(filter, size, predict, y, u);                                              \
    }
EACH_SMALL_SIZE(DEFINE_RUN_STEP)

APART pylsq_status run_large_step(kalman_state *filter, bool predict, const real *y,
                                  const real *u) {
    return run_step(filter, filter->states, predict, y, u);
}

static pylsq_status run_step_of_any_size(kalman_state *filter, bool predict, const real *y,
                                         const real *u) {
    CHECKED(check_finite(u, u ? filter->inputs : 0));
    for (size_t j = 0; y && j < filter->sensors; j++)
        if (!is_finite(y[j]) && !is_nan(y[j]))
            return PYLSQ_ERR_INFINITY;
#define RUN_STEP(size)                                                                             \
    case size:                                                                                     \
        return run_step_of_##size(filter, predict, y, u);
    switch (filter->states) {
        EACH_SMALL_SIZE(RUN_STEP)
    default:
        return run_large_step(filter, predict, y, u);
    }
}

pylsq_status TYPED(kalman_predict)(kalman_state *filter, const real *u) {
    return run_step_of_any_size(filter, true, NULL, u);
}

pylsq_status TYPED(kalman_update)(kalman_state *filter, const real *y) {
    return y ? run_step_of_any_size(filter, false, y, NULL) : PYLSQ_ERR_ARGUMENT;
}

pylsq_status TYPED(kalman_step)(kalman_state *filter, const real *y, const real *u) {
    return y ? run_step_of_any_size(filter, true, y, u) : PYLSQ_ERR_ARGUMENT;
}

void TYPED(kalman_covariance)(const kalman_state *filter, real *p) {
#define UNFACTOR(size)                                                                             \
    case size:                                                                                     \
        unfactor(filter->factor_, size, p);                                                        \
        break;
    switch (filter->states) {
        EACH_SMALL_SIZE(UNFACTOR)
    default:
        unfactor(filter->factor_, filter->states, p);
    }
}

#include "kalman_model.h"
