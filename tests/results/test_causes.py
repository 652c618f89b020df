"""A fit that may have no correct digits says why, wherever its doubts are shown."""

import re
from pathlib import Path

import numpy as np
import pytest

import pylsq
from pylsq._ext import core
from pylsq._views.doubts.wording import singular_doubt
from pylsq.basis import Powers

RNG = np.random.default_rng(1)
X, Y = RNG.normal(size=(200, 3)), RNG.normal(size=200)
DEPENDENT = np.column_stack([X, X[:, 0] + X[:, 1]])
YEARS = np.linspace(1990, 2020, 200)
RIDGE = pylsq.Tikhonov(0.1)

CASES = {
    "rcond let in": lambda: pylsq.fit(DEPENDENT, Y, rcond=1e-18),
    "fewer rows": lambda: pylsq.fit_curve(YEARS[:3], Y[:3], Powers(range(10)), penalty=RIDGE),
    "cancel": lambda: pylsq.fit_curve(YEARS + 1.7e9, Y, Powers(range(10)), penalty=RIDGE),
    "dependent only": lambda: pylsq.fit_curve(YEARS + 1.7e9, Y, Powers([0, 2, 3]), penalty=RIDGE),
}


def singular(fit):
    (message,) = [found.message for found in fit.doubts if found.kind == "singular"]
    return message


@pytest.mark.parametrize("words", CASES)
def test_the_warning_the_summary_and_a_saved_fit_name_the_cause(words, tmp_path):
    with pytest.warns(pylsq.RankWarning, match=words):
        fit = CASES[words]()
    assert words in singular(fit)
    assert ("rcond let in" in singular(fit)) == (words == "rcond let in")
    assert singular(fit) in " ".join(str(fit.summary()).split())
    pylsq.save(fit, tmp_path / "fit.pylsq")
    assert singular(pylsq.load(tmp_path / "fit.pylsq")) == singular(fit)


def test_a_fit_of_format_1_keeps_its_doubt_without_a_cause():
    with pytest.warns(pylsq.RankWarning):
        state = CASES["rcond let in"]().__getstate__()
    del state["causes"]
    old = pylsq.Fit.__new__(pylsq.Fit)
    old.__setstate__({**state, "format": 1})
    assert "the cause was not kept" in singular(old)


def test_each_bit_has_its_name_and_its_own_words():
    header = (Path(__file__).parents[2] / "csrc/solve/estimate.h").read_text()
    bits = {name.lower(): int(bit) for name, bit in re.findall(r"CAUSE_(\w+) = 1 << (\d+)", header)}
    assert bits == {name: bit for bit, name in enumerate(core.CAUSES)}
    assert len({singular_doubt([name], False) for name in bits}) == len(bits)
