/* Sizes of columns and rows. */
#ifndef PYLSQ_KERNELS_NORMS_H
#define PYLSQ_KERNELS_NORMS_H

#include "kernels/vector.h"

static double magnitude(const double *column, size_t rows) {
    vec largest = {0};
    bits poison = {0};
    for (size_t i = 0; i < rows; i += LANES) {
        const vec value = load(column + i);
        largest = larger(largest, absolute(value));
        poison |= (bits)(value - value); /* NaN unless finite */
    }
    return largest_lane(largest) + sum_lanes((vec)poison);
}

static bool extremes(const double *column, size_t rows, double range[2]) {
    vec greatest = load(column), negated_least = -greatest;
    bits poison = {0};
    for (size_t i = 0; i < rows; i += LANES) {
        const vec value = load(column + i);
        greatest = larger(greatest, value);
        negated_least = larger(negated_least, -value);
        poison |= (bits)(value - value);
    }
    range[0] = -largest_lane(negated_least);
    range[1] = largest_lane(greatest);
    return sum_lanes((vec)poison) == 0;
}

INLINE double sum_of_squares(const double *column, size_t rows) {
    vec even = {0}, odd = {0};
    size_t i = 0;
    for (; i + 2 * LANES <= rows; i += 2 * LANES) {
        even = madd(load(column + i), load(column + i), even);
        odd = madd(load(column + i + LANES), load(column + i + LANES), odd);
    }
    if (i < rows)
        even = madd(load(column + i), load(column + i), even);
    return sum_lanes(even + odd);
}

static void row_norms(pylsq_block block, double *norms) {
    for (size_t i = 0; i < block.rows; i += LANES) {
        vec largest = splat(1 / PYLSQ_MOST_TO_INVERT), sum = {0};
        for (size_t j = 0; j < block.cols; j++)
            largest = larger(largest, absolute(load(block.data + j * block.ld + i)));
        const vec shrink = 1.0 / largest;
        for (size_t j = 0; j < block.cols; j++) {
            const vec value = load(block.data + j * block.ld + i) * shrink;
            sum = madd(value, value, sum);
        }
        store(norms + i, square_root(sum) * largest);
    }
}

#endif
