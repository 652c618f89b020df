"""`Basis`: what all bases share, and their sums."""

from __future__ import annotations

import copy
import functools
import math
import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import abscissa, arrays
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given, Mask, Readable
from pylsq._inputs.labels import Labels, Unknowns
from pylsq._inputs.units import UNKNOWN, Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Same = TypeVar("_Same", bound="Basis")


class Data(NamedTuple):
    """What an unset domain is taken from."""

    rows: core.Rows  # with x alone, checked
    low: float
    high: float

    @classmethod
    def of_points(cls, x: Readable) -> Data:
        rows = core.Rows(x, x, False, None, None, False, np.isnan(x), False, True)
        return cls.of_rows(rows)

    @classmethod
    def of_rows(cls, rows: core.Rows) -> Data:
        low, high = rows.take_x()
        if rows.x.dtype.kind == "c":  # in two words, x reaches beyond its rounded ends
            low, high = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        return cls(rows, low, high)

    @property
    def domain(self) -> tuple[float, float]:
        """The range, widened if it is a single point."""
        reach = 0.0 if self.high > self.low else max(abs(self.low), 1.0)
        return self.low - reach, self.high + reach


class Terms(NamedTuple):
    """One family's functions, as `core.Basis` takes them."""

    family: str
    columns: tuple[int, ...]
    a: float = 0.0
    b: float = 0.0
    values: ArrayLike = ()


class Basis:
    """Functions of x that a curve is a combination of.

    This is the type that all bases have. They are immutable, and add: ``a + b`` has the functions
    of `a` and then those of `b`. ``len(basis)`` counts them, and ``basis(x)`` is the design matrix.
    A fit's `basis` is bound: whatever was left unset in it has been taken from the data.

    Examples
    --------
    >>> from pylsq.basis import Fourier, Powers
    >>> (Powers([0, 1]) + Fourier(4.0, 1))([0, 1])
    array([[1., 0., 1., 0.],
           [1., 1., 0., 1.]])
    """

    __module__ = "pylsq.basis"
    _origin: np.datetime64 | None = None
    _unit: Unit | None = None  # of x, and so of the members that follow
    _PLACES: tuple[str, ...] = ()  # that are values of x
    _SPANS: tuple[str, ...] = ()  # and distances along it

    def __len__(self) -> int:
        raise NotImplementedError

    def _names(self, x: str) -> Iterator[str]:
        raise NotImplementedError

    def _terms(self, columns: tuple[int, ...]) -> Terms:
        """Only once it is bound."""
        raise NotImplementedError

    def _arguments(self) -> dict[str, Any]:
        """Those of the constructor that make it again."""
        raise NotImplementedError

    @property
    def _parts(self) -> tuple[Basis, ...]:
        return (self,)

    @property
    def _is_bound(self) -> bool:
        return True

    def _bound(self, data: Data) -> Basis:
        return self

    def _natural_domain(self) -> tuple[float, float] | None:
        return None

    def _check(self, x: Readable, used: Mask | None, order: int) -> None:
        """Refuse points at which a function, or that derivative of it, is undefined."""

    def _given(self, x: Readable, used: Mask | None, order: int, reach: float) -> list[Floats]:
        """The columns that C cannot evaluate."""
        return []

    def _changed(self: _Same, **members: Any) -> _Same:
        changed = copy.copy(self)
        vars(changed).update(members)
        return changed

    def _with_origin(self, origin: np.datetime64 | None) -> Basis:
        return self if origin is self._origin else self._changed(_origin=origin)

    def _in_unit(self, unit: Unit | None) -> Basis:
        """For x in this unit."""
        if unit is self._unit or (unit is not None and unit.is_unknown):
            return self
        members: dict[str, Any] = {"_unit": unit}
        for name in self._PLACES + self._SPANS if self._unit else ():
            if (value := getattr(self, name)) is not None:
                given = read(value, f"the {name} of {type(self).__name__}").assuming(self._unit)
                moved = given.in_units(unit, "x", name in self._SPANS).values.tolist()
                members[name] = tuple(moved) if given.ndim else moved
        return self._changed(**members)

    def _take_unit(self, given: Given, difference: bool = False) -> Given:
        """For a constructor, whose first argument with a unit gives it to the basis."""
        vars(self)["_unit"] = self._unit or given.unit
        return given.in_units(self._unit, "the argument before it", difference)

    def _term_units(self, y: Unit | None, x: Unit | None) -> tuple[Unit | None, ...]:
        """Those of the coefficients."""
        return (y,) * len(self)

    def _unknowns(self, labels: Labels) -> Unknowns:
        y, _, (x,) = labels.units
        units = tuple(unit for part in self._parts for unit in part._term_units(y, x))
        names = labels.names or self._names_in(labels.columns[0] if labels.columns else "x")
        return Unknowns([names], units, labels.units)

    def _all_terms(self) -> list[Terms]:
        terms, first = [], 0
        for part in self._parts:
            terms.append(part._terms(tuple(range(first, first + len(part)))))
            first += len(part)
        return terms

    def _inputs(
        self, x: Readable, used: Mask | None = None, order: int = 0, reach: float = 1.0
    ) -> Readable:
        """x as C takes it: with the given columns beside it."""
        columns: list[Readable] = [x]
        for part in self._parts:
            part._check(x.real, used, order)
            columns += part._given(x.real, used, order, reach)
        return x if len(columns) == 1 else np.stack(columns).T

    def _names_in(self, x: str) -> tuple[str, ...]:
        names: dict[str, None] = {}
        for name in (name for part in self._parts for name in part._names(x)):
            distinct, count = name, 1
            while distinct in names:
                count += 1
                distinct = f"{name} ({count})"
            names[distinct] = None
        return tuple(names)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the functions."""
        return self._names_in("x")

    @property
    def origin(self) -> np.datetime64 | None:
        """After a fit on dates, the one at which x is zero. x is then in days."""
        return self._origin

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the design matrix.

        Parameters
        ----------
        x : array_like, shape (m,)
            If the basis is not bound, these points also give what it leaves unset.

        Returns
        -------
        ndarray, shape (m, n)
            With NaN in the row of a missing x.
        """
        given = read(x, "x", times=True)
        origin = abscissa.read_x(given, self._origin, True)[1]
        given = abscissa.read_points(given, origin, self._unit or UNKNOWN)
        points, shape = given.flattened().exact(fill=True), given.shape
        arrays.refuse_infinity(points, "x")
        basis = self if self._is_bound else self._bound(Data.of_points(points))
        design = core.Basis(basis._all_terms()).tabulate(basis._inputs(points))[0]
        return design.reshape(*(shape or (1,)), len(self))

    def plot(self, ax: Axes | None = None, domain: tuple[float, float] | None = None) -> Axes:
        """Draw the functions.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        domain : (float, float), optional
            The range of x; by default the basis's own, or else -1 to 1.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from pylsq._plots.models import plot_basis

        own = next(filter(None, (part._natural_domain() for part in self._parts)), (-1.0, 1.0))
        if domain is not None:
            own = arrays.as_interval(domain, "domain", self._unit or UNKNOWN, "x")
        return plot_basis(ax, self, own)

    def __add__(self, other: Basis) -> Basis:
        return (
            Sum(*self._parts, *other._parts)._with_origin(_common_origin(self, other))
            if isinstance(other, Basis)
            else NotImplemented
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a basis cannot be changed")

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}" for name, value in self._arguments().items() if value is not None
        )
        return f"{type(self).__name__}({', '.join(given)})"


def _common_origin(a: Basis, b: Basis) -> np.datetime64 | None:
    if a.origin is not None and b.origin is not None and a.origin != b.origin:
        raise ValueError(f"these bases count days from different dates: {a.origin} and {b.origin}")
    return b.origin if a.origin is None else a.origin


def check_size(count: int) -> int:
    if count > core.MAX_TERMS:
        raise ValueError(f"a basis may have at most {core.MAX_TERMS} terms, not {count}")
    return count


class Sum(Basis):
    _summands: tuple[Basis, ...]

    def __init__(self, *parts: Basis) -> None:
        unit = next((part._unit for part in parts if part._unit), None)
        vars(self).update(_summands=tuple(part._in_unit(unit) for part in parts), _unit=unit)
        check_size(len(self))

    def __len__(self) -> int:
        return sum(map(len, self._summands))

    @property
    def _parts(self) -> tuple[Basis, ...]:
        return self._summands

    @property
    def _is_bound(self) -> bool:
        return all(part._is_bound for part in self._summands)

    def _bound(self, data: Data) -> Basis:
        return self._changed(_summands=tuple(part._bound(data) for part in self._summands))

    def _in_unit(self, unit: Unit | None) -> Basis:
        parts = tuple(part._in_unit(unit) for part in self._summands)
        return self._changed(_summands=parts, _unit=parts[0]._unit)

    def __reduce__(self) -> tuple[Any, ...]:
        """As the sum that it is, so that no pickle names this class."""
        return functools.reduce, (operator.add, self._summands), {"_origin": self._origin}

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._summands))
