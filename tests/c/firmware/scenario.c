/* Work that the host and the microcontroller both do, in float, to compare their results. */
#include <pylsq/kalman.h>
#include <pylsq/rls.h>

#include "board.h"

enum {
    TAPS = 8,
    STATES = 4,
    SENSORS = 3,
    INPUTS = 2
};

/* Rich input, a long stuck stretch, rich input again, and a row that must be refused. */
static void run_rls(void) {
    static float memory[PYLSQ_RLS_SIZE(TAPS)], x[TAPS], results[TAPS * TAPS], statuses[3];
    static pylsqf_rls rls;
    static const pylsqf_rls_options options = {.forgetting = 0.98f};
    before_steps();
    statuses[0] = (float)pylsqf_rls_init(&rls, TAPS, &options, memory, PYLSQ_RLS_SIZE(TAPS));
    for (int k = 0; k < 6000; k++) {
        float y = 0.01f * noise();
        for (int j = 0; j < TAPS; j++) {
            x[j] = k < 500 || k >= 5500 ? noise() : x[j];
            y += (float)(j + 1) * x[j];
        }
        statuses[1] += (float)pylsqf_rls_update(&rls, x, y, 1, NULL);
    }
    statuses[2] = (float)pylsqf_rls_update(&rls, x, 1e30f, 1, NULL);
    pylsqf_rls_covariance(&rls, results);
    after_steps("rls");
    report("rls.statuses", statuses, 3);
    report("rls.coef", rls.coef, TAPS);
    report("rls.cov", results, TAPS * TAPS);
    pylsqf_rls_std_error(&rls, results);
    report("rls.std_error", results, TAPS);
}

/* A cart in a plane, with control, dense R, singular Q and P0, gaps, and a changing A and R. */
static void run_kalman(void) {
    static float a[] = {1, 0, 0.1f, 0, 0, 1, 0, 0.1f, 0, 0, 1, 0, 0, 0, 0, 1};
    static float r[] = {1, 0.3f, 0.1f, 0.3f, 2, 0.2f, 0.1f, 0.2f, 0.5f};
    static const float b[] = {0, 0, 0, 0, 0.1f, 0, 0, 0.1f};
    static const float c[] = {1, 0, 0, 0, 0, 1, 0, 0, 1, 1, 0, 0};
    static const float q[STATES * STATES] = {[10] = 0.01f, [15] = 0.01f};
    static const float x0[STATES] = {0}, p0[STATES * STATES] = {[0] = 100, [5] = 100};
    static const pylsqf_kalman_model model = {STATES, SENSORS, INPUTS, a, b, c, q, r, x0, p0};
    static float memory[PYLSQ_KALMAN_SIZE(STATES, SENSORS, INPUTS)], p[STATES * STATES];
    static float y[SENSORS], u[INPUTS], statuses[3];
    static pylsqf_kalman filter;
    before_steps();
    statuses[0] =
        (float)pylsqf_kalman_init(&filter, &model, memory, sizeof memory / sizeof *memory);
    for (int k = 0; k < 3000; k++) {
        for (int j = 0; j < SENSORS; j++)
            y[j] = k % 7 == j ? (word){0x7fc00000}.value : (j == 2 ? 7 : (float)(3 + j)) + noise();
        u[k % INPUTS] = 0.1f * noise();
        a[2] = a[7] = 0.1f + 0.01f * noise();
        r[0] = 1 + 0.1f * noise();
        statuses[1] += (float)pylsqf_kalman_set(&filter, PYLSQ_KALMAN_A, a);
        statuses[1] += (float)pylsqf_kalman_set(&filter, PYLSQ_KALMAN_R, r);
        statuses[1] += (float)pylsqf_kalman_step(&filter, y, u);
    }
    y[0] = 3e38f;
    statuses[2] = (float)pylsqf_kalman_step(&filter, y, u);
    pylsqf_kalman_covariance(&filter, p);
    after_steps("kalman");
    report("kalman.statuses", statuses, 3);
    report("kalman.x", filter.x, STATES);
    report("kalman.P", p, STATES * STATES);
    report("kalman.gain", filter.gain, STATES * SENSORS);
    report("kalman.loglik", &filter.loglik, 1);
}

/* From a diffuse start, by a coarse fix and the square of a range, through a gate. */
static void run_extended(void) {
    static const float a[] = {1, 0, 0.1f, 0, 0, 1, 0, 0.1f, 0, 0, 1, 0, 0, 0, 0, 1};
    static const float c[] = {1, 0, 0, 0, 0, 1, 0, 0}, r[] = {1, 0.3f, 0.3f, 1}, range_noise = 1;
    static const float q[STATES * STATES] = {[10] = 1e-4f, [15] = 1e-4f}, zeros[STATES * STATES];
    static const pylsqf_kalman_model model = {STATES, 2, 0, a, NULL, c, q, r, zeros, zeros};
    static float memory[PYLSQ_KALMAN_SIZE(STATES, 2, 0)], p[STATES * STATES], counts[2];
    static float extra[PYLSQ_KALMAN_READING_SIZE(STATES, 1)], moved[STATES], jacobian[STATES];
    static float fix[2], squared, predicted;
    static const pylsqf_kalman_reading range = {1, &squared, &predicted, jacobian, &range_noise};
    static const pylsqf_kalman_reading position = {2, fix, NULL, NULL, r};
    static pylsqf_kalman filter;
    before_steps();
    counts[0] = (float)pylsqf_kalman_init(&filter, &model, memory, sizeof memory / sizeof *memory);
    counts[0] += (float)pylsqf_kalman_set_gate(&filter, 0.999f);
    pylsqf_kalman_set_diffuse(&filter);
    for (int k = 0; k < 1000; k++) {
        const float *x = filter.x;
        for (int i = 0; i < STATES; i++)
            moved[i] = i < 2 ? x[i] + 0.1f * x[i + 2] : x[i];
        counts[0] += (float)pylsqf_kalman_predict_with(&filter, NULL, moved, a);
        fix[0] = 30 + noise() + (k % 50 == 25 ? 20 : 0);
        fix[1] = k == 1 ? (word){0x7fc00000}.value : 40 + noise();
        counts[0] += (float)pylsqf_kalman_update_with(&filter, &position, NULL, 0);
        counts[1] += filter.rejected;
        squared = 2500 + noise();
        predicted = x[0] * x[0] + x[1] * x[1];
        jacobian[0] = 2 * x[0];
        jacobian[1] = 2 * x[1];
        if (k > 20)
            counts[0] += (float)pylsqf_kalman_update_with(&filter, &range, extra,
                                                          sizeof extra / sizeof *extra);
    }
    pylsqf_kalman_covariance(&filter, p);
    after_steps("extended");
    report("extended.counts", counts, 2);
    report("extended.x", filter.x, STATES);
    report("extended.P", p, STATES * STATES);
    report("extended.gain", extra, STATES + 1);
    report("extended.nis", &filter.nis, 1);
    report("extended.loglik", &filter.loglik, 1);
}

void run_program(void) {
    run_rls();
    run_kalman();
    run_extended();
}
