"""The least of a smooth function of a few variables whose natural scale is 1, within a box.

Newton's method, with derivatives by differences. The Hessian's eigenvalues are taken positive, so
every step descends, and a step is halved until it gains. It sets out from each start that is lower
than those near it, since there may be several minima.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pylsq._inputs.given import Floats

_DIFFERENCE = 2.0**-12  # it moves the minimum by about its square
_SETTLED = 1e-4  # after a step this short, the error is about its square
_CLOSE = 0.1  # a longer step that gains nothing at any length shows that the differences fail
_LONGEST_STEP = 1.0
_MOST_STEPS = 100
_NEAR = 1.5  # starts this close are taken to lead to one minimum
_MOST_DESCENTS = 8
_TIE = 1e-6  # of two minima this alike, the one with the greater first variable wins


class Minimum(NamedTuple):
    point: Floats
    value: float
    is_settled: bool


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


def _descend(
    f: Callable[[Floats], float], point: Floats, value: float, low: float, high: float
) -> Minimum:
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(f, point, value)
        if not np.isfinite(hessian).all():
            break
        free = np.where(gradient > 0, point > low, point < high)
        step = np.zeros(len(point))
        step[free] = _newton_step(gradient[free], hessian[np.ix_(free, free)])
        if not np.abs(step).max() > _SETTLED:
            return Minimum(np.clip(point + step, low, high), value, True)
        is_close = np.abs(step).max() < _CLOSE
        while not (gained := f(trial := np.clip(point + step, low, high))) < value:
            step /= 2
            if np.abs(step).max() < _SETTLED**2:
                return Minimum(point, value, is_close)
        point, value = trial, gained
    return Minimum(point, value, False)


@np.errstate(invalid="ignore")
def minimize(f: Callable[[Floats], float], starts: Floats, low: float, high: float) -> Minimum:
    """`f` is also asked just outside the box, and is infinite where it has no value."""
    starts = np.clip(starts, low, high)
    values = np.array([f(start) for start in starts])
    order = np.argsort(values, kind="stable")
    starts, values = starts[order], values[order]
    ends = (
        _descend(f, start, values[k], low, high)
        for k, start in enumerate(starts)
        if (np.square(starts[:k] - start).sum(axis=1) > _NEAR**2).all()
    )
    found = itertools.islice(ends, _MOST_DESCENTS)
    return min(found, key=lambda end: end.value - _TIE * np.sign(end.point[0]))
