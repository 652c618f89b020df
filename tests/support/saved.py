"""One object of each kind that can be saved, and what can be read from it."""

import warnings

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Chebyshev, Forsythe, Fourier, Hermite, Legendre, Powers

T = np.arange(24.0)
X = np.column_stack([T % 5, T * T % 7, T * T * T % 11])
Y = 1 + X @ [1, -2, 0.5] + (T * 7 % 9 - 4) / 8
NOISE = 1 + T % 3


def _accumulator():
    total = pylsq.Accumulator(3, intercept=True)
    for k in range(70):
        total.add(pd.DataFrame(X[k % 20 :], columns=list("abc")), Y[k % 20 :], sigma=2)
    return total


def _rls(dtype):
    rls = pylsq.RLS(3, forgetting=0.9, p0=10, coef0=[1, 2, 3], dtype=dtype)
    rls.run(X[:21], Y[:21])
    return rls


def _kalman(dtype):
    A, C, R = [[1, 0.5, 0], [0, 1, 0.5], [0, 0, 0.9]], [[1, 0, 0], [1, 1, 0]], [[2, 1], [1, 3]]
    kf = pylsq.Kalman(A, C, [0, 0.1, 0.2], R, x0=[0, 0, 1], P0=5, B=[[0], [0], [1]], dtype=dtype)
    for row in X[:5]:
        kf.step(row[:2], row[2:])
    kf.update([1, np.nan])
    return kf


def _quietly(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pylsq.RankWarning)
        return make()


SMOOTH = pylsq.Tikhonov(2, L=[[1, -1, 0]], prior=1)
DAYS = np.datetime64("2024-01-01T06:00") + T.astype("m8[D]")
MAKERS = {
    "fit": lambda: pylsq.fit(
        pd.DataFrame(X, columns=["a", "\N{DEGREE SIGN}", "$"]),
        np.where(T == 3, np.nan, Y),
        intercept=True,
        weights=NOISE,
        missing="drop",
        cov_type="HAC",
    ),
    "deficient": lambda: _quietly(lambda: pylsq.fit(X[:2], Y[:2])),
    "correlated": lambda: pylsq.fit(X, Y, y_cov=np.eye(24) + 0.25),
    "restricted": lambda: pylsq.fit(X, Y, sigma=NOISE, penalty=SMOOTH, constraints=([1, 1, 1], 0)),
    "rowless": lambda: _accumulator().fit(pylsq.TruncatedSVD(2)),
    "polynomial": lambda: pylsq.fit_poly(T + 2000, Y, 3),
    "dates": lambda: pylsq.fit_curve(
        DAYS,
        Y,
        Powers([1, 0, 0.5]) + Fourier(7, 1),
        penalty=pylsq.Tikhonov(0.1),
        constraints=pylsq.Through(DAYS[2], 1),
    ),
    "orthogonal": lambda: pylsq.fit_curve(T, Y, Forsythe(3) + Hermite(1, 10, 2), sigma=NOISE),
    "legendre": lambda: pylsq.fit_curve(T, Y, Legendre(3)).to_powers(),
    "chebyshev": lambda: pylsq.fit_curve(T, Y, Chebyshev(3, (-5, 30))),
    "groups": lambda: pylsq.fit_groups(
        X, np.where(T == 1, np.inf, Y), ["b", "a", "c"] * 8, penalty=SMOOTH
    ),
    "shared": lambda: pylsq.fit_batch(X, [Y, np.where(T == 3, np.nan, Y)], sigma=2, missing="drop"),
    "accumulator": _accumulator,
    "rls": lambda: _rls(np.float64),
    "rls_float32": lambda: _rls(np.float32),
    "kalman": lambda: _kalman(np.float64),
    "kalman_float32": lambda: _kalman(np.float32),
}


def readings(obj):
    """Arrays that between them depend on all of the state. An estimator is advanced."""
    if isinstance(obj, pylsq.RLS):
        before = [obj.gain, obj.stderr, obj.excited]
        history = obj.run(np.tile(X, (2, 1)), np.tile(Y, 2), keep=("coef", "stderr", "gain"))
        obj.reset()
        return [*before, history.coef, history.stderr, history.gain, obj.coef.copy(), obj.P]
    if isinstance(obj, pylsq.Kalman):
        before = [obj.gain, obj.innovation, obj.P, obj.A, obj.B, obj.C, obj.Q, obj.R]
        for row in X:
            obj.step(row[1:], row[:1])
        return [*before, obj.x.copy(), obj.P, obj.loglik]
    if isinstance(obj, pylsq.Accumulator):
        for _ in range(64):
            obj.add(X, Y, sigma=2)
        return readings(obj.fit())
    if isinstance(obj, pylsq.BatchFit):
        members = [obj.coef, obj.stderr, obj.cov, obj.r2, obj.dof, obj.rank, obj.status]
        return [*members, np.array(str(obj.groups)), *readings(obj[-1])]
    new = T[:3] if isinstance(obj, pylsq.CurveFit) else X[:3]
    far_off = np.arange(len(obj.coef)) ** 2  # so that a bias is more than rounding
    found = [obj.coef, obj.stderr, obj.cov, obj.band(new).upper, obj.bias(far_off)]
    found += [[obj.r2, obj.aic, obj.dof, obj.rank], obj.singular_values[0], np.array(obj.names)]
    if obj.regularization:
        found.append(obj.regularization.filter_factors)
    if obj.multipliers is not None:
        found.append(obj.multipliers)
    if isinstance(obj, pylsq.CurveFit):
        found += [obj.derivative(T[1:3]).upper, obj.basis(T[:3]), obj.influence().leverage]
    return found


def assert_works_like(loaded, fresh, use, name):
    """For what the first release wrote, beside the same made today."""
    assert type(loaded) is type(fresh)
    tolerance = 1e-4 if name.endswith("32") else 1e-9
    if is_rls := isinstance(loaded, pylsq.RLS) and use is readings:
        # Format 1 had one overlap for all pivots. Its errors load as they were, and then converge.
        as_released = (1 + 0.9**21) / 1.9 * loaded.scale**2 * loaded.P.diagonal()
        assert_allclose(loaded.stderr**2, as_released, tolerance)
    pairs = list(zip(use(loaded), use(fresh), strict=True))
    assert pairs
    if is_rls:
        (found, expected), _ = pairs.pop(4), pairs.pop(1)
        assert_allclose(found[-1], expected[-1], 1e-2)
    for found, expected in pairs:
        if np.asarray(expected).dtype.kind == "U":
            assert_array_equal(found, expected)
        else:
            size = np.abs(np.nan_to_num(expected)).max()
            assert_allclose(found, expected, rtol=tolerance, atol=tolerance * size)
