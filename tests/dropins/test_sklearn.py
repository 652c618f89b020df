"""The estimators against scikit-learn's own."""

import inspect

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pylsq
from pylsq.compat import sklearn as ours

from support.differential import assert_same_outcome, draw

NAMES = ours.__all__
X, Y, W = draw((24, 3)), draw((24, 2), seed=1), np.linspace(0.5, 3, 24)


@pytest.fixture(scope="module")
def kernel():
    """Conventions do not depend on the kernel, so once is enough."""


def assert_as_sklearn(name, options, x, y, weights=None, tolerance=1e-9, **params):
    def learnt(module):
        model = getattr(module, name)(**options).fit(x, y, weights, **params)
        found = {key: value for key, value in vars(model).items() if key.endswith("_")}
        if module is ours:
            stderr = found.pop("stderr_")
            assert (stderr.shape, stderr.dtype) == (model.coef_.shape, model.coef_.dtype)
        found.pop("n_iter_", None)  # check_estimator wants a count, where the original has None
        return found | {"predictions": model.predict(x)}

    return assert_same_outcome(lambda: learnt(ours), lambda: learnt(linear_model), tolerance)


@st.composite
def problems(choose, least_rows=1, scored=False):
    """x, y, the weights and a tolerance. scikit-learn computes in x's precision."""
    seed, dtype = choose(st.integers(0, 99)), choose(st.sampled_from(["f8", "f8", "i8", "f4"]))
    m, n = choose(st.integers(least_rows, 30)), choose(st.integers(1, 12))
    if dtype != "f8":
        m += 3 * n + 5
    x = draw((m, n), dtype, seed) + 2
    if n > 1 and dtype == "f8":
        x[:, -1] = choose(st.sampled_from([x[:, -1], x[:, -1], x[:, 0], 3.0]))
    y = draw((m, *choose(st.sampled_from([(), (1,), (3,)]))), "f8", seed + 100)
    varied = np.random.default_rng(seed).uniform(0.2, 5, m)
    holed = varied * (np.arange(m) != 3)
    # With a scorer, scikit-learn itself fails on a scalar weight and on a zero.
    weights = choose(st.sampled_from([None, varied] + [2.5, holed] * (not scored)))
    return (
        np.asarray(x, order=choose(st.sampled_from("CF"))),
        y,
        weights,
        (1e-4 if dtype == "f4" else 1e-9),
    )


@pytest.mark.parametrize("name", NAMES)
def test_signatures(name):
    def described(function):
        return [
            (p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()
        ]

    own, original = getattr(ours, name), getattr(linear_model, name)
    assert (described(own), described(own.fit)) == (described(original), described(original.fit))


@pytest.mark.parametrize("name", NAMES)
def test_check_estimator(name):
    check_estimator(getattr(ours, name)(), on_skip=None)


@settings(max_examples=120)
@given(problems(least_rows=2), st.booleans(), st.sampled_from([1e-6, 0.4]))
def test_linear_regression(problem, intercept, tol):
    assert assert_as_sklearn("LinearRegression", {"fit_intercept": intercept, "tol": tol}, *problem)


@settings(max_examples=120)
@given(problems(), st.booleans(), st.sampled_from([0.01, 1, 300, None]), st.booleans())
def test_ridge(problem, intercept, alpha, svd):
    alpha = alpha or np.arange(1.0, 1 + problem[1][0].size)
    options = {"alpha": alpha, "fit_intercept": intercept, "solver": "svd" if svd else "auto"}
    assert assert_as_sklearn("Ridge", options, *problem)


@pytest.mark.parametrize("alpha", [0, [0, 2]])
def test_ridge_without_a_penalty(alpha):
    assert assert_as_sklearn("Ridge", {"alpha": alpha}, X, Y, W)


@settings(max_examples=120)
@given(st.data(), st.booleans(), st.booleans(), st.sampled_from([None, None, "r2"]))
def test_leave_one_out(data, intercept, apart, scoring):
    problem = data.draw(problems(least_rows=3, scored=scoring is not None))
    apart &= scoring is None or problem[1].ndim == 2  # or else scikit-learn itself fails
    options = {"fit_intercept": intercept, "alpha_per_target": apart, "scoring": scoring}
    assert assert_as_sklearn("RidgeCV", options | {"store_cv_results": True}, *problem)


@settings(max_examples=12)
@given(
    problems(least_rows=9, scored=True),
    st.booleans(),
    st.sampled_from([None, "neg_mean_absolute_error"]),
)
def test_folds(problem, intercept, scoring):
    options = {"alphas": [1, 30], "cv": 2, "fit_intercept": intercept, "scoring": scoring}
    assert assert_as_sklearn("RidgeCV", options, *problem)


@pytest.mark.parametrize("name", NAMES)
def test_frames_and_half_precision(name):
    assert assert_as_sklearn(name, {}, pd.DataFrame(X, columns=list("abc")), pd.Series(Y[:, 0]))
    assert assert_as_sklearn(name, {}, X.astype("f2"), Y.astype("f2"), tolerance=2e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("x", "y", "weights"),
    [
        (X[:, 0], Y, None),
        (X[:0], Y[:0], None),
        (X, Y[1:], None),
        (X, None, None),
        (X + 1j, Y, None),
        (X * np.nan, Y, None),
        (X, Y * np.inf, None),
        (X, Y, W[1:]),
        (X, Y, 0 * W),
        (X, Y, W * np.nan),
        (X, Y, W[:, np.newaxis]),
    ],
)
def test_bad_data(name, x, y, weights):
    assert not assert_as_sklearn(name, {}, x, y, weights)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LinearRegression", {"fit_intercept": "yes"}),
        ("LinearRegression", {"tol": -1}),
        ("Ridge", {"alpha": -1}),
        ("Ridge", {"alpha": [1, 2, 3]}),
        ("Ridge", {"solver": "other"}),
        ("RidgeCV", {"alphas": [0, 1]}),
        ("RidgeCV", {"alphas": [-1, 1], "cv": 2}),
        ("RidgeCV", {"alphas": ["a"]}),
        ("RidgeCV", {"cv": 2, "store_cv_results": True}),
        ("RidgeCV", {"cv": 2, "alpha_per_target": True}),
        ("RidgeCV", {"scoring": "other"}),
    ],
)
def test_bad_options(name, options):
    assert not assert_as_sklearn(name, options, X, Y)


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (ours.Ridge(positive=True, solver="svd"), "positive=True"),
        (ours.Ridge([-1, 1]), "alpha must"),
        *((ours.Ridge(solver=s), s) for s in ("lsqr", "sparse_cg", "sag", "saga", "lbfgs")),
    ],
)
def test_options_are_refused_by_name(model, named):
    with pytest.raises(ValueError, match=named):
        model.fit(X, Y)


@pytest.mark.parametrize("name", NAMES)
def test_data_are_refused_by_name(name):
    model = getattr(ours, name)()
    for x, y in [(scipy.sparse.csr_array(X), Y), (X, scipy.sparse.csr_array(Y))]:
        with pytest.raises(TypeError, match=r"[Ss]parse"):
            model.fit(x, y)
    with pytest.raises(ValueError, match=r"sample_weight\[0\] is negative"):
        model.fit(X, Y, W - 1)


@pytest.mark.parametrize("name", NAMES)
def test_in_a_pipeline_in_a_search(name):
    def searched(module):
        steps = Pipeline([("scale", StandardScaler()), ("model", getattr(module, name)())])
        search = GridSearchCV(steps, {"model__fit_intercept": [False, True]}, cv=3)
        search.fit(X, Y + 5, model__sample_weight=W)
        return search.cv_results_["mean_test_score"], search.predict(X)

    assert assert_same_outcome(lambda: searched(ours), lambda: searched(linear_model))


def test_a_scorer_takes_a_scalar_weight_and_a_zero():
    model = ours.RidgeCV([1], scoring="r2", store_cv_results=True)
    assert model.fit(X, Y, 2).best_score_ == model.fit(X, Y, np.full(24, 2)).best_score_
    holed = model.fit(X, Y, W * (np.arange(24) > 0)).cv_results_[0, :, 0]
    assert_allclose(holed, linear_model.Ridge().fit(X[1:], Y[1:], W[1:]).predict(X[:1])[0])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 1, 1]])
def test_many_rows_and_several_targets(name, intercept, columns):
    x, y = draw((2500, 3))[:, columns] + 1, draw((2500, 2), seed=1)
    assert assert_as_sklearn(name, {"fit_intercept": intercept}, x, y, np.linspace(0, 2, 2500))


def test_metadata_reach_the_scorer_and_the_splitter():
    groups = np.arange(24) % 4
    assert not assert_as_sklearn("RidgeCV", {"cv": GroupKFold(2)}, X, Y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        for wanted in (True, False):
            scorer = make_scorer(mean_absolute_error).set_score_request(sample_weight=wanted)
            options = {"cv": GroupKFold(2), "scoring": scorer}
            assert assert_as_sklearn("RidgeCV", options, X, Y, W, groups=groups)
            assert assert_as_sklearn("RidgeCV", {"scoring": scorer}, X, Y, W)
        steps = Pipeline([("model", ours.RidgeCV().set_fit_request(sample_weight=True))])
        routed = steps.fit(X, Y, sample_weight=W)[0].coef_
    assert_allclose(routed, linear_model.RidgeCV().fit(X, Y, W).coef_)


def test_a_cut_by_units_gives_scikit_learns_answer_a_warning_and_no_errors():
    x = X * [1, 1, 1e-8]
    assert assert_as_sklearn("LinearRegression", {}, x, Y)
    with pytest.warns(pylsq.RankWarning, match="tol=1e-06") as caught:
        assert np.isnan(ours.LinearRegression().fit(x, Y).stderr_).all()
    assert caught[0].filename == __file__
