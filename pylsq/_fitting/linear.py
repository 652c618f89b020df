"""`fit`: one linear model, from a design matrix."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Literal

from numpy.typing import ArrayLike

from pylsq._errors import RankWarning
from pylsq._ext import core
from pylsq._inputs import arrays, frames, noise, options
from pylsq._inputs.terms import Terms, find_terms
from pylsq._results.fit import Fit

_UNNAMED = Terms()


def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    intercept: bool = False,
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    y_cov: ArrayLike | None = None,
    rescale: bool = False,
    cov_type: Literal["classical", "HC0", "HC1", "HC2", "HC3", "HAC"] = "classical",
    hac_lags: int | None = None,
    missing: Literal["raise", "drop"] = "raise",
    names: Iterable[str] | None = None,
    rcond: float | None = None,
) -> Fit:
    """Fit ``y = X @ coef`` by generalised least squares, with the errors of the result.

    Parameters
    ----------
    X : array_like or data frame, shape (m, n) or (m,)
        The design. float64 and float32 are read in place, in any order or stride.
    y : array_like, shape (m,) or (m, 1)
        The observations.
    intercept : bool
        Put a constant before the columns of X. X is then always given without it.
    sigma : float or array_like of shape (m,), optional
        Known standard deviations of y.
    weights : array_like of shape (m,), optional
        Proportional to 1 / variance; the factor is estimated. A zero removes its row.
    y_cov : array_like of shape (m, m), optional
        The known covariance of y. Give at most one of `sigma`, `weights` and `y_cov`; with none,
        the noise is equal in all rows and is estimated.
    rescale : bool
        Take `sigma` or `y_cov` as known only up to a factor, and estimate that.
    cov_type : {"classical", "HC0", "HC1", "HC2", "HC3", "HAC"}
        The HC errors allow for unequal noise that was not stated; HAC also for correlation between
        neighbouring rows.
    hac_lags : int, optional
        Lags of the Bartlett window; by default ``floor(4 * (nobs / 100) ** (2 / 9))``.
    missing : {"raise", "drop"}
        What to do with rows that have a NaN. Masked rows are always dropped.
    names : list of str, optional
        Of the coefficients, with or without the intercept's; by default a frame's column names.
    rcond : float, optional
        The rank counts singular values above `rcond` (default 1e-11) times the largest, with the
        whitened columns scaled to unit norm.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError, TypeError
        For bad input, naming the argument and the first bad element.
    LinAlgError
        If `y_cov` is not positive definite, or the result is beyond the range of float64.

    Warns
    -----
    RankWarning
        If the columns are dependent. The result is then the solution of least norm.

    Examples
    --------
    >>> import pylsq
    >>> line = pylsq.fit([0, 1, 2, 3, 4], [1, 3, 2, 5, 4], intercept=True)
    >>> line.coef
    array([1.4, 0.8])
    >>> line.stderr.round(3)
    array([0.849, 0.346])
    """
    solution, terms = None, _UNNAMED
    # Checking in Python takes longer than a small fit does, so the commonest call goes round it.
    if (
        sigma is None
        and weights is None
        and y_cov is None
        and hac_lags is None
        and names is None
        and rcond is None
        and rescale is False
        and cov_type == "classical"
        and missing == "raise"
    ):
        solution = core.fit_plain(X, y, intercept)

    if solution is None:
        intercept = options.flag(intercept, "intercept")
        if options.choice(cov_type, "cov_type", core.COV_TYPES) != "HAC" and hac_lags is not None:
            raise ValueError(f'hac_lags needs cov_type="HAC", not {cov_type!r}')
        keyword, stated = noise.stated_noise(sigma=sigma, weights=weights, y_cov=y_cov)
        design = arrays.as_design(X)
        rows, columns = design.shape
        observed = arrays.as_column(arrays.as_floats(y, "y"), "y", rows)
        if rows == 0:
            raise ValueError("X and y have no rows")
        if columns == 0 and not intercept:
            raise ValueError("X has no columns; for a constant alone, pass intercept=True")
        values = noise.noise_values(keyword, stated, rows) if keyword else None
        frames.check_indexes(X=X, y=y, sigma=sigma, weights=weights, y_cov=y_cov)
        terms = find_terms(X, names, columns, intercept)
        solution = core.fit(
            design,
            observed,
            intercept,
            keyword,
            values,
            options.flag(rescale, "rescale"),
            arrays.masked_rows(rows, X, y, sigma, weights),
            options.choice(missing, "missing", ("raise", "drop")) == "drop",
            options.rank_cutoff(rcond),
            cov_type,
            None if hac_lags is None else options.whole_number(hac_lags, "hac_lags", least=0),
        )

    result = Fit(solution, terms)
    if not solution.trustworthy:
        from pylsq._results.doubts import rank_doubts

        warnings.warn(" ".join(rank_doubts(solution, result.names)), RankWarning, stacklevel=2)
    return result
