"""A fitted curve at new x: its values, derivatives and bands."""

import numpy as np

from pylsq._inputs import abscissa, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given
from pylsq._model.basis import inputs
from pylsq._views.bands import band_around, factor_for
from pylsq._views.record import FitRecord
from pylsq._views.residuals import rows_used
from pylsq._views.values import Band


def x_range(fit: FitRecord) -> tuple[float, float]:
    x = fit.x[rows_used(fit.solution)] if fit.solution.has_rows else fit.x
    return float(x.min()), float(x.max())


def read_points(fit: FitRecord, x: object) -> Given:
    return abscissa.read_points(x, fit.basis.origin, fit.labels.units.x[0], fit.x_name)


def _at(
    fit: FitRecord, points: Given, with_errors: bool, order: int = 0, factor: Floats | None = None
) -> tuple[Floats, Floats]:
    reach = float(np.ptp(x_range(fit))) if order else 0.0
    rows = inputs(fit.basis, points.flattened().exact(fill=True), None, order, reach or 1.0)
    return fit.solution.predict(rows, with_errors, fit.working_basis, order, factor)


def predict(fit: FitRecord, x: object) -> Floats:
    points = read_points(fit, x)
    return _at(fit, points, False)[0].reshape(points.shape)[()]


def _like(points: Given, noise: object, name: str) -> object:
    """Noise that has the shape of a grid of points, flattened as they are."""
    if noise is None or points.ndim < 2:
        return noise
    given = pairing.with_dims_of(read(noise, name), points)
    return given.flattened() if given.shape == points.shape else given


def band(
    fit: FitRecord,
    x: object,
    level: float,
    kind: str,
    sigma: object = None,
    weights: object = None,
    order: int = 0,
) -> Band:
    points = read_points(fit, x)
    noise = _like(points, sigma, "sigma"), _like(points, weights, "weights")
    found = _at(fit, points, True, order, factor_for(fit, kind))
    flat = band_around(fit, points.flattened(), *found, level, kind, *noise)
    return Band(*(values.reshape(points.shape)[()] for values in vars(flat).values()))
