"""The one loop of the methods that reweight: reduce, solve, change the noise, repeat.

A method gives its step, from state to state, in which C does all the work on the rows. A step is
measured by the change that it makes to the whitened fitted values, over the noise:

    d = |R (a' - a)| / s

That bounds the change of any coefficient or prediction in standard errors, whatever the units and
the origin. If steps shrink by a ratio q, then d q / (1 - q) remains after this one. The loop ends
when that is negligible, or when steps that rounding can explain have stopped shrinking.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats

_State = TypeVar("_State")

_TOLERANCE = 1e-9  # in standard errors: 8 digits of a coefficient as small as a tenth of its error
_MOST_STEPS = 1000  # enough for steps that shrink by only 2.5% each
_MOST_HALVINGS = 40  # what is then left of a step changes the cost by less than its rounding
_PATIENCE = 4  # steps without a new shortest, which rounding soon gives and convergence does not
_ROUNDINGS = 16 * sys.float_info.epsilon  # of each term of a row, in all that a step does to it


class Move(NamedTuple):
    """Both are free of units."""

    length: float  # of a step
    floor: float = 0.0  # the length that rounding alone may give it


def change_between(before: core.Result, after: core.Result) -> Floats:
    """Of the coefficients, to all its digits however small it is beside them."""
    return (after.coef - before.coef) + (after.coef_low - before.coef_low)


def move_between(before: core.Result, after: core.Result, noise: float | None = None) -> Move:
    """`noise` is of a whitened row: by default the residuals' own, since sigma may be far out."""
    if noise is None:
        noise = after.residual_norm / math.sqrt(max(after.dof, 1))
    if noise == 0:  # an exact fit is the same under any weights
        return Move(0.0)
    r, coef = after.r_factor(), after.coef
    change, terms = change_between(before, after), np.abs(r) @ np.abs(coef)
    return Move(math.hypot(*(r @ change)) / noise, _ROUNDINGS * math.hypot(*terms) / noise)


def _remaining(lengths: list[float]) -> float:
    """By the slower of the last two ratios, and never less than the last step itself."""
    if len(lengths) < 3:
        return math.inf if lengths[-1] else 0.0
    first, second, last = lengths[-3:]
    ratio = max(second / first, last / second)
    return last * max(ratio / (1 - ratio), 1) if ratio < 1 else math.inf


def settle(
    state: _State,
    step: Callable[[_State], _State],
    measure: Callable[[_State, _State], Move],
    shorten: Callable[[_State, _State], _State | None] | None = None,
    most_steps: int = _MOST_STEPS,
) -> tuple[_State, bool]:
    """Repeat `step` until nothing that matters changes; return the state and whether it settled.

    If it did not, the fit's record is to be `unsettled`, which gives the doubt and the warning.
    `measure` and `shorten` take the states before and after a step. `shorten` returns None if the
    step will do, and the state half way if its cost rose by more than rounding. Only whole steps
    are measured, so that halving cannot pass for convergence.
    """
    lengths: list[float] = []
    for _ in range(most_steps):
        trial = step(state)
        length, floor = measure(state, trial)
        lengths.append(length)
        if length == 0 or _remaining(lengths) <= _TOLERANCE:
            return trial, True
        is_rounding = length <= max(floor, _TOLERANCE)
        if is_rounding and min(lengths[:-_PATIENCE], default=math.inf) <= min(lengths[-_PATIENCE:]):
            return trial, True
        halvings = 0
        while shorten is not None and (shorter := shorten(state, trial)) is not None:
            trial, halvings = shorter, halvings + 1
            if halvings == _MOST_HALVINGS:
                return state, is_rounding
        state = trial
    return state, False
