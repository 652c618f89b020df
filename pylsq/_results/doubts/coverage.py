"""Doubts that rest on a forecast of how often a 95% interval covers.

If an estimated variance has a mean of `ratio` times the true one, and nu degrees of freedom, an
interval of t standard errors covers with the probability that |Student's t(nu)| < t sqrt(ratio).
The C core finds both for robust errors in equal, independent noise; correlation lowers the ratio.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylsq._ext.core import Solution
from pylsq._inputs.arrays import Mask
from pylsq._results import distributions
from pylsq._results.doubts.evidence import LEAST_COVERAGE, LEVEL, Evidence
from pylsq._results.doubts.wording import Doubt, doubt, listing
from pylsq._results.recalled import ResidualTests


def _undercovered(fit: Evidence, further_ratio: float = 1.0) -> Mask:
    """For each coefficient of the solution."""
    solution, sandwich = fit.solution, fit.solution.sandwich
    ratio, inverse_dof = (1.0, 0.0) if sandwich is None else sandwich.T
    reach = distributions.interval_factor(LEVEL, solution.dof) * np.sqrt(ratio * further_ratio)
    dof = 1 / np.maximum(inverse_dof, 1 / solution.dof)
    return (distributions.two_sided_pvalues(reach, dof) > 1 - LEAST_COVERAGE) & solution.estimable


def _lags(solution: Solution) -> int:
    return solution.hac_lags if solution.cov_type == "HAC" else 0


def leverage_doubts(fit: Evidence) -> Iterator[Doubt]:
    solution = fit.solution
    if solution.cov_type == "classical" or not (short := _undercovered(fit)).any():
        return
    names = listing(fit.names, short) if fit.shown is solution else "the curve"
    if lags := _lags(solution):
        yield doubt("hac_short", names=names, lags=lags)
    else:
        case = "leverage/HC3" if solution.cov_type == "HC3" else "leverage"
        yield doubt(case, cov_type=solution.cov_type, names=names)


def _share_in_window(rho: float, lags: int) -> float:
    """Of the variance of a mean in AR(1) noise, what Bartlett's weights with these lags see."""
    return max(1 - 2 * rho * (1 - rho ** (lags + 1)) / ((lags + 1) * (1 - rho * rho)), 0)


def correlation_doubts(fit: Evidence, tests: ResidualTests) -> Iterator[Doubt]:
    solution, rho = fit.solution, tests.correlation
    if rho == 0 and tests.drift == 1:
        return
    lags = _lags(solution)
    # Negative correlation makes the errors of what varies quickly too small instead.
    by_neighbours = _share_in_window(abs(rho), lags) if rho > 0 or not lags else 1.0
    if not _undercovered(fit, min(by_neighbours, 1 / tests.drift)).any():
        return
    how = f"{rho:.2f}" if rho else "over long runs of rows"
    if solution.cov_type == "HAC":
        yield doubt("hac_correlation", how=how, lags=lags)
    else:
        yield doubt(
            "correlated/y_cov" if solution.noise_keyword == "y_cov" else "correlated", how=how
        )
