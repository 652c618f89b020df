/* Which way to the triangle. A Gram matrix is kept only if its error, magnified by the square of
 * the condition number that it shows, is harmless; Householder reflections are the fallback.
 *
 *     double Gram           balanced |R^-1| up to 30      standard errors to 13 digits
 *     double-double Gram    up to 1e12                    at least as many as Householder's
 *     Householder           anything */
#include "reduce/scan.h"
#include "solve/estimate.h"

static const double PLAIN_GRAM_LIMIT = 30, EXTENDED_GRAM_LIMIT = 1e12;

enum {
    EXTENDED_GRAM_UP_TO = 300 /* columns; BLAS-3 is far quicker beyond */
};

static pylsq_status try_gram(pylsq_job *job, const pylsq_source *source, bool extended,
                             bool scanned, pylsq_factor *factor, pylsq_estimate *estimate) {
    const pylsq_arena_mark mark = job->arena.top;
    pylsq_status status = pylsq_reduce_gram(job, source, extended, scanned, factor);
    if (status == PYLSQ_OK)
        status = pylsq_solve_plain(job, factor, estimate);
    if (status == PYLSQ_OK &&
        !(estimate->inverse_norm <= (extended ? EXTENDED_GRAM_LIMIT : PLAIN_GRAM_LIMIT)))
        status = PYLSQ_ERR_INDEFINITE;
    if (status != PYLSQ_OK)
        pylsq_arena_rewind(&job->arena, mark);
    return status;
}

pylsq_status pylsq_reduce_and_solve(pylsq_job *job, pylsq_design *design, pylsq_factor *factor,
                                    pylsq_estimate *estimate) {
    const pylsq_source source = pylsq_design_source(design);
    const size_t n = design->n;
    const bool enough_rows = design->nobs >= n;
    /* Even random columns are ill-conditioned in a large matrix that is nearly square. */
    const bool may_be_plain = enough_rows && design->nobs - n >= n / 16;

    pylsq_status status = PYLSQ_ERR_RANGE;
    if (may_be_plain)
        status = try_gram(job, &source, false, false, factor, estimate);
    if (status == PYLSQ_ERR_RANGE) {
        PYLSQ_TRY(pylsq_design_scan(job, design));
        status = may_be_plain ? try_gram(job, &source, false, true, factor, estimate)
                              : PYLSQ_ERR_INDEFINITE;
    }
    if (status == PYLSQ_ERR_INDEFINITE && enough_rows && n <= EXTENDED_GRAM_UP_TO)
        status = try_gram(job, &source, true, true, factor, estimate);
    if (status != PYLSQ_ERR_INDEFINITE)
        return status;
    PYLSQ_TRY(design->m < n ? pylsq_reduce_wide(job, &source, factor)
                            : pylsq_reduce_householder(job, &source, factor));
    return pylsq_solve_plain(job, factor, estimate);
}
