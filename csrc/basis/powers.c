#include "basis/powers.h"

#include <math.h>
#include <string.h>

/* Column k holds the coefficients of p_k, by its own recurrence with u = scale x - scale center. */
pylsq_status pylsq_map_to_powers(pylsq_job *job, const pylsq_terms *terms, pylsq_term_map *map) {
    map->terms = terms;
    if (!terms)
        return PYLSQ_OK;
    const size_t count = terms->count;
    pylsq_precise times_x;
    PYLSQ_TRY(pylsq_precise_create(job, count, count, true, &map->matrix));
    PYLSQ_TRY(pylsq_precise_create(job, count, 1, true, &times_x));
    const pylsq_precise t = map->matrix;
    t.high.data[0] = 1;
    for (size_t k = 0; k + 1 < count; k++) {
        const pylsq_step step = pylsq_step_of(terms, k);
        const pylsq_sum slope = pylsq_product(step.alpha, terms->scale);
        const pylsq_sum offset =
            pylsq_total(step.beta, pylsq_negative(pylsq_product(slope, terms->center)));
        const pylsq_extended now = pylsq_column_of(t, k), next = pylsq_column_of(t, k + 1);
        for (size_t i = 0; i <= k; i++)
            pylsq_set_entry(times_x, i + 1, 0, pylsq_entry(t, i, k));
        job->kernels->add_multiple(next, slope, pylsq_column_of(times_x, 0), k + 2);
        job->kernels->add_multiple(next, offset, now, k + 1);
        if (k)
            job->kernels->add_multiple(next, pylsq_negative(step.gamma), pylsq_column_of(t, k - 1),
                                       k);
        if (!(next.high[k + 1] > 0x1p-960 &&
              job->kernels->magnitude(next.high, t.high.ld) < 0x1p960))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_map_inverse(pylsq_job *job, const pylsq_term_map *map, pylsq_term_map *inverse) {
    if (!(inverse->terms = map->terms))
        return PYLSQ_OK;
    const size_t count = map->terms->count, ld = map->matrix.high.ld;
    const pylsq_extended t = pylsq_column_of(map->matrix, 0);
    pylsq_precise reciprocals;
    PYLSQ_TRY(pylsq_precise_create(job, count, count, true, &inverse->matrix));
    PYLSQ_TRY(pylsq_precise_create(job, count, 1, true, &reciprocals));
    job->kernels->reciprocals_extended(t, ld, count, pylsq_column_of(reciprocals, 0));
    for (size_t j = 0; j < count; j++) {
        const pylsq_extended column = pylsq_column_of(inverse->matrix, j);
        column.high[j] = 1;
        job->kernels->solve_extended(t, ld, pylsq_column_of(reciprocals, 0), j + 1, column);
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_map_adjoint(pylsq_job *job, const pylsq_term_map *map, pylsq_term_map *adjoint) {
    if (!(adjoint->terms = map->terms))
        return PYLSQ_OK;
    return pylsq_precise_copy(job, map->matrix, PYLSQ_ADJOINT, true, &adjoint->matrix);
}

static bool is_whole(const pylsq_terms *terms, size_t rows) {
    size_t k = 0;
    while (k < terms->count && terms->columns[k] == k)
        k++;
    return k == rows;
}

pylsq_status pylsq_map_apply(pylsq_job *job, const pylsq_term_map *map, pylsq_precise b,
                             pylsq_precise *image) {
    *image = b;
    if (!map->terms)
        return PYLSQ_OK;
    if (is_whole(map->terms, b.high.rows))
        return pylsq_multiply(job, map->matrix, b, image);
    const size_t count = map->terms->count, cols = b.high.cols, *rows = map->terms->columns;
    pylsq_precise gathered, product;
    PYLSQ_TRY(pylsq_precise_copy(job, b, PYLSQ_PLAIN, true, image));
    PYLSQ_TRY(pylsq_precise_create(job, count, cols, true, &gathered));
    for (size_t j = 0; j < cols; j++)
        for (size_t k = 0; k < count; k++)
            pylsq_set_entry(gathered, k, j, pylsq_entry(b, rows[k], j));
    PYLSQ_TRY(pylsq_multiply(job, map->matrix, gathered, &product));
    for (size_t j = 0; j < cols; j++)
        for (size_t k = 0; k < count; k++)
            pylsq_set_entry(*image, rows[k], j, pylsq_entry(product, k, j));
    return PYLSQ_OK;
}

static pylsq_status write_maps(pylsq_job *job, const pylsq_terms *terms, size_t n, double *out[2]) {
    pylsq_term_map maps[2];
    pylsq_precise identity, whole;
    PYLSQ_TRY(pylsq_map_to_powers(job, terms, &maps[0]));
    PYLSQ_TRY(pylsq_map_inverse(job, &maps[0], &maps[1]));
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, n, &identity));
    for (int k = 0; k < 2; k++) {
        PYLSQ_TRY(pylsq_map_apply(job, &maps[k], identity, &whole));
        pylsq_dense_copy(whole.high, dense_real(out[k], n, n, n));
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_find_power_maps(const pylsq_terms *terms, size_t n, double *t, double *s) {
    pylsq_job job;
    pylsq_job_begin(&job, NULL);
    return pylsq_job_end(&job, write_maps(&job, terms, n, (double *[2]){t, s}));
}
