"""Numerical derivatives: central differences, extrapolated to a step of zero (Richardson).

Steps go from small to large. Rounding noise falls as they grow, until truncation takes over; an
estimate that has converged gives way only to one that agrees with it. So steps that are wider than
a feature of the function, or that alias its period, cannot fool it.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pylsq._inputs.arrays import Floats

EPSILON = sys.float_info.epsilon
RATIO = 2.3  # of one step to the one before
_DEPTH = 4  # steps in one extrapolation
_CONVERGED = 1e-5
_FINISHED = 1e-13
_MAX_ORDER = 4


class Difference(NamedTuple):
    step: Floats | float
    value: Floats
    noise: Floats  # what rounding the function's values can do to it


def _extrapolated(differences: list[Difference]) -> tuple[Floats, Floats]:
    """Neville's scheme in the square of the step, and the last change that it made."""
    level = [d.value for d in differences]
    steps, change = [d.step for d in differences], level[0]
    for gap in range(1, len(differences)):
        change = level[0] - level[1]
        level = [
            fine + (fine - coarse) / ((steps[k + gap] / steps[k]) ** 2 - 1)
            for k, (fine, coarse) in enumerate(itertools.pairwise(level))
        ]
    return level[0], np.abs(change)


def extrapolate(differences: Iterable[Difference]) -> tuple[Floats, Floats]:
    """The limit and its error, which is infinite where no few steps in a row were finite."""
    recent: list[Difference] = []
    best = error = previous = np.array(np.inf)
    for difference in differences:
        recent = [*recent[1 - _DEPTH :], difference]
        if len(recent) < _DEPTH:
            continue
        with np.errstate(all="ignore"):
            value, change = _extrapolated(recent)
            # Two estimates must agree, since one may look exact by chance.
            own = np.maximum(change, np.abs(value - previous)) / 2 + 2 * recent[0].noise
            settled = error < _CONVERGED * np.abs(best)
            agrees = np.abs(value - best) <= 10 * (error + own)
            better = (own < error) & (agrees | ~settled)
            best, error, previous = (
                np.where(better, value, best),
                np.where(better, own, error),
                value,
            )
            past_the_best = settled & ~(own < 1e3 * error)
        if (past_the_best | (error < _FINISHED * np.abs(best))).all():
            break
    return best, error


def differentiate(f: Callable[[Floats], Floats], x: Floats, order: int, reach: float) -> Floats:
    """A derivative of a function that acts on each element, over data that span `reach`."""
    if order > _MAX_ORDER:
        raise ValueError(
            f"order must be at most {_MAX_ORDER} for a basis of Functions, not {order}"
        )
    stencil = [(order - 2 * k, (-1) ** k * math.comb(order, k)) for k in range(order + 1)]
    near = np.where(x == 0, reach, np.minimum(np.abs(x), reach))
    grain = 4 * np.spacing(np.abs(x) + near)
    first, size = np.maximum(1e-8 * near, 64 * grain), np.zeros(len(x))

    def differences() -> Iterable[Difference]:
        for k in range(
            min(int(math.log(reach / first.min(initial=reach), RATIO)), 80) + _DEPTH + 1
        ):
            step = np.round(first * RATIO**k / grain) * grain  # so that each point is exact
            values = [f(x + shift * step) for shift, _ in stencil]
            with np.errstate(all="ignore"):
                terms = np.array(
                    [weight * v for (_, weight), v in zip(stencil, values, strict=True)]
                )
                np.fmax(size, np.where(step < reach, np.abs(values[0]), 0), out=size)
                width = (2 * step) ** order
                found = Difference(
                    step, terms.sum(axis=0) / width, EPSILON * np.abs(terms).sum(axis=0) / width
                )
            yield found

    best, error = extrapolate(differences())
    unsure = np.flatnonzero(
        ~(error <= _CONVERGED * np.maximum(np.abs(best), size / reach**order)) | np.isinf(error)
    )
    if unsure.size:
        raise ValueError(
            f"no derivative of order {order} of a function can be found at x = {x[unsure[0]]:g}"
        )
    return best
