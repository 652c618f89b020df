#include <pylsq/triangle.h>

#include "fixtures.h"

static void check_same(const pylsq_triangle *triangle, pylsq_rows all) {
    pylsq_fit *found, *expected, *constant;
    CHECK(pylsq_triangle_fit(triangle, 0, &found) == PYLSQ_OK);
    CHECK(pylsq_fit_rows(&all, NULL, NULL, &expected) == PYLSQ_OK);
    CHECK(found->nobs == expected->nobs && found->rank == expected->rank && found->known_scale);
    for (size_t j = 0; j < found->n; j++) {
        CHECK_CLOSE(found->coef[j], expected->coef[j], 1e-11);
        CHECK_CLOSE(found->std_error[j], expected->std_error[j], 1e-13);
    }
    CHECK_CLOSE(found->chi2, expected->chi2, 1e-11);
    CHECK_CLOSE(found->log_det, expected->log_det, 1e-13);
    all.x.cols = 0;
    CHECK(pylsq_fit_rows(&all, NULL, NULL, &constant) == PYLSQ_OK);
    CHECK_CLOSE(pylsq_triangle_constant_chi2(triangle), constant->chi2, 1e-13);
    pylsq_fit_free(found);
    pylsq_fit_free(expected);
    pylsq_fit_free(constant);
}

static void test_chunks_and_merges_equal_one_fit(size_t m, size_t n, double unit) {
    double *table = random_table(m, n);
    for (size_t i = 0; i < m; i++)
        table[i * (n + 2)] *= unit;
    pylsq_triangle *halves[2];
    for (size_t h = 0; h < 2; h++)
        CHECK(pylsq_triangle_create(n, true, &halves[h]) == PYLSQ_OK);
    const size_t cuts[] = {0, 1, 8, 8, m / 3, m};
    for (size_t c = 0; c < 5; c++) {
        const pylsq_rows chunk = table_rows(table, n, cuts[c], cuts[c + 1] - cuts[c]);
        CHECK(pylsq_triangle_add(halves[c % 2], &chunk, NULL) == PYLSQ_OK);
    }
    CHECK(pylsq_triangle_merge(halves[0], halves[1]) == PYLSQ_OK);
    check_same(halves[0], table_rows(table, n, 0, m));
    pylsq_triangle_free(halves[0]);
    pylsq_triangle_free(halves[1]);
    free(table);
}

static void test_a_refused_chunk_changes_nothing(void) {
    double *table = random_table(600, 3);
    pylsq_triangle *triangle;
    pylsq_fit *fit;
    CHECK(pylsq_triangle_create(3, true, &triangle) == PYLSQ_OK);
    CHECK(pylsq_triangle_fit(triangle, 0, &fit) == PYLSQ_ERR_NO_ROWS);
    const pylsq_rows good = table_rows(table, 3, 0, 100);
    CHECK(pylsq_triangle_add(triangle, &good, NULL) == PYLSQ_OK);

    pylsq_rows bad = table_rows(table, 3, 100, 500);
    bad.rescale = true;
    CHECK(pylsq_triangle_add(triangle, &bad, NULL) == PYLSQ_ERR_MIXED_NOISE);
    bad.rescale = false;
    table[599 * 5 + 2] = INFINITY;
    pylsq_monitor monitor = {0};
    CHECK(pylsq_triangle_add(triangle, &bad, &monitor) == PYLSQ_ERR_INFINITY);
    CHECK(monitor.fault.row == 499 && monitor.fault.column == 2);
    bad.x.cols = 2;
    CHECK(pylsq_triangle_add(triangle, &bad, NULL) == PYLSQ_ERR_ARGUMENT);
    check_same(triangle, good);
    pylsq_triangle_free(triangle);
    free(table);
}

/* Folding blocks one after another would leave a dependent column with noise above this rcond. */
static void test_rounding_noise_stays_small(void) {
    const size_t m = 3000000;
    float *dummies = calloc(m + 2, sizeof(float));
    CHECK(dummies);
    for (size_t i = 0; i < m + 2; i += 3)
        dummies[i] = 1;
    const pylsq_rows rows = {.x = {dummies, m, 3, 4, 4, PYLSQ_FLOAT32},
                             .y = {dummies, m, 1, 4, 4, PYLSQ_FLOAT32},
                             .intercept = true};
    pylsq_triangle *triangle;
    pylsq_fit *fit;
    CHECK(pylsq_triangle_create(3, true, &triangle) == PYLSQ_OK);
    CHECK(pylsq_triangle_add(triangle, &rows, NULL) == PYLSQ_OK);
    CHECK(pylsq_triangle_fit(triangle, 1e-14, &fit) == PYLSQ_OK);
    CHECK(fit->rank == 3 && !fit->estimable[0] && isnan(fit->std_error[0]));
    CHECK_CLOSE(fit->coef[1], 0.75, 1e-13);
    pylsq_fit_free(fit);
    pylsq_triangle_free(triangle);
    free(dummies);
}

int main(void) {
    if (!kernel_is_as_requested())
        return SKIPPED;
    test_chunks_and_merges_equal_one_fit(1000, 3, 1);
    test_chunks_and_merges_equal_one_fit(1000, 3, 1e-170);
    test_chunks_and_merges_equal_one_fit(60000, 12, 1e170);
    test_chunks_and_merges_equal_one_fit(4000, 220, 1);
    test_a_refused_chunk_changes_nothing();
    test_rounding_noise_stays_small();
    return 0;
}
