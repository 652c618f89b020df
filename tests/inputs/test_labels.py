"""Labels beyond those of a plain frame: xarray's dimensions, lists of frames, lone rows."""

import collections

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pylsq

from support import problems

X, Y = problems.gaussian(6, 2)
FRAME = pd.DataFrame(X, columns=["age", "dose"])
COEF = np.linalg.lstsq(X, Y)[0]
BACKWARDS = slice(None, None, -1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pd.Index(range(6)), pd.Index(range(6), dtype="Int64")),
        (pd.Index(list("abcdef"), dtype=object), pd.Index(list("abcdef"), dtype="string[pyarrow]")),
        (pd.Index([0, 1, 2, 3, 4, np.nan]), pd.Index([0, 1, 2, 3, 4, None], dtype="Int64")),
        (
            pd.date_range("2020", periods=6, tz="UTC"),
            pd.date_range("2020-01-01 09:00", periods=6, tz="Asia/Tokyo"),
        ),
    ],
)
def test_equal_labels_pair_whatever_their_type(first, second):
    assert_allclose(pylsq.fit(FRAME.set_axis(first), pd.Series(Y, second)).coef, COEF)
    with pytest.raises(ValueError, match="disagree, first at row 0"):
        pylsq.fit(FRAME.set_axis(first), pd.Series(Y, second[BACKWARDS]))


def test_the_labels_of_different_libraries_are_compared():
    heights = xr.DataArray(Y, {"site": list("abcdef")})
    assert_allclose(pylsq.fit(FRAME, heights).coef, COEF)  # a default index says nothing of sites
    with pytest.raises(ValueError, match="labels of X and y disagree"):
        pylsq.fit(FRAME.set_axis(list("fedcba")), heights)


def test_dimensions_are_found_by_name():
    square = np.random.default_rng(0).normal(size=(6, 6))
    design, y = xr.DataArray(square, dims=["time", "term"]), xr.DataArray(Y, dims="time")
    for call in (
        lambda X: pylsq.fit(X, y, sigma=1).coef,
        lambda X: pylsq.fit_chunks([(X, y)] * 2).coef,
        lambda X: pylsq.RLS(6).run(X, y).coef[-1],
        lambda X: pylsq.dask.fit(X, y, sigma=1).coef,
    ):
        assert_allclose(call(design.T), np.linalg.solve(square, Y))

    series = xr.DataArray(square, dims=["site", "time"])
    sigma = xr.DataArray(1 + np.arange(6), dims="site")
    twin = pylsq.fit_batch(Y, square, sigma=sigma.values[:, None])
    assert_allclose(pylsq.fit_batch(y, series.T, sigma=sigma).stderr, twin.stderr)


def test_each_problem_of_a_batch_may_have_its_own_order_of_rows():
    y = pd.Series(Y)
    batch = pylsq.fit_batch([FRAME, FRAME.iloc[BACKWARDS, BACKWARDS]], [y, y.iloc[BACKWARDS]])
    assert_allclose(batch.coef, [COEF, COEF])
    assert batch.names == ("age", "dose")


def test_unrelated_labels_go_by_position():
    dated = FRAME.set_axis(pd.date_range("2020", periods=6))
    assert_allclose(pylsq.fit_batch(dated, pd.DataFrame([Y, Y])).coef, [COEF, COEF])
    rule = pd.Series([1, 0, 0], ["const", "age", "dose"])
    assert_allclose(pylsq.fit(FRAME, Y, intercept=True, constraints=(rule, 0)).coef[1:], COEF)
    with pytest.raises(ValueError, match=r"labels of C.*are not those of the coefficients"):
        pylsq.fit(FRAME, Y, intercept=True, constraints=(rule.iloc[[0, 2, 1]], 0))


Row = collections.namedtuple("Row", ["dose", "age"])


@pytest.mark.parametrize(
    "row",
    [
        {"note": "text", "dose": 3, "age": 2},
        [{"dose": 3, "age": 2}],
        Row(3, 2),
        pd.Series({"note": "text", "dose": 3, "age": 2}),
        xr.DataArray([3, 2], {"term": ["dose", "age"]}),
        xr.DataArray([[3], [2]], {"term": ["dose", "age"]}, ["term", "time"]),
        xr.Dataset({"dose": ("time", [3]), "age": ("time", [2])}),
        np.array([(3, 2)], dtype=[("dose", int), ("age", int)])[0],
        pl.LazyFrame({"dose": [3], "age": [2]}),
        pa.record_batch({"dose": [3], "age": [2]}),
    ],
    ids=lambda row: type(row).__name__,
)
def test_a_lone_row_is_matched_by_name(row):
    assert_allclose(pylsq.fit(FRAME, Y).predict(row), [COEF @ [2, 3]])
    assert_allclose(
        np.ravel(pylsq.fit_poly(FRAME.age, Y, [1])(row)), pylsq.fit(X[:, 0], Y).coef * 2
    )
    total = pylsq.Accumulator(2)
    total.add(FRAME, Y)
    with pytest.warns(UserWarning, match="note") if "note" in str(row) else np.errstate():
        total.add(row, 1.0)
    assert_allclose(total.fit().coef, np.linalg.lstsq([*X, [2, 3]], [*Y, 1])[0])


@pytest.mark.parametrize(
    "column", [FRAME.age[:2], pl.Series("age", [1, 2]), xr.DataArray([1, 2], name="age")]
)
def test_one_column_is_not_a_row_of_two(column):
    with pytest.raises(ValueError, match="no column 'dose'"):
        pylsq.fit(FRAME, Y).predict(column)


def test_a_series_that_could_be_either_is_refused():
    table = pd.DataFrame({"b": [1.0, 2, 4]}, list("abc"))
    with pytest.raises(ValueError, match="a column or a row"):
        pylsq.fit(table, [1, 2, 3]).predict(table.b)


def test_a_column_that_the_first_chunk_lacked_is_told_unless_names_chose_the_columns():
    wide = FRAME.assign(weight=1.0)
    with pytest.warns(UserWarning, match=r"columns \['weight'\], which the first rows did not"):
        pylsq.fit_chunks([(FRAME, Y), (wide, Y)])
    total = pylsq.Accumulator(2, names=["age", "dose"])
    for _ in range(2):
        total.add(wide, Y)
    assert_allclose(total.fit().coef, COEF)


def test_names_in_another_order_are_not_merged():
    here, there = (pylsq.Accumulator(2, names=list(names)) for names in ("ab", "ba"))
    with pytest.raises(ValueError, match="not in the order"):
        here.merge(there)


def test_a_saved_batch_keeps_its_penalty_as_it_was_matched(tmp_path):
    penalty = pylsq.Tikhonov(3, Q=pd.Series({"dose": 1, "age": 9}), prior={"age": 1, "dose": 2})
    pylsq.save(pylsq.fit_batch(FRAME, [Y, Y], penalty=penalty), tmp_path / "batch.pylsq")
    expected = np.linalg.solve(X.T @ X + np.diag([27, 3]), X.T @ Y + [27, 6])
    assert_allclose(pylsq.load(tmp_path / "batch.pylsq")[0].coef, expected)


def test_a_drop_in_pairs_by_position_beside_a_default_index_but_says_so():
    with pytest.warns(UserWarning, match="paired by position"):
        assert_allclose(pylsq.lstsq(FRAME, pd.Series(Y, range(6)[BACKWARDS]))[0], COEF)
    assert_allclose(pylsq.lstsq(FRAME, pd.Series(Y, range(3, 9)))[0], COEF)


def test_dask_takes_a_frame_in_memory_with_a_float_index():
    design = FRAME.set_axis(np.arange(6) - 2.5)
    assert_allclose(pylsq.dask.fit(design, da.from_array(Y, 4)).coef, COEF)
