#include "fit/forced.h"

#include "design/scan.h"

/* Powers of two: a size within this many of 1 has a square with room to spare. */
static const double SAFE_EXPONENT = 300;

/* log2 of the largest term that is forced on the model, before y's scale; -infinity if none is. */
static double forced_exponent(const pylsq_restriction *given, const double *scales,
                              const pylsq_estimate *plain) {
    double most = -HUGE_VAL;
    for (size_t j = 0; given->lower && j < plain->n; j++) {
        const double least = fmax(fmax(given->lower[j], -given->upper[j]), 0);
        most =
            fmax(most, logb(least) + logb(plain->column_norms[j]) - (scales ? logb(scales[j]) : 0));
    }
    for (size_t i = 0; i < given->c.high.rows; i++) {
        double cheapest = HUGE_VAL;
        for (size_t j = 0; j < plain->n; j++)
            cheapest =
                fmin(cheapest, logb(plain->column_norms[j]) - (scales ? logb(scales[j]) : 0) -
                                   logb(pylsq_entry(given->c, i, j).high));
        most = isfinite(cheapest) ? fmax(most, cheapest + logb(given->d[i])) : most;
    }
    return most;
}

pylsq_status pylsq_scale_to_forced(pylsq_job *job, const pylsq_restriction *restriction,
                                   pylsq_design *design, pylsq_factor *factor,
                                   pylsq_estimate *plain) {
    if (!restriction)
        return PYLSQ_OK;
    const size_t n = plain->n;
    const double *before = design->column_scale, y_scale = before ? before[n] : 1;
    const double forced = forced_exponent(restriction, before, plain),
                 loaded = forced + logb(y_scale);
    if (!isfinite(forced) || fabs(loaded) <= SAFE_EXPONENT || loaded <= logb(plain->y_norm))
        return PYLSQ_OK;
    double *scales = pylsq_take(job, n + 1);
    PYLSQ_NEED(design->column_scale = scales);
    for (size_t j = 0; j < n; j++)
        scales[j] = before ? before[j] : 1;
    scales[n] = pylsq_balancing_scale(fmax(exp2(forced), DBL_MIN));
    const int shift = ilogb(scales[n]) - ilogb(y_scale);
    for (size_t i = n * factor->r.ld; i < n * factor->r.ld + factor->r.rows; i++) {
        factor->r.data[i] = ldexp(factor->r.data[i], shift);
        if (factor->low)
            factor->low[i] = ldexp(factor->low[i], shift);
    }
    return pylsq_solve_plain(job, factor, plain);
}
