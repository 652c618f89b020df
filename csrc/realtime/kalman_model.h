/* Part of kalman_template.h: starting a filter and replacing its matrices. */

/* Leaves G, n x n, and then q at the start of work_, with covariance = G diag(q) G'. */
static pylsq_status split_into_work(kalman_state *filter, const real *covariance) {
    const size_t n = filter->states;
    real *g = filter->work_, *q = g + n * n, *s = q + n;
    CHECKED(check_symmetric(covariance, n));
    copy_values(s, covariance, n * n);
    CHECKED(split_covariance(s, covariance, n, q, NULL));
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            g[i * n + j] = q[j] > 0 ? s[j * n + i] : 0;
    return check_finite(g, n * n) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

static pylsq_status set_covariance(kalman_state *filter, const real *p) {
    const size_t n = filter->states;
    real *g = filter->work_, *q = g + n * n, *factor = filter->next_ + n;
    CHECKED(split_into_work(filter, p));
    triangularize(g, n, n, n, q, q + n, factor);
    if (!is_finite(state_total(filter->x, factor, n)))
        return PYLSQ_ERR_RANGE;
    copy_values(filter->factor_, factor, n * n);
    return PYLSQ_OK;
}

static pylsq_status set_sensors(kalman_state *filter, const real *c, const real *r) {
    CHECKED(mix_sensors(filter, c, r, NULL));
    copy_values(filter->sensors_, sensor_work(filter),
                PYLSQ_KALMAN_SENSORS_(filter->states, filter->sensors));
    return PYLSQ_OK;
}

static pylsq_status set_plain(real *target, const real *values, size_t count) {
    CHECKED(check_finite(values, count));
    if (target != values)
        copy_values(target, values, count);
    return PYLSQ_OK;
}

pylsq_status TYPED(kalman_set)(kalman_state *filter, pylsq_kalman_part part, const real *values) {
    const size_t n = filter->states, p = filter->sensors;
    if (!values)
        return PYLSQ_ERR_ARGUMENT;
    switch (part) {
    case PYLSQ_KALMAN_A:
        return set_plain(filter->a_, values, n * n);
    case PYLSQ_KALMAN_B:
        return set_plain(filter->b_, values, n * filter->inputs);
    case PYLSQ_KALMAN_C:
        CHECKED(check_finite(values, p * n));
        CHECKED(set_sensors(filter, values, filter->r_));
        return set_plain(filter->c_, values, p * n);
    case PYLSQ_KALMAN_Q:
        CHECKED(split_into_work(filter, values));
        return set_plain(filter->disturbances_, filter->work_, n * (n + 1));
    case PYLSQ_KALMAN_R:
        CHECKED(check_symmetric(values, p));
        CHECKED(set_sensors(filter, filter->c_, values));
        return set_plain(filter->r_, values, p * p);
    case PYLSQ_KALMAN_X:
        return set_plain(filter->x, values, n);
    case PYLSQ_KALMAN_P:
        return set_covariance(filter, values);
    }
    return PYLSQ_ERR_ARGUMENT;
}

static void place_kalman(kalman_state *placed, real *memory) {
    const size_t n = placed->states, p = placed->sensors, m = placed->inputs;
    PYLSQ_KALMAN_LAYOUT_(PLACE_PART, n, p, m)
}

pylsq_status TYPED(kalman_init)(kalman_state *filter, const TYPED(kalman_model) * model,
                                real *memory, size_t size) {
    if (!filter || !model || !memory)
        return PYLSQ_ERR_ARGUMENT;
    const size_t n = model->states, p = model->sensors, m = model->inputs;
    const size_t most = PYLSQ_KALMAN_MAX_DIMENSION;
    if (n == 0 || p == 0 || n > most || p > most || m > most)
        return PYLSQ_ERR_ARGUMENT;
    if (size < PYLSQ_KALMAN_SIZE(n, p, m))
        return PYLSQ_ERR_MEMORY;
    kalman_state fresh = {.states = n, .sensors = p, .inputs = m};
    place_kalman(&fresh, memory);
    fill_values(memory, PYLSQ_KALMAN_SIZE(n, p, m), 0);
    fill_values(fresh.innovation, p, not_a_number());
    const real *parts[] = {model->A, model->B, model->C, model->Q, model->R, model->x0, model->P0};
    for (unsigned part = PYLSQ_KALMAN_A; part <= PYLSQ_KALMAN_P; part++)
        if (part != PYLSQ_KALMAN_B || m)
            CHECKED(TYPED(kalman_set)(&fresh, (pylsq_kalman_part)part, parts[part]));
    *filter = fresh;
    return PYLSQ_OK;
}

void TYPED(kalman_copy)(kalman_state *copy, const kalman_state *filter, real *memory) {
    copy_values(memory, filter->x,
                PYLSQ_KALMAN_SIZE(filter->states, filter->sensors, filter->inputs));
    *copy = *filter;
    place_kalman(copy, memory);
}
