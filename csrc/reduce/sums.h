/* Scalar double-double sums, for combining what the kernels have added up. */
#ifndef PYLSQ_REDUCE_SUMS_H
#define PYLSQ_REDUCE_SUMS_H

#include "kernels/kernels.h"

typedef struct {
    double high, low;
} pylsq_sum;

static inline pylsq_sum pylsq_exact_sum(double a, double b) {
    const double sum = a + b, part = sum - a;
    return (pylsq_sum){sum, (a - (sum - part)) + (b - part)};
}

/* total[i] += term. */
static inline void pylsq_accumulate(pylsq_extended total, size_t i, pylsq_sum term) {
    const pylsq_sum highs = pylsq_exact_sum(total.high[i], term.high);
    const pylsq_sum sum = pylsq_exact_sum(highs.high, highs.low + (total.low[i] + term.low));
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
