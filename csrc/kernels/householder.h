/* Folds a block into a triangle. Column k's reflector I - tau [1; v] [1; v]' touches row k of the
 * triangle and the whole block. */
#ifndef PYLSQ_KERNELS_HOUSEHOLDER_H
#define PYLSQ_KERNELS_HOUSEHOLDER_H

#include "kernels/norms.h"

INLINE void scale_column(double *column, size_t rows, double factor) {
    for (size_t i = 0; i < rows; i += LANES)
        store(column + i, load(column + i) * factor);
}

/* Turns the column into v and *diagonal into its reflection; returns tau, 0 if there is no need. */
INLINE double make_reflector(double *column, size_t rows, double *diagonal) {
    double head = *diagonal, squares = sum_of_squares(column, rows), unit = 1;
    if (!(pylsq_is_within(squares, PYLSQ_MOST_TO_SUM) && head * head < PYLSQ_MOST_TO_SUM)) {
        const double largest = magnitude(column, rows);
        if (largest == 0)
            return 0;
        unit = ldexp(1, ilogb(fmax(fmax(largest, fabs(head)), 1 / PYLSQ_MOST_TO_INVERT)));
        scale_column(column, rows, 1 / unit);
        head /= unit;
        squares = sum_of_squares(column, rows);
    }
    const double reflected = -copysign(sqrt(head * head + squares), head);
    scale_column(column, rows, 1 / (head - reflected));
    *diagonal = reflected * unit;
    return (reflected - head) / reflected;
}

INLINE void reflect_columns(pylsq_block block, const double *v, double tau, size_t left,
                            size_t width, double *r_row, size_t ld) {
    double *columns = block.data + left * block.ld, shifts[4] = {0};
    vec dots[4] = {0};
    for (size_t i = 0; i < block.rows; i += LANES)
        UNROLLED_FOR (size_t q = 0; q < width; q++)
            dots[q] = madd(load(v + i), load(columns + q * block.ld + i), dots[q]);
    add_lane_sums(shifts, dots);
    UNROLLED_FOR (size_t q = 0; q < width; q++) {
        double *entry = r_row + (left + q) * ld;
        shifts[q] = -tau * (shifts[q] + *entry);
        *entry += shifts[q];
    }
    for (size_t i = 0; i < block.rows; i += LANES) {
        const vec direction = load(v + i);
        UNROLLED_FOR (size_t q = 0; q < width; q++) {
            double *at = columns + q * block.ld + i;
            store(at, madd(direction, splat(shifts[q]), load(at)));
        }
    }
}

static void householder(pylsq_block block, double *r, size_t ld) {
    for (size_t k = 0; k < block.cols; k++) {
        double *v = block.data + k * block.ld;
        const double tau = make_reflector(v, block.rows, r + k * ld + k);
        if (tau == 0)
            continue;
        size_t left = k + 1;
        for (; left + 4 <= block.cols; left += 4)
            reflect_columns(block, v, tau, left, 4, r + k, ld);
        UNROLLED_FOR (size_t width = 1; width < 4; width++)
            if (left + width == block.cols)
                reflect_columns(block, v, tau, left, width, r + k, ld);
    }
}

#endif
