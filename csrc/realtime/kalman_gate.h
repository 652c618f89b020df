/* Part of kalman_template.h: the gate, which leaves out a reading whose nis is improbably large.
 *
 * If the filter is wrong and not the sensor, every later reading fails too. So rejections are
 * counted, and after PYLSQ_KALMAN_PATIENCE the gate is open until they are cleared. A reading that
 * passes clears them only as far as it measures what the first of them did, or else a speedometer
 * that always passes would keep a position fix out for good. */

#define PI ((real)3.14159265358979324)
/* Chi-squared is below its mean plus 2 with less than this probability, for any degrees of freedom.
 */
#define BULK ((real)0.92)
/* The rejections are cleared when no more than this share of the suspect's variance is untested. */
#define TESTED ((real)0.01)

/* With a = dof / 2, z = nis / 2 and front = z^a e^-z / Gamma(a), the two tails of chi-squared are
 *     lower = front (1 / a + z / (a (a + 1)) + ...)
 *     upper = front / (z + 1 - a - 1 (1 - a) / (z + 3 - a - 2 (2 - a) / (z + 5 - a - ...)))
 * They are compared as logarithms, which needs no exponential and no table of quantiles. */
static bool is_beyond(real nis, size_t dof, real probability) {
    const real a = (real)dof / 2, z = nis / 2;
    if (dof == 0 || z < EPSILON * EPSILON || (z < a + 1 && probability >= BULK))
        return false;
    if (!(z < LARGEST / 4))
        return true;
    real log_front = (dof % 2 ? log_of(z / PI) / 2 : log_of(z)) - z;
    for (real below = a - 1; below > 0; below--)
        log_front += log_of(z / below);
    if (z < a + 1) {
        real term = 1 / a, sum = term;
        for (real above = a + 1; term > EPSILON * sum; above++)
            sum += term *= z / above;
        return log_front + log_of(sum) > log_of(probability);
    }
    real fraction = 0; /* deep enough for the last digit where it is slowest, at z = a + 1 */
    for (real k = (real)(BY_PRECISION(64, 16) + dof / 8); k > 0; k--)
        fraction = k * (k - a) / (z + 2 * k + 1 - a - fraction);
    return log_front - log_of(z + 1 - a - fraction) < log_of(1 - probability);
}

/* In the metric of P's diagonal, so that units play no part. */
RARE real weighted_dot(const kalman_state *filter, const real *a, const real *b) {
    real sum = 0;
    for (size_t i = 0; i < filter->states; i++)
        sum += a[i] * filter->work_[i] * b[i];
    return sum;
}

/* After a reading that passed: takes from the suspect row its part along the most alike sensor. */
RARE void test_suspect(kalman_state *filter, const kalman_step *step) {
    const size_t n = filter->states;
    const real size = weighted_dot(filter, filter->suspect_, filter->suspect_);
    const real *closest = step->c;
    real most = size >= TINY && size <= LARGEST ? 0 : 1, along = 0;
    for (size_t j = 0; most < 1 && j < step->count; j++) {
        const real *row = step->c + j * n, shared = weighted_dot(filter, row, filter->suspect_);
        const real multiple = shared / larger(weighted_dot(filter, row, row), TINY);
        if (!is_nan(step->y[j]) && multiple * shared / size > most) {
            most = multiple * shared / size;
            along = multiple;
            closest = row;
        }
    }
    filter->untested_ *= 1 - smaller(most, 1);
    if (filter->untested_ <= TESTED)
        filter->rejections_ = 0;
    else
        subtract_all(filter->suspect_, along, closest, n);
}

/* The prediction alone, with the innovation and the nis that were found. */
RARE pylsq_status attempt_without_reading(kalman_state *filter, kalman_step *step) {
    const real *y = step->y;
    step->y = NULL;
    CHECKED(attempt(filter, step));
    step->y = y;
    clear_all(step->gain, filter->states * step->count);
    step->deviance = 0;
    step->lost = 0;
    step->rejected = true;
    return PYLSQ_OK;
}

static pylsq_status take_gated_step(void *state, void *request) {
    kalman_state *filter = state;
    kalman_step *step = request;
    pylsq_status status = attempt(filter, step);
    const bool fails =
        status != PYLSQ_ERR_SINGULAR && is_beyond(step->nis, step->tested, filter->gate);
    const bool is_open = filter->rejections_ >= PYLSQ_KALMAN_PATIENCE;
    if (fails && (!is_open || status != PYLSQ_OK))
        status = attempt_without_reading(filter, step);
    CHECKED(status);
    commit(filter, step);
    if (fails && (is_open || filter->rejections_ == 0)) {
        copy_all(filter->suspect_, step->c + step->worst * filter->states, filter->states);
        filter->untested_ = 1;
    }
    if (fails && !is_open)
        filter->rejections_++;
    else if (!fails && step->tested && filter->rejections_)
        test_suspect(filter, step);
    return PYLSQ_OK;
}

pylsq_status TYPED(kalman_set_gate)(kalman_state *filter, real probability) {
    if (!(probability == 0 || (probability >= TINY && probability < 1)))
        return PYLSQ_ERR_ARGUMENT;
    filter->gate = probability;
    filter->gated_ = probability > 0 ? take_gated_step : NULL;
    filter->rejections_ = 0;
    return PYLSQ_OK;
}
