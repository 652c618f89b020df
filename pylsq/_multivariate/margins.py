"""One column's map to a normal distribution, and back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pylsq._format import as_fields, as_saved
from pylsq._inputs import arrays, options
from pylsq._inputs.arrays import Floats
from pylsq._numerics.distributions import normal_quantile

KINDS = ("lognormal", "normal", "empirical")


def _through(at: Floats, knots: Floats, values: Floats) -> Floats:
    """Piecewise linear, and beyond the ends with the slope from end to end."""
    slope = (values[-1] - values[0]) / (knots[-1] - knots[0])
    result: Floats = np.interp(at, knots, values) + slope * (at - np.clip(at, knots[0], knots[-1]))
    return result


class Margin(NamedTuple):
    kind: str
    knots: Floats  # empirical: the distinct values, and their normal quantiles
    scores: Floats

    @classmethod
    def of(cls, kind: str, column: Floats) -> Margin:
        if kind != "empirical":
            return cls(kind, np.empty(0), np.empty(0))
        knots, counts = np.unique(column, return_counts=True)
        return cls(kind, knots, normal_quantile((np.cumsum(counts) - counts / 2) / len(column)))

    def exported(self) -> dict[str, Any]:
        return as_saved("margin", self)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Margin:
        kind, *parts = cls(**as_fields("margin", state))
        knots, scores = table = arrays.as_finite(np.array(parts), "a margin")
        is_empirical = options.choice(kind, "a margin", KINDS) == "empirical"
        if table.ndim != 2 or (len(knots) > 1) != is_empirical or (np.diff(table) <= 0).any():
            raise ValueError(f"the knots and scores of this {kind} margin are not those of one")
        return cls(kind, knots, scores)

    def forward(self, values: Floats) -> Floats:
        if self.kind == "empirical":
            return _through(values, self.knots, self.scores)
        return np.log10(values) if self.kind == "lognormal" else values

    def back(self, scores: Floats) -> Floats:
        if self.kind == "empirical":
            return _through(scores, self.scores, self.knots)
        with np.errstate(over="ignore"):
            return 10.0**scores if self.kind == "lognormal" else scores


def margin_kinds(marginals: object, count: int) -> list[str]:
    if isinstance(marginals, np.ndarray):
        marginals = marginals.tolist()
    given = list(marginals) if isinstance(marginals, (list, tuple)) else [marginals] * count
    if len(given) != count:
        raise ValueError(f"marginals has {len(given)} entries, but there are {count} columns")
    return [options.choice(kind, "marginals", KINDS) for kind in given]


def check_positive(table: Floats, kinds: list[str], name: str) -> None:
    bad = np.argwhere((table <= 0) & (np.array(kinds) == "lognormal"))
    if bad.size:
        row, column = bad[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {table[row, column]:g}, but a lognormal margin needs "
            'positive values; use "normal" or "empirical"'
        )


def find_margins(table: Floats, kinds: list[str], name: str) -> tuple[Margin, ...]:
    """From the rows that have no NaN."""
    check_positive(table, kinds, name)
    whole = table[~np.isnan(table).any(axis=1)]
    if (constant := np.flatnonzero((whole == whole[:1]).all(axis=0))).size:
        raise ValueError(f"column {constant[0]} of {name} does not vary")
    return tuple(Margin.of(kind, column) for kind, column in zip(kinds, whole.T, strict=True))


def to_normal(margins: tuple[Margin, ...], table: Floats, name: str) -> Floats:
    check_positive(table, [margin.kind for margin in margins], name)
    return np.column_stack([m.forward(column) for m, column in zip(margins, table.T, strict=True)])
