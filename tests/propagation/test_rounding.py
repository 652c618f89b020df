"""Where rounding or a kink could pass for a slope: the right error, or none."""

import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq._numerics.differences import differentiate

SIMULATED = {"method": "montecarlo", "samples": 2000, "rng": 0}


@pytest.mark.parametrize(
    ("f", "value", "sigma", "slope"),
    [
        (lambda z: (z + 1e9) - 1e9, 1, 1e-3, 1),
        (lambda z: z + 1e9, 0, 1e-9, 1),
        (math.exp, 0, 1e-20, 1),
        (math.log, 1e-20, 1, 1e20),
        (lambda z: np.exp(np.float32(z)), 1, 0.01, math.e),
        (lambda z: max(z - 1, 0), 0.5, 2, 0),
        (math.floor, 1000.5, 1e-3, 0),
        (math.sin, math.pi / 2, 0.1, 0),
        (lambda z: z**3, 0, 0.1, 0),
    ],
)
def test_stairs_and_level_stretches(f, value, sigma, slope):
    assert_allclose(pylsq.propagate(f, value, sigma=sigma).stderr, slope * sigma, rtol=1e-5)


@pytest.mark.parametrize("f", [np.linalg.norm, max, lambda z: math.tanh(abs(z[0]))])
def test_a_kink_has_no_slope(f):
    with pytest.raises(ValueError, match="too rough"):
        pylsq.propagate(f, [0, 0], sigma=1)


def test_a_timestamp_correlated_with_a_small_value():
    cov = 1e-12 * np.array([[1, 0.5], [0.5, 1]])
    found = pylsq.propagate(
        lambda z: z[0] - 1.7e9 + math.sin(1e3 * z[1]) / 1e3, [1.7e9, 0], cov=cov
    )
    assert_allclose(found.stderr, 3**0.5 * 1e-6, rtol=1e-9)


def parabola(span):
    s = np.linspace(0, 1, 30)
    y = 1 + s + s * s + np.random.default_rng(0).normal(0, 0.01, 30)
    return pylsq.fit_poly(1.7e9 + span * s, y, 2), 1.7e9 + 0.4 * span


def test_a_curved_function_of_coefficients_that_cancel():
    curve, x = parabola(1e6)
    found = curve.propagate(lambda a: math.sin(np.polyval(a[::-1], x)))
    assert_allclose(found.stderr, abs(math.cos(curve(x))) * curve.band(x).stderr, rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"jac": (1.7e9 + 40) ** np.arange(3)}, SIMULATED])
def test_an_error_that_float64_cannot_hold_is_refused(options):
    curve, x = parabola(100)
    with pytest.raises(ValueError, match="subtract an origin"):
        curve.propagate(lambda a: np.polyval(a[::-1], x), **options)


@pytest.mark.parametrize("options", [{}, {"jac": [1, -1]}, SIMULATED])
def test_errors_that_cancel_in_full(options):
    found = pylsq.propagate(lambda z: z[0] - z[1], [3, 3], cov=np.ones((2, 2)), **options)
    assert found.stderr < 1e-14


def test_simulated_shares_of_a_linear_function_add_up():
    found = pylsq.propagate(np.sum, [1, 2], cov=[[1, 0.5], [0.5, 4]], **SIMULATED)
    assert found.contributions.sum() == pytest.approx(1, abs=1e-12)


def test_what_is_undetermined_far_from_zero():
    t, y = np.arange(10.0), np.sin(np.arange(10))
    with pytest.warns(pylsq.RankWarning):
        line = pylsq.fit(np.column_stack([1.7e9 + t, t]), y, intercept=True, sigma=1)
    rows = np.array([[1, 1.7e9 + 3, 3], [1, 1.7e9 + 3, 4]])
    expected = [math.sqrt(1 / 10 + 1.5**2 / 82.5), np.nan]
    for jac in (None, rows):
        assert_allclose(line.propagate(lambda a: rows @ a, jac=jac).stderr, expected, rtol=1e-6)
    with pytest.warns(pylsq.RankWarning):
        curve = pylsq.fit_poly([2000, 2000, 2001, 2001], [1, 2, 3, 5], 2, sigma=1)
    found = curve.propagate(lambda a: np.polyval(a[::-1], [2000, 2000.5]))
    assert_allclose(found.stderr, [0.5**0.5, np.nan], rtol=1e-6)


def test_inputs_and_copies():
    assert pylsq.propagate(math.exp, 0, cov=0.01).stderr == pytest.approx(0.1)
    with pytest.raises(ValueError, match="indexes of values and sigma disagree"):
        pylsq.propagate(np.sum, pd.Series({"a": 1, "b": 2}), sigma=pd.Series({"b": 1, "a": 2}))
    with pytest.raises(TypeError, match="rng must be"):
        pylsq.propagate(np.sum, 1, sigma=1, method="montecarlo", rng="seed")
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(pylsq.propagate(np.exp, [1, 2], sigma=1))).value[0] = 0


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("f", "x", "reach"),
    [
        (lambda x, lib: lib.exp(x) - 1, [0, 1e-300, 1e-17, 1e-9, 1e-5, 0.1], 1),
        (lambda x, lib: 1 - lib.cos(x), [0, 1e-17, 1e-9, 1e-5, 1], 1),
        (lambda x, lib: 1 + lib.exp(-(((x - 5) * 1e5) ** 2)), [5 - 2e-5, 5, 5 + 4e-6, 7], 10),
        (lambda x, lib: lib.sin(2 * math.pi * x), [1958, 1990.25, 2017.4], 60),
    ],
)
def test_derivatives_against_mpmath(f, x, reach, order):
    with mpmath.workdps(60):
        true = np.array([float(mpmath.diff(lambda t: f(t, mpmath), v, order)) for v in x])
    found = differentiate(lambda t: f(t, np), np.array(x, dtype=float), order, reach)
    assert_allclose(found, true, rtol=0, atol=1e-5 * np.abs(true).max())


@pytest.mark.parametrize(
    ("f", "order"), [(np.abs, 1), (lambda x: x**-2, 1), (lambda x: np.maximum(x, 0) ** 2, 2)]
)
def test_a_kink_or_a_pole_has_no_derivative(f, order):
    with pytest.raises(ValueError, match=r"at x = 0$"):
        differentiate(f, np.array([1.0, 0]), order, 1)


def test_missing_x_and_a_function_that_refuses_steps():
    log = np.vectorize(math.log)
    assert_allclose(differentiate(log, np.array([1e-3, np.nan, 5]), 1, 10), [1e3, np.nan, 0.2])
    assert_array_equal(differentiate(log, np.array([np.nan]), 1, 10), [np.nan])
