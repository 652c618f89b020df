"""The feet of points whose errors have full covariances, as in ISO/TS 28037:2010, clause 10.

The changes to x are delta = Vx w, so a singular Vx needs no inverse, and with e = y - f(x + delta),

    chi2 = w' delta + e' Vy^-1 e.

For slopes D, the Gauss-Newton step leads to w = D V^-1 (e + D delta), with V = Vy + D Vx D.
"""

from __future__ import annotations

import math

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._ext import core
from pylsq._fitting.x_errors.descent import descend
from pylsq._fitting.x_errors.independent import Adjustment, no_slope
from pylsq._fitting.x_errors.model import NUMERICAL_FLOOR, Coefficients, Model
from pylsq._inputs.given import Floats, Readable


def _plus(values: Readable, change: Floats) -> Readable:
    """In two words."""
    high = values.real + change
    part = high - values.real
    moved: Readable = high + 1j * ((values.real - (high - part)) + (change - part) + values.imag)
    return moved


class Correlated:
    """The rows that are left out have zeros in every vector here."""

    def __init__(
        self,
        model: Model,
        rounding: float,
        first: core.Solution,
        x_sigma: Readable,
        x_cov: Floats | None,
    ) -> None:
        self.model, self.whiten, self.x_cov = model, first.whiten, x_cov
        self.used = ~np.isnan(first.residuals)
        self.x_sigma = np.where(self.used[:, np.newaxis], x_sigma, 0).astype(np.float64)
        self.rounding = rounding

    def changes(self, w: Floats) -> Floats:
        return self.x_sigma * (self.x_sigma * w) if self.x_cov is None else self.x_cov @ w

    def combined(self, slopes: Floats) -> Floats:
        """V."""
        rows, stated = len(slopes), self.model.given.noise_values
        assert stated is not None
        core.require_memory(3.0 * rows * rows)
        if self.x_cov is None:
            total = np.diag(np.square(slopes * self.x_sigma).sum(axis=1))
        else:
            total = slopes * self.x_cov
            total *= slopes.T
        if stated.ndim == 2:
            total += stated
        else:
            total[np.diag_indices(rows)] += np.square(stated)
        return total

    def solve(self, V: Floats, values: Floats) -> Floats:
        column, skip = values[:, 0], self.model.given.skip
        rows = core.Rows(column, column, False, "y_cov", V, False, skip, False, False)
        return core.solve_covariance(rows, values)

    def adjust(self, at: Coefficients, earlier: Floats | None, noise: float) -> Adjustment:
        start = np.zeros((2, *self.x_sigma.shape)) if earlier is None else earlier
        feet, is_settled = _Feet(self, at, start, noise), True
        if feet.bad_row is not None and earlier is None:
            raise no_slope(self.model, feet.bad_row)
        if not math.isfinite(feet.norm):
            return Adjustment(math.inf)
        if not self.model.is_linear:
            feet, is_settled = descend(feet)
        place = feet.place + feet.step if self.model.is_linear else feet.place
        x = _plus(self.model.x, np.where(self.used[:, np.newaxis], place[1], np.nan))
        change = place[1] - x.imag if self.model.has_functions else place[1]
        y = _plus(self.model.given.y, (feet.slopes * change).sum(axis=1))
        chi2 = feet.least_chi2 if self.model.is_linear else feet.norm**2
        return Adjustment(chi2, x, y, feet.V, place, is_settled)

    def noise_at_given_x(self, at: Coefficients) -> Floats:
        model = self.model
        slopes = model.slopes(at, model.x)
        return self.combined(np.where(self.x_sigma > 0, slopes, 0))

    def foot_deviations(self, at: Coefficients, found: Adjustment) -> None:
        """Row by row they say little, since what the rows share does no harm."""

    def nearer_feet(self, at: Coefficients, feet: Floats | None, noise: float) -> None:
        """They cannot be tried one at a time."""

    def cloud(self, column: int, x: float, y: float, has_offset: bool) -> _Cloud:
        return _Cloud(self, column, x, y, has_offset)


class _Feet:
    """A `Place` for w and delta, at given coefficients."""

    def __init__(self, of: Correlated, at: Coefficients, place: Floats, noise: float) -> None:
        self.of, self.at, self.place, self.noise = of, at, place, noise
        self.floor = of.rounding / noise + NUMERICAL_FLOOR * of.model.has_functions
        model, (w, delta) = of.model, place
        x = _plus(model.x, np.where(of.used[:, np.newaxis], delta, np.nan))
        e, slopes = model.tangents(at, x, model.given.y)
        self.slopes = np.where(of.x_sigma > 0, slopes, 0)
        if model.has_functions:  # which were taken at the rounded x
            e -= (self.slopes * x.imag).sum(axis=1)
        e = np.where(of.used, e, 0)
        bad = np.flatnonzero(~np.isfinite(e + self.slopes.sum(axis=1)))
        self.norm, self.bad_row = math.inf, int(bad[0]) if bad.size else None
        if bad.size:
            return
        self.V = of.combined(self.slopes)
        misfit = (e + (self.slopes * delta).sum(axis=1))[:, np.newaxis]
        try:
            u = of.solve(self.V, misfit)
        except ValueError:  # the slopes are so steep that y's noise is lost beside a singular Vx
            return
        self.least_chi2 = float(np.vdot(u, misfit))  # along these tangents
        self.step = np.array([self.slopes * u, of.changes(self.slopes * u)]) - place
        self.norm = math.hypot(math.sqrt(max(np.vdot(w, delta), 0)), *of.whiten(e))

    def inner(self, a: Floats, b: Floats) -> float:
        first, second = (self.of.whiten((self.slopes * v[1]).sum(axis=1)) for v in (a, b))
        return float(np.vdot(a[0], b[1]) + first @ second)

    def moved(self, factor: float) -> _Feet:
        return _Feet(self.of, self.at, self.place + factor * self.step, self.noise)


class _Cloud:
    """As `core.Cloud`, with matrices."""

    def __init__(self, of: Correlated, column: int, x: float, y: float, has_offset: bool) -> None:
        self.of, self.column, self.has_offset = of, column, has_offset
        given = of.model.x[:, column], of.model.given.y
        self.x, self.y = (
            np.where(of.used, (v.real.astype(np.float64) - centre) + v.imag, 0)
            for v, centre in zip(given, (x, y), strict=True)
        )
        self.units = float(np.abs(self.x).max()), float(np.abs(self.y).max())

    def probe(self, angle: float) -> tuple[float, float, float, float, float]:
        of, (x_unit, y_unit) = self.of, self.units
        c, s = math.cos(angle), math.sin(angle)
        slopes = np.zeros(of.x_sigma.shape)
        slopes[:, self.column] = s / c * y_unit / x_unit
        x, y = self.x / x_unit, self.y / y_unit
        across = c * y - s * x
        try:
            solved = of.solve(of.combined(slopes), np.array([across, of.used]).T)
        except LinAlgError:
            return (math.nan,) * 5
        u, weights = solved.T * (y_unit / c) ** 2
        offset = float(u.sum() / weights.sum()) if self.has_offset else 0.0
        u = u - offset * weights
        spread = (u / x_unit)[:, np.newaxis]
        in_x = float(np.vdot(spread, of.changes(spread)[:, self.column]))
        stated = of.model.given.noise_values
        assert stated is not None
        own = (u / y_unit)[of.used]
        if stated.ndim == 2:
            in_y = float(own @ stated[np.ix_(of.used, of.used)] @ own)
        else:
            in_y = float(np.square(own * stated[of.used]).sum())
        chi2, turned = float(u @ (across - offset)), -float(u @ (c * x + s * y))
        return offset, chi2, turned, c * s * (in_x - in_y), c * c * in_x + s * s * in_y
