/* Rules that choose the damping or the rank from the data.
 *     GCV           least chi2 / dof^2: Golub, Heath and Wahba (1979), Technometrics 21, 215-223
 *     L-curve       its corner: Hansen and O'Leary (1993), SIAM J. Sci. Comput. 14, 1487-1503
 *     discrepancy   chi2 = nobs */
#include "subspace/standard_form.h"

/* The search runs this far beyond the singular values, where every filter is within 1e-10 of 1 or
 * 1e-6 of 0. Where the fit would pass through every row, or for the L-curve, scores further down
 * are noise. */
static const double BELOW = 1e-5, BELOW_IF_NOISY = 1e-3, ABOVE = 1e3;
static const double PRECISION = 1e-8, ROW_PASS_PRECISION = 1e-4; /* in ln damping */

enum {
    PER_DECADE = 12, /* of damping, in the first sweep */
    ZOOM_POINTS = 16,
    BISECTIONS = 64 /* enough to bring any range of ln damping down to its rounding */
};

typedef struct {
    double chi2, dof;
    double penalty, penalty_lost; /* the sums of w^2 and of w^2 (1 - filter), times damping^2 */
} trial;

static trial try_damping(const pylsq_general_form *s, const pylsq_spectrum *p, double damping) {
    trial t = {.chi2 = p->floor * p->floor, .dof = (double)(s->problem->from.nobs - p->count)};
    for (size_t k = p->free; k < p->count; k++) {
        const pylsq_filter f = pylsq_filter_of(p, k, damping);
        const double square = p->picard[k] * p->picard[k], penalty = square * f.lost * f.kept;
        t = (trial){t.chi2 + square * f.lost * f.lost, t.dof + f.lost, t.penalty + penalty,
                    t.penalty_lost + penalty * f.lost};
    }
    return t;
}

/* Of ln |w| against ln |misfit|, which is positive at the corner. */
static double curvature(trial t) {
    const double q = t.penalty / t.chi2, a = 2 * t.penalty_lost / t.penalty;
    return 2 * q * (1 - a - q * a) / (a * pow(1 + q * q, 1.5));
}

static pylsq_status find_scores(pylsq_job *job, const pylsq_general_form *s,
                                const pylsq_spectrum *p, const double *dampings, size_t count,
                                double *scores) {
    const pylsq_choice rule = s->problem->restriction->choice;
    if (rule == PYLSQ_BY_LEAVE_ONE_OUT)
        return pylsq_score_left_out(job, s->problem->whitened, p, dampings, count, scores);
    for (size_t i = 0; i < count; i++) {
        const trial t = try_damping(s, p, dampings[i]);
        scores[i] = rule == PYLSQ_BY_GCV ? t.chi2 / (t.dof * t.dof) : -curvature(t);
    }
    return PYLSQ_OK;
}

/* Sweeps ln damping from low to high, and then ever more finely around the best point. */
static pylsq_status minimize(pylsq_job *job, const pylsq_general_form *s, const pylsq_spectrum *p,
                             double low, double high, double *found) {
    const bool reads_rows = s->problem->restriction->choice == PYLSQ_BY_LEAVE_ONE_OUT;
    size_t count = ZOOM_POINTS + (size_t)((high - low) / M_LN10 * PER_DECADE);
    double *dampings = pylsq_take(job, count), *scores = pylsq_take(job, count);
    PYLSQ_NEED(dampings && scores);
    for (bool first = true;; first = false, count = ZOOM_POINTS) {
        const double step = (high - low) / (double)(count - 1);
        for (size_t i = 0; i < count; i++)
            dampings[i] = exp(low + step * (double)i);
        PYLSQ_TRY(find_scores(job, s, p, dampings, count, scores));
        size_t best = 0;
        for (size_t i = 1; i < count; i++)
            best = scores[i] < scores[best] || isnan(scores[best]) ? i : best;
        *found = dampings[best];
        if (first && (best == 0 || best == count - 1))
            s->problem->info->at_end = true;
        if (s->problem->info->at_end || step < (reads_rows ? ROW_PASS_PRECISION : PRECISION))
            return PYLSQ_OK;
        low = log(*found) - step;
        high = low + 2 * step;
    }
}

/* chi2 = nobs, as loaded. */
static double expected_chi2(const pylsq_general_form *s) {
    const double scale = s->y_scale / s->problem->from.unit;
    return (double)s->problem->from.nobs * scale * scale;
}

static double match_noise(const pylsq_general_form *s, const pylsq_spectrum *p, double low,
                          double high) {
    const bool too_large = try_damping(s, p, exp(low)).chi2 > expected_chi2(s);
    if (too_large || try_damping(s, p, exp(high)).chi2 < expected_chi2(s)) {
        s->problem->info->at_end = true;
        return exp(too_large ? low : high);
    }
    for (int halving = 0; halving < BISECTIONS; halving++) {
        const double middle = (low + high) / 2;
        *(try_damping(s, p, exp(middle)).chi2 > expected_chi2(s) ? &high : &low) = middle;
    }
    return exp(low);
}

pylsq_status pylsq_choose_damping(pylsq_job *job, const pylsq_general_form *s,
                                  const pylsq_spectrum *p, double *damping) {
    const pylsq_choice rule = s->problem->restriction->choice;
    if (p->count == p->free) {
        s->problem->info->at_end = true; /* every damping gives the same fit */
        *damping = 1 / s->problem->from.unit;
        return PYLSQ_OK;
    }
    const bool noisy = rule == PYLSQ_BY_L_CURVE ||
                       (rule == PYLSQ_BY_LEAVE_ONE_OUT && p->count >= s->problem->from.nobs);
    double least = p->values[p->count - 1] * (noisy ? BELOW_IF_NOISY : BELOW);
    if (rule == PYLSQ_BY_DISCREPANCY) /* a precise y may need far less, if it can be matched */
        least *= p->floor * p->floor < expected_chi2(s) ? BELOW : 1;
    for (size_t k = p->free; k < p->count; k++)
        least = p->values[k] <= p->cutoffs[k] ? fmax(least, 2 * p->cutoffs[k]) : least;
    const double low = log(least), high = log(fmax(p->values[p->free], least) * ABOVE);
    if (!isfinite(high - low))
        return PYLSQ_ERR_RANGE;
    if (rule != PYLSQ_BY_DISCREPANCY)
        return minimize(job, s, p, low, high, damping);
    *damping = match_noise(s, p, low, high);
    return PYLSQ_OK;
}

/* Ranks are tried from the greatest down, so that chi2 is a sum and never a difference. */
size_t pylsq_choose_rank(const pylsq_general_form *s, const pylsq_spectrum *p) {
    const pylsq_choice rule = s->problem->restriction->choice;
    pylsq_restriction_info *info = s->problem->info;
    const size_t greatest = p->count - p->free, nobs = s->problem->from.nobs;
    size_t best = greatest, searched_to = 0;
    double chi2 = p->floor * p->floor, best_score = HUGE_VAL;
    for (size_t rank = greatest; rank > 0; rank--) {
        const size_t k = p->free + rank - 1;
        const double dof = (double)(nobs - k - 1);
        double score = chi2 <= expected_chi2(s) ? 0 : (double)NAN;
        if (rule == PYLSQ_BY_GCV)
            score = chi2 / (dof * dof);
        else if (rule == PYLSQ_BY_GAP)
            score = rank < info->count ? info->values[rank] / info->values[rank - 1] : (double)NAN;
        if (isfinite(score) && score <= best_score) {
            best = rank;
            best_score = score;
            searched_to = size_max(searched_to, rank);
        }
        chi2 += p->picard[k] * p->picard[k];
    }
    info->at_end = rule == PYLSQ_BY_GCV ? best == 1 || best >= searched_to : searched_to == 0;
    return best;
}
