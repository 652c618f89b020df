"""`Fit`: the result of a fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._format import FORMAT_VERSION, upgraded
from pylsq._inputs import noise, options
from pylsq._inputs.given import Floats, Given, Readable
from pylsq._inputs.labels import Labels, Unknowns, default_names
from pylsq._inputs.new_rows import new_rows
from pylsq._numerics import distributions
from pylsq._public import public
from pylsq._views import bands
from pylsq._views.coefficients import Coefficients
from pylsq._views.record import NOTHING_RECALLED, Recalled, ResidualTests
from pylsq._views.values import BAND_KINDS, Band, BandKind, Influence, frozen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from pylsq._model.restricted import Regularization, Restricted
    from pylsq._propagation.estimate import Estimate
    from pylsq._views.doubts.evidence import Evidence
    from pylsq._views.doubts.wording import Doubt
    from pylsq._views.report import Report


@public
class Fit(Coefficients):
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

    __slots__ = ("__weakref__", "_labels", "_restricted")
    _CONSTANT = "intercept=True"  # how to add one

    def __init__(
        self,
        solution: core.Solution,
        labels: Labels,
        restricted: Restricted | None = None,
        recalled: Recalled = NOTHING_RECALLED,
    ) -> None:
        self._solution = self._shown = solution
        self._labels = labels
        self._restricted = restricted
        self._recalled = recalled
        self._cache = None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._labels.names or default_names(self._solution.n, self._solution.intercept)

    @property
    def fitted(self) -> Floats:
        """The model at each row, shape (m,); NaN in rows dropped as missing."""
        return self._solution.fitted

    @property
    def residuals(self) -> Floats:
        """``y - fitted``, shape (m,); NaN in rows dropped as missing."""
        return self._solution.residuals

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """What the summary says in words; empty for a fit that gives no cause for doubt.

        Each has a `kind`, a short name that stays the same between releases, and a `message`.
        """
        from pylsq._views.doubts.review import all_doubts

        def compute() -> tuple[Doubt, ...]:
            spread_norm, tests = self._compare_with_y()[1], self._residual_tests()
            with np.errstate(all="ignore"):
                return tuple(all_doubts(self._evidence(), spread_norm, tests))

        return self._cached("doubts", compute)

    def _evidence(self) -> Evidence:
        from pylsq._views.doubts.evidence import Evidence

        parts = self._solution, self._shown, self.names, self._restricted
        return Evidence(*parts, self._recalled.chosen_by, self._CONSTANT)

    def _residual_tests(self) -> ResidualTests:
        from pylsq._views.doubts.patterns import examine_residuals

        is_biased = self._restricted is not None and self._restricted.is_biased
        return self._recalled.residual_tests or self._cached(
            "residual_tests", lambda: examine_residuals(self._solution, self._x, is_biased)
        )

    @property
    def regularization(self) -> Regularization | None:
        """How strongly the fit was regularised; None without a penalty."""
        return self._restricted.regularization() if self._restricted else None

    @property
    def multipliers(self) -> Floats | None:
        """The Lagrange multiplier of each constraint, ``-d(chi2)/d(d)``; None without any.

        With a Tikhonov penalty, chi2 includes it. A redundant constraint has zero.
        """
        found = self._restricted.multipliers if self._restricted else None
        return None if found is None else frozen(found.copy())

    def bias(self, true_coef: ArrayLike) -> Floats:
        """Return how far the mean of `coef` would lie from given true coefficients.

        A strength that was chosen from the data is taken as fixed.

        Parameters
        ----------
        true_coef : array_like, shape (n,)
            With the intercept first.

        Returns
        -------
        ndarray, shape (n,)
        """
        from pylsq._regularization.bias import find_bias

        truth = self._unknowns().vector(true_coef, "true_coef")
        return find_bias(self._solution, self._shown, self._restricted, truth)

    def mse(self, true_coef: ArrayLike) -> Floats:
        """Return the mean squared error of `coef` as a matrix: ``cov + outer(bias, bias)``.

        Parameters
        ----------
        true_coef : array_like, shape (n,)
            With the intercept first.

        Returns
        -------
        ndarray, shape (n, n)
        """
        bias = self.bias(true_coef)
        return self.cov + np.outer(bias, bias)

    @property
    def _x(self) -> Readable | None:
        """A curve has it."""
        return None

    def _unknowns(self) -> Unknowns:
        return self._labels.unknowns(self._solution.n, self._solution.intercept)

    def _rows(self, X: ArrayLike) -> Given:
        return new_rows(X, self._labels, self._solution.n, self._solution.intercept)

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
        return self._solution.predict(self._rows(X).exact(fill=True), False)[0]

    def band(
        self,
        X: ArrayLike,
        level: float = 0.95,
        kind: BandKind = "confidence",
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
        kind : {"confidence", "prediction", "simultaneous", "posterior"}
            What is covered: the true value at each row, a new observation at each row, or the true
            values at all rows at once. "posterior" is for a Tikhonov fit: it covers the true value
            at each row, bias included, if the penalty describes how the truth may vary.
        sigma, weights : float or array_like, optional
            The noise of the new observations, under the keyword that the fit used (`sigma` after
            `y_cov`). A prediction band needs it unless all the fit's rows had the same. After a
            fit with no noise keyword, `sigma` is absolute.

        Returns
        -------
        Band
            Its errors are NaN at a row that a rank-deficient fit does not determine.

        Warns
        -----
        UserWarning
            If a prediction band after robust errors meets unequal noise, or a penalty leaves a
            simultaneous band too narrow.
        """
        rows = self._rows(X)
        found = self._solution.predict(rows.exact(fill=True), True, root=self._root_for(kind))
        return self._band(rows, *found, level, kind, sigma, weights)

    def _to_shown(self) -> Floats | None:
        """The map from the solution's coefficients to the user's, if they differ."""
        return None

    def _root_for(self, kind: str) -> Floats | None:
        """Of the covariance that this kind of band takes, if that is not `cov`."""
        if options.choice(kind, "kind", BAND_KINDS) != "posterior":
            return None
        parts = self._solution, self._restricted, self._to_shown
        return self._once("posterior", lambda: bands.posterior_root(*parts))

    def _band(
        self,
        at: Given,
        value: Floats,
        stderr: Floats,
        level: float,
        kind: str,
        sigma: object = None,
        weights: object = None,
    ) -> Band:
        level = options.confidence_level(level)
        if kind != "prediction" and not (sigma is None and weights is None):
            raise ValueError(f'sigma and weights need kind="prediction", not {kind!r}')
        if kind == "prediction":
            deviation = noise.new_point_deviation(
                self._solution, self._labels.units, at, sigma, weights
            )
            stderr = np.hypot(stderr, deviation)
            told_more = self._solution.noise_keyword is None and not (sigma is weights is None)
            if self._solution.cov_type != "classical" and not told_more:
                bands.check_prediction(self._solution, self._residual_tests())
        if kind == "simultaneous":
            factor = bands.simultaneous_factor(
                self._solution, level, self._interval_dof, len(value)
            )
        else:
            factor = distributions.interval_factor(level, self._interval_dof)
        reach = factor * stderr
        return Band(*map(frozen, (value, stderr, value - reach, value + reach)))

    def propagate(
        self,
        f: Callable[[Any], Any],
        *,
        jac: Callable[[Any], Any] | ArrayLike | None = None,
        method: Literal["linear", "montecarlo"] = "linear",
        samples: int | None = None,
        rng: np.random.Generator | int | None = None,
    ) -> Estimate:
        """Return ``f(coef)`` with the error that the coefficients' covariance gives it.

        Parameters
        ----------
        f, jac, method, samples, rng
            As for `pylsq.propagate`.

        Returns
        -------
        Estimate
            Its errors are NaN for a result that a rank-deficient fit does not determine.
        """
        from pylsq._propagation.entry import propagate_fit

        return propagate_fit(self, f, jac, method, samples, rng)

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
        rows = self._rows(X).exact(fill=True)
        if len(rows) != len(self.fitted):
            raise ValueError(
                f"X has {len(rows)} rows, but the fitted design had {len(self.fitted)}"
            )
        found = Influence(*map(frozen, self._solution.influence(rows)))
        if abs(np.nansum(found.leverage) - (self.nobs - self.dof)) > 1e-3:
            raise ValueError("X is not the design that was fitted: its leverages do not add up")
        return found

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw y against the fitted values, with any error bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pylsq._views.figures import plot_agreement

        return plot_agreement(ax, self)

    def plot_diagnostics(self, axes: Any = None) -> NDArray[Any]:
        """Draw the standardised residuals in four ways, and the coefficients' correlations.

        The residuals are shown against the fitted values (or a curve's x), as a histogram, against
        normal quantiles, and as their autocorrelation in row order.

        Parameters
        ----------
        axes : five matplotlib.axes.Axes, optional
            By default, those of a new figure.

        Returns
        -------
        ndarray of matplotlib.axes.Axes, shape (5,)
        """
        from pylsq._views.diagnostics import plot_diagnostics

        return plot_diagnostics(axes, self)

    def _model_lines(self) -> list[str]:
        """What the summary must say for the coefficients to have a meaning."""
        return []

    def _report(self) -> Report:
        from pylsq._views.report import build_report

        return build_report(self)

    def summary(self) -> str:
        """Return a table of the coefficients, the quality figures, and any reasons for doubt.

        Returns
        -------
        str
            What ``print(fit)`` shows.
        """
        from pylsq._views.text import render_text

        return render_text(self._report())

    __str__ = summary

    def _repr_html_(self) -> str:
        from pylsq._views.html import render_html

        return render_html(self._report())

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", threshold=8, max_line_width=200)
        return f"<pylsq.{type(self).__name__} coef={coef} nobs={self.nobs} rank={self.rank}>"

    def __getstate__(self) -> dict[str, Any]:
        loses_y_cov = self._solution.noise_keyword == "y_cov"
        return {
            "format": FORMAT_VERSION,
            **core.export(self._solution),
            **self._labels.exported(),
            "restriction": self._restricted._asdict() if self._restricted else None,
            "agreement": self._compare_with_y(),  # it cannot be found later without y_cov
            "residual_tests": self._residual_tests()._asdict() if loses_y_cov else None,
            "chosen_by": self._recalled.chosen_by,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state, "this fit")
        solution, restricted = core.restore(state), None
        if state["restriction"] is not None:
            from pylsq._model.restricted import Restricted

            restricted = Restricted.restored(state["restriction"], solution.n)
        labels = Labels.restored(state, solution.n)
        Fit.__init__(self, solution, labels, restricted, Recalled.restored(state))
