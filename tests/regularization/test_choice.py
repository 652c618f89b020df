"""Rules and paths, against brute force in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import pylsq
from pylsq import Tikhonov, TruncatedSVD

from support import problems

SIGMA = 0.01


def blurred(m, n):
    s, t = np.linspace(0, 1, m), np.linspace(0, 1, n)
    X = np.exp(-(((s[:, None] - t) / 0.08) ** 2)) * 8 / n
    truth = np.sin(np.pi * t) ** 2 + t
    return X, X @ truth + np.random.default_rng(1).normal(0, SIGMA, m), truth


def brute(X, y, L, beta):
    q = np.linalg.qr(np.vstack([X, beta**0.5 * L]))
    top = q.Q[: len(y)]
    coef = np.linalg.solve(q.R, top.T @ y)
    return coef, y - X @ coef, np.sum(top**2, axis=1)


def score(rule, X, y, L, log_beta):
    _, r, h = brute(X, y, L, np.exp(log_beta))
    if rule != "lcurve":
        return r @ r / (len(y) - h.sum()) ** 2 if rule == "gcv" else np.sum((r / (1 - h)) ** 2)
    fits = [brute(X, y, L, np.exp(log_beta + step)) for step in (-0.01, 0, 0.01)]
    a, b = np.log([[np.linalg.norm(r), np.linalg.norm(L @ coef)] for coef, r, _ in fits]).T
    da, db = (a[2] - a[0]) / 2, (b[2] - b[0]) / 2
    return -(da * np.diff(b, 2)[0] - db * np.diff(a, 2)[0]) / np.hypot(da, db) ** 3


@pytest.mark.parametrize("rule", ["gcv", "loo", "lcurve"])
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("shape", [(60, 25), (25, 40)])
def test_rules_find_the_best_beta(rule, order, shape):
    X, y, _ = blurred(*shape)
    L, grid = pylsq.difference_matrix(shape[1], order), np.linspace(-14, 5, 39)
    near = grid[np.argmin([score(rule, X, y, L, at) for at in grid])]
    best = minimize_scalar(lambda at: score(rule, X, y, L, at), bounds=(near - 0.5, near + 0.5)).x
    fit = pylsq.fit(X, y, penalty=Tikhonov(rule, L=L))
    assert np.log(fit.regularization.beta) == pytest.approx(best, abs=2e-3)
    assert_allclose(fit.coef, brute(X, y, L, fit.regularization.beta)[0], atol=1e-10)


def test_leave_one_out_really_leaves_rows_out():
    X, y = problems.gaussian(15, 6)
    weights = problems.noise("weights", 15)["weights"]
    options = {"intercept": True, "constraints": (np.arange(7), 3)}

    def error(beta):
        fits = [
            pylsq.fit(
                X, y, weights=weights * (np.arange(15) != i), penalty=Tikhonov(beta), **options
            )
            for i in range(15)
        ]
        return sum(weights[i] * fit.residuals[i] ** 2 for i, fit in enumerate(fits))

    beta = pylsq.fit(X, y, weights=weights, penalty=Tikhonov("loo"), **options).regularization.beta
    assert error(beta) < min(error(beta * 1.01), error(beta / 1.01))


def test_discrepancy():
    X, y, _ = blurred(60, 25)
    assert pylsq.fit(X, y, sigma=SIGMA, penalty=Tikhonov("discrepancy")).chi2 == pytest.approx(
        60, rel=1e-10
    )
    fit = pylsq.fit(X, y, sigma=SIGMA, penalty=TruncatedSVD("discrepancy"))
    fewer = pylsq.fit(X, y, sigma=SIGMA, penalty=TruncatedSVD(fit.regularization.rank - 1))
    assert fit.chi2 <= 60 < fewer.chi2


def test_truncation_by_gcv_and_gap():
    X, y, _ = blurred(60, 25)
    along = np.linalg.svd(X)[0].T @ y
    scores = [np.sum(along[rank:] ** 2) / (60 - rank) ** 2 for rank in range(1, 26)]
    assert pylsq.fit(X, y, penalty=TruncatedSVD("gcv")).regularization.rank == np.argmin(scores) + 1
    turn = np.linalg.qr(problems.gaussian(5, 5)[0]).Q
    gapped = np.vstack([np.diag([9, 3, 1, 1e-3, 1e-4]), np.zeros(5)]) @ turn
    assert pylsq.fit(gapped, y[:6], penalty=TruncatedSVD("gap")).regularization.rank == 3
    assert (
        pylsq.fit([[1, 10], [10, 100]], [1, 2], penalty=TruncatedSVD("gap")).regularization.rank
        == 1
    )


@pytest.mark.parametrize(
    ("penalty", "noise", "signal"),
    [
        (Tikhonov("gcv"), 1, 0),
        (Tikhonov("loo"), 0, 1),
        (Tikhonov("discrepancy"), 5, 1),
        (Tikhonov("discrepancy"), 0.1, 0),
        (TruncatedSVD("discrepancy"), 5, 1),
        (TruncatedSVD("gcv"), 0.01, 1),
    ],
)
def test_a_choice_at_the_end_of_the_range_warns(penalty, noise, signal):
    X, y = problems.gaussian(30, 3)
    residuals = y - X @ np.linalg.lstsq(X, y)[0]
    with pytest.warns(UserWarning, match="end of the range") as caught:
        fit = pylsq.fit(X, signal * X.sum(axis=1) + noise * residuals, sigma=1, penalty=penalty)
    assert caught[0].filename == __file__
    assert "end of the range" in " ".join(fit.summary().split())


@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("shape", [(30, 12), (8, 12)])
def test_a_path_equals_its_fits(keyword, order, shape):
    X, y, truth = blurred(*shape)
    L, prior, betas = pylsq.difference_matrix(12, order), np.cos(np.arange(12)), [1e-6, 1e-2, 30]
    options = {"intercept": order == 0, **problems.noise(keyword, len(y))}
    path = pylsq.tikhonov_path(X, y, betas, L=L, prior=prior, **options)
    truth = [1] * (order == 0) + [*truth]
    for k, beta in enumerate(betas):
        fit = pylsq.fit(X, y, penalty=Tikhonov(beta, L=L, prior=prior), **options)
        assert_allclose([path.coef[k], path.stderr[k]], [fit.coef, fit.stderr], rtol=1e-7)
        assert_allclose(path.bias(truth)[k], fit.bias(truth), atol=1e-10)
        assert_allclose(
            [
                path.residual_norm[k] ** 2,
                path.solution_norm[k],
                path.gcv[k],
                path.effective_rank[k],
            ],
            [
                fit.chi2,
                np.linalg.norm(L @ (fit.coef[-12:] - prior)),
                len(y) * fit.chi2 / fit.dof**2,
                len(y) - fit.dof,
            ],
            rtol=1e-7,
        )


def test_default_betas_span_the_least_gcv():
    X, y = problems.gaussian(500, 4)
    path = pylsq.tikhonov_path(X, y)
    assert 0 < path.gcv.argmin() < 99
    assert path.effective_rank[0] > 3.9
    assert path.effective_rank[-1] < 0.1
    with pytest.raises(ValueError, match=r"betas\[1\] is -1"):
        pylsq.tikhonov_path(X, y, [1, -1])


def test_difference_matrix():
    for order in range(4):
        assert_allclose(pylsq.difference_matrix(6, order), np.diff(np.eye(6), order, axis=0))
    with pytest.raises(ValueError, match="below n"):
        pylsq.difference_matrix(3, 3)


def test_a_long_difference_penalty_given_as_q_keeps_its_null_space():
    n = 300
    y, L = np.sin(np.arange(n) / 20), pylsq.difference_matrix(n, 2)
    fit = pylsq.fit(np.eye(n), y, penalty=Tikhonov(1e18, Q=L.T @ L))
    assert_allclose(fit.coef, pylsq.fit_poly(np.arange(n), y, 1).fitted, atol=1e-8)
    assert len(fit.regularization.filter_factors) == n - 2
