#include "basis/powers.h"

#include <math.h>
#include <string.h>

/* Column k holds the coefficients of p_k, by its own recurrence with u = scale x - scale center. */
pylsq_status pylsq_map_to_powers(pylsq_job *job, const pylsq_terms *terms, pylsq_map *map) {
    *map = (pylsq_map){.count = terms->count, .rows = terms->columns};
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
        if (!(next.high[k + 1] > 1 / PYLSQ_MOST_IN_TWO_WORDS &&
              job->kernels->magnitude(next.high, t.high.ld) < PYLSQ_MOST_IN_TWO_WORDS))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_find_power_maps(pylsq_job *job, const pylsq_terms *terms, size_t n, double *t,
                                   double *s) {
    pylsq_map maps[2];
    pylsq_precise identity, whole;
    PYLSQ_TRY(pylsq_map_to_powers(job, terms, &maps[0]));
    PYLSQ_TRY(pylsq_map_inverse(job, &maps[0], &maps[1]));
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, n, &identity));
    for (int k = 0; k < 2; k++) {
        PYLSQ_TRY(pylsq_map_apply(job, &maps[k], identity, &whole));
        pylsq_dense_copy(whole.high, dense_real(k ? s : t, n, n, n));
    }
    return PYLSQ_OK;
}
