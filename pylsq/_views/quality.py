"""The figures that say how well a model fits.

They start from norms, not sums of squares, so that they hold where chi2 overflows or underflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

from pylsq._ext.core import Solution
from pylsq._numerics import distributions
from pylsq._views.record import Agreement, Recalled

_Value = TypeVar("_Value")


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan


class Quality:
    """The part of `Fit` that is arithmetic on a few scalars."""

    __slots__ = ("_cache", "_recalled", "_solution")

    _solution: Solution
    _recalled: Recalled
    _cache: dict[str, Any] | None

    def _cached(self, key: str, compute: Callable[[], _Value]) -> _Value:
        if self._cache is None:
            self._cache = {}
        if key not in self._cache:
            self._cache[key] = compute()
        value: _Value = self._cache[key]
        return value

    def _compare_with_y(self) -> Agreement:
        return self._recalled.agreement or self._cached("agreement", self._solution.agreement)

    def _unexplained(self, norm: float) -> float:
        ratio = _ratio(self._solution.residual_norm, norm)
        return ratio * ratio

    @property
    def nobs(self) -> int:
        """The rows used: not those that are missing, masked or of zero weight."""
        return self._solution.nobs

    @property
    def dof(self) -> float:
        """The degrees of freedom, an `int` whenever they are whole.

        They are `nobs` less the trace of the hat matrix, which in a plain fit is the rank.
        """
        dof = self._solution.dof
        return int(dof) if dof.is_integer() else dof

    @property
    def chi2(self) -> float:
        """The weighted sum of squared residuals."""
        return self._solution.residual_norm * self._solution.residual_norm

    @property
    def reduced_chi2(self) -> float:
        """``chi2 / dof``."""
        return _ratio(self.chi2, self.dof)

    @property
    def chi2_pvalue(self) -> float:
        """The chance of a larger chi2, if model and noise are right; NaN for an estimated scale."""
        if not self._solution.known_scale or self.dof <= 0:
            return math.nan
        return distributions.chi2_tail(self.chi2, self.dof)

    @property
    def scale(self) -> float:
        """The factor on the stated standard deviations: 1 if known, or ``sqrt(chi2 / dof)``."""
        return self._solution.scale

    @property
    def r2(self) -> float:
        """1 - chi2 over the chi2 of the best constant; negative if that constant fits better."""
        return 1 - self._unexplained(self._compare_with_y()[1])

    @property
    def r2_adj(self) -> float:
        """``1 - (1 - r2) * (nobs - 1) / dof``."""
        return 1 - self._unexplained(self._compare_with_y()[1]) * _ratio(self.nobs - 1, self.dof)

    @property
    def r2_uncentered(self) -> float:
        """1 - chi2 over the weighted sum of squares of y."""
        return 1 - self._unexplained(self._compare_with_y()[0])

    @property
    def pearson(self) -> float:
        """The unweighted correlation of y with the fitted values."""
        found = self._compare_with_y()[2]
        return self._solution.agreement()[2] if found is None else found  # which says why not

    @property
    def loglik(self) -> float:
        """The Gaussian log-likelihood, at its maximum over the scale if that is estimated."""
        m, norm = self.nobs, self._solution.residual_norm
        if self._solution.known_scale:
            misfit = self.chi2
        elif norm > 0:
            misfit = m * (2 * math.log(norm) - math.log(m) + 1)
        else:
            return math.inf if self.dof > 0 else math.nan
        return -(m * math.log(2 * math.pi) + self._solution.log_det + misfit) / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 * loglik + 2 * k``, with ``k = nobs - dof``."""
        return -2 * self.loglik + 2 * (self.nobs - self.dof)

    @property
    def aicc(self) -> float:
        """Akaike's criterion for small samples, ``aic + 2 * k * (k + 1) / (nobs - k - 1)``."""
        k = self.nobs - self.dof
        return self.aic + _ratio(2 * k * (k + 1), self.dof - 1)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, ``-2 * loglik + k * log(nobs)``."""
        return -2 * self.loglik + (self.nobs - self.dof) * math.log(self.nobs)
