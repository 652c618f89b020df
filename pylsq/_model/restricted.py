"""What a fit remembers of its penalty and constraints."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

from pylsq._format import as_fields
from pylsq._inputs.arrays import Floats


def times_L(L: Floats, values: Floats) -> Floats:
    return L @ values if L.ndim == 2 else (L * values.T).T


class Restricted(NamedTuple):
    kind: str | None  # "tikhonov" or "truncation"
    rule: str | None  # that chose the strength
    L: Floats | None  # or its diagonal, over all coefficients
    prior: Floats | None
    beta: float
    rank: int
    at_end: bool
    free: int
    penalized: int
    values: Floats
    multipliers: Floats | None
    # After a rule: y's part along each direction of `values`, and the norm of the rest of y.
    picard: Floats | None = None
    floor: float = 0.0

    @classmethod
    def restored(cls, state: dict[str, Any], n: int) -> Restricted:
        found = cls(**as_fields("restriction", state))
        sound = (
            found.kind in (None, "tikhonov", "truncation")
            and (found.L is None or found.L.shape[-1] == n)
            and (found.prior is None or found.prior.shape == (n,))
            and (found.multipliers is None or found.multipliers.ndim == 1)
            and found.values.ndim == 1
            and (
                found.picard is None
                or found.picard.shape == found.values[: len(found.picard)].shape
            )
            and found.beta >= 0
            and 0
            <= operator.index(found.rank)
            <= len(found.values)
            <= found.penalized
            <= n - found.free
        )
        if not sound:
            raise ValueError("the penalty or the constraints of this fit do not go with it")
        return found

    @property
    def is_biased(self) -> bool:
        return self.beta > 0 or (self.kind == "truncation" and self.rank < self.penalized)

    def carried_over(self, to_new: Floats, to_old: Floats) -> Restricted:
        """For other coefficients, given the maps between the two."""
        L = None if self.L is None else times_L(self.L, to_old)
        return self._replace(L=L, prior=None if self.prior is None else to_new @ self.prior)
