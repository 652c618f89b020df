"""Units as plain values, which convert and are saved without the library that they came from."""

from __future__ import annotations

import math
import sys
from functools import lru_cache, partial
from typing import Any

from pylsq._errors import warn
from pylsq._format import as_saved

_PINT_ROOTS = {"meter": "m", "second": "s", "kelvin": "K", "ampere": "A", "radian": "rad"}
_PINT_ROOTS |= {"gram": "kg", "mole": "mol", "candela": "cd", "count": "ct"}
# Kelvins in a degree, and at zero degrees. astropy relates these only by an equivalency.
_DEGREES = {"deg_C": (1.0, 273.15), "deg_F": (5 / 9, 459.67 * 5 / 9), "deg_R": (5 / 9, 0.0)}
_LINEAR = 1e-6  # two steps of a unit differ by more only if it is logarithmic
_ROUNDING = 8 * sys.float_info.epsilon  # of a ratio of two scales


class Unit:
    """A value v in it is ``scale * v + offset`` in the product of these powers of base units.

    `reference` is the zero of a logarithmic unit. `clock` is "duration", "naive", "utc" or "zoned"
    for times, which count in days. `attach` makes a quantity of the library's; copies leave it out.
    """

    __slots__ = ("attach", "clock", "offset", "powers", "reference", "scale", "text")

    def __init__(
        self,
        text: str,
        powers: dict[str, float],
        scale: float = 1.0,
        offset: float = 0.0,
        reference: str = "",
        clock: str = "",
        attach: Any = None,
    ) -> None:
        self.text, self.reference, self.clock = str(text), str(reference), str(clock)
        self.powers = {str(base): float(power) for base, power in powers.items() if power}
        self.scale, self.offset, self.attach = float(scale), float(offset), attach
        if not (0 < self.scale < math.inf and math.isfinite(self.offset)):
            raise ValueError(f"the unit {text} has no size that float64 holds")

    def exported(self) -> dict[str, Any]:
        return as_saved("unit", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Unit, tuple(self.exported().values())

    def __eq__(self, other: object) -> bool:
        """Whether a number means the same in both."""
        return (
            isinstance(other, Unit)
            and (self.powers, self.reference) == (other.powers, other.reference)
            and math.isclose(self.scale, other.scale, rel_tol=_ROUNDING)
            and math.isclose(self.offset, other.offset, rel_tol=_ROUNDING)
        )

    def __str__(self) -> str:
        return self.text or "no dimension"

    @property
    def is_unknown(self) -> bool:
        return self.reference == "unknown"

    @property
    def is_one(self) -> bool:
        return not self.powers and not self.reference and self.scale == 1


# What a file from before units were kept has for each: anything passes as it is.
UNKNOWN = Unit("", {}, reference="unknown")
DURATION, NAIVE, UTC, ZONED = (
    Unit("day", {"s": 1}, 86400, clock=clock) for clock in ("duration", "naive", "utc", "zoned")
)


def of_zone(zone: object) -> Unit:
    return NAIVE if zone is None else UTC if str(zone).upper() in ("UTC", "ETC/UTC") else ZONED


def product(*factors: tuple[Unit | None, float]) -> Unit | None:
    """Of units to these powers, as differences. None stands for a plain number."""
    known = [(unit, power) for unit, power in factors if unit is not None and power]
    if not known or any(unit.is_unknown for unit, _ in known):
        return UNKNOWN if known else None
    powers: dict[str, float] = {}
    texts: dict[str, float] = {}
    for unit, power in known:
        texts[unit.text] = texts.get(unit.text, 0) + power
        for base, own in unit.powers.items():
            powers[base] = powers.get(base, 0) + own * power

    def written(sign: int) -> list[str]:
        return [
            (text if text.isalpha() or (power, len(texts)) == (1, 1) else f"({text})")
            + f"^{abs(power):g}" * (abs(power) != 1)
            for text, power in texts.items()
            if text and sign * power > 0
        ]

    above, below = " ".join(written(1)), written(-1)
    text = " / ".join([above or "1", *below]) if below else above
    return Unit(text, powers, math.prod(unit.scale**power for unit, power in known))


@lru_cache(maxsize=256)
def of_astropy(unit: Any) -> Unit:
    text, reference = str(unit), ""
    if text in _DEGREES:
        return Unit(text, {"K": 1}, *_DEGREES[text], attach=unit.__rmul__)
    linear = getattr(unit, "function_unit", unit)
    if linear is not unit:
        reference = str(unit.physical_unit)
    parts = linear.decompose()
    powers: dict[str, float] = {}
    scale = abs(parts.scale)
    for base, power in zip(map(str, parts.bases), parts.powers, strict=True):
        if base in _DEGREES:  # within a product, it is a difference
            base, scale = "K", scale * _DEGREES[base][0] ** power
        powers[base] = powers.get(base, 0) + power
    if parts.scale < 0:  # magnitudes run backwards, so only their differences convert to dex
        reference += " falling"
    return Unit(text, powers, scale, reference=reference, attach=unit.__rmul__)


@lru_cache(maxsize=256)
def of_pint(quantity: Any, unit: Any) -> Unit:
    """The class comes first in the key, since pint refuses to compare units of two registries."""
    text, attach = f"{unit:~}", partial(quantity, units=unit)
    zero, one, two = map(attach, (0.0, 1.0, 2.0))
    at_zero, at_one, at_two = (float(q.to_root_units().magnitude) for q in (zero, one, two))
    roots = dict(one.to_root_units().unit_items())
    if not math.isclose(at_two - at_one, at_one - at_zero, rel_tol=_LINEAR):
        reference = f"{at_zero:.12g} {sorted(roots.items())}"
        return Unit(text, {"dex": 1}, math.log10(at_one / at_zero), 0, reference, attach=attach)
    step = float((one - zero).to_root_units().magnitude) / 1000.0 ** roots.get("gram", 0)
    powers = {_PINT_ROOTS.get(base, base): power for base, power in roots.items()}
    return Unit(text, powers, step, at_zero, attach=attach)


def warn_if_misleading(unit: Unit | None, name: str, function: str) -> None:
    """sin and exp take the bare numbers of degrees or percent for radians or fractions."""
    if unit is not None and unit.powers in ({}, {"rad": 1}) and unit.scale != 1:
        plain = "radians" if unit.powers else "a fraction"
        warn(
            f"{name} is in {unit}, and {function} gets its numbers without that unit; convert it "
            f"to {plain}, or pass plain numbers"
        )


def _as_decimal(ratio: float) -> float:
    """1000 in the place of 999.9999999999999."""
    short = float(f"{ratio:.12g}")
    return short if abs(short - ratio) <= _ROUNDING * ratio else ratio


def conversion(
    have: Unit | None, wanted: Unit | None, name: str, of: str, difference: bool
) -> tuple[float, float, float]:
    """The factor, divisor and shift from one to the other, for `name` beside the argument `of`.

    A plain number is taken to be in the wanted unit. A division is exact where 0.001 is not.
    """
    if have is None or have == wanted or (wanted is not None and wanted.is_unknown):
        return 1.0, 1.0, 0.0
    if wanted is None:
        if not have.is_one:
            cause = f"{of} has no unit" if of else "it takes no unit"
            warn(f"{name} is in {have}, but {cause}, so its numbers are taken as they are")
        return 1.0, 1.0, 0.0
    if have.powers != wanted.powers or (have.reference != wanted.reference and not difference):
        raise ValueError(
            f"{name} is in {have}, which cannot be converted to {wanted}, the unit of {of}"
        )
    shift = 0.0 if difference else (have.offset - wanted.offset) / wanted.scale
    if have.scale >= wanted.scale:
        return _as_decimal(have.scale / wanted.scale), 1.0, shift
    return 1.0, _as_decimal(wanted.scale / have.scale), shift
