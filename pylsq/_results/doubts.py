"""In plain words, whatever should make the reader doubt a fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pylsq._ext.core import Solution
from pylsq._inputs.arrays import Mask
from pylsq._results import distributions
from pylsq._results.residuals import rows_used, standardized

if TYPE_CHECKING:
    from pylsq._results.fit import Fit

_RARE = 1e-3  # about the share of sound fits that each statistical doubt is raised against
_HIGH_INFLATION = 1e3
_FEW_DOF = 3
_MOST_NAMES = 8


def _listing(names: Sequence[str], chosen: Mask) -> str:
    places = chosen.nonzero()[0].tolist()
    shown = [names[j] for j in places[:_MOST_NAMES]]
    rest = len(places) - len(shown)
    return ", ".join(shown) + f" and {rest} more" * (rest > 0)


def rank_doubts(fit: Fit) -> Iterator[str]:
    """Those grave enough for a warning."""
    solution = fit._solution
    if solution.determined < solution.n:
        sources = "the data" + ", the penalty and the constraints" * (fit._restricted is not None)
        yield (
            f"The design has rank {solution.rank} for {solution.n} coefficients, so {sources} do "
            f"not determine {_listing(fit.names, ~fit.estimable)}. This is the solution of least "
            "norm."
        )
    if not solution.converged:
        yield (
            "The problem is too close to singular for double precision, so the coefficients may "
            "have no correct digits. "
            + (
                "A larger rcond drops the dependent directions."
                if fit._restricted is None
                else "Columns in like units and near their origin, or a stronger penalty, may help."
            )
        )
    elif solution.imprecise:
        yield (
            "The rows were read only once, and rounding may have moved the coefficients by more "
            "than 0.01 standard errors. Subtract an origin from columns and y that lie far from "
            "zero, or use pylsq.fit, which refines from the rows."
        )


def _noise_doubts(fit: Fit, solution: Solution) -> Iterator[str]:
    if fit.dof == 0:
        yield "There are no degrees of freedom: the model passes through every point" + (
            "." if solution.known_scale else ", and the noise cannot be estimated."
        )
    elif math.isnan(fit.scale):
        yield "y was interpolated from samples, which correlates its noise, so there are no errors."
    elif np.isnan(fit.stderr[fit.estimable]).any():
        yield f"A row has a leverage of 1, so {solution.cov_type} errors are undefined: use HC1."
    elif not solution.known_scale and fit.scale == 0:
        yield "The model fits exactly, so the errors are zero."
    elif not solution.known_scale and fit.dof <= _FEW_DOF:
        yield f"The noise is estimated with dof = {fit.dof:g}, so the errors are themselves rough."
    if fit.chi2_pvalue < _RARE:
        yield (
            "chi2 is too large for the stated noise: the model is wrong, or the noise understated "
            "and these errors too small. rescale=True estimates its level."
        )
    elif fit.chi2_pvalue > 1 - _RARE:
        yield "chi2 is too small for the stated noise, which is probably overstated or correlated."


def _residual_doubts(solution: Solution) -> Iterator[str]:
    # A copy leaves out y_cov, and must give the same summary.
    if solution.noise_keyword == "y_cov" or solution.dof < 8:
        return
    if solution.residual_norm == 0 or math.isnan(solution.scale):
        return
    used = rows_used(solution)
    rows, z = np.flatnonzero(used), standardized(solution, used)
    lag_one = float(z[1:] @ z[:-1]) / solution.dof
    allowed = distributions.interval_factor(1 - _RARE, None) / math.sqrt(solution.dof)
    if solution.cov_type != "HAC" and abs(lag_one) > max(0.2, allowed):
        yield (
            f"Neighbouring residuals are correlated ({lag_one:.2f}): the model may miss a trend, "
            'or the noise may call for y_cov or cov_type="HAC".'
        )
    worst = int(np.abs(z).argmax())
    others = math.sqrt(max(solution.dof - z[worst] ** 2, 0) / (solution.dof - 1))
    if abs(z[worst]) > others * distributions.interval_factor(1 - _RARE / len(z), solution.dof - 1):
        yield f"Row {rows[worst]} lies far outside the scatter of the others."


def all_doubts(fit: Fit) -> Iterator[str]:
    solution, restricted = fit._solution, fit._restricted
    yield from rank_doubts(fit)
    if restricted is not None and restricted.is_biased:
        yield (
            "The penalty makes this estimate biased. Errors and intervals show its scatter alone, "
            "so they may not cover the true values: see bias() and mse()."
        )
    if restricted is not None and restricted.at_end:
        yield restricted.end_doubt()
    yield from _noise_doubts(fit, solution)
    entangled = (fit._shown.inflation() > _HIGH_INFLATION) & fit.estimable
    if entangled.any():
        yield (
            f"The columns of {_listing(fit.names, entangled)} are nearly dependent, so their "
            "errors are strongly correlated: combine them with cov, and keep all their digits."
        )
    if fit.r2 < -1e-12:
        remedy = "" if restricted else f"; it may need {fit._CONSTANT}"
        yield f"The model fits worse than a constant{remedy}."
    if not solution.has_rows:
        return
    yield from _residual_doubts(solution)
    left_out = len(fit.residuals) - fit.nobs
    if left_out:
        yield (
            f"{left_out} of {len(fit.residuals)} rows left out: missing, masked or of zero weight."
        )
