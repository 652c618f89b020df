"""Sphinx, for `make docs`. The pages are written to be read as they lie in the checkout too."""

import re
from pathlib import Path
from typing import Any

import pylsq

project, release = "pylsq", pylsq.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

EXAMPLES = Path(__file__).parents[1] / "examples"
LEXERS = {".py": "python", ".c": "c", ".csv": "text"}


def adapt_page(app: Any, name: str, source: list[str]) -> None:
    if name == "examples":
        for path in sorted(path for path in EXAMPLES.iterdir() if path.suffix in LEXERS):
            source[0] += f"\n## {path.name}\n\n```{LEXERS[path.suffix]}\n{path.read_text()}```\n"
    source[0] = re.sub(r"\]\(\.\./examples[^)]*\)", "](examples.md)", source[0])


def setup(app: Any) -> None:
    app.connect("source-read", adapt_page)
