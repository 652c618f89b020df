"""Every public call that takes arrays, as a function of named arguments that tests can disguise."""

import contextlib
import io
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import pylsq
from pylsq.basis import BSpline, Chebyshev, Forsythe, Fourier, Hermite, Legendre, Powers
from pylsq.compat import mypolyfit
from pylsq.compat import scipy as compat_scipy
from pylsq.compat.sklearn import LinearRegression, Ridge, RidgeCV


class Argument(NamedTuple):
    values: np.ndarray
    labels: tuple  # for each axis, its name in LABELS, or None
    unit: str = ""
    follows: bool = False  # it must be converted to the unit of another argument


M = 12
LABELS = {
    "row": [f"r{i}" for i in range(M)],
    "column": ["load", "heat"],
    "new": ["p", "q", "r"],
    "series": ["north", "south"],
    "sensor": ["near", "far"],
}
_rng = np.random.default_rng(0)
_X, _T = _rng.integers(8, 80, (M, 2)) / 8, np.arange(1.0, M + 1)
_Y = _X @ [1, 2] + _rng.integers(1, 9, M) / 8
_SPREAD = np.array([[2, 0.5], [0.5, 1]])

ARGUMENTS = {
    "X": Argument(_X, ("row", "column"), "s"),
    "x": Argument(_T, ("row",), "s"),
    "y": Argument(_Y, ("row",), "m"),
    "rising": Argument(3 * _T + _T % 2, ("row",), "m"),
    "Y": Argument(np.array([_Y, _Y[::-1]]), ("series", "row"), "m"),
    "sigma": Argument(1 + _T % 3, ("row",), "m", True),
    "weights": Argument(1 + _T % 4, ("row",)),
    "y_cov": Argument(0.5 ** abs(_T[:, None] - _T) + np.diag(_T), ("row", "row"), "m**2", True),
    "x_sigma": Argument(0.25 + _T % 3 / 8, ("row",), "s", True),
    "X_sigma": Argument(_X[::-1] / 32, ("row", "column"), "s", True),
    "column_sigma": Argument(np.array([0.25, 0.5]), ("column",), "s", True),
    "xy_corr": Argument(_T % 3 / 4, ("row",)),
    "x_cov": Argument(0.5 ** abs(_T[:, None] - _T) + np.diag(_T / 8), ("row", "row"), "s**2", True),
    "groups": Argument(_T % 2, ("row",)),
    "times": Argument(_T, ("row",), "s"),
    "window": Argument(np.array(5.0), (), "s", True),
    "phi": Argument(np.array([0.5, 0.25]), (None,)),
    "later_X": Argument(_X[::-1] + 1, ("row", "column"), "s", True),
    "later_y": Argument(_Y + _T % 2, ("row",), "m", True),
    "same_X": Argument(_X, (None, "column"), "s", True),
    "same_x": Argument(_T, (None,), "s", True),
    "new_X": Argument(_X[:3] + 1, ("new", "column"), "s", True),
    "new_x": Argument(np.array([1.5, 4, 7]), ("new",), "s", True),
    "new_y": Argument(np.array([11.0, 14, 19]), ("new",), "m", True),
    "new_slope": Argument(np.array([1.0, 0, 2]), ("new",), "m/s", True),
    "new_sigma": Argument(np.array([1.0, 2, 4]), ("new",), "m", True),
    "row": Argument(np.array([3.0, 5]), ("column",), "s", True),
    "one_y": Argument(np.array(14.0), (), "m", True),
    "coef": Argument(np.array([1.5, 3]), ("column",), "m/s", True),
    "C": Argument(np.array([1.0, 3]), ("column",)),
    "d": Argument(np.array(6.0), (), "m/s", True),
    "Q": Argument(_SPREAD, ("column", "column")),
    "L": Argument(np.array([[1.0, -2]]), (None, "column")),
    "domain": Argument(np.array([0.5, 11]), (None,), "s", True),
    "span": Argument(np.array(5.0), (), "s", True),
    "exponents": Argument(np.array([0.0, 2]), (None,)),
    "values": Argument(np.array([2.0, 3]), ("column",), "m"),
    "errors": Argument(np.array([0.25, 0.5]), ("column",), "m", True),
    "cov": Argument(_SPREAD, ("column", "column"), "m**2", True),
    "A": Argument(np.array([[1, 0.5], [0, 0.75]]), ("column", "column")),
    "H": Argument(np.array([[1.0, 0], [1, 1]]), ("sensor", "column")),
    "R": Argument(_SPREAD + 1, ("sensor", "sensor"), "m**2", True),
    "reading": Argument(np.array([3.0, 5]), ("sensor",), "m", True),
    "readings": Argument(_X, ("row", "sensor"), "m", True),
}


def _fit(fit):
    return [fit.coef, fit.stderr]


def _batch(batch):
    return [batch.coef, batch.stderr, batch.status]


def _band(band):
    return [band.value, band.upper]


def _accumulated(X, y, later_X, later_y, sigma):
    total = pylsq.Accumulator(2)
    total.add(X, y, sigma=2)
    total.add(later_X, later_y, sigma=sigma)
    return _fit(total.fit())


def _accumulator_fit(X, y, coef, C, d):
    total = pylsq.Accumulator(2)
    total.add(X, y)
    return _fit(total.fit(pylsq.Tikhonov(90, prior=coef), (C, d)))


def _rls(X, y, **options):
    rls = pylsq.RLS(2, **options)
    rls.run(X, y)
    return rls


def _updated(X, y, row, one_y):
    rls = _rls(X, y)
    return [rls.update(row, one_y), rls.coef]


def _kalman(A, H, cov, R, values):
    return pylsq.Kalman(A, H, cov, R, x0=values, P0=cov)


def _stepped(A, H, cov, R, values, reading):
    kf = _kalman(A, H, cov, R, values)
    kf.step(reading)
    kf.update(reading)
    return [np.sort(kf.x), np.trace(kf.P), kf.loglik]


def _extended(A, H, cov, R, values, reading):
    kf = _kalman(A, H, cov, R, values)
    kf.predict(x=values, A=A)
    kf.update(reading, predicted=reading, C=H)
    kf.update(reading, C=H, R=R)
    return [np.sort(kf.x), np.trace(kf.P), kf.loglik]


def _tuned(A, H, values, readings):
    return [np.float32(np.trace(pylsq.Kalman(A, H, 0, 2, x0=values, P0=3).tune(readings).R))]


def _series(method):
    def run(A, H, values, readings):
        kf = pylsq.Kalman(A, H, 0.5, 2, x0=values, P0=3)
        return [getattr(kf, method)(readings).loglik]

    return run


def _mypolyfit(x, y, exponents, sigma, domain):
    with contextlib.redirect_stdout(io.StringIO()):
        return mypolyfit(x, y, exponents, 0, sigma, domain)


def _curve(x, y, basis):
    return _fit(pylsq.fit_curve(x, y, basis))


def _estimator(kind):
    return lambda X, y, weights, new_X: [kind().fit(X, y, weights).predict(new_X)]


def _product(z):
    return z[0] * z[1] ** 2


CALLS = {
    "fit": lambda X, y, sigma: _fit(pylsq.fit(X, y, sigma=sigma)),
    "fit, weights": lambda X, y, weights: _fit(pylsq.fit(X, y, weights=weights)),
    "fit, y_cov": lambda X, y, y_cov: _fit(pylsq.fit(X, y, y_cov=y_cov)),
    "fit, x_sigma": lambda X, y, X_sigma: _fit(pylsq.fit(X, y, sigma=1, x_sigma=X_sigma)),
    "fit, by column": lambda X, y, column_sigma: _fit(
        pylsq.fit(X, y, sigma=1, x_sigma=column_sigma)
    ),
    "fit_poly, x_sigma": lambda x, y, x_sigma, xy_corr: _fit(
        pylsq.fit_poly(x, y, 1, sigma=4, x_sigma=x_sigma, xy_corr=xy_corr)
    ),
    "fit_poly, x_cov": lambda x, y, x_cov: _fit(pylsq.fit_poly(x, y, 1, sigma=9, x_cov=x_cov)),
    "fit, clusters": lambda X, y, groups: _fit(
        pylsq.fit(X, y, cov_type="cluster", clusters=groups)
    ),
    "fit, loss": lambda X, y, sigma: _fit(pylsq.fit(X, y, sigma=sigma, rescale=True, loss="tukey")),
    "Autoregressive": lambda X, y, phi: _fit(
        pylsq.fit(X, y, correlation=pylsq.Autoregressive(phi=phi))
    ),
    "Exponential": lambda X, y, times, window: _fit(
        pylsq.fit(X, y, correlation=pylsq.Exponential(times, window))
    ),
    "fit, constraints": lambda X, y, C, d: _fit(pylsq.fit(X, y, constraints=(C, d))),
    "fit, bounds": lambda X, y, coef: _fit(pylsq.fit(X, y, bounds=(coef, None))),
    "fit, upper bounds": lambda X, y, coef: _fit(pylsq.fit(X, y, bounds=(None, coef))),
    "Tikhonov": lambda X, y, Q, coef: _fit(
        pylsq.fit(X, y, penalty=pylsq.Tikhonov(90, Q=Q, prior=coef))
    ),
    "Tikhonov, L": lambda X, y, L: _fit(pylsq.fit(X, y, penalty=pylsq.Tikhonov(90, L=L))),
    "Fit.predict": lambda X, y, new_X: [pylsq.fit(X, y).predict(new_X)],
    "Fit.predict, one row": lambda X, y, row: [pylsq.fit(X, y).predict(row)],
    "Fit.band": lambda X, y, new_X, new_sigma: _band(
        pylsq.fit(X, y).band(new_X, kind="prediction", sigma=new_sigma)
    ),
    "Fit.influence": lambda X, y, same_X: [pylsq.fit(X, y).influence(same_X).leverage],
    "Fit.bias": lambda X, y, coef: [pylsq.fit(X, y, penalty=pylsq.Tikhonov(90)).bias(coef)],
    "Fit.mse": lambda X, y, coef: [pylsq.fit(X, y, penalty=pylsq.Tikhonov(90)).mse(coef)],
    "Fit.propagate": lambda X, y, C: [
        pylsq.fit(X, y).propagate(lambda a: a[0] + 3 * a[1], jac=C).stderr
    ],
    "Analysis.test": lambda X, y, C, d: [pylsq.fit(X, y).test(C, d).statistic],
    "Analysis.invert": lambda x, rising, new_y, new_sigma, domain: _band(
        pylsq.fit_poly(x, rising, 1).invert(new_y, sigma=new_sigma, within=domain)
    ),
    "Analysis.predict_cov": lambda X, y, new_X, new_sigma: [
        pylsq.fit(X, y).predict_cov(new_X, "prediction", new_sigma)
    ],
    "Analysis.hat_matrix": lambda X, y, same_X: [pylsq.fit(X, y).hat_matrix(same_X)],
    "Analysis.svd": lambda X, y, same_X: [pylsq.fit(X, y).svd(same_X).U],
    "CurveFit.plot": lambda x, y, domain: [
        pylsq.fit_poly(x, y, 1).plot(Figure().add_subplot(), 0.9, (), domain).lines[-1].get_xdata()
    ],
    "fit_poly": lambda x, y, sigma, exponents: _fit(pylsq.fit_poly(x, y, exponents, sigma=sigma)),
    "fit_curve": lambda x, y, y_cov: _fit(pylsq.fit_curve(x, y, Forsythe(2), y_cov=y_cov)),
    "Through": lambda x, y, new_x, new_y: _fit(
        pylsq.fit_poly(x, y, 4, constraints=pylsq.Through(new_x, new_y))
    ),
    "Slope": lambda x, y, new_x, new_slope: _fit(
        pylsq.fit_poly(x, y, 4, constraints=[pylsq.Slope(new_x, new_slope)])
    ),
    "CurveFit.predict": lambda x, y, new_x: [pylsq.fit_poly(x, y, 2).predict(new_x)],
    "CurveFit.band": lambda x, y, new_x, new_sigma: _band(
        pylsq.fit_poly(x, y, 2).band(new_x, kind="prediction", sigma=new_sigma)
    ),
    "CurveFit.derivative": lambda x, y, new_x: _band(pylsq.fit_poly(x, y, 2).derivative(new_x)),
    "CurveFit.influence": lambda x, y, same_x: [pylsq.fit_poly(x, y, 2).influence(same_x).leverage],
    "Basis.__call__": lambda x, y, new_x: [
        pylsq.fit_curve(x, y, Legendre(1) + Powers([3])).basis(new_x)
    ],
    "Powers": lambda x, y, exponents: _curve(x, y, Powers(exponents)),
    "Chebyshev": lambda x, y, domain: _curve(x, y, Chebyshev(2, domain)),
    "Legendre": lambda x, y, domain, span: _curve(x, y, Legendre(1, domain) + Fourier(span, 1)),
    "Fourier": lambda x, y, span: _curve(x, y, Powers([0]) + Fourier(span, 1)),
    "Hermite": lambda x, y, span: _curve(x, y, Hermite(1, span, span)),
    "BSpline": lambda x, y, new_x, domain: _curve(x, y, BSpline(new_x, 1, domain)),
    "fit_spline": lambda x, y, sigma, new_x: _fit(
        pylsq.fit_spline(x, y, new_x, beta=2, sigma=sigma)
    ),
    "fit_poly, surface": lambda X, y, sigma: _fit(pylsq.fit_poly(X, y, 2, sigma=sigma)),
    "CurveFit.predict, surface": lambda X, y, new_X, row: [
        pylsq.fit_poly(X, y, 2).predict(new_X),
        pylsq.fit_poly(X, y, 2).predict(row),
    ],
    "CurveFit.band, surface": lambda X, y, new_X, new_sigma: _band(
        pylsq.fit_poly(X, y, 2).band(new_X, kind="prediction", sigma=new_sigma)
    ),
    "CurveFit.influence, surface": lambda X, y, same_X: [
        pylsq.fit_poly(X, y, 2).influence(same_X).leverage
    ],
    "Basis.__call__, surface": lambda X, y, new_X: [pylsq.fit_poly(X, y, 2).basis(new_X)],
    "chebyshev_approx": lambda x, y, domain, sigma: _fit(
        pylsq.chebyshev_approx((x, y), 2, domain, 3, sigma=sigma)
    ),
    "select_degree": lambda x, y, sigma: _fit(pylsq.select_degree(x, y, 2, sigma=sigma).best),
    "select_terms": lambda x, y, exponents: _fit(pylsq.select_terms(x, y, exponents).best),
    "tikhonov_path": lambda X, y, sigma, Q, coef: [
        pylsq.tikhonov_path(X, y, [9], sigma=sigma, Q=Q, prior=coef).coef
    ],
    "TikhonovPath.bias": lambda X, y, coef: [pylsq.tikhonov_path(X, y, [90]).bias(coef)],
    "Accumulator.add": _accumulated,
    "Accumulator.fit": _accumulator_fit,
    "fit_chunks": lambda X, y, later_X, later_y: _fit(
        pylsq.fit_chunks([(X, y), (later_X, later_y)], sigma=2)
    ),
    "fit_batch": lambda X, Y, sigma: _batch(pylsq.fit_batch(X, Y, sigma=sigma)),
    "fit_batch, lists": lambda X, y, later_X, later_y: _batch(
        pylsq.fit_batch([X, later_X], [y, later_y])
    ),
    "fit_batch, penalty": lambda X, Y, coef: _batch(
        pylsq.fit_batch(X, Y, penalty=pylsq.Tikhonov(90, prior=coef))
    ),
    "fit_batch, basis": lambda x, Y, sigma, span: _batch(
        pylsq.fit_batch(x, Y, basis=Powers([0, 1]) + Fourier(span, 1), sigma=sigma)
    ),
    "BatchFit.predict": lambda X, Y, new_X: [pylsq.fit_batch(X, Y).predict(new_X)],
    "BatchFit.predict, basis": lambda x, Y, new_x: [
        pylsq.fit_batch(x, Y, basis=Powers([0, 1, 2])).predict(new_x)
    ],
    "fit_batch, bounds": lambda X, Y, coef: _batch(pylsq.fit_batch(X, Y, bounds=(coef, None))),
    "fit_groups": lambda X, y, groups, sigma: _batch(pylsq.fit_groups(X, y, groups, sigma=sigma)),
    "fit_rolling": lambda X, y, window, times, sigma: _batch(
        pylsq.fit_rolling(X, y, window, times=times, sigma=sigma)
    ),
    "dask.fit": lambda X, y, sigma: _fit(pylsq.dask.fit(X, y, sigma=sigma)),
    "RLS": lambda X, y, Q, C: [np.sort(_rls(X, y, p0=Q, coef0=C).coef)],
    "RLS.run": lambda X, y, later_X, later_y, weights: [
        _rls(X, y).run(later_X, later_y, weights).coef
    ],
    "RLS.update": _updated,
    "RLS.predict": lambda X, y, new_X, row: [
        _rls(X, y).predict(new_X),
        _rls(X, y).predict_stderr(row),
    ],
    "RLS.from_fit": lambda X, y, new_X: [pylsq.RLS.from_fit(pylsq.fit(X, y)).predict(new_X)],
    "Kalman": _stepped,
    "Kalman, extended": _extended,
    "Kalman.tune": _tuned,
    "Kalman.filter": _series("filter"),
    "Kalman.smooth": _series("smooth"),
    "propagate": lambda values, errors: [pylsq.propagate(_product, values, sigma=errors).stderr],
    "propagate, cov": lambda values, cov: [pylsq.propagate(_product, values, cov=cov).stderr],
    "Decorrelator.from_data": lambda X, new_X: [pylsq.Decorrelator.from_data(X).transform(new_X)],
    "Decorrelator.inverse": lambda X, Q: [pylsq.Decorrelator.from_data(X).inverse(Q)],
    "fit_decorrelated": lambda X, y, new_X: _band(pylsq.fit_decorrelated(X, y).band(new_X)),
    "DecorrelatedFit.predict": lambda X, y, new_X: [pylsq.fit_decorrelated(X, y).predict(new_X)],
    "equilibrate": lambda X: [pylsq.equilibrate(X).cond_after],
    "lstsq": lambda X, y: pylsq.lstsq(X, y)[:2],
    "compat.scipy.lstsq": lambda X, y: compat_scipy.lstsq(X, y)[:2],
    "compat.scipy.nnls": lambda X, y: compat_scipy.nnls(X, y),
    "polyfit": lambda x, y, weights: pylsq.polyfit(x, y, 1, w=weights, cov=True),
    "mypolyfit": _mypolyfit,
    "LinearRegression.fit": _estimator(LinearRegression),
    "Ridge.fit": _estimator(Ridge),
    "RidgeCV.fit": _estimator(RidgeCV),
}
# Those that only pass their array on to one of the above.
SAME_AS = {
    "Decorrelator.transform": "Decorrelator.from_data",
    "DecorrelatedFit.band": "fit_decorrelated",
    "TikhonovPath.plot_tradeoff": "TikhonovPath.bias",
}
