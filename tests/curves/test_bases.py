import copy
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Chebyshev, Forsythe, Fourier, Functions, Hermite, Legendre, Powers

from support import exact, problems

X = np.sort(np.random.default_rng(0).uniform(2, 9, 37))
Y = np.sin(X) + np.random.default_rng(1).normal(0, 0.1, 37)


def on_domain(family, degree):
    return [lambda x, k=k: family(k, (2 * x - 11) / 9) for k in range(degree + 1)]


def hermite_function(k, u):
    norm = mpmath.sqrt(2**k * mpmath.factorial(k) * mpmath.sqrt(mpmath.pi))
    return mpmath.hermite(k, u) * mpmath.exp(-u * u / 2) / norm


def waves(period, harmonics):
    return [
        lambda x, k=k, wave=wave: wave(2 * mpmath.pi * k * x / mpmath.mpf(period))
        for k in harmonics
        for wave in (mpmath.cos, mpmath.sin)
    ]


BASES = [
    (Legendre(6, (1, 10)), on_domain(mpmath.legendre, 6)),
    (Chebyshev(6, (1, 10)), on_domain(mpmath.chebyt, 6)),
    (Hermite(5, 5.0, 1.5), [lambda x, k=k: hermite_function(k, (x - 5) / 1.5) for k in range(6)]),
    (Fourier(7.3, 3), waves(7.3, [1, 2, 3])),
    (Powers([2, -1.5, 0, 1]) + Fourier(2.0, [3]), exact.powers([2, -1.5, 0, 1]) + waves(2, [3])),
    (
        Functions(np.log, lambda x: np.exp(-x)) + Powers([0, 1]),
        [mpmath.log, lambda x: mpmath.exp(-x), *exact.powers([0, 1])],
    ),
]
each_basis = pytest.mark.parametrize(("basis", "functions"), BASES, ids=[repr(b) for b, _ in BASES])


@each_basis
def test_design_and_fit(basis, functions):
    design = exact.design(functions, X)
    assert_allclose(basis(X), exact.floats(design), rtol=1e-15, atol=1e-15)
    noise = problems.noise("sigma", len(X))
    fit, true = pylsq.fit_curve(X, Y, basis, **noise), exact.fit(design, Y, **noise)
    assert exact.digits_in_norm(fit.coef, true.coef) >= 13
    assert exact.digits(fit.stderr, true.stderr) >= 12
    assert len(fit.names) == len(basis) == len(functions)


@each_basis
@pytest.mark.parametrize("order", [1, 3])
def test_derivatives(basis, functions, order):
    true, new = exact.fit(exact.design(functions, X), Y), [2.5, 6.0, 8.75]
    with mpmath.workdps(30):
        rows = exact.design([lambda x, f=f: mpmath.diff(f, x, order) for f in functions], new)
    band = pylsq.fit_curve(X, Y, basis).derivative(new, order)
    tolerance = 1e-5 if "Functions" in repr(basis) else 1e-11
    assert_allclose(band.value, true.predict(rows), rtol=tolerance)
    assert_allclose(band.stderr, true.errors(rows), rtol=tolerance)


def test_a_derivative_beyond_the_degree_is_zero():
    for basis in (Powers([0, 1, 2]), Powers([0, 2]), Forsythe(2)):
        band = pylsq.fit_curve(X, Y, basis).derivative([0, 5], 3)
        assert_array_equal([band.value, band.stderr], 0)


def test_unset_domains_come_from_the_data():
    bound = pylsq.fit_curve(X, Y, Legendre(3)).basis
    assert bound.domain == (X[0], X[-1])
    assert_allclose(bound([X[0], X[-1]]), [[1, -1, 1, -1], [1, 1, 1, 1]], rtol=1e-15)
    assert pylsq.fit_curve(X[:9], Y[:9], bound).basis.domain == bound.domain
    hermite = pylsq.fit_curve(X, Y, Hermite(4)).basis
    assert_allclose([hermite.center, hermite.width], [(X[0] + X[-1]) / 2, np.ptp(X) / 6])


def test_legendre_polynomials_are_not_orthogonal_on_even_points():
    x = np.linspace(-1, 1, 40)
    unit = Legendre(6)(x) / np.linalg.norm(Legendre(6)(x), axis=0)
    assert np.abs(unit.T @ unit - np.eye(7)).max() == pytest.approx(0.26, abs=0.01)


def test_waves_keep_their_digits_at_timestamps():
    x = 1.7e9 + np.linspace(0, 1, 11)
    assert_allclose(
        Fourier(0.7, 2)(x), exact.floats(exact.design(waves(0.7, [1, 2]), x)), atol=5e-16
    )
    assert Fourier(np.timedelta64(12, "h"), 1).period == 0.5


def test_the_sine_at_the_nyquist_frequency_is_exactly_zero():
    with pytest.warns(pylsq.RankWarning, match="sin6"):
        fit = pylsq.fit_curve(np.arange(36), Y[:36], Powers([0, 1]) + Fourier(12, 6))
    assert fit.estimable.tolist() == [True] * 13 + [False]


@pytest.mark.parametrize("keyword", [None, "weights", "sigma"])
def test_forsythe_polynomials_have_a_diagonal_covariance(keyword):
    noise = problems.noise(keyword, len(X))
    w = noise["sigma"] ** -2 if keyword == "sigma" else noise.get("weights", np.ones(len(X)))
    fit = pylsq.fit_curve(X, Y, Forsythe(12), **noise)
    design = fit.basis(X)
    assert_allclose(design.T @ (w[:, None] * design) / w.sum(), np.eye(13), atol=1e-14)
    assert_allclose(fit.corr, np.eye(13), atol=1e-14)
    assert (fit.basis([1e3]) > 0).all()
    assert_allclose(fit.coef[:4], pylsq.fit_curve(X, Y, Forsythe(3), **noise).coef, rtol=1e-13)
    assert_allclose(fit([1, 5.5]), pylsq.fit_poly(X, Y, 12, **noise)([1, 5.5]), rtol=1e-12)


def test_forsythe_weight_function_and_diagonal_y_cov():
    design = pylsq.fit_curve(X, Y, Forsythe(4, weight=lambda x: 1 / x)).basis(X)
    assert_allclose(design.T @ (design / X[:, None]), np.eye(5) * np.sum(1 / X), atol=1e-13)
    assert_allclose(
        pylsq.fit_curve(X, Y, Forsythe(4), y_cov=np.diag(X)).basis(X), design, atol=1e-13
    )


def test_forsythe_polynomials_stay_orthogonal_or_say_so():
    design = Forsythe(39)(np.arange(40))
    assert_allclose(design.T @ design / 40, np.eye(40), atol=1e-13)
    with pytest.raises(pylsq.LinAlgError, match="lose orthogonality above degree"):
        Forsythe(199)(np.arange(200))
    with pytest.raises(ValueError, match="only 2"):
        pylsq.fit_curve([1, 1, 2, 2, 2], range(5), Forsythe(2))


@pytest.mark.parametrize("family", [Legendre, Chebyshev, Forsythe])
def test_to_powers(family):
    x = X + 2000
    true = exact.fit(exact.design(exact.powers(range(5)) + waves(3, [1]), x), Y)
    turned = pylsq.fit_curve(x, Y, family(4) + Fourier(3, 1)).to_powers()
    assert exact.digits(turned.coef, true.coef) >= 13
    assert_allclose(turned.cov, true.cov, rtol=1e-11)
    assert_allclose(turned(x), Y - true.residuals, atol=1e-14)
    assert turned.names == ("constant", "x", "x^2", "x^3", "x^4", "cos1", "sin1")
    assert turned.to_powers() is turned


def test_to_powers_needs_each_power_once():
    with pytest.raises(TypeError, match="needs polynomials"):
        pylsq.fit_curve(X, Y, Hermite(2)).to_powers()
    with pytest.warns(pylsq.RankWarning):
        twice = pylsq.fit_curve(X, Y, Legendre(2) + Powers([1]))
    with pytest.raises(ValueError, match="twice"):
        twice.to_powers()


@pytest.mark.parametrize(
    "basis", [Powers([0, 1, 2]), Forsythe(3, np.exp), Hermite(2) + Functions(np.log)], ids=repr
)
def test_copies_are_exact(basis):
    fit = pylsq.fit_curve(X, Y, basis, weights=X)
    for clone in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert clone.summary() == fit.summary()
        assert_array_equal(clone.cov, fit.cov)
        assert_array_equal(clone.derivative([3, 4]).upper, fit.derivative([3, 4]).upper)
        assert_array_equal(clone.basis(X), fit.basis(X))
    assert_array_equal(pickle.loads(pickle.dumps(basis))(X), basis(X))


def test_functions_may_be_constant_and_skip_missing_rows():
    x = np.array([np.nan, 0, 1, 2, 3, 4])
    fit = pylsq.fit_curve(x, [0, *problems.BASE_Y], Functions(lambda x: 1, np.abs), missing="drop")
    assert_allclose(fit.coef, [1.4, 0.8], rtol=1e-15)


def test_repeated_names_are_told_apart():
    assert (Fourier(1, 1) + Fourier(7, 1)).names == ("cos1", "sin1", "cos1 (2)", "sin1 (2)")


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Legendre(2, (1, 1)), ValueError, "lower first"),
        (lambda: Legendre(2.5), TypeError, "integer"),
        (lambda: Chebyshev(10**9), ValueError, "at most 4096"),
        (lambda: Hermite(501), ValueError, "at most 500"),
        (lambda: Hermite(2, width=0), ValueError, "width must be positive"),
        (lambda: Fourier(0, 1), ValueError, "period must be positive"),
        (lambda: Fourier(1, 10**12), ValueError, "at most 4096"),
        (lambda: Fourier(1e-20, 1), pylsq.LinAlgError, "range"),
        (lambda: Functions([np.sin]), TypeError, "each function as an argument"),
        (lambda: Functions(lambda x: x[:2]), ValueError, "one value for each x"),
        (lambda: Functions(lambda x: np.log(x - 3)), ValueError, r"f0 is nan at x\[0\]"),
        (lambda: Forsythe(2, weight=lambda x: 3 - x), ValueError, "weight is -"),
        (lambda: 3, TypeError, "fit_poly takes a degree"),
    ],
)
def test_bad_bases(make, error, message):
    with pytest.raises(error, match=message):
        pylsq.fit_curve(X, Y, make())


def test_a_basis_cannot_be_changed():
    with pytest.raises(AttributeError, match="cannot be changed"):
        Legendre(2).degree = 3


def test_the_rounding_of_x_is_not_fitted_at_the_nyquist_frequency():
    month = np.arange(36)
    with pytest.warns(pylsq.RankWarning, match="determine sin6"):
        fit = pylsq.fit_curve(2000 + month / 12, Y[:36], Powers([0]) + Fourier(1, 6))
    with pytest.warns(pylsq.RankWarning):
        whole = pylsq.fit_curve(month, Y[:36], Powers([0]) + Fourier(12, 6))
    assert_allclose(fit.coef, whole.coef, atol=1e-10)
