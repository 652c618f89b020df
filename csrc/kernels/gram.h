/* B'B as dot products of columns, a register tile at a time. */
#ifndef PYLSQ_KERNELS_GRAM_H
#define PYLSQ_KERNELS_GRAM_H

#include "kernels/double_double.h"
#include "kernels/norms.h"

/* A tile is 4 x TILE sums, which is what the registers hold. */
#define TILE (LANES == 8 ? 4 : LANES == 4 ? 3 : 2)
#define EXTENDED_TILE (TILE / 2)
#define PANEL 96 /* columns that stay in the second cache; a multiple of 4 and of TILE */

/* Tiles at the edge repeat the last column. */
INLINE const double *clamped_column(pylsq_block block, size_t j) {
    return block.data + (j < block.cols ? j : block.cols - 1) * block.ld;
}

INLINE void gram_tile(pylsq_block block, size_t top, size_t left, size_t width, bool diagonal,
                      double *gram, size_t ld, fetcher *next) {
    const double *a[4], *b[TILE];
    const size_t height = diagonal ? width : 4;
    vec sums[TILE][4] = {0};
    UNROLLED_FOR (size_t p = 0; p < 4; p++)
        a[p] = clamped_column(block, top + p);
    UNROLLED_FOR (size_t q = 0; q < width; q++)
        b[q] = block.data + (left + q) * block.ld;
    for (size_t i = 0; i < block.rows; i += LANES) {
        vec y[TILE];
        fetch(next);
        UNROLLED_FOR (size_t q = 0; q < width; q++)
            y[q] = load(b[q] + i);
        UNROLLED_FOR (size_t p = 0; p < height; p++) {
            const vec x = diagonal ? y[p] : load(a[p] + i);
            UNROLLED_FOR (size_t q = diagonal ? p : 0; q < width; q++)
                sums[q][p] = madd(x, y[q], sums[q][p]);
        }
    }
    UNROLLED_FOR (size_t q = 0; q < width; q++)
        add_lane_sums(gram + (left + q) * ld + top, sums[q]);
}

/* The tiles of one strip whose rows lie in a panel. */
INLINE void gram_strip(pylsq_block block, size_t panel, size_t left, size_t width, double *gram,
                       size_t ld, fetcher *next) {
    const bool aligned = left % 4 == 0;
    const size_t end = aligned ? left : left + width;
    for (size_t top = panel; top < end && top < panel + PANEL; top += 4)
        gram_tile(block, top, left, width, false, gram, ld, next);
    if (aligned && left < panel + PANEL)
        gram_tile(block, left, left, width, true, gram, ld, next);
}

INLINE fetcher paced_over_tiles(pylsq_block block, size_t width, pylsq_upcoming next) {
    size_t tiles = 0;
    for (size_t left = 0; next.bytes && left < block.cols; left += width)
        tiles += ((left + width < block.cols ? left + width : block.cols) + 3) / 4;
    return paced(next, tiles * (block.rows / LANES), block.data);
}

static void gram(pylsq_block block, double *sums, size_t ld, pylsq_upcoming upcoming) {
    fetcher next = paced_over_tiles(block, TILE, upcoming);
    for (size_t panel = 0; panel < block.cols; panel += PANEL) {
        size_t left = panel;
        for (; left + TILE <= block.cols; left += TILE)
            gram_strip(block, panel, left, TILE, sums, ld, &next);
        UNROLLED_FOR (size_t width = 1; width < TILE; width++)
            if (left + width == block.cols)
                gram_strip(block, panel, left, width, sums, ld, &next);
    }
}

/* Each running sum starts at 4 |a| |b|, so it stays within a factor of two of itself and the part
 * of a product that it absorbs is an exact difference. The rest goes to the low word: four
 * operations a product, where a general double-double sum takes ten. The absorbed parts share one
 * unit in the last place, so they also add exactly across lanes. */
INLINE void gram_extended_tile(pylsq_block block, size_t top, size_t left, const double *norms,
                               pylsq_extended gram, size_t ld, fetcher *next) {
    const double *a[4], *b[EXTENDED_TILE];
    vec high[EXTENDED_TILE][4], low[EXTENDED_TILE][4] = {0};
    UNROLLED_FOR (size_t p = 0; p < 4; p++)
        a[p] = clamped_column(block, top + p);
    UNROLLED_FOR (size_t q = 0; q < EXTENDED_TILE; q++) {
        b[q] = clamped_column(block, left + q);
        UNROLLED_FOR (size_t p = 0; p < 4; p++)
            high[q][p] = splat(norms[top + p] * norms[left + q]);
    }
    for (size_t i = 0; i < block.rows; i += LANES) {
        fetch(next);
        UNROLLED_FOR (size_t q = 0; q < EXTENDED_TILE; q++)
            UNROLLED_FOR (size_t p = 0; p < 4; p++) {
                const vec x = load(a[p] + i), y = load(b[q] + i), sum = madd(x, y, high[q][p]);
                low[q][p] += product_remainder(x, y, sum - high[q][p]);
                high[q][p] = sum;
            }
    }
    UNROLLED_FOR (size_t q = 0; q < EXTENDED_TILE; q++) {
        if (left + q >= block.cols)
            break;
        double absorbed[4] = {0}, rest[4] = {0};
        UNROLLED_FOR (size_t p = 0; p < 4; p++)
            high[q][p] -= norms[top + p] * norms[left + q];
        add_lane_sums(absorbed, high[q]);
        add_lane_sums(rest, low[q]);
        double *restrict total = gram.high + (left + q) * ld + top;
        double *restrict error = gram.low + (left + q) * ld + top;
        for (size_t p = 0; p < 4; p++) {
            const double sum = total[p] + absorbed[p], part = sum - total[p];
            const double tail =
                error[p] + (((total[p] - (sum - part)) + (absorbed[p] - part)) + rest[p]);
            total[p] = sum + tail;
            error[p] = tail - (total[p] - sum);
        }
    }
}

static void gram_extended(pylsq_block block, pylsq_extended sums, size_t ld, double *norms,
                          pylsq_upcoming upcoming) {
    fetcher next = paced_over_tiles(block, EXTENDED_TILE, upcoming);
    for (size_t j = 0; j < block.cols; j++)
        norms[j] = 2 * sqrt(sum_of_squares(block.data + j * block.ld, block.rows));
    for (size_t j = block.cols; j < block.cols + 4; j++)
        norms[j] = norms[block.cols - 1];
    for (size_t left = 0; left < block.cols; left += EXTENDED_TILE)
        for (size_t top = 0; top <= left; top += 4)
            gram_extended_tile(block, top, left, norms, sums, ld, &next);
}

#endif
