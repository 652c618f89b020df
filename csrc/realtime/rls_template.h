/* RLS as square-root-free Givens rotations (Gentleman, 1973) into the triangle of [X y].
 *
 * The information matrix is U'DU with U unit upper triangular, and U a = z. Packed row i is
 * d_i, U_i,i+1 ... U_i,n-1, z_i, and row n is the objective J. Forgetting only shrinks the pivots
 * d, so nothing grows while the input is idle, and an exact start is just d = 0.
 *
 * Wind-up protection: pivot i has a floor of min_excitation^2 times the peak of its column's
 * running energy. A pivot under its floor, whose input is too weak to lift it, is left as it is.
 * One row can add only so much to that energy, so a glitch does not raise the floor for good.
 * A column's first row has nothing to be measured against, so the second one limits it.
 *
 * In float, a row soon changes an entry by less than its last digit, so each entry has a second
 * word that collects what rounding left out.
 *
 * An update writes the other version of the state, and switches only if that is finite. */
#include "pylsq/rls.h"
#include "real.h"

typedef TYPED(rls) rls_state;

#define DEFAULT_MIN_EXCITATION BY_PRECISION(1e-6, 1e-3f)
#define ROUNDING_LEVEL                                                                             \
    BY_PRECISION(1e-12, 1e-5f)              /* a relative amplitude that rounding may reach        \
                                             */
#define UNCONFIRMED (-1)                    /* the energy of a column whose peak rests on one row */
#define LEAST_MIN_EXCITATION (16 * EPSILON) /* below this, rounding noise would count as input */

enum {
    GLITCH_LIMIT = 4, /* times the peak energy */
    SWEEP_PERIOD = 32 /* updates */
};

typedef struct {
    real *triangle, *energy, *peak, *rotations;
} rls_version;

/* From an entry of the triangle to its second word. */
SIZED size_t low_words(size_t n) {
    return (n + 1) * (n + 2) / 2;
}

/* sum = kept old + amount, where each has its second word `low` places on. */
SIZED void add_to(real *sum, const real *old, size_t low, real kept, real amount) {
    if (!PYLSQ_SINGLE || kept < (real)0.5) {
        *sum = kept * *old + amount;
        if (PYLSQ_SINGLE)
            sum[low] = 0;
        return;
    }
    const real before = *old, change = (amount + old[low]) - (kept == 1 ? 0 : (1 - kept) * before);
    *sum = before + change;
    sum[low] = change - (*sum - before);
}

SIZED rls_version version_at(const rls_state *rls, size_t n, unsigned index) {
    real *triangle = rls->versions_ + index * PYLSQ_RLS_VERSION_(n);
    real *energy = triangle + 2 * low_words(n);
    return (rls_version){triangle, energy, energy + n + 1, energy + 2 * (n + 1)};
}

/* Row i, placed so that [i] is d_i, [k] is U_ik and [n] is z_i. */
SIZED real *packed_row(real *triangle, size_t n, size_t i) {
    return triangle + i * (2 * n + 1 - i) / 2;
}

static real *current_row(const rls_state *rls, size_t i) {
    return packed_row(version_at(rls, rls->n, rls->version_).triangle, rls->n, i);
}

/* v = U^-1 v. */
SIZED void back_substitute(real *triangle, size_t n, real *restrict v) {
    UNROLLED_FOR (size_t done = 0; done < n; done++) {
        const size_t i = n - 1 - done;
        const real *row = packed_row(triangle, n, i);
        real sum = v[i];
        for (size_t k = n - 1; k > i; k--)
            sum -= row[k] * v[k];
        v[i] = sum;
    }
}

/* Zeroes what has decayed far below rounding, before it reaches the denormals. An entry is weighed
 * by its row's peak, since a pivot that is held can be tiny and still carry a coefficient. */
static void sweep(rls_state *rls) {
    const size_t n = rls->n, low = low_words(n);
    const rls_version now = version_at(rls, n, rls->version_);
    real *objective = current_row(rls, n) + n;
    const real share = (EPSILON * rls->min_excitation) * (EPSILON * rls->min_excitation);
    for (size_t k = 0; k <= n; k++) {
        const real slight = share * now.peak[k], negligible = larger(slight, TINY);
        for (size_t i = 0; i < k; i++) {
            real *row = packed_row(now.triangle, n, i);
            const real energy = row[k] * larger(row[i], now.peak[i]) * row[k];
            if ((energy < slight && now.peak[i] > 0) || flushed(row[k]) == 0)
                row[k] = row[k + low] = 0;
        }
        if (now.energy[k] < negligible && now.energy[k] != UNCONFIRMED)
            now.energy[k] = 0;
        if (k == n && *objective < negligible)
            objective[0] = objective[low] = 0;
    }
}

/* The running energies of the n + 1 columns, followed by their peaks. */
SIZED void track_levels(size_t n, const real *restrict old, real *restrict next, real forgetting,
                        real weight, const real *restrict v) {
    for (size_t k = 0; k <= n; k++) {
        const real power = weight * v[k] * v[k], peak = old[n + 1 + k];
        const real limit = GLITCH_LIMIT * peak + (peak > 0 ? 0 : LARGEST);
        next[k] = forgetting * old[k] + smaller(power, limit);
        next[n + 1 + k] = larger(peak, next[k]);
    }
}

/* Corrects track_levels for columns that are nonzero for the first or second time. Returns whether
 * all columns are past that. */
static bool confirm_levels(const rls_state *rls, const real *x, real y, real weight) {
    const size_t n = rls->n;
    const rls_version old = version_at(rls, n, rls->version_);
    const rls_version next = version_at(rls, n, !rls->version_);
    bool confirmed = true;
    for (size_t k = 0; k <= n; k++) {
        if (old.peak[k] > 0 && old.energy[k] != UNCONFIRMED)
            continue;
        const real value = k < n ? x[k] : y, power = weight * value * value, first = old.peak[k];
        if (first > 0 && power > 0) {
            next.peak[k] = next.energy[k] = rls->forgetting * smaller(first, GLITCH_LIMIT * power) +
                                            smaller(power, GLITCH_LIMIT * first);
            continue;
        }
        confirmed = false;
        if (next.peak[k] > 0)
            next.energy[k] = UNCONFIRMED;
    }
    return confirmed;
}

/* Whether the energy that x would give the empty pivot i is more than rounding. So far column i is
 * a combination of those before it, and rounding is in proportion to the terms of that, which may
 * be far larger than the column, or than a peak that lags behind growing input. */
static bool is_new_direction(const rls_state *rls, size_t i, const real *x, real weight,
                             real energy) {
    const real level = smaller(rls->min_excitation, ROUNDING_LEVEL);
    real *combination = rls->combination_, terms = 0;
    for (size_t k = i; k-- > 0;) {
        const real *row = current_row(rls, k);
        const real c = combination[k] = row[i] - dot(row + k + 1, combination + k + 1, i - k - 1);
        real column = row[k];
        for (size_t j = 0; j < k; j++) {
            const real *above = current_row(rls, j);
            column += above[j] * above[k] * above[k];
        }
        terms += smaller(column, weight * x[k] * x[k]) * (level * c) * (level * c);
    }
    return energy > terms;
}

/* Takes pivot i's part out of the row v, and adds sine times the rest to the pivot's row. This form
 * corrects its own rounding, but cancels if the new row outweighs the pivot. */
SIZED void nudge(size_t n, size_t i, const real *restrict old, real *restrict row, real *restrict v,
                 real sine) {
    const real lead = v[i];
    size_t k = n;
#if HAS_PAIRS && !PYLSQ_SINGLE
    /* From the end, so that every pivot pairs the same elements of v. */
    for (; k > i + 1; k -= 2) {
        const real_pair entries = *(const real_pair *)(old + k - 1);
        const real_pair rest = *(real_pair *)(v + k - 1) -= lead * entries;
        *(real_pair *)(row + k - 1) = entries + sine * rest;
    }
#endif
    for (; k > i; k--) {
        v[k] -= lead * old[k];
        add_to(row + k, old + k, low_words(n), 1, sine * v[k]);
    }
}

/* The same rotation, for a new row of any weight. */
SIZED void blend(size_t n, size_t i, const real *restrict old, real *restrict row, real *restrict v,
                 real sine, real cosine) {
    for (size_t k = i + 1; k <= n; k++) {
        add_to(row + k, old + k, low_words(n), cosine, sine * v[k]);
        v[k] -= v[i] * old[k];
    }
}

/* v is n + 1 values of scratch. Returns false, having changed nothing, if a result is not finite.
 */
SIZED bool take_row(rls_state *rls, size_t n, const real *x, real y, real weight, real *restrict v,
                    real *innovation) {
    const rls_version old = version_at(rls, n, rls->version_);
    const rls_version next = version_at(rls, n, !rls->version_);
    const real forgetting = rls->forgetting, memory = forgetting * *rls->memory_ + 1;
    const real floor_share = rls->min_excitation * rls->min_excitation;
    /* The weight that the pivots so far have left to the row, and its reciprocal. */
    real remaining = weight, variance = 1 / weight, total = 0;
    bool excited = true;
    copy_values(v, x, n);
    v[n] = y;
    track_levels(n, old.energy, next.energy, forgetting, weight, v);
    const bool confirmed = USUALLY(rls->confirmed_) || confirm_levels(rls, x, y, weight);
    UNROLLED_FOR (size_t i = 0; i < n; i++) {
        const real *before = packed_row(old.triangle, n, i);
        real *row = packed_row(next.triangle, n, i);
        const real floor = floor_share * (next.peak[i] > 0 ? next.peak[i] : rls->prior_[i]);
        const real decayed = forgetting * before[i], square = v[i] * v[i];
        add_to(row + i, before + i, low_words(n), forgetting, remaining * square);
        total += row[i];
        if (USUALLY(decayed > floor + TINY && row[i] < 2 * decayed && remaining > TINY)) {
            /* In terms of the variance, no division waits for the one before. */
            const real lead = v[i] / decayed;
            variance += lead * v[i];
            remaining = 1 / variance;
            nudge(n, i, before, row, v, next.rotations[i] = lead * remaining);
            continue;
        }
        bool fed = row[i] > floor || weight * square * memory > floor;
        if (fed && before[i] == 0 && row[i] >= TINY)
            fed = is_new_direction(rls, i, x, weight, row[i]);
        if (fed && row[i] >= TINY) {
            const real cosine = decayed / row[i];
            blend(n, i, before, row, v, next.rotations[i] = remaining * v[i] / row[i], cosine);
            remaining *= cosine;
            variance = 1 / larger(remaining, TINY);
            continue;
        }
        excited = excited && fed;
        total += floor;
        add_to(row + i, before + i, low_words(n), 1, 0);
        nudge(n, i, before, row, v, next.rotations[i] = 0);
    }
    real *objective = packed_row(next.triangle, n, n) + n;
    add_to(objective, packed_row(old.triangle, n, n) + n, low_words(n), forgetting,
           remaining * v[n] * v[n]);
    *innovation = v[n];

    for (size_t i = 0; i < n; i++)
        v[i] = packed_row(next.triangle, n, i)[n];
    back_substitute(next.triangle, n, v);
    /* Every entry of U and z has a part in the first coefficient, so it vouches for them all. */
    if (!is_finite(total + *objective + next.peak[n] + v[0]))
        return false;
    copy_values(rls->coef, v, n);
    rls->version_ = !rls->version_;
    rls->excited = excited;
    rls->confirmed_ = confirmed;
    add_to(rls->memory_, rls->memory_, 1, forgetting, 1);
    add_to(rls->squared_memory_, rls->squared_memory_, 1, forgetting * forgetting, 1);
    return true;
}

#define DEFINE_TAKE_ROW(size)                                                                      \
    APART bool take_row_of_##size(rls_state *rls, const real *x, real y, real weight,              \
                                  real *innovation) {                                              \
        real in_registers[size + 1];                                                               \
        return take_row(rls, size, x, y, weight, in_registers, innovation);                        \
    }
EACH_SMALL_SIZE(DEFINE_TAKE_ROW)

APART bool take_long_row(rls_state *rls, const real *x, real y, real weight, real *innovation) {
    return take_row(rls, rls->n, x, y, weight, rls->work_, innovation);
}

static bool take_row_of_any_size(rls_state *rls, const real *x, real y, real weight,
                                 real *innovation) {
#define TAKE_ROW(size)                                                                             \
    case size:                                                                                     \
        return take_row_of_##size(rls, x, y, weight, innovation);
    switch (rls->n) {
        EACH_SMALL_SIZE(TAKE_ROW)
    default:
        return take_long_row(rls, x, y, weight, innovation);
    }
}

pylsq_status TYPED(rls_update)(rls_state *rls, const real *x, real y, real weight,
                               real *innovation) {
    real error = 0;
    if (weight > 0 && take_row_of_any_size(rls, x, y, weight, &error)) {
        if (++rls->age_ % SWEEP_PERIOD == 0)
            sweep(rls);
    } else {
        CHECKED(check_finite(x, rls->n));
        CHECKED(check_finite((const real[]){y, weight}, 2));
        if (weight != 0)
            return weight < 0 ? PYLSQ_ERR_NOISE : PYLSQ_ERR_RANGE;
        error = y - TYPED(rls_predict)(rls, x);
    }
    if (innovation)
        *innovation = error;
    return PYLSQ_OK;
}

real TYPED(rls_predict)(const rls_state *rls, const real *x) {
    return dot(x, rls->coef, rls->n);
}

void TYPED(rls_gain)(const rls_state *rls, real *gain) {
    const rls_version now = version_at(rls, rls->n, rls->version_);
    copy_values(gain, now.rotations, rls->n);
    back_substitute(now.triangle, rls->n, gain);
}

#include "rls_errors.h"
#include "rls_start.h"
