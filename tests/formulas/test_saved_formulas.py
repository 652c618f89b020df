"""A formula is code. A file's is never run at `load`, and by `predict` only if it is vetted."""

import copy
import json
import math
import pickle
import zipfile

import numpy
import numpy as np
import pandas as pd
import pytest
from numpy import sqrt
from numpy.testing import assert_array_equal

import pylsq
from pylsq import fit_formula

from support.trial import TRIAL

DATA = TRIAL.assign(band=pd.cut(TRIAL.age, [0, 40, 99]), **{"dose (mg)": TRIAL.dose})
NEW = DATA.iloc[[5, 3]]
KNOTS, OFFSET, CODING = np.array([4.0, 6.0]), np.float32(2), {"gain": [0, 2]}
IN_SCOPE = math, numpy, sqrt


def log(x):
    """Not the transform of that name."""
    return x**2


def reloaded(fit, tmp_path):
    pylsq.save(fit, tmp_path / "fit")
    return pylsq.load(tmp_path / "fit")


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ np.log(dose) * C(site) + band + day",
        "log(y) ~ poly(dose, 2) + scale(age) + C(year, contr.sum) + C(smokes) - 1",
        "y ~ bs(dose, knots=KNOTS) + cr(age, df=3, constraints='center') + C(arm, CODING)",
        "y ~ sqrt(dose + OFFSET) + numpy.sin(np.pi * s) + abs(age - 45) + center(`dose (mg)`)",
        "y ~ np.where((site == 'east') & ~smokes, dose, -1) + C(ward, Treatment(reference='c'))",
    ],
)
def test_a_formula_survives_to_the_bit(formula, tmp_path):
    fit = fit_formula(formula, DATA, sigma="s")
    loaded = reloaded(fit, tmp_path)
    for clone in loaded, reloaded(loaded, tmp_path), pickle.loads(pickle.dumps(fit)):
        assert str(clone) == str(fit)
        assert_array_equal(clone.band(NEW).upper, fit.band(NEW).upper)
    assert_array_equal(loaded.influence(DATA).leverage, fit.influence(DATA).leverage)
    if "site" in fit.names[2]:
        with pytest.raises(ValueError, match="has the level 'south'"):
            loaded.predict(NEW.assign(site="south"))


@pytest.mark.parametrize(
    ("term", "part"),
    [("log(dose)", "log"), ("I(dose * math.pi)", "math.pi"), ("dose.clip(2, 8)", "dose.clip")],
)
def test_the_callers_code_is_pickled_but_not_saved(term, part, tmp_path):
    fit = fit_formula(f"y ~ {term}", DATA)
    for clone in pickle.loads(pickle.dumps(fit)), copy.copy(fit), copy.deepcopy(fit):
        assert_array_equal(clone.predict(NEW), fit.predict(NEW))
    loaded = reloaded(fit, tmp_path)
    assert str(loaded) == str(fit)
    for clone in loaded, pickle.loads(pickle.dumps(loaded)):
        with pytest.raises(ValueError, match=f"this fit is from a file.* not '{part}"):
            clone.predict(NEW)


def edited(tmp_path, **changes):
    """The saved fit of y ~ I(dose), with other values in its formula."""
    pylsq.save(fit_formula("y ~ I(dose)", DATA), tmp_path / "sound")
    with (
        zipfile.ZipFile(tmp_path / "sound") as old,
        zipfile.ZipFile(tmp_path / "edited", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name == "pylsq.json":
                manifest = json.loads(content)
                manifest["state"]["formula"].update(changes)
                content = json.dumps(manifest)
            new.writestr(name, content)
    return pylsq.load(tmp_path / "edited")


def with_term(text, kind="python", **vetted):
    names = {"np": "np", "I()": "I", "center()": "center", "C()": "C", "contr": "contr", **vetted}
    factors = [["1", "literal", {"items": []}], [text, kind, {"items": []}]]
    return {"text": f"{text} ~ {text}", "factors": factors, "vetted": {"items": [*names.items()]}}


TOUCH = "open(MARKER, 'w')"


@pytest.mark.parametrize(
    "text",
    [
        TOUCH,
        f"I(dose + {TOUCH}.write('x'))",
        f"{TOUCH}.close()",
        f"center(dose, scale={TOUCH})",
        "__import__('pathlib').Path(MARKER).touch()",
        "np.savetxt(MARKER, dose)",
        "dose.to_csv(MARKER)",
        "np.log(dose).to_csv(MARKER)",
        "np.log.__class__",
        "contr.sum.__init__.__globals__",
        "contr.mro()",
        "I(np).savetxt(MARKER, dose)",
        "I(np)",
        "[np.savetxt][0](MARKER, dose)",
        f"I((lambda: {TOUCH})())",
        f"I([{TOUCH} for _ in dose])",
        f"I(dose if {TOUCH} else dose)",
        f'I(f"{{{TOUCH}}}")',
        f"I(**{{'x': {TOUCH}}})",
        f"I(*[{TOUCH}])",
        f"I((dose := {TOUCH}))",
        "`open`(MARKER, 'w')",
        "np.log(dose, dose)",
        "np.log(dose, out=dose)",
        "center(dose, _state={})",
    ],
)
def test_what_is_not_vetted_is_refused_and_not_run(text, tmp_path):
    marker = tmp_path / "marker"
    fit = edited(tmp_path, **with_term(text.replace("MARKER", repr(str(marker)))))
    assert "Formula" in str(fit)
    for method in fit.predict, fit.band, fit.influence:
        with pytest.raises(ValueError, match="this fit is from a file"):
            method(DATA)
    assert not marker.exists()


def test_no_other_part_of_the_file_lets_code_in(tmp_path):
    marker = tmp_path / "marker"
    touch = TOUCH.replace("MARKER", repr(str(marker)))
    closing = repr(f'"] or {touch} or ["')  # out of the text that formulaic would build
    for changes in [
        with_term(touch, "lookup"),
        with_term(touch, "literal"),
        with_term(touch, **{"open()": "open"}),
        with_term(f"f({str(marker)!r}, dose)", **{"f()": "np.savetxt"}),
        with_term(f"center(dose + (dose == {closing}))"),
        with_term(f"dose\n{touch}"),
        with_term("-" * 5000 + "dose"),
        with_term(touch) | {"code": {"own": {}, "states": [{}, {}]}},
        with_term(touch) | {"columns": ["dose", "open()"], "units": [None, None]},
    ]:
        with pytest.raises(ValueError, match="formula"):
            edited(tmp_path, **changes).predict(DATA)
        assert not marker.exists()


def test_the_edited_files_would_run_if_they_were_trusted(tmp_path):
    """So the tests above can fail."""
    marker = tmp_path / "marker"
    assert_array_equal(edited(tmp_path, **with_term("I(dose)")).predict(NEW).shape, (2,))
    fit_formula(f"y ~ I(dose + len([open({str(marker)!r}, 'w').close()]))", DATA)
    assert marker.exists()


@pytest.mark.parametrize(
    "damage",
    [{"terms": [[0], [2]]}, {"factors": [["1", "other", {"items": []}]] * 2}, {"units": []}],
    ids=str,
)
def test_a_damaged_formula_is_refused(damage, tmp_path):
    with pytest.raises(ValueError, match="damaged"):
        edited(tmp_path, **damage)
