"""Which functions of a rank-deficient fit's coefficients the data do not determine."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats, Mask
from pylsq._numerics.differences import AGREE, EPSILON
from pylsq._propagation.function import Function
from pylsq._views.record import FitRecord

_STEP = 1e-3  # of the largest term: it stands in for the error of a coefficient that has none


def _row_space(fit: FitRecord) -> tuple[Floats, Floats, Floats]:
    """The columns' norms, a basis of the row space with unit columns, and each vector's error."""
    state = core.export_result(fit.shown)
    sizes = np.where(state["column_norms"] > 0, state["column_norms"], 1)
    if state["row_space"] is not None:
        return sizes, state["row_space"], state["span_tolerances"]
    # Coefficients that were mapped to powers of x keep only their triangle.
    _, values, vectors = np.linalg.svd(state["design_root"] / sizes, full_matrices=False)
    error = max(len(sizes) * EPSILON * values[0], values[fit.solution.rank :].max(initial=0))
    return sizes, vectors[: fit.solution.rank].T, 4 * error / values[: fit.solution.rank]


def find_undetermined(fit: FitRecord, f: Function, jac: Any) -> Mask:
    """The results whose gradient leaves the row space by more than the errors of the two."""
    sizes, basis, tolerances = _row_space(fit)
    reach = _STEP * (np.abs(fit.shown.coef * sizes).max() or 1.0) / sizes
    slopes = f.jacobian(np.where(fit.shown.estimable, 0, reach), jac)
    gradients, errors = (np.where(fit.shown.estimable, 0, part / sizes) for part in slopes[:2])
    inside = gradients @ basis
    stray, allowed, doubt = (
        np.hypot.reduce(rows, axis=1, initial=0.0)
        for rows in (gradients - inside @ basis.T, inside * tolerances, errors)
    )
    undetermined: Mask = ~(stray <= allowed + AGREE * doubt) | np.isinf(doubt)
    return undetermined
