"""Whether a fit's columns span a constant, and with which coefficients c.

An intercept says so, and a curve can fit a constant. Any other fit has let go of X, but keeps two
clues. Its residuals are orthogonal to whatever the columns span. And if X c is constant, it makes
the same angle with any vector as a constant does: that is tried for each run of neighbouring
columns, which finds a column of ones, a full set of indicators, and shares that add up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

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
_ROUNDING = 2e-14  # of the terms of X a, in y's coordinates and in the residuals
_SAME_NORM = 1e-13
_SETTLED = 1e-5  # of the scale: more than a loss leaves of the weighted residuals' sum
_LAST_STEP = 1e-8  # more than the weights of a loss change in it
_TELLING = 1e-10  # of an angle. A clue with more rounding could be of a column far from zero.
CANNOT_TELL = (
    "a fit keeps no X, and this one cannot tell whether or how its columns span a constant; name "
    "the coefficients to test, or fit with intercept=True"
)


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


class _Probe(NamedTuple):
    """A whitened vector whose angle with a constant is known."""

    z: Floats  # in the coordinates of R
    outside: float  # the norm of the rest
    angle: float
    tolerance: float
    ones: float  # the norm of a whitened column of ones
    slack: float = 0.0  # in both, if the weights in R are only nearly those known


def _runs(solution: core.Solution, probe: _Probe) -> Iterator[tuple[Floats, bool]]:
    """Each c that is at the right angle, and whether it also has the norm of a column of ones."""
    R, z = solution.r_factor(), probe.z
    sums = np.zeros((len(R), solution.n + 1))
    for length in range(1, solution.n + 1):
        sums = sums[:, :-1] + R[:, length - 1 :]
        norms = np.hypot.reduce(sums, axis=0)
        units = sums / np.where(norms != 0, norms, np.nan)
        along = z @ units
        across = np.hypot.reduce(z[:, np.newaxis] - units * along, axis=0, initial=probe.outside)
        misses = np.abs(np.arctan2(across, np.abs(along)) - probe.angle)
        for start in np.flatnonzero(misses <= probe.tolerance + probe.slack):
            c = np.roll(np.arange(solution.n) < length, start).astype(float)
            yield c, abs(abs(norms[start]) / probe.ones - 1) <= _SAME_NORM + probe.slack


def _constant_run(solution: core.Solution, probe: _Probe) -> Floats | None:
    found = []
    for c, is_ones in _runs(solution, probe):
        if is_ones:
            return c
        found.append(c)
    if found and ((len(found) > 1 and solution.rank == solution.n) or probe.tolerance > _TELLING):
        raise ValueError(CANNOT_TELL)
    return found[0] if found else None


def _by_triangle(fit: FitRecord) -> Floats | None:
    """The probe is y. Its parts are differences of squares here, and have fewer digits."""
    solution, (y_norm, centred, _) = fit.solution, fit.agreement
    rounding = _ROUNDING * (y_norm + factors.size_of_terms(solution))
    if rounding == 0:
        return None
    mean, outside = other_leg(y_norm, centred), solution.residual_norm
    tolerance = rounding / max(mean, math.sqrt(_ROUNDING) * y_norm)
    if (unfitted := solution.unfitted) is not None:
        tolerance *= 1 + outside / max(centred, rounding)
        outside = other_leg(outside, norm(unfitted))
    ones = math.sqrt(solution.nobs) * math.exp(-solution.log_det / solution.nobs / 2)  # if equal
    z, angle = factors.y_coordinates(solution), math.atan2(centred, mean)
    return _constant_run(solution, _Probe(z, outside, angle, tolerance, ones))


def _by_rows(fit: FitRecord) -> tuple[bool, Floats | None]:
    """The probe is the fitted values."""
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
    allowed = rounding = _ROUNDING * (norm(left) + factors.size_of_terms(solution))
    if fit.robust is not None:  # R may have the loss's weights in it, or not
        roots.append(np.sqrt(np.nan_to_num(fit.robust.weights)))
        allowed += _SETTLED * solution.scale
    if not fit.is_constrained and parts(left, roots[-1])[1] > allowed:
        return False, None
    for own, slack in zip(roots, (0.0, _LAST_STEP), strict=False) if z.any() else ():
        angle = math.atan2(*parts(fitted, own))
        probe = _Probe(z, 0.0, angle, rounding / norm(z), norm(own * ones), slack)
        if (c := _constant_run(solution, probe)) is not None:
            return True, c
    is_centred = parts(fitted + left, 1.0)[1] <= _TELLING * norm(fitted + left)
    if solution.n == 1 or fit.is_constrained or is_centred or norm(left) <= rounding:
        return False, None  # the residuals would be orthogonal to a constant anyway
    if allowed > _TELLING * norm(left):
        raise ValueError(CANNOT_TELL)
    return True, None


def find(fit: FitRecord) -> tuple[bool, Floats | None]:
    """Whether they do, and c in the working basis if that can be told."""
    solution = fit.solution
    if solution.intercept:
        return True, np.eye(1, solution.n)[0]
    if not fit.is_curve and can_whiten(solution):
        return _by_rows(fit)
    c = _of_curve(fit) if fit.is_curve else _by_triangle(fit)
    return c is not None, c
