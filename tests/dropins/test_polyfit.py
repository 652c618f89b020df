import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pylsq
from pylsq.compat import mypolyfit

from support import exact, reference_data


def outcome(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*arguments, **options)
        except Exception as error:
            kinds = (np.linalg.LinAlgError, ValueError, TypeError)
            return next(kind for kind in kinds if isinstance(error, kind)), None
    warned = any(issubclass(w.category, np.exceptions.RankWarning) for w in caught)
    return result if isinstance(result, tuple) else (result,), warned


def assert_like_numpy(*arguments, tolerance=1e-7, **options):
    (ours, we_warned), (theirs, they_warned) = (
        outcome(f, *arguments, **options) for f in (pylsq.polyfit, np.polyfit)
    )
    assert we_warned == they_warned
    if isinstance(theirs, type):
        assert ours is theirs
        return
    for a, b in zip(ours, theirs, strict=True):
        assert (type(a), np.shape(a), np.asarray(a).dtype) == (
            type(b),
            np.shape(b),
            np.asarray(b).dtype,
        )
        assert_allclose(a, b, rtol=0, atol=tolerance * np.abs(np.nan_to_num(b)).max(initial=1e-9))


@given(
    m=st.integers(1, 30),
    degree=st.integers(0, 4),
    sides=st.sampled_from([(), (1,), (3,), (20,)]),
    dtypes=st.tuples(*[st.sampled_from(["f8", "f8", "f4", "i8", "c16"])] * 2),
    weighted=st.booleans(),
    output=st.sampled_from([{}, {"full": True}, {"cov": True}, {"cov": "unscaled"}]),
    seed=st.integers(0, 99),
)
def test_like_numpy(m, degree, sides, dtypes, weighted, output, seed):
    rng = np.random.default_rng(seed)
    x = (rng.permutation(m) - m // 3 + 0.25).astype(dtypes[0]) + (dtypes[0] == "i8") * np.arange(
        m, dtype=dtypes[0]
    ) * 40
    level = 50 * (degree == 0)  # whole numbers can average to zero, where NumPy gives rounding
    y = (level + 10 * rng.standard_normal((m, *sides))).astype(dtypes[1])
    # NumPy rounds w y to the type of y, which is exact in float32 only for powers of two.
    w = 2.0 ** rng.integers(-1, 2, m) if dtypes[1] == "f4" else rng.uniform(0.5, 2, m)
    if m > degree or "cov" not in output:  # or else NumPy inverts rounding noise
        assert_like_numpy(x, y, degree, w=w if weighted else None, **output)


@pytest.mark.parametrize(
    ("x", "y", "degree", "options"),
    [
        ([1, 1, 2, 2, 2], [1, 2, 3, 4, 5], 2, {}),
        ([1, 1, 2, 2, 2], [1, 2, 3, 4, 5], 2, {"full": True}),
        (1.7e9 + np.arange(10), np.arange(10) ** 2, 2, {"tolerance": 1e-4}),
        (range(9), np.cos(range(9)), 4, {"rcond": 0.01, "full": True}),
        (range(5), [1, 3, 2, 5, 4], 1, {"w": [1, 0, -2, 1, 1], "cov": True}),
        (range(5), [1, np.nan, 2, 5, 4], 1, {"w": [1, 0, 2, 1, 1]}),
        (range(5), [1, np.nan, 2, 5, 4], 1, {}),
        ([0, np.nan, 2], [1, 2, 3], 1, {}),
        ([0, 1], [1, 2], 1, {"cov": True}),
        ([0, 1], [1, 2], -1, {}),
        ([0, 1, 2], [1, 2, 4], 1.7, {}),
        ([], [], 1, {}),
        ([[0, 1]], [1, 2], 1, {}),
        ([0, 1], [1, 2, 3], 1, {}),
        ([0, 1], 1, 1, {}),
        ([0, 1], [1, 2], 1, {"w": [1]}),
        (np.arange(3, dtype=np.longdouble), [1, 2, 4], 1, {}),
    ],
)
def test_edges(x, y, degree, options):
    assert_like_numpy(x, y, degree, **options)


def test_w_is_one_over_sigma():
    slope = pylsq.polyfit(range(4), [1, 3, 2, 5], 1, w=1 / np.array([1, 1, 1, 2]))[0]
    assert slope == pytest.approx(0.8157894737)


def test_filip_keeps_its_digits():
    data = reference_data.nist("Filip")
    coef, cov = pylsq.polyfit(data.x, data.y, 10, cov=True)
    assert exact.digits(coef[::-1], data.coef) >= 13
    assert exact.digits(np.sqrt(cov.diagonal())[::-1], data.stderr) >= 12


X = np.linspace(-1, 1, 40)
Y = -np.cos(4 * X) + X**3 * np.exp(-X / 3) + np.random.default_rng(0).normal(0, 0.2, 40)


@pytest.mark.parametrize("b", [0, 0.3])
@pytest.mark.parametrize("Sy", [None, np.linspace(0.1, 0.3, 40)])
def test_mypolyfit_follows_its_formulas(b, Sy, capsys):
    p = np.array([0, 2, 3, 4])
    design, W = X[:, None] ** p, np.diag(np.ones(40) if Sy is None else Sy**-2)
    H = design.T @ W @ design + b * np.eye(4)
    a = np.linalg.solve(H, design.T @ W @ Y)
    r = Y - design @ a
    Vr = r @ r / 36
    cov = np.linalg.solve(H, np.linalg.solve(H, design.T @ W @ design).T) * (
        Vr if Sy is None else 1
    )
    x_fit, Sa = np.linspace(-1.1, 1.1, 100), np.sqrt(cov.diagonal())
    rows = x_fit[:, None] ** p
    expected = [
        a,
        x_fit,
        rows @ a,
        Sa,
        np.sqrt(np.diag(rows @ cov @ rows.T)),
        cov / np.outer(Sa, Sa),
    ]
    expected += [
        1 - r @ r / (40 * Y.var()),
        Vr,
        np.log(8 * np.pi * Vr) + (36 if Sy is None else r @ W @ r) + 8,
        np.linalg.cond(H),
    ]
    for found, true in zip(mypolyfit(X[:, None], Y[None], p, Sy=Sy, b=b), expected, strict=True):
        assert_allclose(found, true, rtol=1e-9, atol=1e-13)
    assert f"{a[1]:.6g}" in capsys.readouterr().out


def test_mypolyfit_on_gavins_example():
    assert mypolyfit(X, Y, range(5))[8] == pytest.approx(45, abs=0.5)
    with pytest.warns(UserWarning, match="1 is used"):
        replaced = mypolyfit(X, Y, [0, 1], Sy=np.zeros(40), rof=(2, 3))
    assert_allclose(replaced[3], pylsq.fit_poly(X, Y, 1, sigma=1).stderr)
    assert replaced[1][[0, -1]].tolist() == [2, 3]
    assert np.isnan(mypolyfit(X + 1, Y, [0, 0.5])[2]).sum() == 5
