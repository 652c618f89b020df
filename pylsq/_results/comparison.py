"""`compare`: whether a larger model fits better than chance would have it."""

from __future__ import annotations

from pylsq._public import public
from pylsq._results.fit import Fit, record_of
from pylsq._views import comparison
from pylsq._views.hypotheses import Test


@public
def compare(small: Fit, large: Fit) -> Test:
    """Test a model against a larger one that contains it, by the fall in chi2.

    Parameters
    ----------
    small, large : Fit
        Of the same rows with the same noise.

    Returns
    -------
    Test
        A small `pvalue` says that the larger model is needed.

    Raises
    ------
    ValueError
        If the fits are not nested, have other rows or other noise, or have a robust loss.

    Warns
    -----
    UserWarning
        After robust errors, which it takes no account of, or a penalty chosen from the data.

    Examples
    --------
    >>> import pylsq
    >>> x, y = [0, 1, 2, 3, 4, 5], [0.1, 0.9, 4.2, 8.8, 16.1, 25.0]
    >>> print(pylsq.compare(pylsq.fit_poly(x, y, 1), pylsq.fit_poly(x, y, 2)))
    F(1, 3) = 1095.49, pvalue 6.06e-05
    """
    for name, given in ("small", small), ("large", large):
        if not isinstance(given, Fit):
            raise TypeError(f"{name} must be a Fit, not {type(given).__name__}")
    return comparison.compare(record_of(small), record_of(large))
