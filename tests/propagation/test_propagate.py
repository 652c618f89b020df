import math

import numpy as np
import pytest
import uncertainties
from numpy.testing import assert_allclose, assert_array_equal
from uncertainties import umath

import pylsq
from pylsq._numerics.differences import differentiate

from support import exact, problems


@pytest.mark.parametrize("rho", [0, 0.6, -1])
@pytest.mark.parametrize(("a", "b"), [(3.0, 2.0), (3e-12, 2e15)])
@pytest.mark.parametrize("precision", [0.3, 1e-3, 1e-11])
def test_closed_forms(rho, a, b, precision):
    ra, rb = precision, precision / 2
    cov = np.array([[1, rho], [rho, 1]]) * np.outer([a * ra, b * rb], [a * ra, b * rb])
    for f, (p, q) in [
        (lambda z: z[0] * z[1], (1, 1)),
        (lambda z: z[0] / z[1], (1, -1)),
        (lambda z: z[0] ** 3 * math.sqrt(z[1]), (3, 0.5)),
        (lambda z: z[0] / a + 4 * z[1] / b, (0.2, 0.8)),
    ]:
        found = pylsq.propagate(f, [a, b], cov=cov)
        variance = (p * ra) ** 2 + (q * rb) ** 2 + 2 * rho * p * q * ra * rb
        assert found.value == f([a, b])
        assert found.stderr == pytest.approx(found.value * variance**0.5, rel=1e-9)
        assert found.contributions[0] == pytest.approx(
            p * ra * (p * ra + rho * q * rb) / variance, abs=1e-8
        )


def test_a_vector_function_against_uncertainties():
    values, root = np.array([1.2, 0.4, 30]), np.random.default_rng(0).normal(0, 0.05, (3, 3))

    def f(z, library=math):
        return [z[0] * library.sin(z[1]), library.log(z[2]) / z[0], library.exp(z[0] * z[1])]

    peer = uncertainties.covariance_matrix(
        f(uncertainties.correlated_values(values, root @ root.T), umath)
    )
    found = pylsq.propagate(f, values, cov=root @ root.T)
    assert_allclose(found.cov, peer, rtol=1e-9)
    assert_allclose(found.contributions.sum(axis=1), 1)
    simulated = pylsq.propagate(
        f, values, cov=root @ root.T / 100, method="montecarlo", samples=20000, rng=0
    )
    assert_allclose(simulated.stderr * 10, found.stderr, rtol=0.02)
    assert_allclose(simulated.contributions, found.contributions, atol=0.05)


def test_a_given_jacobian_exact_values_and_a_scalar():
    for jac in (lambda z: [z[1], z[0]], [5, 20]):
        assert pylsq.propagate(np.prod, [20, 5], sigma=[0.6, 0.2], jac=jac).stderr == pytest.approx(
            5
        )
    assert_allclose(pylsq.propagate(np.prod, [20, 5], sigma=[0, 0.2]).contributions, [0, 1])
    assert pylsq.propagate(math.log, 0.01, sigma=5).stderr == pytest.approx(500)
    assert pylsq.propagate(lambda z: 1e9 + z, 0, sigma=1).stderr == pytest.approx(1)
    assert (
        pylsq.propagate(np.cos, 0, sigma=0.1).stderr
        == pylsq.propagate(np.sum, 1, sigma=0).stderr
        == 0
    )


def test_monte_carlo_sees_what_is_not_linear():
    options = {"sigma": 0.5, "method": "montecarlo", "samples": 40000, "rng": 1}
    found, mean = pylsq.propagate(math.exp, 0, **options), math.exp(0.125)
    assert found.value == pytest.approx(mean, rel=0.01)
    assert found.stderr == pytest.approx(mean * math.sqrt(math.expm1(0.25)), rel=0.02)
    assert found.contributions[0] == pytest.approx(0.25 / math.expm1(0.25), abs=0.02)
    assert pylsq.propagate(math.exp, 0, **options).value == found.value


def test_coefficients_that_cancel_keep_their_digits():
    x = np.linspace(2000, 2010, 20)
    y = np.sin(x) + (x - 2003) ** 2
    functions = exact.powers(range(4))
    true = exact.fit(exact.design(functions, x), y).errors(exact.design(functions, [2004]))[0]
    found = pylsq.fit_poly(x, y, 3).propagate(lambda a: np.polyval(a[::-1], 2004))
    assert found.stderr == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"jac": [[1, 0, 0], [0, 1, 2], [0, 1, 0]]}])
def test_what_a_deficient_fit_does_not_determine(options):
    x = problems.BASE_X
    with pytest.warns(pylsq.RankWarning):
        fit = pylsq.fit(np.column_stack([x, 2 * x]), problems.BASE_Y, intercept=True)
    found = fit.propagate(lambda a: [a[0], a[1] + 2 * a[2], a[1]], **options)
    assert_allclose(found.stderr, [0.8485281374, 0.3464101615, np.nan])
    assert np.isnan(pylsq.fit_poly([0, 1], [0, 1], 1).propagate(np.sum).stderr)


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (9.81234, 0.0996, "9.81 +- 0.10"),
        (-1234.5678, 12.3, "-1235 +- 12"),
        (123456, 789, "(1.2346 +- 0.0079)e+05"),
        (6.6743e-11, 1.5e-15, "(6.67430 +- 0.00015)e-11"),
        (0, 0.25, "0.00 +- 0.25"),
        (0.1, 0, "0.1 +- 0"),
    ],
)
def test_printing(value, stderr, text):
    assert str(pylsq.propagate(lambda z: z, value, sigma=stderr, jac=1)) == text


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (np.sum, {}, "as sigma or as cov"),
        (np.sum, {"sigma": [1, -1]}, "not be negative"),
        (np.sum, {"sigma": [1, 2, 3]}, r"shape \(2,\)"),
        (np.sum, {"cov": [[1, 2], [2, 1]]}, "cov is not positive semidefinite"),
        (np.sum, {"sigma": 1, "jac": [1, 2, 3]}, "jac must have shape"),
        (np.sum, {"sigma": 1, "rng": 0}, "need method"),
        (lambda z: np.log(z[0]), {"sigma": 1}, "not finite at the values"),
        (lambda z: math.sqrt(z[0]), {"sigma": 1}, "not finite near"),
        (lambda z: z[1] + hash(z[1]) % 97 / 97, {"sigma": 1e-3}, "too rough"),
        (lambda z: np.sqrt(z[1]), {"sigma": 1, "method": "montecarlo", "samples": 99}, "of 99"),
    ],
)
def test_bad_input(f, options, message):
    with pytest.raises(ValueError, match=message):
        pylsq.propagate(f, [0.0, 1.0], **options)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(
    ("f", "derivative", "x", "reach"),
    [
        (np.log, lambda x, k: -math.factorial(k - 1) / (-x) ** k, [1e-6, 0.01, 9], 10),
        (
            lambda x: np.sin(500 * x),
            lambda x, k: 500**k * np.sin(500 * x + k * np.pi / 2),
            [1, 77],
            100,
        ),
        (
            lambda x: np.exp((x - 1.7e9) / 8),
            lambda x, k: np.exp((x - 1.7e9) / 8) / 8**k,
            [1.7e9 + 3],
            50,
        ),
        (lambda x: np.maximum(x, 0), lambda x, k: (x > 0) * (k == 1), [-1, 2], 10),
    ],
)
def test_derivatives_of_awkward_functions(f, derivative, x, reach, order):
    x = np.array(x, dtype=float)
    with np.errstate(all="ignore"):
        assert_allclose(
            differentiate(f, x, order, reach), derivative(x, order), rtol=1e-5, atol=1e-9
        )


def test_a_derivative_that_does_not_exist():
    with pytest.raises(ValueError, match="at x = 0"), np.errstate(all="ignore"):
        differentiate(np.sqrt, np.array([1.0, 0]), 1, 1)
    assert_array_equal(differentiate(np.ones_like, np.array([0.0, 3]), 2, 1), 0)
