"""A symmetric positive semidefinite matrix, checked, as a factor."""

import math
import sys

import numpy as np

from pylsq._inputs import arrays
from pylsq._inputs.given import Floats, Given

_TOLERANCE = 1e-9  # of asymmetry or indefiniteness, with the diagonal scaled to 1
_SINGLE_TOLERANCE = 1e-5  # the same in float32: about a hundred roundings


def diagonal_if_so(matrix: Floats) -> Floats:
    square = matrix.shape[0] == matrix.shape[1]
    diagonal = matrix.diagonal()
    return diagonal if square and np.count_nonzero(matrix) == np.count_nonzero(diagonal) else matrix


def _pivoted_cholesky(unit: Floats) -> Floats:
    """Rows L with L'L equal to a semidefinite matrix of unit diagonal, down to its rounding."""
    n = len(unit)
    factor, left = np.zeros((n, n)), unit.diagonal().copy()
    for rank in range(n):
        pivot = int(left.argmax())
        if left[pivot] <= 4 * n * sys.float_info.epsilon:
            return factor[:rank]
        row = unit[pivot] - factor[:rank, pivot] @ factor[:rank]
        factor[rank] = np.where(left > -np.inf, row / math.sqrt(left[pivot]), 0)
        left -= factor[rank] ** 2
        left[pivot] = -np.inf
    return factor


def semidefinite_factor(given: Given) -> Floats:
    """L with L'L equal to the matrix, or its diagonal."""
    Q, name = arrays.finite(given), given.name
    tolerance = _SINGLE_TOLERANCE if given.values.dtype == np.float32 else _TOLERANCE
    if Q.ndim not in (1, 2) or Q.shape[0] != Q.shape[-1] or not Q.size:
        raise ValueError(f"{name} must have shape (n, n), or (n,) for its diagonal, not {Q.shape}")
    Q = Q if Q.ndim == 1 else diagonal_if_so(Q)
    diagonal = Q if Q.ndim == 1 else Q.diagonal()
    if diagonal[j := int(diagonal.argmin())] < 0:
        raise ValueError(
            f"{name} is not positive semidefinite: {name}[{j}, {j}] is {diagonal[j]:g}"
        )
    if Q.ndim == 1:
        return np.sqrt(Q)
    sizes = np.sqrt(diagonal)
    with np.errstate(all="ignore"):
        unit = np.where(Q == 0, 0, Q / sizes / sizes[:, np.newaxis])
        asymmetric = np.argwhere(np.abs(unit - unit.T) > tolerance)
    if asymmetric.size:
        i, j = asymmetric[0]
        raise ValueError(f"{name} is not symmetric: {name}[{i}, {j}] differs from {name}[{j}, {i}]")
    if (np.abs(unit) <= 1 + tolerance).all():
        factor = _pivoted_cholesky((unit + unit.T) / 2)
        if (np.abs(factor.T @ factor - unit) <= tolerance).all():
            return factor * sizes
    raise ValueError(f"{name} is not positive semidefinite: it has a negative eigenvalue")
