"""A function of quantities, as one of their bare numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pylsq._inputs.gate import read
from pylsq._inputs.given import Given
from pylsq._inputs.units import Unit, warn_if_misleading


def _quantity(value: Any, unit: Unit | None) -> Any:
    return value if unit is None else unit.attach(value)


def with_units(f: Callable[[Any], Any], jac: object, values: Given) -> Callable[[Any], Any]:
    """f gets the values' units if it takes them. Beside a Jacobian, both get bare numbers."""
    units = values.column_units
    if not any(units) or not callable(f):
        return f

    def of_quantities(at: Any) -> Given:
        stated = _quantity(at, units[0]) if len(units) == 1 else list(map(_quantity, at, units))
        return read(f(stated), "the result of f")

    if jac is None:
        try:
            with np.errstate(all="ignore"):
                first = of_quantities(values.filled().copy()[()])
        except Exception:  # it is written for plain numbers; any other fault will show again
            pass
        else:
            return lambda at: of_quantities(at).in_units(first.units, "f at the values").bare()
    for unit in units:
        warn_if_misleading(unit, "values", "f")
    return f
