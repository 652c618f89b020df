"""The mark of a public name."""

from typing import TypeVar

_Named = TypeVar("_Named")


def public(named: _Named) -> _Named:
    """Pickles and tracebacks then name its home in `pylsq`, which will not move."""
    named.__module__ = "pylsq"
    return named
