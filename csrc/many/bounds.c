/* With the free columns' triangle U, F = U^-1 gives the errors. With a penalty they are those of
 * G = F Y' for Y = R F, and |Y|^2 is the trace of the hat matrix, as in subspace/within.c. */
#include "many/bounds.h"

#include <string.h>

#include "solve/rounding.h"
#include "subspace/tableau.h"

static const double MOST_TO_SQUARE =
    0x1p400; /* a column's norm or its inverse, with room to spare */

static size_t penalty_rows(const pylsq_restriction *given) {
    return given->beta > 0 ? given->l.high.rows : 0;
}

size_t pylsq_bounded_work_size(const pylsq_many *many) {
    const size_t n = pylsq_rows_terms(&many->rows);
    if (!pylsq_many_are_bounded(many))
        return 0;
    return padded(pylsq_tableau_size(n + penalty_rows(many->penalty), n) +
                  pylsq_active_set_size(n) + n * (n + 3));
}

/* False if a square would be out of range. */
static bool load(const pylsq_restriction *given, pylsq_records record, pylsq_tableau *t) {
    const size_t n = t->n;
    for (size_t i = 0; i < n; i++) {
        double *row = pylsq_tableau_row(t, i);
        for (size_t j = i; j < n; j++)
            row[j] = *record.r++;
        row[n] = record.z[i];
    }
    for (size_t i = n; i < t->rows; i++) {
        double *row = pylsq_tableau_row(t, i);
        for (size_t j = 0; j < n; j++) {
            row[j] = sqrt(given->beta) * pylsq_entry(given->l, i - n, j).high;
            row[n] += given->prior ? row[j] * given->prior[j] : 0;
        }
    }
    pylsq_tableau_measure(t);
    bool in_range = pylsq_is_within(t->norms[n] + record.z[n], MOST_TO_SQUARE) ||
                    pylsq_norm(record.z, n + 1) + t->norms[n] == 0;
    for (size_t j = 0; j < n; j++)
        in_range &= pylsq_is_within(t->norms[j], MOST_TO_SQUARE);
    return in_range;
}

/* F by rows, n apart, and the squares of its rows' norms. Returns the balanced Frobenius norm. */
static double invert(const pylsq_tableau *t, double *restrict f, double *restrict squares) {
    double cond = 0;
    for (size_t i = t->count; i-- > 0;) {
        const double *row = pylsq_tableau_row(t, i), reciprocal = 1 / row[t->order[i]];
        f[i * t->n + i] = reciprocal;
        squares[i] = reciprocal * reciprocal;
        for (size_t j = i + 1; j < t->count; j++) {
            double sum = 0;
            for (size_t k = i + 1; k <= j; k++)
                sum -= row[t->order[k]] * f[k * t->n + j];
            f[i * t->n + j] = sum *= reciprocal;
            squares[i] += sum * sum;
        }
        cond += squares[i] * t->norms[t->order[i]] * t->norms[t->order[i]];
    }
    return sqrt(cond);
}

/* Under a penalty: the variances, and the square of the data's own misfit. Returns the trace. */
static double shrink(const pylsq_tableau *t, pylsq_records record, const double *f, double *y,
                     double *variances, double *misfit) {
    const size_t n = t->n, count = t->count;
    double trace = *misfit = 0;
    memset(variances, 0, count * sizeof(double));
    for (size_t i = 0; i < n; record.r += n - i, i++) {
        const double residual = record.z[i] - pylsq_dot(record.r, record.coef + i, n - i);
        *misfit += residual * residual;
        memset(y, 0, count * sizeof(double));
        for (size_t k = 0; k < count; k++)
            for (size_t j = k; t->order[k] >= i && j < count; j++)
                y[j] += record.r[t->order[k] - i] * f[k * n + j];
        trace += pylsq_dot(y, y, count);
        for (size_t k = 0; k < count; k++) {
            const double g = pylsq_dot(f + k * n + k, y + k, count - k);
            variances[k] += g * g;
        }
    }
    return trace;
}

/* Whether every coefficient that is not in the triangle is held there for a clear reason. */
static bool is_clear(const pylsq_tableau *t, const pylsq_active_set *set) {
    bool clear = true;
    for (size_t j = 0; j < t->n; j++)
        clear &=
            t->is_basic[j] || set->lower[j] == set->upper[j] || set->side[j] * set->slopes[j] > 0;
    return clear;
}

/* The same tests as lanes_solve makes. */
static bool describe(const pylsq_many *many, const pylsq_tableau *t, double least_cond,
                     pylsq_records record, double *work) {
    const size_t n = t->n;
    const double nobs = record.figures[PYLSQ_FIGURE_NOBS];
    double *f = work, *squares = f + n * n, *variances = squares;
    double misfit = t->misfit * t->misfit, trace = (double)t->count;
    const double cond = fmax(invert(t, f, squares), least_cond);
    if (t->rows > n)
        trace = shrink(t, record, f, squares + 2 * n, variances = squares + n, &misfit);
    const double dof = nobs - trace, chi2 = misfit + record.z[n] * record.z[n];
    const double norm = dof > 0 ? sqrt(chi2) : 0, size = t->size + record.z[n];
    const pylsq_rounding rounding = {
        size,
        cond,
        norm,
        pylsq_rows_know_scale(&many->rows) ? 1 : norm / sqrt(dof),
        record.figures[PYLSQ_FIGURE_CENTRED_NORM],
        pylsq_data_rounding(size, pylsq_rows_have_certain_noise(&many->rows))};
    const double error = (size + cond * norm) * (DBL_EPSILON / 2 / PYLSQ_MANY_TOLERANCE);
    bool accurate = cond * (DBL_EPSILON / 2) < PYLSQ_MANY_TOLERANCE && isfinite(error + chi2) &&
                    (t->rows == n || dof > PYLSQ_LEAST_DOF);
    for (size_t j = 0; j < n; j++)
        record.std_error[j] = NAN;
    for (size_t k = 0; k < t->count; k++) {
        const double coef = record.coef[t->order[k]], loss = error * error * squares[k];
        accurate &= loss <= coef * coef || loss * nobs <= variances[k] * chi2;
        record.std_error[t->order[k]] = sqrt(variances[k]) * rounding.scale;
    }
    record.figures[PYLSQ_FIGURE_RESIDUAL_NORM] = norm;
    record.figures[PYLSQ_FIGURE_DOF] = dof;
    *record.outcomes = PYLSQ_SOLVED;
    return accurate && !pylsq_is_worth_refining(&rounding);
}

static bool is_inside(const pylsq_restriction *given, const double *coef, size_t n) {
    bool inside = true;
    for (size_t j = 0; j < n; j++)
        inside &= coef[j] > given->lower[j] && coef[j] < given->upper[j];
    return inside;
}

bool pylsq_record_bounded(const pylsq_many *many, double cond, pylsq_records record, double *work) {
    const pylsq_restriction *given = many->penalty;
    const size_t n = pylsq_rows_terms(&many->rows), rows = n + penalty_rows(given);
    if (record.power_coef)
        return is_inside(given, record.power_coef, n);
    pylsq_tableau t = pylsq_tableau_at(work, rows, n, PYLSQ_DEFAULT_RCOND, NULL);
    work += pylsq_tableau_size(rows, n);
    pylsq_active_set set = pylsq_active_set_at(work, n, given->lower, given->upper);
    set.steps_left = given->most_steps ? given->most_steps : set.steps_left;
    if (!load(given, record, &t) || pylsq_tableau_search(&t, isfinite(cond), &set) != PYLSQ_OK ||
        !set.is_settled)
        return false;
    memcpy(record.coef, set.point, n * sizeof(double));
    const bool clear = is_clear(&t, &set);
    /* A penalty can shrink a coefficient and its error to far less than the tableau's rounding. */
    if (!clear && rows > n && t.size > 0)
        return false;
    /* Only the free columns need be well conditioned, unless others might be free too. */
    return describe(many, &t, clear ? 0 : cond, record, work + pylsq_active_set_size(n));
}
