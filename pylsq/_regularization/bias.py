"""The bias of a penalised, constrained or deficient fit."""

from __future__ import annotations

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats
from pylsq._model.restricted import Restricted, times_root

_ROUNDING = 4 * np.finfo(float).eps


def find_bias(
    solution: core.Result, shown: core.Result, restricted: Restricted | None, truth: Floats
) -> Floats:
    """The fit of noiseless data, less the truth.

    That fit lies in the same subspace as this one, so one Newton step from here reaches it. The
    step is on the bias itself and is repeated, so that a tiny bias keeps its digits.
    """
    if restricted is None and solution.rank == solution.n:
        return np.zeros(solution.n)
    R, F = shown.design_root(), shown.inverse_root()
    orthonormal = solution.design_root() @ solution.inverse_root()
    bias = shown.coef - truth
    root, beta, offset = None, 0.0, truth
    if restricted is not None and restricted.root is not None and restricted.beta > 0:
        root, beta = restricted.root, restricted.beta
        offset = truth if restricted.prior is None else truth - restricted.prior
        # A large beta would magnify the rounding of the directions that L leaves free.
        penalized = times_root(root, F)
        penalized[np.abs(penalized) <= _ROUNDING * times_root(np.abs(root), np.abs(F))] = 0
    for _ in range(3):
        gradient = orthonormal.T @ (R @ bias)
        if root is not None:
            gradient += beta * (penalized.T @ (times_root(root, offset) + times_root(root, bias)))
        bias = bias - F @ gradient
    return bias
