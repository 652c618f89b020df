"""The examples in docstrings and in the manual do what they say."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import pylsq

ROOT = Path(__file__).parents[1]
MODULES = [pylsq, pylsq.basis, pylsq.compat, pylsq.compat.scipy, pylsq.compat.sklearn, pylsq.dask]
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
PAGES = [
    page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if ">>>" in page.read_text()
]


def mark_blank_lines(printed):
    return printed[0].replace("\n\n", "\n<BLANKLINE>\n")


def has_own_docstring(member):
    text = inspect.getdoc(member)
    return text and text != inspect.getdoc(type(member)) and not text.startswith("Alias for field")


def assert_examples_hold(text, name):
    text = re.sub(r"(?m)^>>> print.*\n(?:(?!>>>).*\n)+", mark_blank_lines, text)
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings(name):
    assert_examples_hold(PUBLIC[name].__doc__, name)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_pages(page):
    assert_examples_hold(page.read_text().replace("```", "\n"), page.name)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_do_not_show_their_private_home(name):
    assert PUBLIC[name].__module__ == name.rpartition(".")[0]


@pytest.mark.parametrize("name", PUBLIC)
def test_everything_public_is_documented(name):
    thing = PUBLIC[name]
    owners = [c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith("pylsq")]
    described = "\n".join(owner.__doc__ or "" for owner in owners)
    undocumented = [
        member
        for owner in owners
        for member in vars(owner)
        if not member.startswith("_")
        and not re.search(rf"(?m)^\s*(\w+, )*{member}(, \w+)*( :|$)", described)
        and not has_own_docstring(getattr(thing, member, None))
    ]
    assert thing.__doc__
    assert not undocumented
