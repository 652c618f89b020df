"""Seeded state-space models, and the textbook filter and smoother in 80 digits."""

import mpmath
import numpy as np

from support import exact


def covariance(rng, size, rank=None):
    root = rng.standard_normal((size, size + 1 if rank is None else rank))
    return root @ root.T


def model(n, p, m=0, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    return {
        "A": 0.95 * A / np.abs(np.linalg.eigvals(A)).max(),
        "B": rng.standard_normal((n, m)) if m else None,
        "C": rng.standard_normal((p, n)),
        "Q": covariance(rng, n),
        "R": covariance(rng, p),
        "x0": rng.standard_normal(n),
        "P0": covariance(rng, n),
    }


def series(steps, width, seed=1, gaps=0.0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((steps, width)) < gaps, np.nan, rng.standard_normal((steps, width)))


def simulated(model, steps, seed=3):
    """Y and U, from a state that starts at zero."""
    rng, (A, C, Q, R) = np.random.default_rng(seed), (np.float64(model[part]) for part in "ACQR")
    B = np.zeros((len(A), 0)) if model.get("B") is None else model["B"]
    U, x, states = rng.standard_normal((steps, B.shape[1])), np.zeros(len(A)), []
    for push in rng.multivariate_normal(x, Q, steps, tol=1e-6) + U @ B.T:
        states.append(x := A @ x + push)
    return np.array(states) @ C.T + rng.multivariate_normal(np.zeros(len(R)), R, steps), U


def textbook(Y, A, C, Q, R, x0, P0, B=None):
    """Filtered and smoothed (x, P). The smoother is Bryson and Frazier's, which inverts only S."""
    A, C, Q, R, x, P = map(exact.matrix, (A, C, Q, R, x0, P0))
    forward = []
    for y in Y:
        x, P = A * x, A * P * A.T + Q
        seen, innovation = C.T * (C * P * C.T + R) ** -1, exact.matrix(y) - C * x
        kept = mpmath.eye(A.rows) - P * seen * C
        x, P = x + P * seen * innovation, kept * P
        forward.append((x, P, seen, innovation, kept))
    pull, information, backward = mpmath.zeros(A.rows, 1), mpmath.zeros(A.rows), []
    for x, P, seen, innovation, kept in reversed(forward):
        backward.insert(0, (x + P * pull, P - P * information * P))
        pull = A.T * (seen * innovation + kept.T * pull)
        information = A.T * (seen * C + kept.T * information * kept) * A
    return [
        (
            np.array([exact.floats(s[0])[:, 0] for s in run]),
            np.array([exact.floats(s[1]) for s in run]),
        )
        for run in (forward, backward)
    ]
