"""The least of a smooth function of a few variables whose natural scale is 1, within a box.

Newton's method, with derivatives by differences. The Hessian's eigenvalues are taken positive, so
every step descends, and a step is halved until it gains.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from pylsq._inputs.given import Floats

_DIFFERENCE = 2.0**-12  # it moves the minimum by about its square
_SETTLED = 1e-4  # after a step this short, the error is about its square
_LONGEST_STEP = 1.0
_MOST_STEPS = 100


def _derivatives(
    f: Callable[[Floats], float], point: Floats, value: float
) -> tuple[Floats, Floats]:
    steps = _DIFFERENCE * np.eye(len(point))
    up, down = (np.array([f(point + step) - value for step in side]) for side in (steps, -steps))
    hessian = np.diag(up + down)
    for i, j in itertools.combinations(range(len(point)), 2):
        hessian[i, j] = hessian[j, i] = f(point + steps[i] + steps[j]) - value - up[i] - up[j]
    return (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    curvatures, directions = np.linalg.eigh(hessian)
    slopes = gradient @ directions
    # Where the function curves down or hardly at all, the longest step is the best guess.
    is_near = curvatures * _LONGEST_STEP > np.abs(slopes)
    lengths = np.where(slopes > 0, -_LONGEST_STEP, _LONGEST_STEP)
    step: Floats = directions @ np.divide(-slopes, curvatures, out=lengths, where=is_near)
    return step


def minimize(f: Callable[[Floats], float], starts: Floats, low: float, high: float) -> Floats:
    """From the best row of `starts`. `f` must also be defined just outside the box."""
    starts = np.clip(starts, low, high)
    values = [f(start) for start in starts]
    point: Floats = starts[np.argmin(values)]
    value = min(values)
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(f, point, value)
        free = np.where(gradient > 0, point > low, point < high)
        step = np.zeros(len(point))
        step[free] = _newton_step(gradient[free], hessian[np.ix_(free, free)])
        if not np.abs(step).max() > _SETTLED:
            return np.clip(point + step, low, high)
        while not (gained := f(trial := np.clip(point + step, low, high))) < value:
            step /= 2
            if np.abs(step).max() < _SETTLED**2:
                return point
        point, value = trial, gained
    return point
