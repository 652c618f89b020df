"""The table of weights in docs/migrating.md, row by row, against the libraries themselves."""

from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from sklearn.linear_model import LinearRegression

import pylsq

from support.differential import draw

PAGE = Path(__file__).parents[2] / "docs" / "migrating.md"
x, y, s = np.arange(12.0), np.arange(12.0) + draw((12,)), np.linspace(0.2, 2, 12)
X, V = sm.add_constant(x), 0.6 ** np.abs(x[:, np.newaxis] - x) * np.outer(s, s)


@pytest.fixture(scope="module")
def kernel():
    """Conventions do not depend on the kernel, so once is enough."""


def by_polyfit(**options):
    coef, cov = np.polyfit(x, y, 1, **options)
    return coef[::-1], cov[::-1, ::-1]


def by_curve_fit(**options):
    return curve_fit(lambda x, a, b: a + b * x, x, y, jac=lambda *_: X, **options)


def by_statsmodels(model):
    def call(**options):
        result = model(y, X, **options).fit()
        return result.params, result.cov_params()

    return call


def by_sklearn(**options):
    model = LinearRegression().fit(x[:, np.newaxis], y, **options)
    return [model.intercept_, *model.coef_], None


class Polynomial:
    @staticmethod
    def fit(**options):
        return np.polynomial.Polynomial.fit(x, y, 1, **options).convert().coef, None


# What the table's cells may name. Each call gives the coefficients and their covariance.
NAMES = {
    "s": s,
    "V": V,
    "polyfit": by_polyfit,
    "Polynomial": Polynomial,
    "curve_fit": by_curve_fit,
    "WLS": by_statsmodels(sm.WLS),
    "GLS": by_statsmodels(sm.GLS),
    "fit": by_sklearn,
}


def table_rows():
    section = PAGE.read_text().split("## Weights")[1].split("\n## ")[0]
    lines = [line for line in section.splitlines() if line.startswith("|")][2:]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]
    return [row[1:] for row in rows if row[0] not in ("padasip", "filterpy")]


@pytest.mark.parametrize(("theirs", "ours", "scale"), table_rows())
def test_row(theirs, ours, scale):
    coef, cov = eval(theirs, dict(NAMES))
    options = eval(f"dict({ours})", dict(NAMES))
    fit = pylsq.fit(X, y, **options)
    assert_allclose(fit.coef, coef, 1e-9)
    assert (cov is None) == (scale == "they give none")
    if cov is not None:
        assert_allclose(fit.cov, cov, 1e-9)
        growth = pylsq.fit(X, 2 * y, **options).stderr / fit.stderr
        assert_allclose(growth, {"known": 1, "estimated": 2}[scale])


def test_the_table_was_found():
    assert len(table_rows()) == 10


def test_statsmodels_counts_a_row_of_zero_weight():
    weights = 1.0 * (x > 0)
    assert sm.WLS(y, X, weights).fit().df_resid == pylsq.fit(X, y, weights=weights).dof + 1
