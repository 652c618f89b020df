/* The Kalman filter's features from C, and a soak, against the textbook's formulas in double. It is
 * built once in each precision. With any argument, the soak is short. */
#include <string.h>

#include <pylsq/kalman.h>

#include "check.h"

#if PYLSQ_SINGLE
typedef float real;
#define TYPED(name) pylsqf_##name
#define TOLERANCE 1e-5
#define TOP_EXPONENT 127
#else
typedef double real;
#define TYPED(name) pylsq_##name
#define TOLERANCE 1e-12
#define TOP_EXPONENT 1023
#endif

#define SIZE PYLSQ_KALMAN_SIZE(2, 2, 0)

/* A position and a speed, each with its sensor. */
static const real A[] = {1, 0x1p-10, 0, 1}, C[] = {1, 0, 0, 1}, Q[] = {0, 0, 0, 0x1p-16};
static const real R[] = {0x1p-6, 0, 0, 0x1p-4}, X0[] = {1e4, 0}, P0[] = {1, 0, 0, 1};
static const TYPED(kalman_model) MODEL = {2, 2, 0, A, NULL, C, Q, R, X0, P0};

typedef struct {
    double x[2], p[2][2], gain[2];
} textbook;

static void predict(textbook *t, double dt) {
    t->x[0] += dt * t->x[1];
    t->p[0][0] += dt * (2 * t->p[0][1] + dt * t->p[1][1]);
    t->p[1][0] = t->p[0][1] += dt * t->p[1][1];
    t->p[1][1] += (double)Q[3];
}

/* One sensor. Returns its nis. */
static double update(textbook *t, double innovation, double h0, double h1, double noise) {
    const double p_h[] = {t->p[0][0] * h0 + t->p[0][1] * h1, t->p[1][0] * h0 + t->p[1][1] * h1};
    const double variance = h0 * p_h[0] + h1 * p_h[1] + noise;
    for (int i = 0; i < 2; i++) {
        t->gain[i] = p_h[i] / variance;
        t->x[i] += t->gain[i] * innovation;
        for (int j = 0; j < 2; j++)
            t->p[i][j] -= p_h[i] * p_h[j] / variance;
    }
    return innovation * innovation / variance;
}

/* x to its last digit or this share of a standard error, and P to this share. */
static void check_alike(const TYPED(kalman) * filter, const textbook *t, double share) {
    real p[4];
    TYPED(kalman_covariance)(filter, p);
    for (int i = 0; i < 2; i++) {
        const double last_digit = PYLSQ_SINGLE ? 1e-7 * fabs(t->x[i]) : 0;
        CHECK(fabs((double)filter->x[i] - t->x[i]) <= share * sqrt(t->p[i][i]) + last_digit);
        for (int j = 0; j < 2; j++)
            CHECK(fabs((double)p[2 * i + j] - t->p[i][j]) <= share * sqrt(t->p[i][i] * t->p[j][j]));
    }
}

static void test_extended_steps_and_other_sensors(void) {
    real memory[SIZE], extra[PYLSQ_KALMAN_READING_SIZE(2, 1) + 1], kept[3];
    const size_t size = PYLSQ_KALMAN_READING_SIZE(2, 1);
    TYPED(kalman) filter;
    textbook t = {.p = {{1, 0}, {0, 1}}};
    CHECK(!TYPED(kalman_init)(&filter, &MODEL, memory, SIZE));
    CHECK(TYPED(kalman_predict_with)(&filter, X0, X0, NULL) == PYLSQ_ERR_ARGUMENT);
    CHECK(TYPED(kalman_predict_with)(&filter, NULL, (real[]){1, NAN}, NULL) == PYLSQ_ERR_NAN);
    CHECK(!TYPED(kalman_predict_with)(&filter, NULL, (real[]){3, 4}, (real[]){1, 0.5, 0, 1}));
    predict(&t, 0.5);
    t.x[0] = 3, t.x[1] = 4;

    /* The product of the two states is measured. */
    real y = 14;
    const TYPED(kalman_reading) reading = {1, &y, (real[]){12}, (real[]){4, 3}, (real[]){2}};
    extra[size] = 7;
    CHECK(TYPED(kalman_update_with)(&filter, &reading, NULL, 0) == PYLSQ_ERR_ARGUMENT);
    CHECK(TYPED(kalman_update_with)(&filter, &reading, extra, size - 1) == PYLSQ_ERR_MEMORY);
    CHECK(!TYPED(kalman_update_with)(&filter, &reading, extra, size));
    double nis = update(&t, 2, 4, 3, 2);
    CHECK_CLOSE(filter.nis, nis, TOLERANCE);
    CHECK_CLOSE(extra[1], t.gain[1], TOLERANCE);
    CHECK(extra[2] == 2 && extra[size] == 7 && isnan(filter.innovation[0]));
    memcpy(kept, extra, sizeof kept);
    y = (real)ldexp(1, TOP_EXPONENT);
    CHECK(TYPED(kalman_update_with)(&filter, &reading, extra, size) == PYLSQ_ERR_RANGE);
    CHECK(memcmp(kept, extra, sizeof kept) == 0);
    check_alike(&filter, &t, TOLERANCE);

    const TYPED(kalman_reading) own = {.count = 2, .y = (real[]){NAN, 5}, .R = P0};
    CHECK(!TYPED(kalman_update_with)(&filter, &own, NULL, 0));
    nis = update(&t, 5 - t.x[1], 0, 1, 1);
    CHECK_CLOSE(filter.nis, nis, TOLERANCE);
    CHECK_CLOSE(filter.gain[3], t.gain[1], TOLERANCE);
    check_alike(&filter, &t, TOLERANCE);
}

/* Two fixes give a line through them, and the noise of their difference. */
static void test_diffuse_start(void) {
    real memory[SIZE], other[SIZE], p[4];
    TYPED(kalman) first, filter;
    CHECK(!TYPED(kalman_init)(&first, &MODEL, memory, SIZE));
    TYPED(kalman_set_diffuse)(&first);
    CHECK(!TYPED(kalman_step)(&first, (real[]){2, NAN}, NULL));
    TYPED(kalman_copy)(&filter, &first, other);
    TYPED(kalman_covariance)(&filter, p);
    CHECK_CLOSE(p[0], R[0], TOLERANCE);
    CHECK(isinf(p[3]));
    CHECK(!TYPED(kalman_step)(&filter, (real[]){3, NAN}, NULL));
    const textbook t = {.x = {3, 1024}, .p = {{0x1p-6, 16}, {16, 0x1p15 + 0x1p-16}}};
    check_alike(&filter, &t, 10 * TOLERANCE);
    CHECK_CLOSE(filter.loglik, -log(8 * atan(1) * 0x1p-10), TOLERANCE);
}

/* With P = 0, S is R. The 0.999 quantiles are 10.828 for one sensor and 13.816 for two. */
static void test_gate_and_flag(void) {
    real memory[SIZE];
    const real zeros[4] = {0};
    const TYPED(kalman_model) model = {2, 2, 0, C, NULL, C, zeros, C, zeros, zeros};
    TYPED(kalman) filter;
    CHECK(!TYPED(kalman_init)(&filter, &model, memory, SIZE));
    CHECK(TYPED(kalman_set_gate)(&filter, 1) == PYLSQ_ERR_ARGUMENT);
    CHECK(!TYPED(kalman_set_gate)(&filter, (real)0.999));
    const double cases[][2] = {{10.83, NAN}, {10.82, NAN}, {13.82, 0}, {13.81, 0}};
    for (int k = 0; k < 4; k++) {
        CHECK(
            !TYPED(kalman_step)(&filter, (real[]){(real)sqrt(cases[k][0]), (real)cases[k][1]}, 0));
        CHECK_CLOSE(filter.nis, cases[k][0], TOLERANCE);
        CHECK(filter.rejected == (k % 2 == 0) && !filter.imprecise);
    }
    for (int k = 0; k < 20; k++) {
        CHECK(!TYPED(kalman_step)(&filter, (real[]){9, 0}, NULL));
        CHECK(filter.rejected == (k < PYLSQ_KALMAN_PATIENCE));
    }
    const real far[] = {PYLSQ_SINGLE ? (real)1e8 : (real)1e17, 0};
    CHECK(!TYPED(kalman_set)(&filter, PYLSQ_KALMAN_X, far));
    CHECK(!TYPED(kalman_step)(&filter, far, NULL) && filter.imprecise);
}

enum {
    BURST,
    DROPOUT,
    STUCK,
    NEW_LEVEL,
    KINDS,
    EPISODE = 25000 /* steps: a fault, and then time for the largest to die away */
};

/* The reference takes what the filter took, so it follows through every fault. But once a burst has
 * thrown it far out, its own digits are gone, so it passes over those and is met again afterwards.
 */
static void soak(long total, real gate) {
    real memory[SIZE], y[2] = {0};
    TYPED(kalman) filter;
    textbook t = {.x = {1e4, 0}, .p = {{1, 0}, {0, 1}}};
    CHECK(!TYPED(kalman_init)(&filter, &MODEL, memory, SIZE));
    CHECK(!TYPED(kalman_set_gate)(&filter, gate));
    uint64_t seed = 1;
    double truth[] = {1e4, 0};
    for (long episode = 0; total > 0 || episode < 2 * KINDS; episode++) {
        const long kind = episode % KINDS, sensor = episode / KINDS % 2;
        const int length = 1 + (int)((uniform(&seed) + 1) * (kind == BURST ? 20 : 2000));
        const int exponent = (int)((uniform(&seed) + 1) / 2 * TOP_EXPONENT);
        /* Each halving takes some 350 steps. */
        const long steps = EPISODE + (kind == BURST ? 400 * exponent : 0);
        total -= steps;
        truth[0] += kind == NEW_LEVEL ? 300 * uniform(&seed) : 0;
        for (long k = 0; k < steps; k++) {
            truth[0] += (double)A[1] * truth[1];
            truth[1] += 0x1p-8 * uniform(&seed) - 1e-4 * truth[1];
            const real last = y[sensor];
            y[0] = (real)(truth[0] + 0.2 * uniform(&seed));
            y[1] = (real)(truth[1] + 0.4 * uniform(&seed));
            if (k < length && kind == BURST)
                y[sensor] = (real)ldexp(uniform(&seed), exponent);
            else if (k < length && kind == STUCK)
                y[sensor] = last;
            else if (k < length && kind == DROPOUT)
                y[sensor] = y[k % 3 ? 0 : 1] = NAN;
            const pylsq_status status = TYPED(kalman_step)(&filter, y, NULL);
            CHECK(status == PYLSQ_OK || (status == PYLSQ_ERR_RANGE && k < length && kind == BURST));
            predict(&t, (double)A[1]);
            for (int j = 0; j < 2; j++)
                if (!isnan(y[j]) && !filter.rejected && (kind != BURST || k >= length))
                    update(&t, (double)y[j] - t.x[j], j == 0, j == 1, (double)R[3 * j]);
            CHECK(kind == BURST || !filter.imprecise);
            if (kind != BURST && k % 64 == 0)
                check_alike(&filter, &t, kind == NEW_LEVEL ? 1e-2 : 1e-3);
        }
        check_alike(&filter, &t, 1e-3);
        CHECK(!filter.imprecise && fabs(t.x[0] - truth[0]) < 6 * sqrt(t.p[0][0]));
    }
}

int main(int count, char **arguments) {
    (void)arguments;
    test_extended_steps_and_other_sensors();
    test_diffuse_start();
    test_gate_and_flag();
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
    count = 2;
#endif
    const long half = count > 1 ? 0 : 5000000;
    soak(half, 0);
    soak(half, (real)0.999);
    return 0;
}
