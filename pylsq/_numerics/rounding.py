"""How much of a function's value is rounding, measured and not assumed.

A function that cancels, or works in float32, is a staircase whose stairs are far higher than the
last place of its result. Differences within one stair agree perfectly, and are all wrong. The noise
is what a polynomial leaves of values near the point, much as Moré and Wild (2011) read it from a
table of differences: Estimating computational noise, SIAM J. Sci. Comput. 33, 1292.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pylsq._inputs.arrays import Floats, Mask

# Uneven, so that they cannot keep in step with the stairs.
_OFFSETS = np.sin(np.arange(1, 15) ** 2)
_DEGREE = 5  # of what counts as smooth
_GROWTH = 16.0  # of the distance looked at, from one try to the next
_NUDGE = 1e-6  # of that distance: it seldom crosses the edge of a stair


class Line(NamedTuple):
    """A function near a point, as one of the distance t. Sizes are one for all, or one a value."""

    at: Callable[[Floats], Floats]  # NaN outside the domain
    centre: Floats  # at(0)
    origin: Floats  # what t is added to
    first: Floats  # the narrowest feature to expect
    last: Floats  # the widest step worth taking
    widest_stair: Floats

    def exact(self, t: Floats) -> Floats:
        """The nearest distance that adds to the origin without rounding."""
        size = np.abs(self.origin)
        distance: Floats = np.copysign((size + np.abs(t)) - size, t)
        return distance


class Noise(NamedTuple):
    height: Floats  # a bound on the error of one value
    span: Floats  # the least distance over which the function was seen to change
    flat: Mask  # it is constant around the point, and not by rounding


def _scatter(offsets: list[Floats], changes: Floats) -> Floats:
    """The greatest distance of the changes from their best polynomial."""
    t = np.reshape(offsets, (len(offsets), -1))
    units: list[Floats] = []
    for _ in range(_DEGREE + 1):  # Gram-Schmidt, for all values at once
        power = t * units[-1] if units else np.ones_like(t)
        for unit in units:
            power = power - unit * (unit * power).sum(axis=0)
        units.append(power / np.linalg.norm(power, axis=0))
        changes = changes - units[-1] * (units[-1] * changes).sum(axis=0)
    greatest: Floats = np.abs(changes).max(axis=0)
    return greatest


def measure_noise(line: Line) -> Noise:
    """Looks ever further out, until each value has changed or is constant for too long."""
    height, found = np.zeros((2, len(line.centre)))
    flat, waiting = np.ones((2, len(line.centre)), dtype=bool)
    span, widened = line.first, False
    while waiting.any():
        points = [line.exact(offset * span) for offset in _OFFSETS]
        values = np.array([line.at(t) for t in points])
        changed = values != line.centre
        seen = waiting & changed.any(axis=0)
        found = np.where(waiting, span, found)
        waiting = waiting & ~seen & (span < line.widest_stair)
        if widened and seen.any():
            # Stairs are level everywhere. The slope beyond a level stretch is not.
            sloping = values != np.array([line.at(t + _NUDGE * span) for t in points])
            seen &= 2 * sloping.sum(axis=0) < changed.sum(axis=0)
        if seen.any():
            scatter = _scatter([t / span for t in points], values - line.centre)
            # A lone stair near one end hides in the polynomial, but its height can be read off.
            least = np.where(changed, np.abs(values - line.centre), np.inf).min(axis=0)
            bound = np.maximum(2 * scatter, np.where(changed.all(axis=0), 0, least / 2))
            height, flat = np.where(seen, bound, height), flat & ~seen
        span, widened = span * _GROWTH, True
    return Noise(height, found, flat)
