import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pylsq

from support import exact

MIXING = np.random.default_rng(0).normal(0, 0.3, (4, 4))
MARGINS = {
    "lognormal": np.log10,
    "normal": np.asarray,
    "empirical": lambda data: stats.norm.ppf((stats.rankdata(data, axis=0) - 0.5) / len(data)),
}


def sample(m, seed=1):
    return 10 ** (np.random.default_rng(seed).standard_normal((m, 4)) @ MIXING)


@pytest.mark.parametrize("kind", MARGINS)
def test_the_transform_follows_its_formula(kind):
    data = sample(50).round(1) + 0.1
    normal = MARGINS[kind](data)
    z = np.linalg.solve(np.linalg.cholesky(np.cov(normal.T)), (normal - normal.mean(axis=0)).T).T
    found = pylsq.Decorrelator.from_data(data, kind)
    assert_allclose(found.transform(data), z, atol=1e-11)
    assert_allclose(found.inverse(found.transform(data * 3.3)), data * 3.3, rtol=1e-10)


def test_the_fit_equals_that_of_decorrelated_y_mapped_back():
    data, new = sample(60), sample(5, 2)
    joint = pylsq.Decorrelator.from_data(data)

    def design(rows):
        a, b = joint.transform(rows)[:, :2].T
        return np.column_stack([a**0, a, b, a * a, a * b, b * b])

    z_y = design(new) @ np.linalg.lstsq(design(data), joint.transform(data)[:, 2:])[0]
    expected = joint.inverse(np.column_stack([joint.transform(new)[:, :2], z_y]))[:, 2:]
    model = pickle.loads(pickle.dumps(pylsq.fit_decorrelated(data[:, :2], data[:, 2:], 2)))
    assert_allclose(model.predict(new[:, :2]), expected, rtol=1e-11)
    assert model.fits[0].names == ("intercept", "z0", "z1", "z0^2", "z0 z1", "z1^2")


def test_bands_cover_every_column_of_y():
    covariance, trials, hits = MIXING.T @ MIXING, 600, []
    for seed in range(trials):
        data = sample(13, seed)
        model, new = pylsq.fit_decorrelated(data[1:, :2], data[1:, 2:]), data[0]
        median = 10 ** (np.log10(new[:2]) @ np.linalg.solve(covariance[:2, :2], covariance[:2, 2:]))
        bands = model.band(new[:2], 0.8), model.band(new[:2], 0.8, "prediction")
        hits.append(
            [(b.lower < y) & (y < b.upper) for b, y in zip(bands, (median, new[2:]), strict=True)]
        )
    assert np.abs(np.mean(hits, axis=0) - 0.8).max() < 3 * (0.16 / trials) ** 0.5


def test_frames_mixed_margins_and_missing_rows():
    data = pd.DataFrame(sample(30), columns=list("abcd"))
    kinds = ["empirical", "lognormal", "normal"]
    whole = pylsq.fit_decorrelated(data[["a", "b"]][1:], data.c[1:], 1, kinds)
    data.loc[0, "c"] = np.nan
    dropped = pylsq.fit_decorrelated(data[["a", "b"]], data.c, 1, kinds, missing="drop")
    assert_allclose(dropped.predict(data[["d", "b", "a"]]), whole.predict(data.to_numpy()[:, :2]))
    assert_allclose(dropped.band(data).stderr, whole.band(data).stderr)
    assert "'a' (empirical), 'b' (lognormal)" in dropped.summary() == str(dropped)
    with pytest.raises(ValueError, match=r"y\[0, 0\] is NaN"):
        pylsq.fit_decorrelated(data[["a", "b"]], data.c)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, -2, 3, 4], {}, r"x\[1, 0\] is -2"),
        ([2, 2, 2, 2], {}, "does not vary"),
        ([[1, 1], [2, 4], [3, 9], [4, 16]], {}, "column 1 of x follows exactly"),
        ([1, 2, 3], {}, "y has 4 rows"),
        ([1, 2, 3, 4], {"degree": 10**9}, "more than 4096 terms"),
        ([1, 2, 3, 4], {"degree": 4000}, "4001 terms, but x and y have 4 complete rows"),
        ([np.nan] * 4, {"missing": "drop"}, "0 complete rows"),
        (pd.DataFrame([[1, 2], [2, 1], [3, 5], [4, 4]], columns=["a", "a"]), {}, "distinct"),
        ([1, 2, 3, 4], {"marginals": ["normal"]}, "2 columns"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        pylsq.fit_decorrelated(x, [1, 2, 4, 3], **options)


def test_equilibrate():
    rng = np.random.default_rng(0)
    X = (
        rng.standard_normal((8, 4))
        * np.geomspace(1e-20, 1e20, 4)
        * 10 ** rng.uniform(-4, 4, (8, 1))
    )
    true = exact.singular_values(X)
    columns, both = pylsq.equilibrate(X), pylsq.equilibrate(X, rows=True)
    assert_array_equal(columns.row_scale, 1)
    assert_allclose(np.linalg.norm(X * columns.column_scale, axis=0), 1)
    assert columns.cond_before == pytest.approx(true[0] / true[-1], rel=1e-6)
    for left, right, _, after in (columns, both):
        assert after == pytest.approx(np.linalg.cond(left[:, None] * X * right), rel=1e-6)
    assert both.cond_after < 10 < columns.cond_after


def test_equilibrate_never_makes_it_worse():
    rng = np.random.default_rng(0)
    for X in [*rng.standard_normal((20, 3, 3)), rng.standard_normal((2, 5)), [[1, 0], [0, 0]]]:
        found = pylsq.equilibrate(X, rows=True)
        assert found.cond_after <= found.cond_before
        assert np.isfinite([*found.row_scale, *found.column_scale]).all()


def test_equilibrate_passes_over_zeros():
    X = np.array([[1, 0, 1e6], [0, 0, 0], [1e-8, 0, -1e-2]])
    left, right, before, after = pylsq.equilibrate(X, rows=True)
    assert (left[1], right[1], before, after) == (1, 1, np.inf, np.inf)
    assert np.linalg.cond((left[:, None] * X * right)[::2, ::2]) == pytest.approx(1)


@pytest.mark.parametrize("units", [[1e300, 1e-300], [1, 1e-308]])
def test_equilibrate_in_extreme_units(units):
    for X in ([[1, 1], [1, -1]] * np.array(units), [[1, 1], [1, -1]] * np.c_[units]):
        left, right, _, after = pylsq.equilibrate(X, rows=True)
        assert [after, np.linalg.cond(left[:, None] * X * right)] == pytest.approx([1, 1])


def test_masked_rows_do_not_enter_the_transform():
    data = np.ma.array(sample(20))
    data[0, 2] = np.ma.masked
    found, expected = (pylsq.Decorrelator.from_data(d, "empirical") for d in (data, data.data[1:]))
    assert_array_equal(found.factor, expected.factor)
