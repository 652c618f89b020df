#include "basis/spline.h"

#include <float.h>

#include "dense/sums.h"
#include "platform/memory.h"

/* Of an interval, or one over it: with room for low words. */
static const double LONGEST = 0x1p900;

enum {
    CELLS_PER_INTERVAL = 4 /* so that few cells hold two knots, unless the knots crowd */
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

static bool build_index(pylsq_spline *spline, double *starts, unsigned *cell_starts) {
    const pylsq_sum *edges = spline->knots + spline->degree;
    const size_t count = spline->intervals, cells = CELLS_PER_INTERVAL * count;
    for (size_t k = 0; k < count; k++) {
        const double length = between(edges[k], edges[k + 1]).high;
        if (!(length > 1 / LONGEST && length < LONGEST))
            return false;
        starts[k] = between(edges[0], edges[k]).high;
    }
    starts[count] = HUGE_VAL;
    spline->last_cell = (double)(cells - 1);
    spline->cells_per_unit = (double)cells / between(edges[0], edges[count]).high;
    unsigned k = 0;
    for (size_t cell = 0; cell <= cells; cell++) {
        while (starts[k + 1] * spline->cells_per_unit <= (double)cell)
            k++;
        cell_starts[cell] = k;
    }
    spline->starts = starts;
    spline->cell_starts = cell_starts;
    return true;
}

pylsq_status pylsq_spline_create(size_t degree, size_t intervals, double low, double high,
                                 const double *interior, pylsq_spline **created) {
    if (degree > PYLSQ_MAX_SPLINE_DEGREE || intervals == 0 || intervals > UINT16_MAX)
        return PYLSQ_ERR_ARGUMENT;
    const size_t header = ceil_div(sizeof(pylsq_spline), sizeof(double));
    const size_t count = intervals + 2 * degree + 1;
    double *space = pylsq_allocate(header + 2 * count + (1 + CELLS_PER_INTERVAL) * (intervals + 1));
    if (!space)
        return PYLSQ_ERR_MEMORY;
    pylsq_spline *spline = (void *)space;
    pylsq_sum *knots = (void *)(space + header);
    double *starts = space + header + 2 * count;
    *spline = (pylsq_spline){.degree = degree, .intervals = intervals, .knots = knots};
    if (interior)
        space_as_given(spline, low, high, interior, knots);
    else
        space_equally(spline, low, high, knots);
    if (!build_index(spline, starts, (void *)(starts + intervals + 1))) {
        pylsq_release(space);
        return PYLSQ_ERR_RANGE;
    }
    *created = spline;
    return PYLSQ_OK;
}
