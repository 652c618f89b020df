"""What each kind of band covers: its errors, its factor, and when it is in doubt."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats
from pylsq._numerics import distributions
from pylsq._views.record import ResidualTests

if TYPE_CHECKING:
    from pylsq._model.restricted import Restricted

# Whoever asks for robust errors suspects unequal noise already, so less evidence will do. Under
# HAC, correlation makes chance look like evidence.
_SUSPECTED, _SUSPECTED_UNDER_HAC = 0.03, 0.004
_CALLER_OF_BAND = 5  # frames up from a warning


def _warn(case: str, **details: object) -> None:
    from pylsq._views.doubts.wording import doubt

    warnings.warn(doubt(case, **details).message, UserWarning, stacklevel=_CALLER_OF_BAND)


def is_noise_unequal(solution: core.Solution, tests: ResidualTests) -> bool:
    return tests.spread_pvalue < (
        _SUSPECTED_UNDER_HAC if solution.cov_type == "HAC" else _SUSPECTED
    )


def check_prediction(solution: core.Solution, tests: ResidualTests) -> None:
    if is_noise_unequal(solution, tests):
        _warn("unequal_noise/band", cov_type=solution.cov_type)


def simultaneous_factor(
    solution: core.Solution, level: float, dof: float | None, rows: int
) -> float:
    """Scheffe's for the trace of the hat matrix, which under a penalty is no guarantee."""
    terms = max(solution.nobs - solution.dof, 1)  # with less, it would be narrower than at one row
    factor = distributions.simultaneous_factor(level, terms, dof)
    directions = solution.directions
    if directions > terms and rows > 1:
        # Two bounds on the chance of a miss: Scheffe's for every direction, and Bonferroni's.
        miss = min(
            distributions.f_tail(factor * factor / directions, directions, dof),
            rows * distributions.f_tail(factor * factor, 1, dof),
        )
        if miss > 2 * (1 - level):
            _warn("biased/simultaneous", counted=terms, directions=directions)
    return factor


def posterior_root(
    solution: core.Solution, restricted: Restricted | None, to_shown: Callable[[], Floats | None]
) -> Floats:
    """G with GG' = (X'WX + beta Q)^-1. `to_shown` gives any map to the coefficients of Q."""
    if restricted is None or restricted.kind != "tikhonov" or restricted.root is None:
        raise ValueError('kind="posterior" needs a fit with a Tikhonov penalty')
    if restricted.beta == 0 or solution.directions >= restricted.free + restricted.penalized:
        return solution.inverse_root()
    # The directions that the penalty alone settles are left out of the fit, but not of this.
    if restricted.multipliers is not None:
        raise ValueError(
            'kind="posterior" is not available with constraints when the design is wide or has '
            "dependent columns"
        )
    core.require_memory(4.0 * solution.n**2)
    L = restricted.root if restricted.root.ndim == 2 else np.diag(restricted.root)
    L = L if (mapping := to_shown()) is None else L @ mapping
    stacked = np.vstack([solution.design_root(), math.sqrt(restricted.beta) * L])
    whole = core.fit_plain(stacked, np.zeros(len(stacked)), False, 1.0, None)
    if whole is None or whole.rank < solution.determined:
        raise ValueError(
            "beta is too small beside the design for float64 to hold the posterior covariance"
        )
    return whole.inverse_root()
