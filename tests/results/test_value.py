"""A Fit is an immutable value."""

import copy
import gc
import pickle
import warnings
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pylsq

from support import problems

PROPERTIES = [
    name
    for name in dir(pylsq.Fit)
    if isinstance(getattr(pylsq.Fit, name), property) and not name.startswith("_")
]


def assert_identical(fit, other, X):
    for name in PROPERTIES:
        assert_array_equal(getattr(fit, name), getattr(other, name), err_msg=name)
    assert_array_equal(fit.band(X).upper, other.band(X).upper)
    assert fit.summary() == other.summary()


@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
def test_changing_the_input_afterwards_changes_nothing(keyword):
    X, y = problems.gaussian(20, 3)
    noise = problems.noise(keyword, 20)
    spare = copy.deepcopy((X, y, noise))
    fit, reference = pylsq.fit(X, y, **noise), pylsq.fit(*spare[:2], **spare[2])
    for given, kept in zip([X, y, *noise.values()], [*spare[:2], *spare[2].values()], strict=True):
        assert_array_equal(given, kept)
        given[...] = np.nan
    assert_identical(fit, reference, spare[0])
    assert_array_equal(fit.influence(spare[0]).leverage, reference.influence(spare[0]).leverage)


def test_holds_neither_x_nor_y():
    X, y = problems.gaussian(20, 3)
    fit, watched = pylsq.fit(X, y, sigma=y**2), [weakref.ref(X), weakref.ref(y)]
    del X, y
    gc.collect()
    assert [ref() for ref in watched] == [None, None]
    assert fit.nobs == 20


@pytest.mark.parametrize("name", PROPERTIES)
def test_cannot_be_changed(name):
    fit = pylsq.fit(*problems.gaussian(20, 3))
    with pytest.raises(AttributeError):
        setattr(fit, name, 1)
    value = getattr(fit, name)
    if isinstance(value, np.ndarray):
        with pytest.raises(ValueError, match="read-only"):
            value[...] = 0


def test_arrays_outlive_the_fit():
    X, y = problems.gaussian(2000, 3)
    residuals = pylsq.fit(X, y).residuals
    others = [pylsq.fit(X, 2 * y) for _ in range(5)]
    assert_array_equal(2 * residuals, others[0].residuals)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
@pytest.mark.parametrize("cov_type", ["classical", "HAC"])
@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
@pytest.mark.parametrize("deficient", [False, True])
def test_copies_are_exact(deficient, keyword, cov_type, duplicate):
    X, y = problems.gaussian(200, 3)
    X[:, 2] = X[:, 1] if deficient else X[:, 2]
    y[3] = np.nan
    options = {"intercept": True, "missing": "drop", "names": list("abc"), "cov_type": cov_type}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pylsq.RankWarning)
        fit = pylsq.fit(X, y, **options, **problems.noise(keyword, 200))
    twin = duplicate(fit)
    assert_identical(duplicate(twin), fit, X)
    if keyword == "y_cov":
        assert len(pickle.dumps(fit)) < 200 * 200
        with pytest.raises(ValueError, match="needs y_cov"):
            twin.influence(X)
    else:
        assert_array_equal(twin.influence(X).studentized, fit.influence(X).studentized)


@pytest.mark.parametrize("make", [lambda x: pylsq.fit(x, x**2), lambda x: pylsq.fit_poly(x, x, 1)])
def test_nothing_of_a_fit_can_be_assigned_or_deleted(make):
    fit = make(np.arange(5.0))
    for name in ("coef", "r2", "other", *pylsq.Fit.__slots__):
        with pytest.raises(AttributeError, match="cannot be changed"):
            setattr(fit, name, 0)
        with pytest.raises(AttributeError, match="cannot be changed"):
            delattr(fit, name)


def test_pickles_name_only_public_classes():
    assert b"pylsq._" not in pickle.dumps(pylsq.fit(*problems.gaussian(9, 2), names=["a", "b"]))


@pytest.mark.parametrize(
    ("change", "message"), [({"format": 99}, "newer pylsq"), ({"coef": np.ones(9)}, "shape")]
)
def test_foreign_state_is_refused(change, message):
    state = pylsq.fit(*problems.gaussian(9, 2)).__getstate__()
    with pytest.raises(ValueError, match=message):
        pylsq.Fit.__new__(pylsq.Fit).__setstate__({**state, **change})
