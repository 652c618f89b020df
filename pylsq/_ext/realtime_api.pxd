from libc.stddef cimport ptrdiff_t

from pylsq._ext.c_api cimport pylsq_matrix, pylsq_job, pylsq_rows, pylsq_status

cdef extern from "series/estimators.h" nogil:
    ctypedef bint cbool "bool"

    enum:
        PYLSQ_MOST_PIECES
        PYLSQ_REALS
        PYLSQ_FLAG
    ctypedef struct pylsq_piece:
        const char *name
        void *values
        size_t count
        int type

    size_t PYLSQ_RLS_SIZE(size_t)
    const size_t PYLSQ_RLS_MAX_COEFFICIENTS
    ctypedef struct pylsq_any_rls:
        pass
    ctypedef struct pylsq_any_rls_options:
        double forgetting, min_excitation, p0
        const void *p0_matrix
        const void *coef0
    ctypedef struct pylsq_rls_readings:
        double forgetting, min_excitation, scale
        bint determined, excited
    ctypedef enum pylsq_rls_array:
        PYLSQ_RLS_GAIN
        PYLSQ_RLS_STD_ERROR
        PYLSQ_RLS_INVERSE_INFORMATION
        PYLSQ_RLS_COVARIANCE
    ctypedef struct pylsq_rls_series:
        pylsq_rows rows
        bint drop_nan
        void *coef
        void *innovations
        void *gain
        void *std_error
        void *predict_std_error
        size_t failed_row
    ctypedef struct pylsq_rls_methods:
        pylsq_status init(pylsq_any_rls *, size_t, const pylsq_any_rls_options *, void *)
        pylsq_status resume(pylsq_any_rls *, const void *, const void *, double, size_t)
        void copy(pylsq_any_rls *, const pylsq_any_rls *, void *)
        void list_pieces(pylsq_any_rls *, pylsq_piece *)
        pylsq_status update(pylsq_any_rls *, const void *, double, double, double *)
        pylsq_status set_forgetting(pylsq_any_rls *, double)
        pylsq_status forget(pylsq_any_rls *, double)
        double predict(pylsq_any_rls *, const void *, cbool)
        pylsq_rls_readings read(const pylsq_any_rls *)
        void read_array(pylsq_any_rls *, pylsq_rls_array, void *)
        pylsq_status predict_rows(pylsq_any_rls *, const pylsq_matrix *, cbool, void *, size_t *)
        pylsq_status run(pylsq_job *, pylsq_any_rls *, pylsq_rls_series *)
    const pylsq_rls_methods pylsq_any_rls_methods, pylsqf_any_rls_methods

    size_t PYLSQ_KALMAN_SIZE(size_t, size_t, size_t)
    size_t PYLSQ_KALMAN_READING_SIZE(size_t, size_t)
    const size_t PYLSQ_KALMAN_MAX_DIMENSION
    enum:
        PYLSQ_MODEL_PARTS
    ctypedef struct pylsq_any_kalman:
        pass
    ctypedef enum pylsq_kalman_part:
        PYLSQ_KALMAN_A
        PYLSQ_KALMAN_B
        PYLSQ_KALMAN_C
        PYLSQ_KALMAN_Q
        PYLSQ_KALMAN_R
        PYLSQ_KALMAN_X
        PYLSQ_KALMAN_P
    ctypedef struct pylsq_kalman_series:
        size_t count
        pylsq_matrix y, u
        ptrdiff_t y_stride, u_stride
        const void *varying[5]
        cbool constant[5]
        bint smooth
        void *x
        void *p
        void *innovations
        void *gain
        void *nis
        cbool *rejected
        double *loglik
        bint imprecise
        size_t imprecise_series, imprecise_step
        size_t failed_series, failed_step, failed_part
    ctypedef struct pylsq_kalman_readings:
        double loglik, nis, gate
        bint rejected
        const void *gain
        const void *innovation
    ctypedef struct pylsq_kalman_methods:
        void list_pieces(pylsq_any_kalman *, pylsq_piece *)
        pylsq_status init(pylsq_any_kalman *, size_t, size_t, size_t, const void *, void *)
        pylsq_status set(pylsq_any_kalman *, pylsq_kalman_part, const void *)
        pylsq_status step(pylsq_any_kalman *, cbool, const void *, const void *)
        pylsq_status set_gate(pylsq_any_kalman *, double)
        void set_diffuse(pylsq_any_kalman *)
        pylsq_status predict_with(pylsq_any_kalman *, const void *, const void *, const void *)
        pylsq_status update_with(pylsq_any_kalman *, size_t, const void **, void *)
        cbool is_imprecise(const pylsq_any_kalman *)
        pylsq_kalman_readings read(const pylsq_any_kalman *)
        void covariance(const pylsq_any_kalman *, void *)
        pylsq_status run(pylsq_job *, const pylsq_any_kalman *, pylsq_kalman_series *)
    const pylsq_kalman_methods pylsq_any_kalman_methods, pylsqf_any_kalman_methods
