"""Gauss-Newton steps, stretched and safeguarded, on the loop that reweighting methods share.

A step p leaves out curvature, so it may crawl or overshoot. Its own metric H gives the gradient,
g = -Hp. After a move s, the next step is stretched by s'Hs / s'(g' - g), which is exact for a
parabola in one variable: Barzilai and Borwein (1988), IMA J. Numer. Anal. 8, 141-148.
A move that raises chi2 is halved.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from pylsq._fitting.reweighting import Move, settle
from pylsq._inputs.given import Floats

_MOST_STRETCH = 100.0
_ARRIVED = 1e-11  # in standard errors: a step that needs no more to show the rate of convergence
_ROUNDING = 1e-13  # of sqrt(chi2), as a sum

_Place = TypeVar("_Place", bound="Place")


class Place(Protocol):
    """A trial. Unless its norm is finite, it has nothing else."""

    norm: float  # sqrt(chi2)
    noise: float  # of a whitened row
    floor: float  # as for a `Move`
    step: Floats

    def inner(self, a: Floats, b: Floats) -> float:
        """Of two steps, in the metric here."""

    def moved(self: _Place, factor: float) -> _Place:
        """By this multiple of the step."""


@dataclass
class _State(Generic[_Place]):
    place: _Place
    taken: float  # the multiple of the last step that led here
    earlier: tuple[Floats, float] | None  # that step, and its squared length


def _move_from(place: Place) -> Move:
    if not math.isfinite(place.norm):
        return Move(math.inf)
    if place.noise == 0:
        return Move(0.0)
    length = math.sqrt(max(place.inner(place.step, place.step), 0)) / place.noise
    return Move(length if length > _ARRIVED else 0.0, place.floor)


def _stretch(state: _State[_Place]) -> float:
    if state.earlier is None:
        return 1.0
    place, (step, squared) = state.place, state.earlier
    expected = state.taken * place.inner(step, step)
    change = squared - place.inner(place.step, step)
    if not (change > 0 and expected > 0):
        return min(max(2 * state.taken, 1), _MOST_STRETCH)
    return min(expected / change, _MOST_STRETCH)


def _step(state: _State[_Place], factor: float | None = None) -> _State[_Place]:
    place, factor = state.place, factor or _stretch(state)
    return _State(place.moved(factor), factor, (place.step, place.inner(place.step, place.step)))


def _shorten(before: _State[_Place], after: _State[_Place]) -> _State[_Place] | None:
    place = before.place
    if after.place.norm <= place.norm * (1 + _ROUNDING) + place.floor * place.noise:
        return None
    return _step(before, after.taken / 2)


def descend(
    start: _Place, is_known: Callable[[_Place], bool] = lambda _: False
) -> tuple[_Place, bool]:
    """The nearest minimum downhill, or a place whose end is known, and whether it was reached."""

    def measure(_: object, state: _State[_Place]) -> Move:
        return Move(0.0) if is_known(state.place) else _move_from(state.place)

    state = _State(start, 1.0, None)
    if measure(None, state).length == 0:
        return start, True
    state, is_settled = settle(state, _step, measure, _shorten)
    return state.place, is_settled
