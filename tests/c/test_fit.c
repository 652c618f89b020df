#include <pthread.h>

#include "fixtures.h"

static const double X[] = {0, 1, 2, 3, 4}, Y[] = {1, 3, 2, 5, 4};

static pylsq_rows line(const double *y) {
    return (pylsq_rows){
        .x = pylsq_row_major(X, 5, 1), .y = pylsq_row_major(y, 5, 1), .intercept = true};
}

static void test_line(void) {
    const pylsq_rows rows = line(Y);
    double residuals[5], cov[4], value, error;
    pylsq_fit *fit;
    CHECK(pylsq_fit_rows(&rows, &(pylsq_fit_options){.residuals = residuals}, NULL, &fit) ==
          PYLSQ_OK);
    CHECK(fit->n == 2 && fit->rank == 2 && fit->nobs == 5 && fit->dof == 3 && !fit->known_scale);
    CHECK_CLOSE(fit->coef[0], 1.4, 1e-15);
    CHECK_CLOSE(fit->std_error[1], sqrt(0.12), 1e-14);
    CHECK_CLOSE(fit->chi2, 3.6, 1e-14);
    CHECK_CLOSE(residuals[3], 1.2, 1e-14);
    CHECK(pylsq_fit_covariance(fit, cov) == PYLSQ_OK);
    CHECK_CLOSE(cov[1], -0.24, 1e-14);
    const pylsq_matrix new_row = pylsq_row_major(&(double){5}, 1, 1);
    CHECK(pylsq_fit_predict(fit, &new_row, &value, &error, NULL) == PYLSQ_OK);
    CHECK_CLOSE(value, 5.4, 1e-15);
    CHECK_CLOSE(error, sqrt(1.32), 1e-14);
    pylsq_fit_free(fit);

    /* The slope's HC0 variance is sum (x - 2)^2 r^2 / 100. */
    CHECK(pylsq_fit_rows(&rows, &(pylsq_fit_options){.cov_type = PYLSQ_COV_HC0}, NULL, &fit) ==
          PYLSQ_OK);
    CHECK_CLOSE(fit->std_error[1], sqrt(0.0416), 1e-14);
    pylsq_fit_free(fit);
}

/* The slope's scores (x - 2) r / 10 sum to 0.2 in one cluster and -0.2 in the other. */
static void test_clusters(void) {
    const pylsq_rows rows = line(Y);
    pylsq_fit_options options = {.cov_type = PYLSQ_COV_CLUSTER,
                                 .clusters = (const size_t[]){0, 2, 2, 0, 2},
                                 .cluster_count = 3};
    pylsq_fit *fit;
    CHECK(pylsq_fit_rows(&rows, &options, NULL, &fit) == PYLSQ_OK && fit->clusters == 2);
    CHECK_CLOSE(fit->std_error[1], sqrt(0.08 * 2 * 4 / 3), 1e-14);
    pylsq_fit_free(fit);
    options.cluster_count = 2;
    CHECK(pylsq_fit_rows(&rows, &options, NULL, &fit) == PYLSQ_ERR_ARGUMENT);
    options.clusters = NULL;
    CHECK(pylsq_fit_rows(&rows, &options, NULL, &fit) == PYLSQ_ERR_ARGUMENT);
}

static void test_missing_rows(void) {
    pylsq_rows rows = line((const double[]){1, 3, 2, 5, NAN});
    pylsq_monitor monitor = {0};
    unsigned char missing[5];
    pylsq_fit *fit;
    CHECK(pylsq_fit_rows(&rows, NULL, &monitor, &fit) == PYLSQ_ERR_NAN && !fit);
    CHECK(monitor.fault.input == PYLSQ_INPUT_Y && monitor.fault.row == 4);
    CHECK(pylsq_find_missing(&rows, missing, NULL) == PYLSQ_OK);
    rows.skip = missing;
    CHECK(pylsq_fit_rows(&rows, NULL, NULL, &fit) == PYLSQ_OK);
    CHECK_CLOSE(fit->coef[1], 1.1, 1e-15);
    pylsq_fit_free(fit);
}

static void test_refusals(void) {
    pylsq_fit *fit;
    pylsq_rows rows = line(Y);
    CHECK(pylsq_fit_rows(NULL, NULL, NULL, &fit) == PYLSQ_ERR_ARGUMENT);
    CHECK(pylsq_fit_rows(&rows, &(pylsq_fit_options){.rcond = -1}, NULL, &fit) ==
          PYLSQ_ERR_ARGUMENT);
    rows.y.rows = 4;
    CHECK(pylsq_fit_rows(&rows, NULL, NULL, &fit) == PYLSQ_ERR_ARGUMENT);
    rows.x.rows = rows.y.rows = 0;
    CHECK(pylsq_fit_rows(&rows, NULL, NULL, &fit) == PYLSQ_ERR_NO_ROWS);
    rows = line(Y);
    rows.x.cols = SIZE_MAX;
    CHECK(pylsq_fit_rows(&rows, NULL, NULL, &fit) == PYLSQ_ERR_MEMORY);
}

static int stop_at_once(void *calls) {
    return ++*(int *)calls;
}

static void test_interrupt(void) {
    const pylsq_matrix endless = {Y, (size_t)1 << 34, 1, 0, 0, PYLSQ_FLOAT64};
    int calls = 0;
    pylsq_monitor monitor = {.interrupted = stop_at_once, .context = &calls};
    pylsq_fit *fit;
    CHECK(pylsq_fit_rows(&(pylsq_rows){.x = endless, .y = endless}, NULL, &monitor, &fit) ==
          PYLSQ_ERR_INTERRUPTED);
    CHECK(calls == 1 && !fit);
}

static void *fit_table(void *rows) {
    pylsq_fit *fit;
    CHECK(pylsq_fit_rows(rows, NULL, NULL, &fit) == PYLSQ_OK);
    return fit;
}

static void test_threads_change_no_bit(size_t m, size_t n) {
    double *table = random_table(m, n);
    pylsq_rows rows = table_rows(table, n, 0, m);
    pylsq_set_threads(1);
    pylsq_fit *serial = fit_table(&rows);
    CHECK_CLOSE(serial->coef[n], n, 0.01);
    pylsq_set_threads(4);
    pthread_t callers[3];
    for (size_t i = 0; i < 3; i++)
        CHECK(pthread_create(&callers[i], NULL, fit_table, &rows) == 0);
    for (size_t i = 0; i < 3; i++) {
        void *result;
        CHECK(pthread_join(callers[i], &result) == 0);
        pylsq_fit *fit = result;
        CHECK(memcmp(fit->coef, serial->coef, (n + 1) * sizeof(double)) == 0);
        CHECK(memcmp(fit->std_error, serial->std_error, (n + 1) * sizeof(double)) == 0);
        pylsq_fit_free(fit);
    }
    pylsq_fit_free(serial);
    free(table);
}

int main(void) {
    if (!kernel_is_as_requested())
        return SKIPPED;
    test_line();
    test_clusters();
    test_missing_rows();
    test_refusals();
    test_interrupt();
    test_threads_change_no_bit(100000, 7);
    test_threads_change_no_bit(3000, 300);
    return 0;
}
