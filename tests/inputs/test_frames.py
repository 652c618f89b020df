import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import pylsq
from pylsq._inputs.arrays import as_floats

from support import problems

X, Y = problems.gaussian(12, 2)
COLUMNS = {"age": X[:, 0], "dose": X[:, 1]}


def plain():
    return pylsq.fit(X, Y, intercept=True)


both_libraries = pytest.mark.parametrize("library", [pd, pl])


@both_libraries
def test_columns_give_their_names(library):
    fit = pylsq.fit(library.DataFrame(COLUMNS), library.Series(Y), intercept=True)
    assert fit.names == ("intercept", "age", "dose")
    assert_array_equal(fit.coef, plain().coef)
    assert pylsq.fit(library.DataFrame(COLUMNS)["dose"], Y).names == ("dose",)
    assert plain().names == ("intercept", "x0", "x1")


@both_libraries
@pytest.mark.parametrize("names", [None, ["a", "b"], ["c", "a", "b"]])
def test_new_rows_are_matched_by_name(library, names):
    fit = pylsq.fit(library.DataFrame(COLUMNS), Y, intercept=True, names=names)
    shuffled = library.DataFrame({"note": ["text"] * 12, "dose": X[:, 1], "age": X[:, 0]})
    assert_array_equal(fit.predict(shuffled), plain().predict(X))
    assert_array_equal(fit.influence(shuffled).leverage, plain().influence(X).leverage)
    with pytest.raises(ValueError, match="X has no column 'dose'"):
        fit.band(library.DataFrame({"age": X[:, 0], "Dose": X[:, 1]}))


def test_names_given_to_an_array_match_a_frame_that_has_them():
    fit = pylsq.fit(X, Y, intercept=True, names=["age", "dose"])
    assert_array_equal(fit.predict(pd.DataFrame(COLUMNS)[["dose", "age"]]), plain().predict(X))
    assert_array_equal(fit.predict(pd.DataFrame(X)), plain().predict(X))


def test_one_row_of_a_frame_is_matched_by_name():
    frame = pd.DataFrame(COLUMNS)
    row = frame[["dose", "age"]].iloc[4]
    assert_array_equal(pylsq.fit(frame, Y, intercept=True).predict(row), plain().predict(X[4]))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"n": pd.array([1, None, 4, 2], "Int64"), "b": [True, False, False, True]}),
        pd.DataFrame({"n": pd.Series([1, pd.NA, 4, 2], dtype=object), "b": [1.0, 0, 0, 1]}),
        pl.DataFrame({"n": [1, None, 4, 2], "b": [True, False, False, True]}),
        pl.DataFrame({"n": [1.0, None, 4.0, 2.0], "b": [1.0, 0.0, 0.0, 1.0]}),
    ],
)
def test_nulls_are_missing(frame):
    fit = pylsq.fit(frame, Y[:4], missing="drop")
    assert_array_equal(fit.coef, pylsq.fit([[1, 1], [4, 0], [2, 1]], Y[[0, 2, 3]]).coef)
    with pytest.raises(ValueError, match=r"X\[1, 0\] is NaN"):
        pylsq.fit(frame, Y[:4])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"ok": [1, 2], "bad": ["1", "2"]}),
        pd.DataFrame({"ok": [1, 2], "bad": pd.Categorical([1, 2])}),
        pd.DataFrame({"ok": [1, 2], "bad": pd.to_datetime(["2020-01-01", "2020-01-02"])}),
        pl.DataFrame({"ok": [1, 2], "bad": ["1", "2"]}),
        pl.DataFrame({"ok": [1, 2], "bad": pl.Series([1, 2]).cast(pl.Date)}),
    ],
)
def test_a_column_that_is_not_numbers_is_named(frame):
    with pytest.raises(TypeError, match="column 'bad' of X"):
        pylsq.fit(frame, [1, 2])


def test_repeated_column_names_are_refused():
    with pytest.raises(ValueError, match="'a' is repeated"):
        pylsq.fit(pd.DataFrame(X, columns=["a", "a"]), Y)


@pytest.mark.parametrize("argument", ["y", "sigma", "weights", "y_cov"])
def test_indexes_that_disagree_are_an_error(argument):
    index = [0, 1, 2, 4, 3, *range(5, 12)]
    value = pd.DataFrame(np.eye(12), index) if argument == "y_cov" else pd.Series(Y**2, index)
    with pytest.raises(ValueError, match=f"indexes of X and {argument} disagree, first at row 3"):
        pylsq.fit(**{"X": pd.DataFrame(COLUMNS), "y": Y, argument: value})


def test_a_frame_of_one_block_is_not_copied():
    assert np.shares_memory(as_floats(pd.DataFrame(X, copy=False), "X"), X)
    assert np.shares_memory(as_floats(pd.Series(Y, copy=False), "y"), Y)


def test_labels_are_never_passed_over():
    frame = pd.DataFrame(COLUMNS)
    one = pylsq.fit(frame[["dose"]], Y)
    assert_array_equal(one.predict(frame.iloc[4]), one.predict(X[4, 1]))
    with pytest.raises(ValueError, match="no column 'dose'"):
        one.predict(frame["age"])
    numbered = pd.DataFrame(X)
    row = numbered[[1, 0]].iloc[4]
    assert_array_equal(pylsq.fit(numbered, Y, intercept=True).predict(row), plain().predict(X[4]))
    by_default_names = pd.DataFrame({"x1": X[:, 1], "x0": X[:, 0]})
    assert_array_equal(plain().predict(by_default_names), plain().predict(X))


def test_bare_categories_are_refused():
    with pytest.raises(TypeError, match="categories"):
        pylsq.fit(pd.Categorical([1, 2, 3]), [1, 2, 3])
