#include "basis/spline.h"

#include <float.h>

#include "dense/sums.h"
#include "platform/memory.h"

/* Of an interval, or one over it: with room for low words. */
static const double LONGEST = 0x1p900;

enum {
    CELLS_PER_INTERVAL = 32 /* so that few x share a cell with a knot, unless both crowd */
};

static pylsq_sum between(pylsq_sum from, pylsq_sum to) {
    return pylsq_total(to, pylsq_negative(from));
}

/* Near the origin they are plain doubles, as data on them would be. Far from it, that would make
 * the intervals unequal. */
static void space_equally(const pylsq_spline *spline, double low, double high, pylsq_sum *knots) {
    const pylsq_sum width = pylsq_exact_sum(high, -low), count = {(double)spline->intervals, 0};
    for (size_t j = 0; j <= spline->intervals + 2 * spline->degree; j++) {
        const pylsq_sum steps = {(double)j - (double)spline->degree, 0};
        knots[j] =
            pylsq_total((pylsq_sum){low, 0}, pylsq_quotient(pylsq_product(width, steps), count));
        if (fabs(knots[j].low) <= DBL_EPSILON * width.high)
            knots[j].low = 0;
    }
    knots[spline->degree + spline->intervals] = (pylsq_sum){high, 0};
}

static void space_as_given(const pylsq_spline *spline, double low, double high,
                           const double *interior, pylsq_sum *knots) {
    const size_t first = spline->degree, last = first + spline->intervals;
    for (size_t j = first; j <= last; j++)
        knots[j] = (pylsq_sum){j == first ? low : j == last ? high : *interior++, 0};
    const pylsq_sum back = between(knots[first + 1], knots[first]);
    const pylsq_sum forth = between(knots[last - 1], knots[last]);
    for (size_t j = 1; j <= spline->degree; j++) {
        knots[first - j] = pylsq_total(knots[first - j + 1], back);
        knots[last + j] = pylsq_total(knots[last + j - 1], forth);
    }
}

static bool has_sound_intervals(const pylsq_spline *spline) {
    const pylsq_sum *edges = spline->knots + spline->degree;
    for (size_t k = 0; k < spline->intervals; k++)
        if (!pylsq_is_within(between(edges[k], edges[k + 1]).high, LONGEST))
            return false;
    return true;
}

static void build_index(pylsq_spline *spline, uint16_t *knots_before) {
    const pylsq_sum *edges = spline->knots + spline->degree;
    const size_t count = spline->intervals, cells = CELLS_PER_INTERVAL * count;
    spline->knots_before = knots_before;
    spline->origin = edges->high;
    spline->last_cell = (double)(cells - 1);
    spline->cells_per_unit = (double)cells / between(edges[0], edges[count]).high;
    for (size_t k = 0, cell = 0; k < count; k++) {
        const size_t last = k + 1 < count ? pylsq_find_cell(spline, edges[k + 1]) : cells;
        while (cell <= last)
            knots_before[cell++] = (uint16_t)k;
    }
}

pylsq_status pylsq_spline_create(size_t degree, size_t intervals, double low, double high,
                                 const double *interior, pylsq_spline **created) {
    if (degree > PYLSQ_MAX_SPLINE_DEGREE || intervals == 0 || intervals > UINT16_MAX)
        return PYLSQ_ERR_ARGUMENT;
    const size_t header = ceil_div(sizeof(pylsq_spline), sizeof(double));
    const size_t count = intervals + 2 * degree + 1;
    const size_t index =
        ceil_div((CELLS_PER_INTERVAL * intervals + 1) * sizeof(uint16_t), sizeof(double));
    double *space = pylsq_allocate(header + 2 * count + index);
    if (!space)
        return PYLSQ_ERR_MEMORY;
    pylsq_spline *spline = (void *)space;
    pylsq_sum *knots = (void *)(space + header);
    *spline = (pylsq_spline){.degree = degree, .intervals = intervals, .knots = knots};
    if (interior)
        space_as_given(spline, low, high, interior, knots);
    else
        space_equally(spline, low, high, knots);
    if (!has_sound_intervals(spline)) {
        pylsq_release(space);
        return PYLSQ_ERR_RANGE;
    }
    build_index(spline, (void *)(knots + count));
    *created = spline;
    return PYLSQ_OK;
}
