"""Roots and turning points of functions that take many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pylsq._inputs.given import Floats

Indexes = NDArray[np.intp]

_EPSILON = float(np.finfo(float).eps)
_PATIENCE = 8  # secant steps, which from a fine grid need four; then every other step bisects
_MOST_STEPS = _PATIENCE + 2 * 64  # so that a bracket shrinks by 2^64 at least
_ZOOM_POINTS, _ZOOMS = 17, 10  # each narrows a peak by 8, and its value is flat within 8^-9


def find_roots(
    f: Callable[[Floats, Indexes], Floats],
    a: Floats,
    b: Floats,
    at_a: Floats,
    at_b: Floats,
    rounding: Floats,
) -> Floats:
    """In each bracket, where f(x, which brackets) changes sign or comes within its rounding.

    This is regula falsi, with the value at an end that stays scaled down as by Anderson and Bjorck.
    """
    roots = np.where(np.abs(at_a) < np.abs(at_b), a, b)
    which = np.flatnonzero(np.minimum(np.abs(at_a), np.abs(at_b)) > rounding)
    a, b, at_a, at_b = a[which], b[which], at_a[which], at_b[which]
    for step in range(_MOST_STEPS):
        if not which.size:
            break
        share = 0.5 if step > _PATIENCE and step % 2 else at_b / (at_b - at_a)
        roots[which] = x = b + share * (a - b)
        at_x = f(x, which)
        stays = (at_x > 0) == (at_b > 0)
        damping = 1 - at_x / at_b
        at_a = np.where(stays, at_a * np.where(damping > 0, damping, 0.5), at_b)
        a = np.where(stays, a, b)
        goes_on = (np.abs(at_x) > rounding[which]) & (np.abs(x - b) > _EPSILON * np.abs(x))
        which = which[goes_on]
        a, b, at_a, at_b = (each[goes_on] for each in (a, x, at_a, at_x))
    return roots


def find_peaks(f: Callable[[Floats], Floats], a: Floats, b: Floats, signs: Floats) -> Floats:
    """In each interval, where signs * f is greatest. It needs no derivative."""
    each = np.arange(len(a))
    for _ in range(_ZOOMS if len(a) else 0):
        x = np.linspace(a, b, _ZOOM_POINTS)
        best = np.argmax(signs * f(x.ravel()).reshape(x.shape), axis=0).clip(1, _ZOOM_POINTS - 2)
        a, b = x[best - 1, each], x[best + 1, each]
    return a + (b - a) / 2
