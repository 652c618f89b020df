/* estimators.h in the precision of this translation unit. */
#include <string.h>

#include "series/kalman_series.h"
#include "series/rls_series.h"

static pylsq_status init_rls(pylsq_any_rls *rls, size_t n, const pylsq_any_rls_options *given,
                             void *memory) {
    const TYPED(rls_options) options = {(real)given->forgetting, (real)given->min_excitation,
                                        (real)given->p0, given->p0_matrix, given->coef0};
    return TYPED(rls_init)(OURS(rls), n, &options, memory, PYLSQ_RLS_SIZE(n));
}

static pylsq_status resume_rls(pylsq_any_rls *rls, const void *triangle, const void *coef,
                               double chi2, size_t nobs) {
    return TYPED(rls_resume)(OURS(rls), triangle, coef, (real)chi2, nobs);
}

static void copy_rls(pylsq_any_rls *copy, const pylsq_any_rls *rls, void *memory) {
    TYPED(rls_copy)(OURS(copy), OURS(rls), memory);
}

static void list_rls_pieces(pylsq_any_rls *any, pylsq_piece *pieces) {
    TYPED(rls) *rls = OURS(any);
    const size_t n = rls->n, packed = (n + 1) * (n + 2) / 2;
    real *triangle = rls->versions_ + rls->version_ * PYLSQ_RLS_VERSION_(n);
    real *rotations = triangle + 2 * packed;
    const pylsq_piece all[PYLSQ_MOST_PIECES] = {
        {"coef", rls->coef, n, PYLSQ_REALS},
        {"forgetting", &rls->forgetting, 1, PYLSQ_REALS},
        {"min_excitation", &rls->min_excitation, 1, PYLSQ_REALS},
        {"triangle", triangle, packed, PYLSQ_REALS},
        {"triangle_low", triangle + packed, packed, PYLSQ_REALS},
        {"rotations", rotations, n, PYLSQ_REALS},
        {"overlaps", rotations + n, n, PYLSQ_REALS},
        {"energy", rls->energy_, n, PYLSQ_REALS},
        {"peak", rls->peak_, n, PYLSQ_REALS},
        {"evidence", rls->explanation_, 2 * n, PYLSQ_REALS},
        {"variance", rls->variance_, n, PYLSQ_REALS},
        {"memory", rls->memory_, 2, PYLSQ_REALS},
        {"excited", &rls->excited, 1, PYLSQ_FLAG},
        {"has_default_level", &rls->has_default_level_, 1, PYLSQ_FLAG},
        {"age", &rls->age_, 1, PYLSQ_COUNTER}};
    memcpy(pieces, all, sizeof all);
}

static pylsq_status update_rls(pylsq_any_rls *rls, const void *x, double y, double weight,
                               double *innovation) {
    real error = 0;
    const pylsq_status status = TYPED(rls_update)(OURS(rls), x, (real)y, (real)weight, &error);
    *innovation = (double)error;
    return status;
}

static pylsq_status set_forgetting(pylsq_any_rls *rls, double forgetting) {
    return TYPED(rls_set_forgetting)(OURS(rls), (real)forgetting);
}

static pylsq_status forget(pylsq_any_rls *rls, double factor) {
    return TYPED(rls_forget)(OURS(rls), (real)factor);
}

static pylsq_rls_readings read_rls(const pylsq_any_rls *any) {
    const TYPED(rls) *rls = OURS(any);
    return (pylsq_rls_readings){(double)rls->forgetting, (double)rls->min_excitation,
                                (double)TYPED(rls_scale)(rls), TYPED(rls_determined)(rls),
                                rls->excited};
}

static void read_rls_array(pylsq_any_rls *rls, pylsq_rls_array which, void *values) {
    if (which == PYLSQ_RLS_GAIN)
        TYPED(rls_gain)(OURS(rls), values);
    else if (which == PYLSQ_RLS_STD_ERROR)
        TYPED(rls_std_error)(OURS(rls), values);
    else if (which == PYLSQ_RLS_INVERSE_INFORMATION)
        TYPED(rls_inverse_information)(OURS(rls), values);
    else
        TYPED(rls_covariance)(OURS(rls), values);
}

const pylsq_rls_methods TYPED(any_rls_methods) = {.init = init_rls,
                                                  .resume = resume_rls,
                                                  .copy = copy_rls,
                                                  .list_pieces = list_rls_pieces,
                                                  .update = update_rls,
                                                  .set_forgetting = set_forgetting,
                                                  .forget = forget,
                                                  .predict = predict_row,
                                                  .read = read_rls,
                                                  .read_array = read_rls_array,
                                                  .predict_rows = predict_rows,
                                                  .run = run_rls};

static pylsq_status init_kalman(pylsq_any_kalman *filter, size_t n, size_t p, size_t m,
                                const void *zeros, void *memory) {
    const TYPED(kalman_model) model = {n, p, m, zeros, zeros, zeros, zeros, zeros, zeros, zeros};
    return TYPED(kalman_init)(OURS(filter), &model, memory, PYLSQ_KALMAN_SIZE(n, p, m));
}

static pylsq_status set_kalman(pylsq_any_kalman *filter, pylsq_kalman_part part,
                               const void *values) {
    return TYPED(kalman_set)(OURS(filter), part, values);
}

static pylsq_status set_kalman_gate(pylsq_any_kalman *filter, double probability) {
    return TYPED(kalman_set_gate)(OURS(filter), (real)probability);
}

static void set_kalman_diffuse(pylsq_any_kalman *filter) {
    TYPED(kalman_set_diffuse)(OURS(filter));
}

static void list_kalman_pieces(pylsq_any_kalman *any, pylsq_piece *pieces) {
    kalman_state *filter = OURS(any);
    const size_t n = filter->states, p = filter->sensors;
    const pylsq_piece all[PYLSQ_MOST_PIECES] = {
        {"x", filter->x, n, PYLSQ_REALS},
        {"factor", filter->factor_, n * n, PYLSQ_REALS},
        {"second_words", filter->low_, 2 * n, PYLSQ_REALS},
        {"unknown", filter->unknown_, n * n, PYLSQ_REALS},
        {"gain", filter->gain, n * p, PYLSQ_REALS},
        {"innovation", filter->innovation, p, PYLSQ_REALS},
        {"loglik", &filter->loglik, 1, PYLSQ_REALS},
        {"loglik_low", &filter->loglik_low_, 1, PYLSQ_REALS},
        {"nis", &filter->nis, 1, PYLSQ_REALS},
        {"rejected", &filter->rejected, 1, PYLSQ_FLAG},
        {"rejections", &filter->rejections_, 1, PYLSQ_COUNTER},
        {"suspect", filter->suspect_, n, PYLSQ_REALS},
        {"untested", &filter->untested_, 1, PYLSQ_REALS},
        {"imprecise", &filter->imprecise, 1, PYLSQ_FLAG},
        {"lost", &filter->lost_, 1, PYLSQ_COUNTER}};
    memcpy(pieces, all, sizeof all);
}

static pylsq_status step_kalman(pylsq_any_kalman *filter, bool predict, const void *y,
                                const void *u) {
    if (!y)
        return TYPED(kalman_predict)(OURS(filter), u);
    return predict ? TYPED(kalman_step)(OURS(filter), y, u) : TYPED(kalman_update)(OURS(filter), y);
}

static pylsq_status predict_with(pylsq_any_kalman *filter, const void *u, const void *x,
                                 const void *a) {
    return TYPED(kalman_predict_with)(OURS(filter), u, x, a);
}

static pylsq_status update_with(pylsq_any_kalman *filter, size_t count, const void *const *arrays,
                                void *memory) {
    const TYPED(kalman_reading) reading = {count, arrays[0], arrays[1], arrays[2], arrays[3]};
    return TYPED(kalman_update_with)(OURS(filter), &reading, memory,
                                     PYLSQ_KALMAN_READING_SIZE(OURS(filter)->states, count));
}

static bool is_imprecise(const pylsq_any_kalman *filter) {
    return OURS(filter)->imprecise;
}

static pylsq_kalman_readings read_kalman(const pylsq_any_kalman *any) {
    const kalman_state *filter = OURS(any);
    return (pylsq_kalman_readings){(double)filter->loglik + (double)filter->loglik_low_,
                                   (double)filter->nis,
                                   (double)filter->gate,
                                   filter->gain,
                                   filter->innovation,
                                   filter->rejected};
}

static void kalman_covariance(const pylsq_any_kalman *filter, void *p) {
    TYPED(kalman_covariance)(OURS(filter), p);
}

const pylsq_kalman_methods TYPED(any_kalman_methods) = {.init = init_kalman,
                                                        .set = set_kalman,
                                                        .set_gate = set_kalman_gate,
                                                        .set_diffuse = set_kalman_diffuse,
                                                        .list_pieces = list_kalman_pieces,
                                                        .step = step_kalman,
                                                        .predict_with = predict_with,
                                                        .update_with = update_with,
                                                        .is_imprecise = is_imprecise,
                                                        .read = read_kalman,
                                                        .covariance = kalman_covariance,
                                                        .run = run_kalman};
