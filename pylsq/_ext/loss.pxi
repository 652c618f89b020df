# The passes of a robust fit. Residuals times `roots` are whitened; None stands for ones.

cdef extern from "fit/loss.h" nogil:
    const double PYLSQ_S_CUTOFF
    double pylsq_norm(const double *, size_t)
    ctypedef struct pylsq_residuals:
        const double *values
        const double *roots
        size_t m, nobs
        const double *earlier
        double overshoot
    ctypedef struct pylsq_loss:
        bint redescends
        double c, scale
    ctypedef struct pylsq_loss_sums:
        double weights, psi_squares, slopes, slope_squares
    ctypedef struct pylsq_subset_search:
        const double *roots
        size_t rank
        double rcond
        size_t draws, kept
    pylsq_status pylsq_find_scale(pylsq_job *, pylsq_residuals, size_t, double *)
    pylsq_status pylsq_find_weights(pylsq_job *, pylsq_residuals, pylsq_loss, double *)
    pylsq_status pylsq_sum_loss(pylsq_job *, pylsq_residuals, pylsq_loss, double *, pylsq_loss_sums *)
    void pylsq_restate_errors(pylsq_result *, double, double)
    pylsq_status pylsq_search_subsets(
        pylsq_job *, const pylsq_rows *, pylsq_subset_search, double *, size_t *)

S_CUTOFF = PYLSQ_S_CUTOFF


@cython.final
cdef class Residuals:
    cdef pylsq_residuals r
    cdef cnp.ndarray values, roots, earlier

    def __init__(self, values, roots, size_t nobs, earlier=None, double overshoot=0):
        self.values = checked(values, (len(values),))
        self.roots = None if roots is None else checked(roots, (len(values),))
        self.earlier = None if earlier is None else checked(earlier, (len(values),))
        self.r = pylsq_residuals(
            doubles(self.values), doubles(self.roots), len(values), nobs, doubles(self.earlier),
            overshoot)

    def scale(self, size_t dof):
        """From the median if dof is 0, and else the M-scale."""
        cdef Call call
        cdef double scale = 0
        end_call(&call, pylsq_find_scale(begin_call(&call, self.r.m), self.r, dof, &scale))
        return scale

    def weights(self, bint redescends, double c, double scale):
        """For the next fit."""
        cdef Call call
        cdef cnp.ndarray weights = new_vector(self.r.m)
        cdef double *target = doubles(weights)
        cdef pylsq_loss loss = pylsq_loss(redescends, c, scale)
        end_call(&call, pylsq_find_weights(begin_call(&call, self.r.m), self.r, loss, target))
        return weights

    def sums(self, bint redescends, double c, double scale):
        """The loss's own weights; and the sums of those, of psi^2, of psi' and of its square."""
        cdef Call call
        cdef pylsq_loss_sums sums
        cdef cnp.ndarray weights = new_vector(self.r.m)
        cdef double *target = doubles(weights)
        cdef pylsq_loss loss = pylsq_loss(redescends, c, scale)
        end_call(&call, pylsq_sum_loss(begin_call(&call, self.r.m), self.r, loss, target, &sums))
        return weights, sums.weights, sums.psi_squares, sums.slopes, sums.slope_squares


def search_subsets(
    Rows rows not None, Basis basis, roots, size_t rank, double rcond, size_t draws, size_t kept
):
    """The weights of the best starts for an S-estimate, a row for each."""
    cdef Call call
    cdef pylsq_basis attached
    cdef pylsq_rows read = rows.rows
    cdef size_t found = 0
    if basis is not None:
        basis.attach(&read, &attached, 0)
    cdef cnp.ndarray held = checked(roots, (read.x.rows,)), weights = new_matrix(kept, read.x.rows)
    cdef pylsq_subset_search search = pylsq_subset_search(doubles(held), rank, rcond, draws, kept)
    cdef double *target = doubles(weights)
    cdef pylsq_job *job = begin_call(&call, draws * work_of(&read), basis is not None)
    end_call(&call, pylsq_search_subsets(job, &read, search, target, &found), &read)
    return weights[:found]


def robust_solution(
    Solution plain not None, Solution last not None, Solution made not None, double unit,
    double scale, double cov_scale,
):
    """Gives `made` the rows and noise of `plain` and the coefficients of `last`; it may be either.

    No one else holds them yet. All but `plain` had weights that were 1 / unit^2 of the true ones.
    """
    cdef pylsq_result *result = made.result
    cdef size_t size = result.fit.n * sizeof(double)
    if not (plain.m == last.m == made.m and plain.n == last.n == made.n):
        raise ValueError("these fits are not of the same rows")
    if made is not last:
        memcpy(<void *>result.fit.coef, last.result.fit.coef, size)
        memcpy(result.coef_low, last.result.coef_low, size)
        pylsq_set_causes(result, last.result.causes)
    made.outputs, made.noise, made.noise_values = last.outputs, plain.noise, plain.noise_values
    result.fit.nobs, result.fit.log_det = plain.result.fit.nobs, plain.result.fit.log_det
    result.fit.dof = result.fit.nobs - result.fit.rank
    result.fit.known_scale, result.fit.scale = plain.result.fit.known_scale, scale
    pylsq_restate_errors(result, 1 if made is plain else unit, cov_scale)
    is_white = made.noise == PYLSQ_NOISE_EQUAL and made.skip is None
    cdef cnp.ndarray whitened = made.residuals if is_white else made.whiten(made.residuals)
    result.residual_norm = pylsq_norm(doubles(whitened), made.m)
    result.fit.chi2 = result.residual_norm * result.residual_norm
    return made
