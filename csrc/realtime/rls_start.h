/* Part of rls_template.h: the ways to start. */

static void place_rls(rls_state *placed, real *memory) {
    const size_t n = placed->n;
    PYLSQ_RLS_LAYOUT_(PLACE_PART, n)
}

/* Sets z = U coef in a version that has U and D, and switches to it. */
SMALL static pylsq_status start_from(rls_state *rls, unsigned index, const real *coef) {
    const size_t n = rls->n;
    real *triangle = version_at(rls, n, index).triangle;
    for (size_t i = 0; i < n; i++) {
        real *row = packed_row(triangle, n, i);
        row[n] = coef ? coef[i] + dot(row + i + 1, coef + i + 1, n - 1 - i) : 0;
        if (!(row[i] >= TINY))
            return PYLSQ_ERR_RANGE;
    }
    if (check_finite(triangle, PYLSQ_RLS_VERSION_(n)) != PYLSQ_OK)
        return PYLSQ_ERR_RANGE;
    for (size_t i = 0; i < n; i++) {
        rls->coef[i] = coef ? coef[i] : 0;
        rls->peak_[i] = smaller(packed_row(triangle, n, i)[i], MOST_ENERGY);
        version_at(rls, n, index).overlaps[i] = 1;
        rls->variance_[i] = rls->explanation_[i] = rls->contradiction_[i] = 0;
    }
    rls->version_ = (unsigned char)index;
    rls->excited = true;
    return PYLSQ_OK;
}

/* p0 = V D^-1 V' with V unit upper triangular, and then U = V^-1 in its place. */
SMALL static pylsq_status invert_prior(real *triangle, size_t n, const real *p0) {
    CHECKED(check_symmetric(p0, n));
    for (size_t j = n; j-- > 0;)
        for (size_t i = j + 1; i-- > 0;) {
            real *row = packed_row(triangle, n, i), *pivot_row = packed_row(triangle, n, j);
            real entry = p0[i * n + j];
            for (size_t k = j + 1; k < n; k++)
                entry -= row[k] * pivot_row[k] / packed_row(triangle, n, k)[k];
            if (i == j && !(entry > 4 * (real)n * EPSILON * p0[j * n + j]))
                return PYLSQ_ERR_INDEFINITE;
            row[j] = i == j ? 1 / entry : entry * pivot_row[j];
        }
    for (size_t i = 0; i < n; i++) {
        real *row = packed_row(triangle, n, i);
        for (size_t j = i + 1; j < n; j++) {
            row[j] = -row[j];
            for (size_t k = i + 1; k < j; k++)
                row[j] -= row[k] * packed_row(triangle, n, k)[j];
        }
    }
    return PYLSQ_OK;
}

SMALL pylsq_status TYPED(rls_init)(rls_state *rls, size_t n, const TYPED(rls_options) * options,
                                   real *memory, size_t size) {
    const TYPED(rls_options) given = options ? *options : (TYPED(rls_options)){0};
    const bool has_prior = given.p0 != 0 || given.p0_matrix;
    if (!rls || !memory || n == 0 || n > PYLSQ_RLS_MAX_COEFFICIENTS ||
        !(given.forgetting >= 0 && given.forgetting <= 1) ||
        !(given.min_excitation >= 0 && given.min_excitation < 1) || !(given.p0 >= 0) ||
        (given.p0 != 0 && given.p0_matrix) || (given.coef0 && !has_prior))
        return PYLSQ_ERR_ARGUMENT;
    if (size < PYLSQ_RLS_SIZE(n))
        return PYLSQ_ERR_MEMORY;
    CHECKED(check_finite(given.coef0, given.coef0 ? n : 0));

    rls_state fresh = {.n = n,
                       .forgetting = given.forgetting > 0 ? given.forgetting : 1,
                       .excited = true,
                       .has_default_level_ = given.min_excitation == 0};
    fresh.min_excitation = default_min_excitation(fresh.forgetting);
    if (given.min_excitation > 0)
        fresh.min_excitation = larger(given.min_excitation, LEAST_MIN_EXCITATION);
    place_rls(&fresh, memory);
    fill_values(memory, PYLSQ_RLS_SIZE(n), 0);
    fill_values(fresh.energy_, n, UNSEEN);
    if (given.p0_matrix)
        CHECKED(invert_prior(fresh.versions_, n, given.p0_matrix));
    for (size_t i = 0; given.p0 > 0 && i < n; i++)
        packed_row(fresh.versions_, n, i)[i] = 1 / given.p0;
    if (has_prior)
        CHECKED(start_from(&fresh, 0, given.coef0));
    *rls = fresh;
    return PYLSQ_OK;
}

SMALL pylsq_status TYPED(rls_resume)(rls_state *rls, const real *triangle, const real *coef,
                                     real chi2, size_t nobs) {
    const size_t n = rls->n;
    if (!triangle || !coef || !(chi2 >= 0) || nobs < n)
        return PYLSQ_ERR_ARGUMENT;
    const rls_version next = version_at(rls, n, !rls->version_);
    const real rows = (real)nobs;
    /* The floors are those of as many rows as the estimator remembers. */
    const real remembered = 1 / larger(1, rows * (1 - rls->forgetting));
    fill_values(next.triangle, PYLSQ_RLS_VERSION_(n), 0);
    for (size_t i = 0; i < n; i++) {
        real *row = packed_row(next.triangle, n, i);
        for (size_t k = i; k < n; k++) {
            const real entry = triangle[i * n + k];
            row[k] = k == i ? entry * entry : entry / triangle[i * n + i];
        }
    }
    packed_row(next.triangle, n, n)[n] = chi2;
    CHECKED(start_from(rls, !rls->version_, coef));
    for (size_t k = 0; k < n; k++) {
        real energy = 0;
        for (size_t i = 0; i <= k; i++)
            energy += remembered * triangle[i * n + k] * triangle[i * n + k];
        rls->peak_[k] = rls->energy_[k] = smaller(energy, MOST_ENERGY);
    }
    rls->memory_[0] = rows;
    rls->memory_[1] = 0;
    return PYLSQ_OK;
}

void TYPED(rls_copy)(rls_state *copy, const rls_state *rls, real *memory) {
    copy_values(memory, rls->coef, PYLSQ_RLS_SIZE(rls->n));
    *copy = *rls;
    place_rls(copy, memory);
}
