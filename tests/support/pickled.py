"""One object of each public kind that can be pickled but not saved, and how to use it."""

import numpy as np

import pylsq
from pylsq.basis import Chebyshev, Forsythe, Fourier, Functions, Hermite, Legendre, Powers

from support.saved import DAYS, MAKERS, SMOOTH, T, X, Y, readings

POSITIVE = X + 1 + T[:, np.newaxis] / 7


def _members(obj):
    public = (getattr(obj, name) for name in dir(obj) if not name.startswith("_"))
    return [v for v in public if isinstance(v, (np.ndarray, float, int, tuple, str))]


def _estimator(name, **options):
    return lambda: getattr(pylsq.compat.sklearn, name)(**options).fit(X, Y)


def _basis(make):
    return make, lambda b: [b(T + 1), b.names, repr(b), pylsq.fit_curve(T + 1, Y, b).fitted]


def _in_fit(keyword, make):
    return make, lambda value: readings(pylsq.fit_poly(T / 9, Y, 2, **{keyword: value}))


def _predicts(estimator):
    return [estimator.predict(X), estimator.coef_, estimator.fit(X, -Y).coef_]


KINDS = {
    **{name: (MAKERS[name], readings) for name in MAKERS},
    "powers": _basis(lambda: Powers([0, 0.5])),
    "unbound": _basis(lambda: Legendre(2) + Hermite(1)),
    "unbound_forsythe": _basis(lambda: Forsythe(2, weight=np.sqrt)),
    "functions": _basis(lambda: Functions(np.log) + Chebyshev(1, (0, 30)) + Fourier(7, 1)),
    "bound": _basis(lambda: MAKERS["orthogonal"]().basis),
    "dated": (lambda: MAKERS["dates"]().basis, lambda basis: [basis(DAYS), str(basis.origin)]),
    "tikhonov": _in_fit("penalty", lambda: SMOOTH),
    "tikhonov_q": _in_fit("penalty", lambda: pylsq.Tikhonov(3, Q=np.eye(3) + 1)),
    "truncation": _in_fit("penalty", lambda: pylsq.TruncatedSVD(2)),
    "conditions": _in_fit("constraints", lambda: [pylsq.Through(0, 1), pylsq.Slope(1, 2)]),
    "band": (lambda: pylsq.fit(X, Y).band(X[:2]), _members),
    "influence": (lambda: pylsq.fit(X, Y).influence(X), _members),
    "regularization": (lambda: pylsq.fit(X, Y, penalty=SMOOTH).regularization, _members),
    "equilibration": (lambda: pylsq.equilibrate(X), list),
    "status": (lambda: pylsq.Status.TOO_FEW_ROWS, lambda status: [status.name]),
    "errors": (
        lambda: [pylsq.LinAlgError("a"), pylsq.RankWarning("b")],
        lambda errors: list(map(repr, errors)),
    ),
    "steady_state": (lambda: MAKERS["kalman"]().steady_state(), _members),
    "kalman_history": (
        lambda: MAKERS["kalman"]().filter(X[:4, :2], X[:4, 2:]),
        lambda run: [run.x, run.P, run.stderr, run.innovations, run.gain, run.loglik],
    ),
    "rls_history": (lambda: MAKERS["rls"]().run(X[:4], Y[:4]), _members),
    "estimate": (
        lambda: pylsq.propagate(np.prod, [2.0, 3.0], sigma=[0.1, 0.2]),
        lambda estimate: [*_members(estimate), estimate.conf_int()],
    ),
    "selection": (
        lambda: pylsq.select_degree(T, Y, 2),
        lambda chosen: [str(chosen), *readings(chosen.best)],
    ),
    "path": (
        lambda: pylsq.tikhonov_path(X, Y, [0.5, 20], intercept=True),
        lambda path: [*_members(path), path.bias([1, 2, 3, 4])],
    ),
    "decorrelator": (
        lambda: pylsq.Decorrelator.from_data(POSITIVE, ["normal", "lognormal", "empirical"]),
        lambda to_z: [to_z.transform(POSITIVE), to_z.inverse(X / 9)],
    ),
    "decorrelated": (
        lambda: pylsq.fit_decorrelated(POSITIVE, Y, marginals="empirical"),
        lambda fit: [fit.band(POSITIVE[:3]).upper, fit.summary()],
    ),
}
ESTIMATORS = {
    name: (_estimator(name), _predicts) for name in ("LinearRegression", "Ridge", "RidgeCV")
}
