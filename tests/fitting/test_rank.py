"""Rank, units, and solutions of least norm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import exact, problems
from support.problems import BASE_X, BASE_Y


def deficient_fit(*arguments, **options):
    with pytest.warns(pylsq.RankWarning, match="rank"):
        return pylsq.fit(*arguments, **options)


def test_timestamps_keep_their_slope():
    k = np.arange(10)
    fit = pylsq.fit(1.7e9 + k, 5 + 2 * k, intercept=True)
    assert fit.rank == 2
    assert_array_equal(fit.coef, [5 - 3.4e9, 2])


def test_huge_x():
    fit = pylsq.fit(1e15 * np.arange(1, 11), np.arange(7, 17), intercept=True)
    assert_allclose(fit.coef, [6, 1e-15], rtol=1e-15)


@pytest.mark.parametrize("x_unit", [1, 1e-9, 1e-170, 1e170])
@pytest.mark.parametrize("y_unit", [1, 1e-120, 1e120])
def test_units_only_rescale(x_unit, y_unit):
    fit = pylsq.fit(BASE_X * x_unit, BASE_Y * y_unit, intercept=True)
    assert fit.coef[1] == pytest.approx(0.8 * y_unit / x_unit, rel=1e-14, abs=0)
    assert fit.stderr[1] == pytest.approx(0.12**0.5 * y_unit / x_unit, rel=1e-14, abs=0)
    assert round(fit.pvalues[1], 6) == 0.104088
    assert fit.corr[0, 1] == pytest.approx(-((2 / 3) ** 0.5), rel=1e-14)
    band = fit.band([5 * x_unit])
    assert_allclose([band.lower[0], band.upper[0]], np.array([1.743647566, 9.056352434]) * y_unit)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"weights": [1, 2, 3, 4, 5]}])
def test_statistics_hold_where_chi2_is_out_of_range(unit, options):
    usual, fit = (pylsq.fit(BASE_X, BASE_Y * u, intercept=True, **options) for u in (1, unit))
    assert_allclose([*fit.stderr, fit.scale], np.array([*usual.stderr, usual.scale]) * unit, 1e-14)
    assert_allclose([fit.r2, fit.pearson], [usual.r2, usual.pearson], 1e-14)
    assert fit.loglik == pytest.approx(usual.loglik - 5 * np.log(unit), rel=1e-14)
    assert_allclose(fit.influence(BASE_X).studentized, usual.influence(BASE_X).studentized, 1e-13)


def test_unrepresentable_results_raise():
    for x_unit, y_unit in [(1e-200, 1e200), (1e200, 1e-200)]:
        with pytest.raises(pylsq.LinAlgError, match="range"):
            pylsq.fit(BASE_X * x_unit, BASE_Y * y_unit)


@pytest.mark.parametrize("m", [300, 10**6])
def test_constant_with_all_dummies(m):
    group = np.arange(m) % 3
    y = group + np.random.default_rng(0).standard_normal(m)
    fit = deficient_fit(group[:, None] == np.arange(3), y, intercept=True)
    means = np.array([y[group == g].mean() for g in range(3)])
    assert fit.rank == 3
    assert_allclose(fit.coef, [means.sum() / 4, *(means - means.sum() / 4)], atol=1e-13)
    assert not fit.estimable.any()


def test_a_million_float32_rows():
    X = (np.random.default_rng(0).standard_normal((10**6, 2)) * [1, 0.01]).astype(np.float32)
    fit = pylsq.fit(X, X[:, 0] + 100 * X[:, 1])
    assert fit.rank == 2
    assert_allclose(fit.coef, [1, 100], rtol=1e-8)


def test_repeated_column():
    fit = deficient_fit(np.column_stack([BASE_X, 2 * BASE_X]), BASE_Y, intercept=True)
    assert (fit.rank, fit.dof) == (2, 3)
    assert_allclose(fit.coef, [1.4, 0.16, 0.32], rtol=1e-14)
    assert fit.estimable.tolist() == [True, False, False]
    assert_allclose(fit.stderr, [0.8485281374, np.nan, np.nan])
    assert np.isnan(fit.pvalues).tolist() == np.isnan(fit.corr[0]).tolist() == [False, True, True]
    assert fit.cond == np.inf


def test_bands_exist_only_where_the_data_determine_them():
    fit = deficient_fit(np.column_stack([BASE_X, 2 * BASE_X]), BASE_Y, intercept=True)
    band = fit.band([[5, 10], [5, 9]])
    assert_allclose(band.lower, [1.743647566, np.nan])
    assert_allclose(band.value, [5.4, 5.08])


@pytest.mark.parametrize("seed", range(12))
def test_least_norm_in_units_of_any_size(seed):
    """Two separate dependent groups and a free column, whose units differ by up to 2^160."""
    rng = np.random.default_rng(seed)
    basis = rng.integers(-20, 20, (25, 4)).astype(float)
    mixing = np.array(
        [
            [1, 0, 1, 0, 0, 0, 0],
            [0, 1, 3, 0, 0, 0, 0],
            [0, 0, 0, 1, 5, -2, 0],
            [0, 0, 0, 0, 0, 0, 1],
        ]
    ) * 2.0 ** (rng.integers(-3, 3, 7) + np.repeat(rng.integers(-80, 80, 3), [3, 3, 1]))
    mixing, y = mixing[:, rng.permutation(7)], rng.standard_normal(25)
    fit = deficient_fit(basis @ mixing, y, sigma=1)
    coef, cov = exact.least_norm(basis, mixing, y)
    assert fit.rank == 4
    assert_array_equal(fit.estimable, mixing[3] != 0)
    assert_allclose(fit.coef, coef, rtol=1e-11)
    assert_allclose(np.diag(fit.cov), np.diag(cov), rtol=1e-11)


@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
@pytest.mark.parametrize(("m", "n"), [(1, 3), (4, 5), (7, 40), (90, 260)])
def test_wide_designs(m, n, keyword):
    X, y = problems.gaussian(m, n)
    X *= np.geomspace(0.1, 10, n)
    fit = deficient_fit(X, y, **problems.noise(keyword, m))
    assert (fit.rank, fit.dof, fit.chi2) == (m, 0, 0)
    assert exact.digits_in_norm(fit.coef, np.linalg.pinv(X) @ y) >= 12
    assert len(fit.singular_values) == m


def test_very_wide_design_needs_no_square_matrix():
    X, y = problems.gaussian(3, 200_000)
    assert_allclose(deficient_fit(X, y).coef, X.T @ np.linalg.solve(X @ X.T, y), atol=1e-14)


def test_zero_columns_and_zero_designs():
    fit = deficient_fit(np.column_stack([BASE_X, np.zeros(5)]), BASE_Y, intercept=True)
    assert_allclose(fit.coef, [1.4, 0.8, 0])
    assert fit.estimable.tolist() == [True, True, False]
    assert np.isnan(fit.band([[1, 0], [1, 1]]).stderr).tolist() == [False, True]

    nothing = deficient_fit(np.zeros((5, 2)), BASE_Y, cov_type="HC1")
    assert (nothing.rank, nothing.dof, nothing.coef.tolist()) == (0, 5, [0, 0])
    assert nothing.chi2 == pytest.approx(55)
    assert "rank 0" in nothing.summary()


def test_rank_counts_only_the_rows_used():
    X, y = problems.gaussian(10, 4)
    fit = deficient_fit(X, y, weights=[1, 1] + [0] * 8, rcond=0)
    assert fit.rank == 2
    assert_allclose(fit.coef, np.linalg.pinv(X[:2]) @ y[:2])


def test_rcond_cuts_the_scaled_singular_values():
    X, y = problems.conditioned(40, 4, 1e6, 0.1)
    X /= np.linalg.norm(X, axis=0)
    ratios = np.linalg.svdvals(X) / np.linalg.norm(X, 2)
    assert pylsq.fit(X, y, rcond=0.9 * ratios[3]).rank == 4
    for rank in (1, 2, 3):
        rcond = 1.1 * ratios[rank]
        assert deficient_fit(X * [1, 1e9, 1e-9, 5], y, rcond=rcond).rank == rank
        fit = deficient_fit(X, y, rcond=rcond)
        assert_allclose(fit.coef, np.linalg.lstsq(X, y, rcond=rcond)[0], rtol=1e-9)


def test_default_cut_is_1e_minus_11():
    assert pylsq.fit(*problems.conditioned(40, 3, 1e10, 0.1)).rank == 3
    assert deficient_fit(*problems.conditioned(40, 3, 1e13, 0.1)).rank == 2


def test_rcond_of_zero_does_not_give_noise_in_silence():
    x = np.random.default_rng(0).standard_normal((50, 2)).round(3) * 1000 // 1
    with pytest.warns(pylsq.RankWarning):
        pylsq.fit(np.column_stack([x, x.sum(axis=1)]), np.arange(50.0), rcond=0)


def test_many_columns_with_one_dependent():
    X, y = problems.gaussian(700, 170)
    X[:, -1] = X[:, 0] - X[:, 1]
    fit = deficient_fit(X, y)
    assert np.flatnonzero(~fit.estimable).tolist() == [0, 1, 169]
    assert_allclose(fit.coef, np.linalg.lstsq(X, y)[0], atol=1e-12)


@pytest.mark.parametrize("step", [1, 3600, 86400, 3e6])
def test_a_small_column_that_is_the_difference_of_two_large_ones(step):
    k = np.arange(10.0)
    start, duration, y = 1.7e9 + step * k, k * k % 7 + 1, 5 + 2 * k + np.sin(k * k)
    basis = np.column_stack([np.ones(10), start, duration])
    mixing = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
    fit = deficient_fit(basis @ mixing, y)
    assert fit.estimable.tolist() == [True, False, False, False]
    assert_allclose(fit.coef, exact.least_norm(basis, mixing, y)[0], rtol=1e-5)
    band = fit.band([[1, start[3], start[3] + 2, 2], [1, start[3], start[3] + 3, 2]])
    assert_allclose(
        band.stderr, [pylsq.fit(basis, y).band([1, start[3], 2]).stderr[0], np.nan], 1e-5
    )


@pytest.mark.parametrize("seed", range(30))
def test_estimable_beside_ill_conditioned_columns(seed):
    rng = np.random.default_rng(seed)
    basis = rng.integers(-99, 99, (40, 6)) + rng.choice([0, 10**4, 10**6], 6).astype(float)
    extra = rng.integers(-3, 4, (6, 2)) * (rng.random((6, 2)) < 0.3)
    X = np.column_stack([basis, basis @ extra]) * 2.0 ** rng.integers(-30, 30, 8)
    fit = deficient_fit(X, rng.standard_normal(40))
    assert_array_equal(fit.estimable, [*~extra.any(axis=1), False, False])
    assert np.isfinite(fit.band(X).stderr).all()


def test_errors_that_underflow_raise():
    with pytest.raises(pylsq.LinAlgError, match="range"):
        pylsq.fit(BASE_X, BASE_Y * 1e-200, intercept=True, weights=1e-300)


@pytest.mark.parametrize("blur", [0, 3e-13])
@pytest.mark.parametrize(("rank", "extra"), [(1, 5), (5, 1), (12, 12), (40, 3)])
def test_a_clear_gap_and_a_blurred_one_give_the_same_fit(rank, extra, blur):
    """A pivoted QR settles the first, and an SVD the second."""
    rng = np.random.default_rng(rank)
    basis, y = rng.integers(-99, 99, (60, rank)).astype(float), rng.standard_normal(60)
    ties = rng.integers(1, 4, (rank, extra)) * (np.arange(rank) % 2 == 0)[:, np.newaxis]
    mixing = np.hstack([np.eye(rank), ties])
    X = basis @ mixing * (1 + blur * rng.standard_normal((60, rank + extra)))
    fit = deficient_fit(X, y, sigma=1)
    coef, cov = exact.least_norm(basis, mixing, y)
    assert fit.rank == rank
    assert_array_equal(fit.estimable, [*~ties.any(axis=1), *[False] * extra])
    assert exact.digits_in_norm(fit.coef, coef) >= (10 if blur else 13)
    assert exact.digits_in_norm(fit.cov, cov) >= (10 if blur else 13)
    assert np.isfinite(fit.band(X).stderr).all()
    assert np.isnan(fit.band(X[:1] + 1e-5 * np.eye(rank + extra)[-1]).stderr)
