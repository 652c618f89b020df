/* From the caller's memory, in any order, stride and alignment, to a block. */
#ifndef PYLSQ_KERNELS_PACK_H
#define PYLSQ_KERNELS_PACK_H

#include "kernels/vector.h"

INLINE double read_one(const char *source, bool single) {
    float narrow;
    double value;
    if (single)
        return memcpy(&narrow, source, sizeof narrow), (double)narrow;
    return memcpy(&value, source, sizeof value), value;
}

INLINE pair read_pair(const char *source, bool single) {
    float __attribute__((vector_size(8))) narrow;
    pair value;
    if (single)
        return memcpy(&narrow, source, sizeof narrow), __builtin_convertvector(narrow, pair);
    return memcpy(&value, source, sizeof value), value;
}

INLINE vec read_vector(const char *source, bool single) {
    float __attribute__((vector_size(4 * LANES))) narrow;
    if (single)
        return memcpy(&narrow, source, sizeof narrow), __builtin_convertvector(narrow, vec);
    return load(source);
}

/* Columns j and j + 1 of LANES rows whose elements are adjacent. */
INLINE void pack_two_columns(const char *source, ptrdiff_t row_stride, bool single, double *target,
                             size_t ld) {
    pair pairs[LANES];
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        pairs[lane] = read_pair(source + lane * row_stride, single);
    vec first, second;
    transpose_pairs(pairs, &first, &second);
    store(target, first);
    store(target + ld, second);
}

INLINE void pack_as(const pylsq_matrix *view, size_t first, size_t count, double *data, size_t ld,
                    bool single) {
    const ptrdiff_t down = view->row_stride, across = view->col_stride, item = single ? 4 : 8;
    const char *top = (const char *)view->data + (ptrdiff_t)first * down;
    const size_t cols = view->cols, whole = count / LANES * LANES;

    if (down == item) {
        for (size_t j = 0; j < cols; j++)
            for (size_t i = 0; i < whole; i += LANES)
                store(data + j * ld + i,
                      read_vector(top + (ptrdiff_t)j * across + (ptrdiff_t)i * item, single));
    } else if (across == item && cols >= 2) {
        for (size_t i = 0; i < whole; i += LANES) {
            const char *row = top + (ptrdiff_t)i * down;
            for (size_t j = 0; j + 2 < cols; j += 2)
                pack_two_columns(row + j * (size_t)item, down, single, data + j * ld + i, ld);
            /* With an odd count this overlaps the pair before it. */
            pack_two_columns(row + (cols - 2) * (size_t)item, down, single,
                             data + (cols - 2) * ld + i, ld);
        }
    } else {
        for (size_t i = 0; i < whole; i += LANES)
            for (size_t j = 0; j < cols; j++) {
                const char *corner = top + (ptrdiff_t)i * down + (ptrdiff_t)j * across;
                UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
                    data[j * ld + i + (size_t)lane] = read_one(corner + lane * down, single);
            }
    }
    if (count % 8 == 0)
        return;
    for (size_t j = 0; j < cols; j++) {
        for (size_t i = whole; i == whole || i % 8; i += LANES)
            store(data + j * ld + i, splat(0));
        for (size_t i = whole; i < count; i++)
            data[j * ld + i] = read_one(top + (ptrdiff_t)i * down + (ptrdiff_t)j * across, single);
    }
}

static void pack(const pylsq_matrix *view, size_t first, size_t count, double *data, size_t ld) {
    if (view->dtype == PYLSQ_FLOAT32)
        pack_as(view, first, count, data, ld, true);
    else
        pack_as(view, first, count, data, ld, false);
}

#endif
