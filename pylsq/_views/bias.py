"""The bias of a penalised, constrained or deficient fit."""

from __future__ import annotations

import numpy as np

from pylsq._errors import RankWarning, warn
from pylsq._ext import core
from pylsq._inputs.arrays import Floats
from pylsq._model.restricted import Restricted, times_L

_ROUNDING = 4 * np.finfo(float).eps
_SHARE_OF_ERROR = 0.01  # a bias is sound if it is right to this much of a standard error,
_SHARE_OF_BIAS = 1e-6  # or of itself


def check_digits(bias: Floats, terms: Floats, stderr: Floats) -> None:
    """`terms` has the sizes of what was summed for each entry."""
    if (_ROUNDING * terms > _SHARE_OF_ERROR * stderr + _SHARE_OF_BIAS * np.abs(bias)).any():
        warn(
            "true_coef or the prior has terms that dwarf the data and cancel, so rounding may have "
            "moved this bias by more than 0.01 standard errors. Columns in like units may help.",
            RankWarning,
        )


def find_bias(
    solution: core.Result, shown: core.Result, restricted: Restricted | None, truth: Floats
) -> Floats:
    """The fit of noiseless data, less the truth.

    That fit lies in the same subspace as this one, so one Newton step from here reaches it. The
    step is on the bias itself and is repeated, so that a tiny bias keeps its digits.
    """
    if restricted is not None and restricted.bounds is not None:
        raise ValueError(
            "bias and mse are not available with bounds, where they depend on how often the noise "
            "carries a coefficient to its bound; simulate them"
        )
    if restricted is None and solution.rank == solution.n:
        return np.zeros(solution.n)
    R, F = shown.r_factor(), shown.inverse_factor()
    orthonormal = solution.r_factor() @ solution.inverse_factor()
    bias = shown.coef - truth
    L, beta, offset = None, 0.0, truth
    if restricted is not None and restricted.L is not None and restricted.beta > 0:
        L, beta = restricted.L, restricted.beta
        offset = truth if restricted.prior is None else truth - restricted.prior
        # A large beta would magnify the rounding of the directions that L leaves free.
        penalized = times_L(L, F)
        penalized[np.abs(penalized) <= _ROUNDING * times_L(np.abs(L), np.abs(F))] = 0
    for _ in range(3):
        gradient = orthonormal.T @ (R @ bias)
        if L is not None:
            gradient += beta * (penalized.T @ (times_L(L, offset) + times_L(L, bias)))
        bias = bias - F @ gradient
    if restricted is not None and solution is shown and solution.scale > 0:
        terms = np.hypot.reduce(R, axis=0) @ np.abs(bias) * shown.stderr / shown.scale
        terms += np.abs(shown.coef) * (F.shape[1] < solution.n)  # where no step can reach
        if L is not None:
            penalty_terms = np.abs(penalized.T) @ times_L(np.abs(L), np.abs(offset))
            terms += beta * (np.abs(F) @ penalty_terms)
        check_digits(bias, terms, shown.stderr)
    return bias
