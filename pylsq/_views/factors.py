"""What a fit's triangle R says of its design, and how its working basis maps to the user's."""

from __future__ import annotations

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats
from pylsq._views.record import FitRecord

_GRADED_BELOW = 1e-3  # of the largest singular value: an ordinary SVD loses three digits there
_POLYNOMIALS = ("chebyshev", "legendre", "forsythe", "surface")  # these map to powers


def mapped_set(fit: FitRecord) -> int | None:
    """The set of the working basis whose coefficients the user sees as those of powers."""
    if fit.working_basis is None or fit.shown is fit.solution:
        return None
    return next(k for k, own in enumerate(fit.working_basis.sets) if own[0] in _POLYNOMIALS)


def to_shown(fit: FitRecord) -> Floats | None:
    """The map from the solution's coefficients to the user's, if they differ."""
    if fit.working_basis is None or (index := mapped_set(fit)) is None:
        return None
    return fit.working_basis.power_maps(index)[0]


def column_sizes(result: core.Result) -> Floats:
    """The norms of the whitened columns, with 1 for a column of zeros."""
    norms = np.hypot.reduce(result.r_factor(), axis=0)
    return np.where(norms > 0, norms, 1.0)


def size_of_terms(result: core.Result) -> float:
    """Of the whitened X a, before they cancel."""
    return float(np.abs(result.coef) @ column_sizes(result))


def svd(a: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin U, s and V. Jacobi's method is slow, and is kept for where it saves digits."""
    if a.size and np.isfinite(a).all():
        u, s, vt = np.linalg.svd(a, full_matrices=False)
        if s[-1] > _GRADED_BELOW * s[0]:
            return u, s, vt.T
    return core.graded_svd(a)


def scaled_svd(result: core.Result) -> tuple[Floats, Floats, Floats]:
    """U, s and V of R with unit columns, as far as its rank."""
    u, s, vt = np.linalg.svd(result.r_factor() / column_sizes(result), full_matrices=False)
    return u[:, : result.rank], s[: result.rank], vt[: result.rank].T


def row_space(result: core.Result) -> Floats:
    """Independent combinations of the coefficients that between them fix the fitted values."""
    if result.rank == result.n:
        return np.eye(result.n)
    rows: Floats = scaled_svd(result)[2].T * column_sizes(result)
    return rows


def y_coordinates(solution: core.Solution) -> Floats:
    """z, with R'z = X'Wy."""
    unfitted = solution.unfitted
    return solution.r_factor() @ solution.coef + (0 if unfitted is None else unfitted)
