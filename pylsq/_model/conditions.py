"""`Through` and `Slope`: constraints on a curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._inputs import arrays, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Given
from pylsq._public import public


def _private_x(x: Given) -> Given:
    if x.values.dtype.kind == "f":
        return arrays.private_copy(x.in_one_unit())
    if np.isnat(x.values).any() or x.mask is not None:
        raise ValueError(f"{x.name} must not be NaT")
    return Given(x.name, x.values.copy(), units=x.units)


def given_parts(condition: Through | Slope) -> tuple[Given, Given]:
    """Its x and its target, with their units. A pickle from before format 2 has none."""
    target = condition.y if isinstance(condition, Through) else condition.value
    kept: tuple[Given, Given] | None = vars(condition).get("_given")
    return kept or (read(condition.x, "x", times=True), read(target, "y"))


def _hold(condition: Any, target: str) -> None:
    """Checks x and the target, and keeps private copies of one shape."""
    name = type(condition).__name__
    at = read(condition.x, f"the x of {name}", times=True)
    to = read(getattr(condition, target), f"the {target} of {name}")
    pairing.check_together((at.name, at.axis(0)), (to.name, to.axis(0)), strict=False)
    vars(condition)["_given"] = at, to = _private_x(at), arrays.private_copy(to)
    x, values = at.values, to.values
    if x.ndim > 1 or values.shape not in ((), x.shape):
        raise ValueError(
            f"{name} takes one x or a list, and one {target} for all or for each, not the shapes "
            f"{x.shape} and {values.shape}"
        )
    held = {"x": x, target: np.broadcast_to(values, x.shape)}
    vars(condition).update(
        {
            key: v.item() if v.shape == () and v.dtype.kind == "f" else v[()]
            for key, v in held.items()
        }
    )


@public
@dataclass(frozen=True, eq=False)
class Through:
    """The constraint that a curve passes through a point, or through several.

    Parameters
    ----------
    x, y : float or array_like
        x may be a date, if the curve's is.

    Examples
    --------
    >>> import pylsq
    >>> pylsq.fit_poly([1, 2, 3], [2, 4, 7], 1, constraints=[pylsq.Through(0, 0)]).coef.round(4)
    array([0.    , 2.2143])
    """

    x: ArrayLike
    y: ArrayLike

    def __post_init__(self) -> None:
        _hold(self, "y")


@public
@dataclass(frozen=True, eq=False)
class Slope:
    """The constraint that a curve's derivative has a value at a point, or at several.

    Parameters
    ----------
    x, value : float or array_like
        x may be a date, if the curve's is; the slope is then per day.

    Examples
    --------
    >>> import pylsq
    >>> flat = [pylsq.Slope(0, 0)]
    >>> pylsq.fit_poly([0, 1, 2, 3], [1, 2, 5, 11], 2, constraints=flat).coef.round(4)
    array([0.8571, 0.    , 1.1122])
    """

    x: ArrayLike
    value: ArrayLike

    def __post_init__(self) -> None:
        _hold(self, "value")
