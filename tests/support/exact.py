"""Least squares in 80 digits, straight from the formulas."""

import copy
import functools
from types import SimpleNamespace

import mpmath
import numpy as np

mpmath.mp.dps = 80


def matrix(values):
    if isinstance(values, mpmath.matrix):
        return values
    return mpmath.matrix(np.asarray(values, dtype=float).tolist())


def design(functions, x):
    """With x as it is rounded, and everything else exact."""
    return mpmath.matrix([[f(mpmath.mpf(float(at))) for f in functions] for at in x])


def powers(exponents):
    return [lambda x, p=p: x ** mpmath.mpf(float(p)) for p in exponents]


def floats(values):
    return np.array(values.tolist(), dtype=float)


def _remembered(function):
    """For functions of arrays that are slow, and are asked the same on every kernel."""
    answers = {}

    @functools.wraps(function)
    def recall(*arrays):
        key = tuple((np.shape(a), np.asarray(a, dtype=float).tobytes()) for a in arrays)
        if key not in answers:
            answers[key] = function(*arrays)
        return copy.deepcopy(answers[key])

    return recall


@_remembered
def _inverse(values):
    return matrix(values) ** -1


def weigh(rows, sigma=None, weights=None, y_cov=None):
    """W rows."""
    if y_cov is not None:
        return _inverse(y_cov) * rows
    weighted = rows.copy()
    for i in range(rows.rows):
        if sigma is not None:
            weighted[i, :] /= mpmath.mpf(float(sigma[i])) ** 2
        elif weights is not None:
            weighted[i, :] *= mpmath.mpf(float(weights[i]))
    return weighted


def fit(X, y, **noise):
    X, y = matrix(X), matrix(y)
    WX = weigh(X, **noise)
    inverse = (X.T * WX) ** -1
    coef = inverse * (WX.T * y)
    residuals = y - X * coef
    chi2 = (residuals.T * weigh(residuals, **noise))[0]
    known = "sigma" in noise or "y_cov" in noise
    cov = inverse if known else inverse * chi2 / (X.rows - X.cols)
    return SimpleNamespace(
        coef=floats(coef)[:, 0],
        residuals=floats(residuals)[:, 0],
        chi2=float(chi2),
        cov=floats(cov),
        stderr=np.array([float(mpmath.sqrt(cov[j, j])) for j in range(X.cols)]),
        **_predictions(coef, cov),
    )


def restricted(X, y, beta=0, L=None, prior=None, C=None, d=None, **noise):
    """Tikhonov's method under constraints, from the bordered normal equations."""
    X, y = matrix(X), matrix(y)
    m, n, q = X.rows, X.cols, 0 if C is None else len(d)
    L = mpmath.eye(n) if L is None else matrix(L)
    Q, prior = mpmath.mpf(float(beta)) * L.T * L, matrix(np.zeros(n) if prior is None else prior)
    WX = weigh(X, **noise)
    bordered, d_column = mpmath.zeros(n + q), mpmath.zeros(n + q, 1)
    bordered[:n, :n] = X.T * WX + Q
    if q:
        bordered[n:, :n], bordered[:n, n:], d_column[n:, 0] = matrix(C), matrix(C).T, matrix(d)
    with mpmath.workdps(160):
        inverse = bordered**-1

    def solve(observed):
        return inverse[:, :n] * (WX.T * observed + Q * prior) + inverse * d_column

    coef, H = solve(y)[:n, 0], inverse[:n, :n]
    residuals, resolution = y - X * coef, H * (X.T * WX)
    chi2 = (residuals.T * weigh(residuals, **noise))[0]
    trace = sum(resolution[j, j] for j in range(n))
    cov = resolution * H * (1 if "sigma" in noise or "y_cov" in noise else chi2 / (m - trace))
    return SimpleNamespace(
        coef=floats(coef)[:, 0],
        chi2=float(chi2),
        dof=float(m - trace),
        cov=floats(cov),
        stderr=np.array([float(mpmath.sqrt(abs(cov[j, j]))) for j in range(n)]),
        multipliers=2 * floats(solve(y))[n:, 0],
        bias=lambda truth: floats(solve(X * matrix(truth))[:n, 0] - matrix(truth))[:, 0],
        **_predictions(coef, cov),
    )


def _predictions(coef, cov):
    def errors(rows):
        variances = matrix(rows) * cov * matrix(rows).T
        return np.array([float(mpmath.sqrt(abs(variances[i, i]))) for i in range(variances.rows)])

    return {"predict": lambda rows: floats(matrix(rows) * coef)[:, 0], "errors": errors}


@_remembered
def least_norm(basis, mixing, y):
    """The pseudo-inverse solution for the design basis @ mixing, each of full rank."""
    B, K = matrix(basis), matrix(mixing)
    inner = (B.T * B) ** -1
    spread = K.T * (K * K.T) ** -1
    return floats(spread * inner * B.T * matrix(y))[:, 0], floats(spread * inner * spread.T)


def singular_values(X):
    return floats(mpmath.svd_r(matrix(X), compute_uv=False))[:, 0]


def digits(found, true):
    """Of the worst entry: relative, or absolute where the true value is zero."""
    true = np.asarray(true, dtype=float)
    error = np.abs(found - true) / np.where(true == 0, 1, np.abs(true))
    return -np.log10(max(np.max(error), 1e-17)) if np.isfinite(error).all() else 0.0


def digits_in_norm(found, true):
    return digits(1 + np.linalg.norm(found - true) / np.linalg.norm(true), 1.0)
