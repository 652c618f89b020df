"""`CurveFit`: a fit that is a function of x."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._format import upgraded
from pylsq._inputs import abscissa, arrays, options, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given, Readable
from pylsq._inputs.labels import Labels, Unknowns
from pylsq._model.basis import Basis, Sum
from pylsq._model.basis_state import export_basis, restore_basis
from pylsq._model.families import Powers
from pylsq._model.orthogonal import Polynomials
from pylsq._public import public
from pylsq._results.fit import Fit
from pylsq._views.record import NOTHING_RECALLED, Recalled
from pylsq._views.values import Band, BandKind, Influence, frozen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pylsq._model.restricted import Restricted

_MAX_ORDER = 100
_POLYNOMIALS = ("chebyshev", "legendre", "forsythe")  # the families that can be mapped to powers
_USUAL_BANDS: tuple[BandKind, ...] = ("confidence", "prediction")


def _shaped(band: Band, shape: tuple[int, ...]) -> Band:
    members = (band.value, band.stderr, band.lower, band.upper)
    return Band(*(values.reshape(shape)[()] for values in members))


def _like(points: Given, noise: object, name: str) -> object:
    """Noise that has the shape of a grid of points, flattened as they are."""
    if noise is None or points.ndim < 2:
        return noise
    given = pairing.with_dims_of(read(noise, name), points)
    return given.flattened() if given.shape == points.shape else given


@public
class CurveFit(Fit):
    """A `Fit` of y against x, from `fit_poly` or `fit_curve`. Calling it is `predict`.

    It keeps a copy of x. Results for new x have the shape of that x, except that a column gives a
    vector. After a fit on dates, new x may be dates in any unit, or days since ``basis.origin``.

    Examples
    --------
    >>> import pylsq
    >>> curve = pylsq.fit_poly([2020, 2021, 2022, 2023], [1, 2, 5, 10], 2)
    >>> curve([2024, 2025])
    array([17., 26.])
    >>> float(curve.derivative(2022).value)
    4.0
    """

    __slots__ = ("_basis", "_compiled", "_exact_x")
    _CONSTANT = "a constant term"

    def __init__(
        self,
        solution: core.Solution,
        shown: core.Result,
        compiled: core.Basis,
        x: Readable,
        labels: Labels,
        basis: Basis | None = None,
        restricted: Restricted | None = None,
        recalled: Recalled = NOTHING_RECALLED,
    ) -> None:
        """The solution is in the compiled basis, and `shown` in the user's; None is a degree."""
        self._solution = solution
        self._shown = shown
        self._labels = labels
        self._restricted = restricted
        self._recalled = recalled
        self._cache = None
        self._compiled = compiled
        self._exact_x = x
        self._basis = basis

    @property
    def basis(self) -> Basis:
        """The basis, bound to the data. ``basis(x) @ coef`` is the curve."""
        if self._basis is None:
            self._basis = Powers(range(self._solution.n))
        return self._basis

    @property
    def _x(self) -> Readable:
        """Rounded, if it came in two words."""
        return self._exact_x.real

    @property
    def _x_name(self) -> str | None:
        return self._labels.columns[0] if self._labels.columns else None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self._labels.names or self.basis._names_in(self._x_name or "x")

    def _model_lines(self) -> list[str]:
        basis = self.basis
        lines = [] if isinstance(basis, Powers) else [f"Basis: {basis!r}."]
        return lines + [f"{self._x_name or 'x'} is in days since {basis.origin}."] * (
            basis.origin is not None
        )

    def _x_range(self) -> tuple[float, float]:
        from pylsq._views.residuals import rows_used

        x = self._x[rows_used(self._solution)]
        return float(x.min()), float(x.max())

    def _as_chosen_by(self, criterion: str) -> CurveFit:
        recalled = self._recalled._replace(chosen_by=criterion)
        parts = self._solution, self._shown, self._compiled, self._exact_x, self._labels
        return CurveFit(*parts, self._basis, self._restricted, recalled)

    def _to_shown(self) -> Floats | None:
        if self._shown is self._solution:
            return None
        families = [family for family, *_ in self._compiled.sets]
        index = next(k for k, family in enumerate(families) if family in _POLYNOMIALS)
        return self._compiled.power_maps(index)[0]

    def _unknowns(self) -> Unknowns:
        return self.basis._unknowns(self._labels)

    def _points(self, x: object) -> Given:
        return abscissa.read_points(x, self.basis.origin, self._labels.units.x[0], self._x_name)

    def _at(
        self, points: Given, with_errors: bool, order: int = 0, root: Floats | None = None
    ) -> tuple[Floats, Floats]:
        reach = float(np.ptp(self._x_range())) if order else 0.0
        inputs = self.basis._inputs(points.flattened().exact(fill=True), None, order, reach or 1.0)
        return self._solution.predict(inputs, with_errors, self._compiled, order, root)

    def predict(self, x: ArrayLike) -> Floats:
        """Return the curve's values.

        Parameters
        ----------
        x : array_like

        Returns
        -------
        ndarray or float
            NaN where x is missing.
        """
        points = self._points(x)
        return self._at(points, False)[0].reshape(points.shape)[()]

    __call__ = predict

    def band(
        self,
        x: ArrayLike,
        level: float = 0.95,
        kind: BandKind = "confidence",
        sigma: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Band:
        """Return the curve's values, with intervals.

        Parameters
        ----------
        x : array_like
        level, kind, sigma, weights
            As for `Fit.band`.

        Returns
        -------
        Band
        """
        points = self._points(x)
        noise = [_like(points, v, name) for name, v in (("sigma", sigma), ("weights", weights))]
        found = self._at(points, True, 0, self._root_for(kind))
        band = self._band(points.flattened(), *found, level, kind, *noise)
        return _shaped(band, points.shape)

    def derivative(
        self, x: ArrayLike, order: int = 1, level: float = 0.95, kind: BandKind = "confidence"
    ) -> Band:
        """Return a derivative of the curve, with intervals.

        Parameters
        ----------
        x : array_like
        order : int
            After a fit on dates, the derivative is per day.
        level : float
            The probability of covering.
        kind : {"confidence", "simultaneous", "posterior"}
            As for `Fit.band`.

        Returns
        -------
        Band
        """
        if options.whole_number(order, "order", least=0) > _MAX_ORDER:
            raise ValueError(f"order must be at most {_MAX_ORDER}, not {order}")
        options.choice(kind, "kind", ("confidence", "simultaneous", "posterior"))
        points = self._points(x)
        found = self._at(points, True, int(order), self._root_for(kind))
        return _shaped(self._band(points.flattened(), *found, level, kind), points.shape)

    def influence(self, x: ArrayLike | None = None) -> Influence:
        """Return how much each row matters to the fit.

        Parameters
        ----------
        x : array_like, optional
            The x that was fitted. The fit keeps it, so this is only checked.

        Returns
        -------
        Influence
        """
        from pylsq._views.residuals import rows_used

        used = rows_used(self._solution)
        if x is not None:
            given = self._points(x).flattened().exact(fill=True)
            if given.shape != self._x.shape or (given != self._exact_x)[used].any():
                raise ValueError("x is not the x that was fitted")
        inputs = self.basis._inputs(self._exact_x, used)
        return Influence(*map(frozen, self._solution.influence(inputs, self._compiled)))

    def to_powers(self) -> CurveFit:
        """Return the same fit with coefficients of 1, x, x^2 ... for its orthogonal polynomials.

        The covariance is carried along, and any other terms of a sum stay as they are.

        Returns
        -------
        CurveFit
        """
        parts = list(self.basis._parts)
        found = [k for k, part in enumerate(parts) if isinstance(part, Polynomials)]
        exponents = [p for part in parts if isinstance(part, Powers) for p in part.exponents]
        if exponents and not found:
            return self
        if not found:
            raise TypeError(f"to_powers needs polynomials, but the basis is {self.basis!r}")
        index = found[0]
        parts[index] = powers = Powers(range(len(parts[index])))
        if len(found) > 1 or set(exponents) & set(powers.exponents):
            raise ValueError(
                f"{self.basis!r} holds some powers of x twice, so they cannot be told apart"
            )
        basis = (Sum(*parts) if len(parts) > 1 else powers)._with_origin(self.basis.origin)
        basis = basis._in_unit(self._labels.units.x[0])
        shown = self._solution.in_powers(self._compiled, index)
        labels = self._labels._replace(names=None)
        restricted = self._restricted
        if restricted is not None and restricted.root is not None:
            restricted = restricted.carried_over(*self._compiled.power_maps(index))
        members = self._solution, shown, self._compiled, self._exact_x, labels
        return CurveFit(*members, basis, restricted, self._recalled)

    def plot(
        self,
        ax: Axes | None = None,
        level: float = 0.95,
        bands: Iterable[BandKind] = _USUAL_BANDS,
    ) -> Axes:
        """Draw the data with their error bars, the curve, and its bands.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        level : float
            The probability that a band covers.
        bands : sequence of {"confidence", "prediction", "simultaneous", "posterior"}
            With unequal noise, the prediction band follows that of the nearest points. By default
            a Tikhonov fit has its posterior band in the place of the confidence band, and a
            prediction band that would warn is left out.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pylsq._views.figures import plot_curve

        kinds = (bands,) if isinstance(bands, str) else tuple(bands)
        return plot_curve(ax, self, level, None if bands is _USUAL_BANDS else kinds)

    def __getstate__(self) -> dict[str, Any]:
        mapped = self._shown is not self._solution
        return {
            **super().__getstate__(),
            "shown": core.export_result(self._shown) if mapped else None,
            "sets": self._compiled.sets,
            "stand_in": self._compiled.stand_in,
            "x": self._x,
            "x_low": self._exact_x.imag if self._exact_x.dtype.kind == "c" else None,
            "basis": export_basis(self.basis),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state, "this fit")
        super().__setstate__(state)
        if state["shown"] is not None:
            self._shown = core.restore_result(state["shown"])
        self._compiled = core.Basis(state["sets"], state["stand_in"])
        x = arrays.as_column(read(state["x"], "x"), len(self.fitted))
        if state["x_low"] is not None:
            x = x._replace(rest=arrays.as_finite(state["x_low"], "x_low").reshape(x.shape))
        self._exact_x = frozen(x.exact() + np.float64(0))
        (unit,) = self._labels.units.x
        self._basis = restore_basis(state["basis"])._in_unit(unit)
        if not len(self._basis) == self._shown.n == self._solution.n:
            raise ValueError("the basis of this fit does not go with its coefficients")
