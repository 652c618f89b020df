"""The feet of points whose errors are independent of each other's."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._fitting.x_errors.model import Coefficients, Model
from pylsq._inputs.given import Floats, Readable
from pylsq._model.adjusted import sampled_rows

_FAR = 1e3  # times its range from zero, a column's rounding would show in a step's length
_FOOT_TOLERANCE = 1e-9  # of the noise; the fit at the feet is itself a further step for them
# A nearer foot lies within the distance of the present one. These shares of it are tried.
_RESTARTS = (-0.95, 0.95, -0.45, 0.45)


class Adjustment(NamedTuple):
    """The rows of the next fit, which the next adjustment may overwrite."""

    chi2: float
    x: Readable = np.empty(0)
    y: Readable = np.empty(0)
    noise: Floats = np.empty(0)  # sigma or y_cov
    feet: Any = None  # to start the next from
    is_settled: bool = True


def no_slope(model: Model, row: int) -> ValueError:
    x = ", ".join(f"{value:g}" for value in model.x[row].real)
    return ValueError(
        f"the model has no finite slope at x[{row}] = {x}, so an error in that x cannot be "
        "weighed; give it an x_sigma of 0, or leave it out"
    )


def _is_far(model: Model) -> bool:
    ends = map(model.ends, range(model.x.shape[1]))
    return any(max(-low, high) > _FAR * (high - low) > 0 for low, high in ends)


class Independent:
    def __init__(self, model: Model, rounding: float, x_sigma: Readable, xy_corr: Readable) -> None:
        """`rounding` is the most that it does to the whitened residuals."""
        self.rounding = rounding
        self.model, self.x_sigma, self.xy_corr = model, x_sigma, xy_corr
        two_words = not model.is_linear or model.x.dtype.kind == "c" or _is_far(model)
        self.points = core.Points(model.given, model.x, x_sigma, xy_corr, two_words)

    def _found(self, chi2: float, feet: core.Feet | None = None) -> Adjustment:
        points = self.points
        return Adjustment(chi2, points.tangent_x, points.tangent_y, points.tangent_sigma, feet)

    def _search(self, at: Coefficients, noise: float, *start: Any) -> tuple[core.Feet, int]:
        feet = core.Feet(
            self.points, _FOOT_TOLERANCE * noise, self.rounding, self.model.has_functions, *start
        )
        return feet, feet.search(functools.partial(self.model.tangents, at))

    def adjust(self, at: Coefficients, earlier: core.Feet | None, noise: float) -> Adjustment:
        model = self.model
        if model.is_linear:
            residuals = model.at_given_x(at)[1]
            return self._found(self.points.adjust_linear(model.constant_slopes(at), residuals))
        feet, _ = self._search(at, noise, earlier)
        chi2, row = feet.adjust()
        if math.isinf(chi2) and earlier is None:
            raise no_slope(model, row)
        return self._found(chi2, feet)

    def noise_at_given_x(self, at: Coefficients) -> Floats:
        if self.model.is_linear:
            return self.adjust(at, None, 1.0).noise.copy()
        self._search(at, math.inf)[0].adjust()  # with no tolerance to meet, no foot moves
        return self.points.tangent_sigma.copy()

    def foot_deviations(self, at: Coefficients, found: Adjustment) -> Floats:
        """The standard deviations of the adjusted x about the true, in the sampled rows."""
        rows, sigma = sampled_rows(len(found.x)), self.model.given.noise_values
        assert sigma is not None
        x, sx = found.x[rows], self.x_sigma[rows]
        slopes = np.where(sx > 0, self.model.slopes(at, x), 0)
        along = slopes * sx - (self.xy_corr[rows] * sigma[rows])[:, np.newaxis]
        left = 1 - np.square(along / found.noise[rows, np.newaxis])
        deviations: Floats = np.where(left > 0, sx * np.sqrt(left), 0.0)
        return deviations

    def nearer_feet(self, at: Coefficients, feet: core.Feet | None, noise: float) -> Any:
        """None unless some point has one, as on the other side of a bend."""
        improved = 0
        columns = range(0 if self.model.is_linear else self.model.x.shape[1])
        for column, share in itertools.product(columns, _RESTARTS):
            feet, count = self._search(at, noise, feet, column, share)
            improved += count
        return feet if improved else None

    def cloud(self, column: int, x: float, y: float, has_offset: bool) -> core.Cloud:
        return core.Cloud(self.points, column, x, y, has_offset)
