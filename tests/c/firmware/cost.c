/* The cost of a step beside that of the plain version, on the same data. Under QEMU's -icount every
 * instruction takes the same time, so the board's clock counts them. */
#include <pylsq/kalman.h>
#include <pylsq/rls.h>

#include "board.h"
#include "plain.h"

enum {
    WARM_UP = 128,
    STEPS = 256,
    MOST = 16,
    MOST_SENSORS = 6
};

typedef struct {
    uint32_t total, worst;
} tally;

static void add(tally *to, int step, uint32_t spent) {
    if (step >= WARM_UP) {
        to->total += spent;
        to->worst = spent > to->worst ? spent : to->worst;
    }
}

#define COUNT(to, step, call)                                                                      \
    do {                                                                                           \
        const uint32_t start = ticks();                                                            \
        call;                                                                                      \
        add(&to, step, ticks() - start);                                                           \
    } while (0)

static float mean(tally of) {
    return (float)of.total / STEPS;
}

/* The largest difference. NaN counts as large. */
static float distance(const float *a, const float *b, size_t n) {
    float most = 0;
    for (size_t i = 0; i < n; i++) {
        const float apart = a[i] > b[i] ? a[i] - b[i] : b[i] - a[i];
        most = apart != apart ? 1 : apart > most ? apart : most;
    }
    return most;
}

static float memory[PYLSQ_KALMAN_SIZE(MOST, MOST_SENSORS, 0) + PYLSQ_RLS_SIZE(MOST)];
static float plain_memory[PLAIN_KALMAN_SIZE(MOST, MOST_SENSORS)];

static void clear_plain_memory(void) {
    for (size_t i = 0; i < sizeof plain_memory / sizeof(float); i++)
        plain_memory[i] = 0;
}

/* The fields of a line, as cost.py reads them. */
static void report_cost(const char *label, tally ours, tally plain, size_t bytes,
                        size_t plain_bytes, float disagreement) {
    const float fields[] = {mean(ours),   (float)ours.worst,  mean(plain),
                            (float)bytes, (float)plain_bytes, disagreement};
    report(label, fields, sizeof fields / sizeof *fields);
}

static void count_rls(const char *label, size_t n) {
    const pylsqf_rls_options options = {.forgetting = 0.99f, .p0 = 100};
    pylsqf_rls rls;
    unsigned refused = pylsqf_rls_init(&rls, n, &options, memory, PYLSQ_RLS_SIZE(n));
    clear_plain_memory();
    plain_rls plain = plain_rls_start(n, options.forgetting, options.p0, plain_memory);
    tally ours = {0}, theirs = {0};
    for (int k = 0; k < WARM_UP + STEPS; k++) {
        float x[MOST], y = 0.1f * noise();
        for (size_t j = 0; j < n; j++)
            y += x[j] = noise();
        COUNT(ours, k, refused |= pylsqf_rls_update(&rls, x, y, 1, NULL));
        COUNT(theirs, k, plain_rls_update(&plain, x, y));
    }
    report_cost(label, ours, theirs, sizeof rls + sizeof(float) * PYLSQ_RLS_SIZE(n),
                sizeof plain + sizeof(float) * PLAIN_RLS_SIZE(n),
                refused ? 1 : distance(rls.coef, plain.coef, n));
}

/* A tracker: the first p states are measured, and state i + p is the rate of state i. Unless
 * `changing` is negative, that part of the model is set again before each step. */
static void count_kalman(const char *label, size_t n, size_t p, int changing) {
    clear_plain_memory();
    plain_kalman plain = plain_kalman_at(n, p, plain_memory);
    for (size_t i = 0; i < n; i++) {
        plain.a[i * n + i] = plain.cov[i * n + i] = 1;
        plain.q[i * n + i] = 0.01f;
        if (i + p < n)
            plain.a[i * n + i + p] = 0.1f;
        if (i < p)
            plain.c[i * n + i] = plain.r[i * p + i] = 1;
    }
    const pylsqf_kalman_model model = {.states = n,
                                       .sensors = p,
                                       .A = plain.a,
                                       .C = plain.c,
                                       .Q = plain.q,
                                       .R = plain.r,
                                       .x0 = plain.x,
                                       .P0 = plain.cov};
    float *const parts[] = {[PYLSQ_KALMAN_A] = plain.a,
                            [PYLSQ_KALMAN_C] = plain.c,
                            [PYLSQ_KALMAN_Q] = plain.q,
                            [PYLSQ_KALMAN_R] = plain.r};
    pylsqf_kalman filter;
    unsigned refused = pylsqf_kalman_init(&filter, &model, memory, PYLSQ_KALMAN_SIZE(n, p, 0));
    tally ours = {0}, theirs = {0};
    for (int k = 0; k < WARM_UP + STEPS; k++) {
        float y[MOST_SENSORS];
        for (size_t j = 0; j < p; j++)
            y[j] = noise();
        if (changing < 0)
            COUNT(ours, k, refused |= pylsqf_kalman_step(&filter, y, NULL));
        else {
            parts[changing][0] *= 1 + 0.001f * noise();
            COUNT(ours, k, {
                refused |= pylsqf_kalman_set(&filter, (pylsq_kalman_part)changing, parts[changing]);
                refused |= pylsqf_kalman_step(&filter, y, NULL);
            });
        }
        COUNT(theirs, k, plain_kalman_step(&plain, y));
    }
    report_cost(label, ours, theirs, sizeof filter + sizeof(float) * PYLSQ_KALMAN_SIZE(n, p, 0),
                sizeof plain + sizeof(float) * PLAIN_KALMAN_SIZE(n, p),
                refused ? 1 : distance(filter.x, plain.x, n));
}

/* Reading the clock, alone and around a known number of instructions. */
static void calibrate(void) {
    tally nothing = {0}, hundred = {0};
    for (int k = 0; k < WARM_UP + STEPS; k++) {
        COUNT(nothing, k, (void)0);
        COUNT(hundred, k, __asm__ volatile(".rept 100\n\tnop\n\t.endr"));
    }
    report("clock", (const float[]){mean(nothing), mean(hundred)}, 2);
}

void run_program(void) {
    calibrate();
    count_rls("RLS,_n_=_4", 4);
    count_rls("RLS,_n_=_8", 8);
    count_rls("RLS,_n_=_16", 16);
    count_kalman("Kalman,_4_x_2", 4, 2, -1);
    count_kalman("Kalman,_9_x_3", 9, 3, -1);
    count_kalman("Kalman,_15_x_6", 15, 6, -1);
    count_kalman("9_x_3,_setting_A", 9, 3, PYLSQ_KALMAN_A);
    count_kalman("9_x_3,_setting_C", 9, 3, PYLSQ_KALMAN_C);
    count_kalman("9_x_3,_setting_Q", 9, 3, PYLSQ_KALMAN_Q);
    count_kalman("9_x_3,_setting_R", 9, 3, PYLSQ_KALMAN_R);
}
