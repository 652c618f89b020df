import warnings
from xml.etree import ElementTree

import numpy as np
import pytest

import pylsq

from support import problems
from support.problems import BASE_X, BASE_Y

T = np.linspace(0, 1, 60)
NOISE = np.random.default_rng(0).standard_normal(60)


def test_a_row_per_term_then_the_figures():
    fit = pylsq.fit(BASE_X, BASE_Y, intercept=True, names=["slope"])
    lines = [line.split() for line in fit.summary().splitlines()]
    assert ["intercept", "1.4", "0.8485", "60.6", "-1.3004", "4.1004"] in lines
    assert ["slope", "0.8", "0.3464", "43.3", "-0.302432", "1.90243"] in lines
    assert any(line[:2] == ["r2", "0.64"] for line in lines)
    assert str(fit) == fit.summary()
    assert repr(fit) == "<pylsq.Fit coef=[1.4, 0.8] nobs=5 rank=2>"


def test_values_show_the_digits_that_their_errors_reach():
    assert "123456789.01234" in pylsq.fit([1], [123456789.01234], sigma=1e-4).summary()


def test_a_sound_fit_raises_no_doubt():
    doubted = [
        "*" in pylsq.fit(*problems.gaussian(60, 3, seed), sigma=1).summary() for seed in range(200)
    ]
    assert sum(doubted) <= 3


@pytest.mark.parametrize(
    ("X", "y", "options", "words"),
    [
        (np.c_[T, 2 * T], NOISE, {}, "do not determine x0, x1"),
        (T[:2], NOISE[:2], {}, "no degrees of freedom"),
        (T[:4], NOISE[:4], {}, "errors are themselves rough"),
        (BASE_X, 2 * BASE_X, {}, "fits exactly"),
        (T, NOISE, {"sigma": 0.3}, "chi2 is too large"),
        (T, NOISE, {"sigma": 3}, "chi2 is too small"),
        (T + 1e5, NOISE, {}, "nearly dependent"),
        (T, NOISE + 50, {"intercept": False}, "worse than a constant"),
        (T, np.sin(9 * T), {}, "residuals are correlated"),
        (T, NOISE + 9 * (np.arange(60) == 41), {}, "Row 41 lies far outside"),
        (T, NOISE, {"weights": T > 0.1}, "6 of 60 rows left out"),
        (np.c_[T, T == 0], NOISE, {"cov_type": "HC2"}, "leverage of 1"),
    ],
)
def test_doubts_are_spelt_out(X, y, options, words):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pylsq.RankWarning)
        fit = pylsq.fit(X, y, **{"intercept": True, **options})
    assert words in " ".join(fit.summary().split())
    assert words in fit._repr_html_()


def test_names_stay_plain_text_in_html():
    name = "<script>alert('a & b')</script> $x$"
    with pytest.warns(pylsq.RankWarning):
        page = pylsq.fit(np.c_[T, T], NOISE, names=[name, "b"])._repr_html_()
    tree = ElementTree.fromstring(page)
    assert tree.find(".//script") is None
    assert "".join(tree.find(".//td").itertext()) == name
