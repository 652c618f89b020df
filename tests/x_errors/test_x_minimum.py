"""The fit reaches the minimum, and describes it."""

import mpmath
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfromroots, polyval
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, stats

import pylsq
from pylsq.basis import BSpline, Chebyshev, Forsythe, Fourier, Functions, Hermite, Legendre, Powers

from support.uncertain import SX, SY, YORK, X, Y, joint_minimum, least_chi2_of_lines

CLAUSE_7 = (
    [1.2, 1.9, 2.9, 4.0, 4.7, 5.9],
    [3.4, 4.4, 7.2, 8.5, 10.8, 13.5],
    {"x_sigma": 0.2, "sigma": [0.2, 0.2, 0.2, 0.4, 0.4, 0.4]},
)
_VX = np.zeros((7, 7))
_VX[np.tril_indices(7)] = [int(digit) / 4 for digit in "205146000510146044449145458"] + [10 / 4]
CLAUSE_10 = (
    [50.4, 99.0, 149.9, 200.4, 248.5, 299.7, 349.1],
    [52.3, 97.8, 149.7, 200.1, 250.4, 300.9, 349.2],
    {"x_cov": _VX + np.tril(_VX, -1).T, "y_cov": 1 + 4 * np.eye(7)},
)
PUBLISHED = {
    "York": ((X, Y, YORK), [5.479910224, -0.4805334074], [0.294970735, 0.057985009], 11.866353),
    "correlated": (
        (X, Y, {**YORK, "xy_corr": 0.5}),
        [5.534375, -0.4928806],
        [0.3134180, 0.06297398],
        9.570265,
    ),
    "cubic": (
        (X, Y, YORK),
        [6.142329, -1.108353, 0.1571543, -0.01155657],
        [0.7830951, 0.6219924, 0.1591666, 0.01289037],
        10.48690,
    ),
    "Deming": (
        (X, Y, {"sigma": 1, "x_sigma": 1, "rescale": True}),
        [5.784044, -0.5455612],
        [0.1898965, 0.04223280],
        0.6185728,
    ),
    "ISO 28037, 7": (CLAUSE_7, [0.5788221, 2.159657], [0.4764206, 0.1355479], 2.742677),
    "ISO 28037, 10": (CLAUSE_10, [0.3424008, 1.001231], [2.056922, 0.009011631], 1.771847),
}


def kinds(fit):
    return [doubt.kind for doubt in fit.doubts]


def assert_agree(fit, found, tolerance=1e-5):
    coef, cov, chi2, x = found
    assert_allclose((fit.coef - coef) / fit.stderr, 0, atol=tolerance)
    assert_allclose((fit.cov - cov) / np.outer(fit.stderr, fit.stderr), 0, atol=tolerance)
    assert_allclose(fit.x_adjusted, x, atol=tolerance)
    assert fit.chi2 == pytest.approx(chi2, rel=1e-10)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_figures(name):
    (x, y, options), coef, stderr, chi2 = PUBLISHED[name]
    fits = [pylsq.fit_poly(x, y, len(coef) - 1, **options)]
    fits += [pylsq.fit(x, y, intercept=True, **options)] if len(coef) == 2 else []
    for fit in fits:
        assert_allclose([*fit.coef, *fit.stderr, fit.chi2], [*coef, *stderr, chi2], rtol=5e-7)
        assert fit.dof == len(x) - len(coef)
        assert not fit.doubts


@pytest.mark.parametrize(("case", "expected"), [(CLAUSE_7, -0.05771694), (CLAUSE_10, -0.01288320)])
def test_published_covariances(case, expected):
    x, y, options = case
    assert pylsq.fit_poly(x, y, 1, **options).cov[0, 1] == pytest.approx(expected, rel=5e-7)


def test_a_line_has_all_its_digits():
    with mpmath.workdps(50):
        x, y, sx, sy = (np.array([mpmath.mpf(v) for v in own]) for own in (X, Y, SX, SY))

        def line(b):
            w = 1 / (sy**2 + sx**2 * b**2)
            a = (w @ (y - x * b)) / w.sum()
            return a, w @ (y - x * b - a) ** 2

        b = mpmath.findroot(lambda b: mpmath.diff(lambda t: line(t)[1], b), -0.48)
        expected = [float(v) for v in (b, *line(b))]
    fit = pylsq.fit_poly(X, Y, 1, **YORK)
    assert_allclose([*fit.coef[::-1], fit.chi2], expected, rtol=1e-14)


_T, _S = np.arange(1.0, 6), np.array([1, 0.1, 1, 0.1, 1])
_TRAP, _ERRORS = [5, 5, 4, 6, 3], {"sigma": _S, "x_sigma": 1}
_BASES = [Powers([1, 0]), Powers([0]) + Powers([1]), Chebyshev(1), Legendre(1), Forsythe(1)]
_BASES += [BSpline(1, degree=1), Functions(lambda x: 2 - x, lambda x: x + 7)]


@pytest.mark.parametrize("basis", _BASES, ids=repr)
def test_every_basis_of_lines_finds_the_lower_minimum(basis):
    fit = pylsq.fit_curve(_T, _TRAP, basis, **_ERRORS)
    assert_allclose([fit(0), fit(1) - fit(0), fit.chi2], [8.869190, -1.371092, 6.993972], 5e-7)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: pylsq.fit_poly(_T, _TRAP, 1, **_ERRORS),
        lambda: pylsq.fit(_T, _TRAP, intercept=True, **_ERRORS),
        lambda: pylsq.fit(np.c_[np.ones(5), _T], _TRAP, sigma=_S, x_sigma=[0, 1]),
        lambda: pylsq.fit_poly(_T, _TRAP, 1, y_cov=np.diag(_S**2), x_sigma=1),
        lambda: pylsq.fit_poly(_T, _TRAP, 1, sigma=_S, x_cov=np.eye(5)),
        lambda: pylsq.fit_poly(_T, _TRAP, 2, constraints=([0, 0, 1], 0), **_ERRORS),
        lambda: pylsq.fit_poly(_T, _TRAP, 1, constraints=pylsq.Through(0, 8.86918985), **_ERRORS),
    ],
)
def test_every_other_way_to_state_a_line_does_too(fit):
    found = fit()
    assert_allclose([*found.coef[:2], found.chi2], [8.869190, -1.371092, 6.993972], 5e-7)


def test_no_line_on_a_fine_grid_is_lower():
    rng = np.random.default_rng(0)
    for trial in range(200):
        m, has_constant = rng.integers(3, 12), trial % 5 > 0
        (x, y), (sx, sy) = rng.normal(size=(2, m)), 10 ** rng.uniform(-2.5, 1, (2, m))
        sx[rng.random(m) < 0.15], r = 0, rng.uniform(-0.999, 0.999, m) * (trial % 2)
        errors = {"sigma": sy, "x_sigma": sx, "xy_corr": r}
        if trial % 4 == 0:
            errors = {"y_cov": np.diag(sy**2), "x_cov": np.diag(sx**2)}
        fit = pylsq.fit(x, y, intercept=has_constant, **errors)
        assert fit.chi2 <= least_chi2_of_lines(x, y, sx, sy, r, has_constant) * (1 + 1e-9)


def test_a_line_is_the_same_with_x_and_y_swapped():
    fit = pylsq.fit_poly(X, Y, 1, **YORK, xy_corr=-0.7)
    swapped = pylsq.fit_poly(Y, X, 1, sigma=SX, x_sigma=SY, xy_corr=-0.7)
    assert_allclose([fit.coef[1] * swapped.coef[1], fit.chi2 / swapped.chi2], 1, rtol=1e-13)
    assert_allclose(fit(fit.x_adjusted), swapped.x_adjusted, rtol=1e-12)


def test_a_vertical_line_is_refused():
    with pytest.raises(pylsq.LinAlgError, match="vertical"):
        pylsq.fit_poly([-1, 1, -1, 1], [-2, -2, 2, 2], 1, sigma=1, x_sigma=1)


def test_a_descent_that_has_no_end_warns():
    with pytest.warns(pylsq.RankWarning), pytest.warns(UserWarning, match="did not converge"):
        assert "unsettled" in kinds(pylsq.fit_poly(np.full(10, 3.0), Y, 1, **YORK))


def _wave(x, a):
    return a[0] + a[1] * np.cos(2 * np.pi * x / 3) + a[2] * np.sin(2 * np.pi * x / 3)


_KNOTS = np.linspace(-3, 9, 11)
CURVES = {
    "Powers": (Powers([0, 0.5, -1]), lambda x, a: a[0] + a[1] * np.sqrt(x) + a[2] / x),
    "Fourier": (Powers([0]) + Fourier(3, 1), _wave),
    "Functions": (Functions(np.log, np.sin), lambda x, a: a[0] * np.log(x) + a[1] * np.sin(x)),
    "Hermite": (Hermite(2, 3, 2), lambda x, a: Hermite(2, 3, 2)(x) @ a),
    "BSpline": (BSpline(4, domain=(0.6, 5.4)), lambda x, a: interpolate.BSpline(_KNOTS, a, 3)(x)),
}


@pytest.mark.parametrize("name", CURVES)
def test_curves(name):
    (basis, model), rng, true_x = CURVES[name], np.random.default_rng(1), np.linspace(1, 5, 20)
    sx, sy = rng.uniform(0.02, 0.06, (2, 20))
    x, y = rng.normal(true_x, sx), rng.normal(model(true_x, rng.normal(size=len(basis))), sy)
    start = pylsq.fit_curve(x, y, basis, sigma=sy).coef
    fit = pylsq.fit_curve(x, y, basis, sigma=sy, x_sigma=sx)
    assert_agree(fit, joint_minimum(model, start, x, y, np.diag(sx), np.diag(sy)))


@pytest.mark.parametrize("has_y_cov", [False, True])
@pytest.mark.parametrize("degree", [None, 1, 2])
def test_several_columns_and_surfaces(degree, has_y_cov):
    rng = np.random.default_rng(2)
    true_x, sx = (
        rng.uniform(0, 2, (15, 2)),
        rng.uniform(0, 0.1, (15, 2)) * (rng.random((15, 2)) > 0.2),
    )
    y_factor = 0.1 * (np.eye(15) + has_y_cov * np.tri(15) / 4)

    def model(x, a):
        u, v = x.T
        return a @ np.array([u**0, u, v, u * u, u * v, v * v])[: len(a)]

    start = np.ones(6 if degree == 2 else 3)
    x, y = rng.normal(true_x, sx), model(true_x, start) + y_factor @ rng.normal(size=15)
    errors = {"x_sigma": sx, **({"y_cov": y_factor @ y_factor.T} if has_y_cov else {"sigma": 0.1})}
    fit = (
        pylsq.fit_poly(x, y, degree, **errors)
        if degree
        else pylsq.fit(x, y, intercept=True, **errors)
    )
    assert_agree(fit, joint_minimum(model, start, x, y, np.diag(sx.ravel()), y_factor))
    assert_array_equal(fit.x_adjusted[sx == 0], x[sx == 0])


@pytest.mark.parametrize(("degree", "rank"), [(1, 12), (1, 3), (3, 12), (2, 3)])
def test_full_covariances_even_if_singular(degree, rank):
    rng, true_x = np.random.default_rng(3), np.linspace(0, 3, 12)
    x_factor = rng.normal(0, 0.04, (12, rank))
    y_factor = 0.1 * np.eye(12) + np.tril(rng.normal(0, 0.02, (12, 12)))
    x, y = (
        true_x + x_factor @ rng.normal(size=rank),
        true_x**degree + y_factor @ rng.normal(size=12),
    )
    fit = pylsq.fit_poly(x, y, degree, x_cov=x_factor @ x_factor.T, y_cov=y_factor @ y_factor.T)
    assert_agree(fit, joint_minimum(polyval, np.eye(degree + 1)[-1], x, y, x_factor, y_factor))


def test_constraints_hold():
    fit = pylsq.fit_poly(X, Y, 2, constraints=pylsq.Through(0, 6), **YORK)
    found = joint_minimum(lambda x, a: polyval(x, [6, *a]), [0, 0], X, Y, np.diag(SX), np.diag(SY))
    assert_allclose([*fit.coef, fit.chi2], [6, *found[0], found[2]], rtol=1e-6)
    assert_allclose(fit.cov[1:, 1:], found[1], rtol=1e-6)


@pytest.mark.parametrize("r", [0, 0.6])
@pytest.mark.parametrize("degree", [1, 2])
def test_each_point_has_its_nearest_foot_even_across_a_bend_or_on_a_knot(degree, r):
    rng, true_x = np.random.default_rng(4), np.linspace(0, 6, 80)
    errors = rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 80).T
    x, y = true_x + 0.3 * errors[0], np.abs(true_x - 3) ** degree + 0.1 * errors[1]
    basis = BSpline([3], degree=1) if degree == 1 else Powers([0, 1, 2])
    y[38:42] += [0.4, -0.3, 0.5, -0.4]
    fit = pylsq.fit_curve(x, y, basis, sigma=0.1, x_sigma=0.3, xy_corr=r)

    def cost(feet):
        u, v = (x - feet) / 0.3, (y - fit(feet)) / 0.1
        return (u * u + v * v - 2 * r * u * v) / (1 - r * r)

    assert cost(fit.x_adjusted).sum() == pytest.approx(fit.chi2, rel=1e-9)
    grid = x + np.linspace(-1.5, 1.5, 1001)[:, np.newaxis]
    assert (cost(fit.x_adjusted) <= cost(grid).min(axis=0) + 1e-7).all()
    if degree == 1:
        assert np.isclose(fit.x_adjusted, 3, atol=1e-8).any()
    if (degree, r) == (1, 0):
        hinge = Functions(np.ones_like, lambda x: x, lambda x: np.abs(x - 3))
        same = pylsq.fit_curve(x, y, hinge, sigma=0.1, x_sigma=0.3, xy_corr=r)
        assert same.chi2 == pytest.approx(fit.chi2, rel=1e-7)


def test_a_steep_cubic_is_no_worse_than_the_descent_from_the_truth():
    for seed in range(12):
        rng, true_x = np.random.default_rng(seed), np.linspace(0, 5, 20)
        truth = polyfromroots(rng.uniform(0, 5, 3))
        x, y = rng.normal(true_x, 0.15), rng.normal(polyval(true_x, truth), 0.1)
        found = joint_minimum(polyval, truth, x, y, 0.15 * np.eye(20), 0.1 * np.eye(20))
        assert pylsq.fit_poly(x, y, 3, sigma=0.1, x_sigma=0.15).chi2 <= found[2] * (1 + 1e-9)


_X, _Y = np.round(X * 1024) / 1024, np.round(Y * 1024) / 1024  # so that a shift is exact
ROUTES = {
    "line": lambda x, y, **errors: pylsq.fit_poly(x, y, 1, **errors),
    "design": lambda x, y, **errors: pylsq.fit(x, y, intercept=True, **errors),
    "cubic": lambda x, y, **errors: pylsq.fit_poly(x, y, 3, **errors),
    "x_cov": lambda x, y, sigma, x_sigma: pylsq.fit_poly(
        x, y, 3, sigma=sigma, x_cov=np.diag(x_sigma**2)
    ),
}


@pytest.mark.parametrize(
    ("x_unit", "y_unit", "origin"),
    [(1, 1, 2.0**36), (2.0**-90, 2.0**400, 0), (2.0**90, 2.0**-400, 0)],
)
@pytest.mark.parametrize("route", ROUTES)
def test_units_and_origins_change_nothing(route, x_unit, y_unit, origin):
    plain = ROUTES[route](_X, _Y, **YORK)
    x, y = (_X + origin) * x_unit, (_Y + origin) * y_unit
    fit = ROUTES[route](x, y, sigma=SY * y_unit, x_sigma=SX * x_unit)
    size = x_unit ** (len(fit.coef) - 1) / y_unit
    assert_allclose(
        [fit.coef[-1], fit.stderr[-1]], np.array([plain.coef[-1], plain.stderr[-1]]) / size, 1e-9
    )
    assert fit.chi2 == pytest.approx(plain.chi2, rel=1e-13)
    assert_allclose(fit.residuals / y_unit, plain.residuals, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 3])
def test_integers_beyond_float64(degree):
    plain = pylsq.fit_poly(_X * 1024, Y, degree, sigma=SY, x_sigma=SX * 1024)
    fit = pylsq.fit_poly(
        (_X * 1024).astype(np.int64) + 2**62, Y, degree, sigma=SY, x_sigma=SX * 1024
    )
    assert_allclose([fit.coef[-1], fit.chi2], [plain.coef[-1], plain.chi2], rtol=1e-9)
    assert_allclose(fit.influence().leverage, plain.influence().leverage, rtol=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_exact_x_and_exact_points(degree):
    plain = pylsq.fit_poly(X, Y, degree, sigma=SY)
    fit = pylsq.fit_poly(X, Y, degree, sigma=SY, x_sigma=0)
    assert_allclose([fit.coef, fit.stderr], [plain.coef, plain.stderr], rtol=1e-13)
    assert_array_equal(fit.x_adjusted, X)
    assert plain.x_adjusted is None
    for factor in (2, 0.1):
        exact = pylsq.fit_poly(_X, factor * _X**degree, degree, **YORK)
        assert_allclose(exact.coef, factor * np.eye(degree + 1)[-1], atol=1e-14)
        assert exact.chi2 < 1e-26


@pytest.mark.parametrize("rescale", [False, True])
def test_all_follows_from_the_design_and_the_slope_at_the_adjusted_x(rescale):
    fit = pylsq.fit_poly(X, Y, 2, **YORK, xy_corr=0.3, rescale=rescale)
    J, d = np.vander(fit.x_adjusted, 3, True), fit.derivative(fit.x_adjusted).value
    V = SY**2 + d**2 * SX**2 - 0.6 * d * SX * SY
    scale, factor = (np.sqrt(fit.chi2 / 7), stats.t(7)) if rescale else (1, stats.norm)
    cov = scale**2 * np.linalg.inv(J.T / V @ J)
    assert_allclose(fit.cov, cov, rtol=1e-8)
    assert_allclose([fit.fitted, fit.residuals], [fit(X), Y - fit(X)], atol=1e-14)
    constant = pylsq.fit_poly(X, Y, 0, sigma=SY)
    assert fit.r2 == pytest.approx(1 - fit.chi2 / constant.chi2, rel=1e-12)
    misfit = 10 * (np.log(fit.chi2 / 10) + 1) if rescale else fit.chi2
    assert fit.loglik == pytest.approx(-(np.log(2 * np.pi * V).sum() + misfit) / 2, rel=1e-8)
    assert_allclose(fit.influence().leverage, ((J @ cov) * J).sum(axis=1) / V / scale**2, rtol=1e-7)

    new, t = np.array([1, 3.5, 3.5**2]), factor.ppf(0.975)
    for kind, noise in (("confidence", {}), ("prediction", {"sigma": 0.2})):
        band, variance = fit.band(3.5, kind=kind, **noise), (scale * noise.get("sigma", 0)) ** 2
        assert band.upper - band.value == pytest.approx(t * np.sqrt(new @ cov @ new + variance))
    read = fit.invert(fit(3.5), sigma=0.2)
    error = np.sqrt(new @ cov @ new + (0.2 * scale) ** 2) / abs(fit.derivative(3.5).value)
    assert_allclose([read.value, read.stderr, read.upper], [3.5, error, 3.5 + t * error], rtol=1e-8)
    wald = fit.coef[1:] @ np.linalg.solve(cov[1:, 1:], fit.coef[1:])
    for test in (fit.test(), fit.test(["x", "x^2"])):
        assert test.statistic == pytest.approx(wald / (1 + rescale), rel=1e-8)
        assert test.dof == ((2, 7) if rescale else 2)


@pytest.mark.parametrize("route", ["line", "design"])
def test_a_new_reading_has_the_noise_of_y_alone(route):
    fit = ROUTES[route](X, Y, sigma=0.3, x_sigma=SX)
    variance = np.array([1, 4]) @ fit.cov @ [1, 4] + 0.3**2
    assert_allclose(fit.band([4], kind="prediction").stderr, np.sqrt(variance), rtol=1e-12)
    read = fit.invert(fit.coef @ [1, 4], interval="inversion")
    assert_allclose([read.value, read.stderr], [4, np.sqrt(variance) / -fit.coef[1]], rtol=1e-12)
    assert_allclose(fit.band([read.upper], kind="prediction").upper, fit.coef @ [1, 4], rtol=1e-12)
    assert fit.test().statistic == pytest.approx(fit.tvalues[1] ** 2, rel=1e-12)
    assert fit.detection_limits().decision == pytest.approx(
        stats.norm.ppf(0.95) * np.hypot(fit.stderr[0], 0.3) / -fit.coef[1]
    )


@pytest.mark.parametrize(
    ("m", "degree", "x_sigma", "finding"),
    [(100, 1, 0.05, None), (100, 1, 0.6, "spread"), (2000, 2, 0.02, None), (2000, 2, 0.1, "bends")],
)
def test_errors_that_are_too_large_for_the_intervals_are_doubted(m, degree, x_sigma, finding):
    rng, true_x = np.random.default_rng(0), np.linspace(-1, 1, m)
    sigma = max(x_sigma, 0.1)
    x, y = rng.normal(true_x, x_sigma), rng.normal(true_x**degree, sigma)
    fits = [pylsq.fit_poly(x, y, degree, sigma=sigma, x_sigma=x_sigma)]
    fits += [ROUTES["design"](x, y, sigma=sigma, x_sigma=x_sigma)] if degree == 1 else []
    for fit in fits:
        assert kinds(fit) == (["large_x_errors"] if finding else [])
        assert not finding or finding in fit.doubts[0].message
