"""Penalised fits whose columns, beta or prior differ by many decades, against mpmath."""

import functools

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq
from pylsq import Through, Tikhonov

from support import exact, far, problems

STAMPS = np.random.default_rng(0).integers(1_700_000, 1_730_000, 14) * 2.0**40


@pytest.fixture(autouse=True)
def more_digits(monkeypatch):
    monkeypatch.setattr(mpmath, "workdps", lambda _: mpmath.mp.workdps(250))
    with mpmath.mp.workdps(250):
        yield


def by_path(X, y, penalty, **options):
    path = pylsq.tikhonov_path(X, y, [penalty.beta], Q=penalty.Q, prior=penalty.prior, **options)
    return type("Row", (), {"coef": path.coef[0], "stderr": path.stderr[0]})


ROUTES = pytest.mark.parametrize("route", [pylsq.fit, by_path, *far.STREAMS, *far.MANY])


def assert_right(found, true):
    """Each number by its own size, however small beside the others."""
    assert (np.abs(found.coef - true.coef) <= 1e-6 * true.stderr + 1e-9 * abs(true.coef)).all()
    assert_allclose(found.stderr, true.stderr, rtol=1e-6)


@functools.cache
def stamps_beside_ordinary_columns(kind):
    Z, y = problems.gaussian(14, 2)
    lapse = np.arange(14) ** 2 * 2.0**44
    huge = {
        "equal": [STAMPS, STAMPS],
        "multiple": [STAMPS, -3 * STAMPS],
        "start, end and lapse": [STAMPS, STAMPS + lapse, lapse],
    }[kind]
    X = np.column_stack([Z[:, 0], *huge, Z[:, 1]])
    L = np.eye(X.shape[1] + 1)[1:]
    return X, y, exact.restricted(np.column_stack([np.ones(14), X]), y, 1, L)


@ROUTES
@pytest.mark.parametrize("kind", ["equal", "multiple", "start, end and lapse"])
def test_ordinary_columns_survive_beside_dependent_stamps(route, kind):
    X, y, true = stamps_beside_ordinary_columns(kind)
    assert_right(route(X, y, intercept=True, penalty=Tikhonov(1.0)), true)


@pytest.mark.parametrize("rule", ["gcv", "loo"])
def test_a_rule_sees_twin_stamps_as_one(rule):
    X, y, _ = stamps_beside_ordinary_columns("equal")
    y, one = y + X[:, 0] - 2 * X[:, 3], X[:, [0, 1, 3]] * [1, np.sqrt(2), 1]
    both, true = (pylsq.fit(x, y, intercept=True, penalty=Tikhonov(rule)) for x in (X, one))
    assert_allclose(both.coef[[1, 4]], true.coef[[1, 3]], rtol=1e-4)


@pytest.mark.parametrize("m", [3, 4, 14])
def test_twin_stamps_in_few_rows_and_under_a_constraint(m):
    X, y, _ = stamps_beside_ordinary_columns("equal")
    X, y, C = X[:m], y[:m], [[1.0, 0, 0, 2.0]]
    options = {"sigma": np.ones(m), "penalty": Tikhonov(1.0)}
    assert_right(pylsq.fit(X, y, **options), exact.restricted(X, y, 1, sigma=np.ones(m)))
    true = exact.restricted(X, y, 1, C=C, d=[1], sigma=np.ones(m))
    assert_right(pylsq.fit(X, y, constraints=(C, 1), **options), true)


def test_stamps_that_are_dependent_only_to_their_rounding_warn():
    X, y, true = stamps_beside_ordinary_columns("equal")
    with pytest.warns(pylsq.RankWarning, match="too close to singular"):
        fit = pylsq.fit(X * [1, 1, np.pi, 1], y, intercept=True, penalty=Tikhonov(1.0))
    assert_allclose(fit.coef[[1, 4]], true.coef[[1, 4]], rtol=1e-9)


@pytest.mark.parametrize("L", [pylsq.difference_matrix(4, 1), problems.gaussian(4, 4)[0]])
def test_a_penalty_that_ties_twin_stamps_to_small_columns_warns(L):
    X, y, _ = stamps_beside_ordinary_columns("equal")
    for route in (pylsq.fit, far.by_chunks):
        with pytest.warns(pylsq.RankWarning, match="too close to singular"):
            route(X, y, penalty=Tikhonov(1.0, L=L))


def test_a_full_l_keeps_small_columns_beside_a_huge_one():
    X, y = problems.gaussian(14, 4)
    X, L = X * [1e18, 1, 1e9, 1], np.random.default_rng(1).normal(size=(4, 4))
    assert_right(pylsq.fit(X, y, penalty=Tikhonov(1.0, L=L)), exact.restricted(X, y, 1, L))


@ROUTES
@pytest.mark.parametrize("m", [4, 14])
def test_a_huge_beta_shrinks_some_columns_by_many_decades(route, m):
    X, y = problems.gaussian(m, 5)
    X = X * [1, 1e18, 1, 1e15, 1]
    if m == 4 and route in far.STREAMS:
        X, y = np.vstack([X, X]), np.append(y, y)  # so that no chunk is empty
    assert_right(route(X, y, penalty=Tikhonov(1e36)), exact.restricted(X, y, 1e36))


def test_a_huge_beta_under_a_constraint():
    X, y = problems.gaussian(14, 4)
    Q, C = np.array([1.0, 1, 1, 0]), np.array([[3.0, -2, 1, 0.5]])
    true = exact.restricted(X, y, 1e38, np.diag(Q), C=C, d=[1])
    fit = pylsq.fit(X, y, penalty=Tikhonov(1e38, Q=Q), constraints=(C, 1))
    assert_right(fit, true)
    assert_allclose(fit.multipliers, true.multipliers, rtol=1e-9)


@pytest.mark.parametrize("route", [pylsq.fit, by_path, far.by_merging, *far.MANY])
def test_a_square_ridge_with_a_tiny_beta(route):
    X, y = problems.gaussian(4, 4)
    assert_right(route(X, y, penalty=Tikhonov(1e-30)), exact.restricted(X, y, 1e-30))


def test_a_path_whose_prior_dwarfs_the_fit():
    X, y = problems.gaussian(14, 3)
    prior, betas, truth = np.array([1e17, -2e17, 3e17]), [1e-22, 1e-16, 1], np.ones(3)
    path = pylsq.tikhonov_path(X, y, betas, prior=prior)
    for k, beta in enumerate(betas):
        true = exact.restricted(X, y, beta, prior=prior)
        found = path.coef[k], path.stderr[k], path.bias(truth)[k]
        assert_allclose(found, [true.coef, true.stderr, true.bias(truth)], rtol=1e-10)
        assert path.gcv[k] == pytest.approx(14 * true.chi2 / true.dof**2, rel=1e-10)


def test_a_bias_beside_twin_stamps_is_right_unless_the_truth_cancels():
    X, y, true = stamps_beside_ordinary_columns("equal")
    fit = pylsq.fit(X, y, intercept=True, penalty=Tikhonov(1.0))
    path = pylsq.tikhonov_path(X, y, [1.0], intercept=True)
    truth = np.array([1, 2, 1e-18, 3e-18, -1])
    for found in (fit, path):
        assert far.errors_off(found.bias(truth), true.bias(truth), true.stderr) < 1e-6
        with pytest.warns(pylsq.RankWarning, match="moved this bias") as caught:
            found.bias([1, 2, 1, -1, -1])
        assert caught[0].filename == __file__


@pytest.mark.parametrize("powers", [[1, 2, 3, 6], [0, 1, 6], [0, 3, 4, 5, 6]])
def test_points_on_gapped_powers_of_stamps_do_not_contradict(powers):
    x, y = 1.7e9 + 20 * np.arange(14), problems.gaussian(14, 1)[1]
    with pytest.warns(pylsq.RankWarning):
        fit = pylsq.fit_poly(x, y, powers, constraints=Through(x[[0, 5, 9]], [1, 3, 2]))
    assert_allclose(fit.predict(x[[0, 5, 9]]), [1, 3, 2], rtol=1e-6)
    with pytest.raises(ValueError, match=r"Through\(1700000100.0, 2.0\), contradicts"):
        pylsq.fit_poly(x, y, powers, constraints=Through(x[[0, 5, 5]], [1, 3, 2]))


@pytest.mark.filterwarnings("ignore::pylsq.RankWarning")
@pytest.mark.parametrize("size", [2.0**30, 2.0**38])
def test_a_wide_fit_with_a_total_and_its_small_part_has_the_least_norm(size):
    B = np.random.default_rng(2).integers(-99, 99, (3, 3)).astype(float)
    mixing = np.array([[size, 0, size, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    true = exact.least_norm(B, mixing, [1, 2, 3])[0]
    assert_allclose(pylsq.fit(B @ mixing, [1, 2, 3]).coef, true, rtol=1e-9)


@pytest.mark.parametrize("beta", 10.0 ** np.arange(-6, 2))
def test_a_wide_stream_that_all_but_interpolates_raises_no_doubt(beta):
    X, y = problems.gaussian(4, 12)
    X = X * np.geomspace(1, 1e6, 12)
    assert_right(far.by_merging(X, y, penalty=Tikhonov(beta)), exact.restricted(X, y, beta))
