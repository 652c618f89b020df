"""Whether a covariance matrix holds the digits that a result's error needs.

Entries that are each off by a share eps move J cov J' by up to eps (sum |J_j| sigma_j)^2, however
much of that sum cancels. A factor of the covariance loses only half as many digits.
"""

from __future__ import annotations

import numpy as np

from pylsq._errors import warn
from pylsq._inputs.arrays import Floats
from pylsq._numerics.differences import EPSILON
from pylsq._propagation.function import Function
from pylsq._views.doubts.wording import doubt

_TOLERANCE = 0.02  # of a variance: the two digits of its root that are printed
_STEP = 1e-4  # of an input's standard error
_IN_FULL = 1e-12  # of a sum's terms: what is left where they cancel exactly
_UNSEEN = 1e-6  # of a value: an error that no use of it would notice


def rounding_of(cov: object, factor: Floats) -> float:
    """Of its entries; zero if no sum of the inputs' errors can cancel enough for that to matter."""
    eps = float(np.finfo(np.float32).eps) if np.asarray(cov).dtype == np.float32 else EPSILON
    deviations = np.hypot.reduce(factor, axis=1, initial=0.0)
    unit = factor[deviations > 0] / deviations[deviations > 0, np.newaxis]
    if (np.count_nonzero(unit, axis=0) <= 1).all():  # they are independent
        return 0.0
    least = np.linalg.eigvalsh(unit @ unit.T)[0]
    return 4 * eps if _TOLERANCE * least <= 4 * eps * len(unit) else 0.0


def check_rounding(
    f: Function, deviations: Floats, per_input: Floats, stderr: Floats, rounding: float
) -> None:
    """`per_input` is J times the deviations; samples can miss a part of it, which secants find."""
    with np.errstate(all="ignore"):
        moves = [np.abs(f(f.point + step) - f.value) for step in np.diag(_STEP * deviations)]
        terms = np.fmax(np.nan_to_num(np.transpose(moves), posinf=0) / _STEP, np.abs(per_input))
        sizes = terms @ np.where(deviations > 0, np.abs(f.point) / deviations, 0)
    floor = np.sqrt(rounding) * terms.sum(axis=1)
    # A singular covariance may mean that a sum is exact, as after a constraint.
    is_exact = (stderr <= _IN_FULL * terms.sum(axis=1)) & (
        (floor <= _UNSEEN * np.abs(f.value)) | (np.abs(f.value) <= _IN_FULL * sizes)
    )
    lost = np.flatnonzero((floor > np.sqrt(_TOLERANCE) * stderr) & ~is_exact)
    if lost.size:
        found = doubt("rounding/cov", floor=floor[lost[0]], stderr=stderr[lost[0]])
        warn(found.message)
