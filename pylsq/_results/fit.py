"""`Fit`: the result of a fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import frames, noise, options
from pylsq._inputs.arrays import Floats, Mask, Readable
from pylsq._inputs.terms import Terms, default_names, new_rows
from pylsq._results import distributions
from pylsq._results.quality import Quality
from pylsq._results.values import Band, Influence

if TYPE_CHECKING:
    from pylsq._results.report import Report

_STATE_FORMAT = 1


def _frozen(array: Floats) -> Floats:
    """A view that cannot be made writeable again, since what it shows is read-only."""
    array.flags.writeable = False
    return array.view()


class Fit(Quality):
    """The coefficients of a linear model, their errors, and how well the model fits.

    A `Fit` comes from `pylsq.fit`. It is an immutable value that holds no design matrix, and its
    arrays are read-only. Undefined statistics are NaN. Intervals use Student's t, except that
    classical errors with a known scale use the normal distribution.

    Examples
    --------
    >>> import pylsq
    >>> line = pylsq.fit([0, 1, 2, 3, 4], [1, 3, 2, 5, 4], intercept=True)
    >>> round(line.r2, 2)
    0.64
    >>> line.predict([5, 6])
    array([5.4, 6.2])
    """

    __slots__ = ("__weakref__", "_cache", "_terms")

    def __init__(self, solution: core.Solution, terms: Terms) -> None:
        self._solution = solution
        self._terms = terms
        self._agreement = None
        self._cache: dict[str, Floats] | None = None

    def _once(self, key: str, compute: Callable[[], Floats]) -> Floats:
        if self._cache is None:
            self._cache = {}
        if key not in self._cache:
            self._cache[key] = _frozen(compute())
        return self._cache[key].view()

    @property
    def _interval_dof(self) -> float | None:
        solution = self._solution
        return None if solution.known_scale and solution.cov_type == "classical" else solution.dof

    @property
    def coef(self) -> Floats:
        """The coefficients, shape (n,), with an intercept first."""
        return self._solution.coef

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._terms.names or default_names(self._solution.n, self._solution.intercept)

    @property
    def stderr(self) -> Floats:
        """The standard errors of the coefficients; NaN where not `estimable`."""
        return self._solution.stderr

    @property
    def cov(self) -> Floats:
        """The covariance of the coefficients, shape (n, n)."""
        return self._once("cov", self._solution.covariance)

    @property
    def corr(self) -> Floats:
        """The correlations of the coefficients, shape (n, n); NaN where not `estimable`."""

        def compute() -> Floats:
            corr = self._solution.correlation()
            undefined = ~self.estimable | (corr.diagonal() == 0)
            corr[undefined] = corr[:, undefined] = np.nan
            return corr

        return self._once("corr", compute)

    @property
    def tvalues(self) -> Floats:
        """``coef / stderr``."""
        with np.errstate(all="ignore"):
            return _frozen(self.coef / self.stderr)

    @property
    def pvalues(self) -> Floats:
        """Two-sided p-values for each coefficient's being zero."""
        return _frozen(distributions.two_sided_pvalues(self.tvalues, self._interval_dof))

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
    def fitted(self) -> Floats:
        """The model at each row, shape (m,); NaN in rows dropped as missing."""
        return self._solution.fitted

    @property
    def residuals(self) -> Floats:
        """``y - fitted``, shape (m,); NaN in rows dropped as missing."""
        return self._solution.residuals

    @property
    def rank(self) -> int:
        """The number of independent columns, whatever their units."""
        return self._solution.rank

    @property
    def singular_values(self) -> Floats:
        """Those of the whitened, unscaled design, in descending order."""
        return self._once("singular_values", self._solution.singular_values)[: self.nobs]

    @property
    def cond(self) -> float:
        """The largest of the `singular_values` over the smallest."""
        largest, smallest = map(float, self.singular_values[[0, -1]])
        return largest / smallest if smallest > 0 else math.inf

    @property
    def estimable(self) -> Mask:
        """Whether the data determine each coefficient, shape (n,)."""
        return self._solution.estimable

    def _rows(self, X: ArrayLike) -> Readable:
        return new_rows(X, self._terms, self._solution.n, self._solution.intercept)

    def predict(self, X: ArrayLike) -> Floats:
        """Return the model's values at new rows.

        Parameters
        ----------
        X : array_like or data frame
            Rows like the fit's, without the intercept's column. A frame's columns are matched by
            name. A vector is one row, or one column if the fit had one.

        Returns
        -------
        ndarray
            One value per row; NaN for a row that has a NaN.
        """
        return self._solution.predict(self._rows(X), False)[0]

    def band(
        self,
        X: ArrayLike,
        level: float = 0.95,
        kind: Literal["confidence", "prediction", "simultaneous"] = "confidence",
        sigma: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Band:
        """Return the model's values at new rows, with intervals.

        Parameters
        ----------
        X : array_like or data frame
            As for `predict`.
        level : float
            The probability of covering.
        kind : {"confidence", "prediction", "simultaneous"}
            What is covered: the true value at each row, a new observation at each row, or the true
            values at all rows at once.
        sigma, weights : float or array_like, optional
            The noise of the new observations, under the keyword that the fit used (`sigma` after
            `y_cov`). A prediction band needs it unless all the fit's rows had the same. After a
            fit with no noise keyword, `sigma` is absolute.

        Returns
        -------
        Band
            Its errors are NaN at a row that a rank-deficient fit does not determine.
        """
        level = options.confidence_level(level)
        options.choice(kind, "kind", ("confidence", "prediction", "simultaneous"))
        if kind != "prediction" and not (sigma is None and weights is None):
            raise ValueError(f'sigma and weights need kind="prediction", not {kind!r}')
        value, stderr = self._solution.predict(self._rows(X), True)
        if kind == "prediction":
            frames.check_indexes(X=X, sigma=sigma, weights=weights)
            deviation = noise.new_point_deviation(self._solution, len(value), sigma, weights)
            stderr = np.hypot(stderr, deviation)
        if kind == "simultaneous":
            terms = self.nobs - self.dof
            factor = distributions.simultaneous_factor(level, terms, self._interval_dof)
        else:
            factor = distributions.interval_factor(level, self._interval_dof)
        reach = factor * stderr
        return Band(*map(_frozen, (value, stderr, value - reach, value + reach)))

    def influence(self, X: ArrayLike) -> Influence:
        """Return how much each row matters to the fit.

        Parameters
        ----------
        X : array_like or data frame
            The design that was fitted, which a `Fit` does not keep.

        Returns
        -------
        Influence
        """
        rows = self._rows(X)
        if len(rows) != len(self.fitted):
            raise ValueError(
                f"X has {len(rows)} rows, but the fitted design had {len(self.fitted)}"
            )
        found = Influence(*map(_frozen, self._solution.influence(rows)))
        if abs(np.nansum(found.leverage) - self.rank) > 1e-3:
            raise ValueError("X is not the design that was fitted: its leverages do not add up")
        return found

    def _report(self) -> Report:
        from pylsq._results.report import build_report

        return build_report(self, self._solution)

    def summary(self) -> str:
        """Return a table of the coefficients, the quality figures, and any reasons for doubt.

        Returns
        -------
        str
            What ``print(fit)`` shows.
        """
        from pylsq._results.text import render_text

        return render_text(self._report())

    __str__ = summary

    def _repr_html_(self) -> str:
        from pylsq._results.html import render_html

        return render_html(self._report())

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", threshold=8, max_line_width=200)
        return f"<pylsq.Fit coef={coef} nobs={self.nobs} rank={self.rank}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": _STATE_FORMAT,
            **core.export(self._solution),
            **self._terms._asdict(),
            "agreement": self._compare_with_y(),  # it cannot be found later without y_cov
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _STATE_FORMAT:
            raise ValueError(f"this fit has format {state['format']}, from a newer pylsq")
        Fit.__init__(self, core.restore(state), Terms(state["names"], state["columns"]))
        self._agreement = state["agreement"]
