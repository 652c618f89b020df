/* B-splines, by the recurrence of Cox and de Boor from degree j - 1 to j:
 *     B_(i,j) = (x - t_i) c_i + (t_(i+j+1) - x) c_(i+1),    c_i = B_(i,j-1) / (t_(i+j) - t_i).
 * Within the domain no term is negative, so each value is right to its own last digits. A step with
 * j and -j for those two factors gives a derivative instead.
 * de Boor (1972), J. Approx. Theory 6, 50-62. */
#ifndef PYLSQ_KERNELS_SPLINE_H
#define PYLSQ_KERNELS_SPLINE_H

#include "kernels/double_double.h"
#include "kernels/knots.h"

#define MOST_DEGREE PYLSQ_MAX_SPLINE_DEGREE

/* Those that matter to each lane's interval, which lies between t[degree - 1] and t[degree]. */
typedef struct {
    wide t[2 * MOST_DEGREE];
    wide reciprocals[MOST_DEGREE * (MOST_DEGREE + 1) / 2]; /* in the order of the recurrence */
} near_knots;

INLINE wide distance(wide from, wide to, bool extended) {
    return extended ? normalized(wide_add(to, negated(from)))
                    : (wide){(to.high - from.high) + (to.low - from.low), {0}};
}

INLINE wide product_of(wide a, wide b, bool extended) {
    return extended ? wide_multiply(a, b) : (wide){a.high * b.high, {0}};
}

static void gather_knots(const pylsq_spline *spline, const size_t intervals[LANES],
                         near_knots *near) {
    const size_t p = spline->degree;
    for (size_t j = 0; j < 2 * p; j++)
        for (int lane = 0; lane < LANES; lane++) {
            near->t[j].high[lane] = spline->knots[intervals[lane] + 1 + j].high;
            near->t[j].low[lane] = spline->knots[intervals[lane] + 1 + j].low;
        }
    wide *next = near->reciprocals;
    for (size_t j = 1; j <= p; j++)
        for (size_t r = 0; r < j; r++)
            *next++ = wide_reciprocal(distance(near->t[p - j + r], near->t[p + r], true));
}

/* The p + 1 functions that are not zero, or their derivatives. */
INLINE void de_boor(const near_knots *near, size_t p, unsigned order, wide x, bool extended,
                    wide *values) {
    wide behind[MOST_DEGREE], ahead[MOST_DEGREE];
    const wide *reciprocal = near->reciprocals;
    values[0] = (wide){(x.high - x.high) + (order <= p ? 1.0 : 0.0), {0}}; /* NaN shows a bad x */
    UNROLLED_FOR (size_t j = 1; j <= p; j++) {
        behind[j - 1] = distance(near->t[p - j], x, extended);
        ahead[j - 1] = distance(x, near->t[p + j - 1], extended);
        const bool differentiates = j + order > p;
        const wide degree = {splat((double)j), {0}};
        wide carried = {0};
        UNROLLED_FOR (size_t r = 0; r < j; r++, reciprocal++) {
            const wide c =
                j == 1 && !order ? *reciprocal : product_of(values[r], *reciprocal, extended);
            const wide own = product_of(c, differentiates ? negated(degree) : ahead[r], extended);
            values[r] = r == 0     ? own
                        : extended ? wide_add(carried, own)
                                   : (wide){carried.high + own.high, {0}};
            carried = product_of(c, differentiates ? degree : behind[j - r - 1], extended);
        }
        values[j] = carried;
    }
}

/* With one interval, every row has the same knots and the same columns. */
INLINE void one_interval(const pylsq_terms *terms, size_t p, unsigned order, pylsq_extended x,
                         pylsq_block block, double *low, bool extended) {
    near_knots near;
    wide values[MOST_DEGREE + 1];
    gather_knots(terms->spline, (const size_t[LANES]){0}, &near);
    for (size_t i = 0; i < block.rows; i += LANES) {
        de_boor(&near, p, order, load_wide(x, i), extended, values);
        UNROLLED_FOR (size_t r = 0; r <= p; r++) {
            store(block.data + terms->columns[r] * block.ld + i, values[r].high);
            if (extended)
                store(low + terms->columns[r] * block.ld + i, values[r].low);
        }
    }
}

static void many_intervals(const pylsq_terms *terms, unsigned order, pylsq_extended x,
                           pylsq_block block, double *low) {
    for (size_t k = 0; k < terms->count; k++)
        for (size_t i = 0; i < block.rows; i += LANES) {
            const vec at = load(x.high + i);
            store(block.data + terms->columns[k] * block.ld + i, at - at);
            if (low)
                store(low + terms->columns[k] * block.ld + i, splat(0));
        }
    near_knots near;
    wide values[MOST_DEGREE + 1];
    for (size_t i = 0; i < block.rows; i += LANES) {
        size_t intervals[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            intervals[lane] =
                pylsq_find_interval(terms->spline, (pylsq_sum){x.high[i + lane], x.low[i + lane]});
        gather_knots(terms->spline, intervals, &near);
        de_boor(&near, terms->spline->degree, order, load_wide(x, i), true, values);
        for (size_t r = 0; r <= terms->spline->degree; r++) {
            const wide value = normalized(values[r]);
            for (size_t lane = 0; lane < LANES; lane++) {
                const size_t at = terms->columns[intervals[lane] + r] * block.ld + i + lane;
                block.data[at] = value.high[lane];
                if (low)
                    low[at] = value.low[lane];
            }
        }
    }
}

static void splines(const pylsq_terms *terms, unsigned order, pylsq_extended x, pylsq_block block,
                    double *low) {
    const size_t p = terms->spline->degree;
    const bool is_usual = p == 3 && !order;
    if (terms->spline->intervals > 1)
        many_intervals(terms, order, x, block, low);
    else if (is_usual && low)
        one_interval(terms, 3, 0, x, block, low, true);
    else if (is_usual)
        one_interval(terms, 3, 0, x, block, NULL, false);
    else if (low)
        one_interval(terms, p, order, x, block, low, true);
    else
        one_interval(terms, p, order, x, block, NULL, false);
}

#endif
