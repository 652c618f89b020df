"""Lengths that hold where their squares would overflow or underflow."""

import math

import numpy as np

from pylsq._inputs.given import Floats


def norm(values: Floats) -> float:
    size = float(np.abs(values).max(initial=0))
    return size * math.sqrt(np.sum(np.square(values / size))) if size else 0.0


def other_leg(hypotenuse: float, leg: float) -> float:
    """Of a right triangle; zero if rounding has made this one the longer."""
    return math.sqrt(max(hypotenuse - leg, 0)) * math.sqrt(hypotenuse + leg)
