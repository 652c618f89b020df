"""`fit_formula` against statsmodels and formulaic."""

import astropy.table
import astropy.units as u
import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import fit_formula

from support.processes import run_python
from support.trial import TRIAL

NEW = TRIAL[TRIAL.site == "west"].iloc[1:5].drop(columns="y")  # with fewer levels
MAIN = "y ~ np.log(dose) + C(site)"


def assert_same(a, b):
    assert (a.names, a.nobs) == (b.names, b.nobs)
    assert_allclose([a.coef, a.stderr], [b.coef, b.stderr], rtol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        MAIN,
        "y ~ dose * site + arm",
        "y ~ 0 + site + site:dose",
        "np.log(y) ~ I(dose**2) + C(year):arm + age",
        "y ~ center(dose) + standardize(age) + C(site, Sum)",
        "y ~ C(site, Treatment('north')) / dose",
        "y ~ C(site, levels=['west', 'north', 'east']) + C(year, Poly)",
        "y ~ bs(dose, df=5) + cr(age, df=3, constraints='center')",
        "y ~ (dose + age + arm)**2 - dose:age",
        "y ~ Q('dose') + C(age > 40)",
    ],
)
def test_against_statsmodels(formula):
    ours, peer = fit_formula(formula, TRIAL), smf.ols(formula, TRIAL).fit()
    X = formulaic.model_matrix(formula, TRIAL).rhs
    assert ours.names == tuple(X.columns)
    assert_allclose(ours.coef, np.linalg.lstsq(X.to_numpy(float), peer.model.endog)[0], rtol=1e-8)
    assert_allclose(sorted(ours.pvalues), sorted(peer.pvalues), rtol=1e-6)
    assert_allclose([ours.loglik, ours.r2], [peer.llf, peer.rsquared], rtol=1e-10)
    band, expected = ours.band(NEW, kind="prediction"), peer.get_prediction(NEW)
    assert_allclose(np.c_[band.lower, band.upper], expected.conf_int(obs=True), rtol=1e-9)
    cooks = peer.get_influence().cooks_distance[0]
    assert_allclose(ours.influence(TRIAL).cooks_distance, cooks, rtol=1e-7)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ poly(dose, 3) + scale(age) + smokes",
        "y ~ cc(dose, df=4) + C(site, contr.helmert) - 1",
        "y ~ {dose / age} + 2:dose + C(arm, {'gain': [0, 2]})",
        "y ~ hashed(ward, levels=2) + dose",
        "y ~ 1",
    ],
)
@pytest.mark.filterwarnings("ignore::pylsq.RankWarning")
def test_against_formulaic(formula):
    ours, X = fit_formula(formula, TRIAL), formulaic.model_matrix(formula, TRIAL).rhs
    own = pylsq.fit(X.astype(float), TRIAL.y)
    assert ours.names == own.names
    assert_allclose(ours.predict(NEW), own.fitted[NEW.index], rtol=1e-9)


GAPPED = TRIAL.astype({"age": "Int64", "year": "Int64"})
for _row, _name in enumerate(["dose", "site", "age", "y", "arm", "year", "s"]):
    GAPPED.loc[3 * _row + 1, _name] = None
GAPPED.loc[10, ["site", "dose"]] = "south", 99.0  # only where y is missing
USED = ["dose", "site", "age", "y", "arm", "year"]


@pytest.mark.parametrize(
    "container",
    [
        pd.DataFrame.convert_dtypes,
        lambda frame: pl.from_pandas(frame).cast({"arm": pl.Enum(["placebo", "drug"])}),
        lambda frame: pl.from_pandas(frame).cast({"arm": pl.Enum(["placebo", "drug"])}).lazy(),
        lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
        lambda frame: {**frame.to_dict("list"), "arm": frame.arm.array, "year": frame.year.array},
        dict,
    ],
    ids=["nullable", "polars", "lazy", "Arrow", "lists", "Series"],
)
def test_every_frame_with_gaps_gives_the_fit_of_its_whole_rows(container):
    formula = "y ~ center(age) + bs(dose, df=4) + arm + site + I(age > 40) + C(year) + smokes + day"
    whole = fit_formula(formula, GAPPED.dropna(subset=USED))
    fit = fit_formula(formula, container(GAPPED), missing="drop")
    assert_same(fit, whole)
    assert_array_equal(np.isnan(fit.residuals), GAPPED[USED].isna().any(axis=1))
    assert_allclose(fit.predict(container(NEW)), whole.predict(NEW))
    leverage = fit.influence(container(GAPPED)).leverage
    assert_allclose(
        leverage[~np.isnan(fit.fitted)], whole.influence(GAPPED.dropna(subset=USED)).leverage
    )


def test_missing_rows_go_by_the_usual_rule():
    with pytest.raises(ValueError, match='site is missing in row 4; missing="drop"'):
        fit_formula("y ~ site", GAPPED)
    with pytest.raises(ValueError, match=r"np.log\(age - 30\) is (NaN|infinite) in row"):
        fit_formula("y ~ np.log(age - 30)", TRIAL)
    assert fit_formula("y ~ np.sqrt(age - 30)", TRIAL, missing="drop").nobs == sum(TRIAL.age >= 30)
    masked = {
        name: np.ma.masked_array(TRIAL[name].to_numpy(), TRIAL.index == k)
        for k, name in enumerate(["y", "dose", "site"])
    }
    assert_same(fit_formula(MAIN, masked), fit_formula(MAIN, TRIAL[3:]))
    lagged = fit_formula("y ~ lag(dose)", GAPPED, missing="drop")
    assert_allclose(lagged.coef, smf.ols("y ~ dose.shift()", GAPPED).fit().params)
    fit = fit_formula(MAIN, TRIAL)
    assert np.isnan(
        fit.predict({"dose": [2, None, 2], "site": ["east", "east", None]})
    ).tolist() == [False, True, True]
    assert np.isnan(fit.band({"dose": 2, "site": None}).upper).all()
    assert fit.predict(TRIAL[:0]).shape == (0,)


@pytest.mark.parametrize(
    "container", [list, pd.array, pl.Series, pa.array], ids=["list", "pandas", "polars", "Arrow"]
)
def test_flags_with_a_gap_are_still_flags(container):
    data = {"y": TRIAL.y, "smokes": container([None, *TRIAL.smokes[1:].tolist()])}
    for formula in "y ~ C(smokes)", "y ~ I(~smokes)":
        assert_same(fit_formula(formula, data, missing="drop"), fit_formula(formula, TRIAL[1:]))
    assert fit_formula("y ~ lag(smokes)", data, missing="drop").nobs == 58


def test_new_rows_keep_the_levels():
    fit = fit_formula("y ~ site + arm + C(year)", TRIAL)
    assert fit.names == (
        "Intercept",
        "site[T.north]",
        "site[T.west]",
        "arm[T.drug]",
        "C(year)[T.2020]",
        "C(year)[T.2021]",
    )
    reordered = NEW.astype(
        {"arm": pd.CategoricalDtype(["drug", "other", "placebo"]), "year": float}
    )
    assert_allclose(fit.predict(reordered), fit.fitted[NEW.index])
    assert_allclose(fit.predict(TRIAL.iloc[7]), fit.fitted[7:8])
    assert_allclose(fit.predict(NEW.to_dict("records")), fit.fitted[NEW.index])
    for column, level in ("site", "south"), ("site", 1), ("year", 2022), ("year", "2020"):
        with pytest.raises(
            ValueError, match=f"has the level {level!r} in row 0, which is not among"
        ):
            fit.predict(NEW.assign(**{column: level}))
    with pytest.raises(ValueError, match="has the level 'north'"):
        fit_formula("y ~ C(site, levels=['west', 'east'])", TRIAL)
    subset = TRIAL.astype({"site": "category"}).query("site != 'east'")
    assert fit_formula("y ~ site", subset).names == ("Intercept", "site[T.west]")
    coded = fit_formula("y ~ year", TRIAL.astype({"year": "category"}))
    assert_allclose(coded.predict(NEW), coded.fitted[NEW.index])
    dated = TRIAL.assign(year=pd.to_datetime(TRIAL.year.astype(str)).astype("M8[ns]"))
    by_date = fit_formula("y ~ year", dated.astype({"year": "category"}))
    assert_allclose(by_date.predict(dated), coded.fitted)


def test_options_by_array_or_by_name():
    expected = smf.wls(MAIN, TRIAL, weights=TRIAL.s**-2).fit()
    for sigma in "s", TRIAL.s, TRIAL.s.to_numpy():
        fit = fit_formula(MAIN, TRIAL, sigma=sigma, rescale=True)
        assert_allclose(fit.stderr, expected.bse[list(fit.names)])
    groups = {"groups": pd.factorize(TRIAL.ward)[0]}
    peer = smf.wls(MAIN, TRIAL, weights=TRIAL.s).fit(
        cov_type="cluster", cov_kwds=groups, use_t=True
    )
    fit = fit_formula(MAIN, pl.from_pandas(TRIAL), weights="s", cov_type="cluster", clusters="ward")
    assert_allclose(fit.pvalues, peer.pvalues[list(fit.names)])
    dotted = fit_formula("y ~ .", TRIAL[["s", "y", "dose"]], sigma="s")
    assert_same(
        dotted, pylsq.fit(TRIAL.dose, TRIAL.y, intercept=True, sigma=TRIAL.s, names=dotted.names)
    )
    with pytest.raises(ValueError, match=r"indexes of \w+ and sigma disagree"):
        fit_formula(MAIN, TRIAL, sigma=TRIAL.s[::-1])


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": pylsq.Tikhonov(30)},
        {"constraints": ([0, 1, 1, 0], 0)},
        {"correlation": pylsq.Autoregressive()},
        {"cov_type": "HC3"},
        {"loss": "huber"},
        {"bounds": (-np.inf, [np.inf, 0.1, 1, 1])},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_options_are_passed_on(options):
    X = formulaic.model_matrix(MAIN, TRIAL).rhs
    own = pylsq.fit(X.iloc[:, 1:], TRIAL.y, intercept=True, names=X.columns, **options)
    assert_same(fit_formula(MAIN, TRIAL, **options), own)


def test_terms_are_tested_by_name():
    large, small = (
        fit_formula(own, GAPPED[11:], missing="drop") for own in (MAIN, "y ~ np.log(dose)")
    )
    peer = smf.ols(MAIN, GAPPED[11:]).fit().f_test("C(site)[T.north], C(site)[T.west]")
    for test in large.test(["C(site)[T.north]", "C(site)[T.west]"]), pylsq.compare(small, large):
        assert_allclose([test.statistic, test.pvalue], [peer.fvalue, peer.pvalue])
    gapped = fit_formula(MAIN, GAPPED, missing="drop")
    assert_allclose(np.nansum(gapped.hat_matrix(GAPPED).diagonal()), 4)
    assert_allclose(np.sqrt(gapped.predict_cov(NEW).diagonal()), gapped.band(NEW).stderr)


def test_errors_in_x_are_for_plain_columns():
    fit = fit_formula("y ~ dose + arm", TRIAL, sigma=1, x_sigma={"dose": "s"})
    X, errors = np.c_[TRIAL.dose, TRIAL.arm == "drug"], np.c_[TRIAL.s, 0 * TRIAL.s]
    assert_same(
        fit, pylsq.fit(X, TRIAL.y, intercept=True, sigma=1, x_sigma=errors, names=fit.names)
    )
    line = fit_formula("y ~ dose", TRIAL, sigma=1, x_sigma="s")
    assert_allclose(
        line.coef, pylsq.fit_poly(TRIAL.dose, TRIAL.y, 1, sigma=1, x_sigma=TRIAL.s).coef
    )
    for formula, x_sigma in (
        ("y ~ dose + arm", 0.1),
        (MAIN, {"dose": 1}),
        ("y ~ dose * age", {"dose": 1}),
    ):
        with pytest.raises(ValueError, match="x_sigma with a formula is for plain columns"):
            fit_formula(formula, TRIAL, sigma=1, x_sigma=x_sigma)


def test_the_callers_names_are_in_scope_and_are_remembered():
    def halved(x):
        return x / 2

    knots, shift, dose, C = [4.0, 6.0], 3, "not the column", np.eye(2)  # noqa: F841
    fit = fit_formula("y ~ bs(dose, knots=knots) + halved(age - shift) + C(site)", TRIAL)
    peer = fit_formula("y ~ bs(dose, knots=[4, 6]) + I((age - 3) / 2) + site", TRIAL)
    knots[0] = 5
    assert_allclose([fit.coef, fit.stderr], [peer.coef, peer.stderr])
    assert_allclose(fit.predict(NEW), peer.predict(NEW))


def test_the_callers_array_is_a_column_that_new_rows_must_bring():
    extra = TRIAL[["s", "age"]].to_numpy()
    fit = fit_formula("y ~ dose + extra", TRIAL)
    assert_allclose(fit.coef, fit_formula("y ~ dose + s + age", TRIAL).coef)
    assert_allclose(fit.predict({"dose": TRIAL.dose[:2], "extra": extra[:2]}), fit.fitted[:2])
    with pytest.raises(ValueError, match="X has no column 'extra'"):
        fit.predict(TRIAL[::-1])


@pytest.mark.parametrize("term", ["I(dose - dose.mean())", "C(pd.qcut(dose, 2, labels=False))"])
def test_a_term_that_would_be_learnt_again_warns(term):
    fit = fit_formula(f"y ~ {term}", TRIAL)
    assert_allclose(fit.predict(TRIAL), fit.fitted)
    with pytest.warns(UserWarning, match="depends on other rows"):
        fit.predict(NEW)


def test_names_that_are_not_pythons():
    data = TRIAL.rename(columns={"dose": "dose (mg)", "age": "dose [mg]", "y": "yield", "s": "C"})
    fit = fit_formula(
        "Q('yield') ~ `dose (mg)` + center(`dose (mg)` * `dose [mg]`) + C + C(arm)", data
    )
    assert_allclose(fit.coef, fit_formula("y ~ dose + center(dose * age) + s + arm", TRIAL).coef)
    assert_allclose(fit.predict(data[:2]), fit.fitted[:2])


def test_whole_numbers_neither_wrap_around_nor_round():
    small = TRIAL.astype({"age": np.int8})
    formula = "y ~ I(age**12) + age:year + exp10(dose)"
    X = np.c_[TRIAL.age**12.0, 10**TRIAL.dose, TRIAL.age * TRIAL.year]
    assert_allclose(fit_formula(formula, small).coef, pylsq.fit(X, TRIAL.y, intercept=True).coef)
    stamps = {"t": 1_700_000_000_000_000_001 + 100_001 * np.arange(60), "y": TRIAL.y}
    assert_allclose(
        fit_formula("y ~ t", stamps).coef[1],
        np.polyfit(100_001 * np.arange(60), TRIAL.y, 1)[0],
        rtol=1e-9,
    )


def test_dates_are_days_since_the_earliest():
    fit, line = fit_formula("y ~ day", TRIAL), pylsq.fit_poly(TRIAL.day, TRIAL.y, 1)
    assert_allclose(fit.coef, line.coef)
    assert_allclose(fit.predict(NEW), line(NEW.day))
    assert str(fit).splitlines()[1:3] == [
        "Formula: y ~ day",
        "day is in days since 2020-02-01T00:00:00.000000.",
    ]
    assert "<p>Formula: y ~ day</p>" in fit._repr_html_()
    curved = fit_formula("y ~ poly(day, 2)", TRIAL)
    assert_allclose(curved.predict(NEW), pylsq.fit_poly(TRIAL.day, TRIAL.y, 2)(NEW.day))
    zoned = TRIAL.assign(day=TRIAL.day.dt.tz_localize("Asia/Tokyo"))
    by_month = smf.ols("y ~ C(day.dt.month)", TRIAL).fit().fittedvalues
    assert_allclose(fit_formula("y ~ C(day.dt.month)", pl.from_pandas(zoned)).fitted, by_month)
    assert_allclose(fit.predict({"day": [3.0, 6]}), fit.fitted[1:3])


def test_units_are_kept_and_converted():
    table = astropy.table.QTable(
        {"y": TRIAL.y.to_numpy() * u.m, "dose": TRIAL.dose.to_numpy() * u.g}
    )
    fit = fit_formula("y ~ dose + np.log(dose)", table, sigma=50 * u.cm)
    plain = fit_formula("y ~ dose + np.log(dose)", TRIAL, sigma=0.5)
    assert_same(fit, plain)
    assert_allclose(fit.predict({"dose": [2000, 3000] * u.mg}), plain.predict({"dose": [2, 3]}))
    assert "m / g" in str(fit)
    with pytest.raises(ValueError, match="cannot be converted"):
        fit.predict({"dose": [2] * u.s})


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("y ~ doze", {}, ValueError, "data has no column 'doze'; it has"),
        ("y ~ np.log(doze)", {}, ValueError, "name 'doze' is not defined"),
        ("y ~ lg(dose)", {}, ValueError, r"name 'lg\(\)' is not defined"),
        ("y ~ np.log(site)", {}, ValueError, r"np.log\(site\) in the formula cannot be evaluated"),
        ("y ~ I(3)", {}, ValueError, "a value for each of 60 rows"),
        ("y ~ I(dose * 1j)", {}, ValueError, "complex"),
        ("y ~ center(1 / (year - 2020))", {}, ValueError, "infinite in row"),
        ("y ~ (dose", {}, ValueError, "cannot be parsed"),
        ("y ~ I(dose +)", {}, ValueError, "cannot be parsed"),
        ("dose + age", {}, ValueError, "must have the form"),
        ("y ~ dose | site", {}, ValueError, "must have the form"),
        ("y + s ~ dose", {}, ValueError, "one response"),
        ("y ~ 0", {}, ValueError, "no terms"),
        ("site ~ dose", {}, ValueError, "one column of numbers"),
        ("y ~ C(site, Treatment('south'))", {}, ValueError, "south"),
        (None, {}, TypeError, "formula must be text"),
        (MAIN, {"sigma": "noise"}, ValueError, "data has no column 'noise'"),
        (MAIN, {"intercept": False}, TypeError, "intercept does not go with a formula"),
        (MAIN, {"sigmas": 1}, TypeError, "sigmas"),
        (MAIN, {"missing": "skip"}, ValueError, "missing must be one of"),
    ],
)
def test_bad_formulas(formula, options, error, message):
    with pytest.raises(error, match=message):
        fit_formula(formula, TRIAL, **options)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (np.ones((3, 2)), TypeError, "must be a data frame or a mapping"),
        ([1, 2], TypeError, "must be a data frame or a mapping"),
        ({"y": [1, 2, 3], "dose": [1, 2]}, ValueError, "column 'dose' has 2 rows, but"),
        ({"y": TRIAL.y, "dose": TRIAL.dose[::-1]}, ValueError, "indexes of dose and y disagree"),
        ({"y": [1, 2], "dose": [1j, 2]}, TypeError, "complex"),
        (TRIAL[["y", "dose", "dose"]], ValueError, "more than one column 'dose'"),
        (TRIAL[:0], ValueError, "data has no rows"),
    ],
)
def test_bad_data(data, error, message):
    with pytest.raises(error, match=message):
        fit_formula("y ~ dose", data)


def test_bad_new_rows():
    fit = fit_formula("y ~ dose", TRIAL)
    with pytest.raises(TypeError, match="X must be a data frame"):
        fit.predict([1, 2])
    with pytest.raises(TypeError, match="dose holds labels, but was fitted on numbers"):
        fit.predict({"dose": ["1", "2"]})
    with pytest.raises(TypeError, match="dose holds dates, but was fitted on numbers"):
        fit.predict({"dose": TRIAL.day})
    with pytest.raises(ValueError, match="not the design that was fitted"):
        fit.influence(TRIAL[::-1])


def test_formulaic_is_needed_only_to_evaluate(tmp_path):
    pylsq.save(fit_formula(MAIN, TRIAL), tmp_path / "fit")
    code = f"""
        import sys
        sys.modules["formulaic"] = None
        from pylsq import *
        fit = load({str(tmp_path / "fit")!r})
        assert "pandas" not in sys.modules
        for call in lambda: fit_formula("y ~ x", {{}}), lambda: fit.predict({{}}):
            try:
                call()
            except ImportError as error:
                print(error)
    """
    message = "formulas need formulaic, which pylsq's extra `formula` installs\n"
    assert run_python(code).stdout == 2 * message
