/* Scalar double-double arithmetic, for combining what the kernels have added up. */
#ifndef PYLSQ_DENSE_SUMS_H
#define PYLSQ_DENSE_SUMS_H

#include <math.h>

#include "kernels/kernels.h"

static inline pylsq_sum pylsq_exact_sum(double a, double b) {
    const double sum = a + b, part = sum - a;
    return (pylsq_sum){sum, (a - (sum - part)) + (b - part)};
}

static inline pylsq_sum pylsq_negative(pylsq_sum a) {
    return (pylsq_sum){-a.high, -a.low};
}

static inline pylsq_sum pylsq_total(pylsq_sum a, pylsq_sum b) {
    const pylsq_sum highs = pylsq_exact_sum(a.high, b.high);
    return pylsq_exact_sum(highs.high, highs.low + (a.low + b.low));
}

static inline pylsq_sum pylsq_product(pylsq_sum a, pylsq_sum b) {
    const double high = a.high * b.high;
    return pylsq_exact_sum(high, fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high));
}

static inline pylsq_sum pylsq_quotient(pylsq_sum a, pylsq_sum b) {
    const double high = a.high / b.high;
    return pylsq_exact_sum(high, (fma(-high, b.high, a.high) + (a.low - high * b.low)) / b.high);
}

static inline pylsq_sum pylsq_square_root(pylsq_sum a) {
    const double high = sqrt(a.high);
    return pylsq_exact_sum(high, high > 0 ? (fma(-high, high, a.high) + a.low) / (2 * high) : 0);
}

/* total[i] += term. */
static inline void pylsq_accumulate(pylsq_extended total, size_t i, pylsq_sum term) {
    const pylsq_sum sum = pylsq_total((pylsq_sum){total.high[i], total.low[i]}, term);
    total.high[i] = sum.high;
    total.low[i] = sum.low;
}

/* One column's total from the partial sums of the gradient kernel. */
static inline pylsq_sum pylsq_total_lanes(pylsq_extended lanes, size_t column) {
    const size_t first = column * PYLSQ_SUM_LANES;
    pylsq_sum total = {lanes.high[first], lanes.low[first]};
    for (size_t i = first + 1; i < first + PYLSQ_SUM_LANES; i++) {
        const pylsq_sum highs = pylsq_exact_sum(total.high, lanes.high[i]);
        total = (pylsq_sum){highs.high, total.low + (highs.low + lanes.low[i])};
    }
    return pylsq_exact_sum(total.high, total.low);
}

#endif
