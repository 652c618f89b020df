"""What a fit is given when it is made, because its solution cannot tell it."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple, TypeAlias

# The norm of y, its norm about the best constant, and Pearson's r if there are rows.
Agreement: TypeAlias = tuple[float, float, float | None]


class ResidualTests(NamedTuple):
    """By default, nothing was found."""

    curve_pvalue: float = 1.0
    spread_pvalue: float = 1.0
    correlation: float = 0.0  # of neighbours, if it is beyond chance
    drift: float = 1.0  # likewise, the variance in long runs over that in short ones
    outlier: int | None = None  # its row


class Recalled(NamedTuple):
    agreement: Agreement | None = None  # where the rows or y_cov are gone
    residual_tests: ResidualTests | None = None  # where y_cov is gone
    chosen_by: str | None = None  # the criterion that chose the terms from the data

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Recalled:
        y_norm, spread_norm, pearson = state["agreement"]
        tests, criterion = state["residual_tests"], state["chosen_by"]
        if tests is not None:
            *figures, row = ResidualTests(**tests)
            curve, spread, correlation, drift = map(float, figures)
            if not (abs(correlation) < 1 and drift > 0):
                raise ValueError("the tests of this fit's residuals have values that none has")
            tests = ResidualTests(curve, spread, correlation, drift, row and operator.index(row))
        agreement = float(y_norm), float(spread_norm), pearson and float(pearson)
        return cls(agreement, tests, criterion and str(criterion))


NOTHING_RECALLED = Recalled()
