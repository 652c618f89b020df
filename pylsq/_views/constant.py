"""Whether a fit's columns span a constant, and with which coefficients c.

An intercept says so, and a curve can fit a constant. Any other fit has let go of X, but keeps two
clues. Its residuals are orthogonal to whatever the columns span. And if X c is constant, it makes
the same angle with any vector as a constant does: that is tried for each run of neighbouring
columns, which finds a column of ones, a full set of indicators, and shares that add up.
"""

from __future__ import annotations

import math

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats
from pylsq._model.basis import inputs
from pylsq._numerics.norms import norm, other_leg
from pylsq._views import curve, factors
from pylsq._views.record import FitRecord
from pylsq._views.residuals import can_whiten, rows_used

_SPANNED = 1e-11  # of a column of ones: what is left of it is then below the cut-off for rank
_POINTS_PER_TERM = 31  # a prime, so that they do not fall in step with a period
_ROUNDING = 1e-13  # of the terms of X a, in y's coordinates and in the residuals
_SETTLED = 1e-5  # of the scale: more than a loss leaves of the weighted residuals' sum
_BEYOND_CHANCE = 1e4  # residuals this far above their rounding do not cancel to it by luck


def _of_curve(fit: FitRecord) -> Floats | None:
    if fit.solution.has_rows:
        x, used = fit.exact_x, rows_used(fit.solution)
    else:  # only the ends of x are left
        x = np.linspace(*curve.x_range(fit), _POINTS_PER_TERM * fit.solution.n + 1)
        used = np.ones(len(x), bool)
    x, ones = inputs(fit.basis, x, used), np.broadcast_to(1.0, len(used))
    rows = core.Rows(x, ones, False, None, None, False, ~used, False, True)
    found = core.fit(rows, 0.0, "classical", None, None, fit.working_basis)
    return found.coef if found.residual_norm <= _SPANNED * math.sqrt(found.nobs) else None


def _matching_run(
    solution: core.Solution, z: Floats, outside: float, angle: float, tolerance: float
) -> Floats | None:
    """At this angle to a vector that is z in the coordinates of R, plus a part outside them."""
    R = solution.r_factor()
    sums = np.zeros((len(R), solution.n + 1))
    for length in range(1, solution.n + 1):
        sums = sums[:, :-1] + R[:, length - 1 :]
        with np.errstate(invalid="ignore"):
            units = sums / np.abs(sums).max(axis=0)
            units /= np.linalg.norm(units, axis=0)
        along = z @ units
        across = np.hypot.reduce(z[:, np.newaxis] - units * along, axis=0, initial=outside)
        (matches,) = np.nonzero(np.abs(np.arctan2(across, np.abs(along)) - angle) <= tolerance)
        if matches.size:
            return np.roll(np.arange(solution.n) < length, matches[0]).astype(float)
    return None


def _by_triangle(fit: FitRecord) -> Floats | None:
    """By the angle with y. Its parts are differences of squares here, and have fewer digits."""
    solution, (y_norm, centred, _) = fit.solution, fit.agreement
    rounding = _ROUNDING * (y_norm + factors.size_of_terms(solution))
    if rounding == 0:
        return None
    mean, outside = other_leg(y_norm, centred), solution.residual_norm
    tolerance = rounding / max(mean, math.sqrt(_ROUNDING) * y_norm)
    if (unfitted := solution.unfitted) is not None:
        tolerance *= 1 + outside / max(centred, rounding)
        outside = other_leg(outside, norm(unfitted))
    z = factors.y_coordinates(solution)
    return _matching_run(solution, z, outside, math.atan2(centred, mean), tolerance)


def _by_rows(fit: FitRecord) -> tuple[bool, Floats | None]:
    """By the residuals, and by the angle with the fitted values."""
    solution, used = fit.solution, rows_used(fit.solution)
    ones, fitted, left = (
        solution.whiten(np.where(used, values, 0.0))
        for values in (1.0, solution.fitted, solution.residuals)
    )

    def parts(vector: Floats, roots: Floats | float) -> tuple[float, float]:
        """Across a constant and along it."""
        unit = roots * ones / norm(roots * ones)
        along = float(np.sum(unit * roots * vector))
        return norm(roots * vector - along * unit), abs(along)

    z, roots = solution.r_factor() @ solution.coef, [np.ones(1)]
    rounding = _ROUNDING * (norm(left) + factors.size_of_terms(solution))
    allowed, typical = rounding, solution.residual_norm / math.sqrt(solution.nobs)
    if fit.robust is not None:  # R may have the loss's weights in it, or not
        roots.append(np.sqrt(np.nan_to_num(fit.robust.weights)))
        allowed += _SETTLED * solution.scale
    if not fit.is_constrained and parts(left, roots[-1])[1] > allowed:
        return False, None
    for own in roots if z.any() else ():
        angle = math.atan2(*parts(fitted, own))
        if (c := _matching_run(solution, z, 0.0, angle, rounding / norm(z))) is not None:
            return True, c
    is_telling = min(parts(fitted, 1.0)[1], typical) > _BEYOND_CHANCE * rounding
    return is_telling and solution.n > 1 and not fit.is_constrained, None


def find(fit: FitRecord) -> tuple[bool, Floats | None]:
    """Whether they do, and c in the working basis if that can be told."""
    solution = fit.solution
    if solution.intercept:
        return True, np.eye(1, solution.n)[0]
    if not fit.is_curve and can_whiten(solution):
        return _by_rows(fit)
    c = _of_curve(fit) if fit.is_curve else _by_triangle(fit)
    return c is not None, c
