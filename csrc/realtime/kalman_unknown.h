/* What a diffuse start leaves unknown: P is the limit of P* + k F F' as k grows (Durbin and
 * Koopman's exact initial filter, with the infinite part factored). A prediction takes F to A F. A
 * sensor with g = h F other than zero has the gain K = F g' / g g', and
 *
 *     P* = (I - K h) P* (I - K h)' + K noise K'
 *
 * Rotating F's columns gathers g into one of them, which is dropped, so the rank falls exactly. */
#ifndef PYLSQ_REALTIME_KALMAN_UNKNOWN_H
#define PYLSQ_REALTIME_KALMAN_UNKNOWN_H

#include "factored.h"

/* F gathers the rounding of many steps, and a sensor that seems to see it would get a huge gain. */
#define FAINT (BY_PRECISION(4096, 256) * EPSILON)
#define PIN_DOWN_SIZE(rows) ((rows) * ((rows) + 8) + 8)

/* Zero if a sum of terms whose magnitudes add up to `terms` may be rounding. */
RARE real unless_faint(real sum, real terms) {
    return magnitude(sum) < FAINT * terms ? 0 : flushed(sum);
}

/* The sum of a[k] b[k stride], unless it is faint. */
RARE real seen_part(const real *a, const real *b, size_t stride, size_t count) {
    real sum = 0, terms = 0;
    for (size_t k = 0; k < count; k++) {
        sum += a[k] * b[k * stride];
        terms += magnitude(a[k] * b[k * stride]);
    }
    return unless_faint(sum, terms);
}

/* All three are n x n. */
RARE void carry_unknown(const real *a, const real *unknown, size_t n, real *next) {
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < n; k++)
            next[i * n + k] = seen_part(a + i * n, unknown + k, n, n);
}

RARE bool is_all_zero(const real *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (values[i] != 0)
            return false;
    return true;
}

/* Makes P infinite wherever F F' is not zero. */
RARE void mark_unknown(const real *unknown, size_t n, real *p) {
    const real infinity =
        (real_word){.bits = (real_bits)(2 * EXPONENT_BIAS + 1) << MANTISSA_BITS}.value;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            const real *row = unknown + i * n;
            const real sign = i == j ? !is_all_zero(row, n) : seen_part(row, unknown + j * n, 1, n);
            if (sign != 0)
                p[i * n + j] = sign > 0 ? infinity : -infinity;
        }
}

/* Leaves all of g = h F in one column, and returns which, or `columns` if g is zero. */
RARE size_t gather_seen(real *unknown, size_t rows, size_t columns, const real *h, real *g) {
    size_t seen = columns;
    for (size_t k = 0; k < columns; k++) {
        g[k] = seen_part(h, unknown + k, columns, rows);
        if (g[k] != 0 && seen == columns)
            seen = k;
        if (g[k] == 0 || k == seen)
            continue;
        const real size = larger(magnitude(g[seen]), magnitude(g[k]));
        const real a = g[seen] / size, b = g[k] / size, length = SQUARE_ROOT(a * a + b * b);
        const real c = a / length, s = b / length;
        g[seen] = size * length;
        for (real *row = unknown; row < unknown + rows * columns; row += columns) {
            const real p = row[seen], q = row[k];
            row[seen] = unless_faint(c * p + s * q, magnitude(c * p) + magnitude(s * q));
            row[k] = unless_faint(c * q - s * p, magnitude(c * q) + magnitude(s * p));
        }
    }
    return seen;
}

/* Takes in the sensor h, if it sees anything unknown, and sets its gain. Returns |h F|, or else 0.
 * F is rows x columns. Rows that h does not read may come first, and change no bit of the others.
 */
RARE real pin_down(real *factor, real *unknown, size_t rows, size_t columns, const real *h,
                   real noise, real *gain, real *work) {
    const size_t width = rows / 4 * 4 + 4; /* the partial sums go by fours */
    real *g = work, *f = g + rows, *weights = f + rows, *scaled = weights + width,
         *w = scaled + width;
    const size_t seen = gather_seen(unknown, rows, columns, h, g);
    if (seen == columns)
        return 0;
    times_unit_factor(h, factor, rows, f);
    fill_values(weights, width * (rows + 2), 0);
    weights[0] = noise;
    for (size_t i = 0; i < rows; i++) {
        w[i * width] = gain[i] = unknown[i * columns + seen] / g[seen];
        unknown[i * columns + seen] = 0;
        weights[rows - i] = factor[i * rows + i];
        for (size_t k = 0; k < rows; k++) {
            const real entry = k > i ? factor[i * rows + k] : k == i;
            w[i * width + rows - k] = unless_cancelled(entry - gain[i] * f[k], magnitude(entry));
        }
    }
    refactor(w, rows, width, weights, scaled, factor);
    return magnitude(g[seen]);
}

#endif
