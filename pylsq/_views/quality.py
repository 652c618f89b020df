"""The figures that say how well a model fits.

They start from norms, not sums of squares, so that they hold where chi2 overflows or underflows.
"""

from __future__ import annotations

import math

from pylsq._inputs.given import Floats
from pylsq._numerics import distributions
from pylsq._views.record import FitRecord


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan


def _unexplained(fit: FitRecord, norm: float) -> float:
    ratio = _ratio(fit.solution.residual_norm, norm)
    return ratio * ratio


def nobs(fit: FitRecord) -> int:
    """The rows used: not those that are missing, masked or of zero weight."""
    return fit.solution.nobs


def dof(fit: FitRecord) -> float:
    """The degrees of freedom, an `int` whenever they are whole.

    They are `nobs` less the trace of the hat matrix, which in a plain fit is the rank.
    """
    count = fit.solution.dof
    return int(count) if count.is_integer() else count


def chi2(fit: FitRecord) -> float:
    """The weighted sum of squared residuals."""
    return fit.solution.residual_norm * fit.solution.residual_norm


def reduced_chi2(fit: FitRecord) -> float:
    """``chi2 / dof``."""
    return _ratio(chi2(fit), dof(fit))


def chi2_pvalue(fit: FitRecord) -> float:
    """The chance of a larger chi2, if model and noise are right; NaN for an estimated scale.

    It is also NaN after a robust loss, which does not minimise chi2.
    """
    if not fit.solution.known_scale or dof(fit) <= 0 or fit.robust is not None:
        return math.nan
    return distributions.chi2_tail(chi2(fit), dof(fit))


def scale(fit: FitRecord) -> float:
    """The factor on the stated standard deviations: 1 if known, or ``sqrt(chi2 / dof)``.

    A robust loss estimates it from the bulk of the residuals instead.
    """
    return fit.solution.scale


def robust_weights(fit: FitRecord) -> Floats | None:
    """The weight from 0 to 1 that the loss gave each row, shape (m,); None without a loss.

    It leaves out any `sigma` or `weights`, and is NaN in rows that are not used.
    """
    return None if fit.robust is None else fit.cached_array("robust", fit.robust.weights.copy)


def r2(fit: FitRecord) -> float:
    """1 - chi2 over the chi2 of the best constant; negative if that constant fits better."""
    return 1 - _unexplained(fit, fit.agreement[1])


def r2_adj(fit: FitRecord) -> float:
    """``1 - (1 - r2) * (nobs - 1) / dof``."""
    return 1 - _unexplained(fit, fit.agreement[1]) * _ratio(nobs(fit) - 1, dof(fit))


def r2_uncentered(fit: FitRecord) -> float:
    """1 - chi2 over the weighted sum of squares of y."""
    return 1 - _unexplained(fit, fit.agreement[0])


def pearson(fit: FitRecord) -> float:
    """The unweighted correlation of y with the fitted values."""
    found = fit.agreement[2]
    return fit.solution.agreement()[2] if found is None else found  # which says why not


def loglik(fit: FitRecord) -> float:
    """The Gaussian log-likelihood, at its maximum over the scale if that is estimated.

    After a robust loss it is NaN, and so are the criteria that rest on it.
    """
    if fit.robust is not None:
        return math.nan
    m, norm = nobs(fit), fit.solution.residual_norm
    if fit.solution.known_scale:
        misfit = chi2(fit)
    elif norm > 0:
        misfit = m * (2 * math.log(norm) - math.log(m) + 1)
    else:
        return math.inf if dof(fit) > 0 else math.nan
    return -(m * math.log(2 * math.pi) + fit.solution.log_det + misfit) / 2


def _parameters(fit: FitRecord) -> float:
    return nobs(fit) - dof(fit) + (fit.correlated.estimated if fit.correlated else 0)


def aic(fit: FitRecord) -> float:
    """Akaike's criterion, ``-2 * loglik + 2 * k``.

    k is ``nobs - dof``, and one more for each value of a correlation that was estimated.
    """
    return -2 * loglik(fit) + 2 * _parameters(fit)


def aicc(fit: FitRecord) -> float:
    """Akaike's criterion for small samples, ``aic + 2 * k * (k + 1) / (nobs - k - 1)``."""
    k, estimated = _parameters(fit), fit.correlated.estimated if fit.correlated else 0
    return aic(fit) + _ratio(2 * k * (k + 1), dof(fit) - estimated - 1)


def bic(fit: FitRecord) -> float:
    """The Bayesian criterion, ``-2 * loglik + k * log(nobs)``."""
    return -2 * loglik(fit) + _parameters(fit) * math.log(nobs(fit))
