"""Where a penalty or constraints strain the arithmetic, a fit is right or else it warns."""

import warnings

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq
from pylsq import Through, Tikhonov, TruncatedSVD
from pylsq.basis import Fourier, Powers

from support import exact, problems

RNG = np.random.default_rng(8)
U = np.sort(RNG.random(14))
Y = np.sin(3 * U) + 0.1 * RNG.standard_normal(14)
PLACES = {"tiny": 1e-6 * U, "large": 1e6 * U, "years": 1960 + 60 * U, "stamps": 1.7e9 + 1e5 * U}

# High powers far from the origin. Every other curve must be right, and must not warn.
MAY_LOSE_DIGITS = {
    ("years", 10, "fixed"),
    *(("stamps", 6, kind) for kind in ("ridge", "fixed")),
    *(("stamps", 10, kind) for kind in ("ridge", "prior", "differences", "fixed", "sums")),
}
MAY_WARN = MAY_LOSE_DIGITS | {("stamps", 6, "prior"), ("stamps", 6, "sums")}


@pytest.fixture(autouse=True)
def more_digits(monkeypatch):
    monkeypatch.setattr(mpmath, "workdps", lambda _: mpmath.mp.workdps(400))
    with mpmath.mp.workdps(400):
        yield


def design(x, n):
    return exact.design(exact.powers(range(n)), x)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("n", [6, 10])
@pytest.mark.parametrize("kind", ["ridge", "prior", "differences", "fixed", "sums"])
def test_a_curve_is_right_or_warns(place, n, kind):
    x, C = PLACES[place], np.random.default_rng(n).standard_normal((3, n))
    given = {
        "ridge": {"beta": 1},
        "prior": {"beta": 1, "prior": np.ones(n)},
        "differences": {"beta": 1, "L": pylsq.difference_matrix(n, 2)},
        "fixed": {"C": np.eye(n)[[0, 2, n - 1]], "d": [1, 2, 3]},
        "sums": {"C": C, "d": [1, 2, 3]},
    }[kind]
    options = (
        {"constraints": tuple(given.values())} if "C" in given else {"penalty": Tikhonov(**given)}
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pylsq.RankWarning)
        fit = pylsq.fit_poly(x, Y, n - 1, **options)
    true = exact.restricted(design(x, n), Y, **given)
    error = np.max(np.abs(fit.coef - true.coef) / (np.abs(true.coef) + true.stderr))
    assert_allclose([fit.chi2, fit.dof], [true.chi2, true.dof], rtol=1e-4)
    assert error <= 1e-7 or (place, n, kind) in MAY_LOSE_DIGITS
    assert not caught or (place, n, kind) in MAY_WARN
    assert caught or error <= 1e-3


def test_a_prior_that_dwarfs_the_data():
    x, prior = PLACES["large"], np.ones(8)
    fit = pylsq.fit_poly(x, Y, 7, penalty=Tikhonov(1, prior=prior))
    assert_allclose(fit.coef, exact.restricted(design(x, 8), Y, 1, prior=prior).coef, rtol=1e-10)


def test_rows_about_powers_are_not_taken_for_redundant():
    x, C, d = PLACES["years"], np.random.default_rng(0).standard_normal((6, 8)), np.arange(6.0)
    true = exact.restricted(design(x, 8), Y, C=C, d=d)
    fit = pylsq.fit_poly(x, Y, 7, constraints=(np.vstack([C, C[0] + C[1]]), [*d, 1]))
    assert fit.dof == 12
    assert_allclose(fit.coef, true.coef, rtol=1e-6)


def test_the_rounded_rank_of_l_holds_on_a_curve():
    L = np.random.default_rng(0).standard_normal((4, 2)) @ RNG.standard_normal((2, 4))
    fit = pylsq.fit_poly(U, Y, 3, penalty=Tikhonov(1, L=L))
    assert len(fit.regularization.singular_values) == 2
    assert_allclose(fit.coef, exact.restricted(design(U, 4), Y, 1, L).coef, rtol=1e-12)


def test_pivots_that_suit_the_data_but_not_the_penalty():
    functions, x, at = exact.powers([0, 1, 2, 4, 6, 7]), [0.003], [0.005]
    true = exact.restricted(
        exact.design(functions, x), [1], 1, C=exact.design(functions, at), d=[2], sigma=[1]
    )
    with pytest.warns(pylsq.RankWarning, match="too close to singular"):
        fit = pylsq.fit_poly(
            x, [1], [0, 1, 2, 4, 6, 7], sigma=1, penalty=Tikhonov(1), constraints=Through(at, 2)
        )
    assert exact.digits_in_norm(fit.coef, true.coef) >= 12


@pytest.mark.parametrize("beta", [1e20, 1e31])
@pytest.mark.parametrize("m", [3, 12])
@pytest.mark.parametrize("constrained", [False, True])
def test_a_stiff_penalty_leaves_its_null_space_free(beta, m, constrained):
    X, y = problems.gaussian(m, 5)
    L, truth = np.random.default_rng(7).standard_normal((3, 5)), np.arange(5.0)
    equations = {"C": [[1.0, 0, 0, 0, 0]], "d": [0.3]} if constrained else {}
    true = exact.restricted(X, y, beta, L, **equations)
    fit = pylsq.fit(
        X, y, penalty=Tikhonov(beta, L=L), constraints=tuple(equations.values()) or None
    )
    assert_allclose([fit.coef, fit.stderr], [true.coef, true.stderr], rtol=1e-10, atol=1e-30)
    assert fit.dof == pytest.approx(true.dof, rel=1e-12)
    assert_allclose(fit.bias(truth), true.bias(truth), rtol=1e-9)
    if constrained and beta < 1e30:
        assert_allclose(fit.multipliers, true.multipliers, rtol=1e-8)


def test_the_noise_of_a_fit_that_all_but_interpolates():
    X, y = problems.gaussian(3, 8)
    fit = pylsq.fit(X, y, penalty=Tikhonov(1e-34))
    assert_allclose(fit.stderr, exact.restricted(X, y, 1e-34).stderr, rtol=1e-10)


def test_a_beta_too_small_for_nearly_dependent_columns_warns():
    X, y = problems.gaussian(12, 3)
    X = np.column_stack([X, X[:, 0] + 1e-13 * y])
    with pytest.warns(pylsq.RankWarning):
        pylsq.fit(X, y, penalty=Tikhonov(1e-30))
    with pytest.warns(pylsq.RankWarning, match="too small to make up"):
        pylsq.tikhonov_path(X, y, [1e-30, 1])
    assert pylsq.tikhonov_path(X, y).filter_factors.all()


def test_powers_that_only_look_dependent_warn():
    with pytest.warns(pylsq.RankWarning):
        pylsq.fit_poly(PLACES["stamps"], Y, [1, 2, 3, 4, 5, 6, 7, 9], penalty=Tikhonov(1))


@pytest.mark.parametrize("penalty", [Tikhonov(1), TruncatedSVD(3)])
def test_the_rounding_of_large_twins_is_not_taken_for_a_small_column(penalty):
    X, y = problems.gaussian(12, 3)
    X = np.column_stack([X, 2 * X[:, 0]])
    for size in (1e3, 2.0**40):
        fit = pylsq.fit(X * [size, 1, 1, size], y, penalty=penalty)
        merged = X[:, :3] * [np.sqrt(5) * size, 1, 1]
        true = exact.restricted(merged, y, getattr(penalty, "beta", 0)).coef
        assert_allclose(fit.coef, true[[0, 1, 2, 0]] * [0.2**0.5, 1, 1, 0.8**0.5], rtol=1e-8)


def test_a_second_constant_is_truncated_without_a_warning():
    X, y = problems.gaussian(12, 3)
    fit = pylsq.fit(np.column_stack([X, np.ones(12)]), y, intercept=True, penalty=TruncatedSVD(3))
    assert_allclose(fit.coef, [*pylsq.fit(X, y, intercept=True).coef, 0], atol=1e-14)


@pytest.mark.parametrize("constraints", [None, Through(5e-7, 1.0)])
def test_too_few_points_for_powers_of_very_different_sizes_warns(constraints):
    penalty = Tikhonov(1.0)
    with pytest.warns(pylsq.RankWarning, match="too close to singular"):
        pylsq.fit_poly([1e-7, 9e-7], [1, 2], [0, 1, 3, 5], penalty=penalty, constraints=constraints)


def test_a_large_deficient_ridge_with_free_terms():
    """Beyond 25 columns, LAPACK's SVD gives an empty column a small positive value."""
    m, n = 60, 50
    for seed in range(120):
        rng = np.random.default_rng(seed)
        X, y, weights, Q = rng.normal(size=(m, n)), rng.normal(size=m), np.ones(m), np.ones(n)
        if seed % 3 == 0:
            X[:, rng.random(n) < 0.4] = 0
        elif seed % 3 == 1:
            weights[rng.random(m) < 0.4] = 0
        else:
            X = np.hstack([np.eye(n // 2)[rng.integers(n // 2, size=m)] for _ in range(2)])
        if seed % 2:
            Q[X[:, :10].any(axis=0).nonzero()[0][-1]] = 0
        A = np.column_stack([np.ones(m), X])
        solver = np.linalg.solve(A.T * weights @ A + np.diag([0, *Q]), A.T * weights)
        options = {"intercept": True, "weights": weights}
        fit = pylsq.fit(X, y, penalty=Tikhonov(1, Q=Q), **options)
        assert_allclose(fit.coef, solver @ y, rtol=0, atol=1e-12)
        assert_allclose(fit.stderr, fit.scale * np.linalg.norm(solver, axis=1), rtol=0, atol=1e-12)
        path = pylsq.tikhonov_path(X, y, [1], Q=Q, **options)
        assert_allclose(path.coef[0], solver @ y, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("heavy", "light", "wave"),
    [
        (1 + 1.4 * U[:9] ** 5, np.linspace(10, 1000, 11), True),
        (2000 + 0.1 * U[:9], np.linspace(1000, 3000, 11), False),
    ],
    ids=["at an end", "in the middle"],
)
def test_ridge_with_all_the_weight_in_a_sliver_of_the_range(heavy, light, wave):
    x, y = np.r_[heavy, light], 1e6 + np.resize(Y, 20)
    sigma = np.r_[np.full(9, 0.1), np.full(11, 1e40)]
    basis, functions = Powers(range(7)), exact.powers(range(7))
    if wave:
        basis += Fourier(435, 1)
        functions += [lambda at, f=f: f(2 * at / 435) for f in (mpmath.cospi, mpmath.sinpi)]
    truth = exact.restricted(exact.design(functions, x), y, 0.01, sigma=sigma)
    fit = pylsq.fit_curve(x, y, basis, sigma=sigma, penalty=Tikhonov(0.01))
    assert_allclose([fit.coef, fit.stderr], [truth.coef, truth.stderr], 1e-8)


def surface_design(fit, x):
    rows = exact.matrix(x).tolist()
    return mpmath.matrix([[a**p * b**q for p, q in fit.basis.exponents] for a, b in rows])


@pytest.mark.parametrize("seed", range(4))
def test_errors_of_a_surface_s_terms_that_a_ridge_all_but_fixes(seed):
    x = np.random.default_rng(seed).random((30, 2)) * [1e-8, 1e-6] + [0.1, 1e-6]
    y, sigma = np.resize(Y, 30), np.geomspace(1e-4, 1e3, 30)
    fit = pylsq.fit_poly(x, y, 4, sigma=sigma, penalty=Tikhonov(1e-4))
    truth = exact.restricted(surface_design(fit, x), y, 1e-4, sigma=sigma)
    assert_allclose([fit.coef, fit.stderr], [truth.coef, truth.stderr], 1e-11)


def test_ridge_on_a_surface_with_all_the_weight_in_a_patch():
    rng = np.random.default_rng(0)
    x = 2000 + np.r_[0.1 * rng.random((20, 2)), rng.uniform(-1000, 1000, (20, 2))]
    y, sigma = 1e6 + np.resize(Y, 40), np.repeat([1, 1e40], 20)
    fit = pylsq.fit_poly(x, y, 4, sigma=sigma, penalty=Tikhonov(1e-4))
    truth = exact.restricted(surface_design(fit, x), y, 1e-4, sigma=sigma)
    assert_allclose([fit.coef, fit.stderr], [truth.coef, truth.stderr], 1e-8)
