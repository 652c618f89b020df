"""Which coefficients a fit holds at their bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pylsq._inputs.arrays import Mask
from pylsq._model.bounds import Sides
from pylsq._plots.axes import plain_text
from pylsq._views.record import FitRecord

_MOST_IN_A_LABEL = 3


def at_bound(fit: FitRecord) -> Sides | None:
    """-1 for a coefficient held at its lower bound, 1 at its upper, or 0; None without bounds.

    One that is held equals its bound. Its `stderr` is NaN, and its row of `cov` is zero.
    """
    if fit.restricted is None or fit.restricted.at_bound is None:
        return None
    sides = fit.restricted.at_bound.copy()
    sides.flags.writeable = False
    return sides.view()


def is_held(fit: FitRecord) -> Mask:
    sides = at_bound(fit)
    return np.zeros(fit.solution.n, dtype=bool) if sides is None else sides.astype(bool)


def held_note(fit: FitRecord) -> str:
    """For the end of a figure's label."""
    count = fit.restricted.held if fit.restricted else 0
    if not count:
        return ""
    names = [plain_text(fit.names[j]) for j in np.flatnonzero(is_held(fit))]
    are_named = len(names) == count <= _MOST_IN_A_LABEL
    held = ", ".join(names) if are_named else str(count)
    return f" ({held} at bound{'s' * (count > 1)})"


def bound_lines(fit: FitRecord) -> Iterator[str]:
    if fit.restricted is not None and fit.restricted.bounds is not None:
        yield f"Bounds: {fit.restricted.held} of {fit.solution.n} coefficients held."


def bound_column(fit: FitRecord) -> list[str] | None:
    sides = at_bound(fit)
    if sides is None or not sides.any():
        return None
    return [("lower", "", "upper")[side + 1] for side in sides.tolist()]
