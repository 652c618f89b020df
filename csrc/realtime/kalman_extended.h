/* Part of kalman_template.h: steps that bring their own matrices, or their own f(x) and h(x).
 *
 * The caller sees only x's first word, so the Jacobian carries the second: f(x + low) = f(x) + A
 * low. */

/* A state whose A_ii is this near 1 adds up the rounding of a thousand steps or more. */
#define INTEGRATING ((real)1e-3)

/* Whether the caller's rounding of some f(x)_i exceeds all that is uncertain in its increment,
 * whose variance is that of (A - I) P (A - I)' + Q. The filter would take that rounding for motion.
 */
SHARED bool loses_motion(const kalman_state *filter, const real *a, const real *moved) {
    const size_t n = filter->states;
    const real *g = filter->disturbances_, *q = g + n * n;
    real *row = filter->work_, *spread = row + n;
    for (size_t i = 0; i < n; i++) {
        if (magnitude(a[i * n + i] - 1) > INTEGRATING)
            continue;
        const real error = EPSILON / 4 * moved[i];
        real variance = 0;
        for (size_t k = 0; k < n; k++)
            variance += g[i * n + k] * q[k] * g[i * n + k];
        copy_all(row, a + i * n, n);
        row[i] -= 1;
        if (variance >= error * error || is_all_zero(row, n))
            continue;
        times_unit_factor(row, filter->factor_, n, spread);
        for (size_t k = 0; k < n; k++)
            variance += spread[k] * filter->factor_[k * n + k] * spread[k];
        if (variance > 0 && variance < error * error)
            return true;
    }
    return false;
}

pylsq_status TYPED(kalman_predict_with)(kalman_state *filter, const real *u, const real *x,
                                        const real *A) {
    const size_t n = filter->states;
    const real *a = A ? A : filter->a_;
    CHECKED(check_all_finite(A, A ? n * n : 0));
    if (!x)
        return take_plain_step(filter, a, NULL, u);
    if (u)
        return PYLSQ_ERR_ARGUMENT;
    CHECKED(check_all_finite(x, n));
    kalman_step step;
    begin(&step, a, NULL);
    step.moved = x;
    step.lost = !filter->diffuse_ && loses_motion(filter, a, x) ? LOST_IN_PREDICTION : 0;
    for (size_t i = 0; TWO_WORDS && i < n; i++)
        X_LOW(filter->next_, n)[i] = flushed(dot(a + i * n, X_LOW(filter->x, n), n));
    return take_step(filter, &step);
}

/* A function of its own, so that its frame is off the stack during the step. */
SHARED pylsq_status aim_at_reading(const kalman_state *filter, kalman_step *step,
                                   const TYPED(kalman_reading) * reading, real *memory) {
    const size_t n = filter->states, p = reading->count;
    real *set = sensor_work(filter);
    begin(step, NULL, NULL);
    aim_at_own_sensors(filter, step);
    if (p != filter->sensors) {
        step->count = p;
        step->kept = memory;
        step->gain = memory + (n + 1) * p;
        set = step->gain + (n + 1) * p;
        step->residuals = set + PYLSQ_KALMAN_SENSORS_(n, p);
    }
    const real *y = step->y = reading->y, *r = reading->R ? reading->R : filter->r_;
    step->c = reading->C ? reading->C : filter->c_;
    step->predicted = reading->predicted;
    step->set = sensors_at(set, p);
    CHECKED(check_reading(y, p));
    CHECKED(check_all_finite(step->c, p * n));
    for (size_t j = 0; step->predicted && j < p; j++) {
        CHECKED(check_all_finite(step->predicted + j, !is_nan(y[j])));
        const real low = TWO_WORDS ? dot(step->c + j * n, X_LOW(filter->x, n), n) : 0;
        step->gain[n * p + j] = is_nan(y[j]) ? y[j] : (y[j] - step->predicted[j]) - low;
    }
    CHECKED(mix_sensors(set, n, p, step->c, r, NULL));
    return all_present(y, p) ? PYLSQ_OK : mix_sensors(set, n, p, step->c, r, y);
}

pylsq_status TYPED(kalman_update_with)(kalman_state *filter, const TYPED(kalman_reading) * reading,
                                       real *memory, size_t size) {
    if (!reading || !reading->y)
        return PYLSQ_ERR_ARGUMENT;
    if (reading->count != filter->sensors) {
        if (reading->count > PYLSQ_KALMAN_MAX_DIMENSION || !reading->C || !reading->R || !memory)
            return PYLSQ_ERR_ARGUMENT;
        if (size < PYLSQ_KALMAN_READING_SIZE(filter->states, reading->count))
            return PYLSQ_ERR_MEMORY;
    }
    kalman_step step;
    CHECKED(aim_at_reading(filter, &step, reading, memory));
    CHECKED(take_step(filter, &step));
    if (step.count != filter->sensors) {
        clear_all(filter->gain, filter->states * filter->sensors);
        fill_values(filter->innovation, filter->sensors, not_a_number());
    }
    return PYLSQ_OK;
}
