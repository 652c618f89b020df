"""A correlation's parameters by restricted maximum likelihood, as in csrc/fit/deviance.c."""

from __future__ import annotations

import math
import sys

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats
from pylsq._model.correlation import Correlated, Correlation, process_of
from pylsq._numerics.minimize import minimize
from pylsq._views.residuals import rows_used, stated_deviations


def estimate_correlation(
    correlation: Correlation, first: core.Solution, rows: core.Rows, basis: core.Basis | None
) -> Correlated:
    """`first` is the fit of these rows with independent noise and no penalty."""
    process, used = process_of(correlation), rows_used(first)
    needed = process.unknowns + (not first.known_scale)
    if first.dof < needed:
        raise ValueError(
            f"estimating this correlation takes {needed} degrees of freedom, but the fit has "
            f"{first.dof:g}; give its values, or more rows"
        )
    residuals = np.where(used, first.residuals, 0) / (first.residual_norm or 1)
    if (deviations := stated_deviations(first, used)) is not None:
        residuals[used] /= deviations
    starts, low, high, is_white_at_low = process.search(residuals, used, first.known_scale)
    if first.residual_norm == 0 and not first.known_scale:  # any correlation gives this same fit
        return Correlated(process.at(starts[0]), process.unknowns)

    def deviance(point: Floats) -> float:
        trial = process_of(process.at(point))
        if trial.is_singular:
            return math.inf
        norm, log_dets = first.restricted_deviance(rows, basis, trial.native())
        if first.known_scale:
            return norm * norm + log_dets
        return 2 * first.dof * math.log(norm / first.residual_norm or sys.float_info.min) + log_dets

    best, _, is_settled = minimize(deviance, starts, low, high)
    is_least = best.min() == low
    # The search fails to settle only in the narrow valley that leads to a singular correlation.
    is_lasting = is_least or best.max() == high or not (is_settled or is_white_at_low)
    end = -1 if is_least and is_white_at_low else int(is_lasting)
    return Correlated(process.at(best), process.unknowns, end)
