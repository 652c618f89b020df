"""Hostile problems, and the comparison of one of many fits with `fit`."""

import warnings

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import Status

SPOILERS = [
    "nan x",
    "nan y",
    "inf",
    "nan and inf",
    "dependent",
    "zero column",
    "huge",
    "tiny",
    "offset",
    "zero y",
]
OPTIONS = st.fixed_dictionaries(
    {
        "intercept": st.booleans(),
        "missing": st.sampled_from(["raise", "drop"]),
        "noise": st.sampled_from([None, "sigma", "weights"]),
        "rescale": st.booleans(),
        "penalty": st.sampled_from(
            [None, None, None, pylsq.Tikhonov(0.5, prior=1), pylsq.TruncatedSVD(1)]
        ),
    }
)


def spoil(kind, X, y, rng, options):
    row = rng.integers(len(y))
    if kind in ("nan x", "nan and inf"):
        X[row, -1] = np.nan
    if kind in ("nan y", "inf", "nan and inf"):
        y[row] = np.nan if kind == "nan y" else np.inf
    elif kind == "dependent":
        X[:, -1] = 2 * X[:, 0]
    elif kind == "zero column":
        X[:, 0] = 0
    elif kind in ("huge", "tiny") and options["penalty"] is None:
        X[:, 0] *= 1e170 if kind == "huge" else 1e-170
    elif kind == "offset":
        X[:, 0] += 1e4
    elif kind == "zero y":
        y[:] = 0


def noise_for(options, shape, rng):
    """Takes the kind of noise out of the options."""
    keyword, values = options.pop("noise"), rng.uniform(0.5, 2, shape)
    if keyword == "weights":
        values *= rng.random(shape) > 0.1
    return {keyword: values} if keyword else {}


def expected_outcome(X, y, noise, options):
    n = X.shape[1] + options.get("intercept", False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = pylsq.fit(X, y, **noise, **options)
        except ValueError as error:
            if "NaN" in str(error) or "infinite" in str(error):
                return Status.NON_FINITE, None
            used = ~np.isnan(X.sum(axis=1) + y) & (noise.get("weights", 1) != 0)
            return Status.TOO_FEW_ROWS if used.sum() < n else Status.RANK_DEFICIENT, None
    if caught and fit.nobs < n:
        return Status.TOO_FEW_ROWS, None
    return Status.RANK_DEFICIENT if caught else Status.OK, fit


def assert_like_fit(batch, i, X, y, noise, options):
    status, fit = expected_outcome(X, y, noise, options)
    assert batch.status[i] == status
    if fit is None:
        assert np.isnan([*batch.coef[i], *batch.stderr[i], batch.chi2[i], batch.r2[i]]).all()
        assert np.isnan(batch.cov[i]).all()
        return
    one, tolerance = batch[i], 1e-8
    assert (batch.rank[i], batch.nobs[i], one.rank) == (fit.rank, fit.nobs, fit.rank)
    assert_array_equal([one.coef, one.stderr], [batch.coef[i], batch.stderr[i]])
    assert_array_equal(one.estimable, fit.estimable)
    assert (
        np.abs(one.coef - fit.coef) <= tolerance * np.fmax(np.abs(fit.coef), fit.stderr) + 1e-14
    ).all()
    zero = 1e-14 * (options.get("penalty") is not None)  # an error that only the penalty makes 0
    assert_allclose(one.stderr, fit.stderr, rtol=tolerance, atol=zero)
    assert_allclose([batch.dof[i], batch.chi2[i]], [fit.dof, fit.chi2], rtol=tolerance, atol=1e-20)
    assert_allclose([batch.r2[i], one.r2], fit.r2, rtol=tolerance, atol=tolerance)
    assert_allclose(one.loglik, fit.loglik, rtol=tolerance, atol=tolerance)
    with np.errstate(all="ignore"):
        sizes = np.outer(*[np.fmax(np.sqrt(fit.cov.diagonal()), fit.stderr)] * 2)
        assert not (np.abs(batch.cov[i] - fit.cov) > tolerance * sizes + zero + 1e-300).any()
    assert_array_equal(np.isnan(batch.cov[i]).all(), np.isnan(fit.cov).all())
