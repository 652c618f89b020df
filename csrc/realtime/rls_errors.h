/* Part of rls_template.h: the errors of the estimate, from P = U^-1 D^-1 U^-T. */

bool TYPED(rls_determined)(const rls_state *rls) {
    for (size_t i = 0; i < rls->n; i++)
        if (current_row(rls, i)[i] == 0)
            return false;
    return true;
}

/* Forgetting makes scale^2 P overstate the covariance by 1 / c, which is about two. */
static real overlap(const rls_state *rls) {
    return *rls->memory_ > 0 ? *rls->squared_memory_ / *rls->memory_ : 1;
}

static real noise_variance(const rls_state *rls) {
    const real dof = *rls->memory_ - (real)rls->n * overlap(rls);
    return dof > 0 && TYPED(rls_determined)(rls) ? current_row(rls, rls->n)[rls->n] / dof
                                                 : not_a_number();
}

real TYPED(rls_scale)(const rls_state *rls) {
    return SQUARE_ROOT(noise_variance(rls));
}

/* Returns v'Pv and leaves v = D^-1 U^-T v, for a v that is zero before `first`. */
static real weigh_by_inverse(const rls_state *rls, real *v, size_t first) {
    real sum = 0;
    for (size_t i = first; i < rls->n; i++) {
        const real *row = current_row(rls, i), lead = v[i];
        for (size_t k = i + 1; k < rls->n; k++)
            v[k] -= lead * row[k];
        v[i] = lead / row[i];
        sum += lead * v[i];
    }
    return sum;
}

static real weigh_unit_vector(rls_state *rls, size_t j) {
    fill_values(rls->work_, rls->n, 0);
    rls->work_[j] = 1;
    return weigh_by_inverse(rls, rls->work_, j);
}

static void scaled_inverse(rls_state *rls, real factor, real *matrix) {
    const size_t n = rls->n;
    if (is_nan(factor)) {
        fill_values(matrix, n * n, factor);
        return;
    }
    for (size_t j = 0; j < n; j++) {
        const real diagonal = weigh_unit_vector(rls, j);
        back_substitute(current_row(rls, 0), n, rls->work_);
        for (size_t i = 0; i < j; i++)
            matrix[i * n + j] = matrix[j * n + i] = factor * rls->work_[i];
        matrix[j * n + j] = factor * diagonal;
    }
}

void TYPED(rls_inverse_information)(rls_state *rls, real *p) {
    scaled_inverse(rls, TYPED(rls_determined)(rls) ? 1 : not_a_number(), p);
}

void TYPED(rls_covariance)(rls_state *rls, real *cov) {
    scaled_inverse(rls, overlap(rls) * noise_variance(rls), cov);
}

void TYPED(rls_std_error)(rls_state *rls, real *std_error) {
    const real scale = SQUARE_ROOT(overlap(rls) * noise_variance(rls));
    for (size_t j = 0; j < rls->n; j++)
        std_error[j] = is_nan(scale) ? scale : scale * SQUARE_ROOT(weigh_unit_vector(rls, j));
}

real TYPED(rls_predict_std_error)(rls_state *rls, const real *x) {
    const real scale = SQUARE_ROOT(overlap(rls) * noise_variance(rls));
    copy_values(rls->work_, x, rls->n);
    return is_nan(scale) ? scale : scale * SQUARE_ROOT(weigh_by_inverse(rls, rls->work_, 0));
}
