"""The steady state of a Kalman filter: the stabilising solution of the Riccati equation.

The difference between the recursion and any trial covariance obeys a Riccati recursion of its own,
whose limit the doubling algorithm reaches in a few dozen products. Repeating that from the result
removes its rounding error, and R need not be invertible.
"""

from dataclasses import dataclass

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._inputs.arrays import Floats, Readable
from pylsq._public import public

_DOUBLINGS = 60
_CORRECTIONS = 8
_TOLERANCE = 1e-11  # on the equation, beside the size of its terms
_STABLE = 1 - 1e-10  # spectral radius


@public
@dataclass(frozen=True, eq=False)
class SteadyState:
    """What a Kalman filter with constant matrices settles to.

    Attributes
    ----------
    gain : ndarray, shape (n, p)
        K, as in `Kalman.gain`. The gain of the one-step predictor is ``A @ gain``.
    P : ndarray, shape (n, n)
        The covariance after an update.
    P_predicted : ndarray, shape (n, n)
        The covariance before an update.
    """

    gain: Readable
    P: Readable
    P_predicted: Readable


def _limit_by_doubling(transition: Floats, information: Floats, growth: Floats) -> Floats:
    """The limit of X = growth + transition X (I + information X)^-1 transition', from zero."""
    identity = np.eye(len(growth))
    for _ in range(_DOUBLINGS):
        damping = identity + growth @ information
        carried = np.linalg.solve(damping, transition)
        longer = growth + transition @ np.linalg.solve(damping, growth) @ transition.T
        information = information + transition.T @ information @ carried
        transition = transition @ carried
        if np.array_equal(longer, growth):
            break
        growth = longer
    return growth


def _settle(A: Floats, C: Floats, Q: Floats, R: Floats, predicted: Floats) -> SteadyState | None:
    # Variances that tend to zero are settled once they are nothing beside where they began.
    negligible = 1e-30 * np.diag(predicted)
    for corrections in range(_CORRECTIONS):
        weighted = np.linalg.solve(C @ predicted @ C.T + R, C)
        gain = predicted @ weighted.T
        kept = np.eye(len(A)) - gain @ C
        updated = kept @ predicted @ kept.T + gain @ R @ gain.T
        defect = A @ updated @ A.T + Q - predicted
        size = np.sqrt(np.diag(np.abs(A) @ np.abs(predicted) @ np.abs(A).T + Q) + negligible)
        if corrections > 1 and np.all(np.abs(defect) <= _TOLERANCE * np.outer(size, size)):
            stable = np.abs(np.linalg.eigvals(A @ kept)).max() < _STABLE
            return SteadyState(gain, (updated + updated.T) / 2, predicted) if stable else None
        predicted = predicted + _limit_by_doubling(A @ kept, C.T @ weighted, defect)
        predicted = (predicted + predicted.T) / 2
    return None


def _trial_variances(A: Floats, C: Floats, Q: Floats, R: Floats) -> Floats:
    """Positive, and in each state's own units where the model shows them."""
    reach, seen, spread = C, np.zeros(len(A)), Q
    sensor_variances = np.where(np.diag(R) > 0, np.diag(R), np.inf)
    for _ in range(min(len(A), 8)):
        seen = seen + (reach**2 / sensor_variances[:, np.newaxis]).sum(axis=0)
        reach, spread = reach @ A, A @ spread @ A.T + Q
    variances: Floats = np.diag(spread) + np.where(seen > 0, 1 / seen, 0)
    return np.where(variances > 0, variances, 1.0)


def find_steady_state(*model: Readable) -> SteadyState:
    dtype = model[0].dtype
    A, C, Q, R = (matrix.astype(np.float64) for matrix in model)
    with np.errstate(all="ignore"):
        # From Q the covariance only grows, which is best conditioned. But it stays at zero in an
        # unstable mode without process noise, and noise-free sensors may then have nothing to see.
        for start in (Q, Q + np.diag(_trial_variances(A, C, Q, R))):
            try:
                found = _settle(A, C, Q, R, start)
            except np.linalg.LinAlgError:
                continue
            if found is not None:
                parts = (found.gain, found.P, found.P_predicted)
                return SteadyState(*(part.astype(dtype) for part in parts))
    raise LinAlgError(
        "the filter has no stable steady state: a mode of A that does not decay is unobserved by "
        "C, or one on the unit circle has no process noise in Q"
    )
