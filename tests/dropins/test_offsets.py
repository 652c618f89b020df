"""The drop-ins on precise data far from zero, and the warnings that they pass on."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq

from support import far

sklearn = pytest.importorskip("sklearn")
ours = pytest.importorskip("pylsq.compat.sklearn")
theirs = pytest.importorskip("sklearn.linear_model")


@functools.cache
def readings(m, step, offset=1.7e9, alpha=None):
    """Three series of Unix times, a microsecond apart from their lines."""
    rng = np.random.default_rng(0)
    X = np.column_stack([step * np.arange(m), 1e3 * rng.normal(size=m)])
    Y = offset + X @ rng.uniform(0.5, 1, (2, 3)) + rng.normal(0, 2e-6, (m, 3))
    penalty = alpha and pylsq.Tikhonov(alpha)
    return X, Y, [far.true_fit(X, y, True, penalty=penalty) for y in Y.T]


def assert_right(coef, fits, first=0):
    for own, true in zip(coef, fits, strict=True):
        assert far.errors_off(own, true.coef[first:], true.stderr[first:]) < 0.01


@pytest.mark.parametrize("m", [12, 300])
def test_lstsq_with_several_sides(m):
    X, Y, fits = readings(m, 1.0)
    A = np.column_stack([np.ones(m), X])
    x, squares, _, _ = pylsq.lstsq(A, Y)
    assert_right(x.T, fits)
    assert_allclose(squares, [pylsq.fit(A, y).chi2 for y in Y.T], rtol=1e-9)
    assert_right(pylsq.lstsq([A, A], [Y, Y])[0][1].T, fits)


def test_lstsq_with_complex_numbers():
    X, Y, fits = readings(300, 1.0)
    A = np.column_stack([np.ones(300), X]) * [1, 1j, -1j]
    x = pylsq.lstsq(A, Y[:, 0] + 1j * Y[:, 1])[0] * [1, 1j, -1j]
    assert_right([x.real, x.imag], fits[:2])


def test_lstsq_with_dependent_columns():
    X, Y, fits = readings(300, 1.0)
    x = pylsq.lstsq(np.column_stack([np.ones(300), X, X[:, 1]]), Y[:, 0])[0]
    assert_right([[x[0], x[1], x[2] + x[3]]], fits[:1])


def test_a_bad_side_spoils_only_itself_when_others_are_refined():
    X, Y, fits = readings(300, 1.0)
    x = pylsq.lstsq(np.column_stack([np.ones(300), X]), Y * [1, 1, np.nan])[0]
    assert_right(x.T[:2], fits[:2])
    assert np.isnan(x[:, 2]).all()


@pytest.mark.parametrize("curves", [1, 3, 12])
def test_polyfit(curves):
    x = 1.7e9 + np.arange(300.0)
    y = x + 2e-5 * (x - x[0]) + np.random.default_rng(0).normal(0, 1e-6, 300)
    found = pylsq.polyfit(x, np.tile(y[:, np.newaxis], curves), 1)
    assert_right(found[::-1].T, [far.true_fit(x[:, np.newaxis], y, True)] * curves)


@pytest.mark.parametrize(("m", "step"), [(100, 1.0), (100, 1e6), (2000, 1e5)])
@pytest.mark.parametrize("name", ["LinearRegression", "Ridge", "Ridge for each", "RidgeCV"])
def test_estimators_with_several_targets(m, step, name):
    X, Y, fits = readings(m, step, alpha=None if name == "LinearRegression" else 1e-6)
    model = {
        "LinearRegression": ours.LinearRegression(tol=1e-12),
        "Ridge": ours.Ridge(1e-6),
        "Ridge for each": ours.Ridge(np.array([1e-6, 1e-6, 1])),
        "RidgeCV": ours.RidgeCV([1e-6]),
    }[name].fit(X, Y)
    assert_right(model.coef_[:2], fits[:2], 1)
    assert_allclose(model.stderr_[:2], [true.stderr[1:] for true in fits[:2]], rtol=1e-3)


@pytest.mark.parametrize("model", [ours.Ridge(1.0), ours.RidgeCV([1.0])], ids=repr)
@pytest.mark.parametrize(("m", "targets"), [(50, 1), (50, 2), (2000, 2)])
def test_ridge_keeps_an_ordinary_column_beside_dependent_stamps(model, m, targets):
    rng = np.random.default_rng(0)
    stamps, z = rng.integers(10**15, 2 * 10**15, m) * 1024.0, rng.normal(size=m)
    X, y = np.column_stack([stamps, z, 3 * stamps]), 2 * z + rng.normal(size=m)
    true = far.true_fit(X, y, True, penalty=pylsq.Tikhonov(1.0))
    coef = model.fit(X, np.tile(y[:, np.newaxis], targets)).coef_.reshape(-1, 3)
    assert_allclose(coef, [true.coef[1:]] * targets, rtol=1e-8)


@pytest.mark.parametrize(
    "model", [ours.Ridge(1e-30), ours.RidgeCV([1e-30]), ours.LinearRegression(tol=1e-15)], ids=repr
)
@pytest.mark.parametrize("targets", [1, 2])
def test_estimators_warn_where_fit_does(model, targets):
    u, v, y = np.random.default_rng(0).normal(size=(3, 20))
    X = np.column_stack([u, u + 1e-13 * v])
    with pytest.warns(pylsq.RankWarning, match="too close to singular") as caught:
        model.fit(X, np.tile(y[:, np.newaxis], targets))
    assert caught[0].filename == __file__


def frame_and_target(dtype=float):
    values = np.random.default_rng(0).normal(size=(30, 3)).astype(dtype)
    frame = pytest.importorskip("pandas").DataFrame(values, range(100, 130), ["a", "b", "c"])
    return frame[["a", "b"]], frame.sum(axis=1)


def test_a_scorer_reads_the_frame_that_was_given():
    def scorer(model, X, y):
        return -np.average((model.predict(X) - y) ** 2, weights=X["a"] ** 2 * X.index)

    found, true = (m.RidgeCV(cv=3, scoring=scorer).fit(*frame_and_target()) for m in (ours, theirs))
    assert (found.alpha_, found.best_score_) == pytest.approx((true.alpha_, true.best_score_))


@pytest.mark.parametrize("cv", [None, 3])
def test_the_type_of_the_results_for_a_single_precision_frame(cv):
    found, true = (m.RidgeCV(cv=cv).fit(*frame_and_target(np.float32)) for m in (ours, theirs))
    assert found.coef_.dtype == true.coef_.dtype


def test_validation_can_be_skipped():
    with pytest.raises(ValueError, match="copy_X"):
        ours.Ridge(copy_X="yes").fit([[0], [1]], [0, 1])
    with sklearn.config_context(skip_parameter_validation=True):
        assert ours.Ridge(0.5, copy_X="yes").fit([[0], [1]], [0, 1]).coef_ == pytest.approx(0.5)


def test_a_metric_in_the_place_of_a_scorer_is_explained():
    with pytest.raises(ValueError, match="make_scorer"):
        ours.RidgeCV(scoring=sklearn.metrics.r2_score).fit(*frame_and_target())
