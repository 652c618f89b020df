#include "subspace/elimination.h"

/* Of the terms that went into an entry: what rounding the input can leave of a zero. */
static const double CANCELLED = 1e-13, CANCELLED_IF_EXACT = 1e-27, AGREEMENT = 1e-10;

static void take_out(const pylsq_kernels *kernels, pylsq_precise e, size_t from, size_t by,
                     size_t pivot) {
    const pylsq_sum factor = pylsq_entry(e, pivot, from);
    if (factor.high == 0)
        return;
    kernels->add_multiple(pylsq_column_of(e, from), pylsq_negative(factor), pylsq_column_of(e, by),
                          e.high.rows);
    pylsq_set_entry(e, pivot, from, (pylsq_sum){0});
}

/* bounds[j] is the largest term that entry j has taken in, so that its rounding scales with it. */
static void reduce_by_earlier(const pylsq_kernels *kernels, const pylsq_system *s,
                              pylsq_dense all_bounds, size_t i) {
    const pylsq_dense e = s->equations.high;
    double *restrict bounds = dense_at(all_bounds, 0, i);
    for (size_t j = 0; j <= s->unknowns; j++)
        bounds[j] = fabs(*dense_at(e, j, i));
    for (size_t k = 0; k < i; k++) {
        const size_t pivot = s->pivots[k];
        if (pivot == PYLSQ_REDUNDANT || bounds[pivot] == 0)
            continue;
        const double factor = fabs(*dense_at(e, pivot, i)), factor_bound = bounds[pivot];
        const double *restrict earlier = dense_at(e, 0, k), *restrict its =
                                                                dense_at(all_bounds, 0, k);
        for (size_t j = 0; j <= s->unknowns; j++) {
            const double a = factor * its[j], b = factor_bound * fabs(earlier[j]);
            const double term = a > b ? a : b;
            bounds[j] = term > bounds[j] ? term : bounds[j];
        }
        take_out(kernels, s->equations, i, k, pivot);
    }
}

static size_t choose_pivot(const double *entries, const double *bounds, const double *sizes,
                           size_t count, double cancelled) {
    size_t best = PYLSQ_REDUNDANT;
    for (size_t j = 0; j < count; j++)
        if (fabs(entries[j]) > cancelled * bounds[j] &&
            (best == PYLSQ_REDUNDANT ||
             fabs(entries[j]) / sizes[j] > fabs(entries[best]) / sizes[best]))
            best = j;
    return best;
}

pylsq_status pylsq_eliminate(pylsq_job *job, const double *sizes, pylsq_system *s) {
    const pylsq_precise e = s->equations;
    const size_t count = e.high.cols, n = s->unknowns;
    const pylsq_dense all_bounds = pylsq_take_dense(job, n + 1, count, PYLSQ_REAL);
    PYLSQ_NEED(all_bounds.data && (s->pivots = (size_t *)(void *)pylsq_take(job, count)));
    s->rank = s->contradiction = 0;
    s->least_pivot = 1;
    for (size_t i = 0; i < count; i++) {
        double *entries = dense_at(e.high, 0, i), *bounds = dense_at(all_bounds, 0, i);
        reduce_by_earlier(job->kernels, s, all_bounds, i);
        if (isnan(job->kernels->magnitude(entries, e.high.ld)))
            return PYLSQ_ERR_RANGE;
        const size_t pivot = s->pivots[i] =
            choose_pivot(entries, bounds, sizes, n, s->exact ? CANCELLED_IF_EXACT : CANCELLED);
        if (pivot == PYLSQ_REDUNDANT) {
            if (!s->contradiction && fabs(entries[n]) > AGREEMENT * bounds[n])
                s->contradiction = i + 1;
            continue;
        }
        const pylsq_sum lead = pylsq_entry(e, pivot, i);
        if (!s->contradiction)
            s->least_pivot = fmin(s->least_pivot, fabs(lead.high) / bounds[pivot]);
        for (size_t j = 0; j < e.high.rows; j++)
            if (entries[j] != 0)
                pylsq_set_entry(e, j, i, pylsq_quotient(pylsq_entry(e, j, i), lead));
        for (size_t j = 0; j <= n; j++)
            bounds[j] /= fabs(lead.high);
        s->rank++;
        PYLSQ_TRY(pylsq_job_poll(job));
    }
    for (size_t k = count; k-- > 0;)
        for (size_t i = 0; s->pivots[k] != PYLSQ_REDUNDANT && i < k; i++)
            take_out(job->kernels, e, i, k, s->pivots[k]);
    return isnan(job->kernels->magnitude(e.high.data, e.high.ld * count)) ? PYLSQ_ERR_RANGE
                                                                          : PYLSQ_OK;
}

pylsq_status pylsq_split_unknowns(pylsq_job *job, const pylsq_system *s, pylsq_precise *pivots,
                                  pylsq_precise *null_space) {
    const size_t n = s->unknowns, count = s->equations.high.cols;
    double *is_pivot = pylsq_take_zeros(job, n);
    PYLSQ_NEED(is_pivot);
    PYLSQ_TRY(pylsq_precise_create(job, n, s->rank, false, pivots));
    PYLSQ_TRY(pylsq_precise_create(job, n, n - s->rank, true, null_space));
    for (size_t i = 0; i < count; i++)
        if (s->pivots[i] != PYLSQ_REDUNDANT)
            is_pivot[s->pivots[i]] = 1;
    for (size_t j = 0, taken = 0; j < n; j++) {
        if (is_pivot[j]) {
            *dense_at(pivots->high, j, taken++) = 1;
            continue;
        }
        *dense_at(null_space->high, j, j - taken) = 1;
        for (size_t i = 0; i < count; i++)
            if (s->pivots[i] != PYLSQ_REDUNDANT)
                pylsq_set_entry(*null_space, s->pivots[i], j - taken,
                                pylsq_negative(pylsq_entry(s->equations, j, i)));
    }
    return PYLSQ_OK;
}
