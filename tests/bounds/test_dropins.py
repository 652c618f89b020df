"""`nnls` and `positive=True` beside the originals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn import linear_model
from sklearn.utils.estimator_checks import check_estimator

import pylsq
from pylsq.compat import sklearn as ours
from pylsq.compat.scipy import nnls

from support.bounded import INF, needs_freeing, problem


@pytest.mark.parametrize(
    ("m", "n"), [(1, 1), (30, 1), (30, 8), (8, 8), (200, 60), (9, 12), (5, 90)]
)
@pytest.mark.parametrize("seed", range(3))
def test_nnls(seed, m, n):
    A, b, _ = problem(seed, m, n)
    (x, norm), (expected, expected_norm) = nnls(A, b), optimize.nnls(A, b)
    assert (type(norm), x.dtype, x.flags.writeable) == (float, np.float64, True)
    assert_allclose([*A @ x, norm], [*A @ expected, expected_norm], atol=1e-11)
    assert (x >= 0).all()
    assert np.count_nonzero(x) <= m
    if m >= n:
        assert_allclose(x, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (np.eye(2, dtype=int), [[1], [-1]]),
        (np.eye(2, dtype=np.float32), np.array([True, False])),
        (np.zeros((3, 2)), [1, 2, 2]),
        (np.eye(2), [0, 0]),
    ],
)
def test_nnls_takes_what_scipy_does(A, b):
    assert_array_equal(np.hstack(nnls(A, b)), np.hstack(optimize.nnls(A, b)), strict=True)


def test_nnls_of_nothing():
    assert np.hstack(nnls(np.empty((0, 2)), [])).tolist() == [0, 0, 0]
    assert np.hstack(nnls(np.empty((2, 0)), [3, 4])).tolist() == [5]


@pytest.mark.parametrize(
    ("A", "b", "error"),
    [
        ([1, 2], [1, 2], "2D array"),
        (np.eye(2), np.eye(2), "1D array"),
        (np.eye(2), [1, 2, 3], "Incompatible dimensions"),
        ([[1], [np.nan]], [1, 2], "infs or NaNs"),
        (np.eye(2), [1, INF], "infs or NaNs"),
    ],
)
def test_nnls_refuses_what_scipy_does(A, b, error):
    for function in nnls, optimize.nnls:
        with pytest.raises(ValueError, match=error):
            function(A, b)


def test_nnls_options():
    A, b = needs_freeing()
    for function in nnls, optimize.nnls:
        with pytest.raises(RuntimeError, match="Maximum number of iterations"):
            function(A, b, maxiter=1)
    with pytest.warns(DeprecationWarning, match="atol"):
        assert_allclose(nnls(A, b, maxiter=9, atol=1e-9)[0], [1.7, 0, 1])


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("targets", [(), (1,), (3,)])
@pytest.mark.parametrize("alpha", [None, 4, "each"])
def test_positive(alpha, targets, intercept):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(30, 5)), rng.random(30)
    y = X @ rng.normal(size=(5, *targets)) + rng.normal(size=(30, *targets)) - 7
    name, options = "LinearRegression", {"positive": True, "fit_intercept": intercept}
    if alpha:
        alphas = np.arange(*targets or [1]) * 9.0 if alpha == "each" else alpha
        name, options = "Ridge", {"alpha": alphas, "tol": 1e-12, **options}
    model, peer = (getattr(by, name)(**options).fit(X, y, weights) for by in (ours, linear_model))
    assert vars(model).keys() - {"stderr_"} == vars(peer).keys()
    assert_allclose(model.coef_, peer.coef_, atol=1e-4 if alpha else 1e-12, strict=True)
    assert_allclose(model.intercept_, peer.intercept_, atol=1e-4, strict=True)
    assert_array_equal(np.isnan(model.stderr_), peer.coef_ == 0)


def test_positive_has_the_errors_of_fit_even_far_from_zero():
    X, y, _ = problem(1)
    X = np.round(X * 64) / 64
    fit = pylsq.fit(X, y, intercept=True, bounds=([-INF] + [0] * 5, INF))
    model = ours.LinearRegression(positive=True).fit(X + 2.0**45, y)
    assert_allclose([model.coef_, model.stderr_], [fit.coef[1:], fit.stderr[1:]])


@pytest.mark.parametrize("kind", [ours.LinearRegression, ours.Ridge])
def test_check_estimator(kind):
    check_estimator(kind(positive=True), on_skip=None)
