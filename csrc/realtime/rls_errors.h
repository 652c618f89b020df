/* Part of rls_template.h: the errors of the estimate.
 *
 * P = U^-1 D^-1 U^-T, and cov = U^-1 V U^-T with V the variances of z. Forgetting weighs a row's
 * information by f^age but its noise by f^(2 age), so V_i = c_i scale^2 / d_i, where the overlap
 * c_i is the ratio of those two sums. If a row makes up the share s of a pivot, c = s + (1 - s) f
 * c.
 *
 * An overlap is 1/2 or more under steady input. Below that the pivot rests on old rows, whose noise
 * the present scale may not describe, so it keeps at least the variance that it had then. */

#define STALE_OVERLAP ((real)0.4)

bool TYPED(rls_determined)(const rls_state *rls) {
    for (size_t i = 0; i < rls->n; i++)
        if (current_row(rls, i)[i] == 0)
            return false;
    return true;
}

static real determined_noise(const rls_state *rls) {
    return TYPED(rls_determined)(rls) ? noise_variance(rls) : not_a_number();
}

real TYPED(rls_scale)(const rls_state *rls) {
    return SQUARE_ROOT(determined_noise(rls));
}

static real kept_variance(const rls_state *rls, size_t i) {
    return current_overlaps(rls)[i] < STALE_OVERLAP || !rls->excited ? rls->variance_[i] : 0;
}

/* Variances are found as multiples of `unit`, since a standard error may have no square in range.
 * A negative noise stands for P. */
typedef struct {
    real unit, noise;
} rls_weighing;

static rls_weighing weighing_for_errors(const rls_state *rls) {
    const real noise = determined_noise(rls);
    real unit = larger(TINY, noise);
    for (size_t i = 0; i < rls->n; i++)
        unit = larger(smaller(kept_variance(rls, i) * current_row(rls, i)[i], MOST_ENERGY), unit);
    return (rls_weighing){unit, noise / unit};
}

/* Once a period. Noise cannot reach a pivot that is held. */
static void remember_variance(rls_state *rls, size_t i, real noise, bool is_held) {
    const real overlap = current_overlaps(rls)[i], pivot = current_row(rls, i)[i];
    if (noise >= 0 && pivot > 0 && (!is_held || rls->variance_[i] == 0))
        rls->variance_[i] = larger(overlap < STALE_OVERLAP ? rls->variance_[i] : 0,
                                   smaller(overlap * noise / pivot, MOST_ENERGY));
}

/* For a v that is zero before `first`: returns v'Mv and leaves v = U M v, where M is P or cov. */
static real weigh(const rls_state *rls, real *v, size_t first, rls_weighing by) {
    real sum = 0;
    for (size_t i = first; i < rls->n; i++) {
        const real *row = current_row(rls, i), lead = v[i];
        for (size_t k = i + 1; k < rls->n; k++)
            v[k] -= lead * row[k];
        v[i] = by.noise < 0 ? lead / row[i]
                            : lead * larger(current_overlaps(rls)[i] * by.noise / row[i],
                                            kept_variance(rls, i) / by.unit);
        sum += lead * v[i];
    }
    return sum;
}

static real weigh_unit_vector(rls_state *rls, size_t j, rls_weighing by) {
    fill_values(rls->work_, rls->n, 0);
    rls->work_[j] = 1;
    return weigh(rls, rls->work_, j, by);
}

static void write_matrix(rls_state *rls, rls_weighing by, real *matrix) {
    const size_t n = rls->n;
    if (is_nan(by.unit)) {
        fill_values(matrix, n * n, by.unit);
        return;
    }
    for (size_t j = 0; j < n; j++) {
        const real diagonal = weigh_unit_vector(rls, j, by);
        back_substitute(current_row(rls, 0), n, rls->work_, false);
        for (size_t i = 0; i < j; i++)
            matrix[i * n + j] = matrix[j * n + i] = by.unit * rls->work_[i];
        matrix[j * n + j] = by.unit * diagonal;
    }
}

void TYPED(rls_inverse_information)(rls_state *rls, real *p) {
    write_matrix(rls, (rls_weighing){TYPED(rls_determined)(rls) ? 1 : not_a_number(), -1}, p);
}

void TYPED(rls_covariance)(rls_state *rls, real *cov) {
    write_matrix(rls, weighing_for_errors(rls), cov);
}

void TYPED(rls_std_error)(rls_state *rls, real *std_error) {
    const rls_weighing by = weighing_for_errors(rls);
    const real scale = SQUARE_ROOT(by.unit);
    for (size_t j = 0; j < rls->n; j++)
        std_error[j] = is_nan(scale) ? scale : scale * SQUARE_ROOT(weigh_unit_vector(rls, j, by));
}

real TYPED(rls_predict_std_error)(rls_state *rls, const real *x) {
    const rls_weighing by = weighing_for_errors(rls);
    copy_values(rls->work_, x, rls->n);
    return is_nan(by.unit) ? by.unit
                           : SQUARE_ROOT(by.unit) * SQUARE_ROOT(weigh(rls, rls->work_, 0, by));
}
