"""`pylsq.dask.fit` equals `pylsq.fit`, however the rows are cut."""

import sys
from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import problems

M = 60
X, Y = problems.gaussian(M, 3)
NOISE = problems.noise("sigma", M)["sigma"]
TABLE = pd.DataFrame(X, columns=list("abc")).assign(y=Y, s=NOISE, unused=0.0)
ABC = ["a", "b", "c"]


def assert_same(found, whole):
    assert (found.names, found.nobs) == (whole.names, whole.nobs)
    for name in ("coef", "cov", "dof", "chi2", "r2", "loglik"):
        assert_allclose(getattr(found, name), getattr(whole, name), rtol=1e-10, atol=1e-15)


def partitioned(table, *sizes):
    parts = [table.iloc[end - k : end] for k, end in zip(sizes, np.cumsum(sizes), strict=True)]
    return dd.from_map(lambda k: parts[k], range(len(parts)), meta=table.iloc[:0])


def of_unknown_size(array):
    chunks = ((np.nan,) * array.numblocks[0], *array.chunks[1:])
    return da.Array(array.dask, array.name, chunks, dtype=array.dtype)


@st.composite
def forms(draw, table):
    values = table.to_numpy()
    cuts = sorted(draw(st.lists(st.integers(0, M), max_size=draw(st.sampled_from([2, 2, 11])))))
    sizes = tuple(np.diff([0, *cuts, M]).tolist())
    across = [draw(st.integers(1, 3))] * (values.ndim - 1)
    array = da.from_array(values, chunks=(sizes, *across))
    kind = draw(st.sampled_from(["array", "unknown", "frame", "numpy", "pandas"]))
    if kind in ("frame", "pandas"):
        return partitioned(table, *sizes) if kind == "frame" else table, table
    return {"array": array, "unknown": of_unknown_size(array), "numpy": values}[kind], values


@given(
    forms(TABLE[ABC]),
    forms(TABLE.y),
    st.one_of(forms(TABLE.s), st.just((0.5, 0.5))),
    st.sampled_from([None, "sigma", "weights"]),
    st.booleans(),
)
def test_any_mix_of_forms_and_chunks(design, y, noise, keyword, intercept):
    found, whole = (
        fit(design[k], y[k], intercept=intercept, **({keyword: noise[k]} if keyword else {}))
        for k, fit in enumerate([pylsq.dask.fit, pylsq.fit])
    )
    assert_same(found, whole)


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": NOISE, "rescale": True},
        {"sigma": NOISE.tolist(), "penalty": pylsq.Tikhonov(3.0)},
        {"weights": pl.Series(NOISE), "penalty": pylsq.TruncatedSVD(2)},
        {"constraints": ([1, 1, 1, 0], 2), "names": ["p", "q", "r"]},
        {"y_cov": None, "cov_type": "classical"},
    ],
)
def test_options(options):
    found = pylsq.dask.fit(da.from_array(X, 7), da.from_array(Y, 9), intercept=True, **options)
    assert_same(found, pylsq.fit(X, Y, intercept=True, **options))


def test_a_vector_a_column_and_a_constant_alone():
    x, y = da.from_array(X[:, 0], 7), da.from_array(Y[:, None], 11)
    assert_same(pylsq.dask.fit(x, y), pylsq.fit(X[:, 0], Y))
    table = partitioned(TABLE, 20, 40)
    assert_same(pylsq.dask.fit(table.a, table[["y"]]), pylsq.fit(TABLE.a, TABLE.y))
    assert_allclose(pylsq.dask.fit(table[[]], table.y, intercept=True).coef, [Y.mean()])


def test_noise_that_is_a_dask_scalar():
    table = partitioned(TABLE, 20, 40)
    whole = pylsq.fit(TABLE[ABC], Y, sigma=NOISE.max())
    for sigma in (table.s.max(), da.from_array(NOISE, 7).max()):
        found = pylsq.dask.fit(table[ABC], table.y, sigma=sigma)
        assert_same(found, whole)
        assert_allclose(*(fit.band(X, kind="prediction").stderr for fit in (found, whole)))


def test_missing_and_masked_rows():
    holed, y = np.ma.masked_array(X, X > 1.5), np.ma.masked_array(Y, np.arange(M) % 7 == 0)
    weights = np.where(np.arange(M) < 12, np.nan, NOISE)  # all of the first block
    found = pylsq.dask.fit(
        da.from_array(holed, (12, 2)), da.from_array(y, 5), weights=weights, missing="drop"
    )
    assert_same(found, pylsq.fit(holed, y, weights=weights, missing="drop"))
    assert_same(pylsq.dask.fit(da.from_array(X, 12), y), pylsq.fit(X, y))


def test_rank_deficiency_warns_at_the_caller():
    close = X + 1e6 * X[:, :1]
    with pytest.warns(pylsq.RankWarning) as caught:
        assert pylsq.dask.fit(da.from_array(close, 9), Y, rcond=1e-3).rank == 1
    assert caught[0].filename == __file__


def test_the_scheduler_changes_no_bit():
    results = []
    for scheduler in ("synchronous", "threads"):
        with dask.config.set(scheduler=scheduler):
            results.append(pylsq.dask.fit(da.from_array(X, (1, 3)), Y).cov)
    assert_array_equal(*results)


def test_running_every_task_twice_counts_no_row_twice():
    def twice(graph, keys, **_):
        tasks, done = dict(graph.__dask_graph__()), {}
        for key in dask.core.toposort(tasks):
            tasks[key](done)
            done[key] = tasks[key](done)
        return [done[key] for key in dask.core.flatten(keys)]

    table = partitioned(TABLE, *[3] * 20)
    with dask.config.set(scheduler=twice):
        assert_same(pylsq.dask.fit(table[ABC], table.y), pylsq.fit(TABLE[ABC], Y))


READS = []


def read(k, columns=None):
    READS.append((k, columns and frozenset(columns)))
    part = TABLE.iloc[20 * k : 20 * k + 20]
    return part if columns is None else part[columns]


def test_a_shared_frame_is_read_once_and_only_its_used_columns():
    table, kept = dd.from_map(read, range(3), meta=TABLE.iloc[:0]), TABLE[TABLE.a > 0]
    table = table[table.a > 0]
    READS.clear()
    found = pylsq.dask.fit(table[ABC], table.y, weights=1 / table.s)
    assert Counter(READS) == {(k, frozenset("abcys")): 1 for k in range(3)}
    assert_same(found, pylsq.fit(kept[ABC], kept.y, weights=1 / kept.s))


def test_a_shared_array_is_read_once():
    table = da.map_blocks(
        lambda block_id: read(block_id[0]).to_numpy(), chunks=((20,) * 3, (6,)), meta=X[:0]
    )
    kept = table[table[:, 0] > 0]
    for design, y in [(table[:, :3], table[:, 3].rechunk(7)), (kept[:, :3], kept[:, 3])]:
        READS.clear()
        pylsq.dask.fit(design, y)
        assert sorted(READS) == [(k, None) for k in range(3)]


def test_parquet_files_that_dask_regroups(tmp_path):
    """The fewer of its columns are read, the more files Dask puts into one partition."""
    wide = TABLE.assign(**{f"u{k}": 0.0 for k in range(4)})
    partitioned(wide, *[5] * 12).to_parquet(tmp_path / "wide")
    partitioned(TABLE[["y"]], *[5] * 12).to_parquet(tmp_path / "y")
    table, apart = dd.read_parquet(tmp_path / "wide"), dd.read_parquet(tmp_path / "y")
    design = table[ABC] + 0
    assert design.optimize().npartitions < (apart.y + 0).optimize().npartitions
    for y in (table.y, apart.y + 0, table.y.to_dask_array()):
        assert_same(pylsq.dask.fit(design, y), pylsq.fit(TABLE[ABC], Y))


def test_as_many_partitions_but_of_other_sizes():
    design, y = partitioned(TABLE[ABC], 10, 20, 30), partitioned(TABLE.y, 30, 20, 10)
    assert_same(pylsq.dask.fit(design, y), pylsq.fit(TABLE[ABC], Y))


def test_a_partition_with_its_columns_in_another_order():
    parts = [TABLE[ABC][:30], TABLE[ABC[::-1]][30:]]
    design = dd.from_map(lambda k: parts[k], range(2), meta=parts[0][:0], enforce_metadata=False)
    assert_same(pylsq.dask.fit(design, Y), pylsq.fit(TABLE[ABC], Y))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (partitioned(TABLE.y[::-1], 30, 30), "block [01] of X.*indexes of X and y disagree"),
        (TABLE.y[::-1], "indexes of X and y disagree"),
        (partitioned(TABLE.y, 30, 29), "y has 59 rows, but X has 60"),
        (np.append(Y, 1), "y has 61 rows, but X has 60"),
        (
            da.from_array(np.append(Y, 1), 40).map_blocks(np.copy, chunks=((40, 20),)),
            "block 1 of y has 21 rows, not the 20",
        ),
    ],
)
def test_rows_are_never_mispaired(y, message):
    with dask.config.set(scheduler="synchronous"), pytest.raises(ValueError, match=message):
        pylsq.dask.fit(partitioned(TABLE[ABC], 30, 30), y)


def test_rows_filtered_differently_but_equal_in_number():
    table = partitioned(TABLE.assign(k=np.arange(M) % 2), 30, 30)
    with pytest.raises(ValueError, match="indexes of X and y disagree"):
        pylsq.dask.fit(table[table.k == 0][ABC], table[table.k == 1].y)


def test_a_bad_value_names_its_block():
    spoiled = X.copy()
    spoiled[43, 2] = np.inf
    design, y = da.from_array(spoiled, (20, 2)), da.from_array(Y, 20)
    with pytest.raises(ValueError, match=r"block 2 of X, which starts at row 40: X\[3, 2\] is inf"):
        pylsq.dask.fit(design, y)
    with pytest.raises(ValueError, match=r"in block 2 of X: X\[3, 2\] is inf"):
        pylsq.dask.fit(of_unknown_size(design), y)


def test_no_rows():
    for design in (da.from_array(X[:0]), partitioned(TABLE[ABC], 0, 0)):
        with pytest.raises(ValueError, match="no rows"):
            pylsq.dask.fit(design, Y[:0])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"y_cov": np.eye(M)}, TypeError, "does not take y_cov"),
        ({"cov_type": "HC1"}, TypeError, "cov_type: robust errors"),
        ({"hac_lags": 3}, TypeError, "hac_lags: robust errors"),
        ({"sigm": 1}, TypeError, "unexpected keyword argument 'sigm'"),
        ({"sigma": 1, "weights": 1}, ValueError, "state the noise once"),
        ({"sigma": -1}, ValueError, "sigma is -1"),
        ({"weights": "heavy"}, TypeError, "weights must hold real numbers"),
        ({"missing": "skip"}, ValueError, "missing must be one of"),
        ({"intercept": "yes"}, TypeError, "intercept must be True or False"),
        ({"rescale": "yes"}, TypeError, "rescale must be True or False"),
        ({"rcond": 2}, ValueError, "rcond must be"),
        ({"names": ["a"]}, ValueError, "names has 1 entries"),
        ({"penalty": 0.1}, TypeError, "penalty must be"),
        ({"penalty": pylsq.Tikhonov("loo")}, ValueError, "needs the rows"),
        ({"penalty": pylsq.Tikhonov("discrepancy")}, ValueError, "needs known noise"),
        ({"penalty": pylsq.TruncatedSVD(9)}, ValueError, "rank"),
        ({"constraints": ([1, 1], 0)}, ValueError, "C must have a column"),
        ({"constraints": ([[1, 0, 0]] * 2, [0, 1])}, ValueError, "contradicts"),
        ({"X": da.ones((M, 2, 2))}, ValueError, r"X must have shape .* not \(m, 2, 2\)"),
        ({"X": da.ones((M, 2), dtype=complex)}, TypeError, "not complex"),
        ({"X": da.ones((M, 2))[:, da.ones(2) > 0]}, ValueError, "compute_chunk_sizes"),
        ({"X": partitioned(TABLE.astype({"a": "category"}), M)}, TypeError, "column 'a' of X"),
        ({"X": dask.delayed(X)}, TypeError, "must be a Dask array or frame"),
        ({"y": da.ones((M, 2))}, ValueError, r"y must have shape \(m,\)"),
        ({"y": 1.0}, ValueError, "y must have rows"),
        ({"X": da.ones((M + 1, 2)), "y": Y}, ValueError, "y has 60 rows, but X has 61"),
    ],
)
def test_bad_input_fails_before_any_compute(options, error, message):
    def refuse(*_, **__):
        pytest.fail("something was computed")

    arguments = {"X": partitioned(TABLE[ABC], 30, 30), "y": da.from_array(Y, 7), **options}
    with dask.config.set(scheduler=refuse), pytest.raises(error, match=message):
        pylsq.dask.fit(**arguments)


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask", None)
    with pytest.raises(ImportError, match="extra `dask`"):
        pylsq.dask.fit(X, Y)
