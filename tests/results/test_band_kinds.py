"""The posterior band, and the bands that warn."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pylsq
from pylsq.basis import Chebyshev, Legendre

RNG = np.random.default_rng(0)
X, Y, NEW = RNG.normal(size=(30, 8)), RNG.normal(size=30), RNG.normal(size=(4, 8))
T = np.linspace(-1, 1, 100)
NOISE = RNG.normal(size=100)


def deviations(rows, precision):
    return np.sqrt((rows.T * np.linalg.solve(precision, rows.T)).sum(axis=0))


@pytest.mark.parametrize("L", [np.eye(8), pylsq.difference_matrix(8, 2)])
@pytest.mark.parametrize(
    "design", [X, X[:5], np.c_[X[:, :4], X[:, :4]]], ids=["tall", "wide", "twice"]
)
def test_posterior_is_the_inverse_of_the_penalised_normal_matrix(design, L):
    m = len(design)
    weights = np.arange(1.0, m + 1)
    fit = pylsq.fit(design, Y[:m], intercept=True, weights=weights, penalty=pylsq.Tikhonov(3, L=L))
    whole = np.c_[np.ones(m), design]
    precision = whole.T * weights @ whole + 3 * linalg.block_diag(0, L.T @ L)
    expected = fit.scale * deviations(np.c_[np.ones(4), NEW], precision)
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        band = each.band(NEW, 0.9, "posterior")
        assert_allclose(band.stderr, expected, rtol=1e-10)
        assert_allclose(band.upper - band.value, stats.t.ppf(0.95, fit.dof) * expected, rtol=1e-9)


def test_an_earlier_fit_as_the_prior_gives_the_band_of_all_the_rows():
    first = pylsq.fit(X[:15], Y[:15], sigma=1)
    penalty = pylsq.Tikhonov(1, Q=np.linalg.inv(first.cov), prior=first.coef)
    second = pylsq.fit(X[15:18], Y[15:18], sigma=1, penalty=penalty)
    whole = pylsq.fit(X[:18], Y[:18], sigma=1)
    assert_allclose(second.band(NEW, kind="posterior").lower, whole.band(NEW).lower, rtol=1e-9)


def test_posterior_stays_within_constraints():
    fit = pylsq.fit(X, Y, sigma=1, penalty=pylsq.Tikhonov(3), constraints=(np.ones(8), 1))
    Z = linalg.null_space(np.ones((1, 8)))
    expected = deviations(NEW @ Z, Z.T @ (X.T @ X + 3 * np.eye(8)) @ Z)
    assert_allclose(fit.band(NEW, kind="posterior").stderr, expected, rtol=1e-10)


@pytest.mark.parametrize("m", [4, 30])
def test_posterior_of_a_curve_and_of_its_slope(m):
    x, at, options = (
        np.linspace(1, 3, m),
        np.array([0.5, 2.2]),
        {"sigma": 1, "penalty": pylsq.Tikhonov(2)},
    )
    powers, legendre = (
        pylsq.fit_poly(x, Y[:m], 5, **options),
        pylsq.fit_curve(x, Y[:m], Legendre(5), **options),
    )
    for fit, basis in [
        (powers, powers.basis),
        (legendre, legendre.basis),
        (legendre.to_powers(), legendre.basis),
    ]:
        precision = basis(x).T @ basis(x) + 2 * np.eye(6)
        slopes = (basis(at + 1e-5) - basis(at - 1e-5)) / 2e-5
        assert_allclose(fit.band(at, kind="posterior").stderr, deviations(basis(at), precision))
        assert_allclose(fit.derivative(at, kind="posterior").stderr, deviations(slopes, precision))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (30, {}, "needs a fit with a Tikhonov"),
        (30, {"penalty": pylsq.TruncatedSVD(3)}, "needs a fit with a Tikhonov"),
        (5, {"penalty": pylsq.Tikhonov(1), "constraints": (np.ones(8), 1)}, "with constraints"),
    ],
)
def test_posteriors_that_are_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        pylsq.fit(X[:rows], Y[:rows], **options).band(NEW, kind="posterior")


@pytest.mark.parametrize("make", [pylsq.fit, lambda x, y, **o: pylsq.fit_poly(x, y, 1, **o)])
def test_a_prediction_after_robust_errors_warns_only_of_unequal_noise(make):
    fit = make(T, T + NOISE * (1.2 + T), cov_type="HC3")
    with pytest.warns(UserWarning, match="prediction band does not") as caught:
        fit.band([1.0], kind="prediction")
    assert caught[0].filename == __file__
    told = fit.band([1.0], kind="prediction", sigma=2.2)
    assert_allclose(told.stderr, np.hypot(fit.band([1.0]).stderr, 2.2))
    calm = make(T, T + NOISE, cov_type="HC3")
    assert calm.band([1.0], kind="prediction").stderr > calm.scale


def test_a_simultaneous_band_warns_only_if_the_penalty_hides_directions():
    def fitted(beta):
        return pylsq.fit_curve(T, NOISE, Chebyshev(15), sigma=1, penalty=pylsq.Tikhonov(beta))

    with pytest.warns(UserWarning, match="scatters in 16 directions"):
        fitted(1e3).band(T, kind="simultaneous")
    mild = fitted(1).band(T, kind="simultaneous")
    assert ((mild.upper - mild.value) ** 2 > stats.chi2.ppf(0.9, 16) * mild.stderr**2).all()
