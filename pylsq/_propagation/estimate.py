"""`Estimate`: a value with its error."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylsq._inputs import options
from pylsq._inputs.arrays import Floats
from pylsq._numerics import distributions
from pylsq._public import public
from pylsq._views.values import frozen


def _with_error(value: float, stderr: float) -> str:
    """Two digits of the error, and the value to the same place."""
    if not (0 < stderr < math.inf and math.isfinite(value)):
        return f"{value:.15g} +- {stderr:g}"
    last = int(f"{stderr:.1e}".partition("e")[2]) - 1
    first = int(f"{max(abs(value), stderr):e}".partition("e")[2])
    if last <= 0 and -4 <= first < 7:
        return f"{value:.{-last}f} +- {stderr:.{-last}f}"
    from decimal import Decimal

    value_text, error_text = (
        f"{Decimal(v).scaleb(-first):.{max(first - last, 0)}f}" for v in (value, stderr)
    )
    return f"({value_text} +- {error_text})e{first:+03d}"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A function's value with its error, from `propagate`. It prints two digits of the error.

    Attributes
    ----------
    value, stderr : float or ndarray
        With the shape of the function's result.
    cov : ndarray, shape (k, k)
        Of its k values, even if there is only one.
    contributions : ndarray, shape (n,) or (k, n)
        Each input's share of each variance. A covariance is split evenly between its two inputs, so
        with correlated inputs a share can be negative. The shares add up to 1, less whatever a
        Monte Carlo run finds to be nonlinear.

    Examples
    --------
    >>> import pylsq
    >>> area = pylsq.propagate(lambda z: z[0] * z[1], [20.0, 5.0], sigma=[0.6, 0.2])
    >>> print(area)
    100.0 +- 5.0
    >>> area.contributions.round(2)
    array([0.36, 0.64])
    """

    value: Any
    stderr: Any
    cov: Floats
    contributions: Floats
    _dof: float | None = None  # of Student's t, or None for the normal; old pickles lack it

    def conf_int(self, level: float = 0.95) -> Floats:
        """Return a confidence interval for each value.

        To each side it reaches `stderr` times Student's t, after a fit whose intervals use t, or
        else times the normal factor.

        Parameters
        ----------
        level : float
            The probability that an interval covers the true value.

        Returns
        -------
        ndarray
            With the shape of `value`, and then the lower and upper ends on a last axis.
        """
        factor = distributions.interval_factor(options.confidence_level(level), self._dof)
        reach = factor * self.stderr
        return np.stack([self.value - reach, self.value + reach], axis=-1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, member in state.items():  # a copy's arrays arrive writeable
            vars(self)[name] = frozen(member) if isinstance(member, np.ndarray) else member

    def __str__(self) -> str:
        pairs = zip(np.ravel(self.value).tolist(), np.ravel(self.stderr).tolist(), strict=True)
        text = ", ".join(_with_error(*pair) for pair in pairs)
        return f"[{text}]" if np.ndim(self.value) else text

    def __repr__(self) -> str:
        return f"<pylsq.Estimate {self}>"
