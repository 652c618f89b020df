"""Penalties and constraints, in every combination, against the formulas in mpmath."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import lapack
from sklearn.linear_model import Ridge

import pylsq
from pylsq import Slope, Through, Tikhonov, TruncatedSVD
from pylsq.basis import Chebyshev, Forsythe, Fourier, Functions, Hermite, Legendre, Powers

from support import exact, problems
from support.problems import NOISE_KEYWORDS

RNG = np.random.default_rng(5)
ROOTS = {
    "identity": None,
    "diagonal": np.diag([2.0, 0, 1, 5, 0.1]),
    "differences": pylsq.difference_matrix(5, 2),
    "tall": RNG.standard_normal((8, 5)),
    "deficient": RNG.integers(-3, 4, (6, 2)) @ RNG.integers(-3, 4, (2, 5)),
}
PRIOR, TRUTH = RNG.standard_normal((2, 5))
C, D = RNG.standard_normal((2, 5)), RNG.standard_normal(2)


def assert_equal_fits(fit, true, digits=11):
    assert exact.digits_in_norm(fit.coef, true.coef) >= 13
    assert exact.digits_in_norm(fit.cov, true.cov) >= digits
    assert_allclose([fit.chi2, fit.dof], [true.chi2, true.dof], rtol=10.0**-digits)
    if fit.multipliers is not None:
        assert_allclose(fit.multipliers, true.multipliers, rtol=10.0**-digits)


@pytest.mark.parametrize("keyword", NOISE_KEYWORDS)
@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("m", [4, 12])
def test_tikhonov(keyword, root, constrained, m):
    X, y = problems.gaussian(m, 5)
    noise, L = problems.noise(keyword, m), ROOTS[root]
    equations = {"C": C, "d": D} if constrained else {}
    true = exact.restricted(X, y, 0.7, L, PRIOR, **equations, **noise)
    constraints = (C, D) if constrained else None
    fit = pylsq.fit(X, y, penalty=Tikhonov(0.7, L=L, prior=PRIOR), constraints=constraints, **noise)
    assert_equal_fits(fit, true)
    assert fit.rank == min(m, 5)
    assert fit.estimable.all()
    assert fit.regularization.effective_rank == pytest.approx(m - true.dof, rel=1e-12)
    assert_allclose(fit.bias(TRUTH), true.bias(TRUTH), atol=1e-13)
    assert_allclose(fit.mse(TRUTH), true.cov + np.outer(*[true.bias(TRUTH)] * 2), atol=1e-11)
    assert_allclose(fit.band(X).stderr, true.errors(X), rtol=1e-11)
    assert fit.influence(X).leverage.sum() == pytest.approx(m - true.dof)
    if L is not None:
        by_q = pylsq.fit(
            X, y, penalty=Tikhonov(0.7, Q=L.T @ L, prior=PRIOR), constraints=constraints, **noise
        )
        assert_equal_fits(by_q, true)
        assert_allclose(by_q.regularization.filter_factors, fit.regularization.filter_factors)


@pytest.mark.parametrize("beta", [1e-14, 1e-6, 1e4, 1e14])
@pytest.mark.parametrize("root", ["identity", "differences"])
@pytest.mark.parametrize("m", [4, 12])
def test_any_strength_with_columns_in_unlike_units(beta, root, m):
    X, y = problems.gaussian(m, 5)
    X *= [1e-3, 1, 1e4, 1e-2, 10]
    true = exact.restricted(X, y, beta, ROOTS[root], sigma=np.ones(m))
    fit = pylsq.fit(X, y, sigma=1, penalty=Tikhonov(beta, L=ROOTS[root]))
    assert exact.digits(fit.coef, true.coef) >= 11
    assert exact.digits(fit.stderr, true.stderr) >= 9
    assert fit.dof == pytest.approx(true.dof, rel=1e-8)
    assert exact.digits_in_norm(fit.bias(TRUTH), true.bias(TRUTH)) >= 8


@pytest.mark.parametrize("shape", [(50, 7), (7, 50)])
@pytest.mark.parametrize("intercept", [False, True])
def test_ridge_equals_scikit_learns(shape, intercept):
    X, y = problems.gaussian(*shape)
    X, y, weights = X + 3, y + 10, problems.noise("weights", len(y))["weights"]
    peer = Ridge(2.5, fit_intercept=intercept, solver="svd").fit(X, y, weights)
    fit = pylsq.fit(X, y, intercept=intercept, weights=weights, penalty=Tikhonov(2.5))
    assert_allclose(fit.coef, [peer.intercept_] * intercept + [*peer.coef_], rtol=1e-10)


def test_an_intercept_is_left_out_of_the_penalty_but_not_of_the_constraints():
    X, y = problems.gaussian(12, 5)
    L, full = ROOTS["differences"], np.ones((1, 6))
    true = exact.restricted(
        problems.with_constant(X), y, 3, np.insert(L, 0, 0, axis=1), [0, *PRIOR], full, [2]
    )
    assert_equal_fits(
        pylsq.fit(
            X, y, intercept=True, penalty=Tikhonov(3, L=L, prior=PRIOR), constraints=(full, 2)
        ),
        true,
    )


def test_a_very_wide_ridge_never_holds_n_by_n():
    X, y = problems.gaussian(5, 200_000)
    fit = pylsq.fit(X, y, penalty=Tikhonov(1e4))
    assert_allclose(fit.coef, X.T @ np.linalg.solve(X @ X.T + 1e4 * np.eye(5), y), atol=1e-14)


SINGULAR = np.array([[1.0, 10], [10, 100]])


def test_gavins_singular_system():
    fit = pylsq.fit(SINGULAR, [100, 1001], penalty=Tikhonov(0.505))
    assert_allclose(fit.coef, [0.991030245, 9.910302450], atol=1e-9)
    assert_allclose(fit.regularization.singular_values, [101, 0])
    assert fit.rank == 1
    for beta in 50.5 * 10.0 ** np.arange(-30, 1, 2):
        fit = pylsq.fit(SINGULAR, [100, 1001], sigma=1, penalty=Tikhonov(beta))
        true = exact.restricted(SINGULAR, [100, 1001], beta, sigma=[1, 1])
        assert_allclose([fit.coef, fit.stderr], [true.coef, true.stderr], rtol=1e-13)


@pytest.mark.parametrize("beta", [0, 1e-16])
def test_beta_near_zero(beta):
    x = np.arange(1.0, 21)
    X, y = np.column_stack([x, x**2]), 2 * x - x**2
    assert_allclose(pylsq.fit(X, y, penalty=Tikhonov(beta)).coef, [2, -1], rtol=1e-15)
    path = pylsq.tikhonov_path(X, y, [beta])
    assert_allclose(path.coef, [[2, -1]], rtol=1e-13)
    assert np.isfinite([path.gcv, path.residual_norm, path.solution_norm]).all()


def test_beta_zero_is_no_penalty():
    with pytest.warns(pylsq.RankWarning):
        fit = pylsq.fit(SINGULAR, [100, 1000], penalty=Tikhonov(0))
    assert_allclose(fit.coef, [0.990099, 9.900990], atol=1e-6)
    assert fit.regularization.filter_factors.tolist() == [1, 0]
    assert "biased" not in fit.summary()


def test_what_neither_data_nor_penalty_see_is_not_estimable():
    x = problems.BASE_X
    X, Q = np.column_stack([np.ones(5), x, 2 * x]), [1, 0, 0]
    with pytest.warns(pylsq.RankWarning, match="x1, x2"):
        fit = pylsq.fit(X, problems.BASE_Y, penalty=Tikhonov(2, Q=Q))
    line = exact.restricted(X[:, :2], problems.BASE_Y, 2, [[1, 0]])
    assert_allclose(fit.coef, [line.coef[0], line.coef[1] / 5, 2 * line.coef[1] / 5], rtol=1e-13)
    assert_allclose(fit.stderr, [line.stderr[0], np.nan, np.nan], rtol=1e-13)
    assert_allclose(fit.band([[1, 7, 14], [1, 7, 0]]).stderr, [*line.errors([[1, 7]]), np.nan])


@pytest.mark.parametrize("shape", [(12, 5), (4, 5)])
@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("intercept", [False, True])
def test_truncation(shape, rank, intercept):
    X, y = problems.gaussian(*shape)
    sigma = problems.noise("sigma", len(y))["sigma"]
    centred = X - intercept * np.average(X, axis=0, weights=sigma**-2)
    u, s, vt = np.linalg.svd(centred / sigma[:, None])
    kept, own = vt[:rank].T, slice(int(intercept), None)
    fit = pylsq.fit(X, y, intercept=intercept, sigma=sigma, penalty=TruncatedSVD(rank))
    assert_allclose(fit.coef[own], kept @ (u[:, :rank].T @ (y / sigma) / s[:rank]), atol=1e-13)
    assert_allclose(fit.cov[own, own], kept / s[:rank] ** 2 @ kept.T, atol=1e-13)
    assert_allclose(
        fit.bias([1] * intercept + [*TRUTH])[own], kept @ kept.T @ TRUTH - TRUTH, atol=1e-13
    )
    assert fit.dof == len(y) - rank - intercept
    assert fit.regularization.cond == pytest.approx(s[0] / s[rank - 1])
    assert fit.regularization.filter_factors.sum() == fit.regularization.rank == rank


def test_truncation_under_constraints():
    X, y = problems.gaussian(12, 5)
    null, start = np.linalg.svd(C)[2][2:].T, np.linalg.pinv(C) @ D
    u, s, vt = np.linalg.svd(X @ null)

    def fit(d):
        return pylsq.fit(X, y, penalty=TruncatedSVD(2), constraints=(C, d))

    assert_allclose(fit(D).coef, start + null @ vt[:2].T @ (u[:, :2].T @ (y - X @ start) / s[:2]))
    slopes = [(fit(D + step).chi2 - fit(D - step).chi2) / 2 for step in np.eye(2)]
    assert_allclose(fit(D).multipliers, -np.array(slopes), rtol=1e-11)


@pytest.mark.parametrize("rows", [1, 2])
def test_a_sum_constraint_even_if_given_twice(rows):
    fit = pylsq.fit(np.eye(3), [1, 2, 3], sigma=1, constraints=(np.ones((rows, 3)), [3] * rows))
    assert_allclose(fit.coef, [0, 1, 2], atol=1e-30)
    assert_allclose(fit.cov, np.eye(3) - 1 / 3, rtol=1e-14)
    assert (fit.dof, fit.rank) == (1, 3)
    assert_allclose(fit.multipliers, [2, 0][:rows])


@pytest.mark.parametrize("cond", [1, 1e4, 1e8])
def test_constraints_against_dgglse_and_mpmath(cond):
    X, y = problems.conditioned(30, 5, cond, 0.1)
    fit = pylsq.fit(X, y, constraints=(C, D))
    assert_equal_fits(fit, exact.restricted(X, y, C=C, d=D), digits=14.5 - np.log10(30 * cond))
    assert exact.digits_in_norm(fit.coef, lapack.dgglse(X, C, y, D)[3]) >= 12 - np.log10(cond)


def test_constraints_make_up_for_a_deficient_design():
    groups = np.eye(3)[np.arange(12) % 3]
    y = problems.gaussian(12, 1)[1]
    fit = pylsq.fit(groups, y, intercept=True, constraints=([0, 1, 1, 1], 0))
    means = y.reshape(4, 3).mean(axis=0)
    assert_allclose(fit.coef, [means.mean(), *(means - means.mean())], atol=1e-15)
    assert (fit.rank, fit.dof, fit.estimable.all()) == (3, 9, True)
    with pytest.warns(pylsq.RankWarning):
        idle = pylsq.fit(groups, y, intercept=True, constraints=([1, 1, 0, 0], 5))
    assert_allclose(idle.coef, np.linalg.pinv(problems.with_constant(np.eye(3))) @ [5, *means[1:]])
    assert idle.dof == 10


def test_constraints_that_fix_everything():
    fit = pylsq.fit(
        problems.BASE_X, problems.BASE_Y, intercept=True, constraints=(np.eye(2), [1, 1])
    )
    assert_array_equal([fit.coef, fit.stderr], [[1, 1], [0, 0]])
    assert (fit.dof, fit.chi2) == (5, 4)
    assert fit.band(9, kind="simultaneous").upper == 10
    assert "Equality constraints: 2" in fit.summary()


@pytest.mark.parametrize("units", [np.ones(40), np.geomspace(1e-20, 1e20, 40)])
def test_redundant_rows_are_found_through_rounding_in_any_units(units):
    rng = np.random.default_rng(0)
    X, y = problems.gaussian(60, 40)
    independent, point = rng.standard_normal((25, 40)), rng.standard_normal(40)
    many = np.vstack([independent, rng.standard_normal((30, 25)) @ independent])
    fit = pylsq.fit(X * units, y, constraints=(many * units, many @ point))
    assert fit.dof == 45
    assert_allclose(
        fit.coef * units, lapack.dgglse(X, independent, y, independent @ point)[3], rtol=1e-9
    )
    with pytest.raises(ValueError, match="row 31 of the constraints contradicts"):
        pylsq.fit(
            X * units, y, constraints=(many * units, many @ point + 1e-5 * (np.arange(55) == 31))
        )


YEARS = np.linspace(1960, 2020, 15)
LEVELS = 300 + 0.02 * (YEARS - 1950) ** 2 + RNG.standard_normal(15)


@pytest.mark.parametrize(
    "root",
    [None, pylsq.difference_matrix(4, 1), np.diag([0.0, 0, 1, 1])],
    ids=["identity", "differences", "diagonal"],
)
@pytest.mark.parametrize("beta", [1e-12, 1e-3, 1e3])
@pytest.mark.parametrize("constrained", [False, True])
def test_on_a_curve_both_apply_to_the_users_coefficients(root, beta, constrained):
    functions, prior = exact.powers(range(4)), [100, 1, 0, 0]
    equations = {"C": [[1.0, 0, 0, 0]], "d": [5.0]} if constrained else {}
    true = exact.restricted(exact.design(functions, YEARS), LEVELS, beta, root, prior, **equations)
    fit = pylsq.fit_poly(
        YEARS,
        LEVELS,
        3,
        penalty=Tikhonov(beta, L=root, prior=prior),
        constraints=tuple(equations.values()) or None,
    )
    assert exact.digits(fit.coef, true.coef) >= 13
    assert_allclose(fit.stderr, true.stderr, rtol=1e-8, atol=1e-30)
    assert_allclose(fit.band(YEARS).stderr, true.errors(exact.design(functions, YEARS)), rtol=1e-9)
    assert fit.dof == pytest.approx(true.dof, rel=1e-10)


def test_truncation_of_a_curve_is_that_of_its_design():
    x = np.linspace(1, 3, 15)
    curve, plain = (
        pylsq.fit_poly(x, LEVELS, 4, penalty=TruncatedSVD(3)),
        pylsq.fit(x[:, None] ** np.arange(5), LEVELS, penalty=TruncatedSVD(3)),
    )
    assert_allclose(curve.coef, plain.coef, rtol=1e-11)
    assert_allclose(curve.cov, plain.cov, rtol=1e-10)
    assert_allclose(curve.bias(TRUTH), plain.bias(TRUTH), rtol=1e-9)


def test_through_and_slope_at_timestamps():
    x = 1.7e9 + YEARS
    functions = exact.powers(range(4))
    rows = exact.design(functions, [x[0], x[-1], x[3]])
    rows[2, :] = exact.design([lambda x, p=p: p * x ** (p - 1) for p in range(4)], [x[3]])
    true = exact.restricted(exact.design(functions, x), LEVELS, C=rows, d=[300, 400, 1])
    fit = pylsq.fit_poly(
        x, LEVELS, 3, constraints=[Through(x[[0, -1]], [300, 400]), Slope(x[3], 1)]
    )
    assert_equal_fits(fit, true)
    assert fit.band(x[0]).stderr < 1e-15


@pytest.mark.parametrize(
    "basis",
    [
        Powers([0, 0.5, 2]),
        Legendre(3),
        Chebyshev(3),
        Forsythe(3),
        Hermite(3),
        Fourier(9, 2),
        Functions(np.exp, np.sin, np.log),
    ],
    ids=repr,
)
def test_through_and_slope_in_every_basis(basis):
    x = np.linspace(1, 4, 15)
    fit = pylsq.fit_curve(x, np.cos(x), basis, constraints=[Through(2, 1), Slope(3, -1)])
    assert_allclose([fit(2), fit.derivative(3).value], [1, -1], rtol=1e-12)
    assert fit.dof == 15 - len(basis) + 2
    step = 1e-5
    rows = [fit.basis([2])[0], np.diff(fit.basis([3 - step, 3 + step]), axis=0)[0] / (2 * step)]
    assert_allclose(fit.coef, lapack.dgglse(fit.basis(x), rows, np.cos(x), [1, -1])[3], rtol=1e-6)


def test_through_a_date():
    days = np.arange("2024-01-01", "2024-01-06", dtype="datetime64[D]")
    fit = pylsq.fit_poly(days, problems.BASE_Y, 1, constraints=Through(days[1], 0))
    assert fit(days[1]) == 0


def test_to_powers_carries_the_penalty_along():
    x = np.linspace(1, 4, 15)
    fit = pylsq.fit_curve(x, np.cos(x), Legendre(4), penalty=Tikhonov(0.3, prior=PRIOR))
    to_powers = np.linalg.lstsq(x[:, None] ** np.arange(5), fit.basis(x))[0]
    assert_allclose(fit.to_powers().bias(to_powers @ TRUTH), to_powers @ fit.bias(TRUTH), rtol=1e-8)


def test_copies_are_exact():
    fit = pylsq.fit_poly(YEARS, LEVELS, 3, penalty=Tikhonov(1e-3), constraints=[Through(2000, 350)])
    clone = pickle.loads(pickle.dumps(fit))
    assert clone.summary() == fit.summary()
    assert "biased" in fit.summary()
    assert_array_equal(clone.mse(np.ones(4)), fit.mse(np.ones(4)))
    assert_array_equal(clone.multipliers, fit.multipliers)


@pytest.mark.parametrize(
    "penalty", [Tikhonov(4.0, L=ROOTS["differences"], prior=PRIOR), TruncatedSVD(3)]
)
def test_simulation_confirms_covariance_bias_and_mse(penalty):
    X, trials = problems.gaussian(9, 5)[0], 3000
    sigma, rng = problems.noise("sigma", 9)["sigma"], np.random.default_rng(0)
    fits = [
        pylsq.fit(X, X @ TRUTH + sigma * rng.standard_normal(9), sigma=sigma, penalty=penalty)
        for _ in range(trials)
    ]
    errors, fit = np.array([fit.coef for fit in fits]) - TRUTH, fits[0]
    assert np.abs(fit.bias(TRUTH) / fit.stderr).max() > 0.5
    assert np.abs((errors.mean(axis=0) - fit.bias(TRUTH)) / fit.stderr).max() < 4 / trials**0.5
    for found, claimed in [
        (np.cov(errors.T), fit.cov),
        (errors.T @ errors / trials, fit.mse(TRUTH)),
    ]:
        sizes = np.sqrt(claimed.diagonal())
        assert np.abs((found - claimed) / np.outer(sizes, sizes)).max() < 4 * (2 / trials) ** 0.5


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_units(unit):
    X, y = problems.gaussian(12, 5)
    usual = pylsq.fit(X, y, penalty=Tikhonov(2, L=ROOTS["differences"]), constraints=(C, D))
    scaled = pylsq.fit(
        X * unit, y, penalty=Tikhonov(2, L=ROOTS["differences"] * unit), constraints=(C, D / unit)
    )
    assert_allclose(
        [scaled.coef * unit, scaled.stderr * unit], [usual.coef, usual.stderr], rtol=1e-12
    )
    scaled = pylsq.fit(
        X,
        y * unit,
        sigma=unit,
        rescale=True,
        penalty=Tikhonov(2, L=ROOTS["differences"] / unit),
        constraints=(C, D * unit),
    )
    assert_allclose(
        [scaled.coef / unit, scaled.stderr / unit], [usual.coef, usual.stderr], rtol=1e-12
    )
    assert_allclose(scaled.multipliers * unit, usual.multipliers, rtol=1e-12)
