"""What a fit remembers of its penalty and constraints."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pylsq._inputs.arrays import Floats
from pylsq._public import public
from pylsq._views.values import frozen


@public
@dataclass(frozen=True, eq=False)
class Regularization:
    """How strongly a fit was regularised.

    Attributes
    ----------
    beta : float or None
        Tikhonov's strength, as given or as chosen.
    rank : int or None
        The directions that truncation kept, likewise.
    singular_values : ndarray
        Of the penalised part of the whitened design, in coordinates that make Q the identity.
        Those that are rounding noise are zero.
    filter_factors : ndarray
        The share of each of those directions that the fit keeps.
    effective_rank : float
        The trace of the hat matrix: their sum, and 1 for each direction that is not penalised.
    cond : float
        The condition number that is left in those coordinates: that of the design stacked on
        ``sqrt(beta) * I``, or the first singular value over the last one kept.

    Examples
    --------
    >>> import pylsq
    >>> ridge = pylsq.fit([[3, 0], [0, 1]], [1, 1], penalty=pylsq.Tikhonov(1.0))
    >>> ridge.regularization.filter_factors
    array([0.9, 0.5])
    """

    beta: float | None
    rank: int | None
    singular_values: Floats
    filter_factors: Floats
    effective_rank: float
    cond: float


def tikhonov_filter(values: Floats, beta: Floats | float) -> Floats:
    """s^2 / (s^2 + beta), and zero where s is."""
    with np.errstate(all="ignore"):
        return np.where(values > 0, 1 / (1 + (np.sqrt(beta) / values) ** 2), 0.0)


def times_root(root: Floats, values: Floats) -> Floats:
    return root @ values if root.ndim == 2 else (root * values.T).T


class Restricted(NamedTuple):
    kind: str | None  # "tikhonov" or "truncation"
    rule: str | None  # that chose the strength
    root: Floats | None  # L or its diagonal, over all coefficients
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
        found = cls(**state)
        sound = (
            found.kind in (None, "tikhonov", "truncation")
            and (found.root is None or found.root.shape[-1] == n)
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

    def regularization(self) -> Regularization | None:
        if self.kind is None:
            return None
        s = frozen(self.values.copy())
        if self.kind == "truncation":
            filters = (np.arange(len(s)) < self.rank).astype(float)
            largest, least = (s[0], s[self.rank - 1]) if self.rank else (math.nan, math.nan)
        else:
            filters = tikhonov_filter(s, self.beta)
            ends = (s[0], s[-1] * (len(s) == self.penalized)) if len(s) else (math.nan, math.nan)
            largest, least = (math.hypot(end, math.sqrt(self.beta)) for end in ends)
        return Regularization(
            self.beta if self.kind == "tikhonov" else None,
            self.rank if self.kind == "truncation" else None,
            s,
            frozen(filters),
            self.free + float(filters.sum()),
            float(largest) / float(least) if least else math.inf,
        )

    def carried_over(self, to_new: Floats, to_old: Floats) -> Restricted:
        """For other coefficients, given the maps between the two."""
        root = None if self.root is None else times_root(self.root, to_old)
        return self._replace(root=root, prior=None if self.prior is None else to_new @ self.prior)
