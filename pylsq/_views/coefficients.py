"""The coefficients of a fit, their errors, and how well the design determines them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pylsq._ext import core
from pylsq._inputs import options
from pylsq._inputs.arrays import Floats, Mask
from pylsq._numerics import distributions
from pylsq._views.quality import Quality
from pylsq._views.values import frozen


class Coefficients(Quality):
    """The part of `Fit` that follows from the triangle."""

    __slots__ = ("_shown",)

    _shown: core.Result  # a curve shows other coefficients than it solves for

    def _once(self, key: str, compute: Callable[[], Floats]) -> Floats:
        return self._cached(key, lambda: frozen(compute())).view()

    @property
    def _interval_dof(self) -> float | None:
        solution = self._solution
        return None if solution.known_scale and solution.cov_type == "classical" else solution.dof

    @property
    def coef(self) -> Floats:
        """The coefficients, shape (n,), with an intercept first."""
        return self._shown.coef

    @property
    def stderr(self) -> Floats:
        """The standard errors of the coefficients; NaN where not `estimable`."""
        return self._shown.stderr

    @property
    def cov(self) -> Floats:
        """The covariance of the coefficients, shape (n, n)."""
        return self._once("cov", self._shown.covariance)

    @property
    def corr(self) -> Floats:
        """The correlations of the coefficients, shape (n, n); NaN where not `estimable`."""

        def compute() -> Floats:
            corr = self._shown.correlation()
            undefined = ~self.estimable | (corr.diagonal() == 0)
            corr[undefined] = corr[:, undefined] = np.nan
            return corr

        return self._once("corr", compute)

    @property
    def tvalues(self) -> Floats:
        """``coef / stderr``."""
        with np.errstate(all="ignore"):
            return frozen(self.coef / self.stderr)

    @property
    def pvalues(self) -> Floats:
        """Two-sided p-values for each coefficient's being zero."""
        return frozen(distributions.two_sided_pvalues(self.tvalues, self._interval_dof))

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return a confidence interval for each coefficient.

        Parameters
        ----------
        level : float
            The probability that an interval covers the true value.

        Returns
        -------
        ndarray, shape (n, 2)
            The lower and upper ends.
        """
        factor = distributions.interval_factor(options.confidence_level(level), self._interval_dof)
        return self.coef[:, np.newaxis] + np.outer(self.stderr, [-factor, factor])

    @property
    def rank(self) -> int:
        """The number of independent columns, whatever their units."""
        return self._solution.rank

    @property
    def singular_values(self) -> Floats:
        """Those of the whitened, unscaled design, in descending order."""
        return self._once("singular_values", self._shown.singular_values)[: self.nobs]

    @property
    def cond(self) -> float:
        """The largest of the `singular_values` over the smallest."""
        largest, smallest = map(float, self.singular_values[[0, -1]])
        return largest / smallest if smallest > 0 else math.inf

    @property
    def estimable(self) -> Mask:
        """Whether the data determine each coefficient, shape (n,)."""
        return self._shown.estimable
