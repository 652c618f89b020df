"""Whether errors in x are small enough for the covariance, which is of first order in them.

The adjusted x scatter about the true ones, by s. That has two effects, found here by moving each
x by s to either side:

- The design J takes the scatter for information. If N is what it adds to M = J'WJ, the true
  covariance is about (M - N)^-1 M (M - N)^-1, and not M^-1.
- Where the curve bends, the points lie off it on average, by f'' s^2 / 2. That bias does not fall
  with more rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pylsq._inputs.given import Floats, Readable
from pylsq._model.adjusted import sampled_rows
from pylsq._model.basis import inputs
from pylsq._numerics.distributions import interval_factor
from pylsq._views.doubts.levels import LEAST_COVERAGE, LEVEL
from pylsq._views.doubts.wording import Doubt, doubt
from pylsq._views.record import FitRecord


def _design(fit: FitRecord, x: Readable) -> Floats:
    assert fit.working_basis is not None
    points = x[:, 0] if x.shape[1] == 1 else x
    return fit.working_basis.tabulate(inputs(fit.basis, points, np.zeros(len(x), dtype=bool)))[0]


def _effects(fit: FitRecord, x: Readable, s: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """N and the bias, in coordinates in which M is the identity. `weights` whiten these rows."""
    solution, factor = fit.solution, fit.solution.inverse_factor()
    if not fit.is_curve:
        scatter = np.hypot.reduce(s * weights, axis=0)[:, np.newaxis]
        images = scatter * factor[int(solution.intercept) :]
        return images.T @ images, np.zeros(1)
    centre = _design(fit, x)
    added, bend = np.zeros((factor.shape[1],) * 2), np.zeros(len(x))
    for step in np.eye(x.shape[1]):
        up, down = (np.nan_to_num(_design(fit, x + side * step * s) - centre) for side in (1, -1))
        images = (up - down) / 2 * weights @ factor
        added += images.T @ images
        bend += (up + down) / 2 @ solution.coef
    return added, (bend * weights[:, 0]) @ (centre * weights @ factor)


def x_error_doubts(fit: FitRecord) -> Iterator[Doubt]:
    adjusted, scale = fit.adjusted, fit.solution.scale
    if adjusted is None or adjusted.foot_deviations is None or not scale > 0:
        return
    rows, noise = sampled_rows(len(adjusted.x)), adjusted.linearised.row_noise
    x = adjusted.x.real.reshape(len(adjusted.x), -1)[rows]
    if noise is None or not (used := ~np.isnan(x[:, 0])).any():
        return
    weights = math.sqrt(fit.solution.nobs / used.sum()) / noise[rows][used, np.newaxis]
    added, shift = _effects(fit, x[used], scale * adjusted.foot_deviations[used], weights)
    if not (added.size and np.isfinite(added).all() and np.isfinite(shift).all()):
        return
    # An interval for the worst combination of the coefficients, in its true standard errors.
    kept, bias = max(1 - np.linalg.eigvalsh(added)[-1], 0), math.hypot(*shift) / scale
    reach = interval_factor(LEVEL, None)

    def coverage(bias: float) -> float:
        return sum(math.erf((reach + own) * kept / math.sqrt(2)) for own in (bias, -bias)) / 2

    if coverage(0) < LEAST_COVERAGE:
        yield doubt("large_x_errors")
    elif coverage(bias) < LEAST_COVERAGE:
        yield doubt("large_x_errors/bend", bias=bias)
