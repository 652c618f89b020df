"""What an estimator remembers of a vector that it is fed again and again: names and units."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from pylsq._inputs import pairing
from pylsq._inputs.given import Given
from pylsq._inputs.labels import exported_units, restored_units
from pylsq._inputs.units import Unit, product

_Each = tuple[Unit | None, ...]


def _unit_to_keep(own: Unit | None, deviation: Unit | None) -> Unit | None:
    """A variance in K^2 sets the size of a degree, but not whether readings count from 0 K."""
    if own is None or deviation is None:
        return own
    return (
        own
        if own.powers == deviation.powers and math.isclose(own.scale, deviation.scale)
        else deviation
    )


class Channel(NamedTuple):
    """Each is taken from the first input that has it. Plain arrays are taken to agree with them."""

    size: int
    names: tuple[str, ...] | None = None
    units: _Each = ()
    deviations: _Each = ()  # the units that a covariance has implied
    likely: Channel | None = None  # for an input with these same names or dimensions; not saved

    def exported(self) -> dict[str, Any]:
        units, deviations = exported_units(self.units), exported_units(self.deviations)
        return {"names": self.names, "units": units, "deviations": deviations}

    @classmethod
    def restored(cls, state: dict[str, Any] | None, size: int) -> Channel:
        if state is None:
            return cls(size)
        names = None if state["names"] is None else tuple(map(str, state["names"]))
        found = cls(
            size, names, restored_units(state["units"]), restored_units(state["deviations"])
        )
        if any(len(each) not in (0, size) for each in (names or (), found.units, found.deviations)):
            raise ValueError(f"these names or units are not of {size} variables")
        return found

    def _each(self, units: _Each) -> _Each:
        return units * self.size if len(units) == 1 else units or (None,) * self.size

    @property
    def scales(self) -> _Each:
        """The units of differences."""
        pairs = zip(self._each(self.units), self._each(self.deviations), strict=True)
        return tuple(unit or deviation for unit, deviation in pairs)

    def in_order(self, given: Given, index: int) -> tuple[Given, Channel]:
        have = given.axis(index).names if given.shape[index] == self.size else None
        if have is None:
            return given, self
        if self.names is None or set(have).isdisjoint(self.names):
            likely = self.likely or Channel(self.size)
            names = likely.names if set(have) == set(likely.names or ()) else have
            self = self._replace(
                names=names, likely=likely._replace(names=self.names or likely.names)
            )
        return pairing.in_order(given, index, self.names, "what came before"), self

    def _or_likely(self, own: Iterable[Unit | None]) -> _Each:
        pairs = zip(own, self._each(self.likely.units if self.likely else ()), strict=True)
        return tuple(b if a and b and a.powers == b.powers else a for a, b in pairs)

    def admit(self, given: Given, has_begun: bool = False) -> tuple[Given, Channel]:
        """Values with these variables along their last axis, if there are several.

        `has_begun` says that values came before, in plain numbers if no units are known.
        """
        if given.units is None and not given.axes:
            return given, self
        if given.ndim and (self.size > 1 or given.ndim > 1):
            given, self = self.in_order(given, -1)
        if given.units is not None and has_begun and not any(self.scales):
            return given.in_units(None, "what came before").bare(), self
        if given.units is None or given.units.shape[-1:] not in ((), (1,), (self.size,)):
            return given, self
        own = self._or_likely(self._each(given.in_one_unit(bool(given.ndim)).column_units))
        each = zip(self._each(self.units), own, self._each(self.deviations), strict=True)
        units = tuple(kept or _unit_to_keep(new, deviation) for kept, new, deviation in each)
        wanted = units[0] if self.size == 1 else units
        return given.in_units(wanted, "what came before"), self._replace(units=units)

    def admit_covariance(self, given: Given) -> tuple[Given, Channel]:
        """A scalar, a diagonal, or matrices along the last two axes, in order already."""
        if given.units is None:
            return given, self
        first = given.units[(0,) * (given.ndim - 2)] if given.ndim > 2 else given.units
        rows, cols = (1, 1, *first.shape)[-2:]
        own = [first.reshape(rows, cols)[k % rows, k % cols] for k in range(self.size)]
        roots = self._or_likely(product((unit, 0.5)) for unit in own)
        scales = tuple(kept or root for kept, root in zip(self.scales, roots, strict=True))
        wanted: Any = [[product((a, 1), (b, 1)) for b in scales] for a in scales]
        if given.ndim < 2 or self.size == 1:
            wanted = [wanted[k][k] for k in range(self.size)] if self.size > 1 else wanted[0][0]
        return given.in_units(wanted, "its variables", True), self._replace(deviations=scales)
