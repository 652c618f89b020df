"""NumPy's two drop-ins on awkward input: dependent, not finite, misshapen or of a wrong type."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pylsq

from support.differential import assert_same_outcome, draw

TYPES = st.sampled_from(["f8"] * 6 + ["f4", "c16", "i8", "f2", "g"])


@pytest.fixture(scope="module")
def kernel():
    """Conventions do not depend on the kernel, so once is enough."""


@settings(max_examples=300)
@given(
    shape=st.tuples(st.integers(0, 12), st.integers(0, 5)),
    sides=st.sampled_from([(), (1,), (3,)]),
    types=st.tuples(TYPES, TYPES),
    fault=st.sampled_from([None, "copy", "zero", "units", "nan in b", "rows", "vector"]),
    rcond=st.sampled_from([None, 1e-6, 0.3]),
    seed=st.integers(0, 99),
)
def test_lstsq(shape, sides, types, fault, rcond, seed):
    a = draw(shape, types[0], seed)
    b = draw((shape[0] + (fault == "rows"), *sides), types[1], seed + 100)
    if fault in ("copy", "zero", "units") and shape[1] > 1:
        a[:, -1] = {"copy": a[:, 0], "zero": 0, "units": 1e-20 * a[:, -1]}[fault]
        rcond = rcond or (1e-10 if fault == "copy" else None)  # or else rounding decides the rank
    if fault == "nan in b" and b.dtype.kind != "i":
        b.flat[:1] = np.nan
    a = a.ravel() if fault == "vector" else a
    assert_same_outcome(
        lambda: pylsq.lstsq(a, b, rcond),
        lambda: np.linalg.lstsq(a, b, rcond),
        2e-7 if types == ("f4", "f4") else 1e-9,
    )


@settings(max_examples=300)
@given(
    m=st.integers(0, 12),
    degree=st.integers(-1, 4),
    sides=st.sampled_from([(), (2,), (10,), (2, 2)]),
    fault=st.sampled_from([None, "repeats", "nan in y", "zero weight", "rows", "short weights"]),
    options=st.sampled_from([{}, {"full": True}, {"rcond": 0.05}, {"rcond": 0.05, "full": True}]),
    seed=st.integers(0, 99),
)
def test_polyfit(m, degree, sides, fault, options, seed):
    x = 1.0 + np.arange(m) % 2 if fault == "repeats" else np.linspace(-1, 1.5, m)
    y, w = draw((m + (fault == "rows"), *sides), seed=seed), None
    if fault == "nan in y":
        y.flat[:1] = np.nan
    if fault in ("zero weight", "short weights") and m > 2:
        w = np.arange(m - (fault == "short weights"))

    def results(polyfit):
        found = polyfit(x, y, degree, w=w, **options)
        return found if isinstance(found, tuple) else (found,)

    assert_same_outcome(lambda: results(pylsq.polyfit), lambda: results(np.polyfit))


def test_polyfit_signature():
    ours, theirs = (inspect.signature(f).parameters.values() for f in (pylsq.polyfit, np.polyfit))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]
