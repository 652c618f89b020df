"""What a fit with errors in x keeps beside its solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats, Readable

# A curve's x with the columns of its `Functions`, or of their derivatives of an order, beside it.
# Unlike a fit's own, these may be NaN.
Columns: TypeAlias = Callable[[Readable, int], Readable]

_STATED = ("x_sigma", "x_sigma and xy_corr", "x_cov")
_OF_ROWS = ("fitted", "residuals", "noise_keyword", "row_noise")
_SAMPLE = 500  # rows: enough to judge a doubt by


def sampled_rows(count: int) -> slice:
    return slice(None, None, count // _SAMPLE | 1)


class Adjusted(NamedTuple):
    """The fit's own solution has the given x and y, and y's own noise."""

    stated: str  # the keywords
    x: Readable  # with the shape of the given x, and perhaps in two words
    # The errors along a figure's axis: of a curve's x, or else what x's add to a fitted value's.
    deviations: Floats
    # Of the adjusted x about the true, at unit scale and in the sampled rows; None with matrices.
    foot_deviations: Floats | None
    # The same result as an ordinary fit at the adjusted x, whose noise includes that of x.
    linearised: core.Solution

    def exported(self) -> dict[str, Any]:
        return {
            "stated": self.stated,
            "x": self.x.real,
            "x_low": self.x.imag if self.x.dtype.kind == "c" else None,
            "deviations": self.deviations,
            "foot_deviations": self.foot_deviations,
            **{key: getattr(self.linearised, key) for key in _OF_ROWS},
        }

    @classmethod
    def restored(cls, fit: dict[str, Any]) -> Adjusted:
        """From the state of the whole fit."""
        own, rows = fit["x_errors"], len(fit["residuals"])
        linearised = core.restore({**fit, **{key: own[key] for key in _OF_ROWS}})
        x: Readable = np.array(own["x"], dtype=np.float64)
        deviations = np.array(own["deviations"], dtype=np.float64)
        if not (
            own["stated"] in _STATED
            and x.ndim in (1, 2)
            and x.shape[:1] == deviations.shape == linearised.residuals.shape == (rows,)
        ):
            raise ValueError("the errors in x of this fit do not go with its rows")
        if (feet := own["foot_deviations"]) is not None:
            feet = np.array(feet, dtype=np.float64).reshape(len(x[sampled_rows(rows)]), x[0].size)
        if own["x_low"] is not None:
            x = np.add(x, 1j * np.reshape(own["x_low"], x.shape))
        x.flags.writeable = deviations.flags.writeable = False
        return cls(str(own["stated"]), x, deviations, feet, linearised)
