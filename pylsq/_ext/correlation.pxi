# Correlated noise as the C core takes it.

MAX_AUTOREGRESSIVE_ORDER = PYLSQ_MAX_AUTOREGRESSIVE_ORDER


@cython.final
cdef class Correlation:
    """Autoregressive, from partial autocorrelations; or with times exponential, from a length.

    `order` sorts the times, unless they are sorted already.
    """

    cdef pylsq_correlation given
    cdef cnp.ndarray parameters, times, order

    def __init__(self, parameters, cnp.ndarray times=None, cnp.ndarray order=None):
        self.parameters = np_copy(parameters)
        self.given.parameters = doubles(self.parameters)
        self.given.count = self.parameters.size
        self.given.kind = &pylsq_autoregressive_noise
        if times is not None:
            self.given.kind = &pylsq_exponential_noise
            self.times, self.order = checked(times, (len(times),)), order
            self.given.times = doubles(self.times)
            self.given.order = <const size_t *>indexes_of(order, len(times))

    cdef int attach(self, pylsq_rows *rows) except -1:
        if not self.given.kind or (self.times is not None and <size_t>len(self.times) != rows.y.rows):
            raise ValueError("the correlation does not go with these rows")
        rows.correlation_ = &self.given
        return 0


cdef Correlation dense_correlation(cnp.ndarray cholesky):
    cdef Correlation made = Correlation.__new__(Correlation)
    made.given.kind = &pylsq_dense_noise
    made.given.cholesky = doubles(cholesky)
    made.parameters = cholesky
    return made
