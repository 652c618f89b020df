/* Ten million rows of bursts, dropouts, stuck sensors and changes of level. After each upset the
 * plant changes, and RLS must come back by itself to the batch fit in double. */
#include <string.h>

#include <pylsq/rls.h>

#include "check.h"

#if PYLSQ_SINGLE
typedef float real;
#define TYPED(name) pylsqf_##name
#else
typedef double real;
#define TYPED(name) pylsq_##name
#endif

enum {
    N = 4,
    RECOVERY = 9000, /* rows; the largest burst takes the batch fit itself 3000 to forget */
    BATCH = 1000     /* rows, beyond which the weights are below 1e-22 */
};

typedef enum {
    BURST_IN_X,
    BURST_IN_Y,
    BURST_IN_BOTH,
    NEW_LEVELS,
    QUIETER_PLANT,
    /* From here on, an upset teaches nothing false. */
    DROPOUT,
    PLANT_OFF,
    STUCK,
    UPSETS
} upset;

static const double FORGETTING = 0.95, NOISE = 0.05, MOST_DECADES = PYLSQ_SINGLE ? 22 : 30;

static uint64_t seed = 1;
static double levels[N + 1] = {1, 1, 1, 1, 1}, shares[N]; /* y / level = sum share x / level */
static TYPED(rls) rls;
static long steps, recoveries, partly_held;

static double chance(void) {
    return (1 + uniform(&seed)) / 2;
}

static void draw_y(double *row) {
    row[N] = NOISE * uniform(&seed);
    for (size_t j = 0; j < N; j++)
        row[N] += shares[j] * row[j] / levels[j];
    row[N] *= levels[N];
}

static void draw(double *row) {
    for (size_t j = 0; j < N; j++)
        row[j] = levels[j] * uniform(&seed);
    draw_y(row);
}

/* Leaves the row as the estimator saw it. */
static pylsq_status feed(double *row) {
    real seen[N + 1];
    for (size_t j = 0; j <= N; j++)
        row[j] = (double)(seen[j] = (real)row[j]);
    steps++;
    const pylsq_status status = TYPED(rls_update)(&rls, seen, seen[N], 1, NULL);
    for (size_t j = 0; j < N; j++)
        CHECK(isfinite(rls.coef[j]));
    return status;
}

static void run_upset(upset kind) {
    const long rows = (long)pow(10, 3.7 * chance());
    const double size = pow(10, 1 + (MOST_DECADES - 1) * chance()),
                 y_size = pow(10, MOST_DECADES * chance());
    const unsigned columns = 1 + (unsigned)(chance() * ((1 << N) - 1));
    const bool saturates = chance() < 0.5;
    double row[N + 1], stuck[N + 1];
    for (size_t j = 0; j < N; j++)
        stuck[j] =
            levels[j] *
            (0.7 + 0.1 * uniform(&seed)); /* near zero, it would be weak input like any other */
    for (size_t j = 0; kind == NEW_LEVELS && j <= N; j++)
        levels[j] = pow(10, 5 * uniform(&seed));
    for (size_t j = 0; kind == QUIETER_PLANT && levels[N] > 1e-3 && j <= N; j++)
        levels[j] = fmax(levels[j] * 1e-7, 1e-10);
    for (long k = 0; k < rows; k++) {
        draw(row);
        for (size_t j = 0; j < N; j++) {
            if (!(columns >> j & 1) && kind != PLANT_OFF)
                continue;
            if (kind == BURST_IN_X || kind == BURST_IN_BOTH)
                row[j] = size * (saturates ? levels[j] : row[j]);
            if (kind >= DROPOUT)
                row[j] = kind == STUCK ? stuck[j] : kind == DROPOUT ? (double)NAN : 0;
        }
        if (kind == BURST_IN_Y || kind == BURST_IN_BOTH)
            row[N] = y_size * (saturates ? levels[N] : row[N]);
        if (kind == STUCK)
            draw_y(row);
        row[N] = kind == PLANT_OFF ? 0 : row[N];
        const pylsq_status status = feed(row);
        CHECK(kind == DROPOUT ? status == PYLSQ_ERR_NAN
                              : kind <= BURST_IN_BOTH || status == PYLSQ_OK);
    }
}

/* By the normal equations, in units of the levels, where they are well conditioned. */
static void check_against_batch(double (*sums)[N + 1], double errors_allowed) {
    for (size_t j = 0; j < N; j++)
        for (size_t i = 0; i < N; i++) {
            const double multiple = i == j ? 0 : sums[i][j] / sums[j][j];
            for (size_t k = 0; k <= N; k++)
                sums[i][k] -= multiple * sums[j][k];
        }
    real errors[N];
    TYPED(rls_std_error)(&rls, errors);
    for (size_t j = 0; j < N; j++) {
        const double unit = levels[N] / levels[j], error = (double)errors[j] / unit;
        const double expected = NOISE * sqrt((1 - FORGETTING) / (1 + FORGETTING));
        CHECK(fabs((double)rls.coef[j] / unit - sums[j][N] / sums[j][j]) <
              errors_allowed * expected);
        CHECK(error > expected / 3 && error < 3 * expected);
    }
}

static void recover(void) {
    double row[N + 1], sums[N][N + 1] = {{0}};
    bool is_held = false;
    for (size_t j = 0; j < N; j++)
        shares[j] = (0.5 + chance()) * (chance() < 0.5 ? -1 : 1);
    for (long k = 0; k < RECOVERY; k++) {
        draw(row);
        CHECK(feed(row) == PYLSQ_OK);
        is_held |= k >= RECOVERY - BATCH && !rls.excited;
        for (size_t i = 0; k >= RECOVERY - BATCH && i < N; i++)
            for (size_t j = 0; j <= N; j++)
                sums[i][j] = FORGETTING * sums[i][j] + row[i] / levels[i] * row[j] / levels[j];
    }
    /* A column that has settled close to min_excitation has its weaker rows held. */
    check_against_batch(sums, is_held ? 4 : 0.01);
    recoveries++, partly_held += is_held;
}

/* Any argument makes it short, for an emulator. */
int main(int count, char **arguments) {
    (void)arguments;
    static real memory[PYLSQ_RLS_SIZE(N)];
    const TYPED(rls_options) options = {.forgetting = (real)FORGETTING};
    CHECK(!TYPED(rls_init)(&rls, N, &options, memory, PYLSQ_RLS_SIZE(N)));
    for (recover(); steps < (count > 1 ? 200000 : 10000000); recover()) {
        const upset kind = (upset)(chance() * UPSETS);
        real before[N], errors_before[N], errors[N];
        memcpy(before, rls.coef, sizeof before);
        TYPED(rls_std_error)(&rls, errors_before);
        run_upset(kind);
        printf("%ld %d\n", steps, kind);
        TYPED(rls_std_error)(&rls, errors);
        for (size_t j = 0; kind >= DROPOUT && j < N; j++) {
            CHECK(fabs((double)(rls.coef[j] - before[j])) < 0.1 * levels[N] / levels[j]);
            CHECK(errors[j] > errors_before[j] / 3);
        }
    }
    CHECK(partly_held <= recoveries / 10);
    return 0;
}
