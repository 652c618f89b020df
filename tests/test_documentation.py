"""The examples in docstrings, in the manual and in examples/ do what they say."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

import pylsq

ROOT = Path(__file__).parents[1]
PAGES = [
    page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if ">>>" in page.read_text()
]


def mark_blank_lines(printed):
    return printed[0].replace("\n\n", "\n<BLANKLINE>\n")


def assert_examples_hold(text, name):
    text = re.sub(r"(?m)^>>> print.*\n(?:(?!>>>).*\n)+", mark_blank_lines, text)
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("name", pylsq.__all__)
def test_docstrings(name):
    assert_examples_hold(getattr(pylsq, name).__doc__, name)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_pages(page):
    assert_examples_hold(page.read_text().replace("```", "\n"), page.name)


def test_thermometer(capsys):
    runpy.run_path(ROOT / "examples" / "thermometer.py")
    assert "Correction at 30 C: -0.1494 with standard error 0.0041" in capsys.readouterr().out


def test_gavins_rls_example(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "figure.png")])
    found = runpy.run_path(ROOT / "examples" / "rls_gavin.py")
    found["pyplot"].close(found["figure"])
    assert (abs(found["rls"].coef - 0.1) < 3 * found["rls"].stderr).all()
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_arx_example():
    rls = runpy.run_path(ROOT / "examples" / "arx.py")["rls"]
    assert (abs(rls.coef - [1.3, -0.4, 0.12, 0.04]) < 3 * rls.stderr).all()
