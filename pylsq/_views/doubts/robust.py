"""The doubts of a fit with a robust loss."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylsq._ext.core import Solution
from pylsq._model.losses import Robust
from pylsq._views.doubts.wording import Doubt, doubt, listing


def loss_doubts(solution: Solution, robust: Robust) -> Iterator[Doubt]:
    """Each calls for a warning."""
    errors, nobs, c = solution.stderr[solution.estimable], solution.nobs, robust.loss.c
    if solution.scale == 0:
        yield doubt("mostly_exact", count=np.count_nonzero(robust.weights == 1), rows=nobs)
    elif solution.known_scale and robust.beyond > nobs / 2:
        yield doubt("beyond_c/known", count=robust.beyond, rows=nobs, c=c)
    elif solution.dof > 0 and np.isnan(errors).any():
        yield doubt("beyond_c", c=c)
    elif len(errors) and not errors.any():
        yield doubt("mostly_exact/known")
    elif rows := robust.disputed:
        names = listing([str(row) for row in rows], np.ones(len(rows), dtype=bool))
        yield doubt("disputed", rows=f"row{'s' * (len(rows) > 1)} {names}")
