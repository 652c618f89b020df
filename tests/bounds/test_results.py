"""What a bounded fit shows and keeps, and what is refused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

import pylsq
from pylsq.basis import Chebyshev, Fourier

from support.bounded import INF, problem

X, Y, _ = problem(0, n=3)
Y = Y / 9 + X @ [1, -0.01, 2]
BOUNDS = ([-INF, 0.1, 0], [INF, INF, 1.9])
FIT = pylsq.fit(X, Y, bounds=BOUNDS, names=["a", "b", "c"])
T = np.arange(2000.0, 2020)
CURVE = pylsq.fit_poly(T, np.sqrt(T - 1999), 2, bounds=([-INF, -INF, 0], INF))


def test_all_else_is_as_if_the_held_terms_were_known():
    known = pylsq.fit(X[:, 0], Y - X[:, 1:] @ [0.1, 1.9])
    assert FIT.at_bound.tolist() == [0, -1, 1]
    for name in ("chi2", "dof", "loglik", "aic", "aicc", "bic", "residuals"):
        assert_allclose(getattr(FIT, name), getattr(known, name), err_msg=name)
    assert_allclose(FIT.band(X).stderr, known.band(X[:, 0]).stderr)
    assert_allclose(FIT.influence(X).cooks_distance, known.influence(X[:, 0]).cooks_distance)
    assert_allclose(FIT.propagate(lambda a: a[0] * a[2]).stderr, 1.9 * known.stderr[0])
    assert_allclose(FIT.test([1, 0, 0], 1).pvalue, known.test([1], 1).pvalue)
    assert np.isnan([FIT.pvalues[1:], *FIT.conf_int()[1:], FIT.corr[0, 1:]]).all()


def test_the_summary_says_which_are_held():
    for text in FIT.summary(), FIT._repr_html_():
        assert "Bounds: 2 of 3 coefficients held" in text
        assert "The bounds hold b, c." in text
    rows = [line.split() for line in FIT.summary().splitlines() if line[:2] in ("b ", "c ")]
    assert [row[-1] for row in rows] == ["lower", "upper"]


def test_bounds_that_the_data_reject_are_doubted():
    def kinds(lower):
        return {doubt.kind for doubt in pylsq.fit(X, Y, bounds=([0, lower, 0], INF)).doubts}

    plain = pylsq.fit(X, Y)
    assert kinds(plain.coef[1] + plain.stderr[1]) == {"at_bound"}
    assert "constraint_rejected" in kinds(plain.coef[1] + 4 * plain.stderr[1])


def test_the_figures_say_so_too():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert "(b, c at bounds)" in FIT.plot().get_xlabel()
    assert "fit (x^2 at bound)" in CURVE.plot().get_legend_handles_labels()[1]
    assert FIT.plot_diagnostics()[4].get_yticklabels()[1].get_text() == "b (at bound)"
    pyplot.close("all")


def test_powers_of_a_bounded_chebyshev_fit():
    y = np.sqrt(T - 1999) - np.cos(T)
    fit = pylsq.fit_curve(T, y, Chebyshev(2) + Fourier(2 * np.pi, 1), bounds=(0, INF))
    powers = fit.to_powers()
    assert (fit.at_bound[2:4].tolist(), powers.at_bound[2:4].tolist()) == ([-1, -1], [0, -1])
    assert np.isnan(powers.stderr[3])
    assert_allclose(powers.basis(T) @ powers.coef, fit.fitted)
    assert "1 of the polynomials" in " ".join(powers.summary().split())


@pytest.mark.parametrize("fit", [FIT, CURVE, pylsq.fit_batch(X, [Y, -Y], bounds=BOUNDS)])
def test_saving(fit, tmp_path):
    pylsq.save(fit, tmp_path / "fit.pylsq")
    for copy in pylsq.load(tmp_path / "fit.pylsq"), pickle.loads(pickle.dumps(fit)):
        for name in ("coef", "stderr", "cov", "at_bound"):
            assert_array_equal(getattr(copy, name), getattr(fit, name), strict=True)
        assert copy.summary() == fit.summary()
    with pytest.raises(ValueError, match="read-only"):
        fit.at_bound[0] = 1


def test_forms_of_bounds():
    expected = pylsq.fit(X, Y, bounds=(np.zeros(3), np.full(3, INF))).coef
    for bounds in (0, None), [0, INF], Bounds(0), Bounds([0] * 3), np.array([[0] * 3, [INF] * 3]):
        assert_array_equal(pylsq.fit(X, Y, bounds=bounds).coef, expected)


def test_units_and_labels():
    pint, pandas = pytest.importorskip("pint"), pytest.importorskip("pandas")
    unit, x, y = pint.get_application_registry(), np.arange(5.0), np.array([1, 3, 2, 5, 4.0])
    upper = [INF, 50 * unit("cm/s")]
    assert pylsq.fit_poly(x * unit.s, y * unit.m, 1, bounds=(None, upper)).coef[1] == 0.5
    with pytest.raises((TypeError, ValueError), match="upper bound"):
        pylsq.fit_poly(x * unit.s, y * unit.m, 1, bounds=(None, [INF, 1 * unit.kg]))
    lower = pandas.Series({"c": 0, "a": -INF, "b": 0.1})
    fit = pylsq.fit(pandas.DataFrame(X, columns=list("abc")), Y, bounds=(lower, BOUNDS[1]))
    assert_array_equal(fit.coef, FIT.coef)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": ([0, 2, 0], 1)}, "bounds of x1 are crossed: 2.0 is above 1.0"),
        ({"bounds": (0, [1, np.nan, 1])}, "upper bound of x1 is NaN"),
        ({"bounds": (INF, INF)}, "lower bound of x0 is inf"),
        ({"bounds": ([0, 0, 0], 1), "intercept": True}, "4 coefficients, the intercept first"),
        ({"bounds": [(0, 1)] * 3}, r"pair \(lower, upper\)"),
        ({"penalty": pylsq.Tikhonov("gcv")}, "with bounds, Tikhonov's beta must be a number"),
        ({"penalty": pylsq.TruncatedSVD(2)}, "bounds are not available with TruncatedSVD"),
        ({"cov_type": "HC3"}, "HC3 errors are not available with bounds"),
        ({"loss": "huber"}, "bounds is not available with loss"),
        ({"sigma": 1, "x_sigma": 1}, "bounds is not available with x_sigma"),
        ({"constraints": ([1, 1, 1], 3.001)}, "no coefficients within the bounds meet"),
        ({"constraints": ([[1, 1, 1]] * 2, [1, 2])}, "row 1 of the constraints contradicts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pylsq.fit(X, Y, **{"bounds": (0, 1), **options})


@pytest.mark.parametrize(
    "call",
    [
        lambda: FIT.bias([1, 1, 1]),
        lambda: FIT.test(["b"]),
        lambda: pylsq.RLS.from_fit(FIT),
        lambda: pylsq.select_degree(T, Y, 2, bounds=(0, 1)),
    ],
)
def test_what_cannot_allow_for_bounds_says_so(call):
    with pytest.raises((TypeError, ValueError), match="bound"):
        call()
