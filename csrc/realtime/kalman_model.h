/* Part of kalman_template.h: starting a filter and replacing its matrices. */

/* G, n x n, and then q, with covariance = G diag(q) G'. It uses the first half of work_. */
RARE pylsq_status split_into(const kalman_state *filter, const real *covariance, real *g) {
    const size_t n = filter->states;
    real *q = g + n * n, *parts = filter->work_;
    if (is_independent(covariance, n)) {
        clear_all(g, n * n);
        for (size_t i = 0; i < n; i++) {
            q[i] = covariance[i * n + i];
            g[i * n + i] = q[i] > 0;
        }
        return PYLSQ_OK;
    }
    CHECKED(split_covariance(&(splitting){covariance, n, NULL, parts, parts + n * n, NULL}));
    if (check_all_finite(parts, n * n))
        return PYLSQ_ERR_RANGE;
    for (size_t i = 0; i < n; i++) {
        q[i] = parts[n * n + i];
        for (size_t j = 0; j < n; j++)
            g[i * n + j] = parts[j * n + i];
    }
    return PYLSQ_OK;
}

RARE pylsq_status set_covariance(kalman_state *filter, const real *p) {
    const size_t n = filter->states;
    real *g = filter->work_ + n * (n + 1), *factor = filter->next_ + n;
    CHECKED(split_into(filter, p, g));
    refactor(g, n, n, g + n * n, filter->work_, factor);
    if (!is_finite(find_variances(factor, n, filter->work_)))
        return PYLSQ_ERR_RANGE;
    copy_all(filter->factor_, factor, n * (n + TWO_WORDS));
    clear_all(filter->unknown_, n * n);
    filter->diffuse_ = NULL;
    return PYLSQ_OK;
}

RARE pylsq_status set_plain(real *target, const real *values, size_t count) {
    CHECKED(check_all_finite(values, count));
    if (target != values)
        copy_all(target, values, count);
    return PYLSQ_OK;
}

SMALL static pylsq_status set_rows(kalman_state *filter, const real *c) {
    const size_t n = filter->states, p = filter->sensors;
    const real *rows = c;
    CHECKED(check_all_finite(c, p * n));
    if (!filter->independent_) {
        CHECKED(mix_rows(filter->sensors_, n, p, c, sensor_work(filter)));
        rows = sensor_work(filter);
    }
    copy_all(sensors_at(filter->sensors_, p).rows, rows, p * n);
    copy_all(filter->c_, c, p * n);
    return PYLSQ_OK;
}

SMALL static pylsq_status set_noise(kalman_state *filter, const real *r) {
    const size_t n = filter->states, p = filter->sensors;
    CHECKED(mix_sensors(sensor_work(filter), n, p, filter->c_, r, NULL));
    copy_all(filter->sensors_, sensor_work(filter), PYLSQ_KALMAN_SENSORS_(n, p));
    filter->independent_ = is_independent(r, p);
    copy_all(filter->r_, r, p * p);
    return PYLSQ_OK;
}

SMALL pylsq_status TYPED(kalman_set)(kalman_state *filter, pylsq_kalman_part part,
                                     const real *values) {
    const size_t n = filter->states;
    if (!values)
        return PYLSQ_ERR_ARGUMENT;
    switch (part) {
    case PYLSQ_KALMAN_A:
        return set_plain(filter->a_, values, n * n);
    case PYLSQ_KALMAN_B:
        return set_plain(filter->b_, values, n * filter->inputs);
    case PYLSQ_KALMAN_C:
        return set_rows(filter, values);
    case PYLSQ_KALMAN_Q:
        return split_into(filter, values, filter->disturbances_);
    case PYLSQ_KALMAN_R:
        return set_noise(filter, values);
    case PYLSQ_KALMAN_X:
        CHECKED(set_plain(filter->x, values, n));
        clear_all(X_LOW(filter->x, n), n);
        return PYLSQ_OK;
    case PYLSQ_KALMAN_P:
        return set_covariance(filter, values);
    }
    return PYLSQ_ERR_ARGUMENT;
}

RARE void place_kalman(kalman_state *placed, real *memory) {
    const size_t n = placed->states, p = placed->sensors, m = placed->inputs;
    PYLSQ_KALMAN_LAYOUT_(PLACE_PART, n, p, m)
}

SMALL pylsq_status TYPED(kalman_init)(kalman_state *filter, const TYPED(kalman_model) * model,
                                      real *memory, size_t size) {
    if (!filter || !model || !memory)
        return PYLSQ_ERR_ARGUMENT;
    const size_t n = model->states, p = model->sensors, m = model->inputs;
    const size_t most = PYLSQ_KALMAN_MAX_DIMENSION;
    if (n == 0 || p == 0 || n > most || p > most || m > most)
        return PYLSQ_ERR_ARGUMENT;
    if (size < PYLSQ_KALMAN_SIZE(n, p, m))
        return PYLSQ_ERR_MEMORY;
    kalman_state fresh = {.states = n, .sensors = p, .inputs = m, .nis = not_a_number()};
    place_kalman(&fresh, memory);
    clear_all(memory, PYLSQ_KALMAN_SIZE(n, p, m));
    fill_values(fresh.innovation, p, not_a_number());
    const real *parts[] = {model->A, model->B, model->C, model->Q, model->R, model->x0, model->P0};
    for (unsigned part = PYLSQ_KALMAN_A; part <= PYLSQ_KALMAN_P; part++)
        if (part != PYLSQ_KALMAN_B || m)
            CHECKED(TYPED(kalman_set)(&fresh, (pylsq_kalman_part)part, parts[part]));
    *filter = fresh;
    return PYLSQ_OK;
}

void TYPED(kalman_copy)(kalman_state *copy, const kalman_state *filter, real *memory) {
    copy_all(memory, filter->x, PYLSQ_KALMAN_SIZE(filter->states, filter->sensors, filter->inputs));
    *copy = *filter;
    place_kalman(copy, memory);
}
