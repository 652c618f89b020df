"""What must not change a fit: units, row order and memory layout."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import problems

KEYWORDS = st.sampled_from(problems.NOISE_KEYWORDS)


@st.composite
def designs(draw):
    n = draw(st.integers(1, 12))
    m = n + draw(st.integers(2, 300))
    cond, residual = 10.0 ** draw(st.integers(0, 8)), 10.0 ** draw(st.integers(-8, 1))
    return *problems.conditioned(m, n, cond, residual, draw(st.integers(0, 999))), cond


def assert_same(fit, usual, cond, coef_units=1.0):
    balance = usual.stderr * coef_units
    error = np.linalg.norm((fit.coef - usual.coef * coef_units) / balance)
    assert error <= 1e-13 * np.linalg.norm(usual.coef / usual.stderr)
    assert_allclose(fit.stderr, balance, rtol=1e-12 + 1e-14 * cond)
    assert_allclose(1 - fit.r2, 1 - usual.r2, rtol=1e-11, atol=1e-15)
    assert fit.rank == usual.rank


@given(designs(), KEYWORDS, st.data())
def test_units(problem, keyword, data):
    """Powers of two leave the data exact, so every digit must carry over."""
    X, y, cond = problem
    noise = problems.noise(keyword, len(y))
    exponents = st.lists(st.integers(-550, 550), min_size=X.shape[1], max_size=X.shape[1])
    x_units, y_unit = (
        2.0 ** np.array(data.draw(exponents)),
        2.0 ** data.draw(st.integers(-300, 300)),
    )
    power = {"sigma": 1, "y_cov": 2, "weights": -2}
    rescaled = {key: value * y_unit ** power[key] for key, value in noise.items()}
    fit = pylsq.fit(X * x_units, y * y_unit, **rescaled)
    assert_same(fit, pylsq.fit(X, y, **noise), cond, y_unit / x_units)


@given(designs(), KEYWORDS, st.integers(0, 999))
def test_row_order(problem, keyword, seed):
    X, y, cond = problem
    noise = problems.noise(keyword, len(y))
    order = np.random.default_rng(seed).permutation(len(y))
    shuffled = {key: value[np.ix_(*[order] * value.ndim)] for key, value in noise.items()}
    fit, usual = pylsq.fit(X[order], y[order], **shuffled), pylsq.fit(X, y, **noise)
    assert_same(fit, usual, cond)
    assert_allclose(
        fit.residuals, usual.residuals[order], atol=1e-11 * np.linalg.norm(fit.residuals)
    )


@st.composite
def laid_out(draw, values):
    """The same values, with any order, steps, direction and alignment, in read-only memory."""
    steps = [draw(st.sampled_from([1, 1, 2, 3, -1, -2])) for _ in values.shape]
    shape = [size * abs(step) for size, step in zip(values.shape, steps, strict=True)]
    offset = draw(st.sampled_from([0, 0, 1, 4]))
    memory = np.full(np.prod(shape) * values.itemsize + offset, 255, dtype=np.uint8)  # NaN
    whole = memory[offset:].view(values.dtype).reshape(shape, order=draw(st.sampled_from("CF")))
    view = whole[tuple(slice(None, None, step) for step in steps)]
    view[...] = values
    view.flags.writeable = False
    return view


@given(designs(), KEYWORDS, st.sampled_from(["f8", "f4", ">f8"]), st.booleans(), st.data())
def test_memory_layout_changes_no_bit(problem, keyword, dtype, intercept, data):
    X, y = (values.astype(dtype) for values in problem[:2])
    noise = problems.noise(keyword, len(y))
    options = {"intercept": intercept, "rcond": 1e-14}
    usual = pylsq.fit(X.astype(float), y.astype(float), **options, **noise)
    moved = {key: data.draw(laid_out(value)) for key, value in noise.items()}
    fit = pylsq.fit(data.draw(laid_out(X)), data.draw(laid_out(y)), **options, **moved)
    for name in ("coef", "stderr", "fitted", "residuals", "chi2"):
        assert_array_equal(getattr(fit, name), getattr(usual, name), err_msg=name)


@given(designs())
def test_intercept_is_a_column_of_ones(problem):
    X, y, _ = problem
    implicit, explicit = pylsq.fit(X, y, intercept=True), pylsq.fit(problems.with_constant(X), y)
    assert_array_equal(implicit.coef, explicit.coef)
    assert_array_equal(implicit.band(X).upper, explicit.band(problems.with_constant(X)).upper)
