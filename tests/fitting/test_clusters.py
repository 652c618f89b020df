"""Clustered errors, against Stata's published figures and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pylsq


def panel(rng, sizes):
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(len(sizes), 2))[labels] + rng.normal(size=(len(labels), 2))
    return x, x[:, 0] + rng.normal(size=len(sizes))[labels] + rng.normal(size=len(x)), labels


def clustered(X, y, labels, **options):
    return pylsq.fit(X, y, intercept=True, cov_type="cluster", clusters=labels, **options)


def test_grunfeld_as_stata_has_it(tmp_path):
    data = sm.datasets.grunfeld.load_pandas().data.query("firm != 'American Steel'")
    fit = clustered(data[["value", "capital"]], data["invest"], data["firm"])
    assert_allclose(fit.coef, [-42.71437, 0.1155622, 0.2306785], 5e-7)
    assert_allclose(fit.stderr, [20.42520, 0.01589434, 0.08496711], 5e-7)
    test = fit.test()
    assert (test.statistic, test.dof, fit.dof) == (pytest.approx(51.59060, 5e-7), (2, 9), 197)
    assert "cluster, with 10 clusters" in fit.summary()
    pylsq.save(fit, tmp_path / "fit")
    assert pylsq.load(tmp_path / "fit").summary() == fit.summary()


@pytest.mark.parametrize("sizes", [[4, 9], [1] * 40, [30, 2, 700, 5, 5], [7] * 3000])
def test_errors_intervals_and_bands_are_statsmodels(sizes):
    rng = np.random.default_rng(len(sizes))
    X, y, labels = panel(rng, sizes)
    weights, design = rng.uniform(0.5, 2, len(y)), sm.add_constant(X)
    peer = sm.WLS(y, design, weights).fit(
        cov_type="cluster", cov_kwds={"groups": labels}, use_t=True
    )
    fit = clustered(X, y, labels * 10**9, weights=weights)
    assert_allclose(fit.cov, peer.cov_params(), 1e-8, 1e-14)
    assert_allclose(fit.conf_int(), peer.conf_int(), 1e-8)
    assert_allclose(fit.pvalues, peer.pvalues, 1e-6)
    assert_allclose(fit.band(X[:3]).upper, peer.t_test(design[:3]).conf_int()[:, 1], 1e-8)


def test_a_curve_has_the_errors_of_its_design():
    X, y, labels = panel(np.random.default_rng(0), [5] * 20)
    curve = pylsq.fit_poly(X[:, 0], y, 2, cov_type="cluster", clusters=labels)
    assert_allclose(curve.conf_int(), clustered(X[:, :1] ** [1, 2], y, labels).conf_int())


def test_only_the_clusters_of_rows_in_use_count():
    X, y, labels = panel(np.random.default_rng(1), [5] * 8)
    gone = labels == 3
    expected = clustered(X[~gone], y[~gone], labels[~gone]).conf_int()
    named = pd.Series(np.where(gone, None, labels.astype(str)))
    for fit in [
        clustered(X, np.where(gone, np.nan, y), labels, missing="drop"),
        clustered(X, y, [("firm", label) for label in labels], weights=1.0 - gone),
        clustered(X, y, np.ma.array(labels, mask=gone)),
        clustered(X, y, named, missing="drop"),
        clustered(X, y, named.astype("category"), missing="drop"),
    ]:
        assert_allclose(fit.conf_int(), expected)
    with pytest.raises(ValueError, match=rf"clusters\[{gone.argmax()}\] is missing"):
        clustered(X, y, named)


def test_intervals_cover_or_the_fit_says_why_not():
    rng = np.random.default_rng(2)
    for sizes, is_sound in ([8] * 100, True), ([300] + [3] * 12, False), ([30] * 2, False):
        fits = [clustered(*panel(rng, sizes)) for _ in range(300)]
        covered = np.mean([fit.conf_int()[1, 0] < 1 < fit.conf_int()[1, 1] for fit in fits])
        doubted = np.mean([bool(fit.doubts) for fit in fits])
        assert (covered > 0.91 and doubted < 0.05) if is_sound else (covered < 0.9 < doubted)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cov_type": "cluster"}, "needs clusters"),
        ({"clusters": [0, 0, 1, 1]}, 'cov_type="cluster"'),
        ({"cov_type": "cluster", "clusters": list("aaaa")}, "single cluster"),
        ({"cov_type": "cluster", "clusters": [0, 0, 0, 1], "weights": [1, 1, 1, 0]}, "single"),
        ({"cov_type": "cluster", "clusters": [0, 1]}, "clusters has 2 rows"),
        ({"cov_type": "cluster", "clusters": np.eye(4)}, "one label per row"),
        (
            {"cov_type": "cluster", "clusters": [0, 0, 1, 1], "penalty": pylsq.Tikhonov(1)},
            "penalty",
        ),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        pylsq.fit([1, 2, 3, 4], [1, 3, 2, 5], **options)
