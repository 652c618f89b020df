"""Numerical derivatives: central differences, extrapolated to a step of zero (Richardson).

A central difference is D(h) = f' + c1 h^2 + c2 h^4 + ..., so Neville's scheme in h^2 on steps in a
fixed ratio removes a term at each level, and its last change estimates the error: Ridders (1982),
Accurate computation of F'(x) and F'(x) F''(x), Advances in Engineering Software 4, 75.

Here the steps go from small to large. Rounding noise falls as they grow, until truncation takes
over, and the walk ends at the first estimate that disagrees with the best so far. So steps that are
wider than a feature of the function, or that alias its period, cannot fool it.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pylsq._inputs.arrays import Floats
from pylsq._numerics.rounding import Line, measure_noise

EPSILON = sys.float_info.epsilon
CONVERGED = 3e-5  # on an error's bound, which is typically several times the error
_RATIO = 2.3  # of one step to the one before
_DEPTH = 4  # steps in one extrapolation
_FINISHED = 1e-13  # relative error: rounding leaves little more to gain
AGREE = 3  # two estimates agree within this many times their errors
LEAST_STEP = 256  # in last places of x, so that the steps can differ
_LONGEST_WALK = 1e10  # times the first step, which is far enough to rise out of any rounding
_PAST_THE_BEST = 100  # times the least error so far: truncation has taken over
_KINK_NOISE, _KINK_GROWTH = 20, 1.3  # a gap beyond rounding, which grows far less than the step
_NARROWEST, _WIDEST_STAIR = 1e-8, 1e-5  # of a basis function's range: float64's, and float32's
_MAX_ORDER = 4  # of the stencils
# For each order, the weight of f(x + k h) by k. The fifth serves to find kinks in the fourth.
_STENCILS: dict[int, dict[int, float]] = {
    1: {-1: -0.5, 1: 0.5},
    2: {-1: 1, 0: -2, 1: 1},
    3: {-2: -0.5, -1: 1, 1: -1, 2: 0.5},
    4: {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1},
    5: {-3: -0.5, -2: 2, -1: -2.5, 1: 2.5, 2: -2, 3: 0.5},
}


class Derivative(NamedTuple):
    value: Floats
    error: Floats  # infinite where no few steps in a row were finite
    nearby: Floats  # the size of the derivative within the steps used, which matters at its zeros
    noise: Floats  # of the function's values
    span: Floats  # the least distance over which they change


class _Difference(NamedTuple):
    step: Floats
    value: Floats
    gap: Floats  # between the differences to the right and to the left
    noise: Floats  # what rounding the function's values can do to `value`


def _differences(line: Line, order: int, step: Floats, noise: Floats) -> Iterator[_Difference]:
    stencil, next_stencil = _STENCILS[order], _STENCILS[order + 1]
    weight = math.hypot(*stencil.values())
    while True:
        h = line.exact(step)
        rises = {k: line.at(k * h) - line.centre for k in {*stencil, *next_stencil} - {0}}
        value, gap = (
            np.sum([w * rises[k] for k, w in weights.items() if k], axis=0)
            for weights in (stencil, next_stencil)
        )
        size = np.abs(line.centre) + np.maximum(np.abs(rises[1]), np.abs(rises[-1]))
        found = np.array([value, np.abs(gap), weight * np.maximum(noise, EPSILON * size)])
        for _ in range(order):  # h ** order could underflow
            found /= h
        yield _Difference(h, *found)
        step = step * _RATIO


def _extrapolated(differences: list[_Difference]) -> tuple[Floats, Floats]:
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


@np.errstate(all="ignore")
def derivative_along(line: Line, order: int, least_noise: Floats | float = 0.0) -> Derivative:
    """The derivative of each of a line's values at t = 0."""
    height, span, flat = measure_noise(line)
    noise = np.maximum(height, least_noise)
    best, nearby = np.zeros((2, len(flat)))
    error, previous, walking = np.where(flat, 0, np.inf), np.full(len(flat), np.nan), ~flat
    last = np.maximum(line.last, _LONGEST_WALK * span)
    start = span if np.ndim(line.first) else span[walking].min(initial=span.max(initial=0))
    recent: list[_Difference] = []
    differences = _differences(line, order, start, noise)
    while walking.any():
        recent = [*recent[1 - _DEPTH :], next(differences)]
        if len(recent) < _DEPTH:
            continue
        finest = recent[0]
        value, change = _extrapolated(recent)
        # Two estimates must agree, since one may look exact by chance.
        own = np.fmax(change, np.abs(value - previous)) / 2 + finest.noise
        # Central differences average the two sides of a kink, where the gap fails to close.
        kinked = (finest.gap > _KINK_NOISE * finest.noise) & (
            recent[1].gap < _KINK_GROWTH * finest.gap
        )
        own = np.where(kinked, np.maximum(own, finest.gap), own)
        walking &= (np.abs(value - best) <= AGREE * (error + own)) & (own <= _PAST_THE_BEST * error)
        better = walking & (own < error)
        best, error = np.where(better, value, best), np.where(better, own, error)
        nearby = np.where(better, np.maximum(recent[-1].gap, np.abs(recent[-1].value)), nearby)
        walking &= ~kinked & (error > _FINISHED * np.abs(best)) & (finest.step < last)
        previous = value
    return Derivative(best, error, nearby, noise, span)


def _within_domain(f: Callable[[Floats], Floats], x: Floats) -> Floats:
    """NaN at the points that f refuses, as `math.log` or an interpolator may."""
    try:
        return f(x)
    except (ArithmeticError, ValueError):
        if len(x) == 1:
            return np.full(1, np.nan)
        return np.concatenate([_within_domain(f, half) for half in np.array_split(x, 2)])


def differentiate(
    f: Callable[[Floats], Floats], x: Floats, order: int, reach: float, is_strict: bool = True
) -> Floats:
    """A derivative of a function that acts on each element, over data that span `reach`.

    Unless `is_strict`, a kink gives a value between its two slopes, and no estimate gives NaN.
    """
    if not 1 <= order <= _MAX_ORDER:
        raise ValueError(
            f"order must be at most {_MAX_ORDER} for a basis of Functions, and at least 1, "
            f"not {order}"
        )
    result, known = np.full(len(x), np.nan), ~np.isnan(x)
    if not known.any():
        return result
    x, width = x[known], np.float64(reach or 1.0)

    def at(t: Floats) -> Floats:
        return _within_domain(f, x + t)

    with np.errstate(all="ignore"):
        near = np.where(x == 0, width, np.minimum(np.abs(x), width))
        first = np.maximum(_NARROWEST * near, LEAST_STEP * np.spacing(np.abs(x)))
        line = Line(at, f(x), x, first, np.array(width), np.array(_WIDEST_STAIR * width))
        found = derivative_along(line, order)
        # A derivative too small to change f over the whole range need not have digits of its own.
        around = np.abs([line.centre, at(-line.last / 16), at(line.last / 16)])
        size = np.where(np.isfinite(around), around, 0).max(axis=0)
        scale = np.maximum(np.maximum(np.abs(found.value), found.nearby), size / width**order)
        sure = (found.error <= CONVERGED * scale) & np.isfinite(found.error + line.centre)
    if is_strict and not sure.all():
        raise ValueError(
            f"no derivative of order {order} of a function can be found at x = {x[~sure][0]:.15g}"
        )
    result[known] = np.where(np.isfinite(found.error + line.centre), found.value, np.nan)
    return result
