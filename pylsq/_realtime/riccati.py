"""The steady state of a Kalman filter: the stabilising solution of the Riccati equation.

Doubling finds the limit of X <- H + F X (I + G X)^-1 F'. With W = I + H G, the triple

    F <- F W^-1 F,    G <- G + F' G W^-1 F,    H <- H + F W^-1 H F'

stands for twice as many steps each time, and H tends to X quadratically: Anderson (1978),
Second-order convergent algorithms for the steady-state Riccati equation, Int. J. Control 28, 295.

The difference between the recursion and any trial covariance obeys a Riccati recursion of its own,
whose limit the doubling algorithm reaches in a few dozen products. Repeating that from the result
removes its rounding error, and R need not be invertible.

The unknown is the covariance after an update, and a step works on factors: beside a large Q, the
predicted covariance has no digits left for what precise sensors leave uncertain.
"""

from dataclasses import dataclass

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._inputs.arrays import Floats, Readable
from pylsq._public import public

_DOUBLINGS = 60  # 2^60 steps outlast any mode that counts as stable
_CORRECTIONS = 8  # each starts from the last; more than a few means that there is no limit
_TOLERANCE = 1e-11  # on the equation, beside the size of its terms
_EPSILON = float(np.finfo(np.float64).eps)
_ROUNDING = 32 * _EPSILON  # of a few products in a row
_STABLE = 1 - 1e-10  # spectral radius: any nearer to 1 may be rounding
_VANISHED = 1e-30  # of where a variance began: about the square of the rounding unit
_TRIAL_STEPS = 8  # enough to show each state's size, and too few for powers of A to overflow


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


def _factor(covariance: Floats) -> Floats:
    """G with G G' = covariance, less what is only rounding beside its diagonal."""
    units = np.sqrt(np.maximum(np.diag(covariance), 0))
    inverse = np.where(units > 0, 1 / units, 0)
    values, vectors = np.linalg.eigh(inverse[:, np.newaxis] * covariance * inverse)
    values[values < 4 * len(values) * _EPSILON] = 0
    factor: Floats = units[:, np.newaxis] * vectors * np.sqrt(values)
    return factor


def _update(
    C: Floats, noise_factor: Floats, predicted_factor: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gain, the updated covariance, and C divided by a factor of C P C' + R."""
    n, p = C.T.shape
    joint = np.block([[noise_factor, C @ predicted_factor], [np.zeros((n, p)), predicted_factor]])
    # With the largest columns first, reflections keep the small ones accurate.
    order = np.argsort(-np.abs(joint[:p]).max(axis=0))
    lower = np.linalg.qr(joint[:, order].T).R.T
    innovation_factor, updated_factor = lower[:p, :p], lower[p:, p:]
    if np.any(
        np.abs(np.diag(innovation_factor)) <= _ROUNDING * np.abs(innovation_factor).max(axis=1)
    ):
        raise np.linalg.LinAlgError
    gain = np.linalg.solve(innovation_factor.T, lower[p:, :p].T).T
    return gain, updated_factor @ updated_factor.T, np.linalg.solve(innovation_factor, C)


def _settle(A: Floats, C: Floats, Q: Floats, R: Floats, trial: Floats) -> SteadyState | None:
    disturbance_factor, noise_factor = _factor(Q), _factor(R)
    # Variances that tend to zero are settled once they are nothing beside where they began.
    negligible = _VANISHED * np.diag(trial + Q)
    for corrections in range(_CORRECTIONS):
        factor = _factor(trial)
        trial, predicted_factor = factor @ factor.T, np.hstack([A @ factor, disturbance_factor])
        gain, updated, whitened = _update(C, noise_factor, predicted_factor)
        transition, seen, defect = A - gain @ C @ A, whitened @ A, updated - trial
        carried = np.abs(transition) @ np.abs(trial) @ np.abs(transition).T
        rounding = _ROUNDING * np.sqrt(np.diag(np.abs(A) @ np.abs(trial) @ np.abs(A).T + Q))
        size = np.sqrt(np.diag(carried + updated) + negligible) + rounding
        allowed = np.outer(_TOLERANCE / 2 * size + rounding, size)
        if corrections > 1 and np.all(np.abs(defect) <= allowed + allowed.T):
            stable = np.abs(np.linalg.eigvals(transition)).max() < _STABLE
            return (
                SteadyState(gain, updated, predicted_factor @ predicted_factor.T)
                if stable
                else None
            )
        trial = trial + _limit_by_doubling(transition, seen.T @ seen, defect)
        trial = (trial + trial.T) / 2
    return None


def _trial_variances(A: Floats, C: Floats, Q: Floats, R: Floats) -> Floats:
    """Positive, and in each state's own units where the model shows them."""
    reach, seen, gramian = C, np.zeros(len(A)), Q
    sensor_variances = np.where(np.diag(R) > 0, np.diag(R), np.inf)
    for _ in range(min(len(A), _TRIAL_STEPS)):
        seen = seen + (reach**2 / sensor_variances[:, np.newaxis]).sum(axis=0)
        reach, gramian = reach @ A, A @ gramian @ A.T + Q
    variances: Floats = np.diag(gramian) + np.where(seen > 0, 1 / seen, 0)
    return np.where(variances > 0, variances, 1.0)


def find_steady_state(*model: Readable) -> SteadyState:
    dtype = model[0].dtype
    A, C, Q, R = (matrix.astype(np.float64) for matrix in model)
    with np.errstate(all="ignore"):
        # From zero the covariance only grows, which is best conditioned. But it stays there in an
        # unstable mode without process noise, and noise-free sensors may then have nothing to see.
        for start in (np.zeros_like(Q), np.diag(_trial_variances(A, C, Q, R))):
            try:
                found = _settle(A, C, Q, R, start)
            except np.linalg.LinAlgError:
                continue
            if found is not None:
                parts = (found.gain, found.P, found.P_predicted)
                return SteadyState(*(part.astype(dtype) for part in parts))
    raise LinAlgError(
        "the filter has no stable steady state: a mode of A that does not decay is unobserved by "
        "C, one on the unit circle has no process noise in Q, or C P C' + R becomes singular"
    )
