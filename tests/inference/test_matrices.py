"""Singular vectors, the hat matrix and covariances, against their definitions."""

import warnings

import mpmath as mp
import numpy as np
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose

import pylsq

RNG = np.random.default_rng(0)
M = 14
X, Y, SIGMA = RNG.normal(size=(M, 3)), RNG.normal(size=M), RNG.uniform(0.5, 2, M)
DESIGN = np.column_stack([np.ones(M), X])
AR = 0.6 ** np.abs(np.subtract.outer(np.arange(M), np.arange(M)))
LINE_Y = [1, 3, 2, 5, 4]
LINE = pylsq.fit_poly(range(5), LINE_Y, 1)
NOISES = [
    ({}, np.eye(M)),
    ({"sigma": SIGMA}, np.diag(SIGMA**2)),
    ({"weights": SIGMA}, np.diag(1 / SIGMA)),
    ({"y_cov": 3 * AR}, 3 * AR),
    ({"correlation": pylsq.Autoregressive(phi=0.6), "sigma": SIGMA}, AR * np.outer(SIGMA, SIGMA)),
]


@pytest.fixture(autouse=True)
def _deficient_fits_are_meant():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pylsq.RankWarning)
        yield


def test_gavins_singular_system():
    design, y = [[1, 10], [10, 100]], np.array([100, 1001])
    fit = pylsq.fit(design, y)
    U, S, Vh = fit.svd(design)
    assert_allclose([*U.T, *Vh], [[0.099504, 0.995037]] * 2, atol=5e-7)
    assert_allclose(S, [101])
    assert_allclose(fit.null_space.T, [[0.995037, -0.099504]], atol=5e-7)
    assert np.linalg.norm(y - U @ (U.T @ y)) == pytest.approx(0.099504, abs=5e-7)
    assert fit.svd().U is None
    assert LINE.null_space.shape == (2, 0)


@pytest.mark.parametrize(("noise", "V"), NOISES)
@pytest.mark.parametrize("beta", [0, 2])
def test_svd_and_hat_matrix_with_a_dropped_row(noise, V, beta):
    kept = np.arange(M) != 4
    penalty = pylsq.Tikhonov(beta) if beta else None
    fit = pylsq.fit(
        X, np.where(kept, Y, np.nan), intercept=True, missing="drop", penalty=penalty, **noise
    )
    design, V = DESIGN[kept], V[np.ix_(kept, kept)]
    U, S, Vh = fit.svd(X)
    assert_allclose((U * S @ Vh)[kept], np.linalg.solve(np.linalg.cholesky(V), design), atol=1e-13)
    assert_allclose([U.T @ U, Vh @ Vh.T], [np.eye(4)] * 2, atol=1e-13)
    assert_allclose(S, fit.singular_values)
    weighed = np.linalg.solve(V, design)
    expected = design @ np.linalg.solve(
        design.T @ weighed + np.diag([0, beta, beta, beta]), weighed.T
    )
    hat = fit.hat_matrix(X)
    assert_allclose(hat[np.ix_(kept, kept)], expected, atol=1e-13)
    assert_allclose(hat @ Y, fit.fitted)


def test_singular_vectors_of_powers_of_years_against_mpmath():
    x = 2000.0 + np.arange(M)
    U, S, Vh = pylsq.fit_poly(x, Y, 4).svd()
    with mp.workdps(100):
        exact = mp.svd_r(mp.matrix([[mp.mpf(value) ** p for p in range(5)] for value in x]))
    left, values, right = (np.array(part.tolist(), float) for part in exact)
    signs = np.sign(np.sum(right * Vh, axis=1))
    assert_allclose(S, values[:, 0], 1e-11)
    assert_allclose(U, left * signs, atol=1e-11)
    assert_allclose(Vh, right * signs[:, None], atol=1e-11)


def test_the_null_space_names_the_dependent_columns_whatever_their_units():
    design = np.column_stack([X[:, 0] * 1e-30, X[:, 1:], (X[:, 1] - 2 * X[:, 2]) * 1e8])
    for fit in pylsq.fit(design, Y), pylsq.fit_chunks([(design, Y)]):
        assert_allclose(fit.null_space[:, 0], np.array([0, -1, 2, 1e-8]) / 5**0.5, 1e-12)
    curve = pylsq.fit_poly([2000, 2001] * 3, Y[:6], 2)
    assert_allclose(curve.null_space[:, 0] / curve.null_space[2], [2000 * 2001, -4001, 1])
    wide = pylsq.fit(X.T, Y[:3], penalty=pylsq.Tikhonov(1))
    whole = np.vstack([wide.svd().Vh, wide.null_space.T])
    assert_allclose(whole @ whole.T, np.eye(M), atol=1e-14)
    assert_allclose(X.T @ wide.null_space, 0, atol=1e-14)


def test_the_hat_matrix_of_the_line():
    hat = LINE.hat_matrix()
    assert_allclose(hat[0], [0.6, 0.4, 0.2, 0, -0.2], atol=1e-15)
    assert np.trace(hat) == pytest.approx(2)
    weighted = pylsq.fit_poly(range(5), LINE_Y, 1, weights=[1, 0, 2, 1, 1])
    assert_allclose(weighted.hat_matrix() @ LINE_Y, weighted.fitted)


def test_the_covariance_of_predictions():
    cov, step = LINE.predict_cov([5, 6]), np.array([-1, 1])
    assert_allclose(cov, [[1.32, 1.68], [1.68, 2.16]])
    assert_allclose(LINE.predict_cov([5, 6], "prediction"), cov + 1.2 * np.eye(2))
    assert_allclose(np.sqrt([step @ cov @ step, np.trace(cov)]), [0.3464, 1.8655], atol=5e-5)
    fit = pylsq.fit(X, Y, intercept=True, cov_type="HC3")
    assert_allclose(fit.predict_cov(X[:4]), DESIGN[:4] @ fit.cov @ DESIGN[:4].T)
    near, far = (
        pylsq.fit_poly(t0 + np.arange(M), Y, 5).predict_cov([t0 + 3, t0 + 20]) for t0 in (0, 1e9)
    )
    assert_allclose(far, near, 1e-12)
    known = np.isfinite(pylsq.fit_poly([0, 0, 1, 1], Y[:4], 2).predict_cov([0, 0.5, 1, np.nan]))
    assert (known == np.outer([1, 0, 1, 0], [1, 0, 1, 0])).all()


def test_the_posterior_covariance():
    first = pylsq.fit_poly([0, 1], LINE_Y[:2], 1, sigma=1)
    prior = pylsq.Tikhonov(1, Q=np.linalg.inv(first.cov), prior=first.coef)
    rest = pylsq.fit_poly([2, 3, 4], LINE_Y[2:], 1, sigma=1, penalty=prior)
    assert_allclose(rest.stderr, [0.2828, 0.2236], atol=5e-5)
    assert_allclose(np.sqrt(rest.posterior_cov.diagonal()), [0.7746, 0.3162], atol=5e-5)
    whole = pylsq.fit_poly(range(5), LINE_Y, 1, sigma=1)
    assert_allclose(rest.posterior_cov, whole.cov)
    assert_allclose(rest.predict_cov([5, 6], "posterior"), whole.predict_cov([5, 6]))
    assert whole.posterior_cov is None


@pytest.mark.parametrize(
    ("x", "degree"), [([1, 2, 3], 4), (2000 + np.arange(9), 3), ([2000, 2001], 2)]
)
def test_the_posterior_of_powers_against_mpmath(x, degree):
    fit = pylsq.fit_poly(x, Y[: len(x)], degree, sigma=1, penalty=pylsq.Tikhonov(3))
    with mp.workdps(100):
        design = mp.matrix([[mp.mpf(int(value)) ** p for p in range(degree + 1)] for value in x])
        exact = np.array(((design.T * design + 3 * mp.eye(degree + 1)) ** -1).tolist(), float)
    sizes = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert_allclose(fit.posterior_cov / sizes, exact / sizes, atol=1e-7)


def test_errors_of_a_chebyshev_series_from_samples(tmp_path):
    series = pylsq.chebyshev_approx((np.linspace(-1, 1, 5), LINE_Y), 2, sigma=1)
    assert_allclose(series.coef, [2.95339, 1.61554, -0.01068], atol=5e-6)
    assert_allclose(series.stderr, [0.4483, 0.6344, 0.5621], atol=5e-5)
    assert_allclose(np.diff(series.conf_int())[:, 0], 2 * 1.959964 * series.stderr, 1e-6)
    many = pylsq.chebyshev_approx((np.linspace(-1, 1, 50), np.ones(50)), 2, sigma=1)
    assert_allclose(many.stderr, [0.1644, 0.2728, 0.2529], atol=5e-5)
    pylsq.save(series, tmp_path / "series")
    assert pylsq.load(tmp_path / "series").summary() == series.summary()
    assert "Noise: that of the samples, known" in series.summary()
    assert_allclose(series.to_powers().band(0.3).upper, series.band(0.3).upper)


@pytest.mark.parametrize("block", [3, 4096])
@pytest.mark.parametrize("nodes", [4, 9, 200])
def test_those_errors_are_the_samples_own_carried_through(nodes, block, monkeypatch):
    monkeypatch.setattr("pylsq._curves.interpolation._BLOCK", block)
    x = np.array([-2, -1, -0.7, 0.1, 0.1, 0.1, -0.2, 0.3, 0.5, 0.55, 0.9, 0.9, 1, 3])

    def series(y, **options):
        return pylsq.chebyshev_approx((x, y), 3, (-1, 1), nodes, **options)

    linear = np.transpose([series(unit).coef for unit in np.eye(M)])
    assert_allclose(series(Y, sigma=SIGMA).cov, linear * SIGMA**2 @ linear.T, atol=1e-14)
    to_residuals = (np.eye(M) - chebyshev.chebvander(x, 3) @ linear)[1:-1]
    variance = np.sum((to_residuals @ Y) ** 2) / np.sum(to_residuals**2)
    assert_allclose(series(Y).cov, variance * linear @ linear.T, atol=1e-14)
    assert series(Y).test().dof == (3, 8)


def test_uniform_scores():
    to_z = pylsq.Decorrelator.from_data([[1, 2], [10, 30], [100, 150], [5, 4]])
    assert_allclose(to_z.transform([10, 30]), [[0.09064, 1.09452]], atol=5e-6)
    scores = to_z.transform([10, 30], uniform=True)
    assert_allclose(scores, [[0.53611, 0.86314]], atol=5e-6)
    assert_allclose(to_z.inverse(scores, uniform=True), [[10, 30]])
    with pytest.raises(ValueError, match=r"z\[0, 1\] is 1, but a uniform score"):
        to_z.inverse([0.5, 1], uniform=True)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pylsq.fit(X, Y).hat_matrix(), "needs X"),
        (lambda: pylsq.fit(X, Y).hat_matrix(X[::-1]), "not the design"),
        (lambda: pylsq.fit(X, Y).svd(X + 1), "not the design"),
        (lambda: pylsq.fit_chunks([(X, Y)]).hat_matrix(X), "needs the rows"),
        (lambda: LINE.predict_cov([1], "simultaneous"), "kind must be"),
        (lambda: LINE.predict_cov([1], sigma=1), "need kind="),
        (lambda: pylsq.chebyshev_approx(np.exp, 2, (0, 1), sigma=1), "f is a function"),
        (lambda: pylsq.chebyshev_approx((SIGMA, Y), 2, sigma=0), "must be positive"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
