"""Each kind of doubt is raised where it should be, and seldom elsewhere."""

import pickle
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import pylsq
from pylsq._results.fit import record_of
from pylsq._views.doubts import wording
from pylsq._views.doubts.coverage import miss_rates
from pylsq.basis import Fourier, Powers

RNG = np.random.default_rng(0)
NOISE, SHUFFLED = RNG.standard_normal(200), RNG.uniform(0, 1, 200)
TABLE = RNG.standard_normal((200, 3))
T = np.linspace(0, 1, 200)
APART = np.abs(np.subtract.outer(np.arange(200), np.arange(200)))
BLUR = np.exp(-((APART[:50, :50] / 5) ** 2)) / 9
BUMP = np.exp(-(((np.arange(50) - 20) / 6) ** 2))
SUM_IS_ONE = ([1, 1, 1], 1)


def ar1(rho, shocks=NOISE):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)


def line(y, x=T, **options):
    return pylsq.fit(x, y, intercept=True, **options)


def groups(*sizes):
    return np.eye(len(sizes))[np.repeat(range(len(sizes)), sizes)]


def in_one_pass(X, y, **options):
    return pylsq.fit_chunks([(X, y)], **options)


def deblurred(penalty, seed):
    noise = np.random.default_rng(seed).normal(0, 0.003, 50)
    return pylsq.fit(BLUR, BLUR @ BUMP + noise, penalty=penalty)


def with_a_loud_direction(penalty):
    """Noise that is 3.5 deviations along three directions which the blur all but removes."""
    U = np.linalg.svd(BLUR)[0]
    parts = np.where(np.isin(np.arange(50), [20, 21, 22]), 3.5, NOISE[:50].clip(-1, 1))
    return pylsq.fit(BLUR, BLUR @ BUMP + 0.003 * U @ parts, penalty=penalty)


def kinds(fit):
    return [doubt.kind for doubt in fit.doubts]


STAMPS = 1.7e9 + T
CASES = [
    ("rank", lambda: line(NOISE, np.c_[T, 2 * T])),
    ("rounding", lambda: in_one_pass(1e7 * TABLE, 1e7 * TABLE.sum(axis=1) + 1e-7 * NOISE)),
    ("collinear", lambda: line(NOISE, T + 1e5)),
    ("rows_left_out", lambda: line(NOISE, weights=T > 0.1)),
    ("no_dof", lambda: line(NOISE[:2], T[:2])),
    ("few_dof", lambda: pylsq.fit_batch(T[:4], [NOISE[:4]])[0]),
    ("exact", lambda: line([0, 2, 4], [0, 1, 2])),
    ("interpolated", lambda: pylsq.chebyshev_approx((T, NOISE), 3)),
    ("chi2_large", lambda: in_one_pass(T, NOISE, sigma=0.5)),
    ("chi2_small", lambda: line(NOISE, sigma=2)),
    ("worse_than_constant", lambda: pylsq.fit(T, NOISE + 5)),
    ("outlier", lambda: line(NOISE + 30 * (np.arange(200) == 7), cov_type="HC1")),
    ("curvature", lambda: line(20 * (SHUFFLED - 0.5) ** 2 + NOISE, SHUFFLED)),
    ("curvature", lambda: line(np.exp(TABLE.sum(axis=1) / 2) + NOISE / 3, TABLE, cov_type="HC3")),
    ("curvature", lambda: line(20 * SHUFFLED**2 + ar1(0.5), SHUFFLED, y_cov=0.5**APART)),
    ("curvature", lambda: pylsq.fit_poly(SHUFFLED, np.cos(12 * SHUFFLED) + NOISE / 3, 3)),
    ("curvature", lambda: pylsq.fit_poly(SHUFFLED, np.sin(30 * SHUFFLED) + NOISE / 2, 1)),
    ("curvature", lambda: pylsq.fit_curve(SHUFFLED, 3 * SHUFFLED + NOISE, Fourier(0.1, 1))),
    ("curvature", lambda: pylsq.fit_decorrelated(SHUFFLED, 20 * SHUFFLED**2 + NOISE, 1, "normal")),
    ("correlated", lambda: line(ar1(0.5))),
    ("correlated", lambda: line(ar1(-0.6), cov_type="HC3")),
    ("correlated", lambda: line(ar1(0.9), y_cov=0.2**APART, rescale=True)),
    ("unequal_noise", lambda: line(NOISE * (0.2 + SHUFFLED), SHUFFLED)),
    ("unequal_noise", lambda: pylsq.fit_poly(T, NOISE * (0.2 + np.abs(2 * T - 1)), 2)),
    ("unequal_noise", lambda: line(NOISE, weights=np.exp(2 * TABLE[:, 0]))),
    ("leverage", lambda: pylsq.fit(groups(1, 39), NOISE[:40], cov_type="HC0")),
    ("leverage", lambda: pylsq.fit(groups(1, 39), NOISE[:40], cov_type="HC3")),
    ("leverage", lambda: pylsq.fit(groups(2, 38), NOISE[:40], cov_type="HC3")),
    ("leverage", lambda: pylsq.fit_poly(np.append(T[1:], 30), NOISE, 1, cov_type="HC1")),
    ("leverage", lambda: line(NOISE, weights=np.where(T == 1, 1e4, 1), cov_type="HC1")),
    ("hac_short", lambda: line(NOISE[:20], T[:20], cov_type="HAC")),
    ("hac_short", lambda: line(NOISE, cov_type="HAC", hac_lags=60)),
    ("hac_short", lambda: pylsq.fit_poly(T, NOISE, 8, cov_type="HAC")),
    ("hac_correlation", lambda: line(ar1(0.8), cov_type="HAC")),
    ("selected", lambda: pylsq.select_degree(T, T + NOISE, 3).best),
    ("selected", lambda: pylsq.select_terms(T, T + NOISE, [0, 1], "uncertainty").best),
    ("biased", lambda: pylsq.fit_batch(TABLE, [NOISE], penalty=pylsq.TruncatedSVD(1))[0]),
    ("rule_at_end", lambda: line(TABLE.sum(axis=1), TABLE, penalty=pylsq.TruncatedSVD("gcv"))),
    ("rule_astray", lambda: with_a_loud_direction(pylsq.Tikhonov("gcv"))),
    ("rule_astray", lambda: with_a_loud_direction(pylsq.TruncatedSVD("gcv"))),
    ("rule_astray", lambda: deblurred(pylsq.TruncatedSVD("gap"), 0)),
    (
        "rule_astray",
        lambda: in_one_pass(
            TABLE * [1, 1e4, 1e4], TABLE.sum(axis=1) + NOISE, penalty=pylsq.TruncatedSVD("gap")
        ),
    ),
    ("no_gap", lambda: pylsq.fit(TABLE, NOISE, penalty=pylsq.TruncatedSVD("gap"))),
    ("constraint_rejected", lambda: in_one_pass(TABLE, NOISE, constraints=SUM_IS_ONE)),
    (
        "constraint_rejected",
        lambda: pylsq.fit(TABLE, NOISE, constraints=SUM_IS_ONE, penalty=pylsq.Tikhonov(5)),
    ),
    (
        "constraint_rejected",
        lambda: pylsq.fit_poly(2000 + T, NOISE, 4, constraints=pylsq.Through(2000.5, 1)),
    ),
]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::pylsq.RankWarning")
@pytest.mark.parametrize(("kind", "make"), CASES, ids=[kind for kind, _ in CASES])
def test_each_kind_is_found_shown_and_kept(kind, make, tmp_path):
    fit, unread = make(), make()
    assert kind in kinds(fit)
    assert all(doubt.message in " ".join(fit.summary().split()) for doubt in fit.doubts)
    assert pickle.loads(pickle.dumps(unread)).doubts == fit.doubts
    if isinstance(fit, pylsq.Fit):
        pylsq.save(unread, tmp_path / "fit")
        assert pylsq.load(tmp_path / "fit").doubts == fit.doubts


@pytest.mark.parametrize("kind", ["rank", "rounding", "rule_at_end"])
def test_a_grave_doubt_is_a_warning_in_the_same_words(kind):
    with pytest.warns((pylsq.RankWarning, UserWarning)) as caught:
        fit = dict(CASES)[kind]()
    assert [str(w.message) for w in caught] == [d.message for d in fit.doubts if d.kind == kind]


def test_the_manual_lists_every_kind():
    page = (Path(__file__).parents[2] / "docs/doubts.md").read_text()
    listed = set(re.findall(r"(?m)^\| `(\w+)` \|", page))
    assert listed == {case.partition("/")[0] for case in wording._WORDINGS}


@pytest.mark.parametrize(
    "make",
    [
        lambda: line(NOISE * (0.2 + T), cov_type="HC3"),
        lambda: line(NOISE * (0.2 + T), sigma=0.2 + T),
        lambda: line(ar1(0.9), y_cov=0.9**APART),
        lambda: pylsq.fit_poly(SHUFFLED, 20 * SHUFFLED**2 + NOISE, 2),
        lambda: pylsq.fit_poly(T, 0.1 + T / 3 + T**2 / 7, 2),  # residuals of rounding alone
        lambda: pylsq.select_degree(T, NOISE, 0).best,
        lambda: pylsq.fit(TABLE, TABLE[:, 0] + NOISE, penalty=pylsq.Tikhonov(0)),
        lambda: line(NOISE + np.repeat([0, 5], 100), groups(100, 100), constraints=([0, 1, 1], 0)),
        lambda: line(STAMPS + 1e-6 * NOISE, STAMPS, constraints=([0, 1], 1)),
    ],
)
def test_the_remedy_leaves_no_doubt(make):
    assert set(kinds(make())) <= {"collinear"}


def sound_fit(rng):
    m, n = rng.choice([12, 25, 60, 300]), rng.integers(1, 5)
    X, noise, deviations = rng.normal(size=(m, n)), rng.normal(size=m), rng.uniform(0.3, 3, m)
    options = [
        {},
        {"sigma": deviations},
        {"weights": deviations**-2},
        {"cov_type": "HC3"},
        {"cov_type": "HAC"} if m > 100 else {"y_cov": np.diag(deviations**2)},
        {"constraints": (np.eye(n + 1)[-1], 0)},
    ][rng.integers(6)]
    noise *= deviations if options.keys() & {"sigma", "weights", "y_cov"} else 1
    if rng.random() < 0.5:
        return line(X[:, :-1].sum(axis=1) + noise, X, **options)
    return pylsq.fit_curve(rng.uniform(-1, 1, m), 1 + noise, Powers(range(n + 1)), **options)


def test_few_sound_fits_are_doubted():
    rng = np.random.default_rng(0)
    assert np.mean([bool(sound_fit(rng).doubts) for _ in range(600)]) <= 0.05


def test_slow_drift_under_much_noise_is_correlation():
    rng = np.random.default_rng(0)
    y = 0.3 * ar1(0.99, rng.normal(size=5000)) + rng.normal(size=5000)
    assert "correlated" in kinds(line(y, rng.normal(size=5000)))
    assert "hac_correlation" in kinds(line(y, rng.normal(size=5000), cov_type="HAC"))


@pytest.mark.parametrize(("cov_type", "factor"), [("HC0", 2 / 3), ("HC2", 1), ("HC3", 3 / 2)])
def test_forecast_for_the_mean_of_a_group_is_exact(cov_type, factor):
    fit = pylsq.fit(groups(3, 30), NOISE[:33], cov_type=cov_type)
    expected = 2 * stats.t.sf(stats.t.ppf(0.975, 31) * np.sqrt(factor), 2)
    assert miss_rates(record_of(fit))[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("x", "cov_type", "lags"),
    [(np.append(TABLE[:29, 0], 12), "HC0", 0), (T[:60], "HAC", 3), (T[:100], "HAC", 12)],
)
def test_forecast_agrees_with_simulation(x, cov_type, lags):
    X, m = np.c_[np.ones(len(x)), x], len(x)
    noise, inverse = np.random.default_rng(1).normal(size=(10000, m)), np.linalg.pinv(X)
    scores = (noise - noise @ (X @ inverse)) * inverse[1]
    variances = (scores @ np.maximum(1 - APART[:m, :m] / (lags + 1), 0) * scores).sum(axis=1)
    missed = np.abs(noise @ inverse[1]) > stats.t.ppf(0.975, m - 2) * np.sqrt(variances)
    fit = pylsq.fit(X, noise[0], cov_type=cov_type, hac_lags=lags or None)
    assert miss_rates(record_of(fit))[1] == pytest.approx(missed.mean(), abs=0.02)


@pytest.mark.parametrize("penalty", [None, pylsq.Tikhonov(300)])
@pytest.mark.parametrize("sigma", [None, 1])
def test_a_rejected_constraint_is_as_far_off_as_the_free_fit_says(sigma, penalty):
    free = pylsq.fit(TABLE, NOISE, sigma=sigma)
    expected = (1 - free.coef.sum()) / np.sqrt(free.cov.sum())
    forced = pylsq.fit(TABLE, NOISE, sigma=sigma, constraints=SUM_IS_ONE, penalty=penalty)
    (message,) = (d.message for d in forced.doubts if d.kind == "constraint_rejected")
    assert f"by {expected:.3g} standard errors" in message


def test_gcv_is_doubted_when_it_blows_up_and_seldom_otherwise():
    penalty = pylsq.Tikhonov("gcv", L=pylsq.difference_matrix(50, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fits = [deblurred(penalty, seed) for seed in range(100)]
    errors = np.array([np.linalg.norm(fit.coef - BUMP) for fit in fits]) / np.linalg.norm(BUMP)
    told = np.array(["rule_astray" in kinds(fit) for fit in fits])
    assert (errors > 1).sum() >= 3
    assert told[errors > 1].all()
    assert told[errors <= np.median(errors)].mean() <= 0.05


def test_a_clear_gap_is_not_doubted():
    X = TABLE @ np.random.default_rng(1).normal(size=(3, 7))
    for rounded in (X, X.round(6)):
        fit = pylsq.fit(rounded, X[:, 0] + NOISE, penalty=pylsq.TruncatedSVD("gap"))
        assert (fit.regularization.rank, kinds(fit)) == (3, ["biased"])


def test_every_row_of_the_coverage_table_runs_and_is_in_the_manual():
    root = Path(__file__).parents[2]
    bench, page = (
        runpy.run_path(root / "bench/coverage.py"),
        (root / "docs/coverage.md").read_text(),
    )
    for row in bench["KEPT"] + bench["BROKEN"]:
        covered, _, untold = bench["measure"](row, 2)
        assert untold <= 1 - covered + 1e-12
        assert f"| {row.interval} | {row.data} |" in page
