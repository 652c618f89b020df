/* The triangle of any range of rows, at a cost that grows with the logarithm of its length: from a
 * binary tree of the states of whole blocks, and the rows at its two edges. */
#ifndef PYLSQ_MANY_RANGES_H
#define PYLSQ_MANY_RANGES_H

#include "many/lanes.h"

typedef struct {
    const pylsq_lane_plan *plan;
    double *levels[64]; /* node k of level l covers blocks k 2^l .. (k + 1) 2^l; one lane each */
} pylsq_ranges;

/* For ranges of up to `longest` rows. Short ones need no tree. */
pylsq_status pylsq_ranges_create(pylsq_job *job, const pylsq_lane_plan *plan, size_t longest,
                                 pylsq_ranges *ranges);

/* Each lane of state becomes that of its rows first .. end. scratch holds a state and then the
 * plan's scratch. */
void pylsq_ranges_find(const pylsq_ranges *ranges, const pylsq_kernels *kernels,
                       const size_t *first, const size_t *end, double *state, double *scratch);

static inline pylsq_lane_rows pylsq_counting_source(const pylsq_lane_plan *plan, ptrdiff_t step) {
    pylsq_lane_rows source = pylsq_lane_source(plan);
    source.counts_faults = true;
    source.step = step;
    return source;
}

static inline void pylsq_copy_strided(double *restrict to, size_t to_stride,
                                      const double *restrict from, size_t from_stride,
                                      size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i * to_stride] = from[i * from_stride];
}

#endif
