/* Each point's foot on a curve or a surface. With t = delta / sx and s = sqrt(1 - r^2), a row adds
 *
 *     t't + e^2,   e = ((y - f(x + delta)) / sy + r t) / s,   q = -de/dt = (d sx / sy - r) / s
 *
 * to chi2. The Gauss-Newton step for t is q (e + q't) / (1 + q'q) - t. It leaves out the model's
 * curvature, so it is stretched by what the last step showed of that, which for a single x is the
 * secant method. A step that does not descend is taken back, and limits those after it. */
#include <math.h>
#include <string.h>

#include "adjust/adjust.h"

/* Of the distance to the point. A shorter step is judged by the slopes at its ends, since the
 * distances themselves soon differ by less than their rounding. */
static const double SHORT_STEP = 1e-4;
static const double MOST_STRETCH = 8;  /* where the distance hardly curves, or curves down */
static const double SAME_FOOT = 0.02;  /* of the distance: a search this near its rival joins it */
static const double NEARER = 1e-7;     /* by this share, so that rounding cannot pass for a gain */
static const double JUMP = 1e3;        /* times what a step and rounding could change e by */
static const double MOST_TRIALS = 200; /* a kink takes about 100, and a smooth curve 5 */

typedef struct {
    double cost, e, reach, stretch, trials;
    double vectors[]; /* k each: t, q and the t on trial */
} foot;

size_t pylsq_foot_size(size_t k) {
    return sizeof(foot) / sizeof(double) + 3 * k;
}

static foot *foot_of(const double *records, size_t k, size_t row) {
    return (foot *)(records + row * pylsq_foot_size(k));
}

/* fmin and fmax are calls. */
static double lesser(double a, double b) {
    return a < b ? a : b;
}

static double greater(double a, double b) {
    return a > b ? a : b;
}

static double dot(const double *a, const double *b, size_t k) {
    double sum = 0;
    for (size_t j = 0; j < k; j++)
        sum += a[j] * b[j];
    return sum;
}

/* Of a step in t, along the tangent. */
static double length_of(const double *step, const double *q, size_t k) {
    const double rise = dot(step, q, k);
    return sqrt(dot(step, step, k) + rise * rise);
}

static pylsq_sum x_at(const pylsq_points *p, bool rounds, size_t row, size_t j, double *t) {
    const double sx = pylsq_element(&p->x_sigma, row, j);
    pylsq_sum x = pylsq_moved(&p->x, row, j, sx * *t);
    if (rounds && sx > 0)
        *t -= x.low / sx, x.low = 0;
    return x;
}

static void enlist(const pylsq_points *p, pylsq_feet *feet, size_t k, size_t row) {
    const size_t at = feet->count++;
    double *trial = foot_of(feet->records, k, row)->vectors + 2 * k;
    feet->pending[at] = row;
    for (size_t j = 0; j < k; j++)
        pylsq_put_words(feet->x, at * k + j, x_at(p, feet->rounds_x, row, j, trial + j));
    pylsq_put_words(feet->y, at, pylsq_moved(&p->y, row, 0, 0));
}

pylsq_status pylsq_start_feet(pylsq_job *job, const pylsq_points *p, pylsq_feet *feet,
                              const double *earlier, size_t column, double share) {
    const size_t k = p->x.cols;
    feet->count = feet->improved = 0;
    for (size_t row = 0; row < p->x.rows; row++) {
        PYLSQ_TRY(pylsq_poll_at_row(job, row));
        foot *own = memset(foot_of(feet->records, k, row), 0, pylsq_foot_size(k) * sizeof(double));
        own->cost = own->reach = INFINITY;
        own->stretch = 1;
        if (p->skip && p->skip[row])
            continue;
        if (feet->rivals)
            own->vectors[2 * k + column] = share * sqrt(foot_of(feet->rivals, k, row)->cost);
        else if (earlier)
            memcpy(own->vectors + 2 * k, foot_of(earlier, k, row)->vectors, k * sizeof(double));
        enlist(p, feet, k, row);
    }
    return PYLSQ_OK;
}

/* At a kink, a jump or the end of the model's domain, the tangent is the one that is square to the
 * way to the point. At a kink it lies between the two slopes, which keeps rounding from tilting it.
 */
static void settle_on_corner(foot *own, const double *other_q, bool is_kink, size_t k) {
    const double *t = own->vectors;
    double *q = own->vectors + k;
    for (size_t j = 0; j < k && own->e != 0; j++) {
        const double square = t[j] / own->e;
        q[j] = is_kink
                   ? lesser(greater(square, lesser(q[j], other_q[j])), greater(q[j], other_q[j]))
                   : square;
    }
}

/* Takes or refuses the trial, whose e and q these are. False if the search is over. */
static bool judge(foot *own, double e, const double *new_q, size_t k, const pylsq_feet *feet,
                  double *step) {
    double *t = own->vectors, *q = t + k, *trial = q + k;
    const double tolerance = feet->tolerance, least_jump = JUMP * (tolerance + feet->rounding);
    const double cost = dot(trial, trial, k) + e * e;
    const bool exists = isfinite(cost + dot(new_q, new_q, k));
    if (own->trials++ > 0) {
        for (size_t j = 0; j < k; j++)
            step[j] = trial[j] - t[j];
        const double length = length_of(step, q, k);
        const double before = dot(step, t, k) - dot(step, q, k) * own->e;
        const double after = dot(step, trial, k) - dot(step, new_q, k) * e;
        const bool jumps = fabs(e - own->e) > JUMP * length + least_jump;
        const bool is_short = !jumps && length * length < SHORT_STEP * SHORT_STEP * cost;
        if (!(exists && (is_short ? before + after < 0 : cost < own->cost))) {
            own->reach = lesser(own->reach, length) / 4;
            if (length <= tolerance)
                settle_on_corner(own, new_q, exists && !jumps, k);
            return length > tolerance;
        }
        const double rise = dot(step, new_q, k), expected = dot(step, step, k) + rise * rise;
        own->stretch = expected / greater(after - before, expected / MOST_STRETCH);
        own->reach *= 2;
    } else if (!exists) {
        return false;
    }
    own->cost = cost;
    own->e = e;
    memcpy(t, trial, k * sizeof(double));
    memcpy(q, new_q, k * sizeof(double));
    return true;
}

/* Sets the next trial. False if there is no need of one. */
static bool propose(foot *own, size_t k, double tolerance, double *step) {
    double *t = own->vectors, *q = t + k, *trial = q + k;
    const double pull = (own->e + dot(q, t, k)) / (1 + dot(q, q, k));
    for (size_t j = 0; j < k; j++)
        step[j] = q[j] * pull - t[j];
    const double length = length_of(step, q, k);
    if (!(length * greater(own->stretch, 1) > tolerance) || own->trials >= MOST_TRIALS)
        return false;
    const double factor = lesser(own->stretch, own->reach / length);
    for (size_t j = 0; j < k; j++)
        trial[j] = t[j] + factor * step[j];
    return true;
}

static bool joins(const foot *own, const foot *rival, size_t k, double *gap) {
    for (size_t j = 0; j < k; j++)
        gap[j] = own->vectors[2 * k + j] - rival->vectors[j];
    return own->cost >= rival->cost &&
           length_of(gap, rival->vectors + k, k) <= SAME_FOOT * sqrt(rival->cost);
}

static pylsq_status move(pylsq_job *job, const pylsq_points *p, pylsq_feet *feet, size_t k,
                         const double *residuals, const double *slopes) {
    const size_t count = feet->count;
    double *q = pylsq_take(job, 2 * k), *step = q + k;
    PYLSQ_NEED(q);
    feet->count = 0;
    for (size_t at = 0; at < count; at++) {
        PYLSQ_TRY(pylsq_poll_at_row(job, at));
        const size_t row = feet->pending[at];
        foot *own = foot_of(feet->records, k, row);
        const foot *rival = feet->rivals ? foot_of(feet->rivals, k, row) : NULL;
        const double sy = pylsq_element(&p->sigma, row, 0), r = pylsq_element(&p->xy_corr, row, 0);
        const double per_s = r == 0 ? 1 : 1 / sqrt((1 - r) * (1 + r));
        for (size_t j = 0; j < k; j++) {
            const double sx = pylsq_element(&p->x_sigma, row, j);
            q[j] = ((sx > 0 ? slopes[j * count + at] * sx / sy : 0) - r) * per_s;
        }
        const double e = (residuals[at] / sy + r * own->vectors[2 * k]) * per_s;
        if (judge(own, e, q, k, feet, step) && propose(own, k, feet->tolerance, step) &&
            !(rival && joins(own, rival, k, step)))
            enlist(p, feet, k, row);
        else if (rival && sqrt(own->cost) < (1 - NEARER) * sqrt(rival->cost) - feet->rounding)
            feet->improved++;
        else if (rival)
            memcpy(own, rival, pylsq_foot_size(k) * sizeof(double));
    }
    return PYLSQ_OK;
}

/* A single x has its own copy, with no loops over k. */
__attribute__((flatten)) pylsq_status pylsq_move_feet(pylsq_job *job, const pylsq_points *points,
                                                      pylsq_feet *feet, const double *residuals,
                                                      const double *slopes) {
    const pylsq_points p = *points; /* which no store can alias */
    return p.x.cols == 1 ? move(job, &p, feet, 1, residuals, slopes)
                         : move(job, &p, feet, p.x.cols, residuals, slopes);
}

pylsq_status pylsq_tangents_at_feet(pylsq_job *job, const pylsq_points *p, const pylsq_feet *feet,
                                    pylsq_tangents out, double *chi2, size_t *bad_row) {
    const size_t m = p->x.rows, k = p->x.cols;
    pylsq_sum total = {0};
    for (size_t row = 0; row < m; row++) {
        PYLSQ_TRY(pylsq_poll_at_row(job, row));
        const foot *own = foot_of(feet->records, k, row);
        const bool is_used = !(p->skip && p->skip[row]);
        if (is_used && isinf(own->cost))
            return *chi2 = INFINITY, *bad_row = row, PYLSQ_OK;
        const double *q = own->vectors + k;
        const double sy = pylsq_element(&p->sigma, row, 0), r = pylsq_element(&p->xy_corr, row, 0);
        const double s = sqrt((1 - r) * (1 + r));
        double rise = 0;
        for (size_t j = 0; j < k; j++) {
            double t = is_used ? own->vectors[j] : (double)NAN;
            pylsq_put_words(out.x, j * m + row, x_at(p, feet->rounds_x, row, j, &t));
            rise += (q[j] * s + r) * t;
        }
        pylsq_put_words(out.y, row, pylsq_moved(&p->y, row, 0, sy * rise));
        out.sigma[row] = sy * s * sqrt(1 + dot(q, q, k));
        total = pylsq_total(total, (pylsq_sum){is_used ? own->cost : 0, 0});
    }
    *chi2 = total.high;
    return PYLSQ_OK;
}
