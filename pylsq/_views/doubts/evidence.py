"""What the doubts are found from, and how much evidence each takes."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

from pylsq._ext import core

if TYPE_CHECKING:
    from pylsq._model.restricted import Restricted

# The share of sound fits that one test may doubt. Together they doubt 2% to 3%.
RARE = 1e-3
UNCOMMON = 8e-3  # for the faults that cost intervals most, and are hardest to see in few rows

LEVEL, LEAST_COVERAGE = 0.95, 0.9  # an interval is in doubt if it misses twice as often as it says


class Evidence(NamedTuple):
    solution: core.Solution
    shown: core.Result  # for the user's coefficients
    names: tuple[str, ...]
    restricted: Restricted | None
    chosen_by: str | None  # the criterion that chose the terms
    constant: str  # how to add one

    @property
    def is_biased(self) -> bool:
        return self.restricted is not None and self.restricted.is_biased


class Reviewable(Protocol):
    def _evidence(self) -> Evidence: ...
