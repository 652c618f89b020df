from pylsq._ext.c_api cimport pylsq_extended, pylsq_job, pylsq_matrix, pylsq_rows, pylsq_status

cdef extern from "adjust/adjust.h" nogil:
    ctypedef struct pylsq_points:
        pylsq_matrix x, x_sigma, y, sigma, xy_corr
        const unsigned char *skip
    ctypedef struct pylsq_tangents:
        double *x
        bint x_in_two_words
        double *y
        double *sigma
    pylsq_status pylsq_model_values(
        pylsq_job *, const pylsq_rows *, pylsq_extended, double *, double *)
    pylsq_status pylsq_solve_covariance(pylsq_job *, const pylsq_rows *, double *, size_t)
    pylsq_status pylsq_adjust_linear(
        pylsq_job *, const pylsq_points *, const double *, const double *, pylsq_tangents, double *)

    ctypedef struct pylsq_feet:
        double *records
        const double *rivals
        size_t *pending
        size_t count, improved
        double *x
        double *y
        bint rounds_x
        double tolerance, rounding
    size_t pylsq_foot_size(size_t)
    pylsq_status pylsq_start_feet(
        pylsq_job *, const pylsq_points *, pylsq_feet *, const double *, size_t, double)
    pylsq_status pylsq_move_feet(
        pylsq_job *, const pylsq_points *, pylsq_feet *, const double *, const double *)
    pylsq_status pylsq_tangents_at_feet(
        pylsq_job *, const pylsq_points *, const pylsq_feet *, pylsq_tangents, double *, size_t *)

    ctypedef struct pylsq_cloud:
        double *data
        size_t count
        double x_unit, y_unit
    enum: PYLSQ_CLOUD_COLUMNS
    ctypedef struct pylsq_probe:
        double offset, chi2, turned, mixed, crosswise
    pylsq_status pylsq_gather_cloud(pylsq_job *, const pylsq_points *, double, double, pylsq_cloud *)
    pylsq_probe pylsq_probe_angle(const pylsq_cloud *, double, bint)
