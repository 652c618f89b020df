"""Every digit the data hold, against mpmath, by each of the ways to the triangle."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import exact, problems


@functools.cache
def generated(m, n, cond, residual, keyword):
    X, y = problems.conditioned(m, n, cond, residual)
    noise = problems.noise(keyword, m)
    return X, y, noise, exact.fit(X, y, **noise)


@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
@pytest.mark.parametrize("residual", [1e-13, 1e-6, 1e-2, 1, 1e5])
@pytest.mark.parametrize("cond", [1, 20, 1e2, 1e4, 1e6, 1e8, 1e10])
def test_generated_problems(cond, residual, keyword):
    X, y, noise, true = generated(30, 5, cond, residual, keyword)
    fit = pylsq.fit(X, y, **noise)
    assert exact.digits_in_norm(fit.coef, true.coef) >= 14.5
    assert exact.digits(fit.chi2, true.chi2) >= 13.5
    assert exact.digits_in_norm(fit.residuals, true.residuals) >= 11.5
    # Whitening rounds the rows once, which costs the errors cond roundoffs.
    assert exact.digits(fit.stderr, true.stderr) >= min(
        12.5, (15 if noise else 19.5) - np.log10(cond)
    )


@pytest.mark.parametrize("residual", [1e-9, 1])
@pytest.mark.parametrize("cond", [3, 1e5, 1e10])
def test_many_blocks_and_leaves(cond, residual):
    """Repeating the rows changes neither the solution nor, beyond a factor, its errors."""
    X, y, _, true = generated(30, 5, cond, residual, None)
    order = np.random.default_rng(0).permutation(np.tile(np.arange(30), 3000))
    fit = pylsq.fit(X[order], y[order])
    assert exact.digits_in_norm(fit.coef, true.coef) >= 14
    unit_errors = true.stderr / np.sqrt(true.chi2 / 25 * 3000)
    assert exact.digits(fit.stderr / fit.scale, unit_errors) >= min(12.5, 19.5 - np.log10(cond))


def integer_problem(m, n, closeness):
    """X, y and the solution, all exact: each row comes twice, with opposite residuals."""
    rng = np.random.default_rng(n)
    half = rng.integers(-9, 10, (m // 2, n)).astype(float)
    half[:, -1] += closeness * half[:, 0]
    coef, residual = rng.integers(1, 9, n).astype(float), rng.integers(-99, 99, m // 2)
    X = np.vstack([half, half])
    return X, X @ coef + np.concatenate([residual, -residual]), coef


@pytest.mark.parametrize("closeness", [0, 1e6])
@pytest.mark.parametrize("n", [2, 3, 4, 7, 8, 9, 15, 16, 17, 31, 32, 33, 97, 200, 310, 530])
def test_every_width(n, closeness):
    X, y, coef = integer_problem(6 * n + 50, n, closeness)
    fit = pylsq.fit(X, y)
    assert exact.digits(fit.coef, coef) >= 14
    # Undoing the shear leaves a well-conditioned design, whose inverse NumPy finds accurately.
    shear = np.eye(n)
    shear[0, -1] = -closeness
    unit = shear @ np.linalg.inv(np.linalg.qr(X @ shear, mode="r"))
    assert_allclose(
        fit.stderr / fit.scale, np.linalg.norm(unit, axis=1), 1e-8 if n > 300 else 1e-12
    )


def test_exact_fit_has_no_noise():
    x = np.arange(1.0, 21)
    fit = pylsq.fit(np.column_stack([x, x**2]), 2 * x - x**2, intercept=True)
    assert_array_equal(fit.coef, [0, 2, -1])
    assert_array_equal(fit.residuals, 0)
    assert_array_equal(fit.stderr, 0)
    assert_array_equal(fit.pvalues, [np.nan, 0, 0])
    assert fit.r2 == 1


def test_predictions_survive_cancelling_coefficients():
    x = 2000 + np.linspace(0, 20, 50)
    X, y = x[:, None] ** np.arange(4), np.sin(x / 5)
    fit, true = pylsq.fit(X, y), exact.fit(X, y)
    assert_allclose(fit.predict(X), true.predict(X), rtol=1e-14)
    assert exact.digits_in_norm(fit.fitted, true.predict(X)) >= 14


def test_r2_with_a_large_mean():
    x = np.arange(64.0)
    wiggle = np.random.default_rng(0).integers(-40, 40, 64) + x
    near, far = (pylsq.fit(x, offset + wiggle, intercept=True) for offset in (0, 1e15))
    assert far.r2 == pytest.approx(near.r2, rel=1e-14)


@pytest.mark.parametrize("n", [6, 210])
def test_singular_values_of_graded_columns(n):
    """A block-diagonal design has the singular values of its blocks."""
    small = np.random.default_rng(0).standard_normal((9, 3)) * [1, 1e-20, 1e20]
    X = np.kron(np.eye(n // 3), small)
    X = np.linalg.qr(problems.gaussian(len(X), len(X))[0]).Q @ X
    fit, true = pylsq.fit(X, np.ones(len(X))), exact.singular_values(small)
    assert fit.cond == pytest.approx(true[0] / true[-1], rel=1e-11)
    if n < 200:
        assert_allclose(fit.singular_values, np.repeat(true, n // 3), rtol=1e-12)


def test_ill_conditioned_y_cov():
    t = np.linspace(0, 1, 25)
    V = np.exp(-(((t[:, None] - t) / 0.3) ** 2)) + 1e-9 * np.eye(25)
    X, y = problems.gaussian(25, 3)
    fit, true = pylsq.fit(X, y, y_cov=V), exact.fit(X, y, y_cov=V)
    assert exact.digits_in_norm(fit.coef, true.coef) >= 12
    assert exact.digits(fit.chi2, true.chi2) >= 12


def test_rows_of_very_unequal_weight():
    X, y = problems.gaussian(20, 4)
    sigma = np.ones(20)
    sigma[[7, 19]] = 1e-9
    fit, true = pylsq.fit(X, y, sigma=sigma), exact.fit(X, y, sigma=sigma)
    assert exact.digits(fit.coef, true.coef) >= 14.5
    assert exact.digits(fit.chi2, true.chi2) >= 13


@pytest.mark.parametrize("pin", [1e-20, 1e-30, 1e-31, 1e-36])
def test_a_point_pinned_by_a_tiny_sigma(pin):
    fit = pylsq.fit(range(5), problems.BASE_Y + 0.1, intercept=True, sigma=[pin, 1, 1, 1, 1])
    assert_allclose([*fit.coef, fit.chi2], [1.1, 28 / 30, 116 / 30], rtol=1e-14)


def test_one_huge_row_does_not_make_the_others_exact():
    fit = pylsq.fit([[1, 0], [0, 1], [0, 1], [0, 1]], [1e31, 1, 2, 3])
    assert_allclose([*fit.coef, fit.chi2], [1e31, 2, 2], rtol=1e-15)
    assert_array_equal(pylsq.lstsq(np.eye(2), [1e31, 1])[0], [1e31, 1])


@pytest.mark.parametrize("cond", [1, 1e3, 1e9])
def test_exact_fits_with_coefficients_that_do_not_end(cond):
    X = np.random.default_rng(0).integers(-9, 9, (30, 3)).astype(float)
    X[:, 2] += cond * X[:, 1]
    fit = pylsq.fit(X * [3, 7, 1], X[:, 0] + X[:, 1], weights=np.arange(1, 31))
    assert_array_equal([*fit.coef, fit.chi2], [1 / 3, 1 / 7, 0, 0])
