/* The time of single steps from C: the median and the 99.9th percentile, clock included. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <pylsq/kalman.h>
#include <pylsq/rls.h>

enum {
    LARGEST = 64,
    SENSORS = 2,
    SAMPLES = 50000
};

static double times[SAMPLES];

static double nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)(now.tv_sec % 100000) * 1e9 + (double)now.tv_nsec;
}

static void randomize(double *values, size_t count, double size) {
    for (size_t i = 0; i < count; i++)
        values[i] = size * (2.0 * rand() / RAND_MAX - 1);
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void print_percentiles(void) {
    qsort(times, SAMPLES, sizeof *times, compare);
    printf("%10.0f%10.0f", times[SAMPLES / 2], times[SAMPLES - SAMPLES / 1000]);
}

/* Idle input is stuck, with every other column dead. */
static int time_rls(size_t n, bool idle) {
    static double memory[PYLSQ_RLS_SIZE(LARGEST)], row[LARGEST + 1];
    pylsq_rls rls;
    int failed = pylsq_rls_init(&rls, n, &(pylsq_rls_options){.forgetting = 0.98}, memory,
                                PYLSQ_RLS_SIZE(LARGEST));
    for (long k = -SAMPLES; k < SAMPLES && !failed; k++) {
        randomize(row + n, 1, 1);
        if (!idle || k < 500 - SAMPLES)
            randomize(row, n, 1);
        for (size_t j = 1; idle && k >= 500 - SAMPLES && j < n; j += 2)
            row[j] = 0;
        const double start = nanoseconds();
        failed = pylsq_rls_update(&rls, row, row[n], 1, NULL);
        times[k < 0 ? 0 : k] = nanoseconds() - start;
    }
    print_percentiles();
    return failed;
}

static int time_kalman(size_t n) {
    static double memory[PYLSQ_KALMAN_SIZE(LARGEST, SENSORS, 0)], a[LARGEST * LARGEST];
    static double c[SENSORS * LARGEST], identity[LARGEST * LARGEST], x0[LARGEST], y[SENSORS];
    randomize(a, n * n, 1 / (double)n);
    randomize(c, SENSORS * n, 1);
    for (size_t i = 0; i < n * n; i++)
        identity[i] = i % (n + 1) == 0;
    const pylsq_kalman_model model = {
        n, SENSORS, 0, a, NULL, c, identity, (const double[]){2, 1, 1, 2}, x0, identity};
    pylsq_kalman filter;
    int failed = pylsq_kalman_init(&filter, &model, memory, sizeof memory / sizeof *memory);
    for (size_t k = 0; k < SAMPLES && !failed; k++) {
        randomize(y, SENSORS, 1);
        const double start = nanoseconds();
        failed = pylsq_kalman_step(&filter, y, NULL);
        times[k] = nanoseconds() - start;
    }
    print_percentiles();
    return failed;
}

int main(void) {
    printf("Step latency from C in ns, in double: the median, then the 99.9th percentile\n");
    printf("%5s%20s%20s%20s\n", "n", "RLS", "RLS, idle input", "Kalman, 2 sensors");
    for (size_t n = 2; n <= LARGEST; n *= 2) {
        printf("%5zu", n);
        if (time_rls(n, false) || time_rls(n, true) || time_kalman(n))
            return 1;
        printf("\n");
    }
    for (size_t k = 0; k < SAMPLES; k++) {
        const double start = nanoseconds();
        times[k] = nanoseconds() - start;
    }
    printf("clock");
    print_percentiles();
    printf("\n");
    return 0;
}
